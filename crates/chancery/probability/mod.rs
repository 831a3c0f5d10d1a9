//! A probability as a product of independent factors, each a smooth function of a few arguments.
//!
//! Most arguments are margins. A row η ≤ g(x) has the margin (g(x) − centre) / spread, whatever g
//! is. Rows with the same random part share a margin, which is the least of theirs.

mod body;
mod coefficients;
mod faces;
mod factor;
mod factors;
mod general;
mod parallel;
mod part;
mod randomness;
mod rows;
mod scale;
mod sums;

pub(crate) use faces::{MAX_OUTCOMES, not_finite};
pub(crate) use factor::{Argument, Factor, Margin, Numbered, RowMargin};
pub(crate) use factors::Factors;
pub(crate) use randomness::{LawKind, Randomness};
pub(crate) use rows::Directions;
pub(crate) use scale::{FactorFunction, Scale};
