//! Draws independent samples, and solves or averages over them.

use chancery_core::internal::tolerance::gap_scale;
use chancery_distributions::internal::substream;

use super::assessment::Assessment;
use super::interval::Interval;
use super::pilot::Pilot;
use crate::context::Context;
use crate::design::Design;
use crate::driver::Solved;
use crate::error::Stop;

use crate::scenarios::Scenarios;
use crate::worst_case::WorstCase;

pub(super) const BATCHES: usize = 32;

/// The points from the true law in the first fresh batches.
pub(super) const FIRST_BATCH: usize = 64;

/// A sample of this size that is still unbounded ends the solve.
pub(super) const MAX_UNBOUNDED_SIZE: usize = 30_000;

/// The share of the tolerance to which each sample is solved.
const SAMPLE_TOLERANCE: f64 = 0.1;

/// The entries, rows and columns of a second stage whose scenarios count as dear.
const LEAST_DEAR_ENTRIES: usize = 200;

pub(crate) struct Sampler<'a, 'b> {
    pub context: &'a mut Context<'b>,
    pub tolerance: f64,
    pub best: Option<Assessment>,
    /// The points from the true law in each fresh batch.
    pub batch: usize,
    pub(super) pilot: Pilot<'b>,
    pub(super) worst_case: Option<WorstCase<'b>>,
    /// Outcomes in which some decision has had no recourse.
    pub(super) extremes: Vec<Vec<f64>>,
    /// The last decision that any sample gave, and that sample's size.
    pub(super) latest: Option<(Vec<f64>, usize)>,
    /// What the gap is measured against, as far as that is known.
    pub(super) scale: f64,
    pub(super) draws: u64,
}

impl<'a, 'b> Sampler<'a, 'b> {
    pub fn new(context: &'a mut Context<'b>, tolerance: f64) -> Self {
        Self {
            pilot: Pilot::new(context.subproblem.stage),
            scale: context.first.least_scale,
            context,
            tolerance,
            best: None,
            batch: FIRST_BATCH,
            worst_case: None,
            extremes: Vec::new(),
            latest: None,
            draws: 0,
        }
    }

    pub(super) fn next_seed(&mut self) -> u64 {
        self.draws += 1;
        substream(self.context.settings.seed, self.draws)
    }

    pub(super) fn design(&self, size: usize) -> Design {
        self.pilot.design(size, self.tolerance * self.scale)
    }

    /// Points that nothing has seen before.
    pub(super) fn draw(&mut self, design: Design) -> Result<Scenarios<'b>, Stop> {
        let (seed, Context { subproblem, coordinator, deadline, .. }) =
            (self.next_seed(), &*self.context);
        Scenarios::sample(
            &subproblem.stage.uncertainty,
            design,
            seed,
            coordinator.cluster.size(),
            &deadline.for_step(),
        )
    }

    /// The same, with the outcomes that a decision must allow for.
    pub(super) fn draw_to_solve(&mut self, design: &Design) -> Result<Scenarios<'b>, Stop> {
        self.draw(Design { extremes: self.extremes.clone(), ..design.clone() })
    }

    pub(super) fn hidden_error(&self, design: &Design, batches: usize) -> f64 {
        self.pilot.events.hidden_error(&self.context.subproblem.stage.uncertainty, design, batches)
    }

    /// The mean of `measure` over fresh batches, or the first thing that it objects to.
    pub fn average<E>(
        &mut self,
        measure: impl FnMut(&mut Context, &Scenarios) -> Result<Result<f64, E>, Stop>,
    ) -> Result<Result<Interval, E>, Stop> {
        self.average_with(&mut Vec::new(), BATCHES, measure)
    }

    /// The same over this many batches, of which some have given their `values` already.
    pub(super) fn average_with<E>(
        &mut self,
        values: &mut Vec<f64>,
        batches: usize,
        mut measure: impl FnMut(&mut Context, &Scenarios) -> Result<Result<f64, E>, Stop>,
    ) -> Result<Result<Interval, E>, Stop> {
        let design = self.design(self.batch);
        while values.len() < batches {
            self.context.check_time()?;
            let scenarios = self.draw(design.clone())?;
            match measure(self.context, &scenarios)? {
                Ok(value) => values.push(value),
                Err(failure) => return Ok(Err(failure)),
            }
        }
        Ok(Ok(Interval::of_batches(values).widened(self.hidden_error(&design, batches))))
    }

    /// Solves a sample, and keeps its decision unless that is on its way to infinity.
    pub fn solve(&mut self, sample: &Scenarios, start: &[f64], tolerance: f64) -> Solved {
        let mut solved = self.context.solve(sample, start, tolerance);
        if !sample.is_complete() && solved.stop.as_ref().is_some_and(Stop::is_divergence) {
            solved.best = None;
        }
        if let Some(best) = &solved.best {
            self.latest = Some((best.x.clone(), sample.count));
        }
        solved
    }

    /// The sample's decision, and all else that solving it gave.
    pub(super) fn solve_one(
        &mut self,
        sample: &Scenarios,
        start: &[f64],
    ) -> Result<(Vec<f64>, Solved), Stop> {
        let mut solved = self.solve(sample, start, SAMPLE_TOLERANCE * self.tolerance);
        match (solved.stop.take(), solved.best.take()) {
            (None, Some(best)) => Ok((best.x, solved)),
            (stop, _) => Err(stop.unwrap_or(Stop::NUMERICAL)),
        }
    }

    /// Whether scenarios are dear enough to bound the optimum by a decision's regret, which takes
    /// fewer of them. Where they are cheap, larger samples give a better decision too.
    pub(super) fn uses_regret(&self) -> bool {
        self.context.subproblem.stage.entries() >= LEAST_DEAR_ENTRIES
            && !self.context.has_integers()
    }

    pub(super) fn scale_at(&self, x: &[f64], cost: f64) -> f64 {
        let first = self.context.first;
        let terms = first.terms(x) + (cost - first.cost.at(x)).abs().max(self.pilot.mean[1]);
        gap_scale(cost, terms, true).max(first.least_scale)
    }
}
