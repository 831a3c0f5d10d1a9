//! The basis from which a scenario's solve starts.

use std::collections::BTreeSet;
use std::sync::{Arc, PoisonError};

use chancery_core::internal::Deadline;

use super::ChunkSolver;
use crate::oracle::pool::VertexPool;
use crate::oracle::starts::Starts;
use crate::oracle::subproblem::Subproblem;
use crate::scenarios::{Scenarios, Source};
use crate::second_stage::Place;

impl ChunkSolver<'_> {
    /// Of the scenario's own bases, or else the starts, and the last one solved, it takes the one that
    /// shows the highest cost. A pool and the blocks choose for themselves.
    pub(super) fn choose_start(&mut self, place: usize) {
        if self.is_pooled || self.subproblem.blocks.is_some() {
            return;
        }
        let (vertex, shifts, is_fixed) =
            (self.pool.current(), &self.shifts[..], self.subproblem.is_fixed);
        if self
            .histories
            .get(place)
            .is_some_and(|own| own.restore(vertex, &self.lp, shifts, is_fixed))
        {
            return;
        }
        let start = self.starts.highest(shifts, &mut self.start_costs);
        let stays = match is_fixed {
            true => vertex.is_dual_feasible() && vertex.cost(shifts) > start.cost(shifts),
            false => VertexPool::suits(&self.lp),
        };
        if !stays {
            vertex.copy_from(start);
        }
        if self.subproblem.has_random_entries {
            vertex.invalidate();
        } else if !is_fixed {
            vertex.invalidate_costs();
        }
    }
}

/// With the vertices of at most this many `sampled` outcomes. The last ones are kept, since many
/// samples are tried at one decision.
pub(in crate::oracle) fn starts(
    subproblem: &Subproblem,
    x: &[f64],
    fixed: &[f64],
    sampled: usize,
    deadline: &Deadline,
) -> Arc<Starts> {
    let (uncertainty, count) =
        (&subproblem.stage.uncertainty, sampled.min(Starts::most(subproblem)));
    let last = || subproblem.last_starts.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, _, known)) = last().as_ref().filter(|own| own.0 == x && own.1 == count) {
        return Arc::clone(known);
    }
    let first = subproblem.start.get().cloned().unwrap_or_default();
    let first = Arc::new(Starts::of_mean(first, std::iter::empty(), fixed.to_vec()));
    let mut solver =
        ChunkSolver::new(subproblem, Vec::from_iter(Some(0..1)), first, 0).until(deadline);
    // A failure here will show again in the real pass, if it matters.
    let _ = solver.run(&Scenarios::only(uncertainty, uncertainty.mean()), x, fixed, None);
    let mut vertex = solver.pool.current().clone();
    vertex.renew_factors(&solver.lp);
    subproblem.start.get_or_init(|| vertex.clone());
    let rows = subproblem.random.iter().filter_map(|own| match own.place {
        Place::Shift(i) | Place::Technology(i, _) => Some(i),
        _ => None,
    });
    let mut starts =
        Starts::of_mean(vertex, BTreeSet::from_iter(rows).into_iter(), solver.shifts.clone());
    let sample = Scenarios::new(uncertainty, Source::Sample { count, seed: 0 });
    let shifts = sample.iter().filter_map(|(outcome, _)| {
        solver.outcome = outcome;
        solver.load(x, fixed).then(|| solver.shifts.clone())
    });
    starts.extend(subproblem, &Vec::from_iter(shifts), deadline);
    let starts = Arc::new(starts);
    *last() = Some((x.to_vec(), count, Arc::clone(&starts)));
    starts
}
