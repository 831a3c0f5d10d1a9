//! Proves that the search's point is optimal, and confirms it on fresh samples.

use chancery_core::internal::vectors::moved;

use super::state::{Goal, Search};
use crate::function::Evaluation;
use crate::methods::Progress;
use crate::nlp::Point;
use crate::settings::Method;
use crate::stop::Stop;

/// How many times the allowed gap the tangent of an estimate may promise at a local optimum.
const ROUGH_TANGENT: f64 = 30.0;

/// A share of the allowed gap that changes no verdict.
const NEGLIGIBLE: f64 = 0.02;

impl Search<'_, '_> {
    /// Without convexity one tangent is all that counts, and that of an estimate is too rough to show
    /// the last digit. A local optimum then rests on the barrier's own gap.
    pub(super) fn is_stationary(&self, progress: &Progress, allowed: f64, sampling: f64) -> bool {
        let is_rough = self.method == Method::Sumt && !self.nlp.is_convex() && sampling > 0.0;
        is_rough
            && progress.gap <= allowed - sampling
            && self.certificate.as_ref().is_some_and(|found| found.gap <= ROUGH_TANGENT * allowed)
            && self.nlp.region.contains(&self.point.x)
    }

    pub(super) fn certify(&mut self, allowed: f64, sampling: f64) -> Result<bool, Stop> {
        let certificate = self.certifier.certify(
            self.nlp,
            &self.point,
            allowed,
            allowed - sampling,
            self.context,
        )?;
        let is_proved = certificate.gap <= allowed && self.nlp.region.contains(&self.point.x);
        self.certificate = Some(certificate.keeping_best_bound(self.certificate.take()));
        Ok(is_proved)
    }

    /// A point, evaluated on samples that the search never saw, if it has estimates and there is
    /// time.
    fn fresh(&mut self, point: &Point) -> Option<Point> {
        if self.goal == Goal::Positive || !self.nlp.is_sampled() {
            return None;
        }
        self.nlp.confirmed(point, self.context)
    }

    /// Accepts the point if fresh samples do not contradict it.
    pub(super) fn confirm(&mut self, allowed: f64) -> bool {
        let Some(fresh) = self.fresh(&self.point.clone()) else {
            return self.goal == Goal::Positive || !self.nlp.is_sampled();
        };
        let bound = self.certificate.as_ref().and_then(|certificate| certificate.bound);
        let objective = &fresh.evaluations[0];
        let is_close =
            bound.is_none_or(|bound| bound - objective.value + objective.error <= allowed);
        let is_confirmed = is_close && fresh.is_confirmed() && self.agrees_with(&fresh);
        if is_confirmed {
            self.point = fresh;
        }
        is_confirmed
    }

    /// Whether no fresh value is higher than the two errors allow. If one is, the search's errors were
    /// too small, and so the bound that rests on them is wrong.
    fn agrees_with(&self, fresh: &Point) -> bool {
        let sum = |evaluation: &Evaluation| {
            evaluation.tangents.iter().map(|tangent| tangent.value).sum::<f64>()
        };
        let prices = self.certificate.iter().flat_map(|found| &found.function_multipliers);
        let each = self.point.evaluations.iter().zip(&fresh.evaluations).zip(prices);
        let unexplained = each.map(|((own, fresh), price)| {
            price * (sum(fresh) - sum(own) - own.error - fresh.error).max(0.0)
        });
        unexplained.sum::<f64>() <= NEGLIGIBLE * self.allowed_gap()
    }

    /// Says what can be said of a point that was not proved optimal.
    pub(super) fn finish_unproved(&mut self) {
        if !self.nlp.holds_beyond_error(&self.point) {
            // If this fails, the fresh samples below have the last word.
            let _ = self.update_margins();
        }
        let allowed = self.allowed_gap();
        // The bound is a bonus here, so a failure to get one changes nothing.
        if !self.context.is_past_deadline() {
            let _ = self.certify(allowed, 0.0);
        }
        if let Some(rough) = self.certifier.rough_certificate(self.nlp, &self.point) {
            self.certificate = Some(rough.keeping_best_bound(self.certificate.take()));
        }
        for retreat in [0.0, 0.01, 0.1, 1.0] {
            let x = moved(&self.point.x, retreat, &moved(&self.slater_point, -1.0, &self.point.x));
            let Some(fresh) = self.fresh(&Point { x, ..self.point.clone() }) else { return };
            self.point = fresh;
            if self.point.is_confirmed() {
                return;
            }
        }
    }
}
