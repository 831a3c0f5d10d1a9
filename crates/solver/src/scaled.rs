//! A linear program in small steps from a point. Its columns have units, and each row is scaled to
//! a largest entry of one, so that the simplex's tolerances stay far below the steps.

use chancery_lp::{Outcome, Program, Row, Simplex};

use crate::region::Limits;
use crate::search::Stop;

/// A reduced cost below this share of the parts that cancel in it is rounding.
const ROUNDING: f64 = 1e-11;

/// One below this share of the largest cost is under the simplex's tolerance.
const UNSEEN: f64 = 1e-9;

#[derive(Default)]
pub(crate) struct Scaled {
    program: Program,
    units: Vec<f64>,
    /// Each column's limits without the box that keeps the solution near.
    unboxed: Vec<Limits>,
    row_scales: Vec<f64>,
}

/// A solution, in the caller's units.
pub(crate) struct Step {
    pub columns: Vec<f64>,
    /// The loss per unit rise of each row's limits.
    pub duals: Vec<f64>,
    pub gain: f64,
}

impl Scaled {
    /// Adds a column that gains `gain` a unit, within both its `limits` and the box `reach`.
    pub fn column(&mut self, gain: f64, unit: f64, limits: Limits, reach: Limits) -> usize {
        self.units.push(unit);
        self.unboxed.push(Limits { lower: limits.lower / unit, upper: limits.upper / unit });
        self.program.column(
            -gain * unit,
            limits.lower.max(reach.lower) / unit,
            limits.upper.min(reach.upper) / unit,
        )
    }

    pub fn columns(&self) -> usize {
        self.units.len()
    }

    pub fn row(&mut self, entries: impl Iterator<Item = (usize, f64)>, limits: Limits) -> usize {
        let entries: Vec<(usize, f64)> =
            entries.map(|(column, a)| (column, a * self.units[column])).collect();
        let largest = entries.iter().fold(0.0, |most, entry| entry.1.abs().max(most));
        let scale = if largest > 1e-300 { 1.0 / largest } else { 1.0 };
        self.row_scales.push(scale);
        self.program.row(
            entries.into_iter().map(|(column, a)| (column, scale * a)),
            scale * limits.lower,
            scale * limits.upper,
        )
    }

    pub fn solve(&self, simplex: &mut Simplex) -> Result<Step, Stop> {
        let Outcome::Optimal(optimum) = simplex.solve(&self.program)? else {
            return Err(Stop::Numerical);
        };
        let times = |values: &[f64], factors: &[f64]| {
            values.iter().zip(factors).map(|(value, factor)| value * factor).collect()
        };
        Ok(Step {
            columns: times(&optimum.x, &self.units),
            duals: times(&optimum.duals, &self.row_scales),
            gain: -optimum.objective,
        })
    }

    /// The most that can be gained without the box, by weak duality. A reduced cost too small for
    /// the simplex to see, on a column with no limit, is charged for a move of `far` units.
    pub fn most_gain(&self, step: &Step, far: f64) -> f64 {
        let pressed = |price: f64, lower: f64, upper: f64| if price > 0.0 { lower } else { upper };
        let rows = self.program.rows();
        let valid = |(row, dual): (&Row, f64)| {
            if pressed(dual, row.lower, row.upper).is_finite() { dual } else { 0.0 }
        };
        let own_duals = step.duals.iter().zip(&self.row_scales).map(|(dual, scale)| dual / scale);
        let duals: Vec<f64> = rows.iter().zip(own_duals).map(valid).collect();
        let from_row = |(row, &dual): (&Row, &f64)| {
            if dual == 0.0 { 0.0 } else { dual * pressed(dual, row.lower, row.upper) }
        };
        let largest =
            self.program.columns().iter().fold(0.0, |most, column| column.cost.abs().max(most));
        let from_column = |((cost, size), limits): ((f64, f64), &Limits)| match pressed(
            cost,
            limits.lower,
            limits.upper,
        ) {
            _ if cost.abs() <= ROUNDING * size => 0.0,
            limit if limit.is_infinite() && cost.abs() <= UNSEEN * largest => -cost.abs() * far,
            limit => cost * limit,
        };
        let from_columns: f64 = self
            .program
            .reduced_costs(&duals)
            .into_iter()
            .zip(&self.unboxed)
            .map(from_column)
            .sum();
        -(rows.iter().zip(&duals).map(from_row).sum::<f64>() + from_columns)
    }
}
