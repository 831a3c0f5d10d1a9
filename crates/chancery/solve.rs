//! Solves a model, and checks the answer against the model as it was written.

use std::time::Instant;

use chancery_model::internal::{Declaration, Numeric, declarations, listed, warnings};
use chancery_model::{Convexity, Model};
use chancery_solver::{Settings, Status};
use chancery_two_stage::internal::{agree, solve};
use chancery_two_stage::{Cluster, Information};

use crate::error::Error;
use crate::explanation::{Explanation, Inquiry};
use crate::solution::{Constraint, Decision, ModelId, Solution, Stages};
use crate::watch::Watch;

/// Starts near `last`, the numeric solution of a model that differs in its levels only, and leaves
/// its own there. Only rank 0 gets a solution.
pub(crate) fn solve_from(
    model: &Model,
    settings: &Settings,
    cluster: &dyn Cluster,
    last: &mut Vec<f64>,
) -> Result<Option<Solution>, Error> {
    let (started, settings) = (Instant::now(), &settings.armed());
    let Some(mut solution) = solve_plainly(model, settings, cluster, last)? else {
        return Ok(None);
    };
    let has_no_start = solution.status == Status::Limit
        && solution.objective.is_none()
        && solution.bound.is_none();
    if solution.status == Status::Infeasible || has_no_start {
        solution.explanation = Inquiry { settings, started }.why_infeasible(model);
    }
    solution.warnings.extend(solution.explanation.as_ref().map(Explanation::to_string));
    solution.seconds = started.elapsed().as_secs_f64();
    Ok(Some(solution))
}

/// The same, with no inquiry into why there is no decision.
pub(crate) fn solve_plainly(
    model: &Model,
    settings: &Settings,
    cluster: &dyn Cluster,
    last: &mut Vec<f64>,
) -> Result<Option<Solution>, Error> {
    let numeric =
        Numeric::new(model).and_then(|numeric| numeric.check_solvable().map(|()| numeric));
    let mut numeric = on_all_ranks(cluster, numeric.map_err(Error::from), |numeric| {
        numeric.second_stage.is_some().into()
    })?;
    numeric.problem.resume_from(last.clone());
    let watch = Watch::new(&numeric, settings);
    let Some((found, stages, information)) = run(&numeric, &watch.settings, cluster)? else {
        return Ok(None);
    };
    let (verdict, is_optimum) =
        (numeric.verdict(), matches!(found.status, Status::Optimal | Status::LocallyOptimal));
    let is_convex = verdict.convexity != Convexity::NotProved;
    let mut solution = Solution {
        status: if is_optimum && !is_convex { Status::LocallyOptimal } else { found.status },
        method: found.method.into(),
        objective: None,
        objective_error: 0.0,
        bound: found.bound.filter(|_| is_convex).map(numeric.stated()),
        theorem: is_convex.then(|| verdict.reason.to_string()),
        variables: Vec::new(),
        constraints: Vec::new(),
        stages,
        information,
        explanation: found
            .ray
            .as_ref()
            .map(|ray| Explanation::Ray { direction: decisions(model, ray) }),
        trace: watch.into_trace(),
        iterations: found.iterations,
        seconds: 0.0,
        warnings: [warnings(model), &found.warnings].concat(),
        model: ModelId(declarations(model).0),
    };
    if !is_convex && (is_optimum || found.status == Status::Limit) {
        let at = if is_optimum { warnings(model).len() } else { solution.warnings.len() };
        solution
            .warnings
            .insert(at, format!("{}; a better decision may exist elsewhere", verdict.reason));
    }
    if found.objective.is_some() {
        last.clone_from(&found.x);
        if add_decision(&mut solution, &numeric, &found, settings) {
            solution.variables = decisions(model, &found.x);
        }
    }
    Ok(Some(solution))
}

/// What this rank has made, if every rank has made something with the same fingerprint.
pub(crate) fn on_all_ranks<T>(
    cluster: &dyn Cluster,
    own: Result<T, Error>,
    fingerprint: impl FnOnce(&T) -> u32,
) -> Result<T, Error> {
    if cluster.size() == 1 {
        return own;
    }
    let agreed = agree(cluster, own.as_ref().map(fingerprint).map_err(Error::to_string));
    own.and_then(|own| Ok(agreed.map(|()| own)?))
}

type Found = (chancery_solver::Solution, Option<Stages>, Option<Information>);

/// Fills in the objective and the constraints. False if the decision is withheld.
fn add_decision(
    solution: &mut Solution,
    numeric: &Numeric,
    found: &chancery_solver::Solution,
    settings: &Settings,
) -> bool {
    let (objective, standings) =
        (numeric.objective(found, settings), numeric.standings(found, settings));
    let missed = standings.iter().filter(|standing| !standing.holds);
    let mut missed: Vec<String> = missed.map(|standing| format!("`{}`", standing.name)).collect();
    missed.extend((!objective.value.is_finite()).then(|| "the objective's domain".into()));
    if !missed.is_empty() {
        solution.status = Status::Limit;
        solution.warnings.push(format!(
            "the decision found misses {} when it is checked afresh, so it is withheld",
            listed(&missed, 5)
        ));
        return false;
    }
    // Rounding may leave the bound a hair on the wrong side of the objective.
    let better = if numeric.maximizes() { f64::max } else { f64::min };
    solution.bound = solution.bound.map(|bound| better(bound, objective.value));
    (solution.objective, solution.objective_error) = (Some(objective.value), objective.error);
    solution.constraints = standings.into_iter().map(Constraint::new).collect();
    if numeric.has_steps() && solution.gap() > Some(settings.tolerance.unwrap_or(1e-7)) {
        solution.status = Status::Limit;
        solution
            .warnings
            .push("one more outcome may be within reach; try a smaller tolerance".into());
    }
    true
}

fn run(
    numeric: &Numeric,
    settings: &Settings,
    cluster: &dyn Cluster,
) -> Result<Option<Found>, Error> {
    let Some(second_stage) = &numeric.second_stage else {
        return (cluster.rank() == 0)
            .then(|| Ok((numeric.problem.solve(settings)?, None, None)))
            .transpose();
    };
    let Some(mut found) = solve(&numeric.problem, second_stage, settings, cluster)? else {
        return Ok(None);
    };
    if let Some(information) = &mut found.information {
        for cost in
            [&mut information.ev, &mut information.eev, &mut information.ws].into_iter().flatten()
        {
            *cost = numeric.sense() * *cost + 0.0;
        }
    }
    let stages = Stages {
        scenarios: found.scenarios,
        fresh_scenarios: found.fresh_scenarios,
        bound_error: found.bound_error,
        assumptions: found.assumptions,
    };
    Ok(Some((found.solution, Some(stages), found.information)))
}

fn decisions(model: &Model, x: &[f64]) -> Vec<Decision> {
    let decision = |Declaration { name, sizes, indices }: &Declaration| Decision {
        name: name.clone(),
        shape: sizes.clone(),
        values: x[indices.clone()].iter().map(|value| value + 0.0).collect(),
    };
    declarations(model).1.iter().map(decision).collect()
}
