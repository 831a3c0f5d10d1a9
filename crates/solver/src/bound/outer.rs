//! The linear program that the tangents make, written in small steps from the current point so
//! that the simplex's tolerances fall far below the gap.

use chancery_lp::{Optimum, Outcome, Program, Simplex};

use super::Certificate;
use crate::gain::{Form, Tangent};
use crate::region::Limits;
use crate::search::Stop;
use crate::task::{Point, Task};

/// A reduced cost below this share of the parts that cancel in it is rounding.
const ROUNDING: f64 = 1e-11;

/// One below this share of the largest cost is under the simplex's tolerance. On an unbounded
/// variable it is charged for a move of `FAR` times the variable's size.
const UNSEEN: f64 = 1e-9;
const FAR: f64 = 1e3;

#[derive(Clone, Debug)]
pub(super) struct Cut {
    pub gain: usize,
    pub piece: usize,
    pub tangent: Tangent,
}

pub(super) struct Outer {
    pub certificate: Certificate,
    /// From the current point to the program's solution.
    pub step: Vec<f64>,
}

/// A program whose columns have units, and whose rows are each scaled to a largest entry of one.
#[derive(Default)]
struct Scaled {
    program: Program,
    units: Vec<f64>,
    /// Each column's limits without the box that keeps the solution near.
    unboxed: Vec<Limits>,
    row_scales: Vec<f64>,
}

impl Scaled {
    fn column(&mut self, gain: f64, unit: f64, limits: Limits, reach: f64) -> usize {
        self.units.push(unit);
        self.unboxed.push(Limits { lower: limits.lower / unit, upper: limits.upper / unit });
        self.program.column(
            -gain * unit,
            limits.lower.max(-reach) / unit,
            limits.upper.min(reach) / unit,
        )
    }

    fn row(&mut self, entries: impl Iterator<Item = (usize, f64)>, limits: Limits) -> usize {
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

    /// The most that can be gained without the box, by weak duality. `far` is in column units.
    fn most_gain(&self, optimum: &Optimum, far: f64) -> f64 {
        let pressed = |price: f64, lower: f64, upper: f64| if price > 0.0 { lower } else { upper };
        let rows = self.program.rows();
        let valid = |(row, &dual): (&chancery_lp::Row, &f64)| {
            if pressed(dual, row.lower, row.upper).is_finite() { dual } else { 0.0 }
        };
        let duals: Vec<f64> = rows.iter().zip(&optimum.duals).map(valid).collect();
        let from_rows: f64 = (rows.iter().zip(&duals).filter(|(_, dual)| **dual != 0.0))
            .map(|(row, &dual)| dual * pressed(dual, row.lower, row.upper))
            .sum();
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
        -(from_rows
            + self
                .program
                .reduced_costs(&duals)
                .into_iter()
                .zip(&self.unboxed)
                .map(from_column)
                .sum::<f64>())
    }
}

impl Outer {
    pub fn solve(
        task: &Task,
        point: &Point,
        cuts: &[Cut],
        allowed: f64,
        simplex: &mut Simplex,
    ) -> Result<Self, Stop> {
        let region = &task.region;
        // A step of this many units changes a smooth optimum by about the gap allowed.
        let zoom = (allowed / point.objective().abs().max(1.0)).sqrt().clamp(1e-6, 1.0);
        let unit = |j: usize| zoom * region.unit(j, point.x[j]);
        let reach = if task.is_convex() { 1.0 / zoom } else { (1.0 / zoom).min(10.0) };
        let mut gains = vec![0.0; region.size()];
        task.gains[0].linear.iter().for_each(|&(j, a)| gains[j] += a);
        let mut scaled = Scaled::default();
        for (j, is_curved) in task.curved_variables().into_iter().enumerate() {
            let reach = if is_curved { reach * unit(j) } else { f64::INFINITY };
            scaled.column(gains[j], unit(j), region.bounds[j].stated.around(point.x[j]), reach);
        }
        // Each piece has a column for its rise, which no tangent may be below.
        let mut rise_units: Vec<Vec<f64>> =
            task.gains.iter().map(|gain| vec![1e-200; gain.pieces.len()]).collect();
        for Cut { gain, piece, tangent } in cuts {
            let slopes =
                task.gains[*gain].pieces[*piece].term.variables.iter().zip(&tangent.gradient);
            let steepest = slopes.fold(0.0, |most, (&j, slope)| (slope * unit(j)).abs().max(most));
            // The newest tangent is the nearest.
            if steepest > 0.0 {
                rise_units[*gain][*piece] = steepest;
            }
        }
        let mut rises = Vec::new();
        for (index, (gain, reading)) in task.gains.iter().zip(&point.readings).enumerate() {
            rises.push(scaled.units.len());
            for ((piece, tangent), &unit) in
                gain.pieces.iter().zip(&reading.tangents).zip(&rise_units[index])
            {
                let upper = if piece.form == Form::Logarithm {
                    (-tangent.value).max(0.0)
                } else {
                    f64::INFINITY
                };
                let unit = unit.max(
                    1e-6 * zoom
                        * if index == 0 { allowed } else { reading.value + gain.margin.abs() },
                );
                scaled.column(
                    if index == 0 { 1.0 } else { 0.0 },
                    unit,
                    Limits { lower: f64::NEG_INFINITY, upper },
                    f64::INFINITY,
                );
            }
        }
        for row in &region.rows {
            scaled.row(row.entries.iter().copied(), row.stated.around(row.value(&point.x)));
        }
        for (index, (gain, reading)) in task.gains.iter().zip(&point.readings).enumerate().skip(1) {
            let entries = gain
                .linear
                .iter()
                .copied()
                .chain((0..gain.pieces.len()).map(|piece| (rises[index] + piece, 1.0)));
            scaled.row(
                entries,
                Limits { lower: -reading.value - gain.margin.max(0.0), upper: f64::INFINITY },
            );
        }
        for Cut { gain, piece, tangent } in cuts {
            let base = &point.readings[*gain].tangents[*piece];
            let clearance = tangent.value + tangent.error + tangent.rise_to(&base.at) - base.value;
            let clearance = if task.gains[*gain].concavity == crate::gain::Concavity::Concave {
                clearance.max(0.0)
            } else {
                clearance
            };
            let slopes =
                task.gains[*gain].pieces[*piece].term.variables.iter().zip(&tangent.gradient);
            let entries =
                slopes.map(|(&j, slope)| (j, -slope)).chain([(rises[*gain] + piece, 1.0)]);
            scaled.row(entries, Limits { lower: f64::NEG_INFINITY, upper: clearance });
        }
        let Outcome::Optimal(optimum) = simplex.solve(&scaled.program)? else {
            return Err(Stop::Numerical);
        };

        let gain = if task.is_convex() {
            scaled.most_gain(&optimum, FAR / zoom)
        } else {
            -optimum.objective
        }
        .max(0.0);
        let dual = |row: usize| optimum.duals[row] * scaled.row_scales[row];
        let constraint_duals =
            (1..task.gains.len()).map(|index| dual(region.rows.len() + index - 1).max(0.0));
        let certificate = Certificate {
            gap: gain + point.readings[0].error,
            bound: Some(point.objective() + gain)
                .filter(|bound| task.is_convex() && bound.is_finite()),
            gain_multipliers: std::iter::once(1.0).chain(constraint_duals).collect(),
            row_multipliers: region
                .rows
                .iter()
                .enumerate()
                .map(|(index, row)| dual(index) * row.scale)
                .collect(),
        };
        Ok(Self { certificate, step: (0..region.size()).map(|j| optimum.x[j] * unit(j)).collect() })
    }
}
