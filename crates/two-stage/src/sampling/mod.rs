//! Sample average approximation of min c'x + E[Q(x, ξ)], where Q is the recourse cost, with bounds
//! on the true optimum z* (Mak, Morton and Wood, 1999). A sample with weights w_k gives
//!
//! ```text
//! z_n = min c'x + Σ w_k·Q(x, ξ_k),   and   E[z_n] ≤ z* ≤ c'x + E[Q(x, ξ)] for any feasible x.
//! ```
//!
//! Independent replications estimate the left side, and fresh samples the right. The samples grow
//! until the two are close.

mod assessment;
mod events;
mod interval;
mod lines;
mod pilot;
mod regret;
mod repair;
mod replication;
mod sampler;
mod sequential;
mod validation;

pub(crate) use assessment::Assessment;
pub use interval::Interval;
pub(crate) use interval::standard_errors;
pub(crate) use sampler::Sampler;
pub(crate) use sequential::Ending;
