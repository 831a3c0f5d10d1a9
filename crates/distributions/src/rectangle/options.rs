use std::time::Duration;

use chancery_core::Interrupt;
use chancery_core::internal::Deadline;

use crate::error::Error;

/// How to compute a probability.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Exact formulas for independent groups of up to three variables, and Genz's method beyond.
    #[default]
    Auto,
    /// Genz's conditioning on scrambled Sobol points. A high probability is found by way of its
    /// complement, split by the first limit to be violated.
    Genz,
    /// Deák's lines along random orthonormal systems. On rectangles it is far slower than Genz's.
    Deak,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Tolerance {
    Absolute(f64),
    Relative(f64),
}

impl Tolerance {
    /// The error allowed in a probability of this size.
    pub fn at(self, probability: f64) -> f64 {
        match self {
            Self::Absolute(error) => error,
            Self::Relative(share) => share * probability,
        }
    }
}

/// What [`Normal::probability`](crate::Normal::probability) should compute, and how well.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Options {
    pub(super) tolerance: Tolerance,
    pub(super) method: Method,
    pub(super) gradient: bool,
    pub(super) seed: u64,
    /// Whether a fixed rule may trade smoothness far below its error for speed.
    pub(super) is_for_search: bool,
    time_limit: Option<Duration>,
    interrupt: Option<Interrupt>,
    /// That of the solve which asks. It replaces the time limit.
    deadline: Option<Deadline>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            tolerance: Tolerance::Absolute(1e-5),
            method: Method::Auto,
            gradient: false,
            seed: 0,
            is_for_search: false,
            time_limit: None,
            interrupt: None,
            deadline: None,
        }
    }
}

impl Options {
    pub(crate) fn for_search(self) -> Self {
        Self { is_for_search: true, ..self }
    }

    /// Stops when the error is at most this. The default is 1e-5.
    pub fn tolerance(self, error: f64) -> Self {
        Self { tolerance: Tolerance::Absolute(error), ..self }
    }

    /// Stops when the error is at most this share of the probability. Replaces `tolerance`.
    pub fn relative_tolerance(self, share: f64) -> Self {
        Self { tolerance: Tolerance::Relative(share), ..self }
    }

    /// Chooses the method.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Whether to compute the gradient too, to 1 % of its largest element.
    pub fn gradient(self, gradient: bool) -> Self {
        Self { gradient, ..self }
    }

    /// Chooses the random points. The default is 0.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Returns the estimate so far after this long. Without a limit, sampling ends after a fixed
    /// amount of work, which takes some minutes.
    pub fn time_limit(self, limit: Duration) -> Self {
        Self { time_limit: Some(limit), ..self }
    }

    /// Returns the estimate so far once this switch is raised.
    pub fn interrupt(self, interrupt: Interrupt) -> Self {
        Self { interrupt: Some(interrupt), ..self }
    }

    /// Returns the estimate so far at this deadline.
    #[doc(hidden)]
    pub fn until(self, deadline: &Deadline) -> Self {
        Self { deadline: Some(deadline.clone()), ..self }
    }

    pub(super) fn deadline(&self) -> Deadline {
        self.deadline
            .clone()
            .unwrap_or_else(|| Deadline::new(self.time_limit, self.interrupt.clone()))
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        let tolerance = self.tolerance.at(1.0);
        if tolerance > 0.0 {
            Ok(())
        } else {
            Err(Error::value("the tolerance", tolerance, "positive"))
        }
    }
}
