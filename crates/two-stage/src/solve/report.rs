//! From where a solve ended to its solution.

use chancery_solver::{LimitReason, Solution, Status};

use crate::assumptions::{self, Assumption};
use crate::deterministic_equivalent;
use crate::error::Stop;
use crate::sampling::Sampler;
use crate::scenarios::Scenarios;
use crate::value::{Information, information};

/// The result of a two-stage solve. It minimizes.
pub struct TwoStageSolution {
    /// The first stage's solution, with the whole objective.
    pub solution: Solution,
    /// The half-width of the 99 % interval whose lower end is the bound.
    pub bound_error: f64,
    /// The scenarios that the decision came from.
    pub scenarios: usize,
    /// The fresh scenarios that it was tried on, if it came from a sample.
    pub fresh_scenarios: Option<usize>,
    /// How probable an outcome without a recourse may be, if there is a decision.
    pub failure_probability: Option<f64>,
    /// Kall's assumptions.
    pub assumptions: Vec<Assumption>,
    /// The value of information, if it was asked for.
    pub information: Option<Information>,
}

pub(super) fn report(sampler: &mut Sampler, stop: Option<Stop>) -> TwoStageSolution {
    let deadline = sampler.context.deadline.clone();
    let (status, limit_reason, warning) = match stop {
        None => (Status::Optimal, None, None),
        Some(Stop::Infeasible(why)) => (Status::Infeasible, None, Some(why)),
        Some(Stop::Unbounded(why)) => (Status::Unbounded, None, Some(why)),
        Some(Stop::Time) => {
            // Another rank may have been the only one to get the signal.
            if !deadline.has_passed() {
                deadline.cancel();
            }
            let (reason, why) = LimitReason::of_deadline(&deadline);
            (Status::Limit, Some(reason), Some(why.into()))
        }
        Some(Stop::Failed(reason, why)) => (Status::Limit, Some(reason), Some(why.into())),
        Some(Stop::Limit(reason, why)) => (Status::Limit, Some(reason), Some(why)),
    };
    let best = match status {
        Status::Optimal | Status::Limit => sampler.best.take().or_else(|| sampler.assess_latest()),
        _ => None,
    };
    let (first, subproblem, settings) =
        (sampler.context.first, sampler.context.subproblem, sampler.context.settings);
    let method = sampler.context.integer_method.unwrap_or(sampler.context.last_method.name());
    let prices =
        best.as_ref().and_then(|best| best.prices.clone()).filter(|_| status == Status::Optimal);
    let mut solution =
        first.separation.solution(status, method, best.as_ref().map(|best| best.x.clone()), prices);
    (solution.iterations, solution.warnings) = (sampler.context.passes, Vec::from_iter(warning));
    solution.limit_reason = limit_reason;
    solution.warnings.extend(sampler.context.departures.warnings());
    solution.nodes = sampler.context.has_integers().then_some(sampler.context.nodes);
    solution.ray = (status == Status::Unbounded)
        .then(|| deterministic_equivalent::ray(sampler.context))
        .flatten();
    let mut found = TwoStageSolution {
        solution,
        bound_error: 0.0,
        scenarios: 0,
        fresh_scenarios: None,
        failure_probability: None,
        assumptions: assumptions::check(first, subproblem, &deadline.for_result()),
        information: None,
    };
    let Some(best) = best else { return found };
    let solution = &mut found.solution;
    if solution.objective.is_none() {
        (solution.status, solution.limit_reason) = (Status::Limit, Some(LimitReason::Numerical));
        solution.warnings.push("rounding left the decision outside the first stage's rows".into());
        return found;
    }
    (solution.objective, solution.objective_error) = (Some(best.cost.mean), best.cost.error);
    solution.gap_scale = best.scale;
    solution.bound = best.lower.map(|lower| lower.mean - lower.error);
    (found.bound_error, found.scenarios) =
        (best.lower.map_or(0.0, |lower| lower.error), best.solved);
    found.fresh_scenarios = Some(best.tried).filter(|&tried| tried > 0);
    found.failure_probability = Some(best.failure_probability);
    if best.failure_probability > 0.0 {
        solution.warnings.push(format!(
            "a recourse in every outcome is not proved, so feasibility rests on a sample: all {} fresh scenarios had one, and an outcome without one has a probability below {:.1e}",
            best.tried, best.failure_probability
        ));
    }
    if settings.value {
        let all = (best.tried == 0).then(|| Scenarios::all(&subproblem.stage.uncertainty));
        found.information = Some(information(
            sampler,
            all.as_ref(),
            &best.x,
            best.cost.mean,
            &mut solution.warnings,
        ));
    }
    found
}
