//! Rewrites the objective and each constraint, and checks the second stage that is left.

use std::sync::Arc;

use chancery_model::internal::{Algebra, Atom, Constraint, Objective, Operation, Relation};
use chancery_model::{Error, Expr};

use super::state::Rewriter;
use crate::lower::Sense;
use crate::risk::certainty::WorstCase;
use crate::risk::second_stage::{expected_costs, is_classical};
use crate::theorem::Theorem;

fn sense_of(relation: Relation) -> Sense {
    match relation {
        Relation::AtLeast => Sense::Maximized,
        Relation::AtMost => Sense::Minimized,
        Relation::Equal => Sense::Neither,
    }
}

impl Rewriter<'_> {
    pub fn objective(&mut self, stated: &Objective) -> Result<Objective, Error> {
        Ok(match stated {
            Objective::Minimize(cost) => {
                Objective::Minimize(self.rewritten(cost, Sense::Minimized, true)?)
            }
            Objective::Maximize(gain) => {
                Objective::Maximize(self.rewritten(gain, Sense::Maximized, true)?)
            }
            Objective::Probability(event) => {
                let mut event = event.clone();
                for side in &mut event {
                    side.expr = self.rewritten(&side.expr, Sense::Maximized, false)?;
                }
                Objective::Probability(event)
            }
        })
    }

    pub fn constraint(&mut self, stated: &Constraint) -> Result<Constraint, Error> {
        let (mut constraint, is_certain) =
            (stated.clone(), matches!(stated, Constraint::Certain(_)));
        match &mut constraint {
            Constraint::Certain(row) | Constraint::SecondStage(row) => {
                for (difference, relation) in
                    row.iter_mut().filter(|side| side.0.contents().expectation)
                {
                    *difference = self.rewritten(difference, sense_of(*relation), is_certain)?;
                    let is_mean =
                        |entry: &(Arc<Atom>, f64)| entry.0.operation == Operation::Expectation;
                    if is_certain
                        && *relation == Relation::Equal
                        && !difference.atoms().iter().all(is_mean)
                    {
                        let error = Error::new(
                            "an equality must be linear, and this risk measure or expectation is not",
                        );
                        return Err(error
                            .with_hint("write <= or >=, whichever the objective presses against"));
                    }
                }
            }
            Constraint::Chance(event, level) => {
                for side in event.iter_mut().filter(|side| side.expr.contents().expectation) {
                    side.expr = self.rewritten(&side.expr, Sense::Maximized, false)?;
                }
                if *level == 1.0 {
                    let worst = WorstCase { laws: self.laws, ranges: &self.ranges };
                    let rows = event
                        .iter()
                        .map(|side| worst.rows(&side.expr))
                        .collect::<Result<Vec<_>, _>>()?;
                    self.findings.proofs.push((self.owner, Ok(vec![Theorem::WorstCase])));
                    return Ok(Constraint::Certain(
                        rows.concat().into_iter().map(|row| (row, Relation::AtLeast)).collect(),
                    ));
                }
            }
        }
        Ok(constraint)
    }

    /// A second stage that is no plain linear program is solved on some outcomes, so it must be convex in all.
    pub fn check_second_stage(&mut self) {
        if is_classical(&self.model) {
            return;
        }
        let mut parts =
            Vec::from_iter(expected_costs(&self.model).map(|cost| (None, cost, Sense::Minimized)));
        let stated = self.laws.model.constraints.len();
        for (index, (_, constraint)) in self.model.constraints.iter().enumerate() {
            let owner =
                index.checked_sub(stated).map_or(Some(index), |added| self.findings.owners[added]);
            match constraint {
                Constraint::SecondStage(row) => {
                    parts.extend(row.iter().map(|side| (owner, side.0.clone(), sense_of(side.1))))
                }
                Constraint::Certain(row) => {
                    for (difference, relation) in row {
                        let means = difference
                            .atoms()
                            .iter()
                            .filter(|entry| entry.0.operation.is_measure());
                        parts.extend(means.map(|(atom, a)| {
                            (owner, atom.arguments[0].scaled(*a), sense_of(*relation))
                        }));
                    }
                }
                Constraint::Chance(..) => {}
            }
        }
        for (owner, expr, sense) in parts {
            let Some(doubt) = self.doubt(&expr, sense) else {
                self.findings.proofs.push((
                    owner,
                    Ok(Vec::from_iter((!expr.is_affine()).then_some(Theorem::Mean))),
                ));
                continue;
            };
            let is_culprit = |term: &Expr| self.doubt(term, sense).is_some();
            let terms =
                expr.atoms().iter().map(|(atom, a)| Expr::of_atom(Arc::clone(atom)).scaled(*a));
            let text = self
                .model
                .text(&terms.into_iter().find(is_culprit).unwrap_or_else(|| expr.clone()));
            self.owner = owner;
            self.refuse(format!("in the second stage, `{text}` {doubt}"));
        }
    }
}
