//! The second derivatives of an average: the sum of c·∇u·∇u′ over its operations and outcomes.
//!
//! Outcomes are taken in proportion to their curvature c, and all of those that have much. Near an
//! optimum those are the few that lie on a kink.

use std::borrow::Cow;
use std::ops::Range;

use chancery_core::internal::vectors::add_multiple;
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::integrand::Integrand;
use super::pass::Pass;
use super::source::{Block, Lanes};

/// The multiplications that it may take, unless that leaves fewer outcomes than this for each argument
/// or than that for each operation.
const WORK: usize = 20_000_000;
const PER_ARGUMENT: usize = 4;
const PER_OPERATION: usize = 200;

/// `pass` gives the operations in a block, after they have been gone through both ways.
pub(super) fn hessian<'a>(
    integrand: &Integrand,
    blocks: &[Block<Vec<Lanes>>],
    widths: &[f64],
    chunks: &[Range<usize>],
    pass: impl Fn(usize) -> Cow<'a, Pass> + Sync,
) -> Option<DMatrix<f64>> {
    let (size, steps) =
        (Some(integrand.arguments().len()).filter(|&size| size > 0)?, integrand.len());
    let curvatures = |pass: &Pass| {
        Vec::from_iter(
            (0..steps).filter_map(|step| Some((step, integrand.curvatures(step, widths, pass)?))),
        )
    };
    let total = |chunk: &Range<usize>| {
        let mut totals = vec![0.0; steps];
        for (step, own) in chunk.clone().flat_map(|number| curvatures(&pass(number))) {
            totals[step] += own.iter().map(|c| c.abs()).sum::<f64>();
        }
        totals
    };
    let mut totals = vec![0.0; steps];
    chunks
        .par_iter()
        .map(total)
        .collect::<Vec<_>>()
        .iter()
        .for_each(|own| add_multiple(&mut totals, 1.0, own));
    let curved = totals.iter().filter(|&&total| total > 0.0).count().max(1);
    let taken =
        ((WORK / (size * size + 4000)).max(PER_ARGUMENT * size) / curved).max(PER_OPERATION) as f64;
    let part = |chunk: &Range<usize>| {
        let (mut columns, mut weights, mut due) = (Vec::new(), Vec::new(), vec![0.5; steps]);
        for number in chunk.clone() {
            let pass = pass(number);
            for (step, own) in curvatures(&pass) {
                for (lane, c) in own.into_iter().enumerate() {
                    let chance = (taken * c.abs() / (totals[step] + 1e-300)).min(1.0);
                    due[step] += chance;
                    if due[step] >= 1.0 {
                        let first = columns.len();
                        due[step] -= 1.0;
                        weights.push(c / chance);
                        columns.resize(first + size, 0.0);
                        let add = &mut |j: usize, a: f64| columns[first + j] += a;
                        integrand.slopes_of_sum((step, lane), &blocks[number].kept, &pass, add);
                    }
                }
            }
        }
        (columns, weights)
    };
    let (columns, weights): (Vec<Vec<f64>>, Vec<Vec<f64>>) = chunks.par_iter().map(part).unzip();
    let weights = weights.concat();
    let columns = DMatrix::from_vec(size, weights.len(), columns.concat());
    let mut rows = columns.transpose();
    for mut own in rows.column_iter_mut() {
        own.iter_mut().zip(&weights).for_each(|(entry, weight)| *entry *= weight);
    }
    Some(columns * rows)
}
