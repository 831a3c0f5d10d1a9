//! Beale's method (1955) for a convex quadratic program, which extends the simplex method.
//!
//! One nonbasic variable moves, as long as the cost falls. If a basic variable reaches a limit
//! first, it becomes nonbasic. If the derivative vanishes first, that derivative becomes a nonbasic
//! variable, which is free. Free variables move before any other, so the method ends after
//! finitely many steps.

use nalgebra::DVector;

use super::tableau::{Basis, Tableau};
use super::{Progress, Stepper, moved};
use crate::search::Stop;
use crate::task::{Context, Point, Task};

pub(super) struct Beale {
    basis: Basis,
    /// After a step of no length the first variable that can move does, so that no basis recurs.
    is_degenerate: bool,
}

impl Beale {
    pub fn new(task: &Task) -> Self {
        Self { basis: Basis::new(&task.region), is_degenerate: false }
    }

    /// The nonbasic variable to move, and the gain per unit of it.
    fn entering(
        &self,
        tableau: &Tableau,
        x: &[f64],
        gradient: &DVector<f64>,
        noise: f64,
    ) -> Option<(usize, f64)> {
        let Basis { nonbasic, directions } = &self.basis;
        let candidate = |k: usize| {
            let (direction, room) = (directions.column(k), tableau.room(nonbasic[k], x));
            let slope = direction.dot(gradient);
            let can_move = if slope > 0.0 { room.upper > 0.0 } else { room.lower < 0.0 };
            let (is_free, steepness) =
                (room.upper > 0.0 && room.lower < 0.0, slope.abs() / direction.amax());
            let merit =
                if self.is_degenerate { -(nonbasic[k].unwrap_or(0) as f64) } else { steepness };
            (can_move && steepness > noise).then_some((is_free, merit, k, slope))
        };
        let best = (0..nonbasic.len())
            .filter_map(candidate)
            .max_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        best.map(|(.., k, slope)| (k, slope))
    }
}

impl Stepper for Beale {
    fn step(
        &mut self,
        task: &Task,
        point: &mut Point,
        _: f64,
        _: &Context,
    ) -> Result<Progress, Stop> {
        let (tableau, gradient) =
            (Tableau::new(&task.region), DVector::from_vec(task.gradient(point, 0)));
        let size = point.x.iter().fold(1.0, |most, x| x.abs().max(most));
        let noise = 1e-12 * (gradient.amax() + point.readings[0].size / size);
        let Some((k, slope)) = self.entering(&tableau, &point.x, &gradient, noise) else {
            return Ok(Progress { gap: 0.0, multipliers: vec![1.0], is_stalled: true });
        };
        let column = self.basis.directions.column(k);
        let direction = column * (slope.signum() * size / column.amax());
        // The gradient of a quadratic function is linear, so one difference is exact.
        let ahead = task.point(moved(&point.x, 1.0, direction.as_slice()));
        let bend = &gradient - DVector::from_vec(task.gradient(&ahead, 0));
        let to_peak = gradient.dot(&direction) / bend.dot(&direction).max(0.0);
        let length = match tableau
            .ratio_test(&point.x, direction.as_slice())
            .filter(|stop| stop.0 <= to_peak)
        {
            Some((length, face)) => {
                self.basis.pivot(k, Some(face), &self.basis.rates(task.region.face(face)));
                length
            }
            None if to_peak < 1e14 => {
                self.basis.pivot(k, None, &(self.basis.directions.tr_mul(&bend) / bend.amax()));
                to_peak
            }
            None => return Err(Stop::Diverged),
        };
        self.is_degenerate = length == 0.0;
        let mut x = moved(&point.x, length, direction.as_slice());
        task.region.clamp(&mut x);
        *point = task.point(x);
        Ok(Progress { gap: f64::INFINITY, multipliers: vec![1.0], is_stalled: false })
    }

    fn most_steps(&self) -> usize {
        5000 + 100 * self.basis.nonbasic.len()
    }

    fn forget_values(&mut self) {}
}
