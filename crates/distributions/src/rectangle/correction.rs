//! What many points at one set of limits add to a few points at any other.
//!
//! Each replicate's few points are corrected by their difference from its many, in value and in
//! slope. The sum is still unbiased everywhere, and the replicates still give its error. Near the
//! centre it is as accurate as the many points, at the cost of the few.

use super::term::mean_and_error;
use crate::interval::Interval;
use crate::kernel::{PerReplicate, REPLICATES};
use crate::standard_normal::density;

/// A block's sampled terms, added up for each replicate.
#[derive(Clone, Debug)]
pub(super) struct Replicates {
    pub value: PerReplicate,
    /// In the lower and the upper limit of each row.
    pub slopes: Vec<[PerReplicate; 2]>,
}

#[derive(Debug)]
pub(super) struct Correction {
    constant: PerReplicate,
    /// Per unit of each limit's tail probability. A term linear in the limit itself would go on
    /// growing where the row no longer matters.
    rates: Vec<[PerReplicate; 2]>,
    /// The standard error of the many points, and the plain spread of their replicates.
    standard_error: f64,
    spread: f64,
}

/// The derivative of a limit's tail probability.
fn tail_slope(interval: Interval, side: usize) -> f64 {
    [1.0, -1.0][side] * density(interval.limits()[side])
}

impl Correction {
    pub fn new(few: &Replicates, many: &Replicates, standard_error: f64, at: &[Interval]) -> Self {
        let mut constant: PerReplicate = std::array::from_fn(|r| many.value[r] - few.value[r]);
        let mut rates = vec![[[0.0; REPLICATES]; 2]; at.len()];
        for (row, side) in (0..at.len()).flat_map(|row| [(row, 0), (row, 1)]) {
            let (many, few) = (&many.slopes[row][side], &few.slopes[row][side]);
            let rate = std::array::from_fn(|r| (many[r] - few[r]) / tail_slope(at[row], side));
            // No true slope exceeds that of the tail, so a larger rate is noise or an open limit.
            if mean_and_error(&rate).0.abs() < 1.0 {
                let tail = at[row].tails()[side];
                constant.iter_mut().zip(rate).for_each(|(sum, rate)| *sum -= rate * tail);
                rates[row][side] = rate;
            }
        }
        Self { constant, rates, standard_error, spread: mean_and_error(&many.value).1 }
    }

    /// The corrected mean of `few` at these limits, and its standard error.
    pub fn value(&self, few: &PerReplicate, at: &[Interval]) -> (f64, f64) {
        let mut value: PerReplicate = std::array::from_fn(|r| few[r] + self.constant[r]);
        for (rates, interval) in self.rates.iter().zip(at) {
            for (rate, tail) in rates.iter().zip(interval.tails()) {
                value.iter_mut().zip(rate).for_each(|(sum, rate)| *sum += rate * tail);
            }
        }
        let (mean, spread) = mean_and_error(&value);
        let growth = (spread * spread - self.spread * self.spread).max(0.0);
        (mean, self.standard_error.hypot(growth.sqrt()))
    }

    pub fn add_slopes(&self, slopes: &mut [[PerReplicate; 2]], at: &[Interval]) {
        for ((slopes, rates), &interval) in slopes.iter_mut().zip(&self.rates).zip(at) {
            for side in 0..2 {
                let factor = tail_slope(interval, side);
                slopes[side].iter_mut().zip(rates[side]).for_each(|(sum, r)| *sum += r * factor);
            }
        }
    }
}
