//! Closes the gap of a decision whose regret is small. The optimum is at least its cost less its
//! regret, so only that cost needs more points, and each of those takes one solve.

use super::assessment::Assessment;
use super::interval::Interval;
use super::replication::{REPLICATIONS, Replications};
use super::sampler::{BATCHES, Sampler};
use crate::error::Stop;

/// With a larger share of the allowed gap than this, a better decision is less work.
const MAX_REGRET_SHARE: f64 = 0.55;

/// The next round divides the regret by about this, and takes this many solves for each point of this
/// one's design.
const NEXT_GAIN: f64 = 4.0;
const NEXT_ROUND: f64 = 150.0;

/// The error of Sobol points falls about as this power of their number.
const RATE: f64 = 0.65;

/// An error is itself uncertain, so a batch grows by at most this factor at a time.
const MAX_GROWTH: f64 = 8.0;

/// Up to this many times as many batches are less work than larger ones from the start.
const MAX_MORE_BATCHES: f64 = 3.0;

/// What a round of replications says of the optimum, beside the cost of the decision that they
/// started from.
#[derive(Clone, Copy)]
struct Bounds {
    regret: Interval,
    /// What events that they could not see may add to the regret.
    hidden: f64,
    /// From their optima alone.
    direct: Interval,
}

impl Bounds {
    /// The one with the smaller error, unless that lies above the cost. The intervals of the cost and
    /// the regret are independent.
    fn lower(&self, cost: Interval) -> Interval {
        let error = cost.error.hypot(self.regret.error) + self.hidden;
        let mean = cost.mean - self.regret.mean.max(0.0);
        let is_direct =
            self.direct.error < error && self.direct.mean - self.direct.error <= cost.mean;
        if is_direct { self.direct } else { Interval { mean, error } }
    }

    /// The error of the cost at which the gap would be as `allowed`.
    fn wanted_error(&self, allowed: f64) -> f64 {
        let left = allowed - self.regret.mean - self.hidden;
        let by_regret = (left.max(0.0).powi(2) - self.regret.error.powi(2)) / (2.0 * left.abs());
        by_regret.max(allowed - self.regret.mean - self.direct.error)
    }

    fn after_next_round(&self) -> Self {
        let regret =
            Interval { mean: self.regret.mean / NEXT_GAIN, error: self.regret.error / NEXT_GAIN };
        Self { regret, ..*self }
    }
}

impl Sampler<'_, '_> {
    /// Whether that closed the gap of the best decision, from which the replications started.
    pub(super) fn close_by_regret(
        &mut self,
        round: &Replications,
        max_batch: usize,
    ) -> Result<bool, Stop> {
        let (Some(regret), Some(best)) = (round.regret, self.best.clone()) else {
            return Ok(false);
        };
        let hidden = self.pilot.events.hidden_gain(&round.design, REPLICATIONS);
        let direct = round.lower.widened(self.hidden_error(&round.design, REPLICATIONS));
        let (bounds, allowed) = (Bounds { regret, hidden, direct }, self.tolerance * best.scale);
        if !(..=MAX_REGRET_SHARE * allowed).contains(&(regret.mean + regret.error + hidden)) {
            return Ok(false);
        }
        let next_round = NEXT_ROUND * round.design.count() as f64;
        self.refine_cost(
            Assessment { prices: round.prices.clone(), ..best },
            bounds,
            next_round,
            max_batch,
        )
    }

    /// It gives up once it is clear that the next round would save more solves than it takes.
    fn refine_cost(
        &mut self,
        mut best: Assessment,
        bounds: Bounds,
        next_round: f64,
        max_batch: usize,
    ) -> Result<bool, Stop> {
        let is_proved = best.failure_probability <= self.pilot.cut_probability();
        let mut values = Vec::new();
        loop {
            best.lower = Some(bounds.lower(best.cost));
            // The scale is left as it is, so that batches of one size have one design.
            self.best = Some(best.clone());
            let allowed = self.tolerance * best.scale;
            if best.gap() <= allowed {
                return Ok(true);
            }
            let wanted = bounds.wanted_error(allowed);
            let points =
                |wanted: f64| best.tried as f64 * (best.cost.error / wanted).powf(1.0 / RATE);
            let saving = points(wanted) - points(bounds.after_next_round().wanted_error(allowed));
            // The error of a few points says little of how many are needed.
            let is_clear = MAX_GROWTH * best.tried as f64 > next_round;
            if self.pilot.events.out_of_reach >= wanted || (is_clear && saving > 2.0 * next_round) {
                return Ok(false);
            }
            let excess = (best.cost.error / wanted).max(best.gap() / allowed);
            let mut batches =
                (values.len() as f64 * (1.1 * excess * excess).max(1.25)).ceil() as usize;
            if values.is_empty() || batches as f64 > MAX_MORE_BATCHES * BATCHES as f64 {
                let growth = excess.powf(1.0 / RATE).clamp(2.0, MAX_GROWTH);
                let larger = self.batch << growth.log2() as usize;
                if larger > max_batch {
                    return Ok(false);
                }
                self.batch = larger;
                (values, batches) = (Vec::new(), BATCHES);
            }
            let design = self.design(self.batch);
            let Ok(cost) =
                self.average_with(&mut values, batches, |context, own| context.cost(own, &best.x))?
            else {
                // The decision lacks a recourse after all, so it must not be reported.
                self.best = None;
                return Ok(false);
            };
            let found = self.assessment(&best.x, cost, &design, batches, is_proved);
            best = Assessment { solved: best.solved, prices: best.prices, ..found };
        }
    }
}
