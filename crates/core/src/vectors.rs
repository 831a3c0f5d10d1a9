//! Dense vector operations on plain slices.

use std::borrow::Borrow;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x8};

/// From this length the processor's widest instructions are worth a call. They change no digit.
const LONG: usize = 24;

/// Over the elements that both have.
#[inline]
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    let length = left.len().min(right.len());
    let ((left, left_rest), (right, right_rest)) =
        (left[..length].as_chunks::<8>(), right[..length].as_chunks::<8>());
    let sums = if length < LONG {
        (left.iter().zip(right))
            .fold([0.0; 8], |sums, (a, b)| std::array::from_fn(|k| sums[k] + a[k] * b[k]))
    } else {
        products_in_lanes(left, right)
    };
    sums.iter().sum::<f64>() + left_rest.iter().zip(right_rest).map(|(a, b)| a * b).sum::<f64>()
}

fn products_in_lanes(left: &[[f64; 8]], right: &[[f64; 8]]) -> [f64; 8] {
    dispatch!(Level::new(), simd => {
        let mut sums = f64x8::splat(simd, 0.0);
        for (a, b) in left.iter().zip(right) {
            sums += f64x8::from_slice(simd, a) * f64x8::from_slice(simd, b);
        }
        sums.to_array()
    })
}

/// Adds `factor` times `other` to `sum`.
#[inline]
pub fn add_multiple(sum: &mut [f64], factor: f64, other: &[f64]) {
    if factor != 0.0 {
        let done = if sum.len() < LONG { 0 } else { add_in_lanes(sum, factor, other) };
        sum[done..].iter_mut().zip(&other[done..]).for_each(|(sum, other)| *sum += factor * other);
    }
}

/// Returns the elements that it has done, which fill whole vectors.
fn add_in_lanes(sum: &mut [f64], factor: f64, other: &[f64]) -> usize {
    let pairs = sum.as_chunks_mut::<8>().0.iter_mut().zip(other.as_chunks::<8>().0);
    let done = 8 * pairs.len();
    dispatch!(Level::new(), simd => for (sum, other) in pairs {
        (f64x8::from_slice(simd, sum) + f64x8::from_slice(simd, other) * factor).store_slice(sum);
    });
    done
}

/// The Euclidean norm.
pub fn norm(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

/// The largest absolute value, or zero. A NaN does not count.
pub fn max_norm(values: impl IntoIterator<Item = impl Borrow<f64>>) -> f64 {
    values.into_iter().fold(0.0, |most, value| value.borrow().abs().max(most))
}

/// The same, and at least one.
pub fn magnitude(values: &[f64]) -> f64 {
    max_norm(values).max(1.0)
}

/// `x` plus `length` times `direction`.
pub fn moved(x: &[f64], length: f64, direction: &[f64]) -> Vec<f64> {
    x.iter().zip(direction).map(|(x, step)| x + length * step).collect()
}

/// Σ coefficient·variable, added in the order of the entries.
pub fn sparse_dot(entries: &[(usize, f64)], x: &[f64]) -> f64 {
    entries.iter().map(|&(j, a)| a * x[j]).sum()
}
