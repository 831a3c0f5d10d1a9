//! Solves a model, and checks the answer against the model as it was written.

use std::time::Instant;

use chancery_model::internal::{Declaration, Numeric, Standing, declarations, warnings};
use chancery_solver::{Settings, Status};
use chancery_two_stage::Information;

use crate::error::Error;
use crate::solution::{Constraint, Decision, ModelId, Reliability, Solution, Stages};

const PREKOPA: &str =
    "Prékopa's theorem: a normal law and concave rows make each probability log-concave";
const KALL: &str =
    "the recourse cost is a maximum of linear functions, so its expectation is convex";
const CONVEX: &str = "a convex objective on a convex set has no local optimum that is not global";

/// The names to list in a warning.
const MAX_NAMED: usize = 5;

/// Starts near `last`, the numeric solution of a model that differs in its levels only, and leaves
/// its own there.
pub(crate) fn solve_from(
    model: &chancery_model::Model,
    settings: &Settings,
    last: &mut Vec<f64>,
) -> Result<Solution, Error> {
    let started = Instant::now();
    let mut numeric = Numeric::new(model)?;
    numeric.problem.resume_from(last.clone());
    let (found, stages, information) = run(&numeric, settings)?;
    if found.objective.is_some() {
        last.clone_from(&found.x);
    }
    let (id, declarations) = declarations(model);
    let theorem = if stages.is_some() {
        KALL
    } else if numeric.has_probability() {
        PREKOPA
    } else {
        CONVEX
    };
    let mut solution = Solution {
        status: found.status,
        method: found.method.into(),
        objective: None,
        objective_error: 0.0,
        bound: found.bound.map(|bound| numeric.sense() * bound + 0.0),
        theorem: numeric.doubts.is_empty().then(|| theorem.into()),
        variables: Vec::new(),
        constraints: Vec::new(),
        stages,
        information,
        iterations: found.iterations,
        seconds: 0.0,
        warnings: [warnings(model), &found.warnings].concat(),
        model: ModelId(id),
    };
    if !numeric.doubts.is_empty() && matches!(found.status, Status::LocallyOptimal | Status::Limit)
    {
        let parts = listed(&numeric.doubts);
        solution.warnings.push(format!(
            "convexity is not proved for {parts}, so a better decision may exist elsewhere"
        ));
    }
    if found.objective.is_some() {
        let (objective, standings) =
            (numeric.objective(&found, settings), numeric.standings(&found, settings));
        let mut missed: Vec<String> = standings
            .iter()
            .filter(|standing| !standing.holds)
            .map(|standing| format!("`{}`", standing.name))
            .collect();
        missed.extend((!objective.value.is_finite()).then(|| "the objective's domain".into()));
        if missed.is_empty() {
            // Rounding may leave the bound a hair on the wrong side of the objective.
            let better = if numeric.maximizes() { f64::max } else { f64::min };
            solution.bound = solution.bound.map(|bound| better(bound, objective.value));
            (solution.objective, solution.objective_error) =
                (Some(objective.value), objective.error);
            solution.variables =
                declarations.iter().map(|declaration| decision(declaration, &found.x)).collect();
            solution.constraints = standings.into_iter().map(constraint).collect();
        } else {
            solution.status = Status::Limit;
            solution.warnings.push(format!(
                "the decision found misses {} when it is checked afresh, so it is withheld",
                listed(&missed)
            ));
        }
    }
    solution.seconds = started.elapsed().as_secs_f64();
    Ok(solution)
}

fn run(
    numeric: &Numeric,
    settings: &Settings,
) -> Result<(chancery_solver::Solution, Option<Stages>, Option<Information>), Error> {
    let Some(second_stage) = &numeric.second_stage else {
        return Ok((numeric.problem.solve(settings)?, None, None));
    };
    let mut found = chancery_two_stage::internal::solve(&numeric.problem, second_stage, settings)?;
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
    Ok((found.solution, Some(stages), found.information))
}

fn decision(Declaration { name, sizes, indices }: &Declaration, x: &[f64]) -> Decision {
    Decision {
        name: name.clone(),
        shape: sizes.clone(),
        values: x[indices.clone()].iter().map(|value| value + 0.0).collect(),
    }
}

fn constraint(Standing { name, slack, dual, probability, .. }: Standing) -> Constraint {
    let reliability = probability.map(|(found, level)| Reliability {
        probability: found.value,
        error: found.error,
        level,
    });
    Constraint { name, slack, dual, reliability }
}

fn listed(names: &[String]) -> String {
    let shown = names[..names.len().min(MAX_NAMED)].join(", ");
    if names.len() > MAX_NAMED {
        format!("{shown} and {} more", names.len() - MAX_NAMED)
    } else {
        shown
    }
}
