//! A mean over finitely many outcomes, with only those written out that lie near a kink at some point.
//!
//! The others are replaced by one cut: the tangent of their sum. That is a relaxation, and is exact as
//! long as none of them crosses a kink. So from a good point, a small linear program finds the optimum.

use std::sync::Arc;

use chancery_model::Expr;
use chancery_model::internal::{Algebra, Constraint, Objective};

use super::findings::{Findings, FiniteMean};
use super::outcomes::Accuracy;
use super::reduction::Reduction;
use super::second_stage::is_linear;
use super::source::in_outcome;

/// The entries that may be written out.
const MAX_ENTRIES: usize = 20_000_000;

/// The outcomes that are written out at first: this many, and this many more for each argument.
const FIRST_OUTCOMES: [usize; 2] = [100, 2];

impl FiniteMean {
    /// With `growth` times the first number of outcomes, or with no point with all. The flag says whether
    /// those are all. Nothing if they are too many.
    fn written(&self, near: Option<(&[f64], usize)>) -> Option<(Expr, bool)> {
        let (of, arguments) = (self.average.expectation(), &self.atom.arguments);
        let all = of.source.count()?;
        let first = FIRST_OUTCOMES[0] + FIRST_OUTCOMES[1] * arguments.len();
        let near =
            near.map(|(x, growth)| (x, first.saturating_mul(growth))).filter(|near| near.1 < all);
        if near.map_or(all, |near| near.1) * of.integrand.work() > MAX_ENTRIES {
            return None;
        }
        let (mut sum, mut chosen) = (Expr::default(), Vec::from_iter(0..all));
        if let Some((x, count)) = near {
            let at = Vec::from_iter(arguments.iter().map(|own| own.value(&|index| x[index])));
            let distances = self.average.distances(&at);
            chosen.select_nth_unstable_by(count, |&a, &b| distances[a].total_cmp(&distances[b]));
            chosen.truncate(count);
            let (value, gradient) = self.average.tangent_without(&at, &chosen);
            let each = gradient.iter().zip(arguments).zip(&at);
            sum =
                each.map(|((slope, argument), at)| *slope * (argument - *at)).sum::<Expr>() + value;
        }
        let placed = of.source.placed(&self.integrand);
        for (outcome, weight) in chosen.into_iter().map(|number| of.source.outcome(number)) {
            sum.add_scaled(&in_outcome(&placed, &outcome), weight);
        }
        Some((sum.tidied(), near.is_none()))
    }
}

impl Reduction {
    /// Whether its only estimates are finite means of piecewise linear functions.
    pub(super) fn is_polyhedral(&self) -> bool {
        self.has_finite_means()
            && self.findings.finite_means.iter().all(|mean| is_linear(&mean.integrand))
    }

    pub(super) fn has_finite_means(&self) -> bool {
        self.findings.accuracy == Some(Accuracy::Exact)
    }

    /// The same with its finite means written out, and whether wholly. See [`FiniteMean::written`].
    pub(super) fn written(&self, near: Option<(&[f64], usize)>) -> Option<(Self, bool)> {
        let means = &self.findings.finite_means;
        let written: Vec<(Expr, bool)> =
            means.iter().map(|mean| mean.written(near)).collect::<Option<_>>()?;
        let replace = |expr: &mut Expr| {
            let mut sum = expr.split_affine().0;
            for (atom, weight) in expr.atoms() {
                match means.iter().position(|mean| Arc::ptr_eq(&mean.atom, atom)) {
                    Some(place) => sum.add_scaled(&written[place].0, *weight),
                    None => sum.add_scaled(&Expr::of_atom(Arc::clone(atom)), *weight),
                }
            }
            *expr = sum.tidied();
        };
        let mut model = self.model.clone();
        if let Some(Objective::Minimize(expr) | Objective::Maximize(expr)) = &mut model.objective {
            replace(expr);
        }
        for (_, constraint) in &mut model.constraints {
            let Constraint::Certain(row) = constraint else { continue };
            row.iter_mut().filter(|side| !side.0.is_affine()).for_each(|side| replace(&mut side.0));
        }
        let accuracy = self.findings.accuracy.filter(|_| !self.has_finite_means());
        let findings = Findings { accuracy, finite_means: Vec::new(), ..self.findings.clone() };
        Some((Self { model, findings }, written.iter().all(|own| own.1)))
    }
}
