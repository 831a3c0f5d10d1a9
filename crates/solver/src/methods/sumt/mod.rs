//! Sequential unconstrained minimization (Rapcsák, 1976). It minimizes the cost plus r times a
//! barrier, divides r by five, and starts again from the last minimum. Equality rows are kept
//! exactly, and carry no barrier.

mod axes;
mod barrier;
mod coordinate;
mod dense;
mod hooke_jeeves;
mod kkt;
mod newton;
mod triangle;

pub(super) use coordinate::CoordinateSearch;
pub(super) use hooke_jeeves::HookeJeeves;
pub(super) use newton::Newton;

use super::{Progress, Stepper, moved};
use crate::search::Stop;
use crate::settings::Settings;
use crate::task::{Context, Point, Task};
use barrier::BarrierFunction;

/// What r is multiplied by if it proves too small.
const RELIEF: f64 = 125.0;

/// Inner steps after which r is taken to be too small for the distance still to go.
const PATIENCE: usize = 25;

/// r stops falling when the gap is this share of what is allowed, before slacks drown in rounding.
const SMALLEST_GAP: f64 = 1e-3;

/// What an inner search reports after a step.
pub(super) struct Descent {
    /// Its estimate of how far the barrier function was above its minimum.
    excess: f64,
    has_moved: bool,
}

pub(super) trait Inner {
    fn new(task: &Task, point: &Point, function: &BarrierFunction) -> Self;

    fn descend(
        &mut self,
        task: &Task,
        point: &mut Point,
        function: &BarrierFunction,
        context: &Context,
    ) -> Result<Descent, Stop>;

    /// The multiplier of each wall.
    fn multipliers(&self, point: &Point, function: &BarrierFunction) -> Vec<f64> {
        function.forces(point)
    }

    fn forget_values(&mut self) {}
}

pub(super) struct Sumt<I> {
    function: BarrierFunction,
    inner: I,
    /// Steps and gain since r last changed.
    steps: usize,
    first_objective: f64,
    is_centred: bool,
}

impl<I: Inner> Sumt<I> {
    pub fn new(task: &Task, point: &Point, anchor: &[f64], settings: &Settings) -> Self {
        let mut function = BarrierFunction::new(task, point, settings);
        // A start that is already far better than the anchor has little left to gain.
        let head_start = task.gains[0].slope(&point.readings[0], &moved(&point.x, -1.0, anchor));
        if head_start > 0.0 && settings.barrier_weight.is_none() {
            function.reweigh(
                function.weight() * (0.1 * head_start / function.gap(point)).min(1.0),
                point,
            );
        }
        let inner = I::new(task, point, &function);
        Self { function, inner, steps: 0, first_objective: point.objective(), is_centred: false }
    }

    fn set_weight(&mut self, weight: f64, point: &Point) {
        self.function.reweigh(weight, point);
        (self.steps, self.first_objective) = (0, point.objective());
    }
}

impl<I: Inner> Stepper for Sumt<I> {
    fn step(
        &mut self,
        task: &Task,
        point: &mut Point,
        allowed: f64,
        context: &Context,
    ) -> Result<Progress, Stop> {
        let is_at_floor = self.function.gap(point) <= SMALLEST_GAP * allowed;
        if self.is_centred && !is_at_floor {
            self.set_weight(self.function.weight() / self.function.divisor, point);
        } else if self.steps >= PATIENCE
            && point.objective() - self.first_objective > self.function.gap(point)
        {
            // A small r makes a narrow valley along the boundary, which is slow to follow.
            self.set_weight(self.function.weight() * RELIEF, point);
        }
        let Descent { excess, has_moved } =
            self.inner.descend(task, point, &self.function, context)?;
        self.steps += 1;
        let gap = self.function.gap(point);
        let is_near = excess <= 0.5 * gap / (self.function.walls() as f64 + 1.0).sqrt();
        self.is_centred = is_near || !has_moved;
        let walls = self.inner.multipliers(point, &self.function);
        let multipliers =
            std::iter::once(1.0).chain(walls.into_iter().take(task.gains.len() - 1)).collect();
        let is_stalled = !has_moved && (is_at_floor || !is_near);
        Ok(Progress {
            gap: if is_near { gap + excess } else { f64::INFINITY },
            multipliers,
            is_stalled,
        })
    }

    fn weight(&self) -> Option<f64> {
        Some(self.function.weight())
    }

    fn forget_values(&mut self) {
        self.inner.forget_values();
        (self.is_centred, self.steps) = (false, 0);
    }
}
