//! Where the segment from a point outside to one inside crosses the boundary.

use crate::function::Concavity;
use crate::nlp::{Nlp, Point};
use crate::region::LinearConstraint;
use chancery_core::internal::vectors::moved;

const MAX_TRIALS: usize = 70;

/// After this many Newton steps, every other step is a bisection.
const TRUSTED_STEPS: usize = 6;

/// A point on each side of the boundary.
pub(crate) struct Crossing {
    /// It is close to the boundary only if some constraint is not concave.
    pub outer: Point,
    pub inner: Point,
}

/// Finds the crossing to a share `precision` of its distance from `outside`. Nothing if no point
/// on the way to the Slater point is inside.
pub(crate) fn crossing(
    nlp: &Nlp,
    outside: &Point,
    slater_point: &[f64],
    precision: f64,
) -> Option<Crossing> {
    let direction = moved(slater_point, -1.0, &outside.x);
    let is_concave =
        nlp.functions[1..].iter().all(|function| function.concavity == Concavity::Concave);
    let (mut outer, mut inner) = (outside.clone(), None);
    let (mut low, mut high) = (0.0, 1.0);
    let mut guess = distance(nlp, outside, &direction).max(1e-15) * (1.0 + 0.5 * precision);
    for trial in 0..MAX_TRIALS {
        let is_trusted = trial < TRUSTED_STEPS || trial % 2 == 0;
        let share =
            if is_trusted && low < guess && guess < high { guess } else { 0.5 * (low + high) };
        let point = nlp.point(moved(&outside.x, share, &direction));
        let root = share + distance(nlp, &point, &direction);
        if point.is_inside() {
            (high, inner, guess) = (share, Some(point), root * (1.0 - 0.3 * precision));
        } else {
            (low, outer, guess) = (share, point, root * (1.0 + 0.3 * precision));
        }
        // A concave function reaches zero no sooner than its tangent does.
        let earliest = if is_concave && root < high { low.max(root) } else { low };
        if inner.is_some() && high - earliest <= precision * high + 1e-15 {
            break;
        }
    }
    Some(Crossing { outer, inner: inner? })
}

/// The point itself if it is feasible, and otherwise the first that is on the way to the Slater
/// point.
pub(crate) fn restore_feasibility(nlp: &Nlp, from: &Point, slater_point: &[f64]) -> Option<Point> {
    let is_bounded = nlp
        .region
        .bounds
        .iter()
        .zip(&from.x)
        .all(|(bound, x)| (bound.limits.lower..=bound.limits.upper).contains(x));
    if is_bounded && nlp.region.contains(&from.x) {
        return into_nonlinear(nlp, from.clone(), slater_point);
    }
    into_nonlinear(nlp, into_region(nlp, &from.x, slater_point, 0.0)?, slater_point)
}

/// A point strictly inside, near the solution `last` of a similar problem.
pub(crate) fn resumed(nlp: &Nlp, last: &[f64], slater_point: &[f64]) -> Option<Point> {
    // A barrier must start clear of the old solution's inequalities.
    const CLEARANCE: f64 = 0.02;
    let point = (last.len() == slater_point.len())
        .then(|| into_region(nlp, last, slater_point, CLEARANCE))??;
    into_nonlinear(nlp, point, slater_point)
}

/// Goes past the last linear constraint, by a share `clearance` of what is left of the way.
fn into_region(nlp: &Nlp, from: &[f64], slater_point: &[f64], clearance: f64) -> Option<Point> {
    let to_enter = |constraint: &LinearConstraint| {
        let (from, to) = (constraint.value(from), constraint.value(slater_point));
        let missed = constraint.limits.sides().filter(|(sign, limit)| sign * (from - limit) < 0.0);
        missed.map(|(_, limit)| (limit - from) / (to - from)).fold(0.0, f64::max)
    };
    let share = nlp.region.constraints().map(to_enter).fold(0.0, f64::max).min(1.0);
    let mut x = moved(from, share + clearance * (1.0 - share), &moved(slater_point, -1.0, from));
    nlp.region.clamp(&mut x);
    nlp.region.contains(&x).then(|| nlp.point(x))
}

fn into_nonlinear(nlp: &Nlp, point: Point, slater_point: &[f64]) -> Option<Point> {
    if point.is_inside() {
        Some(point)
    } else {
        Some(crossing(nlp, &point, slater_point, 0.5)?.inner)
    }
}

/// Newton's estimate of the way to the boundary. It is infinite where the tangents do not tell.
fn distance(nlp: &Nlp, point: &Point, direction: &[f64]) -> f64 {
    let for_function = |i: usize| {
        let (evaluation, slope) =
            (&point.evaluations[i], nlp.functions[i].slope(&point.evaluations[i], direction));
        match (evaluation.value.is_finite() && slope > 0.0, evaluation.value > 0.0) {
            (true, _) => -evaluation.value / slope,
            (false, true) => f64::NEG_INFINITY,
            (false, false) => f64::INFINITY,
        }
    };
    let least = if point.objective().is_finite() { f64::NEG_INFINITY } else { f64::INFINITY };
    (1..nlp.functions.len()).map(for_function).fold(least, f64::max)
}
