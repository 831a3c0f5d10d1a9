//! The multivariate normal probability of a rectangle, with its gradient and a 99 % error bound,
//! and other laws, each of which knows whether it is log-concave.
//!
//! ```
//! use chancery_distributions::{Normal, Options};
//!
//! let demand = Normal::new([10.0, 8.0], [[4.0, 0.9], [0.9, 2.25]])?;
//! let lower = [f64::NEG_INFINITY; 2];
//! let covered = demand.probability(lower, [10.0, 8.0], &Options::default())?;
//! let orthant = 0.25 + 0.3_f64.asin() / std::f64::consts::TAU;
//! assert!((covered.probability() - orthant).abs() <= covered.error());
//! # Ok::<(), chancery_distributions::Error>(())
//! ```
//!
//! Sampling runs on the current rayon pool, in the widest SIMD lanes that the processor has. The
//! same seed gives the same digits on any number of threads.

mod correlation;
mod counterexample;
mod error;
mod estimator;
mod exact;
mod input;
mod interval;
mod kernel;
mod law;
mod normal;
mod rectangle;
pub mod standard_normal;

pub use chancery_core::Interrupt;
pub use counterexample::{Finding, test_log_concavity};
pub use error::Error;
pub use input::{IntoMatrix, IntoVector};
pub use law::{Concavity, Law, Marginal, Univariate};
pub use normal::Normal;
pub use rectangle::{Estimate, FixedRule, Method, Options};

/// What the other crates of chancery need. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::estimator::{Body, Estimator, Tail, Tape};
    pub use crate::kernel::{KernelBenchmark, sobol_point, substream};
    pub use crate::law::Count;
}
