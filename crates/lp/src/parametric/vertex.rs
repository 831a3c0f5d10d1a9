//! A basis with its factors, and the vertex of the dual polyhedron that it stands for.

use chancery_core::internal::vectors::dot;

use super::inverse::Inverse;
use super::lanes::largest;
use super::lu::Factors;
use super::program::ParametricLp;
use super::sparse::Entry;
use super::status::{
    AT_LOWER, AT_UPPER, BASIC, FIXED, any_would_gain, first_statuses, nonbasic_status, would_gain,
};

/// Relative to the limit missed, if that is above one.
const PRIMAL_TOLERANCE: f64 = 1e-9;
pub(super) const DUAL_TOLERANCE: f64 = 1e-9;

/// How much of a vertex agrees with the program. Each includes those before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(super) enum Known {
    #[default]
    Statuses,
    Factors,
    /// They are feasible, too.
    Duals,
    ReducedCosts,
}

/// Where a solve found no pivot.
#[derive(Clone, Debug)]
pub(super) enum Blocked {
    /// By its position.
    Row(usize),
    /// The step of each column that moves.
    Ray(Vec<(usize, f64)>),
}

/// A basis and its dual vertex. The default is the basis of the slacks.
#[derive(Clone, Debug, Default)]
pub struct Vertex {
    pub(super) basis: Basis,
    pub(super) factored: Factored,
    pub(super) known: Known,
    pub(super) blocked: Option<Blocked>,
    /// Those of the basic columns, by position.
    pub(super) values: Vec<f64>,
    pub(super) reduced_costs: Vec<f64>,
    /// What the columns that are not basic leave of a zero shift.
    rest: Vec<f64>,
    /// What they leave of the last shifts.
    right_side: Vec<f64>,
    /// Rounding errors in the values grow with this.
    magnitude: f64,
}

/// The status of each column, and the cost as an affine function of the shifts.
#[derive(Clone, Debug, Default)]
pub(super) struct Basis {
    pub statuses: Vec<u8>,
    duals: Vec<f64>,
    offset: f64,
}

impl Basis {
    pub fn cost(&self, shifts: &[f64]) -> f64 {
        self.offset + dot(&self.duals, shifts)
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.statuses.clone_from(&other.statuses);
        self.duals.clone_from(&other.duals);
        self.offset = other.offset;
    }

