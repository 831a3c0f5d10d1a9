//! Hooke and Jeeves' pattern search: probe each axis in turn, repeat a move that paid, and shorten
//! the probes when none does. It uses the barrier function's values alone.

use nalgebra::DMatrix;

use super::barrier::BarrierFunction;
use super::{Descent, Inner};
use crate::methods::moved;
use crate::search::Stop;
use crate::task::{Context, Point, Task};

/// Explorations in one step of the outer loop.
const MAX_EXPLORATIONS: usize = 2000;

/// The search goes on until probes change the function by this share of the gap, times the gap's
/// own share of the cost. The valley narrows with the gap, and a coarser search stops on its side.
const FLAT: f64 = 0.01;

pub(in crate::methods) struct HookeJeeves {
    /// Each axis moves one variable, and with it those that the equality rows tie to it.
    axes: Vec<(usize, Vec<f64>)>,
    /// The probes' length, in each variable's units.
    length: f64,
    /// The last minimum, and the one before.
    minima: [Option<Vec<f64>>; 2],
    is_resuming: bool,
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
        for (j, axis) in &self.axes {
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

    /// Where the path of minima leads next. Its steps shrink by 1/5 at most, and by √(1/5) at least.
    fn extrapolations(&self) -> Vec<Vec<f64>> {
        let [Some(last), Some(before)] = &self.minima else { return Vec::new() };
        let step = moved(last, -1.0, before);
        [0.2, 0.2_f64.sqrt()].map(|share| moved(last, share, &step)).into()
    }
}

impl Inner for HookeJeeves {
    fn new(task: &Task, _: &Point, _: &BarrierFunction) -> Self {
        Self { axes: axes(task), length: 0.1, minima: [None, None], is_resuming: false }
    }

    fn descend(
        &mut self,
        task: &Task,
        point: &mut Point,
        function: &BarrierFunction,
        context: &Context,
    ) -> Result<Descent, Stop> {
        let value_at = |x: &[f64]| {
            let is_within = function.flat_slacks(x).all(|slack| slack > 0.0);
            if is_within {
                function.value(&task.point_without_gradients(x.to_vec()))
            } else {
                f64::INFINITY
            }
        };
        let (noise, first_value) = (function.noise(point), function.value(point));
        let gap = function.gap(point);
        let flat =
            (FLAT * gap * (gap / point.objective().abs().max(1.0)).min(1.0)).max(4.0 * noise);
        let (mut base, mut base_value) = (point.x.clone(), first_value);
        if !self.is_resuming {
            self.length = 0.1;
            for x in self.extrapolations() {
                let value = value_at(&x);
                if value < base_value {
                    (base, base_value) = (x, value);
                }
            }
        }
        let mut pattern: Option<Vec<f64>> = None;
        self.is_resuming = true;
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
                    self.is_resuming = false;
                    self.minima = [Some(base.clone()), self.minima[0].take()];
                    break;
                }
            }
        }
        let next = task.point(base);
        let has_moved = base_value < first_value && next.is_inside();
        if has_moved {
            *point = next;
        }
        Ok(Descent { excess: if self.is_resuming { f64::INFINITY } else { 0.0 }, has_moved })
    }
}

/// Gauss–Jordan elimination on the equality rows. It prefers to solve for late variables, which
/// in a model are the auxiliary ones, so that the axes are the user's own.
fn axes(task: &Task) -> Vec<(usize, Vec<f64>)> {
    let region = &task.region;
    let equalities: Vec<_> = region.rows.iter().filter(|row| row.limits.is_equality()).collect();
    let mut matrix = DMatrix::<f64>::zeros(equalities.len(), region.size());
    for (i, row) in equalities.iter().enumerate() {
        row.entries
            .iter()
            .filter(|entry| !region.is_fixed(entry.0))
            .for_each(|&(j, a)| matrix[(i, j)] = a);
    }
    let mut pivots = Vec::new();
    for i in 0..matrix.nrows() {
        let largest = matrix.row(i).iter().fold(0.0, |most, a| a.abs().max(most));
        let Some(j) =
            (0..region.size()).rfind(|&j| matrix[(i, j)].abs() > (1e-6 * largest).max(1e-12))
        else {
            continue;
        };
        let row = matrix.row(i) / matrix[(i, j)];
        matrix -= matrix.column(j) * &row;
        matrix.set_row(i, &row);
        pivots.push((i, j));
    }
    let axis = |free: usize| {
        let mut axis = vec![0.0; region.size()];
        axis[free] = 1.0;
        pivots.iter().for_each(|&(i, j)| axis[j] = -matrix[(i, free)]);
        (free, axis)
    };
    (0..region.size())
        .filter(|&j| !region.is_fixed(j) && pivots.iter().all(|pivot| pivot.1 != j))
        .map(axis)
        .collect()
}
