//! Shrinks the sampling errors, and finds a point inside the problem that then results.

use super::state::Search;
use crate::bound::Certifier;
use crate::boundary::crossing;
use crate::methods::Progress;
use crate::nlp::{Nlp, Point};
use crate::settings::Method;
use crate::stop::Stop;

const MAX_RESAMPLINGS: usize = 40;

/// The part of the gap that sampling aims to take. It is below what it may, so that once is enough.
const SAMPLING_AIM: f64 = 0.7;

/// The most that one resampling shrinks an error by, since the point may still move far.
const REFINEMENT: f64 = 10.0;

impl Search<'_, '_> {
    /// What each function's sampling error adds to the gap: once as a margin, and once in the
    /// bound.
    pub(super) fn sampling_costs(&self, progress: &Progress) -> Vec<f64> {
        let cost = |i: usize| {
            let (function, error) = (&self.nlp.functions[i], self.point.evaluations[i].error);
            if function.is_sampled() {
                progress.multipliers[i] * (error + error.max(function.margin))
            } else {
                0.0
            }
        };
        (0..self.nlp.functions.len()).map(cost).collect()
    }

    pub(super) fn resample(&mut self, progress: &Progress, allowed: f64) -> Result<(), Stop> {
        self.resamplings += 1;
        if self.resamplings > MAX_RESAMPLINGS {
            return Err(Stop::Sampling);
        }
        let costs = self.sampling_costs(progress);
        // Work grows about as 1 / error, so errors are best shared out by the root of their cost.
        let roots: f64 = costs.iter().map(|cost| cost.sqrt()).sum();
        let wanted = |i: usize| {
            let error = self.point.evaluations[i].error.max(self.nlp.functions[i].margin);
            let shrink = SAMPLING_AIM * allowed / (roots * costs[i].sqrt());
            // The last step is the costly one, so the step before it stops well short.
            let shrink = if shrink * REFINEMENT < 1.0 {
                (shrink * 5.0).max(1.0 / REFINEMENT)
            } else {
                shrink
            };
            (error * if costs[i] > 0.0 { shrink.min(1.0) } else { 1.0 }).max(1e-14)
        };
        let errors: Vec<f64> = (0..costs.len()).map(wanted).collect();
        let mut nlp = self.nlp.clone();
        let point = nlp.resample(self.point.x.clone(), &errors, self.context);
        let is_short = |i: usize| {
            nlp.functions[i].is_sampled()
                && point.evaluations[i].error > 2.0 * errors[i]
                && costs[i] > 0.1 * allowed
        };
        if (0..errors.len()).any(is_short) {
            return Err(if self.context.is_past_deadline() { Stop::Time } else { Stop::Sampling });
        }
        // A bound is only as good as the errors that it was found with.
        self.certificate = None;
        self.step_inside(nlp, point)
    }

    /// Brings the margins up to the errors at the current point.
    pub(super) fn update_margins(&mut self) -> Result<(), Stop> {
        let mut nlp = self.nlp.clone();
        let point = nlp.update_margins(self.point.clone());
        self.step_inside(nlp, point)
    }

    /// Goes on with a problem whose values have changed, and may have left the point just outside.
    /// After a failure the old problem and point still belong together.
    fn step_inside(&mut self, mut nlp: Nlp, point: Point) -> Result<(), Stop> {
        let point = if point.is_inside() {
            point
        } else if let Some(inner) = self.earlier_centre(&nlp, &point) {
            inner
        } else if let Some(found) = crossing(&nlp, &point, &self.slater_point, 0.9) {
            found.inner
        } else {
            let slater_point = nlp.point(self.slater_point.clone());
            let point = (self.phase_one)(&mut nlp, slater_point, self.method, self.context)?;
            self.slater_point.clone_from(&point.x);
            Some(point).filter(Point::is_inside).ok_or(Stop::Sampling)?
        };
        if nlp.deadline.has_passed() {
            return Err(Stop::Time);
        }
        (*self.nlp, self.point) = (nlp, point);
        self.certifier = Certifier::new(self.nlp, &self.point);
        Ok(())
    }

    /// A point inside, on the way to the latest central point that had room for the change.
    fn earlier_centre(&self, nlp: &Nlp, outside: &Point) -> Option<Point> {
        let has_room = |centre: &&Point| {
            let each =
                centre.evaluations.iter().zip(&self.point.evaluations).zip(&outside.evaluations);
            each.skip(1)
                .all(|((centre, before), after)| centre.value > 1.5 * (before.value - after.value))
        };
        let centre =
            self.centres.iter().rev().find(has_room).filter(|_| self.method == Method::Sumt)?;
        Some(crossing(nlp, outside, &centre.x, 0.9)?.inner)
    }
}
