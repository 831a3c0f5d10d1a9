//! Linear programs for chancery: Clp's simplex method, with Clarabel's interior-point method as an
//! independent second solver.
//!
//! ```
//! use chancery_lp::{Outcome, Program};
//!
//! let mut program = Program::default();
//! let x = program.column(1.0, 0.0, f64::INFINITY);
//! let y = program.column(2.0, 0.0, f64::INFINITY);
//! program.row([(x, 1.0), (y, 4.0)], 8.0, f64::INFINITY);
//! let Outcome::Optimal(optimum) = program.solve()? else { panic!() };
//! assert_eq!((optimum.objective, optimum.duals[0]), (4.0, 0.5));
//! # Ok::<(), chancery_lp::Error>(())
//! ```

mod clp;
mod cut_pool;
mod duality;
mod integer;
mod interior_point;
mod parametric;
mod program;
mod projection;
mod simplex;

pub use program::{Column, Error, Optimum, Outcome, Program, Row};
pub use simplex::Simplex;

/// What the other crates of chancery need. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::cut_pool::CutPool;
    pub use crate::integer::{
        Ending, Gap, IntegerOutcome, IntegerSearch, NodeSolution, Progress, Tree, Visit,
        common_step, connected, cost_step, is_whole,
    };
    pub use crate::interior_point::ConicPart;
    pub use crate::parametric::{History, InTurns, LpStatus, ParametricLp, Vertex};
    pub use crate::projection::Projection;
}
