//! An estimate that is a smooth function of the limits, for optimizers.

use super::estimate::Estimate;
use super::integration::Integration;
use super::options::{Method, Options, Tolerance};
use super::plan::{Plan, Purpose};
use super::reduction::{self, Reduction};
use crate::error::Error;
use crate::interval::{Interval, REACH};
use crate::normal::Normal;

/// Genz's method with its points and its ordering held fixed. The gradient is the exact
/// derivative of the estimate. The error is smallest near the limits that the rule was made for.
#[doc(hidden)]
#[derive(Debug)]
pub struct FixedRule {
    law: Normal,
    plan: Plan,
    batches: Vec<u32>,
    tolerance: Tolerance,
}

impl FixedRule {
    /// A rule that meets the tolerance at these limits. A limit that is open here stays open.
    pub fn new(
        law: &Normal,
        lower: &[f64],
        upper: &[f64],
        options: &Options,
    ) -> Result<Self, Error> {
        options.check()?;
        let options = options.clone().method(Method::Auto);
        let intervals = reduction::intervals(law, lower, upper)?;
        let reduction = Reduction::new(law, &intervals);
        let limits: Vec<Vec<Interval>> = (reduction.blocks.iter())
            .map(|block| block.limits(&intervals).into_iter().map(workable).collect())
            .collect();
        let plan = Plan::new(reduction, &limits, &options, Purpose::Reuse)?;
        let batches =
            Integration::converge(&plan, &limits, false, options.tolerance, options.deadline())
                .batches();
        Ok(Self { law: law.clone(), plan, batches, tolerance: options.tolerance })
    }

    /// Whether no block needs sampling.
    pub fn is_exact(&self) -> bool {
        self.plan.terms.is_empty()
    }

    /// The estimate at other limits.
    pub fn probability(
        &self,
        lower: &[f64],
        upper: &[f64],
        gradient: bool,
    ) -> Result<Estimate, Error> {
        let intervals = reduction::intervals(&self.law, lower, upper)?;
        Ok(match self.plan.reduction.limits(&intervals) {
            Some(limits) => {
                Integration::new(&self.plan, &limits, gradient, &self.batches)
                    .estimate(&intervals, self.tolerance)
                    .0
            }
            None => Estimate::impossible(intervals.len(), gradient),
        })
    }
}

/// An empty interval orders nothing, so a wide one with the same open sides stands in for it.
fn workable(interval: Interval) -> Interval {
    if !interval.is_empty() {
        return interval;
    }
    let reach = |limit: f64| if limit.is_finite() { REACH / 20.0 } else { f64::INFINITY };
    Interval::new(-reach(interval.lower), reach(interval.upper))
}
