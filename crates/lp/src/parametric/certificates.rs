//! Why a program has no optimum. The row at which the dual method is blocked may be Farkas' proof
//! that it has no solution: a sum of rows that is out of the reach of all bounds. The column at which
//! the primal method is blocked may be a ray along which the cost falls without limit.

use chancery_core::internal::Deadline;
use chancery_core::internal::vectors::max_norm;

use super::program::ParametricLp;
use super::vertex::{Blocked, Vertex};
use super::workspace::Workspace;

impl Workspace {
    /// How far the shifts' sum lies above the pivot row's reach, or below it if negative.
    pub(super) fn refuted_by(&self, lp: &ParametricLp, shifts: &[f64]) -> Option<f64> {
        let each = self.multipliers.as_slice().iter();
        let target: f64 =
            each.map(|&(i, multiplier)| multiplier * shifts[i] * lp.row_scales[i]).sum();
        let (mut least, mut most, mut size) = (0.0, 0.0, target.abs());
        for (j, a) in self.row.nonzeros().filter(|entry| entry.1.abs() > 1e-11) {
            let (from, to) = (a * lp.lower[j], a * lp.upper[j]);
            (least, most) = (least + from.min(to), most + from.max(to));
            size += from.abs().min(to.abs()).min(1e30);
        }
        Some(target - target.max(least).min(most)).filter(|miss| miss.abs() > 1e-11 * (1.0 + size))
    }
}

impl Vertex {
    /// The ray that the last solve ended on, in the program's own units.
    pub fn ray(&self, lp: &ParametricLp) -> Option<Vec<f64>> {
        let Some(Blocked::Ray(steps)) = &self.blocked else { return None };
        let mut ray = vec![0.0; lp.structurals];
        for &(j, step) in steps.iter().filter(|own| own.0 < lp.structurals) {
            ray[j] = step * lp.column_scales[j];
        }
        Some(ray)
    }

    /// Whether these steps leave every row as it is, meet no bound, and lower the cost.
    pub(super) fn is_ray(lp: &ParametricLp, steps: &[(usize, f64)]) -> bool {
        let (mut rows, mut cost) = (vec![[0.0; 2]; lp.rows()], [0.0; 2]);
        let add = |[sum, size]: &mut [f64; 2], term: f64| {
            (*sum, *size) = (*sum + term, *size + term.abs())
        };
        for &(j, step) in steps {
            if (if step > 0.0 { lp.upper[j] } else { lp.lower[j] }).is_finite() {
                return false;
            }
            lp.column(j).iter().for_each(|entry| add(&mut rows[entry.index()], entry.value * step));
            add(&mut cost, lp.costs[j] * step);
        }
        cost[0] < -1e-7 * cost[1] && rows.iter().all(|[sum, size]| sum.abs() <= 1e-11 * size)
    }

    /// After a solve that found no solution at these shifts: duals of at most one in size, whose cost
    /// is positive there, and wherever it is positive is a lower bound on the total that rows miss by.
    pub fn refutation(&mut self, lp: &ParametricLp, shifts: &[f64]) -> Option<Self> {
        let Some(Blocked::Row(position)) = self.blocked.take() else { return None };
        Workspace::with(lp, &Deadline::default(), |work| {
            self.find_row(lp, work, position);
            let (miss, mut duals) = (work.refuted_by(lp, shifts)?, vec![0.0; lp.rows()]);
            work.multipliers
                .as_slice()
                .iter()
                .for_each(|&(i, own)| duals[i] = own * lp.row_scales[i]);
            let unit = max_norm(&duals).copysign(miss);
            duals.iter_mut().for_each(|dual| *dual /= unit);
            Some(Self::of_optimum(miss / unit, duals, shifts))
        })
    }
}
