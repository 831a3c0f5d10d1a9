//! The most by which a feasible decision can miss the row of an outcome that it gives up.
//!
//! Let η(s, t) bound the miss in outcome s of any decision that meets the same row in outcome t. Of
//! any outcomes that weigh more than the allowed risk, one is met. So a low quantile of η(s, ·) bounds
//! the miss (Song, Luedtke and Küçükyavuz, 2014). Each η is a continuous knapsack problem.

use chancery_core::internal::vectors::max_norm;
use chancery_core::internal::{Affine, Deadline, Limits};
use chancery_model::Expr;
use chancery_model::internal::{Algebra, Analysis};
use rayon::prelude::*;

use super::budget::Budget;
use super::region::{LinearRow, Region, top};

/// The multiples of row t that are tried beside the region's own row, as far as the work allows.
const MULTIPLES: [f64; 6] = [1.0, 0.5, 1.6, 0.75, 0.25, 3.0];

/// The coefficients that may be visited for all multiples, and for the first.
const SOME_WORK: usize = 20_000_000;
const MOST_WORK: usize = 100_000_000;

/// Each bound is widened by this share, for rounding.
const MARGIN: f64 = 1e-9;

type Dense = Affine<Vec<f64>>;

/// From the ranges of the variables alone.
pub(super) fn by_ranges(row: &Expr, region: &Region) -> f64 {
    let miss = -Analysis::tight_range(row, &region.ranges).lower;
    if miss.is_nan() { f64::INFINITY } else { miss + MARGIN * miss.abs() }
}

/// For one row in each outcome.
pub(super) fn by_quantiles(
    rows: &[&Expr],
    weights: &[f64],
    budget: Budget,
    region: &Region,
    deadline: &Deadline,
) -> Vec<f64> {
    if !rows.iter().all(|row| row.is_affine()) {
        return rows.iter().map(|row| by_ranges(row, region)).collect();
    }
    let mut variables =
        Vec::from_iter(rows.iter().flat_map(|row| row.linear()).map(|term| term.0.index));
    variables.sort_unstable();
    variables.dedup();
    let dense = |row: &&Expr| {
        let mut slope = vec![0.0; variables.len()];
        row.linear()
            .iter()
            .for_each(|(symbol, a)| slope[variables.partition_point(|&j| j < symbol.index)] = *a);
        LinearRow { function: Affine { constant: row.constant(), slope }, is_equality: false }
    };
    let (dense, own_row) = (Vec::from_iter(rows.iter().map(dense)), region.widest_row(&variables));
    let ranges = Vec::from_iter(variables.iter().map(|&j| region.ranges[j]));
    let work = (rows.len().pow(2) * variables.len()).max(1);
    let multiples = &MULTIPLES[..(SOME_WORK / work).clamp(1, MULTIPLES.len())];
    let stride = (work / MOST_WORK).min((0.5 / budget.most) as usize).max(1);
    let miss = |(row, own): (&&Expr, &LinearRow<Vec<f64>>)| {
        let mut knapsack = Knapsack { ranges: &ranges, gain: Dense::default(), kinks: Vec::new() };
        let mut bound = by_ranges(row, region);
        if let Some(own_row) = &own_row {
            bound = bound.min(knapsack.largest(&own.function, (0.0, &own.function), own_row));
        }
        let others =
            dense.iter().zip(weights).step_by(stride).filter(|other| *other.1 >= budget.least);
        let mut each =
            Vec::from_iter(others.take_while(|_| !deadline.has_passed()).map(|(other, weight)| {
                let mut least = knapsack.largest(&own.function, (0.0, &own.function), other);
                for (own_row, &multiple) in own_row.iter().cycle().zip(multiples) {
                    least = least.min(knapsack.largest(
                        &own.function,
                        (multiple, &other.function),
                        own_row,
                    ));
                }
                (least, *weight)
            }));
        each.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut sum = 0.0;
        let quantile = each.into_iter().find(|own| {
            sum += own.1;
            !budget.allows(sum)
        });
        let bound = quantile.map_or(bound, |own| own.0.min(bound));
        // What rounding leaves of zero would be a coefficient too small to solve with.
        let size = max_norm(&own.function.slope)
            * max_norm(ranges.iter().flat_map(|own| own.ends()).filter(|end| end.is_finite()));
        if bound <= 1e-15 * size.min(own.function.constant.abs()) {
            0.0
        } else {
            bound * (1.0 + MARGIN)
        }
    };
    rows.par_iter().zip(&dense).map(miss).collect()
}

/// Maximizes linear functions over a box and one row. It keeps its vectors between calls.
struct Knapsack<'a> {
    ranges: &'a [Limits],
    gain: Dense,
    /// Each multiplier at which a variable changes ends, with the rise of the dual's slope there.
    kinks: Vec<(f64, f64)>,
}

impl Knapsack<'_> {
    /// A bound on multiple·other − missed. It comes from a multiplier of the row, so it is valid even
    /// where rounding has kept that from being the best.
    fn largest(
        &mut self,
        missed: &Dense,
        (multiple, other): (f64, &Dense),
        row: &LinearRow<Vec<f64>>,
    ) -> f64 {
        self.gain.constant = multiple * other.constant - missed.constant;
        self.gain.slope.clear();
        self.gain
            .slope
            .extend(other.slope.iter().zip(&missed.slope).map(|(a, b)| multiple * a - b));
        let terms = || self.gain.slope.iter().zip(&row.function.slope).zip(self.ranges);
        let (mut least, mut most) =
            (if row.is_equality { f64::NEG_INFINITY } else { 0.0 }, f64::INFINITY);
        let mut first = f64::INFINITY;
        for ((c, &a), &range) in terms().filter(|term| *term.0.1 != 0.0) {
            first = first.min(-c / a);
            most = if top(a, range).is_infinite() { most.min(-c / a) } else { most };
            least = if top(-a, range).is_infinite() { least.max(-c / a) } else { least };
        }
        let mut multiplier = if least.is_finite() { least } else { first.min(0.0) };
        let mut slope = row.function.constant;
        self.kinks.clear();
        for ((c, &a), &range) in terms().filter(|term| *term.0.1 != 0.0) {
            if -c / a <= multiplier {
                slope += top(a, range);
            } else {
                slope -= top(-a, range);
                self.kinks.push((-c / a, top(a, range) + top(-a, range)));
            }
        }
        while slope < 0.0 && multiplier < most {
            let next =
                (0..self.kinks.len()).min_by(|&a, &b| self.kinks[a].0.total_cmp(&self.kinks[b].0));
            let Some((kink, rise)) = next.map(|at| self.kinks.swap_remove(at)) else { break };
            (multiplier, slope) = (kink, slope + rise);
        }
        let each = terms().map(|((c, a), &range)| {
            let rate = c + multiplier * a;
            if rate.abs() <= 1e-14 * c.abs() { 0.0 } else { top(rate, range) }
        });
        self.gain.constant + multiplier * row.function.constant + each.sum::<f64>()
    }
}
