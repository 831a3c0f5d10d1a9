use std::fmt;
use std::time::Duration;

use crate::error::Error;

/// How to search for the optimum.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Whatever suits the problem. The choice may differ between releases.
    #[default]
    Auto,
    /// Prékopa's feasible directions (1973): a linear program gives each direction. It converges
    /// for a convex cost and quasi-concave, continuously differentiable constraints.
    FeasibleDirections,
    /// Sequential unconstrained minimization, as Rapcsák (1976) applied it: a barrier keeps the
    /// constraints. It converges for a convex cost and concave or log-concave constraints.
    Sumt,
    /// For two stages: Kall's feasible directions (1966). It converges where the law has a density.
    Kall,
    /// For two stages: the level method, which steps to the nearest point that the cuts allow.
    Level,
    /// For two stages: the L-shaped method, which steps to the lowest point of the cuts.
    LShaped,
    /// For two stages: one linear program with a copy of the second stage for each scenario.
    Extensive,
}

impl Method {
    pub(crate) fn is_for_two_stages(self) -> bool {
        matches!(self, Self::Kall | Self::Level | Self::LShaped | Self::Extensive)
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Auto => "auto",
            Self::FeasibleDirections => "feasible-directions",
            Self::Sumt => "sumt",
            Self::Kall => "kall",
            Self::Level => "level",
            Self::LShaped => "l-shaped",
            Self::Extensive => "extensive",
        })
    }
}

/// SUMT's price on the slack s of a constraint. For a chance constraint, s = G(x) − p.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Barrier {
    /// −r·ln s
    #[default]
    Logarithmic,
    /// r / s
    Inverse,
}

/// How SUMT minimizes each barrier function.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum InnerSearch {
    /// Newton's method, with quasi-Newton estimates for large or sampled terms.
    #[default]
    Newton,
    /// Hooke and Jeeves' pattern search, which uses values alone. It suits a few variables.
    HookeJeeves,
}

/// How Kall's method chooses the length of a step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LineSearch {
    /// It minimizes the expected cost on the segment.
    #[default]
    Exact,
    /// It halves the step while the expected cost falls.
    Halving,
}

/// How to solve. Start from [`Settings::default`], and change the fields that matter.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The method.
    pub method: Method,
    /// The gap to reach, relative to max(1, |objective|), sampling error included. The default is
    /// 1e-7 where nothing is sampled, 1e-4 where probabilities are estimated, and 1e-3 where
    /// expectations are sampled.
    pub tolerance: Option<f64>,
    /// After this long the best decision so far is returned, with status `Limit`.
    pub time_limit: Option<Duration>,
    /// Chooses the random points. The same seed gives the same digits on any number of threads.
    pub seed: u64,
    /// SUMT's barrier.
    pub barrier: Barrier,
    /// SUMT's first weight r, which is divided by 5 at each stage. The default suits the cost's scale.
    pub barrier_weight: Option<f64>,
    /// SUMT's inner search.
    pub inner_search: InnerSearch,
    /// The line search of Kall's method.
    pub line_search: LineSearch,
    /// For two stages: solves exactly this many sampled scenarios, and validates on fresh ones.
    pub samples: Option<usize>,
    /// For two stages: also finds what the stochastic solution and perfect information are worth.
    pub value: bool,
}

impl Settings {
    pub(crate) fn check(&self) -> Result<(), Error> {
        for (name, value) in
            [("tolerance", self.tolerance), ("barrier weight", self.barrier_weight)]
        {
            if let Some(value) = value.filter(|value| !(value.is_finite() && *value > 0.0)) {
                return Err(Error::Settings(format!(
                    "the {name} is {value}, but must be a positive number"
                )));
            }
        }
        Ok(())
    }
}
