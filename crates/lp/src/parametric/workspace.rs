//! The room that a run of pivots needs. Each thread keeps one, since allocating it costs more than a
//! short solve does.

use std::cell::Cell;

use chancery_core::internal::Deadline;

use super::lanes::PivotRow;
use super::program::ParametricLp;
use super::sparse::{BitSet, Nonzeros, WorkVector};

/// A program with fewer entries is solved in no time, and does not look at the clock.
const LARGE: usize = 5000;

thread_local! {
    static SPARE: Cell<Option<Box<Workspace>>> = const { Cell::new(None) };
}

/// A column that a step of the duals would give a reduced cost of the wrong sign.
#[derive(Clone, Copy)]
pub(super) struct Breakpoint {
    pub column: usize,
    /// The size of its entry in the pivot row.
    pub rate: f64,
    /// How far its reduced cost is from zero.
    pub room: f64,
}

#[derive(Default)]
pub(super) struct Workspace {
    pub vector: WorkVector,
    /// The pivot's row of B⁻¹, its row of B⁻¹W, and its column of that.
    pub multipliers: Nonzeros,
    pub row: PivotRow,
    pub column: Nonzeros,
    /// Those of the ratio test.
    pub directions: Vec<f64>,
    pub breakpoints: Vec<Breakpoint>,
    /// The columns that are to move to their other bound.
    pub flips: Vec<usize>,
    /// For each position, the values that count as within its column's limits.
    pub accepted: Vec<[f64; 2]>,
    pub violated: BitSet,
    pub scratch: Vec<f64>,
    pub pivots_left: usize,
    /// In about a nanosecond each, but the same on every run.
    pub work_left: usize,
    pub deadline: Option<Deadline>,
}

impl Workspace {
    pub fn with<R>(lp: &ParametricLp, deadline: &Deadline, job: impl FnOnce(&mut Self) -> R) -> R {
        let mut work = SPARE.take().unwrap_or_default();
        let (rows, columns, entries) = (lp.rows(), lp.costs.len(), lp.by_rows.entries().len());
        work.vector.resize(rows);
        work.multipliers.reserve(rows);
        work.column.reserve(rows);
        work.row.resize(columns);
        (work.pivots_left, work.work_left) = (100 + 5 * (rows + columns), usize::MAX);
        work.deadline = (entries > LARGE).then(|| deadline.clone());
        let result = job(&mut work);
        SPARE.set(Some(work));
        result
    }

    pub fn spend(&mut self, work: usize) {
        self.work_left = self.work_left.saturating_sub(work);
        if self.work_left == 0 {
            self.pivots_left = 0;
        }
    }
}
