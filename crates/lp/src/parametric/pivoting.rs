//! Runs the dual and the primal method in turn until a basis passes all checks, and the change of
//! basis that both share.

use chancery_core::internal::Deadline;

use super::program::ParametricLp;
use super::status::{BASIC, nonbasic_status};
use super::vertex::{Known, Vertex};
use super::workspace::Workspace;

pub(super) const LEAST_PIVOT: f64 = 1e-7;
const MAX_ROUNDS: usize = 10;

const PIVOTS_PER_CLOCK_CHECK: usize = 32;

/// In a program and a column this small, exact weights cost more than the pivots that they save.
const MAX_ESTIMATED_ROWS: usize = 1000;
const MAX_ESTIMATED_COLUMN: usize = 32;

/// Rounding can take an updated weight to zero or below.
const LEAST_WEIGHT: f32 = 1e-4;

/// How a solve ended. After `Optimal` the vertex has the cost and the duals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LpStatus {
    /// There is a solution.
    Optimal,
    /// The dual simplex found a row that no pivot makes feasible. Confirm that with an elastic
    /// program.
    Infeasible,
    /// The cost falls without limit.
    Unbounded,
}

/// How a run of pivots ended.
#[derive(PartialEq, Debug)]
pub(super) enum PivotingEnd {
    Done,
    /// No pivot exists, which proves the other problem unbounded.
    Blocked,
    Failed,
}

/// A change of basis whose row and column are in the workspace.
pub(super) struct Pivot {
    pub position: usize,
    pub entering: usize,

    /// The value at which the leaving column stays, and whether that is its upper limit.
    pub target: f64,
    pub leaves_at_upper: bool,
}

impl Vertex {
    /// Nothing if the answer could not be verified.
    pub(super) fn optimize(
        &mut self,
        lp: &ParametricLp,
        shifts: &[f64],
        deadline: &Deadline,
    ) -> Option<LpStatus> {
        if self.is_optimal_for(lp, shifts) {
            return Some(LpStatus::Optimal);
        }
        Workspace::with(lp, deadline, |work| self.pivot_to_optimum(lp, shifts, work))
    }

    /// The same after bounds have changed. It says `Infeasible` only with a proof.
    pub(crate) fn reoptimize(
        &mut self,
        lp: &ParametricLp,
        shifts: &[f64],
        deadline: &Deadline,
    ) -> Option<LpStatus> {
        self.invalidate_costs();
        Workspace::with(lp, deadline, |work| {
            let status = self.pivot_to_optimum(lp, shifts, work)?;
            let is_refuted =
                status == LpStatus::Infeasible && work.refuted_by(lp, shifts).is_some();
            (status == LpStatus::Optimal || is_refuted).then_some(status)
        })
    }

    /// A vertex whose duals are known comes with its values, which are not feasible.
    pub(super) fn pivot_to_optimum(
        &mut self,
        lp: &ParametricLp,
        shifts: &[f64],
        work: &mut Workspace,
    ) -> Option<LpStatus> {
        self.blocked = None;
        let known = std::mem::replace(&mut self.known, Known::Statuses);
        if known == Known::Duals {
            self.find_reduced_costs(lp, &mut work.scratch);
        }
        let mut must_refactor = known == Known::Statuses;
        for round in 0..MAX_ROUNDS {
            if must_refactor {
                self.refactor(lp);
            }
            let (mut is_dual_feasible, mut is_feasible) = (true, false);
            if round > 0 || known < Known::Duals {
                is_dual_feasible = self.price(lp);
                self.find_values(lp, shifts);
                is_feasible = self.is_feasible(lp);
            }
            if is_feasible && is_dual_feasible && self.solves_rows(lp) {
                self.known = Known::ReducedCosts;
                return Some(LpStatus::Optimal);
            }
            let end = if is_feasible {
                self.primal(lp, work)
            } else {
                self.dual(lp, work, is_dual_feasible)
            };
            match end {
                PivotingEnd::Blocked if self.blocked.is_some() => {
                    self.known = Known::Factors;
                    return Some(if is_feasible {
                        LpStatus::Unbounded
                    } else {
                        LpStatus::Infeasible
                    });
                }
                PivotingEnd::Done => must_refactor = round > 1 || (is_feasible && is_dual_feasible),
                PivotingEnd::Failed if work.pivots_left > 0 => {
                    self.factored.weights.clear();
                    must_refactor = true;
                }
                _ => return None,
            }
        }
        None
    }

    pub(super) fn note_all_limits(&self, lp: &ParametricLp, work: &mut Workspace) {
        work.accepted.clear();
        work.accepted.extend(self.factored.columns.iter().map(|&j| self.accepted(lp, j as usize)));
        let words =
            self.values.chunks(64).zip(work.accepted.chunks(64)).map(|(values, accepted)| {
                let each = values.iter().zip(accepted).rev();
                each.fold(0, |word, (&value, &limits)| {
                    word << 1 | u64::from(is_outside(value, limits))
                })
            });
        work.violated.words.clear();
        work.violated.words.extend(words);
    }

