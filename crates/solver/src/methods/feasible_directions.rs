//! Prékopa's method of feasible directions (1973), which is Zoutendijk's procedure P2.
//!
//! At a feasible x it solves, in the step d and in y,
//!
//! ```text
//! min y   subject to   G_i(x) + ∇G_i(x)·d + θ_i·y ≥ p_i   for every i, active or not,
//!                      the linear rows at x + d,
//!                      ∇f(x)·d ≤ y,
//! ```
//!
//! and then minimizes f over the feasible part of the ray along d. If y is zero, x is optimal.

use chancery_lp::{Outcome, Simplex};

use super::{Progress, Stepper, line_search};
use crate::region::{Face, Limits};
use crate::search::Stop;
use crate::task::{Context, Point, Task};

/// The weights θ are tuned during this many steps, and then fixed, as the proof needs.
const TUNING_STEPS: usize = 60;

/// The share of a step's gain that tuned weights spend on leaving the boundary.
const PUSH: f64 = 0.5;

pub(super) struct FeasibleDirections {
    /// θ for each gain, with 1 for the objective.
    weights: Vec<f64>,
    is_curved: Vec<bool>,
    /// The box on the step of each curved variable, in its units. The others need none.
    radius: f64,
    simplex: Simplex,
    steps: usize,
}

struct Direction {
    step: Vec<f64>,
    /// The most that a step within the box gains, to first order.
    gain: f64,
    multipliers: Vec<f64>,
}

impl FeasibleDirections {
    pub fn new(task: &Task, point: &Point) -> Self {
        let cost_scale = task.scale(point, 0).max(1e-12);
        let weight = |i: usize| match task.gains[i].level {
            _ if i == 0 => 1.0,
            Some(level) => (1.0 - level) / cost_scale,
            None => (task.scale(point, i) + point.readings[i].value) / cost_scale,
        };
        let weights = (0..task.gains.len()).map(weight).collect();
        Self {
            weights,
            is_curved: task.curved_variables(),
            radius: 1.0,
            simplex: Simplex::default(),
            steps: 0,
        }
    }

    /// Solves the linear program. Its columns are d and y over the radius, so that it stays well
    /// scaled however short the steps become.
    fn direction(&mut self, task: &Task, point: &Point) -> Result<Direction, Stop> {
        let mut region = task.region.clone();
        for (j, bound) in region.bounds.iter_mut().enumerate().filter(|(j, _)| self.is_curved[*j]) {
            let reach = self.radius * task.region.unit(j, point.x[j]);
            bound.limits = Limits {
                lower: bound.limits.lower.max(point.x[j] - reach),
                upper: bound.limits.upper.min(point.x[j] + reach),
            };
        }
        let zoom = self.radius.min(1.0);
        let room = |face: &Face| {
            let Limits { lower, upper } = face.limits.around(face.value(&point.x));
            Limits { lower: lower / zoom, upper: upper / zoom }
        };
        let mut program = region.program([], room);
        let steepest = |i: usize| {
            task.gains[i]
                .gradient(&point.readings[i])
                .fold(0.0, |most, (_, slope)| slope.abs().max(most))
        };
        let y_unit = steepest(0).max(1e-100);
        let y = program.column(1.0, f64::NEG_INFINITY, f64::INFINITY);
        let mut scales = Vec::new();
        for (i, (gain, reading)) in task.gains.iter().zip(&point.readings).enumerate() {
            // A chance constraint's row is divided by G, which turns ∇G into the gain's gradient.
            let (slack, weight) = match gain.level {
                _ if i == 0 => (0.0, 1.0),
                Some(level) => {
                    (-(-reading.value).exp_m1(), self.weights[i] / (level * reading.value.exp()))
                }
                None => (reading.value, self.weights[i]),
            };
            let scale = 1.0 / steepest(i).max(weight * y_unit);
            let entries =
                gain.gradient(reading).chain([(y, weight * y_unit)]).map(|(j, a)| (j, scale * a));
            program.row(entries, -scale * slack / zoom, f64::INFINITY);
            scales.push(scale);
        }
        let Outcome::Optimal(optimum) = self.simplex.solve(&program)? else {
            return Err(Stop::Numerical);
        };
        let duals: Vec<f64> = optimum.duals[task.region.rows.len()..]
            .iter()
            .zip(scales)
            .map(|(dual, scale)| dual.max(0.0) * scale * y_unit)
            .collect();
        let objective_share = duals[0].max(1e-6);
        Ok(Direction {
            step: optimum.x[..y].iter().map(|step| zoom * step).collect(),
            gain: (-zoom * y_unit * optimum.x[y] / objective_share).max(0.0),
            multipliers: std::iter::once(1.0)
                .chain(duals[1..].iter().map(|dual| dual / objective_share))
                .collect(),
        })
    }

    /// Moves each active θ toward the reciprocal of its multiplier, which is its natural unit.
    fn tune(&mut self, task: &Task, multipliers: &[f64]) {
        let active = multipliers[1..].iter().filter(|&&multiplier| multiplier > 0.0).count() as f64;
        for i in (1..multipliers.len()).filter(|&i| multipliers[i] > 0.0) {
            let natural = PUSH * task.gains[i].level.unwrap_or(1.0) / (active * multipliers[i]);
            self.weights[i] *= (natural / self.weights[i]).sqrt().clamp(0.1, 10.0);
        }
    }
}

impl Stepper for FeasibleDirections {
    fn step(
        &mut self,
        task: &Task,
        point: &mut Point,
        _: f64,
        _: &Context,
    ) -> Result<Progress, Stop> {
        let Direction { step, gain, multipliers } = self.direction(task, point)?;
        self.steps += 1;
        if self.steps <= TUNING_STEPS {
            self.tune(task, &multipliers);
        }
        let found = if gain > 0.0 { line_search::best_on_ray(task, point, &step) } else { None };
        let Some(next) = found else {
            self.radius = (0.1 * self.radius).max(1e-12);
            return Ok(Progress { gap: gain, multipliers, is_stalled: true });
        };
        let curved = (0..step.len()).filter(|&j| self.is_curved[j]);
        let length = curved.fold(0.0, |most, j| {
            ((next.x[j] - point.x[j]) / task.region.unit(j, point.x[j])).abs().max(most)
        });
        self.radius =
            (2.0 * length).clamp(0.1 * self.radius, 10.0 * self.radius).clamp(1e-12, 100.0);
        let is_stalled =
            next.objective() - point.objective() <= f64::EPSILON * next.readings[0].size;
        *point = next;
        Ok(Progress { gap: gain, multipliers, is_stalled })
    }

    fn forget_values(&mut self) {
        self.radius = (4.0 * self.radius).clamp(1e-3, 1.0);
    }
}
