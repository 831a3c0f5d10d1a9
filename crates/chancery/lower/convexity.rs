//! What is proved of a lowered model.

use chancery_core::internal::listed;
use chancery_model::internal::{Algebra, Constraint, Objective, Surplus};
use chancery_model::{Convexity, Error, Expr, Verdict};

use super::chance::LoweredProbability;
use super::lowered::{LoweredConstraint, LoweredModel, LoweredObjective};
use crate::probability::Argument;
use crate::theorem::verdict;

impl LoweredModel<'_> {
    /// The verdict on the objective, and then that on each constraint.
    pub fn verdicts(&self) -> impl Iterator<Item = Verdict> {
        self.proofs.iter().map(|proof| verdict(proof, false))
    }

    /// The verdict on the whole model.
    pub fn verdict(&self) -> Verdict {
        let doubts: Vec<usize> =
            (0..self.proofs.len()).filter(|&at| self.proofs[at].is_err()).collect();
        let proof = match self.proofs.iter().cloned().collect::<Result<Vec<_>, _>>() {
            Ok(each) => Ok(each.concat()),
            Err(first) => {
                let name = |&at: &usize| match at.checked_sub(1) {
                    Some(at) => format!("`{}`", self.model.constraints[at].0),
                    None => "the objective".into(),
                };
                let names = listed(&Vec::from_iter(doubts.iter().map(name)), 5);
                Err(format!("convexity is not proved for {names}: {first}"))
            }
        };
        let whole = verdict(&proof, true);
        if proof.is_err() || !self.model.has_integers() {
            return whole;
        }
        let reason = match whole.convexity {
            Convexity::Linear => "branch and bound, on relaxations that are linear".into(),
            _ => format!(
                "branch and bound, on relaxations that are solved globally: {}",
                whole.reason
            ),
        };
        Verdict::new(whole.convexity, reason.into())
    }

    /// The chance constraints that no theorem covers.
    pub fn unproved_probabilities(&self) -> Vec<usize> {
        let is_unproved = |at: &usize| matches!(&self.parts[*at], LoweredConstraint::Chance(joint) if joint.proof.is_err());
        (0..self.parts.len()).filter(is_unproved).collect()
    }

    fn probabilities(&self) -> impl Iterator<Item = (&[Surplus], &LoweredProbability)> {
        let objective = match (&self.model.objective, &self.objective) {
            (Some(Objective::Probability(event)), LoweredObjective::Probability(joint)) => {
                Some((&event[..], joint))
            }
            _ => None,
        };
        let constraints =
            self.model.constraints.iter().zip(&self.parts).filter_map(|pair| match pair {
                ((_, Constraint::Chance(event, _)), LoweredConstraint::Chance(joint)) => {
                    Some((&event[..], joint))
                }
                _ => None,
            });
        constraints.chain(objective)
    }

    /// The number of factors whose probability is an estimate.
    pub fn sampled_factors(&self) -> usize {
        let factors = self.probabilities().flat_map(|(_, joint)| &joint.parts.factors);
        factors.filter(|factor| !factor.estimator.is_exact()).count()
    }

    /// The rows of all factors in which some decision is no mere right-hand side, each in its own spread.
    pub fn mixed_rows(&self) -> Vec<Expr> {
        let mut rows = Vec::new();
        for (event, joint) in self.probabilities() {
            let arguments = joint.parts.factors.iter().map(|factor| &factor.arguments);
            let is_mixed =
                |own: &&Vec<Argument>| own.iter().any(|own| matches!(own, Argument::Value(..)));
            for argument in arguments.filter(is_mixed).flatten() {
                let Argument::Margin(margin) = argument else { continue };
                rows.extend(margin.rows.iter().map(|row| event[row.surplus].expr.scaled(row.rate)));
            }
        }
        rows
    }

    /// Refuses a two-stage model that is not proved convex.
    pub fn check_solvable(&self) -> Result<(), Error> {
        let mut doubts = self
            .proofs
            .iter()
            .enumerate()
            .filter_map(|(at, proof)| Some((at, proof.as_ref().err()?)));
        let Some((at, doubt)) = doubts.next().filter(|_| self.second_stage.is_some()) else {
            return Ok(());
        };
        let error = Error::new(format!(
            "a two-stage model must be convex, and this is not proved to be: {doubt}"
        ));
        Err(self.model.blame(
            at.checked_sub(1),
            error.with_hint("decomposition cuts by tangents, which need convexity"),
        ))
    }
}
