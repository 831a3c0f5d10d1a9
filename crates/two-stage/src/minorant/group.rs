//! The cuts of one group of scenarios. A copy in single precision, with a cut in each lane of a
//! vector, rules out all but the highest at a point. Those too close to call are compared exactly.

use chancery_core::internal::vectors::norm;
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x16};

use crate::cut::DenseAffine;

pub(super) const LANES: usize = 16;

/// Past this many variables the copy would take too much memory.
const MAX_COPIED: usize = 2000;

/// A point, and the way to it from the anchor.
pub(super) struct Step<'a> {
    pub x: &'a [f64],
    /// The variables that change.
    pub changes: Vec<(usize, f32)>,
    pub length: f64,
    /// Whether cuts that are too close to call are compared exactly.
    pub is_exact: bool,
}

#[derive(Default)]
pub(super) struct Group {
    /// Each with the time at which it was last the highest.
    cuts: Vec<(DenseAffine, u64)>,
    /// For each vector of cuts, the slopes in each variable.
    slopes: Vec<[f32; LANES]>,
    /// The cuts' values at the anchor less `reference`, and then the same at the last point.
    values: Vec<[[f32; LANES]; 2]>,
    reference: f64,
    /// No slope is longer.
    steepest: f64,
}

impl Group {
    pub fn count(&self) -> usize {
        self.cuts.len()
    }

    /// Returns the place and the value of the highest cut there.
    pub fn move_anchor(&mut self, anchor: &[f64]) -> Option<(usize, f64)> {
        let values = Vec::from_iter(self.cuts.iter().map(|own| own.0.at(anchor)).enumerate());
        let highest = *values.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
        self.reference = highest.1;
        for (place, value) in values {
            self.values[place / LANES][0][place % LANES] = (value - self.reference) as f32;
        }
        Some(highest)
    }

    /// Keeps a cut unless the highest `known` one is as high at `x`. If there is no room, it takes
    /// the place of the one that has been of no use for longest.
    pub fn add_if_higher(
        &mut self,
        known: Option<(usize, f64)>,
        cut: DenseAffine,
        [x, anchor]: [&[f64]; 2],
        room: usize,
        clock: u64,
    ) {
        let (value, size) = (cut.at(x), x.len());
        if let Some((place, _)) = known.filter(|known| known.1 >= value - 1e-13 * value.abs()) {
            self.cuts[place].1 = clock;
            return;
        }
        let oldest = (0..self.count()).min_by_key(|&place| self.cuts[place].1);
        let place = oldest.filter(|_| self.count() >= room).unwrap_or(self.count());
        let (vector, lane) = (place / LANES, place % LANES);
        if vector == self.values.len() {
            self.values.push([[f32::NEG_INFINITY; LANES]; 2]);
            self.slopes
                .resize(if size <= MAX_COPIED { (vector + 1) * size } else { 0 }, [0.0; LANES]);
        }
        if known.is_none() {
            self.reference = value;
        }
        self.values[vector][0][lane] = (cut.at(anchor) - self.reference) as f32;
        let copies = self.slopes.iter_mut().skip(vector * size);
        copies.zip(&cut.slope).for_each(|(copy, &slope)| copy[lane] = slope as f32);
        self.steepest = self.steepest.max(norm(&cut.slope));
        match self.cuts.get_mut(place) {
            Some(old) => *old = (cut, clock),
            None => self.cuts.push((cut, clock)),
        }
    }

    pub fn cut(&self, place: usize) -> &DenseAffine {
        &self.cuts[place].0
    }

    /// The place of the highest cut at the end of a step.
    pub fn highest(&mut self, step: &Step, clock: u64) -> Option<usize> {
        if self.count() == 1 {
            self.cuts[0].1 = clock;
            return Some(0);
        }
        let floor = if self.slopes.is_empty() { f32::NAN } else { self.estimate(step) };
        let is_low = |place: usize| self.values[place / LANES][1][place % LANES] < floor;
        let mut close = (0..self.count()).filter(|&place| !is_low(place)).peekable();
        let mut place = close.next()?;
        if (step.is_exact || floor.is_nan()) && close.peek().is_some() {
            let values = close.chain([place]).map(|place| (place, self.cuts[place].0.at(step.x)));
            place = values.max_by(|a, b| a.1.total_cmp(&b.1))?.0;
        }
        self.cuts[place].1 = clock;
        Some(place)
    }

    /// Estimates each cut at the end of a step, and returns what the highest is surely above.
    fn estimate(&mut self, step: &Step) -> f32 {
        let vectors = self.slopes.chunks_exact(step.x.len()).zip(&mut self.values);
        let mut highest = f32::NEG_INFINITY;
        dispatch!(Level::new(), simd => for (slopes, [at_anchor, at_end]) in vectors {
            let mut sums = [f32x16::splat(simd, 0.0); 4];
            let (fours, rest) = step.changes.as_chunks::<4>();
            for four in fours {
                for (sum, &(j, change)) in sums.iter_mut().zip(four) {
                    *sum += f32x16::from_slice(simd, &slopes[j]) * change;
                }
            }
            for &(j, change) in rest {
                sums[0] += f32x16::from_slice(simd, &slopes[j]) * change;
            }
            let values = f32x16::from_slice(simd, at_anchor) + ((sums[0] + sums[1]) + (sums[2] + sums[3]));
            values.store_slice(at_end);
            highest = highest.max(values.reduce_max());
        });
        if !step.is_exact {
            return highest;
        }
        let size = (self.steepest * step.length) as f32 + highest.abs();
        highest - (f32::EPSILON * (16 + step.changes.len() / 4) as f32 * size + 1e-30)
    }
}
