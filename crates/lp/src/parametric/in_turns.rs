//! A program solved a little at a time, so that it can take turns with another method.

use chancery_core::internal::Deadline;

use super::pivoting::LpStatus;
use super::program::ParametricLp;
use super::vertex::Vertex;
use super::workspace::Workspace;
use crate::program::{Error, Optimum, Outcome, Program};
use crate::simplex::{Simplex, verified};

/// A program, and how far our simplex method has come on it.
pub struct InTurns {
    program: Program,
    lp: ParametricLp,
    vertex: Vertex,
}

impl InTurns {
    /// From the basis of the slacks.
    pub fn new(program: Program) -> Result<Self, Error> {
        Ok(Self { lp: ParametricLp::scaled(&program, true)?, program, vertex: Vertex::default() })
    }

    /// Goes on for about this many nanoseconds' worth of pivots, the same on every run. Nothing if
    /// that was too few, and an error if it has ended without an optimum.
    pub fn advance(
        &mut self,
        allowed: usize,
        deadline: &Deadline,
    ) -> Result<Option<Optimum>, Error> {
        let Self { program, lp, vertex } = self;
        let (status, is_spent) = Workspace::with(lp, deadline, |work| {
            work.work_left = allowed;
            (vertex.pivot_to_optimum(lp, &vec![0.0; lp.rows()], work), work.work_left == 0)
        });
        match (status, vertex.solution(lp)) {
            (None, _) if is_spent => Ok(None),
            (Some(LpStatus::Optimal), Some(x)) => {
                match verified(program, x, vertex.duals().to_vec()) {
                    Some(optimum) => Ok(Some(optimum)),
                    // Clp takes about as long, and sees finer differences of cost.
                    None => match Simplex::until(deadline).solve(program)? {
                        Outcome::Optimal(optimum) => Ok(Some(optimum)),
                        _ => Err(Error::Numerical),
                    },
                }
            }
            _ => Err(Error::Numerical),
        }
    }
}
