//! One pass over a set of scenarios at a decision, shared among threads and ranks.

use std::sync::Arc;

use chancery_core::internal::vectors::add_multiple;
use chancery_core::internal::{Affine, Deadline, Limits};

use chancery_solver::LimitReason;
use rayon::prelude::*;

use super::blocks::Blocks;
use super::chunk::{ChunkResult, ChunkSolver, starts};
use super::pool::VertexPool;
use super::protocol::{Coordinator, Description, Part, Reply, Request};
use super::subproblem::Subproblem;
use super::terms::Terms;
use super::whole::Precision;
use crate::cluster::{Cluster, Ranks, SingleProcess};
use crate::cut::{DenseAffine, FeasibilityCut};
use crate::error::Stop;
use crate::scenarios::Scenarios;

const MAX_GROUPS: usize = 512;

/// Many small chunks keep all threads busy to the end of a pass. But each returns a cut, so past
/// `MAX_GROUPS` of them a cluster takes fewer and larger ones.
const CHUNKS_PER_RANK: [usize; 2] = [16, 64];

/// Scenarios that are worth a chunk: where they share a pool of vertices, and where they do not.
const LEAST_POOLED_CHUNK: usize = 16;
const LEAST_CHUNK: usize = 4;

/// The room for the bases of all scenarios. With no room for one each, a scenario starts from that of
/// the mean outcome.
const SAVED_BASES_BYTES: usize = 500_000_000;

/// A probe solves one chunk in this many.
const PROBE_STRIDE: usize = 8;

/// Past this many blocks in all chunks, their vertices are found again in each pass, to save memory.
const MAX_KEPT_BLOCKS: usize = 50_000;

fn chunks(scenarios: usize, ranks: usize, subproblem: &Subproblem) -> usize {
    let is_pooled = subproblem.blocks.is_some() || VertexPool::suits(&subproblem.lp);
    let least = if is_pooled { LEAST_POOLED_CHUNK } else { LEAST_CHUNK };
    let worthwhile = (scenarios / least).min(MAX_GROUPS).max(scenarios / LEAST_POOLED_CHUNK);
    worthwhile.clamp(1, MAX_GROUPS.clamp(CHUNKS_PER_RANK[0] * ranks, CHUNKS_PER_RANK[1] * ranks))
}

pub(crate) enum Answer {
    /// For each group, a cut below its weighted cost that touches it at the decision.
    Cost(Vec<DenseAffine>),
    Infeasible(Vec<FeasibilityCut>),
}

pub(crate) struct Oracle<'a> {
    subproblem: &'a Subproblem<'a>,
    pub scenarios: Scenarios<'a>,
    pub(super) description: Description,
    cluster: &'a dyn Cluster,
    /// For this rank's chunks.
    chunk_solvers: Option<Vec<ChunkSolver<'a>>>,
    /// The values and slopes of the terms in the last pass.
    term_sums: Option<Vec<f64>>,
    /// Each takes other chunks than the last.
    probes: usize,
}

impl<'a> Oracle<'a> {
    /// An oracle that `is_reused` keeps each scenario's basis for the next decision.
    pub fn new(
        subproblem: &'a Subproblem<'a>,
        scenarios: &Scenarios<'a>,
        is_reused: bool,
        coordinator: &Coordinator<'a>,
    ) -> Self {
        let description = Description {
            number: coordinator.next_number(),
            source: scenarios.source.clone(),
            is_reused,
        };
        let cluster = if scenarios.count < 2 * LEAST_POOLED_CHUNK {
            &SingleProcess
        } else {
            coordinator.cluster
        };
        Self::described(subproblem, scenarios.clone(), description, cluster)
    }

    pub(super) fn described(
        subproblem: &'a Subproblem<'a>,
        scenarios: Scenarios<'a>,
        description: Description,
        cluster: &'a dyn Cluster,
    ) -> Self {
        Self {
            subproblem,
            scenarios,
            description,
            cluster,
            chunk_solvers: None,
            term_sums: None,
            probes: 0,
        }
    }

