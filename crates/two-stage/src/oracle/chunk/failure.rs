//! Why a scenario has no optimum: the cut that excludes the decision, or the ray along which the cost falls.

use std::borrow::Cow;

use chancery_core::internal::listed;
use chancery_core::internal::vectors::max_norm;
use chancery_lp::internal::LpStatus;

use super::ChunkSolver;
use crate::cut::FeasibilityCut;
use crate::error::Stop;
use crate::oracle::blocks::BlockSolver;
use crate::oracle::pool::VertexPool;
use crate::second_stage::Place;

/// A smaller program is given the least violation, whose cut is deeper.
const LEAST_REFUTED_ROWS: usize = 1000;

impl ChunkSolver<'_> {
    /// Whether the row that blocked the simplex shows a miss beyond `rounding`. It then stands for the
    /// least violation, which in a large program takes many times as long to find.
    pub(super) fn is_refuted(&mut self, shifts: &[f64], rounding: f64) -> bool {
        if self.lp.rows() < LEAST_REFUTED_ROWS || self.groups.is_empty() {
            return false;
        }
        let found = self.pool.current().refutation(&self.lp, shifts);
        found
            .filter(|found| found.cost(shifts) > rounding)
            .map(|found| self.elastic = found)
            .is_some()
    }

    /// The least total by which the rows must be missed.
    pub(super) fn least_violation(&mut self, shifts: &[f64]) -> Result<f64, Stop> {
        let (elastic, blocks) = self.subproblem.elastic()?;
        if let Some(mut solver) = blocks.as_ref().map(BlockSolver::new)
            && solver.solve(&self.outcome, shifts, &mut self.elastic, &self.deadline)?
                == LpStatus::Optimal
        {
            return Ok(self.elastic.cost(shifts));
        }
        if !VertexPool::suits(elastic) {
            // With no costs any basis is dual feasible, and the one that got stuck misses few rows.
            self.elastic.widen_from(elastic, self.pool.current());
        }
        let mut elastic = Cow::Borrowed(elastic);
        for coefficient in &self.subproblem.random {
            if let Place::Recourse(i, j) = coefficient.place {
                elastic.to_mut().set_entry(i, j, coefficient.value(&self.outcome));
                self.elastic.invalidate();
            }
        }
        if elastic.solve(&mut self.elastic, shifts, &self.deadline)? != LpStatus::Optimal
            && elastic.solve_by_clp(&mut self.elastic, shifts, &self.deadline)? != LpStatus::Optimal
        {
            return Err(Stop::Infeasible(
                "the bounds of a recourse variable contradict each other".into(),
            ));
        }
        Ok(self.elastic.cost(shifts))
    }

    pub(super) fn feasibility_cut(&self, x: &[f64]) -> FeasibilityCut {
        let (stage, duals) = (self.subproblem.stage, self.elastic.duals());
        let mut slope = vec![0.0; x.len()];
        self.subproblem.add_random_slope(&self.outcome, duals, 1.0, &mut slope);

        let rows = quoted(
            stage
                .rows
                .iter()
                .zip(duals)
                .filter(|(_, dual)| dual.abs() > 1e-9)
                .map(|(row, _)| row.name.as_str()),
        );
        let cause = format!(
            "the rows {rows} in this outcome: {}",
            stage.uncertainty.describe(&self.outcome)
        );
        FeasibilityCut {
            affine: self.subproblem.cut_through(x, self.elastic.cost(&self.shifts), duals, slope),
            cause,
            outcome: self.outcome.clone(),
            unbounded_element: self.subproblem.unbounded_element(duals),
        }
    }

    pub(super) fn describe_ray(&mut self) -> Result<String, Stop> {
        let ray = match self.pool.current().ray(&self.lp).filter(|_| !self.is_by_blocks) {
            Some(ray) => ray,
            None => {
                self.lp.program(&self.shifts).descent_ray(&self.deadline)?.ok_or(Stop::NUMERICAL)?
            }
        };
        let least = 1e-12 * max_norm(&ray);
        let columns = quoted(
            self.subproblem
                .stage
                .columns
                .iter()
                .zip(ray)
                .filter(|(_, step)| step.abs() > least)
                .map(|(column, _)| column.name.as_str()),
        );
        Ok(format!(
            "Kall's assumption V2 fails: moving the recourse variables {columns} together keeps the rows, and improves the objective without limit"
        ))
    }
}

fn quoted<'a>(names: impl Iterator<Item = &'a str>) -> String {
    listed(&Vec::from_iter(names.map(|name| format!("`{name}`"))), 8)
}
