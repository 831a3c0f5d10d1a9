//! The inverse of a basis: the factors of an earlier one, and an eta for each pivot since (Dantzig
//! and Orchard-Hays, 1954). Many bases can share those factors, so each is small enough to keep.

use std::sync::Arc;

use super::lu::Factors;
use super::sparse::{NEGLIGIBLE, Nonzeros, WorkVector};

/// Rounding errors grow with each update.
const MAX_UPDATES: usize = 120;

/// Following a nonzero through the factors costs as much as this many entries of a flat loop.
const WORK_PER_NONZERO: f32 = 16.0;

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy, Debug)]
struct Eta {
    position: u32,
    /// Where its other entries end.
    end: u32,
    /// The last entry that an earlier eta has at that position.
    earlier: u32,
    reciprocal: f64,
}

#[derive(Clone, Copy, Debug)]
struct EtaEntry {
    position: u32,
    /// The entry before it at the same position. A row of the inverse reads only these chains.
    earlier: u32,
    value: f64,
}

#[derive(Debug, Default)]
pub(super) struct Inverse {
    factors: Arc<Factors>,
    is_shared: bool,
    etas: Vec<Eta>,
    entries: Vec<EtaEntry>,
    /// The eta of each entry.
    owners: Vec<u8>,
    /// The last entry at each position.
    latest: Vec<u32>,
    /// What the etas have added to the solves.
    work: usize,
    /// The running means of the nonzeros in a row of the inverse, and in a transformed column.
    usual_nonzeros: [f32; 2],
}

impl Clone for Inverse {
    fn clone(&self) -> Self {
        let mut copy = Self::default();
        copy.clone_from(self);
        copy
    }

    fn clone_from(&mut self, other: &Self) {
        if !Arc::ptr_eq(&self.factors, &other.factors) {
            self.factors = Arc::clone(&other.factors);
        }
        self.is_shared = other.is_shared;
        self.etas.clone_from(&other.etas);
        self.entries.clone_from(&other.entries);
        self.owners.clone_from(&other.owners);
        self.latest.clone_from(&other.latest);
        (self.work, self.usual_nonzeros) = (other.work, other.usual_nonzeros);
    }
}

impl Inverse {
    pub fn restart(&mut self, factors: Factors, size: usize) {
        (self.factors, self.is_shared) = (Arc::new(factors), false);
        self.etas.clear();
        self.entries.clear();
        self.owners.clear();
        self.latest.clear();
        self.latest.resize(size, NONE);
        self.work = 0;
    }

    pub fn has_updates(&self) -> bool {
        !self.etas.is_empty()
    }

    /// Whether new factors would pay: the etas have cost as much as factoring does.
    pub fn is_worn(&self) -> bool {
        self.etas.len() >= MAX_UPDATES || self.work > self.factors.work
    }

    /// Says that the factors are kept in any case.
    pub fn share_factors(&mut self) {
        self.is_shared = true;
    }

