//! The methods. Each supplies a step, and the shared loop does the rest.

mod feasible_directions;
mod line_search;
mod step_box;
mod sumt;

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
    /// Moves `point` to another that is strictly inside. A gap of `allowed` is being sought.
    fn step(
        &mut self,
        task: &Task,
        point: &mut Point,
        allowed: f64,
        context: &Context,
    ) -> Result<Progress, Stop>;

    /// The estimated pieces have changed a little, and the point may have too.
    fn forget_values(&mut self);
}

pub(crate) fn stepper(
    method: Method,
    task: &Task,
    point: &Point,
    settings: &Settings,
) -> Box<dyn Stepper> {
    match (method, settings.inner_search) {
        (Method::FeasibleDirections, _) => {
            Box::new(feasible_directions::FeasibleDirections::new(task, point))
        }
        (_, InnerSearch::Newton) => {
            Box::new(sumt::Sumt::<sumt::Newton>::new(task, point, settings))
        }
        (_, InnerSearch::HookeJeeves) => {
            Box::new(sumt::Sumt::<sumt::HookeJeeves>::new(task, point, settings))
        }
    }
}

/// `x` plus `length` times `direction`.
pub(crate) fn moved(x: &[f64], length: f64, direction: &[f64]) -> Vec<f64> {
    x.iter().zip(direction).map(|(x, step)| x + length * step).collect()
}
