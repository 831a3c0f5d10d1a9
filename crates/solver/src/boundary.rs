//! Where the segment from a point outside to one inside crosses the boundary.

use crate::gain::Concavity;
use crate::methods::moved;
use crate::region::Face;
use crate::task::{Point, Task};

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
/// on the way to `anchor` is inside.
pub(crate) fn crossing(
    task: &Task,
    outside: &Point,
    anchor: &[f64],
    precision: f64,
) -> Option<Crossing> {
    let direction = moved(anchor, -1.0, &outside.x);
    let is_concave = task.gains[1..].iter().all(|gain| gain.concavity == Concavity::Concave);
    let (mut outer, mut inner) = (outside.clone(), None);
    let (mut low, mut high) = (0.0, 1.0);
    let mut guess = distance(task, outside, &direction).max(1e-15) * (1.0 + 0.5 * precision);
    for trial in 0..MAX_TRIALS {
        let is_trusted = trial < TRUSTED_STEPS || trial % 2 == 0;
        let share =
            if is_trusted && low < guess && guess < high { guess } else { 0.5 * (low + high) };
        let point = task.point(moved(&outside.x, share, &direction));
        let root = share + distance(task, &point, &direction);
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

/// The point itself if it is feasible, and otherwise the first that is on the way to `anchor`.
pub(crate) fn way_in(task: &Task, from: &Point, anchor: &[f64]) -> Option<Point> {
    let is_bounded = task
        .region
        .bounds
        .iter()
        .zip(&from.x)
        .all(|(bound, x)| (bound.limits.lower..=bound.limits.upper).contains(x));
    if is_bounded && task.region.contains(&from.x) {
        return into_curves(task, from.clone(), anchor);
    }
    into_curves(task, into_region(task, &from.x, anchor, 0.0)?, anchor)
}

/// A point strictly inside, near the solution `last` of a similar problem.
pub(crate) fn resumed(task: &Task, last: &[f64], anchor: &[f64]) -> Option<Point> {
    // A barrier must start clear of the old solution's walls.
    const CLEARANCE: f64 = 0.02;
    let point =
        (last.len() == anchor.len()).then(|| into_region(task, last, anchor, CLEARANCE))??;
    into_curves(task, point, anchor)
}

/// Goes past the last linear face, by a share `clearance` of what is left of the way.
fn into_region(task: &Task, from: &[f64], anchor: &[f64], clearance: f64) -> Option<Point> {
    let to_enter = |face: &Face| {
        let (from, to) = (face.value(from), face.value(anchor));
        let missed = face.limits.sides().filter(|(sign, limit)| sign * (from - limit) < 0.0);
        missed.map(|(_, limit)| (limit - from) / (to - from)).fold(0.0, f64::max)
    };
    let share = task.region.faces().map(to_enter).fold(0.0, f64::max).min(1.0);
    let mut x = moved(from, share + clearance * (1.0 - share), &moved(anchor, -1.0, from));
    task.region.clamp(&mut x);
    task.region.contains(&x).then(|| task.point(x))
}

fn into_curves(task: &Task, point: Point, anchor: &[f64]) -> Option<Point> {
    if point.is_inside() { Some(point) } else { Some(crossing(task, &point, anchor, 0.5)?.inner) }
}

/// Newton's estimate of the way to the boundary. It is infinite where the tangents do not tell.
fn distance(task: &Task, point: &Point, direction: &[f64]) -> f64 {
    let for_gain = |i: usize| {
        let (reading, slope) =
            (&point.readings[i], task.gains[i].slope(&point.readings[i], direction));
        match (reading.value.is_finite() && slope > 0.0, reading.value > 0.0) {
            (true, _) => -reading.value / slope,
            (false, true) => f64::NEG_INFINITY,
            (false, false) => f64::INFINITY,
        }
    };
    let least = if point.objective().is_finite() { f64::NEG_INFINITY } else { f64::INFINITY };
    (1..task.gains.len()).map(for_gain).fold(least, f64::max)
}
