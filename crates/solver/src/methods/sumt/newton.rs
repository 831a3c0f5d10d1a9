//! Newton's method on the barrier function.
//!
//! The Hessian weighs each wall by a running multiplier instead of the barrier's own force. The
//! two agree at the minimum, but just after r falls only the multiplier gives a step that fits.

use std::borrow::Cow;

use super::barrier::{BarrierFunction, Survey};
use super::kkt::{Factors, Kkt};
use super::{Descent, Inner};
use crate::direct::section;
use crate::methods::curvature::Curvatures;
use crate::methods::moved;
use crate::region::Face;
use crate::search::Stop;
use crate::settings::InnerSearch;
use crate::task::{Context, Point, Task};

/// The share of the way to a flat wall that one step may go.
const TO_WALL: f64 = 0.99;

/// The share of the predicted decrease that a step must deliver.
const SUFFICIENT: f64 = 1e-3;

/// The longest step of a curved variable, in its units.
const MAX_STEP: f64 = 100.0;

const MAX_TRIALS: usize = 40;

pub(in crate::methods) struct Newton {
    curvatures: Curvatures,
    /// Whether each variable can move.
    is_free: Vec<bool>,
    /// The last step's, whose pattern the next one shares.
    factors: Option<Factors>,
    wall_multipliers: Vec<f64>,
    equality_multipliers: Vec<f64>,
}

/// A Newton step, and the system that it came from.
struct Step {
    direction: Vec<f64>,
    /// The rate at which the barrier function falls along it.
    decrease: f64,
    /// Where it starts.
    survey: Survey,
    factors: Factors,
    /// The system's row for each nonlinear constraint.
    curved_rows: Vec<usize>,
}

fn equalities(task: &Task) -> impl Iterator<Item = &Face> {
    task.region.rows.iter().filter(|row| row.limits.is_equality())
}

/// The gradient of each wall's slack, without the variables that cannot move.
fn normals<'a>(
    task: &Task,
    point: &Point,
    function: &'a BarrierFunction,
    is_free: &[bool],
) -> Vec<Cow<'a, [(usize, f64)]>> {
    let curved = task.gains.iter().zip(&point.readings).skip(1);
    let curved = curved.map(|(gain, reading)| gain.gradient(reading).collect());
    let flat = function.flat_walls.iter().map(|wall| Cow::from(&wall.entries));
    let is_free = |entry: &(usize, f64)| is_free[entry.0];
    let mut normals: Vec<Cow<_>> = curved.chain(flat).collect();
    for normal in normals.iter_mut().filter(|normal| !<[_]>::iter(normal).all(is_free)) {
        normal.to_mut().retain(is_free);
    }
    normals
}

impl Newton {
    /// The Hessian of the Lagrangian and the tether.
    fn hessian(&mut self, task: &Task, point: &Point, survey: &Survey) -> Kkt {
        let mut kkt = Kkt::new(point.x.len(), self.factors.as_ref());
        for (j, (tether, &is_free)) in survey.tethers.iter().zip(&self.is_free).enumerate() {
            kkt.add(j, j, if is_free { tether[2] } else { 1.0 });
        }
        let weights = [&[1.0], &self.wall_multipliers[..task.gains.len() - 1]].concat();
        self.curvatures.add_to(task, point, &weights, |row, column, a| kkt.add(row, column, a));
        kkt
    }

    /// Solves for the step, and moves the multipliers to their new estimates. The system is in
    /// their changes, so that its rounding errors vanish as the search converges.
    fn step(
        &mut self,
        task: &Task,
        point: &Point,
        function: &BarrierFunction,
    ) -> Result<Step, Stop> {
        let (normals, survey) =
            (normals(task, point, function, &self.is_free), function.survey(point));
        let forces = &survey.forces;
        for (multiplier, force) in self.wall_multipliers.iter_mut().zip(forces) {
            *multiplier = multiplier.max(1e-4 * force).min(1e4 * force);
        }
        let mut kkt = self.hessian(task, point, &survey);
        let springs: Vec<f64> = survey
            .stiffnesses
            .iter()
            .zip(&self.wall_multipliers)
            .map(|(stiffness, multiplier)| stiffness * multiplier)
            .collect();
        let mut right: Vec<f64> = survey.tethers.iter().map(|tether| -tether[1]).collect();
        task.gains[0].gradient(&point.readings[0]).for_each(|(j, slope)| right[j] += slope);
        let mut downhill = right.clone();
        let mut wall_rows = Vec::new();
        for (wall, normal) in normals.iter().enumerate() {
            normal.iter().for_each(|&(j, a)| downhill[j] += forces[wall] * a);
            if let (&[(j, a)], true) = (&normal[..], wall + 1 >= task.gains.len()) {
                kkt.add(j, j, springs[wall] * a * a);
                right[j] += forces[wall] * a;
                wall_rows.push(None);
            } else {
                normal.iter().for_each(|&(j, a)| right[j] += self.wall_multipliers[wall] * a);
                wall_rows.push(Some(kkt.add_row(normal.iter().copied(), 1.0 / springs[wall])));
                right.push((forces[wall] - self.wall_multipliers[wall]) / springs[wall]);
            }
        }
        let first_equality = kkt.size();
        for (row, multiplier) in equalities(task).zip(&self.equality_multipliers) {
            row.entries.iter().for_each(|&(j, a)| right[j] += multiplier * a);
            kkt.add_row(row.entries.iter().copied().filter(|&(j, _)| self.is_free[j]), 0.0);
            let drift = row.limits.lower - row.value(&point.x);
            // Rows that repeat each other disagree by rounding, which no step can mend.
            right.push(if drift.abs() > 1e-14 * row.size(&point.x) { drift } else { 0.0 });
        }
        (0..point.x.len()).filter(|&j| !self.is_free[j]).for_each(|j| right[j] = 0.0);
        let mut factors = kkt.factor(self.factors.take())?;
        let mut direction = factors.solve(&right);
        if !direction.iter().all(|value| value.is_finite()) {
            return Err(Stop::Numerical);
        }
        for (wall, multiplier) in self.wall_multipliers.iter_mut().enumerate() {
            let rate = || normals[wall].iter().map(|&(j, a)| a * direction[j]).sum::<f64>();
            let estimate = wall_rows[wall].map_or_else(
                || forces[wall] - springs[wall] * rate(),
                |row| *multiplier - direction[row],
            );
            *multiplier = estimate.max(0.1 * multiplier.min(forces[wall]));
        }
        for ((row, multiplier), change) in
            equalities(task).zip(&mut self.equality_multipliers).zip(&direction[first_equality..])
        {
            *multiplier -= change;
            row.entries.iter().for_each(|&(j, a)| downhill[j] += *multiplier * a);
        }
        direction.truncate(point.x.len());
        let decrease = downhill.iter().zip(&direction).map(|(slope, step)| slope * step).sum();
        let curved_rows = wall_rows.into_iter().take(task.gains.len() - 1).flatten().collect();
        Ok(Step { direction, decrease, survey, factors, curved_rows })
    }

