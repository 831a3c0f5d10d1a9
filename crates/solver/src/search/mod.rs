//! The loop that every method shares. It owns the limits, and decides when to resample and when to prove.

mod proof;
mod resampling;
mod state;

use chancery_core::internal::tolerance::relative_gap;
use chancery_core::internal::vectors::max_norm;

use crate::bound::Certifier;
use crate::context::Context;
use crate::methods::{self, Algorithm};
use crate::nlp::{Nlp, Point};
use crate::observer::Iterate;
use crate::outcome::Outcome;
use crate::settings::Method;
use crate::stop::Stop;
pub(crate) use state::Goal;
use state::{PhaseOne, Search};

/// The central points that are kept, to step back to when an estimate changes.
const KEPT_CENTRES: usize = 8;

/// Steps in a row without progress, after which more will not help.
const MAX_STALLS: usize = 4;

/// A variable this many times its first size is on its way to infinity.
const DIVERGENCE: f64 = 1e16;

/// The part of the gap that sampling may take.
const SAMPLING_SHARE: f64 = 0.8;

/// Improves a point that is strictly inside. So is the Slater point, which may be the same.
pub(crate) fn search(
    nlp: &mut Nlp,
    point: Point,
    slater_point: Vec<f64>,
    method: Method,
    goal: Goal,
    phase_one: PhaseOne,
    context: &mut Context,
) -> Outcome {
    let certifier = Certifier::new(nlp, &point);
    let mut search = Search {
        nlp,
        context,
        method,
        goal,
        phase_one,
        point,
        slater_point,
        certifier,
        certificate: None,
        resamplings: 0,
        centres: Vec::new(),
    };
    let stop = search.run().err();

    if stop.is_some() && goal != Goal::Positive {
        search.finish_unproved();
    }
    Outcome { point: search.point, certificate: search.certificate, stop }
}

impl Search<'_, '_> {
    fn run(&mut self) -> Result<(), Stop> {
        let mut algorithm = methods::algorithm(
            self.method,
            self.nlp,
            &self.point,
            &self.slater_point,
            self.context.settings,
        );
        self.report(0, &*algorithm, f64::INFINITY);

        let divergence_limit = DIVERGENCE * max_norm(&self.point.x).max(1.0);
        // After a failed attempt at a proof, the next waits until the method has come closer.
        let (mut stalls, mut closeness) = (0, 1.0);
        for step in 1..=algorithm.most_steps() {
            if self.context.is_past_deadline() {
                return Err(Stop::Time);
            }
            if !self.context.has_steps_left() {
                return Err(Stop::Iterations);
            }
            let allowed = self.allowed_gap();
            let mut next = self.point.clone();
            let progress = algorithm.step(self.nlp, &mut next, allowed, self.context);
            // A step that ran out of time has seen functions without values.
            if self.nlp.deadline.has_passed() {
                return Err(Stop::Time);
            }
            self.point = next;
            let progress = progress?;
            self.context.iterations += 1;

            self.report(step, &*algorithm, progress.gap);
            if self.goal == Goal::Positive && self.point.objective() > 0.0 {
                return Ok(());
            }
            if max_norm(&self.point.x).max(1.0) > divergence_limit {
                return Err(Stop::Diverged);
            }
            // A function may be concave within the linear rows only, so no tangent from outside counts.
            let is_usable = |at: &&Point| {
                at.x != self.point.x && at.is_defined() && self.nlp.region.contains(&at.x)
            };
            if let Some(iterate) = algorithm.iterate().filter(is_usable) {
                self.certifier.record(self.nlp, iterate);
            }
            self.certifier.record(self.nlp, &self.point);
            if progress.gap.is_finite() && self.nlp.is_sampled() {
                self.centres.drain(..self.centres.len().saturating_sub(KEPT_CENTRES));
                self.centres.push(self.point.clone());
            }
            stalls = if progress.is_stalled { stalls + 1 } else { 0 };
            let allowed = self.allowed_gap();
            let sampling: f64 = self.sampling_costs(&progress).iter().sum();
            let mut must_resample =
                sampling > SAMPLING_SHARE * allowed && (progress.gap < sampling || stalls > 0);
            let is_close = progress.gap <= closeness * (allowed - sampling) || stalls > 0;
            if !must_resample
                && is_close
                && self.goal != Goal::Positive
                && !self.nlp.holds_beyond_error(&self.point)
            {
                self.update_margins()?;
                algorithm.after_resampling();
                stalls = 0;
            } else if !must_resample && is_close {
                closeness = (0.3 * progress.gap / (allowed - sampling))
                    .clamp(1e-9, 0.3 * closeness.max(1e-8));
                let is_proved = self.certify(allowed, sampling)?
                    || self.is_stationary(&progress, allowed, sampling);
                if is_proved && self.confirm(allowed) {
                    return Ok(());
                }
                must_resample = (is_proved || stalls >= MAX_STALLS) && sampling > 0.0;
            }
            if must_resample {
                self.resample(&progress, allowed)?;
                algorithm.after_resampling();
                (stalls, closeness) = (0, 1.0);
            } else if stalls >= MAX_STALLS {
                return Err(Stop::Stalled);
            }
        }
        Err(Stop::Steps)
    }

    fn report(&self, step: usize, algorithm: &dyn Algorithm, gap: f64) {
        if self.goal == Goal::Positive {
            return;
        }
        let (nlp, at, best) =
            (&self.nlp, algorithm.iterate().unwrap_or(&self.point), self.point.objective());
        self.context.settings.observe(|| Iterate {
            step,
            x: at.x.clone(),
            objective: Some(nlp.stated(at.objective())).filter(|value| value.is_finite()),
            is_feasible: at.is_inside() && nlp.region.contains(&at.x),
            best: Some(nlp.stated(best)),
            gap: Some(relative_gap(gap, nlp.gap_scale(&self.point))).filter(|gap| gap.is_finite()),
            weight: algorithm.weight(),
            ..Iterate::default()
        });
    }
}
