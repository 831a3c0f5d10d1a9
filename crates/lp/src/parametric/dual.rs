//! The dual simplex method (Lemke, 1954). Each pivot removes the basic column that misses its limits
//! by most for the length of its row of B⁻¹, which is the steepest edge. The column that enters is
//! the one whose reduced cost reaches zero first, or a later one if those before it can move to
//! their other bounds (Fourer, 1994).

use super::lanes::RatioTest;
use super::pivoting::{LEAST_PIVOT, Pivot, PivotingEnd};
use super::program::ParametricLp;
use super::status::{AT_LOWER, AT_UPPER, BASIC, direction, find_ways_in, way_in, would_gain};
use super::vertex::{Blocked, DUAL_TOLERANCE, Vertex};
use super::workspace::{Breakpoint, Workspace};

/// The reduced costs are pushed apart by up to this, so that ties do not make the method stall.
const PERTURBATION: f64 = 1e-7;

/// That waits for this many pivots without a step, since ties are better broken by merit.
const MAX_TIES: usize = 100;

impl Vertex {
    pub(super) fn dual(
        &mut self,
        lp: &ParametricLp,
        work: &mut Workspace,
        is_dual_feasible: bool,
    ) -> PivotingEnd {
        self.note_all_limits(lp, work);
        if !is_dual_feasible {
            let is_flipped = |&j: &usize| {
                let status = self.basis.statuses[j];
                status != BASIC
                    && would_gain(status, self.reduced_costs[j], DUAL_TOLERANCE)
                    && (lp.upper[j] - lp.lower[j]).is_finite()
            };
            work.flips.clear();
            work.flips.extend(lp.off_zero.iter().copied().filter(is_flipped));
            self.flip(lp, work);
            self.perturb(0.0);
        }
        work.directions.resize(self.reduced_costs.len(), 0.0);
        work.directions[lp.costs.len()..].fill(0.0);
        find_ways_in(&self.basis.statuses, &mut work.directions);
        let (mut pivots, mut ties, mut patience) = (0, 0, MAX_TIES);
        while let Some(position) = self.most_violated(work) {
            let leaving = self.factored.columns[position] as usize;
            let leaves_at_upper = self.values[position] > lp.upper[leaving];
            let target = if leaves_at_upper { lp.upper[leaving] } else { lp.lower[leaving] };
            self.find_row(lp, work, position);
            let Some(Breakpoint { column: entering, room, .. }) =
                self.dual_ratio_test(lp, work, self.values[position] - target)
            else {
                // Rounding may have gathered in the value. The next round finds it afresh.
                let ([floor, ceiling], value) = (work.accepted[position], self.values[position]);
                let tolerance = (if leaves_at_upper { ceiling } else { floor }) - target;
                if pivots > 0 && (value - target) / tolerance < 1e3 {
                    work.accepted[position] = [floor.min(value), ceiling.max(value)];
                    work.violated.set(position, false);
                    continue;
                }
                self.blocked = Some(Blocked::Row(position));
                return PivotingEnd::Blocked;
            };
            if room <= 0.0 {
                self.reduced_costs[entering] = 0.0;
            }
            ties += usize::from(room <= DUAL_TOLERANCE);
            self.flip(lp, work);
            self.find_column(lp, work, entering);
            if !self.pivot(lp, work, Pivot { position, entering, target, leaves_at_upper }) {
                return PivotingEnd::Failed;
            }
            for &j in work.flips.iter().chain(&[entering, leaving]) {
                work.directions[j] = way_in(self.basis.statuses[j]);
            }
            pivots += 1;
            // Rounding may have spoilt the weights or the costs of so long a run.
            if pivots > 1000 + lp.rows() {
                return PivotingEnd::Failed;
            }
            if ties == patience {
                self.perturb(PERTURBATION * (patience / MAX_TIES).min(64) as f64);
                patience *= 4;
            }
        }
        PivotingEnd::Done
    }

    /// A wrong reduced cost is set aside too, and the primal method deals with it afterwards.
    fn perturb(&mut self, size: f64) {
        for (j, (&status, cost)) in
            (0_u32..).zip(self.basis.statuses.iter().zip(&mut self.reduced_costs))
        {
            let (direction, share) = (direction(status), 256 + (j.wrapping_mul(0x9e37_79b9) >> 24));
            let room = if direction * *cost > 0.0 { direction * *cost } else { 0.0 };
            *cost = direction * (room + size / 512.0 * f64::from(share));
        }
    }

