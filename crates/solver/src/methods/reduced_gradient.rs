//! Wolfe's reduced gradient method (1963), for any smooth cost on linear rows.
//!
//! The rows give the basic variables in terms of the nonbasic ones. Those all move along the
//! gradient of the cost so reduced, except where a limit is in the way. The cost is minimized on
//! the feasible part of that ray. A basic variable that reaches a limit becomes nonbasic.

use nalgebra::DVector;

use super::tableau::{Basis, Tableau};
use super::{Progress, Stepper, line_search};
use crate::search::Stop;
use crate::task::{Context, Point, Task};

pub(super) struct ReducedGradient {
    basis: Basis,
    /// The multiple of the reduced gradient to try first.
    length: Option<f64>,
}

impl ReducedGradient {
    pub fn new(task: &Task) -> Self {
        Self { basis: Basis::new(&task.region), length: None }
    }

    /// Makes a face nonbasic, in place of the moving variable that has most room for its pivot.
    fn exchange(&mut self, tableau: &Tableau, face: usize, x: &[f64], moves: &DVector<f64>) {
        if self.basis.nonbasic.contains(&Some(face)) {
            return;
        }
        let rates = self.basis.rates(tableau.region.face(face));
        let merit = |k: &usize| {
            let room = tableau.room(self.basis.nonbasic[*k], x);
            rates[*k].abs() * (room.upper.min(-room.lower).min(1.0) + 1e-9)
        };
        let moving =
            (0..rates.len()).filter(|&k| moves[k] != 0.0 && rates[k].abs() > 1e-7 * rates.amax());
        if let Some(k) = moving.max_by(|a, b| merit(a).total_cmp(&merit(b))) {
            self.basis.pivot(k, Some(face), &rates);
        }
    }
}

impl Stepper for ReducedGradient {
    fn step(
        &mut self,
        task: &Task,
        point: &mut Point,
        _: f64,
        _: &Context,
    ) -> Result<Progress, Stop> {
        let progress =
            |gap: f64, is_stalled: bool| Ok(Progress { gap, multipliers: vec![1.0], is_stalled });
        let tableau = Tableau::new(&task.region);
        let mut moves = self.basis.directions.tr_mul(&DVector::from_vec(task.gradient(point, 0)));
        for (step, &face) in moves.iter_mut().zip(&self.basis.nonbasic) {
            let room = tableau.room(face, &point.x);
            if (if *step > 0.0 { room.upper } else { room.lower }) == 0.0 {
                *step = 0.0;
            }
        }
        let (direction, size) = (
            &self.basis.directions * &moves,
            point.x.iter().fold(1.0, |most, x| x.abs().max(most)),
        );
        if direction.amax() == 0.0 {
            return progress(0.0, true);
        }
        let (longest, face) = tableau.ratio_test(&point.x, direction.as_slice()).unzip();
        let longest = longest.unwrap_or(f64::INFINITY);
        let first = self.length.unwrap_or(0.1 * size / direction.amax()).min(longest);
        let (mut length, before) = (0.0, point.objective());
        if longest > 0.0 {
            let Some((multiple, next)) = line_search::best_on_ray(
                task,
                point,
                (direction * first).as_slice(),
                longest / first,
            ) else {
                self.length = None;
                return progress(0.0, true);
            };
            (length, *point) = (multiple * first, next);
        }
        if let Some(face) = face.filter(|_| length >= (1.0 - 1e-12) * longest) {
            self.exchange(&tableau, face, &point.x, &moves);
            return progress(f64::INFINITY, false);
        }
        self.length = Some(length);
        // Steepest ascent gains a fixed share of the gap at each step, but not a known one.
        let gain = length * moves.norm_squared();
        progress(
            100.0 * gain,
            point.objective() <= before && gain < 1e-6 * f64::EPSILON * point.readings[0].size,
        )
    }

    /// Its steps are cheap, and a narrow valley takes many.
    fn most_steps(&self) -> usize {
        200_000
    }

    fn forget_values(&mut self) {}
}
