//! Solves the scenarios of one chunk, always the same ones, so that it can keep their bases.

mod failure;
mod start;
mod whole_recourse;

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use chancery_core::internal::Deadline;
use chancery_lp::Program;
use chancery_lp::internal::{History, LpStatus, ParametricLp, Vertex};

use super::blocks::BlockSolver;
use super::pool::{POOL_CAPACITY, VertexPool};
use super::starts::Starts;
use super::subproblem::Subproblem;
use super::terms::Terms;
use super::whole::Precision;
use crate::cut::{DenseAffine, FeasibilityCut};
use crate::error::Stop;
use crate::scenarios::Scenarios;
use crate::second_stage::Place;
use chancery_core::internal::vectors::{add_multiple, magnitude};

pub(super) use start::starts;

/// A violation this small is rounding in the decision: the first share of the shifts' size up to a
/// moderate size, and the second share beyond it.
const ROUNDING: [f64; 2] = [1e-8, 1e-13];
const MODERATE: f64 = 1e4;

/// The rows of all scenarios between two looks at the clock.
const ROWS_PER_CLOCK_CHECK: usize = 200;

/// What a chunk found.
#[derive(Default, serde::Serialize, serde::Deserialize)]
pub(super) struct ChunkResult {
    pub cuts: Vec<DenseAffine>,
    /// The number of the first of their groups.
    pub first_group: usize,
    /// For each group, what whole recourse adds to the cost, at least and at most.
    pub excesses: Vec<[f64; 2]>,
    /// The values and slopes of the terms, if every scenario was solved by blocks.
    pub term_sums: Option<Vec<f64>>,
    pub feasibility_cut: Option<FeasibilityCut>,
    /// Why some scenario's cost has no lower limit.
    pub unbounded: Option<String>,
}

/// What one outcome does to a decision.
pub(crate) enum RecourseResult {
    /// The recourse cost, and the duals of the rows with whole recourse relaxed.
    Cost(f64, Vec<f64>),
    /// The duals of the program that may miss its rows. They are zero if fractions would do.
    NoRecourse(Vec<f64>),
    /// Why the cost has no lower limit.
    Unbounded(String),
    /// Some coefficient is not a finite number.
    Undefined,
}

pub(super) struct ChunkSolver<'a> {
    subproblem: &'a Subproblem<'a>,
    lp: Cow<'a, ParametricLp>,
    pool: VertexPool,
    /// Whether the pool keeps more than the current vertex.
    is_pooled: bool,
    blocks: Option<BlockSolver<'a>>,
    /// Whether the blocks solved the last outcome, with its shifts as they are.
    is_by_blocks: bool,
    keeps_blocks: bool,
    /// Those of the cost, if their values and slopes are wanted.
    terms: Option<&'a Terms<'a>>,
    starts: Arc<Starts>,
    /// Room for what each of those shows.
    start_costs: Vec<f64>,
    elastic: Vertex,
    /// The scenarios of each of its groups.
    groups: Vec<Range<usize>>,
    /// The bases that each scenario has had, and the bytes that each may take for them.
    histories: Vec<History>,
    history_bytes: usize,
    /// Its sampled outcomes one after another, if it will need them again.
    drawn: Option<Vec<f64>>,
    /// The last decision at which whole recourse was searched for, and what each scenario gave.
    searched: (Vec<f64>, Vec<[f64; 2]>),
    outcome: Vec<f64>,
    shifts: Vec<f64>,
    pub deadline: Deadline,
}

impl<'a> ChunkSolver<'a> {
    pub fn new(
        subproblem: &'a Subproblem<'a>,
        groups: Vec<Range<usize>>,
        starts: Arc<Starts>,
        history_bytes: usize,
    ) -> Self {
        // A pool seldom has the right vertex where a small sample has shown more than it holds.
        let is_pooled = subproblem.is_fixed
            && VertexPool::suits(&subproblem.lp)
            && starts.count() <= POOL_CAPACITY;
        let keeps_bases = history_bytes > 0 && subproblem.blocks.is_none() && !is_pooled;
        Self {
            subproblem,
            is_pooled,
            lp: Cow::Borrowed(&subproblem.lp),
            pool: VertexPool::new(starts.of_mean_outcome().clone()),
            blocks: None,
            is_by_blocks: false,
            keeps_blocks: false,
            terms: None,
            starts,
            start_costs: Vec::new(),
            elastic: Vertex::default(),
            histories: vec![
                History::default();
                if keeps_bases { groups.iter().map(Range::len).sum() } else { 0 }
            ],
            history_bytes,
            groups,
            drawn: None,
            searched: Default::default(),
            outcome: vec![0.0; subproblem.stage.uncertainty.size()],
            shifts: vec![0.0; subproblem.lp.rows()],
            deadline: Deadline::default(),
        }
    }