    fn most_violated(&self, work: &Workspace) -> Option<usize> {
        let (mut leaving, mut best) = (None, -1.0);
        work.violated.for_each(|position| {
            let (value, [floor, ceiling]) = (self.values[position], work.accepted[position]);
            let (below, above) = (floor - value, value - ceiling);
            let miss = if below > above { below } else { above };
            let slope = miss * miss / f64::from(self.factored.weights[position]);
            if slope > best {
                (leaving, best) = (Some(position), slope);
            }
        });
        leaving
    }

    /// The column to enter where the leaving one is this far above its limit. Of those that block
    /// about equally soon, it is the best pivot (Harris, 1973). It lists the columns to flip.
    fn dual_ratio_test(
        &self,
        lp: &ParametricLp,
        work: &mut Workspace,
        excess: f64,
    ) -> Option<Breakpoint> {
        let Workspace { row, breakpoints, flips, directions, .. } = work;
        let (costs, side) = (&self.reduced_costs[..], excess.signum());
        let mut test =
            RatioTest { directions, costs, side, step: f64::MAX, least_rate: LEAST_PIVOT };
        let breakpoint = |column: usize, entry: f64| Breakpoint {
            column,
            rate: entry.abs(),
            room: (side * entry).signum() * costs[column],
        };
        flips.clear();
        if !lp.may_flip {
            let (mut best, mut best_merit) = (None, 0.0);
            test.step = row.least_step(&test, DUAL_TOLERANCE);
            row.for_each_blocking(&mut test, |test, column, entry| {
                let own = breakpoint(column, entry);
                if own.rate > test.least_rate && merit(lp, &own) > best_merit {
                    (best, best_merit) = (Some(own), merit(lp, &own));
                    test.least_rate = test.least_rate.max(best_merit);
                }
            });
            return best;
        }
        let mut miss = excess.abs();
        let relief = |own: &Breakpoint| own.rate * (lp.upper[own.column] - lp.lower[own.column]);
        let reach = |own: &Breakpoint| (own.room.max(0.0) + DUAL_TOLERANCE) / own.rate;
        let mut may_flip = false;
        breakpoints.clear();
        // No step goes past a column whose flip would overshoot.
        row.for_each_blocking(&mut test, |test, column, entry| {
            if entry.abs() > LEAST_PIVOT {
                let own = breakpoint(column, entry);
                breakpoints.push(own);
                if relief(&own) < miss {
                    may_flip = true
                } else {
                    test.step = test.step.min(reach(&own))
                }
            }
        });
        let mut rest = &mut breakpoints[..];
        if may_flip {
            rest.sort_unstable_by(|a, b| (a.room / a.rate).total_cmp(&(b.room / b.rate)));
            // The last one enters in any case, and a later pivot sees to what it then misses.
            while rest.len() > 1 && relief(&rest[0]) < miss {
                miss -= relief(&rest[0]);
                flips.push(rest[0].column);
                rest = &mut rest[1..];
            }
            test.step = rest.iter().map(reach).fold(f64::MAX, f64::min);
        }
        let within = rest.iter().filter(|own| own.room <= test.step * own.rate);
        within.min_by(|a, b| merit(lp, b).total_cmp(&merit(lp, a))).copied()
    }

    /// Moves the listed columns to their other bounds.
    fn flip(&mut self, lp: &ParametricLp, work: &mut Workspace) {
        if work.flips.is_empty() {
            return;
        }
        let statuses = &mut self.basis.statuses;
        let entries = work.flips.iter().flat_map(|&j| {
            let step = direction(statuses[j]) * (lp.upper[j] - lp.lower[j]);
            statuses[j] ^= AT_LOWER ^ AT_UPPER;
            lp.column(j).iter().map(move |entry| (entry.index(), step * entry.value))
        });
        self.factored.inverse.column(entries, &mut work.vector, &mut work.column);
        self.move_values(work, 1.0);
    }
}

/// A large pivot is stable. A short column keeps the inverse sparse, and in a degenerate program that
/// saves most of the pivots too.
#[inline]
fn merit(lp: &ParametricLp, candidate: &Breakpoint) -> f64 {
    candidate.rate / lp.column(candidate.column).len().clamp(1, 6) as f64
}
