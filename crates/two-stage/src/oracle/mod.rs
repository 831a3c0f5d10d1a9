//! The expected recourse cost on a set of scenarios, with a subgradient for each group of them.
//!
//! The scenarios are cut into chunks that do not depend on the threads. Each chunk has its own
//! simplex state, and the results are added in order.

mod blocks;
mod chunk;
mod pass;
mod pool;
mod protocol;
mod serve;
mod single;
mod starts;
mod subproblem;
mod terms;
mod whole;

pub(crate) use chunk::RecourseResult;
pub(crate) use pass::{Answer, Oracle};
pub(crate) use pool::VertexPool;
pub(crate) use protocol::Coordinator;
pub(crate) use single::{AtDecision, OutcomeSolver};
pub(crate) use subproblem::Subproblem;
pub(crate) use whole::Precision;
