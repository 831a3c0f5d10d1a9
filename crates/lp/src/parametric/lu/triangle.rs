//! A triangular matrix with ones on its diagonal, by columns.

use crate::parametric::sparse::{BitSet, Entry, NEGLIGIBLE, SparseMatrix, WorkVector};

#[derive(Debug, Default)]
pub(super) struct Triangle<const IS_LOWER: bool> {
    columns: SparseMatrix,
    /// The columns that have an entry off the diagonal.
    occupied: BitSet,
}

impl<const IS_LOWER: bool> Triangle<IS_LOWER> {
    pub fn new(size: usize, entries: impl Iterator<Item = Entry> + Clone) -> Self {
        let (columns, mut occupied) = (SparseMatrix::new(size, entries), BitSet::default());
        occupied.reset(size);
        columns.entries().iter().for_each(|entry| occupied.insert(entry.list as usize));
        Self { columns, occupied }
    }

    pub fn bytes(&self) -> usize {
        self.columns.bytes()
    }

    /// In place, by one loop over all entries.
    pub fn solve_dense(&self, x: &mut [f64]) {
        let eliminate = |entry: &Entry| x[entry.index()] -= entry.value * x[entry.list as usize];
        let entries = self.columns.entries().iter();
        if IS_LOWER { entries.for_each(eliminate) } else { entries.rev().for_each(eliminate) }
    }

    /// In place. The bits of the pattern are in the order of elimination, so following them needs
    /// no search of the matrix's graph.
    pub fn solve(&self, x: &mut WorkVector) {
        if !x.follows_pattern {
            return self.solve_dense(&mut x.values);
        }
        let (values, pattern) = (&mut x.values[..], &mut x.pattern.words[..]);
        let words = self.occupied.words.len();
        for step in 0..words {
            let place = if IS_LOWER { step } else { words - 1 - step };
            let mut waiting = self.occupied.words[place];
            while let bits @ 1.. = pattern[place] & waiting {
                let bit = if IS_LOWER { bits.trailing_zeros() } else { bits.ilog2() } as usize;
                waiting ^= 1 << bit;
                let value = values[64 * place + bit];
                if value.abs() > NEGLIGIBLE {
                    for entry in self.columns.get(64 * place + bit) {
                        values[entry.index()] -= entry.value * value;
                        pattern[entry.index() / 64] |= 1 << (entry.index % 64);
                    }
                }
            }
        }
    }
}