    pub(super) fn find_row(&mut self, lp: &ParametricLp, work: &mut Workspace, position: usize) {
        self.factored.inverse.row(position, &mut work.vector, &mut work.multipliers);
        work.row.sum(&lp.grouped, work.multipliers.as_slice());
    }

    pub(super) fn find_column(&mut self, lp: &ParametricLp, work: &mut Workspace, entering: usize) {
        let entries = lp.column(entering).iter().map(|entry| (entry.index(), entry.value));
        self.factored.inverse.column(entries, &mut work.vector, &mut work.column);
    }

    /// Changes the values as a rise of `step` in the workspace's column does.
    pub(super) fn move_values(&mut self, work: &mut Workspace, step: f64) {
        for &(i, entry) in work.column.as_slice() {
            self.values[i] -= step * entry;
            work.violated.set(i, is_outside(self.values[i], work.accepted[i]));
        }
    }

    /// False if rounding has grown too large, or the pivots are used up.
    pub(super) fn pivot(&mut self, lp: &ParametricLp, work: &mut Workspace, pivot: Pivot) -> bool {
        let Pivot { position, entering, target, leaves_at_upper } = pivot;
        if work.pivots_left.is_multiple_of(PIVOTS_PER_CLOCK_CHECK)
            && work.deadline.as_ref().is_some_and(Deadline::has_passed)
        {
            work.pivots_left = 0;
        }
        let in_column = work.column.as_slice().iter().find(|entry| entry.0 == position);
        let agrees = |own: &f64| (own - work.row.get(entering)).abs() <= 1e-6 * own.abs();
        let Some(element) =
            in_column.map(|own| own.1).filter(agrees).filter(|_| work.pivots_left > 0)
        else {
            return false;
        };
        let nonzeros = work.column.as_slice().len() + work.multipliers.as_slice().len();
        work.pivots_left -= 1;
        work.spend(500 + 70 * nonzeros + 4 * work.row.entries() + lp.rows());
        let leaving = self.factored.columns[position] as usize;
        let (ratio, costs) = (self.reduced_costs[entering] / element, &mut self.reduced_costs[..]);
        if ratio != 0.0 {
            work.row.add_to(costs, -ratio);
        }
        (costs[entering], costs[leaving]) = (0.0, -ratio);
        self.update_weights(lp, work, position, element);
        let step = (self.values[position] - target) / element;
        self.move_values(work, step);
        self.values[position] = self.nonbasic_value(lp, entering) + step;
        work.accepted[position] = self.accepted(lp, entering);
        work.violated.set(position, is_outside(self.values[position], work.accepted[position]));
        self.basis.statuses[entering] = BASIC;
        self.basis.statuses[leaving] = nonbasic_status(lp, leaving, leaves_at_upper);
        self.factored.columns[position] = entering as u32;
        self.factored.inverse.update(position, element, work.column.as_slice());
        !self.factored.inverse.is_worn() || self.refactor_in_run(lp, work)
    }

    /// The squared lengths of the inverse's rows, exactly (Forrest and Goldfarb, 1992) or by Devex.
    fn update_weights(
        &mut self,
        lp: &ParametricLp,
        work: &mut Workspace,
        position: usize,
        element: f64,
    ) {
        let (weights, reciprocal) = (&mut self.factored.weights[..], 1.0 / element);
        let own: f64 = work.multipliers.as_slice().iter().map(|entry| entry.1 * entry.1).sum();
        if lp.rows() <= MAX_ESTIMATED_ROWS && work.column.as_slice().len() <= MAX_ESTIMATED_COLUMN {
            for &(i, entry) in work.column.as_slice() {
                weights[i] = weights[i].max(((entry * reciprocal).powi(2) * own) as f32);
            }
        } else if work.column.as_slice().len() > 1 {
            self.factored.inverse.times_row(&work.multipliers, &mut work.vector);
            for &(i, entry) in work.column.as_slice() {
                let share = entry * reciprocal;
                let weight =
                    weights[i] + (share * (share * own - 2.0 * work.vector.values[i])) as f32;
                weights[i] = if weight > LEAST_WEIGHT { weight } else { LEAST_WEIGHT };
            }
            work.vector.clear();
        }
        weights[position] = ((own * reciprocal * reciprocal) as f32).max(LEAST_WEIGHT);
    }

    /// Factors the basis again in mid-run, which moves its columns to other positions.
    fn refactor_in_run(&mut self, lp: &ParametricLp, work: &mut Workspace) -> bool {
        let mut by_column = vec![0.0; lp.costs.len()];
        let before = self.factored.columns.iter().zip(&self.values);
        before.for_each(|(&j, &value)| by_column[j as usize] = value);
        let is_regular = self.refactor(lp);
        let after = self.factored.columns.iter().zip(&mut self.values);
        after.for_each(|(&j, value)| *value = by_column[j as usize]);
        self.note_all_limits(lp, work);
        is_regular
    }
}

#[inline]
fn is_outside(value: f64, [floor, ceiling]: [f64; 2]) -> bool {
    (value < floor) | (value > ceiling)
}
