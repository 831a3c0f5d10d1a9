//! Stochastic programming: write P(β ≤ g(x)) ≥ p, or a two-stage model with recourse, as it
//! stands on paper, and get a decision with a proven gap.
//!
//! Rapcsák's test problem of 1976:
//!
//! ```
//! use chancery::{Model, Normal, Settings, Status};
//!
//! let mut model = Model::new();
//! let x = model.variables("x", 2, 0.0..);
//! let beta = model.random("beta", Normal::new([0.0, 0.0], [[1.0, 0.2], [0.2, 1.0]])?);
//! model.minimize(x[0] + x[1]);
//! let rows = [beta[0].le(3.0 * x[0] + x[1] - 6.0), beta[1].le(x[0] + 8.0 * x[1] - 8.0)];
//! model.chance("reliability", rows, 0.8);
//!
//! let solution = model.solve(&Settings::default())?;
//! assert_eq!(solution.status, Status::Optimal);
//! assert!((solution.objective.unwrap() - 2.961_828_8).abs() < 1e-6);
//! # Ok::<(), chancery::Error>(())
//! ```
//!
//! [`Model::read`] loads a `.sp` file or an SMPS problem. [`distributions`] computes normal
//! probabilities alone, [`solver`] takes your own functions as closures, and [`two_stage`] has
//! Kall's formulas.

// The command line names the public API as any other program would.
#[cfg(feature = "cli")]
extern crate self as chancery;

mod approximations;
mod auxiliary_models;
mod check;
mod checked_solve;
#[cfg(feature = "cli")]
#[path = "../cli/mod.rs"]
mod cli;
mod constraint;
mod decision;
mod diagnosis;
mod error;
mod evaluation;
mod explanation;
mod export;
mod finite;
mod fixed_decision;
mod formula;
mod frontier;
mod json;
mod lower;
mod model;
#[cfg(feature = "mpi")]
mod mpi;
mod observations;
mod optimality;
mod outcomes;
mod probability;
mod ranks;
mod recourse_summary;
#[cfg(feature = "report")]
mod report;
mod risk;
mod risk_term;
mod simulate;
mod solution;
mod solve;
mod sweep;
mod text;
mod theorem;
mod trace;

#[cfg(feature = "mpi")]
pub use self::mpi::Mpi;
pub use chancery_core::{write_file_with, write_files};
pub use chancery_distributions::{self as distributions, Law, Marginal, Normal};
pub use chancery_model::{
    Array, Convexity, DataFile, Error as ModelError, Expr, Key, Label, Model as ModelBuilder,
    NamedLaw, Numbers, Overrides, Random, Row, RowRisk, Set, Sizes, Variable, Variables, Verdict,
};
pub use chancery_solver::{
    self as solver, Barrier, InnerSearch, Interrupt, Iterate, LimitReason, LineSearch, Method,
    Observer, Settings, Status,
};
pub use chancery_two_stage::{self as two_stage, Assumption, Cluster, Information, SingleProcess};
pub use check::Check;
#[cfg(feature = "cli")]
pub use cli::run_command_line;
pub use constraint::{Constraint, Observations, Reliability, Validation};
pub use decision::Decision;
pub use error::Error;
pub use evaluation::{Evaluation, Failure, Simulated};
pub use explanation::Explanation;
pub use frontier::{Frontier, FrontierPoint, Varied};
pub use model::Model;
pub use optimality::Optimality;
pub use outcomes::Outcome;
pub use ranks::on_all_ranks;
pub use recourse_summary::RecourseSummary;
pub use risk_term::Risk;
pub use solution::{Solution, Stages};
pub use sweep::Sweep;

#[cfg(doctest)]
#[doc = include_str!("../../docs/library.md")]
struct Guides;