    /// What keeping a copy takes.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.etas[..])
            + 17 * self.entries.len()
            + 4 * self.latest.len()
            + if self.is_shared { 0 } else { self.factors.bytes() }
    }

    /// Replaces the basic column at `position` by one whose transformed entries are `column`.
    pub fn update(&mut self, position: usize, pivot: f64, column: &[(usize, f64)]) {
        let earlier = self.latest[position];
        self.entries.reserve(column.len());
        for &(i, value) in column.iter().filter(|entry| entry.0 != position) {
            let earlier = std::mem::replace(&mut self.latest[i], self.entries.len() as u32);
            self.entries.push(EtaEntry { position: i as u32, earlier, value });
        }
        self.owners.resize(self.entries.len(), self.etas.len() as u8);
        let (position, end) = (position as u32, self.entries.len() as u32);
        self.etas.push(Eta { position, end, earlier, reciprocal: 1.0 / pivot });
    }

    fn is_sparse(&self, nonzeros: f32) -> bool {
        WORK_PER_NONZERO * nonzeros < self.factors.solve_work as f32
    }

    fn count(usual: &mut f32, nonzeros: &Nonzeros) {
        *usual += 0.1 * (nonzeros.as_slice().len() as f32 - *usual);
    }

    /// B⁻¹a, for the entries of a by row.
    pub fn column(
        &mut self,
        entries: impl Iterator<Item = (usize, f64)>,
        x: &mut WorkVector,
        column: &mut Nonzeros,
    ) {
        x.follows_pattern = self.is_sparse(self.usual_nonzeros[1]);
        self.solve(entries, x);
        x.drain_into(column);
        Self::count(&mut self.usual_nonzeros[1], column);
    }

    /// B⁻¹ρ for a row ρ of the inverse, which is left in `x`.
    pub fn times_row(&mut self, row: &Nonzeros, x: &mut WorkVector) {
        x.follows_pattern = self.is_sparse(2.0 * (self.usual_nonzeros[0] + self.usual_nonzeros[1]));
        self.solve(row.as_slice().iter().copied(), x);
    }

    fn solve(&mut self, entries: impl Iterator<Item = (usize, f64)>, x: &mut WorkVector) {
        entries.for_each(|(row, value)| self.factors.load(x, row, value));
        self.factors.solve(x);
        self.work += if x.follows_pattern {
            let pattern = &mut x.pattern;
            self.apply_etas(&mut x.values, |position| pattern.insert(position))
        } else {
            self.apply_etas(&mut x.values, |_| {})
        };
    }

    /// Returns the work that it took.
    #[inline]
    fn apply_etas(&self, x: &mut [f64], mut touch: impl FnMut(usize)) -> usize {
        let (mut start, mut work) = (0, self.etas.len());
        for eta in &self.etas {
            let own = &mut x[eta.position as usize];
            if own.abs() > NEGLIGIBLE {
                *own *= eta.reciprocal;
                let (value, entries) = (*own, &self.entries[start..eta.end as usize]);
                for entry in entries {
                    x[entry.position as usize] -= entry.value * value;
                    touch(entry.position as usize);
                }
                work += entries.len() + 10;
            }
            start = eta.end as usize;
        }
        work
    }

    /// The row of B⁻¹ at a position, by the rows of the program.
    pub fn row(&mut self, position: usize, x: &mut WorkVector, row: &mut Nonzeros) {
        x.follows_pattern = self.is_sparse(self.usual_nonzeros[0]);
        let mut sums = [0.0; MAX_UPDATES];
        let spread = |sums: &mut [f64; MAX_UPDATES], mut link: u32, change: f64| {
            while let Some(entry) = self.entries.get(link as usize) {
                sums[usize::from(self.owners[link as usize])] += entry.value * change;
                link = entry.earlier;
            }
        };
        x.add(position, 1.0);
        spread(&mut sums, self.latest[position], 1.0);
        for (k, eta) in self.etas.iter().enumerate().rev() {
            let old = x.values[eta.position as usize];
            let new = (old - sums[k]) * eta.reciprocal;
            if new != old {
                x.values[eta.position as usize] = new;
                x.pattern.insert(eta.position as usize);
                spread(&mut sums, eta.earlier, new - old);
            }
        }
        self.work += 2 * self.etas.len();
        self.factors.solve_transposed(x);
        x.drain_into(row);
        row.map(|(position, value)| self.factors.unload(position, value));
        Self::count(&mut self.usual_nonzeros[0], row);
    }

    /// B⁻¹b by position, for b by row.
    pub fn solve_whole(&self, b: &[f64], x: &mut [f64]) {
        self.factors.solve_whole(b, x);
        self.apply_etas(x, |_| {});
    }

    /// c'B⁻¹ by row, for c by position, which is overwritten.
    pub fn solve_whole_transposed(&mut self, c: &mut [f64], y: &mut [f64]) {
        for (k, eta) in self.etas.iter().enumerate().rev() {
            let start = k.checked_sub(1).map_or(0, |before| self.etas[before].end);
            let entries = self.entries[start as usize..eta.end as usize].iter();
            let rest: f64 = entries.map(|entry| entry.value * c[entry.position as usize]).sum();
            c[eta.position as usize] = (c[eta.position as usize] - rest) * eta.reciprocal;
        }
        self.work += 4 * self.entries.len();
        self.factors.solve_whole_transposed(c, y);
    }
}
