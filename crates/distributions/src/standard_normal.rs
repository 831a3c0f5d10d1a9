//! The standard normal law in one dimension, with full relative accuracy in the lower tail.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

pub(crate) const PEAK_DENSITY: f64 = 0.398_942_280_401_432_7;

/// The density φ(z).
pub fn density(z: f64) -> f64 {
    PEAK_DENSITY * (-0.5 * z * z).exp()
}

/// The distribution function Φ(z).
pub fn cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z * FRAC_1_SQRT_2)
}

/// The quantile Φ⁻¹(p): infinite at 0 and 1, and NaN outside them.
pub fn quantile(p: f64) -> f64 {
    // statrs panics outside its domain.
    if !(0.0..=1.0).contains(&p) {
        return f64::NAN;
    }
    -SQRT_2 * statrs::function::erf::erfc_inv(2.0 * p)
}
