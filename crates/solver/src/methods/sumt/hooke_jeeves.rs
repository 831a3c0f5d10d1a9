//! Hooke and Jeeves' pattern search: probe each axis in turn, repeat a move that paid, and shorten
//! the probes when none does. It uses the barrier function's values alone.

use super::axes::Axes;
use super::barrier::BarrierFunction;
use super::{Descent, Inner};
use crate::methods::moved;
use crate::search::Stop;
use crate::task::{Context, Point, Task};

/// Explorations in one step of the outer loop.
const MAX_EXPLORATIONS: usize = 2000;

pub(in crate::methods) struct HookeJeeves {
    axes: Axes,
    /// The probes' length, in each variable's units.
    length: f64,
}

/// The best point of an exploration, and the most that any probe differed from where it began.
struct Exploration {
    x: Vec<f64>,
    value: f64,
    spread: f64,
}

impl HookeJeeves {
    fn explore(
        &self,
        task: &Task,
        value_at: &impl Fn(&[f64]) -> f64,
        x: Vec<f64>,
        value: f64,
    ) -> Exploration {
        let mut best = Exploration { x, value, spread: 0.0 };
        for (j, axis) in &self.axes.axes {
            // Near a bound the barrier changes on the scale of the distance to it.
            let room = task.region.bounds[*j].limits.around(best.x[*j]);
            let unit = task.region.unit(*j, best.x[*j]);
            let length = self.length * unit.min((unit * room.upper.min(-room.lower)).sqrt());
            for x in [length, -length].map(|length| moved(&best.x, length, axis)) {
                let value = value_at(&x);
                best.spread = best.spread.max((value - best.value).abs());
                if value < best.value {
                    (best.x, best.value) = (x, value);
                    break;
                }
            }
        }
        best
    }
}

impl Inner for HookeJeeves {
    fn new(task: &Task, _: &Point, _: &BarrierFunction) -> Self {
        Self { axes: Axes::new(task), length: 0.1 }
    }

    fn descend(
        &mut self,
        task: &Task,
        point: &mut Point,
        function: &BarrierFunction,
        context: &Context,
    ) -> Result<Descent, Stop> {
        let value_at = |x: &[f64]| function.value_at(task, x);
        let noise = function.survey(point).noise;
        let flat = function.flatness(point, noise);
        let (mut base, mut base_value) = self.axes.start(task, point, function);
        if !self.axes.is_resuming {
            self.length = 0.1;
        }
        let (mut pattern, mut is_finished): (Option<Vec<f64>>, _) = (None, false);
        for _ in (0..MAX_EXPLORATIONS).take_while(|_| !context.is_late()) {
            let found = match &pattern {
                Some(x) => self.explore(task, &value_at, x.clone(), value_at(x)),
                None => self.explore(task, &value_at, base.clone(), base_value),
            };
            if found.value < base_value - noise {
                pattern = Some(moved(&found.x, 1.0, &moved(&found.x, -1.0, &base)));
                (base, base_value) = (found.x, found.value);
            } else if pattern.take().is_none() {
                self.length *= 0.5;
                if found.spread <= flat || self.length < 1e-16 {
                    is_finished = true;
                    break;
                }
            }
        }
        Ok(self.axes.finish(task, point, function, (base, base_value), is_finished))
    }
}
