//! The settings, and the check of their ranges.

use std::path::PathBuf;
use std::time::Duration;

use chancery_core::Interrupt;
use chancery_core::internal::Deadline;

use super::method::{Barrier, InnerSearch, LineSearch, Method};
use crate::error::Error;
use crate::observer::Observer;

/// How to solve. Start from [`Settings::default`], and change the fields that matter.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The method.
    pub method: Method,
    /// The gap to reach, sampling error included. It is relative to the objective or, where the
    /// objective's terms cancel, to a small share of their size. The default is 1e-7 where nothing
    /// is sampled, 1e-4 where probabilities are estimated, and 1e-3 where expectations are sampled.
    pub tolerance: Option<f64>,
    /// After this long the best decision so far is returned, with status `Limit`.
    pub time_limit: Option<Duration>,
    /// After this many of the method's steps the best decision so far is returned, with status
    /// `Limit`. For two stages a step is a pass over a set of scenarios, and for whole variables a node.
    pub max_iterations: Option<usize>,
    /// Chooses the random points. The same seed gives the same digits on any number of threads.
    pub seed: u64,
    /// SUMT's barrier.
    pub barrier: Barrier,
    /// The first weight r of SUMT or the penalty method. The default suits the cost's scale.
    pub barrier_weight: Option<f64>,
    /// What r is divided by at each stage. The default is 5 for SUMT, and 10 for the penalty
    /// method.
    pub barrier_divisor: Option<f64>,
    /// The weight θ of every constraint in Prékopa's method. By default each has its own, tuned.
    pub theta: Option<f64>,
    /// SUMT's inner search.
    pub inner_search: InnerSearch,
    /// The line search of Kall's method.
    pub line_search: LineSearch,
    /// For two stages and for risk measures: solves on exactly this many sampled outcomes, and validates
    /// on fresh ones. For a simulation: the outcomes to draw.
    pub samples: Option<usize>,
    /// For two stages: also finds what the stochastic solution and perfect information are worth.
    pub value: bool,
    /// Ends the solve, as the time limit does, once it is raised.
    pub interrupt: Option<Interrupt>,
    /// Is told of each step, and may end the solve.
    pub observer: Option<Observer>,
    /// For a model: keeps the iterates in its solution.
    pub trace: bool,
    /// For two stages: a file in which the work is saved as it goes, and from which it resumes.
    pub checkpoint: Option<PathBuf>,
    /// For a chance constraint on observations: also estimates, by cross-validation, how reliable the
    /// decision is on new data.
    pub validate: bool,
    /// For a chance constraint on observations: gives up fewer of them, so that the level holds on new
    /// data with this confidence.
    pub confidence: Option<f64>,
    /// It is set when a solve starts.
    pub(super) deadline: Option<Deadline>,
    /// Whether a linear program goes to the interior-point method first.
    pub(crate) prefers_interior_point: bool,
}

impl Settings {
    /// The same with this method.
    #[must_use]
    pub fn with_method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// The same with this tolerance.
    #[must_use]
    pub fn with_tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        for (name, value) in [
            ("tolerance", self.tolerance),
            ("barrier weight", self.barrier_weight),
            ("theta", self.theta),
        ] {
            if let Some(value) = value.filter(|value| !(value.is_finite() && *value > 0.0)) {
                return Err(Error::Settings(format!(
                    "the {name} is {value}, but must be a positive number"
                )));
            }
        }
        match self.barrier_divisor {
            Some(divisor) if !(divisor > 1.0 && divisor.is_finite()) => Err(Error::Settings(
                format!("the divisor of r is {divisor}, but must be a number above 1"),
            )),
            _ => Ok(()),
        }
    }
}
