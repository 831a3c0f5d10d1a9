//! The methods. Each supplies a step, and the shared loop does the rest.

mod beale;
mod curvature;
mod cutting_planes;
mod feasible_directions;
mod fit;
mod line_search;
mod penalty;
mod reduced_gradient;
mod sqp;
mod step_box;
mod sumt;
mod tableau;

use cutting_planes::{CuttingPlanes, Rule};
pub(crate) use fit::check_fit;

use crate::search::Stop;
use crate::settings::{InnerSearch, Method, Settings};
use crate::task::{Context, Point, Task};

/// What a method believes after a step.
pub(crate) struct Progress {
    /// Its own estimate of the gap, which only decides when to try for a proof.
    pub gap: f64,
    /// An estimate for each gain, with 1 for the objective.
    pub multipliers: Vec<f64>,
    pub is_stalled: bool,
}

pub(crate) trait Stepper {
    /// Moves `point` to another that is strictly inside the curved constraints.
    /// A gap of `allowed` is being sought.
    fn step(
        &mut self,
        task: &Task,
        point: &mut Point,
        allowed: f64,
        context: &Context,
    ) -> Result<Progress, Stop>;

    /// The last iterate, for a method whose iterates may lie outside.
    fn iterate(&self) -> Option<&Point> {
        None
    }

    /// The r of a barrier or a penalty.
    fn weight(&self) -> Option<f64> {
        None
    }

    /// The steps after which more are not worth waiting for.
    fn most_steps(&self) -> usize {
        5000
    }

    /// The estimated pieces have changed a little, and the point may have too.
    fn forget_values(&mut self);
}

/// The method at `point`. The `anchor` is as deep inside as any point known.
pub(crate) fn stepper(
    method: Method,
    task: &Task,
    point: &Point,
    anchor: &[f64],
    settings: &Settings,
) -> Box<dyn Stepper> {
    match (method, settings.inner_search) {
        (Method::FeasibleDirections, _) => {
            Box::new(feasible_directions::FeasibleDirections::new(task, point, settings.theta))
        }
        (Method::Sqp, _) => Box::new(sqp::Sqp::new(task, point, anchor)),
        (Method::Kelley, _) => Box::new(CuttingPlanes::new(Rule::Kelley, task, point, anchor)),
        (Method::SupportingHyperplane, _) => {
            Box::new(CuttingPlanes::new(Rule::SupportingHyperplane, task, point, anchor))
        }
        (Method::Penalty, _) => Box::new(penalty::Penalty::new(task, point, anchor, settings)),
        (Method::Beale, _) => Box::new(beale::Beale::new(task)),
        (Method::ReducedGradient, _) => Box::new(reduced_gradient::ReducedGradient::new(task)),
        (_, InnerSearch::CoordinateSearch) => {
            Box::new(sumt::Sumt::<sumt::CoordinateSearch>::new(task, point, anchor, settings))
        }
        (_, InnerSearch::Newton | InnerSearch::GoldenSection) => {
            Box::new(sumt::Sumt::<sumt::Newton>::new(task, point, anchor, settings))
        }
        (_, InnerSearch::HookeJeeves) => {
            Box::new(sumt::Sumt::<sumt::HookeJeeves>::new(task, point, anchor, settings))
        }
    }
}

/// `x` plus `length` times `direction`.
pub(crate) fn moved(x: &[f64], length: f64, direction: &[f64]) -> Vec<f64> {
    x.iter().zip(direction).map(|(x, step)| x + length * step).collect()
}