    /// The number of chunks, and of groups.
    fn layout(&self) -> [usize; 2] {
        let chunks = chunks(self.scenarios.count, self.cluster.size(), self.subproblem);
        [chunks, self.scenarios.count.min(MAX_GROUPS.max(chunks))]
    }

    fn make_solvers(&self, x: &[f64], fixed: &[f64], deadline: &Deadline) -> Vec<ChunkSolver<'a>> {
        let (subproblem, count, ranks) =
            (self.subproblem, self.scenarios.count, self.cluster.size());
        let is_reused = self.description.is_reused;
        let sampled = match is_reused {
            // It is one of many samples at its decision.
            false => count / 2,
            true if VertexPool::suits(&subproblem.lp) => 0,
            true => count / 32,
        };
        let start = starts(subproblem, x, fixed, sampled, deadline);
        let [chunks, groups] = self.layout();
        let blocks = subproblem.blocks.as_ref().map_or(0, Blocks::count);

        let one_basis = 9 * subproblem.stage.rows.len() + subproblem.stage.columns.len() + 150;
        // The ranks share one budget, but each may spend all of it on a first basis.
        let affordable = (SAVED_BASES_BYTES / count)
            .max(one_basis.min(SAVED_BASES_BYTES / count.div_ceil(ranks)));
        let history_bytes = if is_reused && affordable >= one_basis { affordable } else { 0 };
        let keeps_outcomes = is_reused && !self.scenarios.is_complete();
        let chunk_solver = |chunk: usize| {
            let own = (chunk * groups / chunks..(chunk + 1) * groups / chunks)
                .map(|group| group * count / groups..(group + 1) * count / groups);
            ChunkSolver::new(subproblem, own.collect(), Arc::clone(&start), history_bytes)
                .keeping_outcomes(keeps_outcomes)
                .summing_terms(is_reused)
                .keeping_blocks(is_reused && blocks * chunks <= MAX_KEPT_BLOCKS)
        };
        Ranks(self.cluster).share(0..chunks).into_par_iter().map(chunk_solver).collect()
    }

    /// What each of this rank's chunks finds.
    pub(super) fn own_share(
        &mut self,
        x: &[f64],
        part: Part,
        precision: Option<Precision>,
        deadline: &Deadline,
    ) -> Vec<Reply> {
        let fixed = self.subproblem.fixed_shifts(x);
        let (mut chunk_solvers, scenarios) = (
            self.chunk_solvers.take().unwrap_or_else(|| self.make_solvers(x, &fixed, deadline)),
            &self.scenarios,
        );
        let [chunks, groups] = self.layout();
        let own = Ranks(self.cluster).share(0..chunks).zip(&mut chunk_solvers);
        let replies = Vec::from_iter(own.filter(|own| part.has(own.0)))
            .into_par_iter()
            .with_max_len(1)
            .map(|(chunk, chunk_solver)| {
                chunk_solver.deadline = deadline.clone();
                let found = chunk_solver.run(scenarios, x, &fixed, precision)?;
                Ok(ChunkResult { first_group: chunk * groups / chunks, ..found })
            })
            .collect();
        self.chunk_solvers = Some(chunk_solvers);
        replies
    }

    /// The expected recourse cost, with whole recourse relaxed.
    pub fn evaluate(&mut self, x: &[f64], deadline: &Deadline) -> Result<Answer, Stop> {
        let found = self.ask(x, Part::All, None, deadline)?;
        Ok(self.combine(found)?.0)
    }

    /// The same, unless a probe of a few scenarios settles it: some have no recourse, or `is_enough`
    /// accepts their cuts, each with the number of its group. That gives nothing.
    pub fn evaluate_by_probe(
        &mut self,
        x: &[f64],
        deadline: &Deadline,
        is_enough: impl FnOnce(&mut dyn Iterator<Item = (usize, &DenseAffine)>) -> bool,
    ) -> Result<Option<Answer>, Stop> {
        let stride = (self.layout()[0] / 2).min(PROBE_STRIDE);
        if stride < PROBE_STRIDE / 2 {
            return self.evaluate(x, deadline).map(Some);
        }
        self.probes += 1;
        let place = self.probes % stride;
        let mut found = self.ask(x, Part::Only { stride, place }, None, deadline)?;
        if found.iter().all(|own| own.feasibility_cut.is_none()) {
            let is_bounded = found.iter().all(|own| own.unbounded.is_none());
            if is_bounded
                && is_enough(&mut found.iter().flat_map(|own| (own.first_group..).zip(&own.cuts)))
            {
                return Ok(None);
            }
            found.extend(self.ask(x, Part::AllBut { stride, place }, None, deadline)?);
            found.sort_by_key(|own| own.first_group);
        }
        Ok(Some(self.combine(found)?.0))
    }

    /// For each term of the cost, the cut that touches it at `x`, where the last pass found a cost.
    pub fn term_cuts(&self, x: &[f64]) -> Option<Vec<Affine>> {
        Some(self.subproblem.terms.as_ref()?.cuts(self.term_sums.as_ref()?, x))
    }

    /// The range of the true expected recourse cost, or the cuts of scenarios with no recourse. The
    /// cut of one that lacks only a whole recourse is zero.
    pub fn evaluate_whole(
        &mut self,
        x: &[f64],
        precision: Precision,
        deadline: &Deadline,
    ) -> Result<Result<Limits, Vec<FeasibilityCut>>, Stop> {
        let precision = (!self.subproblem.stage.integers.is_empty()).then_some(precision);
        let found = self.ask(x, Part::All, precision, deadline)?;
        Ok(match self.combine(found)? {
            (Answer::Cost(cuts), excess) => {
                let relaxed: f64 = cuts.iter().map(|cut| cut.at(x)).sum();
                Ok(excess.map(|excess| relaxed + excess).into())
            }
            (Answer::Infeasible(cuts), _) => Err(cuts),
        })
    }

    fn ask(
        &mut self,
        x: &[f64],
        part: Part,
        precision: Option<Precision>,
        deadline: &Deadline,
    ) -> Result<Vec<ChunkResult>, Stop> {
        let request = Request::new(&self.description, x, part, precision, deadline);
        let replies = Ranks(self.cluster)
            .map_in_order(&request, || self.own_share(x, part, precision, deadline));
        let replies =
            replies.map_err(|garbled| Stop::Limit(LimitReason::Numerical, garbled.to_string()))?;
        replies.into_iter().map(|reply| Ok(reply?)).collect()
    }

    /// Also what whole recourse adds to the cost, at least and at most.
    fn combine(&mut self, results: Vec<ChunkResult>) -> Result<(Answer, [f64; 2]), Stop> {
        let (mut cuts, mut feasibility_cuts, mut unbounded) = (Vec::new(), Vec::new(), None);
        let mut excess = [0.0; 2];
        self.term_sums = self.subproblem.terms.as_ref().map(Terms::zeros);
        for found in results {
            match (&mut self.term_sums, &found.term_sums) {
                (Some(sums), Some(own)) => add_multiple(sums, 1.0, own),
                _ => self.term_sums = None,
            }
            found.excesses.iter().for_each(|own| excess = [excess[0] + own[0], excess[1] + own[1]]);
            cuts.extend(found.cuts);
            feasibility_cuts.extend(found.feasibility_cut);
            unbounded = unbounded.or(found.unbounded);
        }
        match unbounded {
            _ if !feasibility_cuts.is_empty() => Ok((Answer::Infeasible(feasibility_cuts), excess)),
            Some(reason) => Err(Stop::Unbounded(reason)),
            None => Ok((Answer::Cost(cuts), excess)),
        }
    }
}
