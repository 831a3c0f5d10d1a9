//! Kall's theory for the standard form φ(x, A, b) = min { q'y : My = b − Ax, y ≥ 0 }.

mod departures;
mod expectation;
mod projected_gradient;
mod recourse;
mod standard_form;

pub use expectation::{Expectation, Mean, Points};
pub use recourse::{Cost, Recourse};

pub(crate) use departures::Departures;
pub(crate) use projected_gradient::follow_projected_gradient;
pub(crate) use standard_form::Formulas;
