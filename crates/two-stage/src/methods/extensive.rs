//! The deterministic equivalent, or extensive form (Dantzig, 1955): one linear program with a copy
//! of the second stage for each scenario s, of probability p_s.
//!
//! ```text
//! min c'x + Σ p_s·q_s'y_s   subject to   the first stage's rows,   l_s ≤ T_s·x + W_s·y_s ≤ u_s.
//! ```

use chancery_lp::{Optimum, Outcome, Program, Simplex};
use chancery_solver::LimitReason;

use super::level::find_feasible;
use crate::decomposition::Decomposition;
use crate::deterministic_equivalent;
use crate::error::Stop;

pub(super) fn solve(run: &mut Decomposition) -> Result<(), Stop> {
    let context = run.context;
    deterministic_equivalent::fits(context, &run.oracle.scenarios)
        .map_err(|why| Stop::Limit(LimitReason::Memory, why))?;
    run.check_steps()?;
    let Outcome::Optimal(optimum) =
        Simplex::until(&context.deadline.for_step()).solve(&program(run)?)?
    else {
        // Cuts find the outcome or the columns that cause it.
        find_feasible(run, &vec![0.0; context.first.size()])?;
        return Err(run.divergence());
    };
    take(run, optimum)?;
    if run.is_closed() { Ok(()) } else { Err(Stop::NUMERICAL) }
}

pub(super) fn program(run: &Decomposition) -> Result<Program, Stop> {
    let (context, scenarios) = (run.context, &run.oracle.scenarios);
    let (first, stage, deadline) =
        (&context.first.program, context.subproblem.stage, context.deadline.for_step());
    let mut program = deterministic_equivalent::program(first, stage, scenarios, &deadline)?;
    for cut in &context.feasibility_cuts {
        program.row(
            cut.affine.slope.iter().copied().enumerate(),
            f64::NEG_INFINITY,
            -cut.affine.constant,
        );
    }
    Ok(program)
}

/// Takes its optimum as the bound and the decision.
pub(super) fn take(run: &mut Decomposition, mut optimum: Optimum) -> Result<(), Stop> {
    let first = run.context.first;
    optimum.duals.truncate(first.program.rows().len());
    (run.lower, run.prices) =
        (optimum.bound + first.cost.constant, Some((optimum.duals, Vec::new())));
    run.evaluate(&first.decision(&optimum.x)).map(|_| ())
}