    pub fn bytes(&self) -> usize {
        100 + self.statuses.len() + size_of_val(&self.duals[..])
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Factored {
    /// The basic column at each position.
    pub columns: Vec<u32>,
    pub inverse: Inverse,
    /// The squared length of each row of the inverse, or an estimate.
    pub weights: Vec<f32>,
}

impl Factored {
    pub fn bytes(&self) -> usize {
        300 + 8 * self.columns.len() + self.inverse.bytes()
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.columns.clone_from(&other.columns);
        self.inverse.clone_from(&other.inverse);
        self.weights.clone_from(&other.weights);
    }
}

impl Vertex {
    /// One with no basis, from an optimum that was found some other way.
    pub fn of_optimum(cost: f64, duals: Vec<f64>, shifts: &[f64]) -> Self {
        let offset = cost - dot(&duals, shifts);
        Self { basis: Basis { statuses: Vec::new(), duals, offset }, ..Self::default() }
    }

    /// The change in the cost per unit shift of each row.
    pub fn duals(&self) -> &[f64] {
        &self.basis.duals
    }

    /// The cost at shifts for which the vertex is optimal, and a lower bound at all others.
    pub fn cost(&self, shifts: &[f64]) -> f64 {
        self.basis.cost(shifts)
    }

    /// Whether the two have the same basis.
    pub fn has_basis_of(&self, other: &Self) -> bool {
        self.basis.statuses == other.basis.statuses
    }

    /// Whether its cost is a lower bound, and it can start a solve at once.
    pub fn is_dual_feasible(&self) -> bool {
        self.known >= Known::Duals
    }

    /// Becomes the other, in room that is allocated already.
    pub fn copy_from(&mut self, other: &Self) {
        self.basis.copy_from(&other.basis);
        self.factored.copy_from(&other.factored);
        self.reduced_costs.clone_from(&other.reduced_costs);
        self.rest.clone_from(&other.rest);
        self.known = other.known;
    }

    /// Says that the program's entries have changed.
    pub fn invalidate(&mut self) {
        self.known = Known::Statuses;
    }

    /// Says that only its costs have.
    pub fn invalidate_costs(&mut self) {
        if self.known > Known::Factors {
            self.known = Known::Factors;
        }
    }

    /// Factors the basis afresh, for one that many solves will start from.
    pub fn renew_factors(&mut self, lp: &ParametricLp) {
        if self.known >= Known::Factors && self.factored.inverse.has_updates() && !self.refactor(lp)
        {
            self.known = Known::Factors;
        }
        self.factored.inverse.share_factors();
    }

    /// Whether the vertex is optimal for these shifts as it is. This takes no pivot.
    pub fn is_optimal_for(&mut self, lp: &ParametricLp, shifts: &[f64]) -> bool {
        self.known >= Known::Duals && {
            self.find_values(lp, shifts);
            self.is_feasible(lp)
        }
    }

    /// The values that count as within a basic column's limits.
    #[inline]
    pub(super) fn accepted(&self, lp: &ParametricLp, j: usize) -> [f64; 2] {
        let least = PRIMAL_TOLERANCE * (1.0 + 1e-4 * self.magnitude);
        let tolerance = |limit: f64| least + PRIMAL_TOLERANCE * limit.abs();
        [lp.lower[j] - tolerance(lp.lower[j]), lp.upper[j] + tolerance(lp.upper[j])]
    }

    pub(super) fn is_feasible(&self, lp: &ParametricLp) -> bool {
        self.values.iter().zip(&self.factored.columns).all(|(&value, &j)| {
            let [floor, ceiling] = self.accepted(lp, j as usize);
            value >= floor && value <= ceiling
        })
    }

    /// The value of a column that is not basic.
    pub(super) fn nonbasic_value(&self, lp: &ParametricLp, j: usize) -> f64 {
        match self.basis.statuses[j] {
            AT_LOWER | FIXED => lp.lower[j],
            AT_UPPER => lp.upper[j],
            _ => 0.0,
        }
    }

    /// Factors the basis, which gives its columns new positions. False if it was singular, so that
    /// slacks have taken the place of some columns.
    pub(super) fn refactor(&mut self, lp: &ParametricLp) -> bool {
        let (statuses, Factored { columns, inverse, weights }) =
            (&mut self.basis.statuses, &mut self.factored);
        if statuses.len() != lp.costs.len() {
            *statuses = first_statuses(lp);
        }
        let mut by_column = vec![1.0; statuses.len()];
        for (&j, &weight) in columns.iter().zip(&*weights) {
            by_column.get_mut(j as usize).into_iter().for_each(|own| *own = weight);
        }
        columns.clear();
        columns.extend((0..statuses.len() as u32).filter(|&j| statuses[j as usize] == BASIC));
        let mut repairs = 0;
        let factors = loop {
            if let Some(factors) = Factors::new(lp, columns) {
                break factors;
            }
            repairs += 1;
            if repairs > 2 {
                *columns = (lp.structurals as u32..statuses.len() as u32).collect();
            }
        };
        inverse.restart(factors, lp.rows());
        if repairs > 0 {
            for (j, status) in statuses.iter_mut().enumerate().filter(|own| *own.1 == BASIC) {
                *status = nonbasic_status(lp, j, false);
            }
            columns.iter().for_each(|&j| statuses[j as usize] = BASIC);
        }
        weights.clear();
        weights.extend(columns.iter().map(|&j| by_column[j as usize]));
        repairs == 0
    }

    /// Computes the duals and the reduced costs afresh. Returns whether they are feasible.
    pub(super) fn price(&mut self, lp: &ParametricLp) -> bool {
        self.right_side.clear();
        self.right_side.extend(self.factored.columns.iter().map(|&j| lp.costs[j as usize]));
        self.basis.duals.resize(lp.rows(), 0.0);
        self.factored.inverse.solve_whole_transposed(&mut self.right_side, &mut self.basis.duals);
        lp.reduce_costs(&self.basis.duals, &mut self.reduced_costs);
        let tolerance = 20.0 * DUAL_TOLERANCE;
        let each = || self.basis.statuses.iter().zip(&self.reduced_costs);
        // Rounding grows with the column's own terms, whatever the penalties in other rows are.
        let rounding = |j: usize| {
            let term = |entry: &Entry| (entry.value * self.basis.duals[entry.index()]).abs();
            1e-11 * lp.column(j).iter().map(term).sum::<f64>()
        };
        let is_wrong = |(j, (&status, &cost)): (usize, (&u8, &f64))| {
            would_gain(status, cost, tolerance) && would_gain(status, cost, tolerance + rounding(j))
        };
        let is_feasible = !any_would_gain(&self.basis.statuses, &self.reduced_costs, tolerance)
            || !each().enumerate().any(is_wrong);
        let unit = 1.0 / lp.cost_scale;
        self.basis
            .duals
            .iter_mut()
            .zip(&lp.row_scales)
            .for_each(|(dual, scale)| *dual *= scale * unit);
        let term = |&j: &usize| self.reduced_costs[j] * self.nonbasic_value(lp, j);
        self.basis.offset = unit * lp.off_zero.iter().map(term).sum::<f64>();
        self.find_rest(lp);
        is_feasible
    }

    /// The reduced costs from duals that are known.
    pub(super) fn find_reduced_costs(&mut self, lp: &ParametricLp, room: &mut Vec<f64>) {
        let each = self.basis.duals.iter().zip(&lp.row_scales);
        room.clear();
        room.extend(each.map(|(dual, scale)| dual * lp.cost_scale / scale));
        lp.reduce_costs(room, &mut self.reduced_costs);
    }

    pub(super) fn find_rest(&mut self, lp: &ParametricLp) {
        self.rest.clear();
        self.rest.resize(lp.rows(), 0.0);
        for &j in &lp.off_zero {
            let value = self.nonbasic_value(lp, j);
            if value != 0.0 {
                lp.column(j)
                    .iter()
                    .for_each(|entry| self.rest[entry.index()] -= entry.value * value);
            }
        }
    }

    pub(super) fn find_values(&mut self, lp: &ParametricLp, shifts: &[f64]) {
        let each = self.rest.iter().zip(shifts).zip(&lp.row_scales);
        self.right_side.clear();
        self.right_side.extend(each.map(|((rest, shift), scale)| rest + shift * scale));
        self.magnitude = largest(&self.right_side);
        self.values.resize(lp.rows(), 0.0);
        self.factored.inverse.solve_whole(&self.right_side, &mut self.values);
    }

    /// Whether the values just found solve the rows, which the factors alone cannot promise.
    pub(super) fn solves_rows(&mut self, lp: &ParametricLp) -> bool {
        let residual = &mut self.right_side[..];
        for (&j, value) in self.factored.columns.iter().zip(&self.values) {
            lp.column(j as usize)
                .iter()
                .for_each(|entry| residual[entry.index()] -= entry.value * value);
        }
        largest(residual) <= PRIMAL_TOLERANCE * self.magnitude.max(1.0)
    }
}
