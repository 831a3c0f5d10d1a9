//! Closes the gap of a decision whose regret is small. The optimum is at least its cost less its
//! regret, so only that cost needs more points, and each of those takes one solve.

use super::assessment::Assessment;
use super::interval::Interval;
use super::replication::{REPLICATIONS, Replications};
use super::sampler::{BATCHES, Sampler};
use crate::error::Stop;

/// With a larger share of the allowed gap than this, a better decision is less work.
const MAX_REGRET_SHARE: f64 = 0.55;

/// The error of Sobol points falls about as this power of their number.
const RATE: f64 = 0.65;

/// An error is itself uncertain, so the points grow by at most this factor at a time.
const MAX_GROWTH: f64 = 16.0;

impl Sampler<'_, '_> {
    /// Whether that closed the gap of the best decision, from which the replications started.
    pub(super) fn close_by_regret(&mut self, round: &Replications) -> Result<bool, Stop> {
        let (Some(regret), Some(mut best)) = (round.regret, self.best.clone()) else {
            return Ok(false);
        };
        let hidden = self.pilot.events.hidden_gain(&round.design, REPLICATIONS);
        let (allowed, most) = (self.tolerance * best.scale, regret.mean + regret.error + hidden);
        if !(..=MAX_REGRET_SHARE * allowed).contains(&most) {
            return Ok(false);
        }
        loop {
            // The two intervals are independent.
            let error = best.cost.error.hypot(regret.error) + hidden;
            let lower = Interval { mean: best.cost.mean - regret.mean.max(0.0), error };
            best = Assessment { lower: Some(lower), prices: round.prices.clone(), ..best };
            (self.scale, self.best) = (best.scale, Some(best.clone()));
            if best.gap() <= self.tolerance * best.scale {
                return Ok(true);
            }
            // The error e of the cost at which e + √(e² + regret's error²) fills what is left.
            let left = self.tolerance * best.scale - regret.mean - hidden;
            let wanted = (left * left - regret.error * regret.error) / (2.0 * left);
            if left <= regret.error || self.pilot.events.out_of_reach >= wanted {
                return Ok(false);
            }
            let growth = (best.cost.error / wanted).powf(1.0 / RATE);
            let growth = if growth > MAX_GROWTH { MAX_GROWTH / 2.0 } else { growth };
            self.batch *= (growth.ceil() as usize).next_power_of_two().max(2);
            let design = self.design(self.batch);
            let Ok(cost) = self.average(|context, scenarios| context.cost(scenarios, &best.x))?
            else {
                // The decision lacks a recourse after all, so it must not be reported.
                self.best = None;
                return Ok(false);
            };
            let is_proved = best.failure_probability <= self.pilot.cut_probability();
            best = Assessment {
                solved: best.solved,
                ..self.assessment(&best.x, cost, &design, BATCHES, is_proved)
            };
        }
    }
}
