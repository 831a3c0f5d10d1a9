//! A model as the numeric problem that the methods take.

use chancery_core::internal::Limits;
use chancery_model::internal::{Algebra, Constraint, Description, Objective, Operation, Relation};
use chancery_model::{Error, Expr};
use chancery_solver::Problem;
use chancery_two_stage::internal::SecondStage;

use super::chance::LoweredProbability;
use super::recourse::SecondStageBuilder;
use super::reformulation::{self, Link, Reformulation};
use super::sense::Sense;
use super::terms::fraction;
use crate::probability::Randomness;
use crate::theorem::{Proof, Theorem};

pub(super) enum LoweredConstraint {
    Certain(Vec<Link>),
    Chance(LoweredProbability),
    SecondStage,
}

pub(super) enum LoweredObjective {
    /// To be minimized.
    Cost(Expr),
    Probability(LoweredProbability),
    /// With what the first stage's true cost exceeds its linear stand-in by.
    TwoStages(Expr),
}

/// A model in the form that the methods take. The model's variables come first in the problem.
pub(crate) struct LoweredModel<'a> {
    /// The problem, or its first stage. It minimizes the negative of a gain.
    pub problem: Problem,
    /// The second stage, if there is one.
    pub second_stage: Option<SecondStage>,
    pub(super) model: &'a Description,
    /// For the objective, and then for each constraint.
    pub(super) proofs: Vec<Proof>,
    /// If the model has a probability.
    pub(super) randomness: Option<Randomness<'a>>,
    /// Of the model's variables.
    pub(super) ranges: Vec<Limits>,
    /// The number of all variables, and what the auxiliary ones stand for.
    auxiliary: (usize, Vec<(usize, Expr)>),
    pub(super) objective: LoweredObjective,
    pub(super) parts: Vec<LoweredConstraint>,
}

impl<'a> LoweredModel<'a> {
    /// Translates the model, or returns the first mistake made in building it.
    pub fn new(model: &'a Description) -> Result<Self, Error> {
        let (stated, ranges) = (model.checked_objective()?, implied_ranges(model));
        model.check_no_recourse_in_probability(
            "the model can only be solved, checked or exported",
        )?;
        let has_probability = matches!(stated, Objective::Probability(_))
            || model.constraints.iter().any(|entry| matches!(entry.1, Constraint::Chance(..)));
        let randomness = has_probability.then(|| Randomness::new(model)).transpose()?;
        let mut reformulation = Reformulation::new(model, ranges.clone());
        let mut second =
            model.has_two_stages().then(|| SecondStageBuilder::new(model.recourse.clone()));
        let objective = match (stated, &randomness) {
            (Objective::Probability(event), Some(randomness)) if second.is_none() => {
                LoweredProbability::new(&mut reformulation, randomness, event, None)
                    .map(LoweredObjective::Probability)
            }
            _ => cost(&mut reformulation, second.as_mut(), stated),
        };
        let objective = objective.map_err(|error| model.blame(None, error))?;
        let mut proofs = vec![both(
            match &objective {
                LoweredObjective::Probability(joint) => joint.proof.clone(),
                LoweredObjective::TwoStages(_) => Ok(vec![Theorem::Recourse]),
                LoweredObjective::Cost(_) => Ok(Vec::new()),
            },
            reformulation.take_proof(),
        )];
        let mut parts = Vec::new();
        for (index, (name, constraint)) in model.constraints.iter().enumerate() {
            let part = match (constraint, &mut second, &randomness) {
                (Constraint::SecondStage(row), Some(second), _) => second
                    .add_row(&mut reformulation, name, row)
                    .map(|()| LoweredConstraint::SecondStage),
                (Constraint::Certain(row) | Constraint::SecondStage(row), ..) => {
                    Ok(LoweredConstraint::Certain(certain(&mut reformulation, row)))
                }
                (Constraint::Chance(event, level), _, Some(randomness)) => {
                    LoweredProbability::new(&mut reformulation, randomness, event, Some(*level))
                        .map(LoweredConstraint::Chance)
                }
                (Constraint::Chance(..), _, None) => Ok(LoweredConstraint::Certain(Vec::new())),
            };
            let part = part.map_err(|error| model.blame(Some(index), error))?;
            let own = if let LoweredConstraint::Chance(joint) = &part {
                joint.proof.clone()
            } else {
                Ok(Vec::new())
            };
            proofs.push(both(own, reformulation.take_proof()));
            parts.push(part);
        }
        if let (LoweredObjective::Cost(cost), Err(_)) = (&objective, &proofs[0])
            && fraction(cost).is_some_and(|parts| reformulation.problem.declare_fraction(parts))
        {
            proofs[0] = Ok(vec![Theorem::CharnesCooper]);
        }
        reformulation.start_at(&model.starts);
        let second_stage = second.map(|second| second.finish(&reformulation));
        let auxiliary = (reformulation.ranges().len(), reformulation.definitions);
        Ok(Self {
            auxiliary,
            problem: reformulation.problem,
            second_stage,
            model,
            proofs,
            randomness,
            ranges,
            objective,
            parts,
        })
    }

