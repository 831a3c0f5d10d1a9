//! The primal simplex method, for a feasible basis whose costs have changed. Its Devex pricing and
//! its two-pass ratio test are Harris' (1973).

use super::pivoting::{LEAST_PIVOT, Pivot, PivotingEnd};
use super::program::ParametricLp;
use super::status::{AT_LOWER, AT_UPPER, BASIC, would_gain};
use super::vertex::{Blocked, DUAL_TOLERANCE, Vertex};
use super::workspace::Workspace;

/// Past this the estimates of the edges' lengths start again from one.
const MAX_WEIGHT: f64 = 1e6;

/// Where no sound pivot stops a column, one of this size still may.
const LAST_PIVOT: f64 = 1e-11;

impl Vertex {
    pub(super) fn primal(&mut self, lp: &ParametricLp, work: &mut Workspace) -> PivotingEnd {
        self.note_all_limits(lp, work);
        work.scratch.clear();
        work.scratch.resize(lp.costs.len(), 1.0);
        while let Some(entering) = self.most_gainful(&work.scratch) {
            let side = -self.reduced_costs[entering].signum();
            work.spend(lp.costs.len());
            self.find_column(lp, work, entering);
            if self.is_gain_rounding(lp, work, entering) {
                self.reduced_costs[entering] = 0.0;
                continue;
            }
            let blocking = |least: f64| {
                let column = work.column.as_slice().iter().filter(move |own| own.1.abs() > least);
                column.map(|&(position, entry)| {
                    let (j, rises) = (self.factored.columns[position] as usize, side * entry < 0.0);
                    let limit = if rises { lp.upper[j] } else { lp.lower[j] };
                    let room = |limit: f64| {
                        (if rises { 1.0 } else { -1.0 }) * (limit - self.values[position])
                    };
                    let slack = room(work.accepted[position][usize::from(rises)]);
                    (position, entry, room(limit).max(0.0), 0.5 * (room(limit) + slack).max(0.0))
                })
            };
            let width = lp.upper[entering] - lp.lower[entering];
            let reach_with = |least: f64| {
                let reach =
                    blocking(least).map(|own| own.3 / own.1.abs()).fold(f64::INFINITY, f64::min);
                reach.min(width).is_finite().then_some((least, reach))
            };
            let Some((least, reach)) = reach_with(LEAST_PIVOT).or_else(|| reach_with(LAST_PIVOT))
            else {
                let moving = work.column.as_slice().iter().filter(|own| own.1.abs() > LAST_PIVOT);
                let steps =
                    moving.map(|&(i, entry)| (self.factored.columns[i] as usize, -side * entry));
                let steps = Vec::from_iter(steps.chain([(entering, side)]));
                self.blocked = Self::is_ray(lp, &steps).then_some(Blocked::Ray(steps));
                return PivotingEnd::Blocked;
            };
            let first = blocking(least).filter(|own| own.2 / own.1.abs() <= reach);
            let first = first.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
            let Some((position, entry, room, _)) = first.filter(|_| reach < width) else {
                self.move_values(work, side * width);
                self.basis.statuses[entering] = if side > 0.0 { AT_UPPER } else { AT_LOWER };
                continue;
            };
            self.find_row(lp, work, position);
            let weights = &mut work.scratch[..];
            let through = weights[entering] / (entry * entry);
            work.row
                .nonzeros()
                .for_each(|(j, own)| weights[j] = weights[j].max(own * own * through));
            if weights[entering] > MAX_WEIGHT {
                weights.fill(1.0);
            }
            let leaves_at_upper = side * entry < 0.0;
            let target = self.values[position] + if leaves_at_upper { room } else { -room };
            if !self.pivot(lp, work, Pivot { position, entering, target, leaves_at_upper }) {
                return PivotingEnd::Failed;
            }
        }
        PivotingEnd::Done
    }

    /// Whether the reduced cost, summed afresh along the column, is lost among the terms that cancel.
    fn is_gain_rounding(&self, lp: &ParametricLp, work: &Workspace, entering: usize) -> bool {
        let charge = |&(position, entry): &(usize, f64)| {
            -entry * lp.costs[self.factored.columns[position] as usize]
        };
        let terms = work.column.as_slice().iter().map(charge).chain([lp.costs[entering]]);
        let (sum, size) =
            terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
        sum * self.reduced_costs[entering].signum() <= 1e-13 * size
    }

    fn most_gainful(&self, weights: &[f64]) -> Option<usize> {
        let (mut entering, mut best) = (None, 0.0);
        let each = self.basis.statuses.iter().zip(&self.reduced_costs).zip(weights);
        for (j, ((&status, &cost), weight)) in each.enumerate() {
            if would_gain(status, cost, DUAL_TOLERANCE) & (cost * cost > best * weight)
                && status != BASIC
            {
                (entering, best) = (Some(j), cost * cost / weight);
            }
        }
        entering
    }
}
