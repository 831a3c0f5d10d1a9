//! What a search tree needs of the simplex: new bounds, new rows, and the solution itself.

use super::program::ParametricLp;
use super::status::{AT_LOWER, AT_UPPER, BASIC, nonbasic_status};
use super::vertex::{Known, Vertex};

impl ParametricLp {
    /// Changes the bounds of a whole column, and moves it to the one that keeps the vertex dual
    /// feasible.
    pub(crate) fn set_bounds(&mut self, vertex: &mut Vertex, column: usize, range: [f64; 2]) {
        [self.lower[column], self.upper[column]] =
            range.map(|end| end / self.column_scales[column]);
        if let Some(status) =
            vertex.basis.statuses.get_mut(column).filter(|status| **status != BASIC)
        {
            let prefers_upper = vertex.reduced_costs.get(column).is_some_and(|&d| d < 0.0);
            *status = nonbasic_status(self, column, prefers_upper);
        }
    }
}

impl Vertex {
    /// The value of each column after a solve, unless that was left to Clp.
    pub fn solution(&self, lp: &ParametricLp) -> Option<Vec<f64>> {
        let columns = (self.known >= Known::Duals).then_some(0..lp.structurals)?;
        let mut x = Vec::from_iter(columns.map(|j| self.nonbasic_value(lp, j)));
        let basic = self.factored.columns.iter().map(|&j| j as usize).zip(&self.values);
        basic.filter(|own| own.0 < lp.structurals).for_each(|(j, &value)| x[j] = value);
        x.iter_mut().zip(&lp.column_scales).for_each(|(x, scale)| *x *= scale);
        Some(x)
    }

    /// The reduced cost that presses a column against its bound, or zero.
    pub(crate) fn reduced_cost(&self, lp: &ParametricLp, column: usize) -> f64 {
        if self.known < Known::ReducedCosts {
            return 0.0;
        }
        let cost = self.reduced_costs[column] / (lp.cost_scale * lp.column_scales[column]);
        match self.basis.statuses[column] {
            AT_LOWER => cost.max(0.0),
            AT_UPPER => cost.min(0.0),
            _ => 0.0,
        }
    }

    pub(crate) fn is_slack(&self, lp: &ParametricLp, row: usize) -> bool {
        self.basis.statuses.get(lp.structurals + row) == Some(&BASIC)
    }

    /// Takes the other's basis, for a program that has more columns after the other's. Those must
    /// have a lower bound.
    pub fn widen_from(&mut self, lp: &ParametricLp, other: &Self) {
        let (theirs, own) = (&other.basis.statuses, &mut self.basis.statuses);
        if let Some(structurals) = theirs.len().checked_sub(lp.rows()) {
            own.clear();
            own.extend(&theirs[..structurals]);
            own.resize(lp.structurals, AT_LOWER);
            own.extend(&theirs[structurals..]);
            self.factored.weights.clear();
            self.invalidate();
        }
    }

    /// Keeps the basis for a program in which only some slack rows have gone, and others are new.
    pub(crate) fn change_rows(&mut self, lp: &ParametricLp, stays: &[bool], added: usize) {
        if !self.basis.statuses.is_empty() {
            let mut each = std::iter::repeat_n(&true, lp.structurals).chain(stays);
            self.basis.statuses.retain(|_| each.next() == Some(&true));
            self.basis.statuses.extend(std::iter::repeat_n(BASIC, added));
        }
        self.factored.weights.clear();
        self.invalidate();
    }
}
