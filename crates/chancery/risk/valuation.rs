//! The value of each risk measure at a decision.

use std::sync::Arc;

use chancery_core::internal::tolerance;
use chancery_core::{Resampling, Value};
use chancery_distributions::internal::substream;
use chancery_model::internal::{Algebra, Atom, Kind, Operation, Relation, Symbol};
use chancery_model::{Error, Expr};
use chancery_solver::Settings;

use super::average::Average;
use super::closed_form::closed_form;
use super::expectation::Parts;
use super::measure::{self, RiskMeasure};
use super::outcomes::{Accuracy, Observations, Outcomes};
use super::source::{Draw, MAX_ENUMERATED, Source};
use super::tilted::Expectation;

use crate::probability::Randomness;
use crate::risk_term::Risk;

/// The share of the tolerance that a value's relative error aims at.
const SHARE: f64 = 0.4;

/// The blocks of the first sample, and the blocks times the random variables of the last.
const FIRST_BLOCKS: u32 = 128;
const MAX_WORK: usize = 1 << 17;
const MAX_BLOCKS: u32 = 1 << 13;

/// The most that the error of a first sample of a mean is shrunk by.
const MAX_REFINEMENT: f64 = 12.0;

pub(super) struct Valuation<'a> {
    pub laws: &'a Randomness<'a>,
    pub x: &'a [f64],
    /// For the losses that have recourse.
    pub observations: Option<&'a Observations>,
    /// Whether they serve all other losses too.
    pub is_simulation: bool,
    pub settings: &'a Settings,
    /// The terms so far.
    pub risks: Vec<Risk>,
}

impl<'a> Valuation<'a> {
    /// With no observations.
    pub fn new(laws: &'a Randomness<'a>, x: &'a [f64], settings: &'a Settings) -> Self {
        Self { laws, x, observations: None, is_simulation: false, settings, risks: Vec::new() }
    }

    /// With all terms taken from these.
    pub fn on(self, observations: &'a Observations) -> Self {
        Self { observations: Some(observations), is_simulation: true, ..self }
    }

    /// The sizes of the terms listed under a constraint, added up.
    pub fn size(&self, constraint: &str) -> f64 {
        let own = self
            .risks
            .iter()
            .rev()
            .take_while(|risk| risk.constraint.as_deref() == Some(constraint));
        own.map(|risk| risk.value.abs() + risk.value_at_risk.map_or(0.0, f64::abs)).sum()
    }
    /// Of an expression that does not depend on the outcome. Its terms are listed under that constraint.
    pub fn value(&mut self, expr: &Expr, constraint: Option<&str>) -> Result<Value, Error> {
        let (fixed, error) = self.fixed(expr, Some(constraint))?;
        Ok(Value::estimated(fixed.constant() + 0.0, error))
    }

    /// What a row has to spare on its nearer side.
    pub fn slack(&mut self, name: &str, row: &[(Expr, Relation)]) -> Result<Value, Error> {
        let (first, mut least) = (self.risks.len(), Value::exact(f64::INFINITY));
        for (side, (difference, relation)) in row.iter().enumerate() {
            let before = self.risks.len();
            let Value { value, error, .. } = self.value(difference, Some(name))?;
            let slack = match relation {
                Relation::AtLeast => value,
                Relation::AtMost => 0.0 - value,
                Relation::Equal => 0.0 - value.abs(),
            };
            // The two sides of a range have the same terms.
            self.risks.truncate(if side > 0 && before > first { before } else { usize::MAX });
            least = if slack >= least.value { least } else { Value::estimated(slack, error) };
        }
        Ok(least)
    }

    /// The expression with numbers for its decisions and its measures, and the error that those bring.
    /// Its outermost measures are listed, if there is a place to list them under.
    pub fn fixed(
        &mut self,
        expr: &Expr,
        place: Option<Option<&str>>,
    ) -> Result<(Expr, f64), Error> {
        let x = self.x;
        let decision =
            |symbol: Symbol| (symbol.kind == Kind::Decision).then(|| x[symbol.index].into());
        let (mut sum, mut error) = (expr.split_affine().0.substituted(&decision), 0.0);
        for (atom, weight) in expr.atoms() {
            let (own, own_error) = match measure::of(&atom.operation) {
                _ if !atom.contents.expectation => {
                    (atom.with(|own| own.substituted(&decision)), 0.0)
                }
                Some(measure) => self.term(&*measure, atom, place)?,
                None => {
                    let each = atom.arguments.iter().map(|own| self.fixed(own, place));
                    let (arguments, errors): (Vec<_>, Vec<_>) = each.collect::<Result<_, _>>()?;
                    let rates =
                        match arguments.iter().map(Expr::as_constant).collect::<Option<Vec<_>>>() {
                            Some(values) => atom.operation.partials(&values),
                            None => vec![1.0; errors.len()],
                        };
                    let parts = rates.iter().zip(errors).filter(|part| part.1 > 0.0);
                    let (error, mut arguments) = (
                        parts.map(|(rate, error)| rate.abs() * error).sum(),
                        arguments.into_iter(),
                    );
                    (atom.with(|_| arguments.next().unwrap_or_default()), error)
                }
            };
            sum.add_scaled(&own, *weight);
            error += weight.abs() * own_error;
        }
        Ok((sum.tidied(), error))
    }

