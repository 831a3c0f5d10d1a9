//! A chain's triangular matrix times a batch of variables, and its transpose for the gradient.
//!
//! Links are taken four at a time, so that each variable is loaded once for all four.

use fearless_simd::prelude::*;

use super::chain::Chain;
use super::lanes::{Batch, Lanes};
use super::real::Real;

const TILE: usize = 4;

pub(super) struct Products<S: Simd, T: Real> {
    lanes: Lanes<S, T>,
    coefficients: Vec<T>,
    /// Where each link's coefficients start, and where the last one's end.
    starts: Vec<usize>,
    /// For each link of the current tile: its partial sum going forward, and its pull going back.
    tile: [Batch<T>; TILE],
}

impl<S: Simd, T: Real> Products<S, T> {
    #[inline(always)]
    pub fn new(lanes: Lanes<S, T>, chain: &Chain) -> Self {
        let total = chain.links.iter().map(|link| link.coefficients.len()).sum();
        let (mut coefficients, mut starts) = (Vec::with_capacity(total), vec![0]);
        for link in &chain.links {
            coefficients.extend(link.coefficients.iter().map(|&value| T::of(value)));
            starts.push(coefficients.len());
        }
        Self { lanes, coefficients, starts, tile: [Batch::filled(0.0); TILE] }
    }

    /// The first link of this link's tile, and the number of variables that all four involve.
    /// A tile that is not full shares none.
    #[inline(always)]
    fn tile_of(&self, link: usize) -> (usize, usize) {
        let first = link - link % TILE;
        let is_full = first + TILE < self.starts.len();
        (first, if is_full { self.starts[first + 1] - self.starts[first] } else { 0 })
    }

    /// Leaves the link's sum over the earlier variables in `shift`. Links must come in order.
    #[inline(always)]
    pub fn forward(&mut self, link: usize, variables: &[Batch<T>], shift: &mut Batch<T>) {
        let (lanes, (first, shared)) = (self.lanes, self.tile_of(link));
        if link == first && shared > 0 {
            let row = |k: usize| &self.coefficients[self.starts[first + k]..][..shared];
            let rows = [row(0), row(1), row(2), row(3)];
            for part in 0..Lanes::<S, T>::PARTS {
                let mut sums = [lanes.splat(0.0); TILE];
                for (index, variable) in variables[..shared].iter().enumerate() {
                    let variable = lanes.load(variable, part);
                    for k in 0..TILE {
                        sums[k] = variable.mul_add(lanes.spread(rows[k][index]), sums[k]);
                    }
                }
                for (partial, sum) in self.tile.iter_mut().zip(sums) {
                    lanes.store(partial, part, sum);
                }
            }
        }
        let own = &self.coefficients[self.starts[link] + shared..self.starts[link + 1]];
        for part in 0..Lanes::<S, T>::PARTS {
            let mut sum = if shared > 0 {
                lanes.load(&self.tile[link - first], part)
            } else {
                lanes.splat(0.0)
            };
            for (&coefficient, variable) in own.iter().zip(&variables[shared..]) {
                sum = lanes.load(variable, part).mul_add(lanes.spread(coefficient), sum);
            }
            lanes.store(shift, part, sum);
        }
    }

    /// Where the derivative in the link's shift is to be left for `backward`.
    #[inline(always)]
    pub fn pull(&mut self, link: usize) -> &mut Batch<T> {
        &mut self.tile[link % TILE]
    }

    /// Adds the link's pull, times its coefficients, to `pulls`. Links must come in reverse order.
    /// A variable's total is complete once every link that involves it has come.
    #[inline(always)]
    pub fn backward(&self, link: usize, pulls: &mut [Batch<T>]) {
        let (lanes, (first, shared)) = (self.lanes, self.tile_of(link));
        let own = &self.coefficients[self.starts[link] + shared..self.starts[link + 1]];
        for (&coefficient, total) in own.iter().zip(&mut pulls[shared..]) {
            for part in 0..Lanes::<S, T>::PARTS {
                let pull = lanes.load(&self.tile[link - first], part);
                let sum = pull.mul_add(lanes.spread(coefficient), lanes.load(total, part));
                lanes.store(total, part, sum);
            }
        }
        if link != first || shared == 0 {
            return;
        }
        let row = |k: usize| &self.coefficients[self.starts[first + k]..][..shared];
        let rows = [row(0), row(1), row(2), row(3)];
        for part in 0..Lanes::<S, T>::PARTS {
            let mut tile = [lanes.splat(0.0); TILE];
            for (pull, batch) in tile.iter_mut().zip(&self.tile) {
                *pull = lanes.load(batch, part);
            }
            for (index, total) in pulls[..shared].iter_mut().enumerate() {
                let mut sum = lanes.load(total, part);
                for k in 0..TILE {
                    sum = tile[k].mul_add(lanes.spread(rows[k][index]), sum);
                }
                lanes.store(total, part, sum);
            }
        }
    }
}
