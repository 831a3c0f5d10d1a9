//! Kall's theory for the standard form φ(x, A, b) = min { q'y : My = b − Ax, y ≥ 0 }.

mod expectation;
mod recourse;

pub use expectation::{Expectation, Mean, Points};
pub use recourse::{Cost, Recourse};