    /// What an objective comes to in one outcome: each of its own terms that measures a loss in that
    /// loss's units is replaced by the loss, and one that measures its spread is left out.
    pub fn in_one_outcome(&mut self, objective: &Expr) -> Result<Expr, Error> {
        let mut sum = objective.split_affine().0;
        for (atom, weight) in objective.atoms() {
            match measure::of(&atom.operation) {
                Some(measure) if measure.is_monetary() => {
                    sum.add_scaled(&atom.arguments[0], *weight)
                }
                Some(_) => {}
                None => sum.add_scaled(&Expr::of_atom(Arc::clone(atom)), *weight),
            }
        }
        Ok(self.fixed(&sum.tidied(), None)?.0)
    }

    fn term(
        &mut self,
        measure: &dyn RiskMeasure,
        atom: &Arc<Atom>,
        place: Option<Option<&str>>,
    ) -> Result<(Expr, f64), Error> {
        let (loss, inner_error) = self.fixed(&atom.arguments[0], None)?;
        let loss = self.laws.without_constants(&loss);
        let quantile = match atom.operation {
            Operation::Cvar(level) => measure::of(&Operation::ValueAtRisk(level)),
            _ => None,
        };
        let observed = self.observations.filter(|_| self.is_simulation || loss.contents().recourse);
        let mut outcomes = observed.map(|observations| observations.of(&loss));
        let mut value = |measure: &dyn RiskMeasure| match (&outcomes, &atom.operation) {
            (Some(outcomes), _) => Ok(measure.value(outcomes)),
            _ if loss.contents().recourse => Ok(Value::exact(f64::NAN)),
            (_, Operation::Expectation) => self.mean(&loss),
            _ => Ok(match closed_form(measure, &loss, self.laws)? {
                Some(exact) => Value::exact(exact.constant()),
                None => measure.value(outcomes.insert(self.outcomes(measure, &loss))),
            }),
        };
        let found = value(measure)?;
        let value_at_risk = quantile.map(|own| value(&*own)).transpose()?.map(|own| own.value);
        let (value, error) = (found.value + 0.0, found.error + inner_error);
        self.risks.extend(place.map(|constraint| {
            Risk {
                measure: measure.name().into(),
                level: measure.level(),
                text: self.laws.model.text(&Expr::of_atom(Arc::clone(atom))),
                constraint: constraint.map(Into::into),
                value,
                error,
                value_at_risk,
                percentiles: outcomes
                    .filter(|_| self.is_simulation)
                    .map(|own| own.percentiles())
                    .unwrap_or_default(),
            }
        }));
        Ok((value.into(), error))
    }

    fn wanted(&self, accuracy: Accuracy) -> f64 {
        let default = if accuracy == Accuracy::Sampled {
            tolerance::SAMPLED_SCENARIOS
        } else {
            tolerance::EXACT
        };
        SHARE * self.settings.tolerance.unwrap_or(default).min(default)
    }

    fn seed(&self) -> u64 {
        substream(!self.settings.seed, self.risks.len() as u64)
    }

    fn mean(&self, integrand: &Expr) -> Result<Value, Error> {
        let (Parts { exact, rest }, deadline) =
            (Parts::of(integrand, self.laws)?, &self.settings.deadline());
        let mut sum = Value::exact(exact.constant());
        for ((atom, weight), label) in rest.atoms().iter().zip(0..) {
            let term = Expr::of_atom(Arc::clone(atom));
            let source = Source::new(self.laws, &term.elements(), MAX_ENUMERATED);
            let (share, average) =
                (self.wanted(source.accuracy), Average::new(Expectation::new(&term, source)));
            let afresh = |error: f64, seed: u64| {
                average.afresh(&Resampling::new(&[], error, seed, true, deadline))
            };
            let rough = afresh(f64::INFINITY, 0);
            // A finer value than the solver needed would cost more than the solve.
            let found = afresh(
                (share * rough.value.abs()).max(rough.error / MAX_REFINEMENT),
                substream(self.seed(), label),
            );
            sum = Value::estimated(
                sum.value + weight * found.value,
                sum.error + weight.abs() * found.error,
            );
        }
        Ok(sum)
    }

    /// Enough outcomes of a loss for this measure, crowded in its tail.
    fn outcomes(&self, measure: &dyn RiskMeasure, loss: &Expr) -> Outcomes {
        let (elements, deadline, seed) =
            (loss.elements(), &self.settings.deadline().for_result(), self.seed());
        let new_source = || Source::new(self.laws, &elements, MAX_ENUMERATED);
        let (source, mut blocks) = (new_source(), FIRST_BLOCKS);
        let mut outcomes =
            source.values(loss, Draw { seed, blocks, tilt: None, deadline: &Default::default() });
        let excess = measure.level().map_or(loss.clone(), |level| {
            ((loss - outcomes.quantile(level).value) * (level - 0.5).signum()).max(0.0)
        });
        let tilt = Expectation::new(&excess, new_source()).tilt(&[], seed, deadline);
        while blocks < MAX_BLOCKS && blocks as usize * elements.len() < MAX_WORK {
            let found = measure.value(&outcomes);
            if found.error <= self.wanted(source.accuracy) * found.value.abs() {
                break;
            }
            blocks *= 4;
            let more = source.values(loss, Draw { seed, blocks, tilt: tilt.as_ref(), deadline });
            if deadline.has_passed() {
                break;
            }
            outcomes = more;
        }
        outcomes
    }
}
