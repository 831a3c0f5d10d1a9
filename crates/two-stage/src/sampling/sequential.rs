//! The sequential procedure: solve, bound, validate, and enlarge the samples until the gap closes.

use chancery_solver::LimitReason;

use super::assessment::Assessment;
use super::replication::REPLICATIONS;
use super::sampler::{BATCHES, MAX_UNBOUNDED_SIZE, Sampler};
use super::validation::MAX_BATCH_RATIO;
use crate::design::Design;
use crate::error::Stop;

/// The points from the true law in the first replications.
const FIRST_SIZE: usize = 128;

/// How sampling ended, if not at a `Stop`.
#[derive(PartialEq)]
pub(crate) enum Ending {
    Closed,
    /// Solving all the outcomes would now be less work.
    Enumerate,
}

impl Sampler<'_, '_> {
    /// Solves ever larger samples first, each from the last one's decision.
    pub fn warm_start(&mut self, start: &[f64], count: usize) -> Vec<f64> {
        let mut x = start.to_vec();
        // Cuts for each term take as many steps from any start.
        if self.context.is_separable() {
            return x;
        }
        let sizes = std::iter::successors(Some(count / 8), |size| Some(size / 8))
            .take_while(|&size| size >= 16);
        // A search for whole numbers gains little from a start, so one decision is enough.
        let most = if self.context.has_integers() { 1 } else { usize::MAX };
        for size in Vec::from_iter(sizes).into_iter().rev().take(most) {
            let tolerance = self.tolerance.max(0.01 / size as f64);
            let Ok(sample) = self.draw(Design::plain(size.next_power_of_two() / 2)) else { break };
            x = self.solve(&sample, &x, tolerance).best.map_or(x, |best| best.x);
        }
        x
    }

    /// Grows the samples until the gap closes. `outcomes` is their number, if all could be solved.
    pub fn close_gap(&mut self, start: &[f64], outcomes: Option<f64>) -> Result<Ending, Stop> {
        let (mut size, mut x) = (FIRST_SIZE, self.warm_start(start, FIRST_SIZE));
        self.ensure_recourse(&mut x, size)?;
        loop {
            let mut round = match self.replicate(&x, size) {
                // A small sample may lack the few outcomes that keep the problem bounded.
                Err(stop) if stop.is_divergence() && size < MAX_UNBOUNDED_SIZE => {
                    size *= 4;
                    continue;
                }
                Err(stop) if stop.is_divergence() && outcomes.is_some() => {
                    return Ok(Ending::Enumerate);
                }
                round => round?,
            };
            // More fresh points than outcomes would be more work than solving those.
            let max_batch = outcomes.map_or(usize::MAX, |outcomes| outcomes as usize / BATCHES);
            if self.close_by_regret(&round, max_batch)? {
                return Ok(Ending::Closed);
            }
            x = std::mem::take(&mut round.x);
            self.validate(&mut x, round.design.count(), size, &round, self.uses_regret())?;
            let Some(shortfall) = self.shortfall() else { return Ok(Ending::Closed) };
            let work = 2.0 * (REPLICATIONS * round.design.count()) as f64 * shortfall.min(1e3);
            if outcomes.is_some_and(|outcomes| work >= outcomes) {
                return Ok(Ending::Enumerate);
            }
            if self.pilot.events.out_of_reach > 0.5 * self.tolerance * self.scale {
                return Err(Stop::Limit(LimitReason::SamplingError, "the cost has so heavy a tail that no sample can bound its mean, which may be infinite".into()));
            }
            size *= if shortfall > 3.0 { 4 } else { 2 };
        }
    }

    /// Solves one plain sample of this size. Replications, as small as will do, bound the optimum.
    pub fn solve_sample(&mut self, start: &[f64], count: usize) -> Result<Ending, Stop> {
        let (sample, start) = (self.draw(Design::plain(count))?, self.warm_start(start, count));
        let mut x = self.solve_one(&sample, &start)?.0;
        drop(sample);
        let mut size = count.min(FIRST_SIZE);
        self.ensure_recourse(&mut x, count)?;
        loop {
            let round = self.replicate(&x, size)?;
            if self.close_by_regret(&round, MAX_BATCH_RATIO * count)? {
                return Ok(Ending::Closed);
            }
            self.validate(&mut x, count, size, &round, self.uses_regret() && size < count)?;
            if self.shortfall().is_none() {
                return Ok(Ending::Closed);
            }
            if size == count {
                let why = format!(
                    "{count} scenarios are too few to prove the gap; use more samples, or a larger tolerance"
                );
                return Err(Stop::Limit(LimitReason::SamplingError, why));
            }
            size = count.min(4 * size);
        }
    }

    /// The gap in multiples of what is allowed, unless it is closed.
    fn shortfall(&self) -> Option<f64> {
        let ratio = |best: &Assessment| best.gap() / (self.tolerance * best.scale);
        let best = self.best.as_ref()?;
        Some(if best.lower.is_some() { ratio(best) } else { 2.0 }).filter(|&ratio| ratio > 1.0)
    }
}
