//! A model with its risk measures rewritten.

use std::borrow::Cow;
use std::sync::Arc;

use chancery_core::internal::tolerance;
use chancery_model::internal::{Algebra, Atom, Constraint, Description, Objective, Operation};
use chancery_model::{Convexity, Error, Expr, Verdict};

use super::findings::Findings;
use super::outcomes::Accuracy;
use super::ranges::Ranges;
use super::rewriter::Rewriter;
use super::second_stage::{expected_costs, is_classical};
use crate::lower::implied_ranges;
use crate::probability::{LawKind, Randomness};
use crate::theorem::{Theorem, verdict};

/// The entries up to which an average is written out, without and with integer variables.
const FEW_ENTRIES: usize = 20_000;
const FEW_FOR_INTEGERS: usize = 400_000;

/// An average is faster than a second stage where a kink has more random coefficients than this, and
/// for a finite law more entries than that.
const MANY_COEFFICIENTS: usize = 2;
const MANY_ENTRIES: usize = 100_000;

pub(crate) struct Reduction {
    /// The stated variables and constraints come first. Any expectation left is a term of the objective
    /// or of a row, and belongs to the second stage.
    pub model: Description,
    pub(super) findings: Findings,
}

impl Reduction {
    /// Nothing if the model is best lowered as it stands. If it `keeps_two_stages`, the objective's
    /// expectations stay a second stage wherever they can.
    pub fn new(stated: &Description, keeps_two_stages: bool) -> Result<Option<Self>, Error> {
        let objective = stated.checked_objective()?;
        let has_second_stage = keeps_two_stages || !stated.recourse.is_empty();
        let is_classical = is_classical(stated);
        let is_folded = |cost: Expr| stated.folded(&cost.expected()).is_some();
        if is_classical && (has_second_stage || expected_costs(stated).all(is_folded)) {
            return Ok(None);
        }
        let laws = &Randomness::new(stated)?;
        if is_classical && !gains_by_averages(stated, laws) {
            return Ok(None);
        }
        let mut rewriter = Rewriter {
            laws,
            model: stated.clone(),
            ranges: Ranges::new(stated, implied_ranges(stated)),
            has_second_stage,
            most_written: if stated.has_integers() { FEW_FOR_INTEGERS } else { FEW_ENTRIES },
            owner: None,
            findings: Findings::default(),
            known: Default::default(),
        };
        rewriter.model.objective =
            Some(rewriter.objective(objective).map_err(|error| stated.blame(None, error))?);
        for (index, (_, constraint)) in stated.constraints.iter().enumerate() {
            rewriter.owner = Some(index);
            let rewritten = rewriter
                .constraint(constraint)
                .map_err(|error| stated.blame(Some(index), error))?;
            rewriter.model.constraints[index].1 = rewritten;
        }
        rewriter.check_second_stage();
        Ok(Some(Self { model: rewriter.model, findings: rewriter.findings }))
    }

    /// Refuses a model that has no form to solve.
    pub fn check_solvable(&self) -> Result<(), Error> {
        let Some((owner, why)) = &self.findings.refusal else { return Ok(()) };
        let error = Error::new(format!(
            "this model must be convex to be solved, and is not proved to be: {why}"
        ));
        Err(self.model.blame(*owner, error))
    }

