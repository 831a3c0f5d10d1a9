//! The sampled integrands. They run on batches of points, in SIMD lanes chosen at run time.

mod chain;
mod deak;
mod drill;
mod fit;
mod genz;
mod lanes;
mod points;
mod products;
mod real;
mod tilt;

use std::ops::Range;

use fearless_simd::{Level, dispatch};

pub(crate) use chain::{Chain, Event};
pub(crate) use deak::{MAX_DIMENSION as MAX_DEAK_DIMENSION, Rays};
pub use drill::Drill;
pub(crate) use points::POINTS_PER_BATCH;
pub use points::{sobol_point, substream};
use real::Real;

use crate::interval::Interval;

/// Independent scrambles of the points. Their spread gives the error.
pub const REPLICATES: usize = 16;

pub(crate) type PerReplicate = [f64; REPLICATES];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Precision {
    Single,
    Double,
}

impl Precision {
    /// A bound on the relative bias of an integral over this many variables.
    pub fn bias(self, variables: usize) -> f64 {
        let each = if self == Self::Single { f32::BIAS } else { f64::BIAS };
        each * (5.0 + (variables as f64).sqrt())
    }
}

/// What to integrate an integrand for.
pub(crate) struct Job<'a> {
    pub intervals: &'a [Interval],
    pub seed: u64,
    pub precision: Precision,
    pub gradient: bool,
}

/// Sums over points.
#[derive(Clone, Debug)]
pub(crate) struct Sums {
    pub value: PerReplicate,
    /// The derivatives in the two limits of each link of a chain.
    slopes: Vec<[PerReplicate; 2]>,
}

impl Sums {
    pub fn zero(links: usize) -> Self {
        Self { value: [0.0; REPLICATES], slopes: vec![[[0.0; REPLICATES]; 2]; links] }
    }

    pub fn add(&mut self, other: &Self) {
        self.value.iter_mut().zip(other.value).for_each(|(sum, more)| *sum += more);
        add_per_replicate(&mut self.slopes, &other.slopes);
    }
}

pub(crate) fn add_per_replicate(slopes: &mut [[PerReplicate; 2]], more: &[[PerReplicate; 2]]) {
    let sums = slopes.as_flattened_mut().as_flattened_mut().iter_mut();
    sums.zip(more.as_flattened().as_flattened()).for_each(|(sum, more)| *sum += more);
}

#[derive(Debug)]
pub(crate) enum Integrand {
    Genz(Chain),
    Deak(Rays),
}

impl Integrand {
    pub fn cost(&self) -> f64 {
        match self {
            Self::Genz(chain) => chain.cost(),
            Self::Deak(rays) => rays.cost(),
        }
    }

    pub fn is_smooth(&self) -> bool {
        matches!(self, Self::Genz(chain) if chain.is_smooth())
    }

    /// Deák's method runs in double precision, and gives no slopes.
    pub fn sum(&self, job: &Job, batches: Range<u32>) -> Sums {
        let level = Level::new();
        match (self, job.precision, job.gradient) {
            (Self::Deak(rays), ..) => {
                dispatch!(level, simd => deak::integrate(simd, rays, job, batches))
            }
            (Self::Genz(chain), Precision::Single, false) => {
                genz::<f32, false>(level, chain, job, batches)
            }
            (Self::Genz(chain), Precision::Single, true) => {
                genz::<f32, true>(level, chain, job, batches)
            }
            (Self::Genz(chain), Precision::Double, false) => {
                genz::<f64, false>(level, chain, job, batches)
            }
            (Self::Genz(chain), Precision::Double, true) => {
                genz::<f64, true>(level, chain, job, batches)
            }
        }
    }

    /// Adds `scale` times the slopes in `sums` to the derivatives in the block's own limits.
    pub fn add_slopes(&self, sums: &Sums, scale: f64, gradient: &mut [[PerReplicate; 2]]) {
        let Self::Genz(chain) = self else { return };
        for (link, slopes) in chain.links.iter().zip(&sums.slopes) {
            for (side, slopes) in slopes.iter().enumerate() {
                let (source, rate) = link.source(side);
                for (total, slope) in gradient[link.row][source].iter_mut().zip(slopes) {
                    *total += scale * rate * slope;
                }
            }
        }
    }
}

fn genz<T: Real, const GRADIENT: bool>(
    level: Level,
    chain: &Chain,
    job: &Job,
    batches: Range<u32>,
) -> Sums {
    dispatch!(level, simd => genz::integrate::<_, T, GRADIENT>(simd, chain, job, batches))
}
