//! From a law and its limits to independent blocks of distinct standard normal rows.

use nalgebra::DMatrix;

use crate::correlation::{among, independent_groups, twins};
use crate::error::{Error, check_each, check_size};
use crate::interval::{Interval, REACH};
use crate::normal::Normal;

/// The limits of each element, in the law's own units.
pub(super) fn intervals(
    law: &Normal,
    lower: &[f64],
    upper: &[f64],
) -> Result<Vec<Interval>, Error> {
    for (what, limits) in [("the lower limit", lower), ("the upper limit", upper)] {
        check_size(what, limits.len(), law.mean().len())?;
        check_each(what, limits, "a number or infinite", |limit| !limit.is_nan())?;
    }
    Ok(lower.iter().zip(upper).map(|(&lower, &upper)| Interval::new(lower, upper)).collect())
}

/// Opens each limit that is too far away to matter.
pub(super) fn open_far_limits(law: &Normal, intervals: &mut [Interval]) {
    for ((interval, &mean), &sd) in intervals.iter_mut().zip(law.mean()).zip(law.sd()) {
        if sd > 0.0 && (interval.lower - mean) / sd < -REACH {
            *interval = Interval::new(f64::NEG_INFINITY, interval.upper);
        }
        if sd > 0.0 && (interval.upper - mean) / sd > REACH {
            *interval = Interval::new(interval.lower, f64::INFINITY);
        }
    }
}

/// An element of the law that equals `mean + scale·row`.
#[derive(Clone, Copy, Debug)]
struct Element {
    index: usize,
    mean: f64,
    scale: f64,
}

impl Element {
    fn standardize(&self, intervals: &[Interval]) -> Interval {
        intervals[self.index].standardized(self.mean, self.scale)
    }
}

#[derive(Debug)]
pub(super) struct Block {
    /// Perfectly correlated elements share a row.
    rows: Vec<Vec<Element>>,
    pub correlation: DMatrix<f64>,
}

impl Block {
    fn new(
        law: &Normal,
        members: &[usize],
        correlation: &DMatrix<f64>,
        positions: &[usize],
    ) -> Self {
        let (leaders, places) = twins(correlation, positions);
        let mut rows = vec![Vec::new(); leaders.len()];
        for (&position, (row, sign)) in positions.iter().zip(places) {
            let index = members[position];
            rows[row].push(Element {
                index,
                mean: law.mean()[index],
                scale: sign * law.sd()[index],
            });
        }
        Self { rows, correlation: among(correlation, &leaders) }
    }

    /// The standardized limits of each row.
    pub fn limits(&self, intervals: &[Interval]) -> Vec<Interval> {
        (0..self.rows.len()).map(|row| self.row_limits(intervals, row)).collect()
    }

    fn row_limits(&self, intervals: &[Interval], row: usize) -> Interval {
        let whole = Interval::new(f64::NEG_INFINITY, f64::INFINITY);
        self.rows[row]
            .iter()
            .fold(whole, |all, element| element.standardize(intervals).intersection(all))
    }

    /// The side and the element that set one limit of a row, and the limit's derivative in it.
    pub fn owner(
        &self,
        intervals: &[Interval],
        row: usize,
        side: usize,
    ) -> Option<(usize, usize, f64)> {
        let limit = self.row_limits(intervals, row).limits()[side];
        let element = self.rows[row]
            .iter()
            .find(|element| element.standardize(intervals).limits()[side] == limit)?;
        Some((
            if element.scale > 0.0 { side } else { 1 - side },
            element.index,
            1.0 / element.scale,
        ))
    }

    /// Passes the derivatives in the rows' limits on to the elements that set them.
    pub fn credit(
        &self,
        intervals: &[Interval],
        slopes: &[[f64; 2]],
        gradient: &mut [Vec<f64>; 2],
    ) {
        for (row, side) in (0..slopes.len()).flat_map(|row| [(row, 0), (row, 1)]) {
            if let Some((own_side, index, rate)) = self.owner(intervals, row, side) {
                gradient[own_side][index] += rate * slopes[row][side];
            }
        }
    }
}

#[derive(Debug)]
pub(super) struct Reduction {
    /// The index and value of each element with no variance.
    constants: Vec<(usize, f64)>,
    pub blocks: Vec<Block>,
}

impl Reduction {
    /// Elements whose limits are both open drop out, which may part the others.
    pub fn new(law: &Normal, intervals: &[Interval]) -> Self {
        let is_limited =
            |index: usize| intervals[index].limits() != [f64::NEG_INFINITY, f64::INFINITY];
        let mut blocks = Vec::new();
        for group in &law.groups {
            let limited: Vec<usize> =
                (0..group.members.len()).filter(|&i| is_limited(group.members[i])).collect();
            for positions in independent_groups(&group.correlation, &limited) {
                blocks.push(Block::new(law, &group.members, &group.correlation, &positions));
            }
        }
        let constants =
            law.mean().iter().copied().enumerate().filter(|(i, _)| law.sd()[*i] == 0.0).collect();
        Self { constants, blocks }
    }

    /// The limits of each block's rows, or nothing if the rectangle cannot be hit.
    pub fn limits(&self, intervals: &[Interval]) -> Option<Vec<Vec<Interval>>> {
        let is_inside =
            |&(i, value): &(usize, f64)| (intervals[i].lower..=intervals[i].upper).contains(&value);
        let limits: Vec<Vec<Interval>> =
            self.blocks.iter().map(|block| block.limits(intervals)).collect();
        let is_possible = self.constants.iter().all(is_inside)
            && !limits.iter().flatten().any(|row| row.is_empty());
        is_possible.then_some(limits)
    }
}
