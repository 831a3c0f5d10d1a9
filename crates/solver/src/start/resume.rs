//! A first point near the solution of a similar problem.

use crate::boundary::crossing;
use crate::methods::moved;
use crate::region::Face;
use crate::task::{Point, Task};

/// The share of the way to the anchor that keeps a barrier clear of the old solution's walls.
const CLEARANCE: f64 = 0.02;

/// A point strictly inside, on the way from `last` to `anchor`.
pub(crate) fn resumed(task: &Task, last: &[f64], anchor: &Point) -> Option<Point> {
    if last.len() != anchor.x.len() {
        return None;
    }
    let to_enter = |face: &Face| {
        let (from, to) = (face.value(last), face.value(&anchor.x));
        let missed = face.limits.sides().filter(|(sign, limit)| sign * (from - limit) < 0.0);
        missed.map(|(_, limit)| (limit - from) / (to - from)).fold(0.0, f64::max)
    };
    let share = task.region.faces().map(to_enter).fold(0.0, f64::max);
    let x = moved(last, share + CLEARANCE * (1.0 - share), &moved(&anchor.x, -1.0, last));
    if !task.region.contains(&x) {
        return None;
    }
    let point = task.point(x);
    if point.is_inside() {
        Some(point)
    } else {
        Some(crossing(task, &point, &anchor.x, 0.3)?.inner)
    }
}
