//! The rows of a program in groups of four columns, each of which takes one vector instruction.
//! Neighbouring columns often share a row, and a lone entry costs no more than it would alone.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x4, u8x32};

use super::sparse::SparseMatrix;

pub(super) const LANES: usize = 4;

/// Groups whose marks are read at once.
const MARKS: usize = 32;

#[derive(Clone, Debug)]
struct Group {
    values: [f64; LANES],
    /// Its place among all groups of columns.
    place: u32,
}

#[derive(Clone, Debug)]
pub(super) struct GroupedRows {
    starts: Vec<usize>,
    groups: Vec<Group>,
}

impl GroupedRows {
    /// The entries of each row must be in the order of their columns.
    pub fn new(by_rows: &SparseMatrix, rows: usize) -> Self {
        let (mut starts, mut groups) = (vec![0], Vec::new());
        for row in 0..rows {
            for same in by_rows.get(row).chunk_by(|a, b| a.index() / LANES == b.index() / LANES) {
                let mut values = [0.0; LANES];
                same.iter().for_each(|entry| values[entry.index() % LANES] = entry.value);
                groups.push(Group { values, place: same[0].index / LANES as u32 });
            }
            starts.push(groups.len());
        }
        Self { starts, groups }
    }

    pub fn set(&mut self, row: usize, column: usize, value: f64) {
        let own = &mut self.groups[self.starts[row]..self.starts[row + 1]];
        if let Ok(found) = own.binary_search_by_key(&(column / LANES), |group| group.place as usize)
        {
            own[found].values[column % LANES] = value;
        }
    }

    /// Subtracts each row times its dual from the costs, which fill whole groups.
    pub fn charge(&self, duals: &[f64], costs: &mut [f64]) {
        let costs = costs.as_chunks_mut().0;
        dispatch!(Level::new(), simd => for (ends, &dual) in self.starts.windows(2).zip(duals) {
            if dual != 0.0 {
                for group in &self.groups[ends[0]..ends[1]] {
                    add(simd, &mut costs[group.place as usize], -dual, &group.values);
                }
            }
        });
    }
}

#[inline(always)]
fn add<S: Simd>(simd: S, sum: &mut [f64; LANES], factor: f64, values: &[f64; LANES]) {
    (f64x4::from_slice(simd, sum) + f64x4::from_slice(simd, values) * factor).store_slice(sum);
}

/// The largest size, or NaN if there is one.
#[inline]
pub(super) fn largest(values: &[f64]) -> f64 {
    // The bits of a number without its sign are in the order of its size, and compare faster.
    let size = |value: &f64| value.abs().to_bits();
    if values.len() < 4 * LANES {
        return f64::from_bits(values.iter().map(size).max().unwrap_or(0));
    }
    f64::from_bits(dispatch!(Level::new(), _simd => {
        let mut most = 0;
        for value in values { most = most.max(size(value)); }
        most
    }))
}

/// A row of the simplex tableau.
#[derive(Default)]
pub(super) struct PivotRow {
    groups: Vec<[f64; LANES]>,
    /// The places of the groups that are not all zero.
    places: Vec<usize>,
    /// Zero, except while a row is summed.
    marks: Vec<u8>,
}

impl PivotRow {
    pub fn resize(&mut self, columns: usize) {
        self.places.drain(..).for_each(|place| self.groups[place] = [0.0; LANES]);
        self.groups.resize(self.groups.len().max(columns.div_ceil(LANES)), [0.0; LANES]);
        self.marks.resize(columns.div_ceil(LANES).next_multiple_of(MARKS), 0);
    }

