//! Where each column of a basis stands.

use fearless_simd::{Level, dispatch};

use super::program::ParametricLp;
use super::sparse::Entry;

/// The lowest bit of a status says that the column could rise, and the next that it could fall.
pub(super) const FIXED: u8 = 0;
pub(super) const AT_LOWER: u8 = 1;
pub(super) const AT_UPPER: u8 = 2;
/// Not basic, with no limit, and at zero.
pub(super) const FREE: u8 = 3;
pub(super) const BASIC: u8 = 7;

/// The one way in which a column can move, or zero if there is not just one.
#[inline]
pub(super) fn direction(status: u8) -> f64 {
    [0.0, 1.0, -1.0, 0.0][usize::from(status & 3)]
}

/// Whether a column could move in the way that lowers the cost by more than `tolerance`.
#[inline(always)]
pub(super) fn would_gain(status: u8, reduced_cost: f64, tolerance: f64) -> bool {
    (u8::from(reduced_cost < -tolerance) | u8::from(reduced_cost > tolerance) << 1) & status != 0
}

/// The status of a column that leaves the basis, at its upper limit if it can.
pub(super) fn nonbasic_status(lp: &ParametricLp, j: usize, prefers_upper: bool) -> u8 {
    match (lp.lower[j].is_finite(), lp.upper[j].is_finite()) {
        (true, true) if lp.lower[j] == lp.upper[j] => FIXED,
        (true, true) if prefers_upper => AT_UPPER,
        (true, _) => AT_LOWER,
        (false, true) => AT_UPPER,
        (false, false) => FREE,
    }
}

/// The slacks are basic, except that each free column takes the place of one, since it would enter
/// sooner or later and never leave.
pub(super) fn first_statuses(lp: &ParametricLp) -> Vec<u8> {
    let first = |j: usize| nonbasic_status(lp, j, lp.costs[j] < 0.0);
    let mut statuses = Vec::from_iter((0..lp.structurals).map(first));
    statuses.resize(lp.costs.len(), BASIC);
    // A row that an earlier one has an entry in is passed over, so the basis stays triangular.
    let mut is_reached = vec![false; lp.rows()];
    for j in 0..lp.structurals {
        let slack = |entry: &Entry| lp.structurals + entry.index();
        let merit = |entry: &Entry| {
            entry.value.abs() * if first(slack(entry)) == FIXED { 4.0 } else { 1.0 }
        };
        let rows = lp
            .column(j)
            .iter()
            .filter(|entry| !is_reached[entry.index()] && first(slack(entry)) != FREE);
        if statuses[j] == FREE
            && let Some(best) = rows.max_by(|a, b| merit(a).total_cmp(&merit(b)))
        {
            (statuses[j], statuses[slack(best)]) = (BASIC, first(slack(best)));
            lp.column(j).iter().for_each(|entry| is_reached[entry.index()] = true);
        }
    }
    statuses
}

/// Whether any column would gain.
pub(super) fn any_would_gain(statuses: &[u8], reduced_costs: &[f64], tolerance: f64) -> bool {
    dispatch!(Level::new(), _simd => {
        let mut any = false;
        for (&status, &cost) in statuses.iter().zip(reduced_costs) {
            any |= would_gain(status, cost, tolerance);
        }
        any
    })
}

/// The way in which a column could enter the basis: 1, −1, 0 if it cannot, or NaN if either way.
#[inline(always)]
pub(super) fn way_in(status: u8) -> f64 {
    if status == FREE {
        f64::NAN
    } else {
        f64::from(i32::from(status & 1) - i32::from(status >> 1 & 1))
    }
}

pub(super) fn find_ways_in(statuses: &[u8], ways: &mut [f64]) {
    dispatch!(Level::new(), _simd => for (way, &status) in ways.iter_mut().zip(statuses) {
        *way = way_in(status);
    });
}
