//! Rows that depend on each other, in each of their outcomes.

use chancery_core::internal::vectors::max_norm;
use chancery_model::internal::{Algebra, Description, Surplus};
use chancery_model::{Error, Expr};

use super::event::independent_parts;
use super::outcomes::{Outcomes, too_many};
use crate::lower::{FEASIBLE, Point};
use crate::probability::{Numbered, not_finite};

/// The right-hand sides that a part may have, and the rows that may be written out.
const MAX_NEEDS: usize = 20_000_000;
pub(super) const MAX_ROWS: usize = 500_000;

/// A joint outcome this rare is left out. All of them together weigh less than 1e-10.
const RARE: f64 = 1e-18;

/// The share of a number that rounding may have changed.
const ROUNDING: f64 = 1e-12;

/// The row capacity ≥ need, in which only the need is random.
pub(super) struct Side {
    pub surplus: usize,
    pub capacity: Expr,
    /// In each outcome.
    pub needs: Vec<f64>,
}

pub(super) enum Rows {
    Sides(Vec<Side>),
    /// The rows of each outcome.
    Written(Vec<Vec<Numbered>>),
}

pub(super) struct Part {
    pub weights: Vec<f64>,
    pub rows: Rows,
}

/// A decision, at which rows count as met to within what a solve may miss them by.
pub(super) struct Decided<'a> {
    x: &'a [f64],
    units: Vec<f64>,
}

impl<'a> Decided<'a> {
    pub fn new(x: &'a [f64]) -> Self {
        Self { x, units: vec![ROUNDING / FEASIBLE * max_norm(x); x.len()] }
    }

    pub fn point(&self) -> Point<'_> {
        Point { x: self.x, units: &self.units }
    }

    /// The largest need that a capacity meets.
    pub fn reach(&self, capacity: &Expr) -> f64 {
        let point = self.point();
        point.value(capacity)
            + FEASIBLE * point.size(capacity)
            + ROUNDING * capacity.constant().abs()
    }

    pub fn meets(&self, row: &Expr) -> bool {
        self.reach(row) >= 0.0
    }
}

impl Part {
    pub fn new(model: &Description, rows: &[Numbered]) -> Result<Self, Error> {
        let outcomes = Outcomes::new(model, rows.iter().flat_map(|row| row.1.elements()));
        let (capacities, random): (Vec<Expr>, Vec<Expr>) =
            rows.iter().map(|row| row.1.split_random()).unzip();
        if random.iter().any(|own| own.contents().decision) {
            let weights = outcomes.weights(MAX_ROWS / rows.len())?;
            return Self::written(weights, rows, |row, outcome| outcomes.within(row, outcome));
        }
        let (weights, needs) = if outcomes.tables.len() > 1 && random.iter().all(Expr::is_affine) {
            convolved(&outcomes, &random)?
        } else {
            let weights = outcomes.weights(MAX_NEEDS / rows.len())?;
            let need = |row: &Expr, at: usize| {
                -row.value(&|element| outcomes.value(at, element).unwrap_or(f64::NAN))
            };
            let needs = random
                .iter()
                .map(|row| (0..weights.len()).map(|at| need(row, at)).collect())
                .collect();
            (weights, needs)
        };
        if !needs.iter().flatten().all(|need| need.is_finite()) {
            return Err(not_finite());
        }
        let side = |((row, capacity), needs): ((&Numbered, _), _)| Side {
            surplus: row.0,
            capacity,
            needs,
        };
        Ok(Self {
            weights,
            rows: Rows::Sides(rows.iter().zip(capacities).zip(needs).map(side).collect()),
        })
    }

    /// With the rows as they stand `within` each outcome.
    pub fn written(
        weights: Vec<f64>,
        rows: &[Numbered],
        within: impl Fn(&Expr, usize) -> Expr,
    ) -> Result<Self, Error> {
        let of_outcome =
            |at: usize| Vec::from_iter(rows.iter().map(|row| (row.0, within(&row.1, at))));
        let written = Vec::from_iter((0..weights.len()).map(of_outcome));
        let is_finite = |(_, row): &Numbered| {
            row.constant().is_finite() && row.linear().iter().all(|term| term.1.is_finite())
        };
        if !written.iter().flatten().all(is_finite) {
            return Err(not_finite());
        }
        Ok(Self { weights, rows: Rows::Written(written) })
    }

    /// Each outcome with each surplus that fails in it, in order.
    pub fn failures(&self, decided: &Decided) -> Vec<(usize, usize)> {
        let mut failures = Vec::new();
        match &self.rows {
            Rows::Sides(sides) => {
                for Side { surplus, capacity, needs } in sides {
                    let reach = decided.reach(capacity);
                    let missed = (0..needs.len()).filter(|&at| needs[at] > reach || reach.is_nan());
                    failures.extend(missed.map(|at| (at, *surplus)));
                }
            }
            Rows::Written(outcomes) => {
                for (at, rows) in outcomes.iter().enumerate() {
                    failures.extend(
                        rows.iter().filter(|row| !decided.meets(&row.1)).map(|row| (at, row.0)),
                    );
                }
            }
        }
        failures.sort_unstable();
        failures
    }
}

/// The weights and each row's needs, where these are sums over independent laws. Outcomes with the same
/// needs are merged law by law, so that sums of counts stay few.
fn convolved(outcomes: &Outcomes, rows: &[Expr]) -> Result<(Vec<f64>, Vec<Vec<f64>>), Error> {
    let (mut sums, most) = (vec![(vec![0.0; rows.len()], 1.0)], MAX_NEEDS / (rows.len() + 4));
    for table in &outcomes.tables {
        let mut next = Vec::new();
        for (values, weight) in table.values.chunks(table.size).zip(table.weights) {
            let of = |element: usize| {
                values.get(element.wrapping_sub(table.first)).copied().unwrap_or(0.0)
            };
            let own = Vec::from_iter(rows.iter().map(|row| -row.value(&of)));
            for (needs, earlier) in sums.iter().filter(|sum| sum.1 * weight > RARE) {
                next.push((
                    Vec::from_iter(needs.iter().zip(&own).map(|(a, b)| a + b)),
                    earlier * weight,
                ));
            }
            if next.len() > most {
                return Err(too_many(most));
            }
        }
        next.sort_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
        let merged =
            |same: &[(Vec<f64>, f64)]| (same[0].0.clone(), same.iter().map(|own| own.1).sum());
        sums = next.chunk_by(|a, b| a.0 == b.0).map(merged).collect();
    }
    let needs = (0..rows.len()).map(|row| sums.iter().map(|sum| sum.0[row]).collect()).collect();
    Ok((sums.iter().map(|sum| sum.1).collect(), needs))
}

/// The outcomes in which a decision misses some random row of an event on one discrete law.
pub(crate) fn missed_outcomes(
    model: &Description,
    event: &[Surplus],
    x: &[f64],
) -> Result<Vec<usize>, Error> {
    let rows = independent_parts(model, event).0.concat();
    // A row with an infinite limit is in no part.
    if rows.is_empty() {
        return Ok(Vec::new());
    }
    let part = Part::new(model, &rows)?;
    let mut missed = Vec::from_iter(part.failures(&Decided::new(x)).into_iter().map(|own| own.0));
    missed.dedup();
    Ok(missed)
}
