//! A sparse symmetric matrix, as its upper triangle by columns.

use std::ops::Range;

const SCALING_PASSES: usize = 4;

/// Where the entries are. Each column ends with its diagonal entry. Indices are short, because a
/// Newton step finds none of this in the cache.
pub(super) struct Triangle {
    pub starts: Vec<usize>,
    pub rows: Vec<u32>,
}

impl Triangle {
    /// The triangle that has the diagonal and these rows and columns, and the entry of each.
    pub fn new(size: usize, places: &[[u32; 2]]) -> (Self, Vec<u32>) {
        let diagonal = (0..size as u32).map(|i| [i, i]);
        let mut order: Vec<([u32; 2], usize)> =
            places.iter().copied().chain(diagonal).zip(0..).collect();
        order.sort_by_key(|&([row, column], _)| (column, row));
        let mut triangle = Self { starts: vec![0; size + 1], rows: Vec::new() };
        let mut entries = vec![0; order.len()];
        for same in order.chunk_by(|a, b| a.0 == b.0) {
            let [row, column] = same[0].0;
            same.iter().for_each(|&(_, place)| entries[place] = triangle.rows.len() as u32);
            triangle.rows.push(row);
            triangle.starts[column as usize + 1] = triangle.rows.len();
        }
        entries.truncate(places.len());
        (triangle, entries)
    }

    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn diagonal(&self, column: usize) -> usize {
        self.starts[column + 1] - 1
    }

    fn above(&self, column: usize) -> Range<usize> {
        self.starts[column]..self.diagonal(column)
    }

    /// The rows of a column's entries above the diagonal.
    pub fn rows_above(&self, column: usize) -> impl Iterator<Item = usize> {
        self.rows[self.above(column)].iter().map(|&row| row as usize)
    }

    /// Ruiz's scaling, which brings the largest entry of each row near one. Returns the scales.
    pub fn equilibrate(&self, values: &mut [f64]) -> Vec<f64> {
        let (mut scales, mut largest) = (vec![1.0; self.size()], vec![0.0; self.size()]);
        let larger = |a: f64, b: f64| if a > b { a } else { b };
        for _ in 0..SCALING_PASSES {
            // A row's own column comes before all others that it has entries in.
            for (column, &scale) in scales.iter().enumerate() {
                let mut most = values[self.diagonal(column)].abs() * scale;
                for (row, value) in self.rows_above(column).zip(&values[self.above(column)]) {
                    largest[row] = larger(largest[row], value.abs() * scale);
                    most = larger(most, value.abs() * scales[row]);
                }
                largest[column] = most;
            }
            for (scale, most) in scales.iter_mut().zip(&largest).filter(|pair| *pair.1 > 0.0) {
                *scale /= (most * *scale).sqrt();
            }
        }
        for (ends, scale) in self.starts.windows(2).zip(&scales) {
            for (value, &row) in values[ends[0]..ends[1]].iter_mut().zip(&self.rows[ends[0]..]) {
                *value = *value * scales[row as usize] * scale;
            }
        }
        scales
    }

    pub fn residual(&self, values: &[f64], right: &[f64], solution: &[f64]) -> Vec<f64> {
        let mut residual = right.to_vec();
        for (column, &own) in solution.iter().enumerate() {
            let mut sum = values[self.diagonal(column)] * own;
            for (row, value) in self.rows_above(column).zip(&values[self.above(column)]) {
                residual[row] -= value * own;
                sum += value * solution[row];
            }
            residual[column] -= sum;
        }
        residual
    }
}
