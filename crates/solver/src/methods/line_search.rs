//! The best point on the feasible part of a ray.

use super::moved;
use crate::task::{Point, Task};

const MAX_TRIALS: usize = 50;

/// The search ends when the rest of the way is this share of the way gone.
const CLOSE: f64 = 0.02;

/// Aiming this far short lands on the good side of a boundary or a peak.
const SHORT: f64 = 0.995;

/// The longest step that the linear rows allow. A step of one is known to be allowed.
fn longest_step(task: &Task, x: &[f64], direction: &[f64]) -> f64 {
    let steps = task.region.faces().flat_map(|face| {
        let (value, rate, noise) =
            (face.value(x), face.value(direction), 1e-9 * face.size(direction));
        face.limits
            .sides()
            .filter(move |(sign, _)| sign * rate < -noise)
            .map(move |(_, limit)| (limit - value) / rate)
    });
    steps.fold(1e6, f64::min).max(1.0)
}

/// A point that is inside and on the rise, and beyond which little is left to gain, with the
/// multiple of `direction` that leads to it.
pub(super) fn best_on_ray(
    task: &Task,
    from: &Point,
    direction: &[f64],
    longest: f64,
) -> Option<(f64, Point)> {
    let longest = longest_step(task, &from.x, direction).min(longest);
    let mut good: Option<(f64, Point)> = None;
    let mut bad: Option<(f64, Point)> = None;
    let mut length = 1.0;
    for _ in 0..MAX_TRIALS {
        let mut x = moved(&from.x, length, direction);
        task.region.clamp(&mut x);
        let trial = task.point(x);
        let best = good.as_ref().map_or(from, |(_, point)| point);
        let rounding = 4.0 * f64::EPSILON * best.readings[0].size;
        let is_rising = trial.objective() >= best.objective() - rounding
            && task.gains[0].slope(&trial.readings[0], direction) >= 0.0;
        let end = if trial.is_inside() && is_rising { &mut good } else { &mut bad };
        *end = Some((length, trial));
        let (near, inner) = good.as_ref().map_or((0.0, from), |(length, point)| (*length, point));
        length = match &bad {
            None if near >= longest => break,
            None => (3.0 * near).min(longest),
            Some((far, outer)) => {
                let ahead = distance_to_end(task, inner, outer, far - near, direction);
                if near > 0.0 && ahead.min(far - near) <= CLOSE * near {
                    break;
                }
                near + (SHORT * ahead).clamp(0.02 * (far - near), 0.98 * (far - near))
            }
        };
    }
    good
}

/// How far past `inner` the first boundary or the peak lies, by a parabola for each gain.
fn distance_to_end(
    task: &Task,
    inner: &Point,
    outer: &Point,
    width: f64,
    direction: &[f64],
) -> f64 {
    let distance = |i: usize| {
        let (near, far) = (&inner.readings[i], &outer.readings[i]);
        let slope = task.gains[i].slope(near, direction);
        if !far.value.is_finite() {
            return Some(0.5 * width);
        }
        if i == 0 {
            let far_slope = task.gains[0].slope(far, direction);
            return (far_slope < 0.0).then(|| width * slope / (slope - far_slope));
        }
        let bend = (near.value + slope * width - far.value) / (width * width);
        let root = (slope * slope + 4.0 * bend * near.value).max(0.0).sqrt();
        (far.value <= 0.0).then(|| {
            if slope > 0.0 {
                (slope + root) / (2.0 * bend)
            } else {
                2.0 * near.value / (root - slope)
            }
        })
    };
    (0..task.gains.len())
        .filter_map(distance)
        .filter(|distance| *distance >= 0.0)
        .reduce(f64::min)
        .unwrap_or(0.5 * width)
}
