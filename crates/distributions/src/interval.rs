//! The limits of one standard normal variable.

use crate::standard_normal::{cdf, density};

/// Beyond this many standard deviations a tail's probability is zero in `f64`.
pub(crate) const REACH: f64 = 39.0;

/// Below this width a difference of two distribution functions has lost too many digits.
pub(crate) const NARROW: f64 = 1e-4;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Interval {
    pub lower: f64,
    pub upper: f64,
    /// Kept apart because rounding the limits would destroy a very small difference.
    pub width: f64,
}

impl Interval {
    pub fn new(lower: f64, upper: f64) -> Self {
        let width = if lower < upper { upper - lower } else { 0.0 };
        Self { lower, upper, width }
    }

    /// The limits of (X − centre) / scale. A negative scale swaps them.
    pub fn standardized(self, centre: f64, scale: f64) -> Self {
        let (from_lower, from_upper) =
            ((self.lower - centre) / scale, (self.upper - centre) / scale);
        let width = self.width / scale.abs();
        if scale > 0.0 {
            Self { lower: from_lower, upper: from_upper, width }
        } else {
            Self { lower: from_upper, upper: from_lower, width }
        }
    }

    pub fn intersection(self, other: Self) -> Self {
        match (self.lower >= other.lower, self.upper <= other.upper) {
            (true, true) => self,
            (false, false) => other,
            (true, false) => Self::new(self.lower, other.upper),
            (false, true) => Self::new(other.lower, self.upper),
        }
    }

    pub fn is_empty(self) -> bool {
        self.width <= 0.0 || self.lower >= REACH || self.upper <= -REACH
    }

    pub fn limits(self) -> [f64; 2] {
        [self.lower, self.upper]
    }

    pub fn probability(self) -> f64 {
        if self.is_empty() {
            0.0
        } else if self.width < NARROW {
            let middle = self.lower + 0.5 * self.width;
            let curvature = (middle * middle - 1.0) * self.width * self.width / 24.0;
            density(middle) * self.width * (1.0 + curvature)
        } else if self.lower > 0.0 {
            cdf(-self.lower) - cdf(-self.upper)
        } else {
            cdf(self.upper) - cdf(self.lower)
        }
    }

    /// The chances of falling below and above the interval.
    pub fn tails(self) -> [f64; 2] {
        [cdf(self.lower), cdf(-self.upper)]
    }

    /// The mean and variance of the variable, given that it lies inside.
    pub fn moments(self) -> (f64, f64) {
        let mass = self.probability();
        if mass < 1e-290 || self.width < NARROW {
            return (0.0_f64.max(self.lower).min(self.upper), 0.0);
        }
        let [lower, upper] = self.limits().map(|limit| limit.clamp(-REACH, REACH));
        let (at_lower, at_upper) = (density(lower) / mass, density(upper) / mass);
        let mean = at_lower - at_upper;
        let variance = 1.0 + lower * at_lower - upper * at_upper - mean * mean;
        (mean, variance.clamp(0.0, 1.0))
    }
}
