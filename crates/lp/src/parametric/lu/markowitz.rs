//! Sparse Gaussian elimination. Each pivot has few other entries in its row and column (Markowitz,
//! 1957), and is not much smaller than the rest of its column.

use super::{Elimination, LEAST_PIVOT};
use crate::parametric::sparse::Entry;

/// A pivot is at least this share of the largest entry in its column.
const THRESHOLD: f64 = 0.1;

/// The shortest columns that are searched for a pivot.
const SEARCHED: usize = 3;

/// Longer columns are not told apart by their length.
const MAX_LENGTH: usize = 40;

/// From this size and this share of nonzeros, dense loops are faster.
const LEAST_DENSE_SIZE: usize = 24;
const DENSE_SHARE: f64 = 0.2;

/// What is left to eliminate. It keeps its room from one basis to the next.
#[derive(Default)]
pub(super) struct ActiveMatrix {
    /// Each column's number in the program, and its entries. It has none once it is eliminated.
    columns: Vec<(usize, Vec<(usize, f64)>)>,
    width: usize,
    /// The columns of each row, eliminated ones too, and the count of those that are not.
    rows: Vec<Vec<usize>>,
    counts: Vec<usize>,
    /// Columns by their length, and rows with one entry. Either may have changed since.
    by_length: Vec<Vec<usize>>,
    singleton_rows: Vec<usize>,
    /// For each row: the pivot column's multiplier, and whether the column at hand has an entry.
    multipliers: Vec<(f64, bool)>,
    entries: usize,
}

impl ActiveMatrix {
    pub fn reset(&mut self, rows: usize) {
        self.rows.resize_with(self.rows.len().max(rows), Vec::new);
        self.counts.clear();
        self.counts.resize(rows, 0);
        self.multipliers.resize(rows, (0.0, false));
        self.by_length.resize_with(MAX_LENGTH + 1, Vec::new);
        self.by_length.iter_mut().for_each(Vec::clear);
        self.singleton_rows.clear();
        (self.width, self.entries) = (0, 0);
    }

    pub fn add_column(&mut self, column: usize, entries: impl Iterator<Item = (usize, f64)>) {
        self.columns.resize_with(self.columns.len().max(self.width + 1), Default::default);
        let (number, own) = &mut self.columns[self.width];
        *number = column;
        own.clear();
        own.extend(entries);
        for &(i, _) in &*own {
            if self.counts[i] == 0 {
                self.rows[i].clear();
            }
            self.rows[i].push(self.width);
            self.counts[i] += 1;
        }
        self.entries += own.len();
        self.by_length[own.len().min(MAX_LENGTH)].push(self.width);
        self.width += 1;
    }

    /// Eliminates until the rest is dense, or has no pivot.
    pub fn eliminate(&mut self, done: &mut Elimination) {
        self.singleton_rows.extend((0..self.counts.len()).filter(|&i| self.counts[i] == 1));
        for left in (1..=self.width).rev() {
            let is_dense = left >= LEAST_DENSE_SIZE
                && self.entries as f64 > DENSE_SHARE * (left * left) as f64;
            let pivot =
                self.singleton_pivot().or_else(|| (!is_dense).then(|| self.best_pivot())?);
            let Some((row, column)) = pivot else { return };
            self.pivot(row, column, done);
        }
    }

    /// The columns that still have entries, with their numbers in the program.
    pub fn rest(&self) -> impl Iterator<Item = &(usize, Vec<(usize, f64)>)> {
        self.columns[..self.width].iter().filter(|column| !column.1.is_empty())
    }

    /// The only entry of a row changes no other row, so it needs no threshold.
    fn singleton_pivot(&mut self) -> Option<(usize, usize)> {
        while let Some(row) = self.singleton_rows.pop() {
            let is_pivot = |&(i, a): &(usize, f64)| i == row && a.abs() > LEAST_PIVOT;
            if self.counts[row] == 1
                && let Some(&k) = self.rows[row].iter().find(|&&k| !self.columns[k].1.is_empty())
                && self.columns[k].1.iter().any(is_pivot)
            {
                return Some((row, k));
            }
        }
        None
    }

    fn best_pivot(&mut self) -> Option<(usize, usize)> {
        let (mut best, mut least_fill, mut searched) = (None, usize::MAX, 0);
        for (length, listed) in self.by_length.iter_mut().enumerate().skip(1) {
            for place in (0..listed.len()).rev() {
                let (k, entries) = (listed[place], &self.columns[listed[place]].1);
                let largest = (entries.len().min(MAX_LENGTH) == length).then(|| {
                    entries
                        .iter()
                        .fold(0.0, |most, own| if own.1.abs() > most { own.1.abs() } else { most })
                });
                let Some(largest) = largest.filter(|&largest| largest > LEAST_PIVOT) else {
                    listed.swap_remove(place);
                    continue;
                };
                for &(i, _) in entries.iter().filter(|entry| entry.1.abs() >= THRESHOLD * largest) {
                    let fill = (self.counts[i] - 1) * (entries.len() - 1);
                    if fill < least_fill {
                        (best, least_fill) = (Some((i, k)), fill);
                    }
                }
                searched += 1;
                if searched == SEARCHED || least_fill < length {
                    return best;
                }
            }
        }
        best
    }

    fn pivot(&mut self, row: usize, k: usize, done: &mut Elimination) {
        let mut below = std::mem::take(&mut self.columns[k].1);
        self.entries -= below.len();
        let pivot = take_entry(&mut below, row);
        done.pivots.push((row, self.columns[k].0, pivot));
        for (i, a) in &mut below {
            done.lower.push(Entry::new(row, *i, *a));
            *a /= pivot;
            self.multipliers[*i].0 = *a;
            self.counts[*i] -= 1;
        }
        for place in 0..self.rows[row].len() {
            let other = self.rows[row][place];
            let (number, entries) = &mut self.columns[other];
            if entries.is_empty() {
                continue;
            }
            self.entries -= entries.len();
            let factor = take_entry(entries, row);
            done.upper.push(Entry::new(*number, row, factor));
            done.work += 2 * (entries.len() + below.len());
            if !below.is_empty() {
                below.iter().for_each(|&(i, _)| self.multipliers[i].1 = false);
                for (i, a) in entries.iter_mut() {
                    *a -= factor * self.multipliers[*i].0;
                    self.multipliers[*i].1 = true;
                }
                for &(i, multiplier) in below.iter().filter(|entry| !self.multipliers[entry.0].1) {
                    entries.push((i, -factor * multiplier));
                    self.rows[i].push(other);
                    self.counts[i] += 1;
                }
            }
            self.entries += entries.len();
            self.by_length[entries.len().min(MAX_LENGTH)].push(other);
        }
        self.counts[row] = 0;
        for (i, _) in below.drain(..) {
            self.multipliers[i].0 = 0.0;
            self.singleton_rows.extend((self.counts[i] == 1).then_some(i));
        }
        self.columns[k].1 = below;
    }
}

fn take_entry(entries: &mut Vec<(usize, f64)>, row: usize) -> f64 {
    let place = entries.iter().position(|entry| entry.0 == row);
    place.map_or(0.0, |place| entries.swap_remove(place).1)
}
