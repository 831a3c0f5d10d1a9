//! Models for chancery: expressions, the builder, and the readers of `.sp` and SMPS files.
//! Every way of writing a model gives the same [`Model`].
//!
//! Use it through the `chancery` crate, which also solves.

mod additions;
mod assignment;
mod attempt;
mod description;
mod digest;
mod error;
mod expr;
mod family;
mod indexed;
mod labels;
mod limit;
mod model;
mod moments;
mod names;
mod random;
mod rewriting;
mod row;
mod row_risk;
mod sizes;
mod smps;
mod sp;
mod strict;
mod text;
mod variables;
mod verdict;

pub use error::Error;
pub use expr::{Expr, Random, Variable};
pub use indexed::{Array, Key, Label, Set};
pub use model::Model;
pub use row::Row;
pub use row_risk::RowRisk;
pub use sizes::Sizes;
pub use sp::{NamedLaw, Numbers, Overrides};
pub use text::DataFile;
pub use variables::Variables;
pub use verdict::{Convexity, Verdict};

/// The view of a model that the `chancery` crate lowers. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::description::{Constraint, Declaration, Description, Objective};
    pub use crate::expr::{Algebra, Analysis, Atom, Custom, Kind, Operation, Symbol};
    pub use crate::row::{Relation, Surplus};
}