    /// Becomes the sum of the rows times their multipliers.
    pub fn sum(&mut self, rows: &GroupedRows, multipliers: &[(usize, f64)]) {
        let (sums, marks, places) = (&mut self.groups[..], &mut self.marks[..], &mut self.places);
        dispatch!(Level::new(), simd => {
            for &place in &*places {
                sums[place] = [0.0; LANES];
            }
            places.clear();
            for &(i, multiplier) in multipliers {
                for group in &rows.groups[rows.starts[i]..rows.starts[i + 1]] {
                    add(simd, &mut sums[group.place as usize], multiplier, &group.values);
                    marks[group.place as usize] = 1;
                }
            }
            for (chunk, marks) in marks.as_chunks_mut::<MARKS>().0.iter_mut().enumerate() {
                let mut bits = u8x32::from_slice(simd, marks).simd_eq(1).to_bitmask();
                *marks = [0; MARKS];
                places.extend((0..bits.count_ones()).map(|_| {
                    let bit = bits.trailing_zeros() as usize;
                    bits &= bits - 1;
                    MARKS * chunk + bit
                }));
            }
        });
    }

    /// With the zeros in their groups.
    pub fn entries(&self) -> usize {
        LANES * self.places.len()
    }

    pub fn get(&self, column: usize) -> f64 {
        self.groups.as_flattened()[column]
    }

    pub fn nonzeros(&self) -> impl Iterator<Item = (usize, f64)> {
        let columns = self.places.iter().flat_map(|place| LANES * place..LANES * (place + 1));
        columns.map(|j| (j, self.get(j))).filter(|entry| entry.1 != 0.0)
    }

    /// Adds a multiple of the row to the costs.
    pub fn add_to(&self, costs: &mut [f64], factor: f64) {
        let costs = costs.as_chunks_mut().0;
        dispatch!(Level::new(), simd => for &place in &self.places {
            add(simd, &mut costs[place], factor, &self.groups[place]);
        });
    }

    /// The least step at which some column's cost has gone `tolerance` past zero. One whose
    /// direction is NaN does not count.
    pub fn least_step(&self, test: &RatioTest, tolerance: f64) -> f64 {
        let (directions, costs) = (test.directions.as_chunks().0, test.costs.as_chunks().0);
        dispatch!(Level::new(), simd => {
            let mut least = f64x4::splat(simd, f64::MAX);
            for &place in &self.places {
                let [rates, rooms] = test.lanes(simd, &self.groups[place], &directions[place], &costs[place]);
                let steps = (rooms.max(0.0) + tolerance) / rates.max(test.least_rate);
                least = least.min(rates.simd_gt(test.least_rate).select(steps, f64x4::splat(simd, f64::MAX)));
            }
            least.reduce_min()
        })
    }

    /// Visits each column whose cost reaches zero within the test's step, and each whose direction is
    /// NaN. A visit may narrow the test.
    #[inline(always)]
    pub fn for_each_blocking(
        &self,
        test: &mut RatioTest,
        mut visit: impl FnMut(&mut RatioTest, usize, f64),
    ) {
        let (directions, costs) = (test.directions.as_chunks().0, test.costs.as_chunks().0);
        dispatch!(Level::new(), simd => for &place in &self.places {
            let entries = &self.groups[place];
            let [rates, rooms] = test.lanes(simd, entries, &directions[place], &costs[place]);
            let passes = rooms.simd_gt(rates * test.step) | rates.simd_le(test.least_rate);
            let mut bits = passes.to_bitmask() ^ 0b1111;
            while bits != 0 {
                let lane = bits.trailing_zeros() as usize % LANES;
                visit(test, LANES * place + lane, entries[lane]);
                bits &= bits - 1;
            }
        });
    }
}

/// A step of the duals along the pivot row, under which each reduced cost falls at its own rate.
pub(super) struct RatioTest<'a> {
    /// The way in which each column could enter, which is NaN if either way.
    pub directions: &'a [f64],
    pub costs: &'a [f64],
    /// The sign of the step, and its length.
    pub side: f64,
    pub step: f64,
    /// A slower column does not count.
    pub least_rate: f64,
}

impl RatioTest<'_> {
    /// The rates of a group, and how far its costs are from zero.
    #[inline(always)]
    fn lanes<S: Simd>(
        &self,
        simd: S,
        entries: &[f64; LANES],
        ways: &[f64; LANES],
        costs: &[f64; LANES],
    ) -> [f64x4<S>; 2] {
        let ways = f64x4::from_slice(simd, ways);
        [f64x4::from_slice(simd, entries) * ways * self.side, f64x4::from_slice(simd, costs) * ways]
    }
}
