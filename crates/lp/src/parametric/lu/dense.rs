//! The last rows and columns of an elimination, once they have filled in.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x8};

use super::LEAST_PIVOT;

const LANES: usize = 8;

/// A vector that lies within one line of the cache.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
struct Lanes([f64; LANES]);

/// The inverse, by columns of whole vectors. A solve is then one product, with no step that waits
/// for another.
#[derive(Debug, Default)]
pub(super) struct DenseInverse {
    pub size: usize,
    vectors: Vec<Lanes>,
}

fn element(column: &mut [Lanes], row: usize) -> &mut f64 {
    &mut column[row / LANES].0[row % LANES]
}

impl DenseInverse {
    /// Gauss–Jordan elimination with partial pivoting, from each entry's column and place in `rows`,
    /// which it reorders. If some columns depend on the others it gives those, and the rows that got
    /// no pivot come last.
    pub fn new(
        entries: impl Iterator<Item = (usize, usize, f64)>,
        rows: &mut [usize],
    ) -> Result<Self, Vec<usize>> {
        let (size, height, mut dependent) = (rows.len(), rows.len().div_ceil(LANES), Vec::new());
        let mut vectors = vec![Lanes::default(); size * height];
        entries.for_each(|(column, row, a)| *element(&mut vectors[column * height..], row) = a);
        let (mut own, mut factors) = (vec![Lanes::default(); height], vec![0.0; size]);
        dispatch!(Level::new(), simd => for place in 0..size {
            let (step, column) = (place - dependent.len(), &mut vectors[place * height..][..height]);
            let sizes = (step..size).map(|row| (row, element(column, row).abs()));
            let best = sizes.max_by(|a, b| a.1.total_cmp(&b.1));
            let Some((best, _)) = best.filter(|best| best.1 > LEAST_PIVOT) else {
                dependent.push(place);
                continue;
            };
            rows.swap(step, best);
            // The pivot's column becomes the inverse's, from a unit vector.
            own.copy_from_slice(column);
            column.fill(Lanes::default());
            *element(column, best) = 1.0;
            let reciprocal = 1.0 / *element(&mut own, best);
            *element(&mut own, best) = *element(&mut own, step);
            *element(&mut own, step) = -1.0;
            for (column, factor) in vectors.chunks_exact_mut(height).zip(&mut factors) {
                *factor = *element(column, best) * reciprocal;
                *element(column, best) = *element(column, step);
                *element(column, step) = 0.0;
            }
            for (column, factor) in vectors.chunks_exact_mut(height).zip(&factors) {
                add_multiple(simd, column, -factor, &own);
            }
        });
        if dependent.is_empty() { Ok(Self { size, vectors }) } else { Err(dependent) }
    }

    pub fn solve(&self, x: &mut [f64]) {
        let height = self.size.div_ceil(LANES);
        if height > 0 {
            let mut product = vec![Lanes::default(); height];
            dispatch!(Level::new(), simd => for (column, &factor) in self.vectors.chunks_exact(height).zip(&*x) {
                add_multiple(simd, &mut product, factor, column);
            });
            x.chunks_mut(LANES)
                .zip(product)
                .for_each(|(x, own)| x.copy_from_slice(&own.0[..x.len()]));
        }
    }

    pub fn solve_transposed(&self, x: &mut [f64]) {
        let height = self.size.div_ceil(LANES);
        if height > 0 {
            let mut given = vec![[0.0; LANES]; height];
            given.as_flattened_mut()[..self.size].copy_from_slice(x);
            dispatch!(Level::new(), simd => for (column, x) in self.vectors.chunks_exact(height).zip(x) {
                let mut sum = f64x8::splat(simd, 0.0);
                for (a, b) in column.iter().zip(&given) {
                    sum += f64x8::from_slice(simd, &a.0) * f64x8::from_slice(simd, b);
                }
                *x = sum.reduce_sum();
            });
        }
    }
}

#[inline(always)]
fn add_multiple<S: Simd>(simd: S, sum: &mut [Lanes], factor: f64, other: &[Lanes]) {
    if factor != 0.0 {
        for (Lanes(sum), Lanes(other)) in sum.iter_mut().zip(other) {
            (f64x8::from_slice(simd, sum) + f64x8::from_slice(simd, other) * factor)
                .store_slice(sum);
        }
    }
}
