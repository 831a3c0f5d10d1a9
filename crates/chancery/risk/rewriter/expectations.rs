//! Replaces an expectation by its closed form, by a sum over a few outcomes, or by an average.

use std::sync::Arc;

use chancery_core::internal::Limits;
use chancery_core::{Function, Shape};
use chancery_model::internal::{Algebra, Analysis, Custom, Operation};
use chancery_model::{Error, Expr};

use super::state::Rewriter;
use crate::lower::Sense;
use crate::risk::average::Average;
use crate::risk::closed_form::defined;
use crate::risk::expectation::{Parts, check_domain};
use crate::risk::findings::FiniteMean;
use crate::risk::ranges::is_data;
use crate::risk::second_stage::is_linear;
use crate::risk::source::{MAX_ENUMERATED, Source, in_outcome};
use crate::risk::tilted::Expectation;

/// A smooth integrand is written out for no more outcomes than this.
const FEW_OUTCOMES: usize = 50;

impl Rewriter<'_> {
    /// An expectation is left of what has recourse, and if it `stays` of all that a second stage can hold.
    pub(super) fn expected(
        &mut self,
        integrand: &Expr,
        sense: Sense,
        stays: bool,
    ) -> Result<Expr, Error> {
        let has_recourse = integrand.contents().recourse;
        let squares = has_recourse.then(|| Analysis::as_squares(integrand)).flatten();
        let (affine, curved) = squares.as_ref().unwrap_or(integrand).split_affine();
        let (mut staged, mut rest) = if stays || has_recourse {
            (affine, Expr::default())
        } else {
            (Expr::default(), affine)
        };
        for (atom, weight) in curved.atoms() {
            let term = Expr::of_atom(Arc::clone(atom)).scaled(*weight);
            let is_staged = atom.contents.recourse || ((stays || has_recourse) && is_linear(&term));
            *(if is_staged { &mut staged } else { &mut rest }) += term;
        }
        let Parts { exact: mut sum, rest } = Parts::of(&rest, self.laws)?;
        for (atom, weight) in rest.atoms() {
            sum.add_scaled(
                &self.average(&Expr::of_atom(Arc::clone(atom)), sense.times(*weight))?,
                *weight,
            );
        }
        Ok(sum + staged.expected())
    }

    fn average(&mut self, integrand: &Expr, sense: Sense) -> Result<Expr, Error> {
        check_domain(integrand, self.laws)?;
        let source = Source::new(self.laws, &integrand.elements(), MAX_ENUMERATED);
        let (accuracy, count) = (source.accuracy, source.count());
        let expectation = Expectation::new(integrand, source);
        let is_smooth = expectation.integrand.kinks().next().is_none();
        let is_written = |&count: &usize| {
            count * expectation.integrand.work() <= self.most_written
                && (count <= FEW_OUTCOMES || !is_smooth)
        };
        if count.as_ref().is_some_and(is_written) {
            let (placed, all) = (expectation.source.placed(integrand), expectation.source.all());
            let sum: Expr = all
                .iter()
                .map(|(outcome, weight)| in_outcome(&placed, outcome).scaled(*weight))
                .sum();
            return defined(sum.constant(), integrand, self.laws).map(|()| sum);
        }
        let mut arguments = expectation.integrand.arguments().to_vec();
        let average = Average::new(expectation);
        if is_data(integrand) {
            let found = average.evaluate(&[], None);
            defined(found.value, integrand, self.laws)?;
            if found.error <= 1e-9 * found.value.abs() {
                return Ok(found.value.into());
            }
            // With no argument it would pass for a number, and never be refined.
            arguments.push(self.variable(Limits::new(0.0, 0.0)));
        }
        let is_estimate = average.is_estimate();
        self.findings.accuracy = self.findings.accuracy.max(is_estimate.then_some(accuracy));
        let shape = match self.ranges.analysis(integrand) {
            Analysis { is_concave: true, is_convex, .. }
                if !is_convex || sense == Sense::Maximized =>
            {
                Shape::Concave
            }
            Analysis { is_convex: true, .. } => Shape::Convex,
            _ => Shape::Unknown,
        };
        let text = self.laws.model.text(&integrand.clone().expected());
        let custom = Custom {
            is_estimate,
            meaning: Some(text),
            comparables: average.comparables(),
            ..Custom::new(average.clone())
        };
        let term = Expr::apply(Operation::Custom(shape, Arc::new(custom)), arguments);
        if let ([(atom, _)], true) = (term.atoms(), is_estimate && count.is_some()) {
            self.findings.finite_means.push(FiniteMean {
                atom: Arc::clone(atom),
                average,
                integrand: integrand.clone(),
            });
        }
        Ok(term)
    }
}
