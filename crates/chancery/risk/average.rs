//! An expectation as a function for the solver: the weighted mean of an integrand over outcomes.
//!
//! Its kinks are smoothed, so that Newton's method works on it however many outcomes there are. Its error
//! is that of the sample plus the kinks' offsets, and both shrink on request. So each tangent, less
//! the error, is a cut on the true mean: for a CVaR, on the mean of the tail.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use chancery_core::internal::vectors::{add_multiple, dot};
use chancery_core::internal::{Affine, Deadline};
use chancery_core::{Function, Resampling, Value};

use rayon::prelude::*;

use super::hessian::hessian;
use super::outcomes::{Accuracy, REPLICATES};
use super::pass::Pass;
use super::source::{Block, Draw, LANES, Lanes};
use super::tilted::Expectation;

/// The blocks of the first sample.
const FIRST_BLOCKS: u32 = 32;

/// The numbers that a sample may hold.
const MAX_HELD: usize = 24_000_000;

/// The first width of a kink, in standard deviations of its sum.
const FIRST_SMOOTHING: f64 = 0.1;

/// The share of the error that smoothing may take beside a sample.
const SMOOTHING_SHARE: f64 = 0.2;

/// No request shrinks an error by more than this. A first guess may ask for far too much.
const MOST_REFINEMENT: f64 = 30.0;

/// Multiplications worth handing to a thread.
const CHUNK_WORK: usize = 1_000_000;

#[derive(Clone)]
pub(super) struct Average {
    of: Arc<Expectation>,
    blocks: Arc<Vec<Block<Vec<Lanes>>>>,
    /// The blocks that were asked for.
    size: u32,
    /// Of each operation that is a kink, and as a share of its spread. Nothing before the first request.
    widths: Vec<f64>,
    smoothing: Option<f64>,
    /// Where the last gradient was taken, and each block's operations there. They are kept for the Hessian
    /// if they are small beside the data.
    last: Arc<Mutex<Option<Passes>>>,
}

type Passes = (Vec<f64>, Vec<Pass>);

/// What some blocks add up to.
struct Sums {
    parts: [f64; REPLICATES],
    gradient: Vec<f64>,
    offset: f64,
    outermost: f64,
    passes: Vec<Pass>,
}

impl Average {
    pub fn new(of: Expectation) -> Self {
        let (widths, of) = (vec![0.0; of.integrand.len()], Arc::new(of));
        let empty = Self {
            of,
            blocks: Arc::default(),
            size: 0,
            widths,
            smoothing: None,
            last: Arc::default(),
        };
        empty.drawn(Draw {
            seed: 0,
            blocks: FIRST_BLOCKS,
            tilt: None,
            deadline: &Deadline::default(),
        })
    }

    /// Whether its value has an error.
    pub fn is_estimate(&self) -> bool {
        self.of.source.accuracy != Accuracy::Exact || self.of.integrand.kinks().next().is_some()
    }

    fn drawn(self, draw: Draw) -> Self {
        if self.of.source.accuracy == Accuracy::Exact && self.size > 0 {
            return self;
        }
        let Self { of, widths, smoothing, blocks, .. } = self;
        drop(blocks);
        let blocks = Arc::new(of.source.blocks(draw, |_, values| of.data(values)));
        Self { of, blocks, size: draw.blocks, widths, smoothing, last: Arc::default() }
    }

    /// The blocks that a thread takes at a time. They do not depend on the threads.
    fn chunks(&self) -> Vec<Range<usize>> {
        let count = self.blocks.len();
        let size = (CHUNK_WORK / (LANES * self.of.integrand.work())).max(count / 16).max(1);
        (0..count).step_by(size).map(|first| first..count.min(first + size)).collect()
    }

