//! L·D·Lᵀ for a system that is dense once the variables with a diagonal Hessian are eliminated.
//! That is the system of a large joint constraint on many variables.

use std::ops::Range;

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
    /// Its run of the couplings.
    entries: Range<usize>,
}

pub(super) struct Dense {
    eliminated: Vec<Eliminated>,
    /// The entries of the eliminated variables, by their places in the dense part.
    couplings: Vec<(usize, f64)>,
    kept: Vec<usize>,
    /// L below the diagonal, and D on it.
    factors: DMatrix<f64>,
}

impl Dense {
    /// The first `variables` pivots are positive, and the others negative. Nothing if a sparse
    /// factorization would be faster.
    pub fn new(
        entries: Entries,
        value_of: impl Fn(&(usize, usize, f64)) -> f64,
        size: usize,
        variables: usize,
    ) -> Option<Self> {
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
        let (mut counts, mut end) = (vec![0; size], 0);
        entries.iter().for_each(|entry| counts[entry.0] += usize::from(entry.0 != entry.1));
        let empty_run = |variable: usize| {
            let start = end;
            end += counts[variable];
            Eliminated { variable, pivot: 0.0, entries: start..start }
        };
        let mut eliminated = Vec::from_iter(others.into_iter().map(empty_run));
        let (mut factors, mut couplings) =
            (DMatrix::zeros(kept.len(), kept.len()), vec![(0, 0.0); end]);
        for entry @ &(row, column, _) in entries {
            let value = value_of(entry);
            if is_kept[row] {
                factors[(places[column], places[row])] = value;
                continue;
            }
            let own = &mut eliminated[places[row]];
            if is_kept[column] {
                couplings[own.entries.end] = (places[column], value);
                own.entries.end += 1;
            } else {
                own.pivot = if value < LEAST_PIVOT { STAND_IN } else { value };
            }
        }
        for Eliminated { pivot, entries, .. } in &eliminated {
            let entries = &couplings[entries.clone()];
            for (first, &(j, a)) in entries.iter().enumerate() {
                let (column, ratio) = (&mut factors.as_mut_slice()[j * kept.len()..], a / pivot);
                entries[first..].iter().for_each(|&(i, b)| column[i] -= ratio * b);
            }
        }
        factor(&mut factors, kept.partition_point(|&i| i < variables));
        Some(Self { eliminated, couplings, kept, factors })
    }

    pub fn solve(&self, right: &mut [f64]) {
        let (factors, size) = (&self.factors, self.kept.len());
        let mut rest = DVector::from_fn(size, |place, _| right[self.kept[place]]);
        for Eliminated { variable, pivot, entries } in &self.eliminated {
            let ratio = right[*variable] / pivot;
            self.couplings[entries.clone()].iter().for_each(|&(i, a)| rest[i] -= a * ratio);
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
            let known: f64 =
                self.couplings[entries.clone()].iter().map(|&(i, a)| a * rest[i]).sum();
            right[*variable] = (right[*variable] - known) / pivot;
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
