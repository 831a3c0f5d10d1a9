//! One linear program, solved for very many right-hand sides b by the revised dual simplex method:
//!
//! ```text
//! min q'y   subject to   Wy + s = b,   with bounds on y and on the slacks s.
//! ```
//!
//! A basis B that was optimal stays dual feasible when b changes, so a few pivots mend it.
//!
//! Setting Clp up for a warm solve costs far more than the few pivots that follow, hence this small
//! method. Its answers are checked, and Clp solves what it cannot.

mod certificates;
mod changes;
mod dual;
mod history;
mod in_turns;
mod inverse;
mod lanes;
mod last_basis;
mod lu;
mod pivoting;
mod primal;
mod program;

mod scaling;
mod sparse;
mod status;
mod vertex;
mod workspace;

use chancery_core::internal::Deadline;

use crate::program::{Error, Outcome};
use crate::simplex::Simplex;

pub use history::History;
pub use in_turns::InTurns;
pub(crate) use last_basis::LastBasis;
pub use pivoting::LpStatus;
pub use program::ParametricLp;
pub use vertex::Vertex;

impl ParametricLp {
    /// Solves from `vertex`, with both limits of each row raised by its shift.
    pub fn solve(
        &self,
        vertex: &mut Vertex,
        shifts: &[f64],
        deadline: &Deadline,
    ) -> Result<LpStatus, Error> {
        if self.has_crossed_bounds {
            return Ok(LpStatus::Infeasible);
        }
        match vertex.optimize(self, shifts, deadline) {
            Some(status) => Ok(status),
            None => self.solve_by_clp(vertex, shifts, deadline),
        }
    }

    /// The same by Clp, which is slower and surer. The vertex keeps no basis.
    pub fn solve_by_clp(
        &self,
        vertex: &mut Vertex,
        shifts: &[f64],
        deadline: &Deadline,
    ) -> Result<LpStatus, Error> {
        *vertex = Vertex::default();

        Ok(match Simplex::until(deadline).solve(&self.program(shifts))? {
            Outcome::Optimal(optimum) => {
                *vertex = Vertex::of_optimum(optimum.objective, optimum.duals, shifts);
                LpStatus::Optimal
            }
            Outcome::Infeasible => LpStatus::Infeasible,
            Outcome::Unbounded => LpStatus::Unbounded,
        })
    }
}