    /// The mean with its sampling error, and the kinks' offset.
    fn mean(&self, at: &[f64], gradient: &mut [f64]) -> (Value, f64) {
        let (integrand, length) = (&self.of.integrand, gradient.len());
        let goes_back = length > 0 || self.widths.iter().any(|&width| width > 0.0);
        let empty = || Sums {
            parts: [0.0; REPLICATES],
            gradient: vec![0.0; length],
            offset: 0.0,
            outermost: 0.0,
            passes: Vec::new(),
        };
        let is_kept = length > 0 && 4 * integrand.len() <= self.of.data.len();
        let of_chunk = |chunk: Range<usize>| {
            let (mut sums, pass) = (empty(), &mut integrand.pass());
            for Block { kept, weights, is_outermost } in &self.blocks[chunk] {
                integrand.forward(at, kept, &self.widths, pass);
                (0..LANES)
                    .for_each(|i| sums.parts[i % REPLICATES] += weights[i] * pass.values()[i]);
                if *is_outermost {
                    sums.outermost += dot(weights, &pass.values().map(f64::abs));
                }
                if goes_back {
                    sums.offset +=
                        integrand.backward(kept, &self.widths, weights, pass, &mut sums.gradient);
                }
                sums.passes.extend(is_kept.then(|| pass.clone()));
            }
            sums
        };
        let mut all = empty();
        for sums in self.chunks().into_par_iter().map(of_chunk).collect::<Vec<_>>() {
            add_multiple(&mut all.parts, 1.0, &sums.parts);
            add_multiple(gradient, 1.0, &sums.gradient);
            (all.offset, all.outermost) =
                (all.offset + sums.offset, all.outermost + sums.outermost);
            all.passes.extend(sums.passes);
        }
        if let Some(mut last) = self.last.lock().ok().filter(|_| is_kept) {
            *last = Some((at.to_vec(), all.passes));
        }
        let Value { value, error, .. } = self.of.source.accuracy.mean(all.parts);
        (
            Value::estimated(
                if self.blocks.is_empty() { f64::NAN } else { value },
                error + all.outermost,
            ),
            all.offset,
        )
    }

    /// Gives each kink this share of the standard deviation of its sum as its width.
    fn smooth(&mut self, at: &[f64], smoothing: f64) {
        let (integrand, mut pass) = (&self.of.integrand, self.of.integrand.pass());
        let (mut moments, mut total) = (vec![[0.0; 2]; integrand.len()], 0.0);
        for Block { kept, weights, .. } in self.blocks.iter().step_by(self.blocks.len() / 64 + 1) {
            integrand.forward(at, kept, &self.widths, &mut pass);
            total += weights.iter().sum::<f64>();
            for kink in integrand.kinks() {
                moments[kink][0] += dot(weights, &pass.sums[kink]);
                moments[kink][1] += dot(weights, &pass.sums[kink].map(|u| u * u));
            }
        }
        for kink in integrand.kinks() {
            let [mean, square] = moments[kink].map(|moment| moment / total);
            // A riskless decision has no spread, but its kinks still need a width.
            let spread = (square - mean * mean).max(1e-6 * square).sqrt();
            self.widths[kink] =
                if spread.is_normal() { smoothing * spread } else { self.widths[kink] };
        }
        (self.smoothing, self.last) = (Some(smoothing), Arc::default());
    }

    /// The same on fresh outcomes, enough for this share of the error asked for, which is returned.
    fn sampled(&self, request: &Resampling, share: f64) -> (Self, f64) {
        let Resampling { at, seed, deadline, .. } = *request;
        let tilt = self.of.tilt(at, seed, deadline);
        let tilt = tilt.as_ref();
        let deadline = &if request.is_final { deadline.for_result() } else { deadline.for_step() };
        let mut fresh = self.clone().drawn(Draw { seed, blocks: self.size, tilt, deadline });
        let (mut mean, offset) = fresh.mean(at, &mut []);
        let wanted = match self.smoothing.is_some() || request.is_final {
            true => request.error.max((mean.error + offset) / MOST_REFINEMENT),
            false => f64::INFINITY,
        };
        let most = (MAX_HELD / (LANES * (self.of.data.len() + 2))) as u32;
        while mean.error > share * wanted
            && 2 * fresh.size <= most
            && !request.deadline.has_passed()
        {
            let growth =
                ((mean.error / (share * wanted)).min(16.0) as u32).next_power_of_two().max(2);
            let blocks = (fresh.size * growth).min((most + 1).next_power_of_two() / 2);
            fresh = fresh.drawn(Draw { seed, blocks, tilt, deadline });
            mean = fresh.mean(at, &mut []).0;
        }
        (fresh, wanted)
    }

    /// What its data say of the sizes of its arguments.
    pub fn comparables(&self) -> Vec<Affine> {
        let some = || self.blocks.iter().step_by(self.blocks.len() / 32 + 1);
        let total: f64 = some().flat_map(|block| block.weights).sum();
        let size = |datum: usize| {
            some().map(|own| dot(&own.weights, &own.kept[datum].map(f64::abs))).sum::<f64>() / total
        };
        self.of.integrand.typical_sums(&Vec::from_iter((0..self.of.data.len()).map(size)))
    }