    /// The model with nothing in it that lowering cannot take. What is left out was checked in every outcome.
    pub fn to_check(&self) -> Cow<'_, Description> {
        if is_classical(&self.model) {
            return Cow::Borrowed(&self.model);
        }
        let (mut model, first_stage) = (self.model.without_second_stage(), |expr: &Expr| {
            let atoms = expr.atoms().iter().filter(|entry| !entry.0.contents.expectation);
            Expr::of_parts(expr.constant(), expr.linear().to_vec(), atoms.cloned().collect())
        });
        model.constraints.clone_from(&self.model.constraints);
        for (_, constraint) in &mut model.constraints {
            match constraint {
                Constraint::Certain(row) => {
                    row.iter_mut().for_each(|side| side.0 = first_stage(&side.0))
                }
                Constraint::SecondStage(_) => *constraint = Constraint::Certain(Vec::new()),
                Constraint::Chance(..) => {}
            }
        }
        if let Some(Objective::Minimize(expr) | Objective::Maximize(expr)) = &mut model.objective {
            *expr = first_stage(expr);
        }
        Cow::Owned(model)
    }

    /// Whether it has the same variables as the stated model, and nothing that is estimated.
    pub fn is_closed_form(&self, stated: &Description) -> bool {
        let Findings { refusal, accuracy, .. } = &self.findings;
        self.model.bounds.len() == stated.bounds.len()
            && refusal.is_none()
            && accuracy.is_none()
            && is_classical(&self.model)
    }

    pub(super) fn has_chance(&self) -> bool {
        self.model.constraints.iter().any(|entry| matches!(entry.1, Constraint::Chance(..)))
    }

    /// The default tolerance, unless that is for the solver to choose.
    pub fn tolerance(&self) -> Option<f64> {
        match self.findings.accuracy? {
            Accuracy::Sampled => Some(tolerance::SAMPLED_SCENARIOS),
            _ if self.has_chance() || !self.model.recourse.is_empty() => None,
            Accuracy::Quadrature => Some(10.0 * tolerance::EXACT),
            Accuracy::Exact => Some(tolerance::EXACT),
        }
    }

    /// What lowering proved of a part, or with no `owner` of the whole, in the terms of the risk measures.
    pub fn verdict(&self, owner: Option<Option<usize>>, lowered: Verdict) -> Verdict {
        let is_own = |part: &Option<usize>| owner.is_none_or(|owner| owner == *part);
        let proofs =
            self.findings.proofs.iter().filter(|entry| is_own(&entry.0)).map(|entry| &entry.1);
        let refusal = self.findings.refusal.as_ref().filter(|refusal| is_own(&refusal.0));
        if refusal.is_some() || lowered.convexity == Convexity::NotProved {
            let doubt =
                refusal.map(|own| &own.1).or(proofs.clone().find_map(|proof| proof.as_ref().err()));
            return doubt
                .map_or(lowered, |doubt| Verdict::new(Convexity::NotProved, doubt.clone().into()));
        }
        let theorems = Vec::from_iter(proofs.flatten().flatten().copied());
        if theorems.is_empty() {
            return lowered;
        }
        let is_plain = |theorem: Theorem| {
            [false, true]
                .iter()
                .any(|&all| verdict(&Ok(vec![theorem]), all).reason == lowered.reason)
        };
        let own = verdict(&Ok(theorems), true);
        match [Theorem::Linear, Theorem::Rules].into_iter().any(is_plain) {
            true => own,
            false => Verdict::new(
                Convexity::Convex,
                format!("{}; {}", own.reason, lowered.reason).into(),
            ),
        }
    }

    /// The verdicts on the stated objective and constraints, from those on all of this model's.
    pub fn verdicts(&self, mut lowered: Vec<Verdict>) -> Vec<Verdict> {
        let added = lowered.split_off(lowered.len() - self.findings.owners.len());
        for (owner, found) in self.findings.owners.iter().zip(added) {
            let own = &mut lowered[owner.map_or(0, |at| at + 1)];
            if own.convexity != Convexity::NotProved && found.convexity != Convexity::Linear {
                *own = found;
            }
        }
        let each = lowered.into_iter().enumerate();
        each.map(|(at, found)| self.verdict(Some(at.checked_sub(1)), found)).collect()
    }
}

/// For a model with no recourse variable: whether all that it averages has a closed form or one continuous
/// variable, or something has many random coefficients.
fn gains_by_averages(model: &Description, laws: &Randomness) -> bool {
    let costs = Vec::from_iter(expected_costs(model));
    let whole = |entry: &(Arc<Atom>, f64)| Expr::of_atom(Arc::clone(&entry.0));
    let terms = costs.iter().flat_map(|cost| cost.atoms()).map(whole);
    let terms =
        Vec::from_iter(terms.filter(|term| model.folded(&term.clone().expected()).is_none()));
    let is_exact = |term: &Expr| {
        let (elements, atom) = (term.elements(), &term.atoms()[0].0);
        let is_positive_part = atom.operation != Operation::Product
            && atom.arguments.len() <= 2
            && atom.arguments.iter().all(|own| own.coefficients().is_some());
        match (&elements[..], laws.kind(elements[0])) {
            ([_], LawKind::Normal | LawKind::Marginal(_)) => true,
            _ => is_positive_part && laws.elliptical(&elements).is_some(),
        }
    };
    let has_many_coefficients = |term: &Expr| {
        let products = term.atoms()[0].0.arguments.iter().flat_map(|own| own.atoms());
        let count = products.filter(|entry| entry.0.operation == Operation::Product).count();
        let outcomes = laws.law(term.elements()[0]).0.as_discrete().map(|table| table.1.len());
        count > MANY_COEFFICIENTS && outcomes.is_none_or(|outcomes| count * outcomes > MANY_ENTRIES)
    };
    terms.iter().all(is_exact) || terms.iter().any(has_many_coefficients)
}
