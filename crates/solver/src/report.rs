//! From where a search ended to a solution in the problem's own terms.

use crate::function::Value;
use crate::gain::{Gain, Reading};
use crate::problem::{Objective, Problem, Requirement};
use crate::ray;
use crate::search::{Outcome, Stop};
use crate::settings::Settings;
use crate::solution::{Constraint, Solution, Status};
use crate::task::{Context, Task};

impl Problem {
    pub(crate) fn solution(
        &self,
        task: &Task,
        method: &'static str,
        outcome: Result<Outcome, Stop>,
        context: &Context,
    ) -> Solution {
        let stop = stop_of(&outcome);
        let status = match stop {
            None if task.is_convex() => Status::Optimal,
            None => Status::LocallyOptimal,
            Some(Stop::Infeasible) => Status::Infeasible,
            Some(Stop::Unbounded) => Status::Unbounded,
            Some(_) => Status::Limit,
        };
        let mut solution = Solution {
            status,
            method,
            x: Vec::new(),
            objective: None,
            objective_error: 0.0,
            bound: None,
            constraints: Vec::new(),
            ray: (status == Status::Unbounded).then(|| ray::direction(task)).flatten(),
            iterations: context.iterations,
            warnings: stop.iter().map(|&stop| reason(stop, context.settings).into()).collect(),
        };
        let Some(Outcome { point, certificate, .. }) = outcome.ok().filter(|outcome| {
            status != Status::Infeasible && task.region.contains(&outcome.point.x)
        }) else {
            return solution;
        };
        // The objective as its author states it, and its derivative in the gain.
        let is_probability = matches!(self.objective, Objective::Probability(_));
        let stated = |gain: f64| if is_probability { gain.exp().min(1.0) } else { 0.0 - gain };
        let rate = if is_probability { stated(point.objective()) } else { -1.0 };
        let prices = certificate.as_ref().filter(|_| stop.is_none());
        let mut gains = 1..;
        for requirement in &self.requirements {
            let (value, loss) = if let Requirement::Row(row) = requirement {
                (
                    Value::exact(self.linear.rows()[*row].value(&point.x)),
                    prices.map(|prices| prices.row_multipliers[*row]),
                )
            } else {
                let index = gains.next().unwrap_or_default();
                let (value, per_level) =
                    stated_value(requirement, &task.gains[index], &point.readings[index], &point.x);
                (value, prices.map(|prices| prices.gain_multipliers[index] * per_level))
            };
            solution
                .constraints
                .push(Constraint { value, multiplier: loss.map(|loss| 0.0 - rate * loss) });
        }
        solution.objective = Some(stated(point.objective()));
        solution.objective_error = rate.abs() * point.readings[0].error;
        solution.bound = certificate.and_then(|certificate| certificate.bound).map(stated);
        solution.x = point.x;
        solution
    }
}

/// A constraint's value as its author states it, and how fast its gain falls as the level rises.
fn stated_value(
    requirement: &Requirement,
    gain: &Gain,
    reading: &Reading,
    x: &[f64],
) -> (Value, f64) {
    let pieces: f64 = reading.tangents.iter().map(|tangent| tangent.value).sum();
    match requirement {
        Requirement::AtLeast(sum, _) => {
            let linear: f64 = sum.linear.iter().map(|&(j, a)| a * x[j]).sum();
            (Value::estimated(sum.constant + linear + pieces, reading.error), 1.0)
        }
        _ => (
            Value::estimated(pieces.exp(), pieces.exp() * reading.error),
            1.0 / gain.level.unwrap_or(1.0),
        ),
    }
}

fn reason(stop: Stop, settings: &Settings) -> &'static str {
    match stop {
        Stop::Infeasible => "no decision meets all the constraints at their levels",
        Stop::Unbounded => {
            "the objective improves without limit along a feasible ray; a bound or a row may be missing"
        }
        Stop::NoStart => {
            "no feasible decision was found, but it is not proved that none exists; a starting point may help"
        }
        Stop::Time => settings.lateness(),
        Stop::Steps => {
            "the method used up its steps before it proved the gap; try another method or a larger tolerance"
        }
        Stop::Stalled => {
            "the method stalled before it proved the gap; a function may have a kink, or the tolerance may be too small"
        }
        Stop::Diverged => {
            "the decision grows without limit while the objective improves; the problem may be unbounded"
        }
        Stop::Sampling => {
            "the sampling error could not be brought within the tolerance; try a larger tolerance"
        }
        Stop::Numerical => "a linear subproblem failed; the problem may be badly scaled",
    }
}

pub(crate) fn stop_of(outcome: &Result<Outcome, Stop>) -> Option<Stop> {
    outcome.as_ref().map_or_else(|stop| Some(*stop), |outcome| outcome.stop)
}
