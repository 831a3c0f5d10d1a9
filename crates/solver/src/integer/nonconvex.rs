//! Nonlinear branch and bound, for whole variables in a problem that is not proved
//! convex. Each node is solved by a continuous method, depth first.
//!
//! A node's local optimum bounds nothing, so the answer is only locally optimal. The exception is a
//! ratio of affine functions, whose nodes are solved globally.

use chancery_core::internal::tolerance;

use super::continuous::{report, with_ending};
use super::feasibility::holds;
use crate::context::Context;
use crate::error::Error;
use crate::nlp::Nlp;
use crate::outcome::Outcome;
use crate::problem::{Hint, Problem};
use crate::solution::{Solution, Status};
use crate::stop::Stop;

const METHOD: &str = "nonlinear-branch-and-bound";

/// A search that can prove nothing ends after this many nodes.
const MAX_NODES: usize = 2000;

/// Probabilities are costly, so with them a node is solved only to this gap.
const ROUGH: f64 = 1e-2;

/// A barrier keeps a variable about this far from its bound.
const NEARLY_WHOLE: f64 = 1e-5;

pub(super) fn solve(
    problem: &Problem,
    nlp: &Nlp,
    context: &mut Context,
) -> Result<Solution, Error> {
    let has_probability = nlp.is_probability || nlp.functions.iter().any(|own| own.level.is_some());
    let default = if has_probability { tolerance::SAMPLED_PROBABILITIES } else { tolerance::EXACT };
    let tolerance = context.settings.tolerance.unwrap_or(default);
    let node_tolerance = if has_probability { ROUGH.max(tolerance) } else { 0.5 * tolerance };
    let mut open = vec![(problem.linear.with_whole_bounds(), Vec::<f64>::new())];
    let (mut best, mut nodes, mut stop) = (None::<Solution>, 0, None);
    if let Some(start) = problem.whole_start() {
        best = rounded(problem, nlp, start, 0.5 * tolerance, context)?;
    }
    // The least that is proved of the nodes given up.
    let mut bound = f64::INFINITY;
    while let Some((linear, near)) = open.pop() {
        stop = match () {
            () if context.is_past_deadline() => Some(Stop::Time),
            () if context.settings.max_iterations.is_some_and(|most| nodes >= most) => {
                Some(Stop::Iterations)
            }
            () => (nodes >= MAX_NODES && bound == f64::NEG_INFINITY).then_some(Stop::Steps),
        };
        if stop.is_some() {
            bound = f64::NEG_INFINITY;
            break;
        }
        nodes += 1;
        let mut node = problem.relaxed(&linear);
        if !near.is_empty() {
            node.hints.retain(|hint| matches!(hint.1, Hint::AtLeast(_)));
            node.hints.extend(near.into_iter().map(Hint::Near).enumerate());
        }
        let found = node.solve_aside(node_tolerance, context)?;
        // A ray of the relaxation proves nothing of whole numbers, but leaves no node to branch on.
        if found.status == Status::Unbounded {
            (stop, bound) = (Some(Stop::Diverged), f64::NEG_INFINITY);
            break;
        }
        let incumbent = best.as_ref().and_then(|best| nlp.cost_and_scale(best));
        report(nlp, context, nodes, incumbent.map(|best| best.0), f64::NEG_INFINITY);
        let is_promising = |&(cost, _): &(f64, f64)| {
            incumbent.is_none_or(|(best, scale)| cost < best - 0.5 * tolerance * scale)
        };
        let distance = |j: usize| (found.x[j] - found.x[j].round()).abs();
        let cost = nlp.cost_and_scale(&found).filter(is_promising);
        let furthest = cost
            .and_then(|_| linear.integers().max_by(|&a, &b| distance(a).total_cmp(&distance(b))));
        if let Some(j) = furthest.filter(|&j| distance(j) > NEARLY_WHOLE) {
            let (value, column) = (found.x[j], linear.columns()[j]);
            let mut ranges = [[column.lower, value.floor()], [value.ceil(), column.upper]];
            ranges.sort_by_key(|range| range.contains(&value.round()));
            for [lower, upper] in ranges {
                let mut child = linear.clone();
                child.set_bounds(j, lower, upper);
                open.push((child, found.x.clone()));
            }
            continue;
        }
        bound = bound.min(nlp.least_cost(&found));
        if furthest.is_some() {
            let whole = rounded(problem, nlp, found.x, 0.5 * tolerance, context)?;
            let cost = whole.as_ref().and_then(|whole| nlp.cost_and_scale(whole));
            if cost.is_some_and(|cost| incumbent.is_none_or(|best| cost.0 < best.0)) {
                best = whole;
            }
        }
    }
    let incumbent = best.as_ref().and_then(|best| nlp.cost_and_scale(best));
    let ending = match (stop, incumbent) {
        (None, Some((cost, scale))) => {
            let status = if cost - bound <= tolerance * scale {
                Status::Optimal
            } else {
                Status::LocallyOptimal
            };
            Solution::without_decision(status, METHOD)
        }
        (None, None) if bound == f64::INFINITY => {
            problem.stopped(nlp, METHOD, Stop::Infeasible, context)
        }
        (stop, _) => problem.stopped(nlp, METHOD, stop.unwrap_or(Stop::NoStart), context),
    };
    let bound =
        bound.is_finite().then(|| nlp.stated(-incumbent.map_or(bound, |best| bound.min(best.0))));
    Ok(with_ending(ending, best, bound, nodes))
}

/// The best decision near `x` with its whole variables rounded, or else just that point.
fn rounded(
    problem: &Problem,
    nlp: &Nlp,
    mut x: Vec<f64>,
    tolerance: f64,
    context: &Context,
) -> Result<Option<Solution>, Error> {
    problem.linear.integers().for_each(|j| x[j] = x[j].round() + 0.0);
    let mut fixed = problem.fixed_at(&x);
    fixed.hints.retain(|hint| matches!(hint.1, Hint::AtLeast(_)));
    fixed.hints.extend(
        x.iter().copied().map(Hint::Near).enumerate().filter(|own| own.1.value().is_finite()),
    );
    let found = fixed.solve_aside(tolerance, context)?;
    if found.objective.is_some() {
        return Ok(Some(found));
    }
    let point = nlp.point_without_gradients(x);
    let is_exact = point.evaluations.iter().all(|own| own.error == 0.0);
    let outcome = (is_exact && holds(nlp, &point)).then_some(Outcome {
        point,
        certificate: None,
        stop: None,
    });
    Ok(outcome.map(|outcome| problem.solution(nlp, METHOD, Ok(outcome), context)))
}
