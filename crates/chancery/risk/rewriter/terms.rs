//! Replaces each risk measure and each expectation in an expression.

use std::sync::Arc;

use chancery_core::internal::Limits;
use chancery_model::internal::{Algebra, Atom, Constraint, Operation, Relation, Surplus};
use chancery_model::{Error, Expr};

use super::state::Rewriter;
use crate::lower::Sense;
use crate::risk::closed_form::closed_form;
use crate::risk::measure::{self, Form, RiskMeasure};
use crate::risk::second_stage::is_linear;
use crate::theorem::Theorem;

/// Whether only the solver, or a second stage, can tell its value.
fn is_unknown(atom: &Atom) -> bool {
    matches!(&atom.operation, Operation::Custom(_, custom) if custom.is_estimate)
        || atom.operation.is_measure()
}

impl Rewriter<'_> {
    /// The model presses on `expr` in this sense. Unless it `is_outermost`, it is within a function.
    pub fn rewritten(
        &mut self,
        expr: &Expr,
        sense: Sense,
        is_outermost: bool,
    ) -> Result<Expr, Error> {
        let mut sum = expr.split_affine().0;
        for (atom, weight) in expr.atoms() {
            let key = (Arc::as_ptr(atom), sense.times(*weight), is_outermost);
            let own = match self.known.get(&key) {
                _ if !atom.contents.expectation => Expr::of_atom(Arc::clone(atom)),
                Some(known) => known.clone(),
                None => {
                    let own = self.atom(atom, key.1, is_outermost)?;
                    self.known.entry(key).or_insert(own).clone()
                }
            };
            sum.add_scaled(&own, *weight);
        }
        Ok(sum.tidied())
    }

    fn atom(&mut self, atom: &Arc<Atom>, sense: Sense, is_outermost: bool) -> Result<Expr, Error> {
        let Some(measure) = measure::of(&atom.operation) else {
            let ranges = Vec::from_iter(atom.arguments.iter().map(|own| self.range(own)));
            let each = atom.arguments.iter().zip(atom.operation.trends(&ranges));
            let each = each.map(|(own, trend)| self.rewritten(own, sense.through(trend), false));
            let mut arguments = each.collect::<Result<Vec<_>, _>>()?.into_iter();
            return Ok(atom.with(|_| arguments.next().unwrap_or_default()));
        };
        let text = self.laws.model.text(&Expr::of_atom(Arc::clone(atom)));
        let inner = if measure.is_monetary() { sense } else { Sense::Neither };
        let loss =
            self.laws.without_constants(&self.rewritten(&atom.arguments[0], inner, false)?);
        let stays = self.has_second_stage && self.owner.is_none() && is_outermost;
        let found = self.measure(&*measure, &loss, sense, stays, &text)?;
        let is_estimate =
            |entry: &(Arc<Atom>, f64)| is_unknown(&entry.0) && !entry.0.operation.is_measure();
        let must_stand_alone = match is_outermost {
            true => stays && found.atoms().iter().any(is_estimate),
            false => found.atoms().iter().any(|entry| is_unknown(&entry.0)),
        };
        if !must_stand_alone {
            return Ok(found);
        }
        let is_moved = |entry: &(Arc<Atom>, f64)| {
            if is_outermost { is_estimate(entry) } else { is_unknown(&entry.0) }
        };
        let (moved, kept) = found.atoms().iter().cloned().partition(is_moved);
        let bound = self.bound(
            Expr::of_parts(0.0, Vec::new(), moved),
            sense,
            self.range_of(&*measure, &loss),
            &text,
        );
        Ok(Expr::of_parts(found.constant(), found.linear().to_vec(), kept) + bound)
    }

    /// As `Ranges` has it, but with a measure between the least and the largest of its loss.
    fn range(&self, expr: &Expr) -> Limits {
        let mut range = self.ranges.analysis(&expr.split_affine().0).range;
        for (atom, weight) in expr.atoms() {
            let own = match measure::of(&atom.operation) {
                Some(measure) => self.range_of(&*measure, &atom.arguments[0]),
                None => self.ranges.analysis(&Expr::of_atom(Arc::clone(atom))).range,
            };
            range = range.plus(own, *weight);
        }
        range
    }

    fn range_of(&self, measure: &dyn RiskMeasure, loss: &Expr) -> Limits {
        if measure.is_monetary() { self.range(loss) } else { Limits::at_least(0.0) }
    }

    /// A variable that a row keeps on the harmless side of `expr`.
    fn bound(&mut self, expr: Expr, sense: Sense, range: Limits, text: &str) -> Expr {
        // Only a whole term is known to lie in the range, and only its sign is of use.
        let is_whole =
            matches!(expr.atoms(), [(_, 1.0)]) && expr.atoms()[0].0.operation.is_measure();
        let variable = self.variable(if is_whole && range.lower == 0.0 {
            Limits::at_least(0.0)
        } else {
            Limits::OPEN
        });
        let relation = match sense {
            Sense::Minimized => Relation::AtLeast,
            Sense::Maximized => Relation::AtMost,
            Sense::Neither => Relation::Equal,
        };
        if sense == Sense::Neither
            && !expr.atoms().iter().all(|entry| entry.0.operation.is_measure())
        {
            self.refuse(format!("`{text}` is an estimate, and stands where it is not known whether more of it is better"));
        }
        self.require(Constraint::Certain(vec![((&variable - expr).tidied(), relation)]));
        variable
    }

    fn measure(
        &mut self,
        measure: &dyn RiskMeasure,
        loss: &Expr,
        sense: Sense,
        stays: bool,
        text: &str,
    ) -> Result<Expr, Error> {
        let (laws, is_mean) = (self.laws, measure.theorem() == Some(Theorem::Mean));
        let misuse = format!(
            "`{text}` is convex, so it may be minimized or limited from above, but here more of it is better"
        );
        let theorem = measure.theorem().filter(|_| !(is_mean && stays && is_linear(loss)));
        self.findings.proofs.push((self.owner, Ok(Vec::from_iter(theorem))));
        if !(is_mean && stays)
            && let Some(exact) = closed_form(measure, loss, laws)?
        {
            let proof = match theorem {
                None => Ok(vec![if exact.is_affine() { Theorem::Quantile } else { Theorem::Cone }]),
                Some(_) if !is_mean && sense != Sense::Minimized => Err(misuse),
                Some(_) => Ok(Vec::new()),
            };
            self.findings.proofs.push((self.owner, proof));
            return Ok(exact);
        }
        match measure.form(loss, sense, &mut |bounds| self.variable(bounds)) {
            Some(Form::Mean(outside, inside)) => {
                if measure.level().is_some() && loss.contents().recourse {
                    self.findings.losses += loss;
                }
                if let Some(doubt) = self.doubt(&inside, sense) {
                    self.findings
                        .proofs
                        .push((self.owner, Err(format!("what `{text}` averages {doubt}"))));
                }
                Ok(outside + self.expected(&inside, sense, stays)?)
            }
            Some(Form::Chance(..)) if loss.contents().recourse => Err(Error::new(format!(
                "`{text}` has recourse in it, which a value at risk cannot have"
            ))
            .with_hint("use CVaR, which is convex")),
            Some(Form::Chance(value, surplus, level)) => {
                self.require(Constraint::Chance(
                    vec![Surplus { expr: surplus.tidied(), row: 0, sign: 1.0 }],
                    level,
                ));
                Ok(value)
            }
            None if measure.theorem().is_none() => {
                self.refuse(format!(
                    "`{text}` stands where it is not known whether more of it is better"
                ));
                Ok(Expr::default())
            }
            None => {
                self.refuse(misuse);
                Ok(Expr::default())
            }
        }
    }
}
