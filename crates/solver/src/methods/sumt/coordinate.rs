//! Coordinate search: golden section along each axis in turn. Each cycle ends with a search along
//! the whole move, without which it would crawl in the barrier's narrow valley.

use super::axes::Axes;
use super::barrier::BarrierFunction;
use super::{Descent, Inner};
use crate::direct::along_line;
use crate::methods::moved;
use crate::search::Stop;
use crate::task::{Context, Point, Task};

/// Cycles in one step of the outer loop.
const MAX_CYCLES: usize = 200;

/// The share of its bracket to which each line is searched.
const PRECISION: f64 = 1e-4;

pub(in crate::methods) struct CoordinateSearch {
    axes: Axes,
    /// The last step along each axis.
    lengths: Vec<f64>,
}

impl Inner for CoordinateSearch {
    fn new(task: &Task, point: &Point, _: &BarrierFunction) -> Self {
        let axes = Axes::new(task);
        Self {
            lengths: axes
                .axes
                .iter()
                .map(|(j, _)| 0.01 * task.region.unit(*j, point.x[*j]))
                .collect(),
            axes,
        }
    }

    fn descend(
        &mut self,
        task: &Task,
        point: &mut Point,
        function: &BarrierFunction,
        context: &Context,
    ) -> Result<Descent, Stop> {
        let (flat, (mut x, mut value)) = (
            0.1 * function.flatness(point, function.survey(point).noise),
            self.axes.start(task, point, function),
        );
        let search = |x: &mut Vec<f64>, value: &mut f64, direction: &[f64], first: f64| {
            let on_line = |step: f64| function.value_at(task, &moved(x, step, direction));
            let (step, least) = along_line(on_line, *value, first, PRECISION);
            (*x, *value) = (moved(x, step, direction), least);
            step
        };
        let (mut is_finished, mut last) = (false, x.clone());
        for _ in (0..MAX_CYCLES).take_while(|_| !context.is_late()) {
            let before = value;
            for ((_, axis), length) in self.axes.axes.iter().zip(&mut self.lengths) {
                *length =
                    search(&mut x, &mut value, axis, *length).abs().max(0.1 * *length).max(1e-14);
            }
            let whole = moved(&x, -1.0, &std::mem::replace(&mut last, x.clone()));
            search(&mut x, &mut value, &whole, 1.0);
            is_finished = before - value <= flat;
            if is_finished {
                break;
            }
        }
        Ok(self.axes.finish(task, point, function, (x, value), is_finished))
    }
}
