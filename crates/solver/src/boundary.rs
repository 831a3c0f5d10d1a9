//! Where the segment from a point outside to one inside crosses the boundary.

use crate::gain::Concavity;
use crate::methods::moved;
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
