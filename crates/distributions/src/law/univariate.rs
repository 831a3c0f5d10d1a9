//! What a continuous law of one variable must be able to say.

use std::fmt;

use crate::standard_normal;

/// What is known of a law's shape. It decides which theorem makes a chance constraint convex.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Concavity {
    /// The density is log-concave. Any rows that are concave in the decisions and the random
    /// variables together then have a log-concave probability.
    LogConcaveDensity,
    /// Only the distribution function is, which serves rows of the form β ≤ g(x).
    LogConcaveDistribution,
    /// Concave rows give a convex feasible set, but a probability that is not log-concave.
    QuasiConcave,
    /// No theorem applies.
    Unknown,
}

impl fmt::Display for Concavity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::LogConcaveDensity => "log-concave density",
            Self::LogConcaveDistribution => "log-concave distribution function",
            Self::QuasiConcave => "quasi-concave",
            Self::Unknown => "unknown",
        })
    }
}

/// A continuous law of one variable. Implement it to use a law of your own, through
/// [`Law::custom`](crate::Law::custom). Only the first two methods are required.
///
/// ```
/// use chancery_distributions::{Concavity, Law, Univariate};
///
/// struct Logistic;
///
/// impl Univariate for Logistic {
///     fn cdf(&self, x: f64) -> f64 {
///         1.0 / (1.0 + (-x).exp())
///     }
///     fn density(&self, x: f64) -> f64 {
///         self.cdf(x) * self.cdf(-x)
///     }
///     fn concavity(&self) -> Concavity {
///         Concavity::LogConcaveDensity
///     }
/// }
///
/// assert!((Logistic.quantile(0.9) - 9.0_f64.ln()).abs() < 1e-12);
/// assert!(Law::custom(Logistic)?.mean()[0].abs() < 1e-9);
/// # Ok::<(), chancery_distributions::Error>(())
/// ```
pub trait Univariate: Send + Sync {
    /// P(X ≤ x), for any x.
    fn cdf(&self, x: f64) -> f64;

    /// The density, for any x. At an end of the support it is the limit from inside.
    fn density(&self, x: f64) -> f64;

    /// What is known of its shape. The status `optimal` rests on this being true.
    fn concavity(&self) -> Concavity {
        Concavity::Unknown
    }

    /// The least and the largest value.
    fn support(&self) -> [f64; 2] {
        [f64::NEG_INFINITY, f64::INFINITY]
    }

    /// The least x at which `cdf` reaches `p`, for 0 < p < 1. The default bisects.
    fn quantile(&self, p: f64) -> f64 {
        // Ordered by their bits, all numbers are searched in 64 steps, whatever the law's scale.
        let rank = |bits: i64| if bits < 0 { bits ^ i64::MAX } else { bits };
        let number = |place: i64| f64::from_bits(rank(place) as u64);
        let [mut low, mut high] =
            self.support().map(|end| rank(end.clamp(-1e150, 1e150).to_bits() as i64));
        while low.saturating_add(1) < high {
            let middle = low.midpoint(high);
            if self.cdf(number(middle)) < p { low = middle } else { high = middle }
        }
        number(high)
    }

    /// The mean. The default integrates the quantiles.
    fn mean(&self) -> f64 {
        let at = |z: f64| standard_normal::density(z) * self.quantile(standard_normal::cdf(z));
        (-140..=140).map(|step| 0.05 * at(0.05 * f64::from(step))).sum()
    }

    /// Whether the variable is known to be a convex function of its normal score.
    #[doc(hidden)]
    fn is_convex_in_its_score(&self) -> bool {
        false
    }

    /// For messages.
    #[doc(hidden)]
    fn describe(&self) -> String {
        "a law of your own".into()
    }
}

impl fmt::Debug for dyn Univariate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.describe())
    }
}