    /// The number of the model's named variables.
    pub fn variables(&self) -> usize {
        self.model.declarations.last().map_or(0, |last| last.indices.end)
    }

    /// A decision, followed by the auxiliary values that it implies.
    pub fn completed(&self, mut x: Vec<f64>) -> Vec<f64> {
        x.resize(self.auxiliary.0, 0.0);
        reformulation::complete(&self.auxiliary.1, &mut x);
        x
    }

    /// The model's name for each of the problem's constraints that has one.
    pub fn constraint_names(&self) -> Vec<Option<String>> {
        let mut names = Vec::new();
        for ((name, _), part) in self.model.constraints.iter().zip(&self.parts) {
            let links: Vec<Link> = match part {
                LoweredConstraint::Certain(links) => links.clone(),
                LoweredConstraint::Chance(joint) => joint.rows.iter().map(|row| row.1).collect(),
                LoweredConstraint::SecondStage => continue,
            };
            for (constraint, _) in links {
                names.resize(names.len().max(constraint + 1), None);
                names[constraint] = Some(name.clone());
            }
        }
        names
    }
}

fn both(first: Proof, second: Proof) -> Proof {
    Ok([first?, second?].concat())
}

fn cost(
    reformulation: &mut Reformulation,
    second: Option<&mut SecondStageBuilder>,
    objective: &Objective,
) -> Result<LoweredObjective, Error> {
    let cost = match objective {
        Objective::Minimize(cost) => cost.clone(),
        Objective::Maximize(gain) => -gain,
        Objective::Probability(_) => {
            let error = Error::new("a model with recourse cannot maximize a probability");
            return Err(error.with_hint(
                "minimize the expected cost, and ask for the probability as P(...) >= p",
            ));
        }
    };
    let Some(second) = second else {
        let cost = reformulation.model.folded(&cost).unwrap_or(cost);
        reformulation.minimize(&cost);
        return Ok(LoweredObjective::Cost(cost));
    };
    let (expectations, others): (Vec<_>, Vec<_>) =
        cost.atoms().iter().cloned().partition(|entry| entry.0.operation == Operation::Expectation);
    let expected: Expr =
        expectations.iter().map(|(atom, weight)| atom.arguments[0].scaled(*weight)).sum();
    let cost = Expr::of_parts(cost.constant(), cost.linear().to_vec(), others);
    let certain = second.add_cost(reformulation, &expected)?;
    let linear = reformulation.linear_bound(&cost, Sense::Minimized).unwrap_or_default();
    reformulation.minimize(&(&linear + certain).tidied());
    Ok(LoweredObjective::TwoStages((cost - linear).tidied()))
}

fn certain(reformulation: &mut Reformulation, row: &[(Expr, Relation)]) -> Vec<Link> {
    let link = |(difference, relation): &(Expr, Relation)| match relation {
        Relation::Equal => (reformulation.equal_zero(difference), 1.0),
        Relation::AtLeast => (reformulation.nonnegative(difference), 1.0),
        Relation::AtMost => (reformulation.nonnegative(&-difference), -1.0),
    };
    row.iter().map(link).collect()
}

/// The variables' bounds, tightened by the rows that have a single variable.
pub(crate) fn implied_ranges(model: &Description) -> Vec<Limits> {
    let mut ranges = model.bounds.clone();
    for (_, constraint) in &model.constraints {
        let Constraint::Certain(row) = constraint else { continue };
        for (difference, relation) in row.iter().filter(|side| side.0.is_affine()) {
            let [(symbol, a)] = difference.linear()[..] else { continue };
            let (range, limit) = (&mut ranges[symbol.index], -difference.constant() / a);
            if *relation == Relation::Equal || (*relation == Relation::AtLeast) == (a > 0.0) {
                range.lower = range.lower.max(limit);
            }
            if *relation == Relation::Equal || (*relation == Relation::AtMost) == (a > 0.0) {
                range.upper = range.upper.min(limit);
            }
        }
    }
    ranges
}