    pub fn until(self, deadline: &Deadline) -> Self {
        Self { deadline: deadline.clone(), ..self }
    }

    pub fn keeping_outcomes(self, keeps: bool) -> Self {
        Self { drawn: keeps.then(Vec::new), ..self }
    }

    pub fn keeping_blocks(self, keeps_blocks: bool) -> Self {
        Self { keeps_blocks, ..self }
    }

    pub fn summing_terms(self, sums: bool) -> Self {
        Self { terms: self.subproblem.terms.as_ref().filter(|_| sums), ..self }
    }

    /// Makes the outcome that is at this `place` among its own, and returns its weight.
    fn draw(&mut self, scenarios: &Scenarios, scenario: usize, place: usize) -> f64 {
        let size = self.outcome.len();
        if let Some(known) =
            self.drawn.as_ref().and_then(|drawn| drawn.get(place * size..(place + 1) * size))
        {
            self.outcome.copy_from_slice(known);
            return scenarios.sampled_weight(scenario);
        }
        let weight = scenarios.fill(scenario, &mut self.outcome);
        self.drawn.iter_mut().for_each(|drawn| drawn.extend(&self.outcome));
        weight
    }

    /// `fixed` is the part of the shifts that is the same for all outcomes. It stops at the first
    /// scenario with no recourse. Without a `precision`, whole recourse is relaxed.
    pub fn run(
        &mut self,
        scenarios: &Scenarios,
        x: &[f64],
        fixed: &[f64],
        precision: Option<Precision>,
    ) -> Result<ChunkResult, Stop> {
        let terms = self.terms;
        let mut result = ChunkResult { term_sums: terms.map(Terms::zeros), ..Default::default() };
        let first = self.groups.first().map_or(0, |group| group.start);
        let stride = 1 + ROWS_PER_CLOCK_CHECK / (1 + fixed.len());
        for group in self.groups.clone() {
            let (mut value, mut slope, mut duals) =
                (0.0, vec![0.0; x.len()], vec![0.0; fixed.len()]);
            let mut excess = [0.0; 2];
            for scenario in group {
                if (scenario - first).is_multiple_of(stride) && self.deadline.has_passed() {
                    return Err(Stop::Time);
                }
                let weight = self.draw(scenarios, scenario, scenario - first);
                if !self.load(x, fixed) {
                    return Err(Stop::undefined(
                        &self.subproblem.stage.uncertainty.describe(&self.outcome),
                    ));
                }
                match self.solve(scenario - first)? {
                    LpStatus::Optimal => {
                        if let Some(precision) = precision {
                            let Some(own) = self.whole_excess(x, scenario - first, precision)?
                            else {
                                let feasibility_cut = Some(self.no_whole_recourse(x));
                                return Ok(ChunkResult { feasibility_cut, ..result });
                            };
                            // An outcome of no weight must still be shown to have a recourse.
                            let weighted =
                                own.map(|own| if own.is_finite() { weight * own } else { own });
                            excess = [excess[0] + weighted[0], excess[1] + weighted[1]];
                        }
                        let vertex = self.pool.current();
                        let own = vertex.duals();
                        value += weight * vertex.cost(&self.shifts);
                        add_multiple(&mut duals, weight, own);
                        self.subproblem.add_random_slope(&self.outcome, own, weight, &mut slope);
                        match (
                            terms,
                            self.blocks.as_ref().filter(|_| self.is_by_blocks),
                            &mut result.term_sums,
                        ) {
                            (Some(terms), Some(solved), Some(sums)) => {
                                terms.add(sums, &solved.costs, own, &self.outcome, weight)
                            }
                            _ => result.term_sums = None,
                        }
                    }
                    LpStatus::Infeasible => {
                        return Ok(ChunkResult {
                            feasibility_cut: Some(self.feasibility_cut(x)),
                            ..result
                        });
                    }
                    LpStatus::Unbounded if result.unbounded.is_none() => {
                        result.unbounded = Some(self.describe_ray()?)
                    }
                    LpStatus::Unbounded => {}
                }
            }
            result.cuts.push(self.subproblem.cut_through(x, value, &duals, slope));
            result.excesses.extend(precision.map(|_| excess));
        }
        if !self.keeps_blocks {
            self.blocks = None;
        }
        Ok(result)
    }

