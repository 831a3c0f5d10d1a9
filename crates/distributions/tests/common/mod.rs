//! Laws with one common factor. Their probabilities are a single integral, which the trapezoid
//! rule gives to rounding error with none of the library's methods.

use chancery_distributions::standard_normal::{cdf, density};
use chancery_distributions::{Estimate, Normal, Options};
use rand::prelude::*;

pub const INF: f64 = f64::INFINITY;

#[derive(Clone, Debug)]
pub struct OneFactor {
    pub loadings: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl OneFactor {
    /// Limits near `reach`, a third of them two-sided, and loadings up to `strength`.
    pub fn random(seed: u64, size: usize, reach: f64, strength: f64) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let loadings = (0..size).map(|_| rng.random_range(-0.3..1.0) * strength).collect();
        let upper: Vec<f64> = (0..size).map(|_| reach + rng.random_range(-0.4..0.4)).collect();
        let width = 2.0 * reach.max(1.0);
        let lower = upper
            .iter()
            .map(|upper| if rng.random_bool(0.33) { upper - width } else { -INF })
            .collect();
        Self { loadings, lower, upper }
    }

    pub fn law(&self) -> Normal {
        let size = self.loadings.len();
        let entry =
            |i: usize, j: usize| if i == j { 1.0 } else { self.loadings[i] * self.loadings[j] };
        Normal::new(vec![0.0; size], nalgebra::DMatrix::from_fn(size, size, entry)).unwrap()
    }

    pub fn estimate(&self, options: &Options) -> Estimate {
        self.law().probability(&self.lower, &self.upper, options).unwrap()
    }

    pub fn probability(&self) -> f64 {
        let given = |factor: f64, i: usize| {
            let (mean, sd) = (self.loadings[i] * factor, (1.0 - self.loadings[i].powi(2)).sqrt());
            let (lower, upper) = ((self.lower[i] - mean) / sd, (self.upper[i] - mean) / sd);
            if lower > 0.0 { cdf(-lower) - cdf(-upper) } else { cdf(upper) - cdf(lower) }
        };
        let integrand = |factor: f64| {
            density(factor) * (0..self.loadings.len()).map(|i| given(factor, i)).product::<f64>()
        };
        (-1500..=1500).map(|k| integrand(0.02 * f64::from(k))).sum::<f64>() * 0.02
    }
}