    /// What drift in the equality rows is worth. A step must lower the barrier function less this.
    fn drift_value(&self, task: &Task, x: &[f64]) -> f64 {
        let drifts = equalities(task).map(|row| row.value(x) - row.limits.lower);
        drifts.zip(&self.equality_multipliers).map(|(drift, multiplier)| drift * multiplier).sum()
    }

    fn line_search(
        &self,
        task: &Task,
        point: &Point,
        function: &BarrierFunction,
        step: &mut Step,
        by_golden_section: bool,
    ) -> Option<Point> {
        let walls = function.flat_walls.iter().zip(&step.survey.slacks[task.gains.len() - 1..]);
        let to_walls =
            walls.map(|(wall, slack)| TO_WALL * slack / (-wall.rate(&step.direction)).max(0.0));
        let curved = (0..point.x.len()).filter(|&j| task.is_curved[j]);
        let to_horizon =
            curved.map(|j| MAX_STEP * point.x[j].abs().max(1.0) / step.direction[j].abs());
        let mut length =
            to_walls.chain(to_horizon).fold(1.0 + f64::from(by_golden_section), f64::min);
        if by_golden_section {
            let value =
                |length: f64| function.value_at(task, &moved(&point.x, length, &step.direction));
            length = section(value, [0.0, length], None, 1e-3 * length).x;
        }
        let merit = |trial: &Point| function.value(trial) - self.drift_value(task, &trial.x);
        let (start, noise) =
            (step.survey.value - self.drift_value(task, &point.x), step.survey.noise);
        for _ in 0..MAX_TRIALS {
            let goal = start - SUFFICIENT * length * step.decrease + noise;
            let trial = task.point(moved(&point.x, length, &step.direction));
            if merit(&trial) <= goal {
                return Some(trial);
            }
            let bent = step
                .bent_back(task, point, &trial, length)
                .filter(|x| function.flat_slacks(x).all(|slack| slack > 0.0));
            if let Some(trial) = bent.map(|x| task.point(x)).filter(|trial| merit(trial) <= goal) {
                return Some(trial);
            }
            length *= 0.3;
            if length * step.decrease < noise {
                break;
            }
        }
        None
    }
}

impl Step {
    /// The trial point, corrected for how far the curved walls fell below their tangents.
    fn bent_back(
        &mut self,
        task: &Task,
        from: &Point,
        trial: &Point,
        length: f64,
    ) -> Option<Vec<f64>> {
        if self.curved_rows.is_empty() || !trial.is_defined() {
            return None;
        }
        let mut right = vec![0.0; self.factors.size()];
        for (i, &row) in (1..).zip(&self.curved_rows) {
            let predicted = from.readings[i].value
                + length * task.gains[i].slope(&from.readings[i], &self.direction);
            right[row] = predicted - trial.readings[i].value;
        }
        Some(moved(&trial.x, 1.0, &self.factors.solve(&right)))
    }
}

impl Inner for Newton {
    fn new(task: &Task, point: &Point, function: &BarrierFunction) -> Self {
        Self {
            curvatures: Curvatures::new(task),
            is_free: (0..point.x.len()).map(|j| !task.region.is_fixed(j)).collect(),
            factors: None,
            wall_multipliers: function.forces(point),
            equality_multipliers: equalities(task).map(|_| 0.0).collect(),
        }
    }

    fn descend(
        &mut self,
        task: &Task,
        point: &mut Point,
        function: &BarrierFunction,
        context: &Context,
    ) -> Result<Descent, Stop> {
        let mut step = self.step(task, point, function)?;
        let next = if step.decrease > 0.0 {
            self.line_search(
                task,
                point,
                function,
                &mut step,
                context.settings.inner_search == InnerSearch::GoldenSection,
            )
        } else {
            None
        };
        let has_moved = next.is_some() && step.decrease > 1e-3 * step.survey.noise;
        if let Some(next) = next {
            *point = next;
        }
        self.factors = Some(step.factors);
        Ok(Descent { excess: step.decrease.abs(), has_moved })
    }

    fn multipliers(&self, _: &Point, _: &BarrierFunction) -> Vec<f64> {
        self.wall_multipliers.clone()
    }

    fn forget_values(&mut self) {
        self.curvatures.forget_values();
    }
}
