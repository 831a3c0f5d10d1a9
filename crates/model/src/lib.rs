//! Models for chancery: expressions, the builder, and the readers of `.sp` and SMPS files.
//! Every way of writing a model gives the same [`Model`].
//!
//! Use it through the `chancery` crate, which also solves.

mod builder;
mod error;
mod expr;
mod levels;
mod lower;
mod model;
mod row;
mod smps;
mod sp;
mod text;

pub use error::Error;
pub use expr::{Expr, Random, Variable};
pub use model::Model;
pub use row::Row;
pub use sp::Overrides;

/// What the `chancery` crate needs in order to solve. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::expr::index_of;
    pub use crate::levels::Levels;
    pub use crate::lower::{Numeric, Standing};
    pub use crate::model::{Declaration, declarations, element_names, warnings};
    pub use crate::sp::{numbers, parse, read};
}
