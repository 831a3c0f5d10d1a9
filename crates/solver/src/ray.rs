//! The proof that a feasible problem is unbounded.

use chancery_lp::internal::plainest_ray;
use chancery_lp::{Error, Outcome, Program};

use crate::region::{Face, Limits};
use crate::task::Task;
use crate::term::Trend;

/// Whether there is a direction along which the objective's linear part improves, while no row
/// stops it, no constraint's linear part falls, and no piece can fall.
pub(crate) fn improves_forever(task: &Task) -> Result<bool, Error> {
    let is_open = |bound: &Face| bound.limits.sides().count() < 2 && !bound.limits.is_equality();
    if !task.gains[0].linear.iter().any(|&(j, _)| is_open(&task.region.bounds[j])) {
        return Ok(false);
    }
    Ok(recession(task).solve()? == Outcome::Unbounded)
}

/// Such a direction.
pub(crate) fn direction(task: &Task) -> Option<Vec<f64>> {
    plainest_ray(&recession(task))
}

fn recession(task: &Task) -> Program {
    let mut region = task.region.clone();
    for (j, trend) in
        task.gains.iter().flat_map(|gain| &gain.pieces).flat_map(|piece| piece.trends())
    {
        let limits = &mut region.bounds[j].limits;
        if trend != Trend::Falling {
            limits.lower = 0.0;
        }
        if trend != Trend::Rising {
            limits.upper = 0.0;
        }
    }
    let recession = |face: &Face| {
        let open = |limit: f64| if limit.is_finite() { 0.0 } else { limit };
        Limits { lower: open(face.limits.lower), upper: open(face.limits.upper) }
    };
    let mut program = region.program(task.gains[0].linear.iter().map(|&(j, a)| (j, -a)), recession);
    for gain in &task.gains[1..] {
        program.row(gain.linear.iter().copied(), 0.0, f64::INFINITY);
    }
    program
}
