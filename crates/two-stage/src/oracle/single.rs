//! The second stage at one decision, for outcomes that are chosen one by one.

use std::sync::Arc;

use chancery_core::internal::Deadline;
use chancery_lp::internal::{Gap, IntegerSearch};
use rayon::prelude::*;

use super::chunk::{ChunkSolver, RecourseResult, starts};
use super::starts::Starts;
use super::subproblem::Subproblem;
use crate::error::Stop;
use crate::second_stage::Place;

/// Items that share a simplex state. They do not depend on the threads.
const CHUNK: usize = 16;

/// The sampled outcomes whose vertices the others start from, where there are many.
const STARTS: usize = 24;

pub(crate) struct AtDecision<'a> {
    pub subproblem: &'a Subproblem<'a>,
    pub x: &'a [f64],
    fixed: Vec<f64>,
    start: Arc<Starts>,
    deadline: Deadline,
}

/// Solves one outcome after another.
pub(crate) struct OutcomeSolver<'a> {
    at: &'a AtDecision<'a>,
    chunk_solver: ChunkSolver<'a>,
}

impl OutcomeSolver<'_> {
    pub fn solve(&mut self, outcome: &[f64]) -> Result<RecourseResult, Stop> {
        if self.at.deadline.has_passed() {
            return Err(Stop::Time);
        }
        self.chunk_solver.solve_outcome(outcome, self.at.x, &self.at.fixed)
    }

    /// An optimal recourse of the outcome that has just been given a cost.
    pub fn recourse(&mut self) -> Result<Vec<f64>, Stop> {
        let (integers, (program, known)) =
            (&self.at.subproblem.stage.integers, self.chunk_solver.last_solved());
        if let Some(mut y) = known.filter(|y| integers.iter().all(|&j| y[j].fract() == 0.0)) {
            // The simplex lets a basic value pass its bound by rounding.
            let columns = &self.at.subproblem.stage.columns;
            y.iter_mut()
                .zip(columns)
                .for_each(|(y, own)| *y = y.max(own.limits.lower).min(own.limits.upper));
            return Ok(y);
        }
        let mut program = program();
        integers.iter().for_each(|&j| program.make_integer(j));
        let gap = Gap { absolute: 0.0, relative: 1e-9, constant: 0.0 };
        let search =
            IntegerSearch { gap, deadline: self.at.deadline.clone(), ..IntegerSearch::default() };
        let found = search.solve(&program)?;
        if self.at.deadline.has_passed() { Err(Stop::Time) } else { found.x.ok_or(Stop::NUMERICAL) }
    }
}

impl<'a> AtDecision<'a> {
    pub fn new(subproblem: &'a Subproblem<'a>, x: &'a [f64], deadline: &Deadline) -> Self {
        let sampled = if subproblem.stage.uncertainty.count().is_some_and(|count| count < 200.0) {
            0
        } else {
            STARTS
        };
        let fixed = subproblem.fixed_shifts(x);
        let start = starts(subproblem, x, &fixed, sampled, deadline);
        Self { subproblem, x, fixed, start, deadline: deadline.clone() }
    }

    pub fn solver(&self) -> OutcomeSolver<'_> {
        let chunk_solver =
            ChunkSolver::new(self.subproblem, Vec::new(), Arc::clone(&self.start), 0);
        OutcomeSolver { at: self, chunk_solver: chunk_solver.until(&self.deadline) }
    }

    /// Does the work for each item, on all threads, and returns the results in order.
    pub fn map<T: Sync, R: Send>(
        &self,
        items: &[T],
        work: impl Fn(&mut OutcomeSolver, &T) -> Result<R, Stop> + Sync,
    ) -> Result<Vec<R>, Stop> {
        let chunk = |items: &[T]| {
            let mut solver = self.solver();
            items.iter().map(|item| work(&mut solver, item)).collect::<Result<Vec<R>, Stop>>()
        };
        let chunks: Vec<_> = items.par_chunks(CHUNK).map(chunk).collect();
        Ok(chunks.into_iter().collect::<Result<Vec<_>, Stop>>()?.into_iter().flatten().collect())
    }

    /// The slope in the decision of one outcome's cost.
    pub fn slope(&self, outcome: &[f64], duals: &[f64]) -> Vec<f64> {
        let mut slope = vec![0.0; self.x.len()];
        self.subproblem.add_random_slope(outcome, duals, 1.0, &mut slope);
        self.subproblem.cut_through(self.x, 0.0, duals, slope).slope
    }

    /// How each row's shift, less Tx, moves with the outcome: the row, the place and the rate.
    pub fn row_rates(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.subproblem.random.iter().flat_map(|coefficient| {
            let row = match coefficient.place {
                Place::Shift(i) => Some((i, 1.0)),
                Place::Technology(i, j) => Some((i, -self.x[j])),
                _ => None,
            };
            coefficient
                .affine
                .slope
                .iter()
                .filter_map(move |&(at, a)| Some((row?.0, at, row?.1 * a)))
        })
    }

    /// How what these duals sum moves with each value of the outcome.
    pub fn sensitivities(&self, duals: &[f64]) -> Vec<f64> {
        let mut rates = vec![0.0; self.subproblem.stage.uncertainty.size()];
        self.row_rates().for_each(|(row, at, rate)| rates[at] += duals[row] * rate);
        rates
    }
}