    /// Solves one outcome.
    pub fn solve_outcome(
        &mut self,
        outcome: &[f64],
        x: &[f64],
        fixed: &[f64],
    ) -> Result<RecourseResult, Stop> {
        self.outcome.copy_from_slice(outcome);
        if !self.load(x, fixed) {
            return Ok(RecourseResult::Undefined);
        }
        Ok(match self.solve(0)? {
            LpStatus::Optimal => {
                let (excess, vertex) =
                    (self.search_whole(Precision::EXACT)?[1], self.pool.current());
                match excess.is_finite() {
                    true => RecourseResult::Cost(
                        vertex.cost(&self.shifts) + excess,
                        vertex.duals().to_vec(),
                    ),
                    false => RecourseResult::NoRecourse(vec![0.0; fixed.len()]),
                }
            }
            LpStatus::Infeasible => RecourseResult::NoRecourse(self.elastic.duals().to_vec()),
            LpStatus::Unbounded => RecourseResult::Unbounded(self.describe_ray()?),
        })
    }

    /// The program of the outcome just solved, and its solution if the simplex has kept that.
    pub fn last_solved(&mut self) -> (impl FnOnce() -> Program, Option<Vec<f64>>) {
        let (lp, shifts) = (&self.lp, &self.shifts);
        let solution = match self.blocks.as_mut().filter(|_| self.is_by_blocks) {
            Some(blocks) => blocks.solution(),
            None => self.pool.current().solution(lp),
        };
        (move || lp.program(shifts), solution)
    }

    /// Puts the outcome into the program. False if some number of it is not finite.
    fn load(&mut self, x: &[f64], fixed: &[f64]) -> bool {
        self.shifts.copy_from_slice(fixed);
        for coefficient in &self.subproblem.random {
            let value = coefficient.value(&self.outcome);
            if !value.is_finite() {
                return false;
            }
            match coefficient.place {
                Place::Shift(i) => self.shifts[i] += value,
                Place::Technology(i, j) => self.shifts[i] -= value * x[j],
                Place::Cost(j) => self.lp.to_mut().set_cost(j, value),
                Place::Recourse(i, j) => self.lp.to_mut().set_entry(i, j, value),
            }
        }
        true
    }

    fn solve_at(&mut self, shifts: Option<&[f64]>) -> Result<LpStatus, Stop> {
        self.is_by_blocks = shifts.is_none() && self.subproblem.blocks.is_some();
        let shifts = shifts.unwrap_or(&self.shifts);
        if let Some(blocks) = &self.subproblem.blocks {
            let solver = self.blocks.get_or_insert_with(|| BlockSolver::new(blocks));
            return Ok(solver.solve(&self.outcome, shifts, self.pool.current(), &self.deadline)?);
        }
        if self.is_pooled {
            return Ok(self.pool.solve(&self.lp, shifts, &self.deadline)?);
        }
        Ok(self.lp.solve(self.pool.current(), shifts, &self.deadline)?)
    }

    fn solve(&mut self, place: usize) -> Result<LpStatus, Stop> {
        self.choose_start(place);
        let mut status = self.solve_at(None)?;
        let mut relaxed: Option<Vec<f64>> = None;
        for _ in 0..20 {
            if status != LpStatus::Infeasible {
                if let Some(history) = self.histories.get_mut(place) {
                    history.save(self.pool.current(), self.history_bytes);
                }
                return Ok(status);
            }
            let shifts = relaxed.get_or_insert_with(|| self.shifts.clone());
            let size = magnitude(shifts);
            let rounding = ROUNDING[0] * size.min(MODERATE) + ROUNDING[1] * size;
            if self.is_refuted(shifts, rounding) {
                return Ok(LpStatus::Infeasible);
            }
            let miss = self.least_violation(shifts)?;
            if miss > rounding {
                return Ok(LpStatus::Infeasible);
            }
            // The decision lies on a feasibility cut. Step just inside it.
            let duals = self.elastic.duals();
            let length: f64 = duals.iter().map(|dual| dual * dual).sum();
            status = if miss > 0.0 && length > 0.0 {
                shifts
                    .iter_mut()
                    .zip(duals)
                    .for_each(|(shift, dual)| *shift -= miss * dual / length);
                self.solve_at(Some(shifts))?
            } else {
                self.is_by_blocks = false;
                self.lp.solve_by_clp(self.pool.current(), shifts, &self.deadline)?
            };
        }
        Err(Stop::NUMERICAL)
    }
}
