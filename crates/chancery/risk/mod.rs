//! Risk measures, and expectations wherever they stand.
//!
//! A model that has them is rewritten as one that has none. Each term becomes its closed form, a
//! function that averages over outcomes, or a part of the second stage.

mod average;
mod certainty;
mod closed_form;
mod covariance;
mod equivalent;
mod expectation;
mod findings;
mod hessian;
mod integrand;
mod linear;
mod measure;
mod outcomes;
mod pass;
mod policy;
mod positive_part;
mod ranges;
mod reduced;
mod reduction;
mod relaxation;
mod replications;
mod restatement;
mod rewriter;
mod second_stage;
mod simulation;
mod solve;
mod source;
mod tilted;
mod valuation;

pub(crate) use equivalent::written_out;
pub(crate) use policy::with_responses;
pub(crate) use reduction::Reduction;
pub(crate) use second_stage::{has_recourse, is_classical};
pub(crate) use simulation::evaluate;
pub(crate) use solve::solve;
