//! From a problem to its solution: choose the method, find a start, search, and translate back.

use chancery_lp::Outcome as LinearOutcome;

use crate::bound::Certificate;
use crate::error::Error;
use crate::function::Value;
use crate::gain::{Gain, Reading};
use crate::methods::check_fit;
use crate::problem::{Objective, Problem, Requirement};
use crate::region::Region;
use crate::search::{Goal, Outcome, Stop, search};
use crate::settings::{Method, Settings};
use crate::solution::{Constraint, Solution, Status};
use crate::task::{Context, Task};
use crate::{ray, start};

const EXACT_TOLERANCE: f64 = 1e-7;
const SAMPLED_TOLERANCE: f64 = 1e-4;

impl Problem {
    /// Solves the problem.
    ///
    /// # Errors
    /// If the problem or the settings hold a number or a variable that is not valid.
    pub fn solve(&self, settings: &Settings) -> Result<Solution, Error> {
        self.check()?;
        settings.check()?;
        let mut task = self.task();
        check_fit(&task, settings)?;
        let mut context = Context::new(settings);
        let is_linear = task.gains.iter().all(|gain| gain.pieces.is_empty());
        let (method, outcome) = match settings.method {
            method if is_linear && (method == Method::Auto || task.region.size() == 0) => {
                ("simplex", by_simplex(&mut task))
            }
            Method::Auto => self.by_any_method(&mut task, &mut context),
            method => (method.name(), self.by_method(method, &mut task, &mut context)),
        };
        Ok(self.solution(&task, method, outcome, &context))
    }

    pub(crate) fn task(&self) -> Task {
        let objective = match &self.objective {
            Objective::Cost(cost) => Gain::of_cost(cost),
            Objective::Probability(term) => Gain::of_probability(term, None),
        };
        let constraints = self.requirements.iter().filter_map(|requirement| match requirement {
            Requirement::Row(_) => None,
            Requirement::AtLeast(sum, level) => Some(Gain::of_surplus(sum, *level)),
            Requirement::Chance(term, level) => Some(Gain::of_probability(term, Some(*level))),
        });
        Task::new(
            Region::new(&self.linear),
            std::iter::once(objective).chain(constraints).collect(),
        )
    }

    fn by_method(
        &self,
        method: Method,
        task: &mut Task,
        context: &mut Context,
    ) -> Result<Outcome, Stop> {
        let point = start::first_point(task, &self.hints, method, context)?;
        if ray::improves_forever(task)? {
            return Err(Stop::Unbounded);
        }
        let default = if task.gains.iter().any(Gain::is_sampled) {
            SAMPLED_TOLERANCE
        } else {
            EXACT_TOLERANCE
        };
        let goal = Goal::Gap(context.settings.tolerance.unwrap_or(default));
        let (anchor, resumed) = (point.x.clone(), start::resumed(task, &self.resumption, &point));
        Ok(search(task, resumed.unwrap_or(point), anchor, method, goal, context))
    }

    /// SUMT needs far fewer steps. Feasible directions assume less, so they get a second try.
    fn by_any_method(
        &self,
        task: &mut Task,
        context: &mut Context,
    ) -> (&'static str, Result<Outcome, Stop>) {
        let first = self.by_method(Method::Sumt, task, context);
        if matches!(
            stop_of(&first),
            Some(Stop::NoStart | Stop::Steps | Stop::Stalled | Stop::Numerical)
        ) {
            let mut fresh = self.task();
            let second = self.by_method(Method::FeasibleDirections, &mut fresh, context);
            let reached = |outcome: &Result<Outcome, Stop>| {
                outcome.as_ref().map_or(f64::NEG_INFINITY, |outcome| outcome.point.objective())
            };
            if matches!(stop_of(&second), None | Some(Stop::Infeasible | Stop::Unbounded))
                || reached(&second) > reached(&first)
            {
                *task = fresh;
                return (Method::FeasibleDirections.name(), second);
            }
        }
        (Method::Sumt.name(), first)
    }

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

fn by_simplex(task: &mut Task) -> Result<Outcome, Stop> {
    let solve = |task: &Task| {
        task.region
            .program(task.gains[0].linear.iter().map(|&(j, a)| (j, -a)), |face| face.limits)
            .solve()
    };
    let mut outcome = solve(task)?;
    if outcome == LinearOutcome::Infeasible && task.region.reconcile()? {
        outcome = solve(task)?;
    }
    let mut optimum = match outcome {
        LinearOutcome::Optimal(optimum) => optimum,
        LinearOutcome::Infeasible => return Err(Stop::Infeasible),
        LinearOutcome::Unbounded => return Err(Stop::Unbounded),
    };
    task.region.clamp(&mut optimum.x);
    let point = task.point(optimum.x);
    let row_multipliers =
        task.region.rows.iter().zip(optimum.duals).map(|(row, dual)| dual * row.scale).collect();
    let certificate = Certificate {
        gap: 0.0,
        bound: Some(point.objective()),
        gain_multipliers: vec![1.0],
        row_multipliers,
    };
    let stop = (!task.region.contains(&point.x)).then_some(Stop::Numerical);
    Ok(Outcome { point, certificate: Some(certificate), stop })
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

fn stop_of(outcome: &Result<Outcome, Stop>) -> Option<Stop> {
    outcome.as_ref().map_or_else(|stop| Some(*stop), |outcome| outcome.stop)
}
