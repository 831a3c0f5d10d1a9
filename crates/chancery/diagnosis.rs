//! Finds out why a model has no decision.

use std::time::Instant;

use chancery_model::internal::{Description, Objective};
use chancery_solver::{LimitReason, Settings, Status};
use chancery_two_stage::{Cluster, SingleProcess};

use crate::auxiliary_models::AuxiliaryModels;
use crate::error::Error;
use crate::explanation::Explanation;
use crate::finite::{is_integer_program, written_size};
use crate::observations;
use crate::risk::solve;
use crate::solution::Solution;

/// A price below this share of the largest is what a search leaves of zero.
const TRACE: f64 = 1e-5;

/// A small miss of a sampled row would take long to find to more digits.
const RISK_TOLERANCE: f64 = 0.05;

/// The solves that may go into shortening a list of rows.
const MAX_TRIALS: usize = 60;

/// The rows of all outcomes, and the nodes, up to which the most reliable decision on a table is sought.
const MAX_TABLE: usize = 3000;
const MAX_NODES: usize = 500;

/// Solves, and explains a solution that has no decision.
pub(crate) fn solve_and_explain(
    model: &Description,
    settings: &Settings,
    cluster: &dyn Cluster,
    last: &mut Vec<f64>,
) -> Result<Option<Solution>, Error> {
    let (started, settings) = (Instant::now(), &settings.started());
    let Some(mut solution) = observations::solve(model, settings, cluster, last)? else {
        return Ok(None);
    };
    let has_no_start = solution.status == Status::Limit
        && solution.objective.is_none()
        && solution.bound.is_none()
        && solution.limit_reason != Some(LimitReason::IterationLimit);
    if solution.status == Status::Infeasible || has_no_start {
        solution.explanation = Diagnosis { settings }.why_infeasible(model);
    }
    if solution.status == Status::Unbounded && model.has_implied_sense {
        solution.warnings.push("an MPS file that states no sense is minimized; to maximize, give it a section `OBJSENSE` with the line `MAX`".into());
    }
    solution.warnings.extend(solution.explanation.as_ref().map(Explanation::to_string));
    solution.seconds = started.elapsed().as_secs_f64();
    Ok(Some(solution))
}

/// Solves the models that say why one has no decision, in what is left of its time.
struct Diagnosis<'a> {
    settings: &'a Settings,
}

impl Diagnosis<'_> {
    fn why_infeasible(&self, model: &Description) -> Option<Explanation> {
        let auxiliary = AuxiliaryModels::new(model);
        let elastic = auxiliary.least_violation();
        let missed = self
            .solve(&elastic)
            .filter(|found| found.status == Status::Optimal && found.bound > Some(1e-9));
        if let Some(found) = missed {
            let mut rows = priced(&found, &vec![1.0; found.constraints.len()]);
            rows.sort_by_key(|row| row.0);
            return Some(Explanation::Contradiction {
                rows: rows.into_iter().map(|row| row.1).collect(),
            });
        }
        if let Some(rows) =
            model.has_integers().then(|| self.without_whole_point(&auxiliary)).flatten()
        {
            return Some(Explanation::NoWholePoint { rows });
        }
        // The auxiliary models have no second stage.
        model.check_no_recourse_in_probability("nothing is explained").ok()?;
        let levels = auxiliary.levels();
        let is_feasible = |count: &usize| {
            self.solve(&auxiliary.feasibility(*count))
                .is_some_and(|found| found.objective.is_some())
        };
        let first_missed = Vec::from_iter(1..levels.len()).partition_point(is_feasible);
        let (&(constraint, level), most_reliable) =
            (levels.get(first_missed)?, auxiliary.most_reliable(first_missed));
        let (_, event) = most_reliable.probabilities().next()?;
        let is_finite = is_integer_program(model, event);
        if is_finite && written_size(model, event) > MAX_TABLE {
            return None;
        }
        let found = self.solve_within(&most_reliable, is_finite.then_some(MAX_NODES))?;
        let limits = priced(&found, &AuxiliaryModels::scales(&most_reliable))
            .into_iter()
            .map(|row| row.1)
            .collect();
        found.objective.is_none_or(|highest| highest < level).then(|| Explanation::OutOfReach {
            constraint: constraint.into(),
            level,
            highest: found.objective,
            error: found.objective_error,
            is_proved: found.status == Status::Optimal,
            variables: found.variables,
            limits,
        })
    }

    /// A few certain rows that no whole numbers meet, if all of them are such. It drops ever smaller
    /// groups of rows, and keeps a group only if the proof is lost without it.
    fn without_whole_point(&self, auxiliary: &AuxiliaryModels) -> Option<Vec<String>> {
        let mut model = auxiliary.feasibility(0);
        let nodes =
            self.solve(&model).filter(|found| found.status == Status::Infeasible)?.iterations;
        // Without their bounds, whole numbers may be searched for ever.
        let is_infeasible = |model: &Description| {
            self.solve_within(model, Some(1000 + 2 * nodes))
                .is_some_and(|found| found.status == Status::Infeasible)
        };
        let (mut group, mut trials) = (model.constraints.len(), 0);
        while group > 1 {
            group = group.div_ceil(2);
            for first in (0..model.constraints.len()).step_by(group).rev() {
                trials += 1;
                if trials > MAX_TRIALS {
                    break;
                }
                let mut fewer = model.clone();
                fewer.constraints.drain(first..model.constraints.len().min(first + group));
                if is_infeasible(&fewer) {
                    model = fewer;
                }
            }
        }
        Some(model.constraints.into_iter().map(|row| row.0).collect())
    }

    fn solve(&self, model: &Description) -> Option<Solution> {
        self.solve_within(model, None)
    }

    fn solve_within(&self, model: &Description, steps: Option<usize>) -> Option<Solution> {
        let (mut settings, deadline) = (self.settings.for_subproblem(), self.settings.deadline());
        settings.max_iterations = steps;
        settings.tolerance = (model.has_risk()
            && !matches!(model.objective, Some(Objective::Probability(_))))
        .then_some(RISK_TOLERANCE);
        if deadline.has_passed() {
            return None;
        }
        let found = solve(model, &settings, &SingleProcess, &mut Vec::new()).ok()?;
        found.filter(|_| !deadline.has_passed())
    }
}

/// The place and the name of each constraint that has a price, the dearest on its own scale first.
fn priced(solution: &Solution, scales: &[f64]) -> Vec<(usize, String)> {
    let weight =
        |at: &usize| solution.constraints[*at].dual.map_or(0.0, |dual| dual.abs() * scales[*at]);
    let mut places = Vec::from_iter(0..solution.constraints.len());
    places.sort_by(|a, b| weight(b).total_cmp(&weight(a)));
    let least = TRACE * places.first().map_or(0.0, weight);
    let kept = places.into_iter().take_while(|at| weight(at) > least);
    kept.map(|at| (at, solution.constraints[at].name.clone())).collect()
}
