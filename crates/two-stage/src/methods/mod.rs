//! The methods for a finite set of scenarios, with all variables continuous.

mod extensive;
mod kall;
mod l_shaped;
mod level;
pub(crate) mod multicut;
mod rival;

use chancery_solver::Method;

use crate::context::Context;
use crate::decomposition::Decomposition;
use crate::error::Stop;

pub(crate) use level::{MAX_LEVEL_VARIABLES, find_feasible};

/// Whether cuts would learn the first stage far too slowly from so few scenarios, and the extensive
/// form is too large to take turns with them.
pub(crate) fn is_wide(context: &Context, scenarios: usize, tolerance: f64) -> bool {
    let is_large = scenarios * context.subproblem.stage.entries() > rival::MAX_ENTRIES_IN_TURNS;
    is_large && context.first.size() > (4 * scenarios).max(200) && tolerance < rival::COARSE_GAP
}

pub(crate) fn run_method(
    method: Method,
    run: &mut Decomposition,
    start: &[f64],
) -> Result<(), Stop> {
    match method {
        Method::Extensive => extensive::solve(run),
        Method::Kall => kall::solve(run, start),
        Method::LShaped => l_shaped::solve(run, start),
        _ => level::solve(run, start),
    }
}
