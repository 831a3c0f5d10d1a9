//! Solves a model whose probabilities may be integer programs.

use chancery_core::internal::{Limits, tolerance};
use chancery_model::Expr;
use chancery_model::internal::{Algebra, Description, Objective};
use chancery_solver::{Settings, Status};
use chancery_two_stage::{Cluster, SingleProcess};

use super::event::{has_recourse, is_integer_program};
use super::formulation::{Form, Formulation, Program, Relaxed};
use super::greedy::remove_greedily;
use super::narrowing;
use super::plan::Plan;
use super::search::{Found, Search};
use crate::checked_solve;
use crate::error::Error;
use crate::solution::Solution;

const METHOD: &str = "branch-and-cut";

/// The nodes that may go into finding a recourse for outcomes that were given up needlessly.
const NODES: usize = 2000;

/// As [`checked_solve::solve`], for a model with no mixture.
pub(crate) fn solve(
    model: &Description,
    settings: &Settings,
    cluster: &dyn Cluster,
    last: &mut Vec<f64>,
) -> Result<Option<Solution>, Error> {
    let found = as_stated(model, settings, cluster, last)?;
    if found.as_ref().is_some_and(|found| found.status == Status::Infeasible)
        && requires_objective_rows(model)
    {
        // If no decision meets those rows in any outcome, all feasible ones are equally good. Only
        // rank 0 knows that, so it goes on alone.
        let mut model = model.clone();
        model.objective = Some(Objective::Maximize(Expr::default()));
        return as_stated(&model, settings, &SingleProcess, last);
    }
    Ok(found)
}

/// Whether the objective is a probability whose program asks that some of its rows hold. Decomposition
/// is too slow to repeat, so a second stage counts only inside a probability.
fn requires_objective_rows(model: &Description) -> bool {
    let Some(Objective::Probability(event)) = &model.objective else { return false };
    (is_integer_program(model, event) || event.iter().any(|side| !side.expr.is_random()))
        && (!model.has_two_stages() || model.probabilities().any(|own| has_recourse(own.1)))
}

fn as_stated(
    model: &Description,
    settings: &Settings,
    cluster: &dyn Cluster,
    last: &mut Vec<f64>,
) -> Result<Option<Solution>, Error> {
    let Some(plan) = Plan::new(model)? else {
        return checked_solve::solve(model, settings, cluster, last);
    };
    let mut formulation = Formulation::new(&plan);
    // Decomposition is too slow to repeat, so it gets the whole program at once.
    let found = if plan.model.has_two_stages() {
        formulation.derive_big_ms(None, settings)?;
        let (Program { model, layout, .. }, mut x) =
            (formulation.program(&formulation.windows(), Relaxed::Nothing, None)?, Vec::new());
        checked_solve::solve(&model, settings, cluster, &mut x)?.map(|solution| Found {
            solution,
            x,
            layout,
        })
    } else {
        (cluster.rank() == 0).then(|| in_one_stage(&mut formulation, settings)).transpose()?
    };
    let Some(mut found) = found else { return Ok(None) };

    if found.solution.objective.is_some() {
        found.x = with_all_recourse(&formulation, &found.x, settings)?.unwrap_or(found.x);
        *last = found.x[..model.bounds.len()].to_vec();
    }
    Ok(Some(plan.restated(found)))
}

fn in_one_stage(formulation: &mut Formulation, settings: &Settings) -> Result<Found, Error> {
    let plan = formulation.plan;
    let mut search = Search::new(plan.stated, settings, tolerance::EXACT);
    if plan.events.iter().all(|event| event.constraint.is_some() && event.is_one_table()) {
        let choices = remove_greedily(formulation, &mut search)?;
        if let [part] = &formulation.parts[..]
            && let Form::Staircases(staircases) = &part.form
        {
            // Each row at its own quantile gives a first bound.
            let relaxed = formulation
                .program(&formulation.windows_at(1), Relaxed::Budgets, None)?
                .solve(&settings.for_subproblem())?;
            search.bound = search.least_cost(&relaxed);
            let depths = choices.as_ref().map(|own| &own[0][..]);
            let is_linear =
                relaxed.solution.method == "simplex" && relaxed.solution.status == Status::Optimal;
            let last = is_linear
                .then(|| narrowing::solve(formulation, staircases, depths, &mut search))
                .transpose()?;
            if let Some(last) = last.flatten().or(search.is_over().then_some(relaxed)) {
                return Ok(search.finish(last, METHOD));
            }
        }
    }
    let derived = formulation
        .derive_big_ms(search.best.as_ref().and_then(|best| best.solution.objective), settings);
    if settings.deadline().has_passed() {
        let last = formulation
            .program(&formulation.windows_at(0), Relaxed::WholeNumbers, None)?
            .solve(settings)?;
        return Ok(search.finish(last, METHOD));
    }
    derived?;
    let found = formulation
        .program(&formulation.windows(), Relaxed::Nothing, search.best_x())?
        .solve(settings)?;
    let is_answer = !matches!(found.solution.status, Status::Limit | Status::Infeasible);
    if is_answer || search.best.is_none() {
        return Ok(found);
    }
    search.offer(&found);
    if found.solution.status == Status::Limit {
        search.bound = search.bound.max(search.least_cost(&found));
    }
    let method = found.solution.method.clone();
    Ok(search.finish(found, &method))
}

/// The same decision with a recourse in as many outcomes as have one, where that is free of cost. A
/// program has no reason to meet more than the level.
fn with_all_recourse(
    formulation: &Formulation,
    x: &[f64],
    settings: &Settings,
) -> Result<Option<Vec<f64>>, Error> {
    let plan = formulation.plan;
    if plan.extensive.as_ref().is_none_or(|own| own.has_cost)
        || plan.events[0].constraint.is_none()
        || settings.deadline().has_passed()
    {
        return Ok(None);
    }
    let mut program = formulation.program(&formulation.windows(), Relaxed::Nothing, Some(x))?;
    let stated = program.model.bounds.iter_mut().zip(x).take(plan.stated.bounds.len());
    stated.for_each(|(bounds, &x)| *bounds = Limits::new(x, x));
    program.model.objective =
        Some(Objective::Minimize(program.layout.losses.iter().cloned().sum()));
    let mut settings = settings.for_subproblem();
    settings.max_iterations = Some(NODES);
    let found = program.solve(&settings)?;
    // The other events' losses are read from the first program's variables.
    let copies = plan.model.bounds.len();
    Ok(found.solution.objective.map(|_| [&found.x[..copies], &x[copies..]].concat()))
}
