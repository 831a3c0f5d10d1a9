//! The linear program as the simplex method sees it: scaled, with slacks, by columns and by rows.

use super::lanes::{GroupedRows, LANES};
use super::scaling::{power_of_two_for, row_scales};
use super::sparse::{Entry, SparseMatrix};
use crate::program::{Error, Program};

/// Balancing moves the tolerances away from the units given, which only a large program is worth.
const LEAST_BALANCED_ROWS: usize = 100;

/// The unit of cost is at most this many times the smallest cost.
const COST_RANGE: f64 = 100.0;

/// The scaled program Wy + s = shift, in which each slack s has its row's limits, negated.
#[derive(Clone, Debug)]
pub struct ParametricLp {
    pub(super) has_crossed_bounds: bool,
    /// Whether some column has two bounds to move between, or may get them.
    pub(super) may_flip: bool,
    pub(super) structurals: usize,
    pub(super) columns: SparseMatrix,
    pub(super) by_rows: SparseMatrix,
    pub(super) grouped: GroupedRows,
    /// For the structural columns, and then the slacks.
    pub(super) costs: Vec<f64>,
    pub(super) lower: Vec<f64>,
    pub(super) upper: Vec<f64>,
    /// The columns that have a finite limit other than zero, or may get one by branching.
    pub(super) off_zero: Vec<usize>,
    pub(super) row_scales: Vec<f64>,
    pub(super) column_scales: Vec<f64>,
    pub(super) cost_scale: f64,
}

impl ParametricLp {
    /// Entries of the program may change later, but no new ones may appear.
    pub fn new(program: &Program) -> Result<Self, Error> {
        let is_large = program.rows().len() >= LEAST_BALANCED_ROWS;
        Self::scaled(program, is_large && program.integers().next().is_none())
    }

    pub(super) fn scaled(program: &Program, may_balance: bool) -> Result<Self, Error> {
        let has_crossed_bounds = !program.check()?;
        let structurals = program.columns().len();
        let row_scales = row_scales(program, may_balance);
        let mut entries = Vec::new();
        let mut column_scales = vec![0.0; structurals];
        for (i, row) in program.rows().iter().enumerate() {
            for &(j, a) in &row.entries {
                entries.push(Entry::new(i, j, a * row_scales[i]));
                column_scales[j] = (a * row_scales[i]).abs().max(column_scales[j]);
            }
        }
        column_scales.iter_mut().for_each(|scale| *scale = power_of_two_for(*scale));
        entries.iter_mut().for_each(|entry| entry.value *= column_scales[entry.index()]);
        let rows = row_scales.len();
        entries.extend((0..rows).map(|i| Entry::new(i, structurals + i, 1.0)));
        let by_rows = SparseMatrix::new(rows, entries.iter().copied());
        let scaled = || program.columns().iter().zip(&column_scales);
        // The geometric mean, or less if penalties have raised that far above the smallest cost.
        let logs: Vec<f64> = scaled()
            .filter(|(column, _)| column.cost != 0.0)
            .map(|(column, scale)| (column.cost * scale).abs().ln())
            .collect();
        let mean = logs.iter().sum::<f64>() / logs.len().max(1) as f64;
        let least = logs.iter().copied().fold(mean, f64::min);
        let cost_scale = power_of_two_for(mean.exp().min(COST_RANGE * least.exp()));
        let slack_limits = program
            .rows()
            .iter()
            .zip(&row_scales)
            .map(|(row, scale)| (-row.upper * scale, -row.lower * scale));
        let (lower, upper): (Vec<f64>, Vec<f64>) = scaled()
            .map(|(column, scale)| (column.lower / scale, column.upper / scale))
            .chain(slack_limits)
            .unzip();
        let costs = scaled()
            .map(|(column, scale)| column.cost * scale * cost_scale)
            .chain(row_scales.iter().map(|_| 0.0))
            .collect();
        let off_zero = (0..lower.len())
            .filter(|&j| {
                program.columns().get(j).is_some_and(|column| column.is_integer)
                    || [lower[j], upper[j]].iter().any(|limit| limit.is_finite() && *limit != 0.0)
            })
            .collect();
        let is_boxed = |j: usize| lower[j] < upper[j] && (upper[j] - lower[j]).is_finite();
        let may_flip = (0..lower.len()).any(is_boxed) || program.integers().next().is_some();
        Ok(Self {
            may_flip,
            has_crossed_bounds,
            structurals,
            off_zero,
            columns: SparseMatrix::new(structurals + rows, entries.iter().map(Entry::transposed)),
            grouped: GroupedRows::new(&by_rows, rows),
            by_rows,
            costs,
            lower,
            upper,
            row_scales,
            column_scales,
            cost_scale,
        })
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.row_scales.len()
    }

    #[inline]
    pub(super) fn column(&self, j: usize) -> &[Entry] {
        self.columns.get(j)
    }

    /// The costs less what these duals of the scaled rows charge.
    pub(super) fn reduce_costs(&self, duals: &[f64], reduced: &mut Vec<f64>) {
        reduced.clone_from(&self.costs);
        reduced.resize(self.costs.len().next_multiple_of(LANES), 0.0);
        self.grouped.charge(duals, reduced);
    }

    /// Changes a cost. Any vertex must then be told so.
    pub fn set_cost(&mut self, column: usize, cost: f64) {
        self.costs[column] = cost * self.column_scales[column] * self.cost_scale;
    }

    /// Changes an entry. Any vertex must then be invalidated.
    pub fn set_entry(&mut self, row: usize, column: usize, value: f64) {
        let value = value * self.row_scales[row] * self.column_scales[column];
        self.columns.set(column, row, value);
        if self.by_rows.set(row, column, value) {
            self.grouped.set(row, column, value);
        }
    }

    /// The program as it stands, in its own units.
    pub fn program(&self, shifts: &[f64]) -> Program {
        let mut program = Program::default();
        for (j, scale) in self.column_scales.iter().enumerate() {
            program.column(
                self.costs[j] / (scale * self.cost_scale),
                self.lower[j] * scale,
                self.upper[j] * scale,
            );
        }
        for (i, (scale, shift)) in self.row_scales.iter().zip(shifts).enumerate() {
            let entries =
                self.by_rows.get(i).iter().filter(|entry| entry.index() < self.structurals);
            let slack = self.structurals + i;
            program.row(
                entries.map(|own| {
                    (own.index(), own.value / (scale * self.column_scales[own.index()]))
                }),
                shift - self.upper[slack] / scale,
                shift - self.lower[slack] / scale,
            );
        }
        program
    }
}
