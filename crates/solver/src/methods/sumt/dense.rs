//! L·D·Lᵀ for a system that is dense once the variables with a diagonal Hessian are eliminated.
//! That is the system of a large joint constraint on many variables.

use nalgebra::{DMatrix, DVector};

/// Columns that are factored together, so that most of the work is one matrix product.
const BLOCK: usize = 32;

const MAX_SIZE: usize = 4000;

/// A pivot with less than this of its proper sign is replaced.
const LEAST_PIVOT: f64 = 1e-13;
const STAND_IN: f64 = 1e-7;

/// The upper triangle by columns.
type Entries<'a> = &'a [(usize, usize, f64)];

struct Eliminated {
    variable: usize,
    pivot: f64,
    /// Its entries, by their places in the dense part.
    entries: Vec<(usize, f64)>,
}

pub(super) struct Dense {
    eliminated: Vec<Eliminated>,
    kept: Vec<usize>,
    /// L below the diagonal, and D on it.
    factors: DMatrix<f64>,
}

impl Dense {
    /// The first `variables` pivots are positive, and the others negative. Nothing if a sparse
    /// factorization would be faster.
    pub fn new(entries: Entries, size: usize, variables: usize) -> Option<Self> {
        let (mut is_kept, mut coupled) = (Vec::from_iter((0..size).map(|i| i >= variables)), 0);
        for &(row, column, _) in
            entries.iter().filter(|entry| entry.0 < entry.1 && entry.1 < variables)
        {
            (is_kept[row], is_kept[column], coupled) = (true, true, coupled + 1);
        }
        let (kept, others): (Vec<usize>, Vec<usize>) = (0..size).partition(|&i| is_kept[i]);
        if kept.len() > MAX_SIZE || 40 * coupled < kept.len().pow(2) {
            return None;
        }
        let mut places = vec![0; size];
        [&kept, &others]
            .into_iter()
            .flat_map(|part| part.iter().enumerate())
            .for_each(|(place, &i)| places[i] = place);
        let mut eliminated = Vec::from_iter(others.into_iter().map(|variable| Eliminated {
            variable,
            pivot: 0.0,
            entries: Vec::new(),
        }));
        let mut factors = DMatrix::zeros(kept.len(), kept.len());
        for &(row, column, value) in entries {
            match (is_kept[row], is_kept[column]) {
                (true, _) => factors[(places[column], places[row])] = value,
                (false, true) => eliminated[places[row]].entries.push((places[column], value)),
                (false, false) => {
                    eliminated[places[row]].pivot =
                        if value < LEAST_PIVOT { STAND_IN } else { value }
                }
            }
        }
        for Eliminated { pivot, entries, .. } in &eliminated {
            for (first, &(j, a)) in entries.iter().enumerate() {
                entries[first..].iter().for_each(|&(i, b)| factors[(i, j)] -= a / pivot * b);
            }
        }
        factor(&mut factors, kept.partition_point(|&i| i < variables));
        Some(Self { eliminated, kept, factors })
    }

    pub fn solve(&self, right: &mut [f64]) {
        let (factors, size) = (&self.factors, self.kept.len());
        let mut rest = DVector::from_fn(size, |place, _| right[self.kept[place]]);
        for Eliminated { variable, pivot, entries } in &self.eliminated {
            entries.iter().for_each(|&(i, a)| rest[i] -= a / pivot * right[*variable]);
        }
        for j in 0..size {
            let value = rest[j];
            rest.rows_range_mut(j + 1..).axpy(-value, &factors.view_range(j + 1.., j), 1.0);
        }
        for j in (0..size).rev() {
            rest[j] = rest[j] / factors[(j, j)]
                - factors.view_range(j + 1.., j).dot(&rest.rows_range(j + 1..));
        }
        self.kept.iter().zip(&rest).for_each(|(&i, &value)| right[i] = value);
        for Eliminated { variable, pivot, entries } in &self.eliminated {
            right[*variable] =
                (right[*variable] - entries.iter().map(|&(i, a)| a * rest[i]).sum::<f64>()) / pivot;
        }
    }
}

/// Factors the lower triangle in place.
fn factor(matrix: &mut DMatrix<f64>, positive: usize) {
    let size = matrix.nrows();
    for first in (0..size).step_by(BLOCK) {
        let end = (first + BLOCK).min(size);
        for j in first..end {
            for k in first..j {
                let factor = matrix[(j, k)] * matrix[(k, k)];
                let (earlier, mut own) = matrix.columns_range_pair_mut(k, j);
                own.rows_range_mut(j..).axpy(-factor, &earlier.rows_range(j..), 1.0);
            }
            let sign = if j < positive { 1.0 } else { -1.0 };
            let pivot =
                if sign * matrix[(j, j)] < LEAST_PIVOT { sign * STAND_IN } else { matrix[(j, j)] };
            matrix.view_range_mut(j + 1.., j).unscale_mut(pivot);
            matrix[(j, j)] = pivot;
        }
        let panel = matrix.view_range(end.., first..end).into_owned();
        let weighted = DMatrix::from_fn(end - first, size - end, |k, i| {
            panel[(i, k)] * matrix[(first + k, first + k)]
        });
        for from in (0..size - end).step_by(4 * BLOCK) {
            let to = (from + 4 * BLOCK).min(size - end);
            let mut strip = matrix.view_range_mut(end + from.., end + from..end + to);
            strip.gemm(-1.0, &panel.rows_range(from..), &weighted.columns_range(from..to), 1.0);
        }
    }
}
