use std::fmt;

use crate::function::Value;

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The problem is convex, the decision is feasible, and the bound is within the tolerance.
    Optimal,
    /// The decision is feasible and meets the Kuhn–Tucker conditions. No theorem makes it global.
    LocallyOptimal,
    /// It is proved that no decision meets the constraints.
    Infeasible,
    /// It is proved that the objective improves without limit.
    Unbounded,
    /// The search stopped before it proved any of the above. A warning says why.
    Limit,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Optimal => "optimal",
            Self::LocallyOptimal => "locally_optimal",
            Self::Infeasible => "infeasible",
            Self::Unbounded => "unbounded",
            Self::Limit => "limit",
        })
    }
}

/// A constraint at the decision.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Constraint {
    /// The value of its row, sum or probability. Estimates come from points the search never saw.
    pub value: Value,
    /// The change in the objective per unit rise of its limit or level.
    pub multiplier: Option<f64>,
}

/// What a solve found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// How it ended.
    pub status: Status,
    /// The method that gave the answer, as [`Method`](crate::Method) displays it, or one that
    /// `auto` chose: `"simplex"`, `"clarabel"` or `"charnes-cooper"`.
    pub method: &'static str,
    /// The best feasible decision found. It is empty if there is none, or none is best.
    pub x: Vec<f64>,
    /// The objective at `x`.
    pub objective: Option<f64>,
    /// The half-width of a 99 % interval around `objective`.
    pub objective_error: f64,
    /// The best objective that any decision could reach, where that is proved.
    pub bound: Option<f64>,
    /// Each constraint at `x`, in the order in which they were added.
    pub constraints: Vec<Constraint>,
    /// The steps taken, those to find a start included.
    pub iterations: usize,
    /// Why the status is not `Optimal`, where that is known.
    pub warnings: Vec<String>,
    /// For an unbounded problem, a direction in which the objective improves without limit.
    pub ray: Option<Vec<f64>>,
}

impl Solution {
    pub(crate) fn without_decision(status: Status, method: &'static str) -> Self {
        Self {
            status,
            method,
            x: Vec::new(),
            objective: None,
            objective_error: 0.0,
            bound: None,
            constraints: Vec::new(),
            iterations: 0,
            warnings: Vec::new(),
            ray: None,
        }
    }
}
