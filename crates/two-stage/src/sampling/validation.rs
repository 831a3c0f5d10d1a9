//! The upper bound: the cost of a decision on fresh samples.

use super::assessment::Assessment;
use super::interval::{Interval, LEAST_BATCHES};
use super::repair::MAX_REPAIRS;
use super::replication::{REPLICATIONS, Replications};
use super::sampler::{BATCHES, FIRST_BATCH, Sampler};
use crate::design::Design;
use crate::error::Stop;
use crate::oracle::AtDecision;
use crate::scenarios::Scenarios;

/// After no failure in n independent draws, its probability is below this over n, at 99 %.
const NO_FAILURE: f64 = 4.61;

/// A fresh batch grows to this many times the size of a replication.
pub(super) const MAX_BATCH_RATIO: usize = 32;

impl Sampler<'_, '_> {
    /// Finds the decision's cost on fresh points, as closely as is of use. If one of them has no
    /// recourse, the decision is repaired and tried again. A rough cost does for one that `awaits_regret`.
    pub(super) fn validate(
        &mut self,
        x: &mut Vec<f64>,
        solved: usize,
        size: usize,
        round: &Replications,
        awaits_regret: bool,
    ) -> Result<(), Stop> {
        let (mut is_proved, mut repairs) = (self.ensure_recourse(x, size)?, 0);
        loop {
            let design = self.design(self.batch);
            let cost = match self.average(|context, scenarios| context.cost(scenarios, x))? {
                Ok(cost) => cost,
                Err(_) if repairs == MAX_REPAIRS => return Err(self.no_feasible_decision()),
                Err(cuts) => {
                    cuts.iter().try_for_each(|cut| cut.check_satisfiable())?;
                    let failed = Vec::from_iter(cuts.into_iter().map(|own| own.outcome));
                    let at = AtDecision::new(self.context.subproblem, x, &self.context.deadline);
                    let failures = self.worst_case().worsen(&at, &failed)?;
                    *x = self.repair(x, failures, size)?;
                    (is_proved, repairs) = (self.ensure_recourse(x, size)?, repairs + 1);
                    continue;
                }
            };
            // The pilot may have found since then what the replications' design could not see.
            let lower = round.lower.widened(self.hidden_error(&round.design, REPLICATIONS));
            let mut assessment = Assessment {
                lower: Some(lower),
                prices: round.prices.clone(),
                solved,
                ..self.assessment(x, cost, &design, BATCHES, is_proved)
            };
            let (gap, allowed) = (assessment.gap(), self.tolerance * assessment.scale);
            let is_crossed = assessment.is_crossed();
            assessment.lower.take_if(|_| is_crossed);
            (self.scale, self.best) = (assessment.scale, Some(assessment));
            // More fresh points help only while their error is much of a gap that they could close.
            let is_fine = gap <= allowed
                || cost.error < 0.2 * allowed
                || cost.error < 0.3 * gap
                || (awaits_regret && lower.error > 0.5 * allowed);
            if self.batch >= MAX_BATCH_RATIO * size || (is_fine && !is_crossed) {
                return Ok(());
            }
            self.batch *= if cost.error > allowed { 4 } else { 2 };
            if is_crossed {
                return Ok(());
            }
        }
    }

    /// After a stop with no decision assessed: a rough estimate for the last one, in what time is
    /// left.
    pub fn assess_latest(&mut self) -> Option<Assessment> {
        let (x, solved) = self.latest.take()?;
        let (deadline, subproblem) = (self.context.deadline.for_result(), self.context.subproblem);
        let (mut best, mut size) = (None, 4);
        let is_proved = subproblem.has_complete_recourse(&self.context.deadline.for_step());
        while size <= FIRST_BATCH {
            let (design, mut values) = (self.design(size), Vec::new());
            while values.len() < BATCHES {
                let seed = self.next_seed();
                let cost = Scenarios::sample(
                    &subproblem.stage.uncertainty,
                    design.clone(),
                    seed,
                    1,
                    &deadline,
                )
                .and_then(|sample| self.context.cost_until(&sample, &x, &deadline));
                match cost {
                    Ok(Ok(cost)) => values.push(cost),
                    Ok(Err(_)) => return None,
                    Err(_) => break,
                }
            }
            if values.len() < if best.is_some() { BATCHES } else { LEAST_BATCHES } {
                break;
            }
            let cost =
                Interval::of_batches(&values).widened(self.hidden_error(&design, values.len()));
            best = Some(Assessment {
                solved,
                ..self.assessment(&x, cost, &design, values.len(), is_proved)
            });
            size *= 4;
        }
        best
    }

    pub(super) fn assessment(
        &self,
        x: &[f64],
        cost: Interval,
        design: &Design,
        batches: usize,
        is_proved: bool,
    ) -> Assessment {
        let weight = design.largest_weight(&self.context.subproblem.stage.uncertainty);
        let unseen = if is_proved { 0.0 } else { NO_FAILURE * weight / batches as f64 };
        Assessment {
            x: x.to_vec(),
            cost,
            lower: None,
            scale: self.scale_at(x, cost.mean),
            prices: None,
            solved: 0,
            tried: batches * design.count(),
            failure_probability: (unseen + self.pilot.cut_probability()).min(1.0),
        }
    }
}