    pub fn expectation(&self) -> &Expectation {
        &self.of
    }

    /// How far each outcome is from the nearest kink that counts in it, in the spread of that kink's sum.
    pub fn distances(&self, at: &[f64]) -> Vec<f64> {
        let (integrand, mut smoothed) = (&self.of.integrand, self.clone());
        smoothed.smooth(at, 1.0);
        let of_block = |Block { kept, .. }: &Block<Vec<Lanes>>| {
            let mut pass = integrand.pass();
            integrand.forward(at, kept, &self.widths, &mut pass);
            integrand.backward(kept, &self.widths, &[1.0; LANES], &mut pass, &mut []);
            integrand.kinks().fold([f64::INFINITY; LANES], |least, kink| {
                let own =
                    |i: usize| (pass.sums[kink][i].abs() / smoothed.widths[kink]).min(least[i]);
                std::array::from_fn(|i| {
                    if pass.adjoints[kink][i].abs() > 1e-100 { own(i) } else { least[i] }
                })
            })
        };
        self.blocks.par_iter().flat_map_iter(of_block).collect()
    }

    /// The value and the gradient, where these outcomes count for nothing.
    pub fn tangent_without(&self, at: &[f64], outcomes: &[usize]) -> (f64, Vec<f64>) {
        let (integrand, mut weights) =
            (&self.of.integrand, Vec::from_iter(self.blocks.iter().map(|block| block.weights)));
        outcomes.iter().for_each(|number| weights[number / LANES][number % LANES] = 0.0);
        let (mut value, mut gradient, mut pass) = (0.0, vec![0.0; at.len()], integrand.pass());
        for (Block { kept, .. }, weights) in self.blocks.iter().zip(&weights) {
            integrand.forward(at, kept, &self.widths, &mut pass);
            integrand.backward(kept, &self.widths, weights, &mut pass, &mut gradient);
            value += dot(weights, pass.values());
        }
        (value, gradient)
    }

    /// The mean at a point, without smoothing and on fresh outcomes.
    pub fn afresh(&self, request: &Resampling) -> Value {
        let plain = Self { widths: vec![0.0; self.widths.len()], ..self.clone() };
        plain.sampled(request, 1.0).0.mean(request.at, &mut []).0
    }
}

impl Function for Average {
    fn evaluate(&self, at: &[f64], gradient: Option<&mut [f64]>) -> Value {
        let (mean, offset) = self.mean(at, gradient.unwrap_or_default());
        Value::estimated(mean.value, mean.error + offset)
    }

    fn hessian(&self, at: &[f64]) -> Option<Vec<f64>> {
        let integrand = Some(&self.of.integrand).filter(|own| own.has_second_derivatives())?;
        let last =
            self.last.lock().ok().and_then(|mut last| last.take()).filter(|last| last.0 == at);
        let pass = |number: usize| match &last {
            Some((_, passes)) => Cow::Borrowed(&passes[number]),
            None => {
                let (Block { kept, weights, .. }, mut pass) =
                    (&self.blocks[number], integrand.pass());
                integrand.forward(at, kept, &self.widths, &mut pass);
                integrand.backward(kept, &self.widths, weights, &mut pass, &mut []);
                Cow::Owned(pass)
            }
        };
        let chunks = self.chunks();
        Some(hessian(integrand, &self.blocks, &self.widths, &chunks, pass)?.data.into())
    }

    fn resampled(&self, request: &Resampling) -> Option<Arc<dyn Function>> {
        if !self.is_estimate() {
            return None;
        }
        if request.is_final {
            return Some(Arc::new(Known(self.afresh(request))));
        }
        let share = if self.of.source.accuracy == Accuracy::Exact { 0.9 } else { SMOOTHING_SHARE };
        let (mut fresh, wanted) = self.sampled(request, 1.0 - share);
        fresh.smooth(request.at, self.smoothing.unwrap_or(FIRST_SMOOTHING));
        for _ in 0..8 {
            let excess = fresh.mean(request.at, &mut []).1 / (share * wanted);
            if excess.is_nan() || excess <= 1.0 {
                break;
            }
            fresh.smooth(request.at, fresh.smoothing? / (1.1 * excess.powf(0.6)));
        }
        Some(Arc::new(fresh))
    }
}

/// A function at the one point where it is still wanted.
struct Known(Value);

impl Function for Known {
    fn evaluate(&self, _: &[f64], _: Option<&mut [f64]>) -> Value {
        self.0
    }
}
