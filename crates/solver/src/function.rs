//! The one thing that the methods know about a probability, or any other nonlinear function.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

/// A value, with the half-width of a 99 % interval around it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Value {
    /// The value. Outside its domain a function returns NaN or an infinity.
    pub value: f64,
    /// Zero, or no more than rounding, for an exact value.
    pub error: f64,
}

impl Value {
    /// A value with no sampling error.
    pub fn exact(value: f64) -> Self {
        Self { value, error: 0.0 }
    }

    /// An estimate.
    pub fn estimated(value: f64, error: f64) -> Self {
        Self { value, error }
    }
}

/// What an estimated function is asked for when its error is too large.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Resampling<'a> {
    /// Where the error matters.
    pub at: &'a [f64],
    /// The error wanted there. For a probability it is relative to the value.
    pub error: f64,
    /// Different seeds must give independent estimates.
    pub seed: u64,
    /// The time left, if it is limited.
    pub time_limit: Option<Duration>,
    /// Becomes true if the solve is interrupted, after which any error will do.
    pub interrupt: Option<&'a AtomicBool>,
    /// Whether only the value at `at` will be asked for, to confirm a decision.
    pub is_final: bool,
}

/// A function with a value, a gradient, and an error that shrinks on request.
///
/// A closure `|x: &[f64], gradient: &mut [f64]| -> f64` is an exact function.
pub trait Function: Send + Sync {
    /// The value at `x`. If there is a `gradient`, it arrives zeroed and is to be filled.
    ///
    /// An estimate must hold its random points fixed, so that it is a smooth function of `x`.
    fn evaluate(&self, x: &[f64], gradient: Option<&mut [f64]>) -> Value;

    /// The same function on fresh points. An exact function keeps the default, which has none.
    fn resampled(&self, _request: &Resampling) -> Option<Arc<dyn Function>> {
        None
    }
}

impl<F: Fn(&[f64], &mut [f64]) -> f64 + Send + Sync> Function for F {
    fn evaluate(&self, x: &[f64], gradient: Option<&mut [f64]>) -> Value {
        Value::exact(match gradient {
            Some(gradient) => self(x, gradient),
            None => self(x, &mut vec![0.0; x.len()]),
        })
    }
}
