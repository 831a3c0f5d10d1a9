//! From a model to a numeric problem, and from that problem's solution back to the model's terms.

mod chance;
mod probability;
mod recourse;
mod smooth;
mod standing;
mod terms;

use chancery_solver::Problem;
use chancery_two_stage::internal::SecondStage;

pub use standing::Standing;

use crate::error::Error;
use crate::expr::{Expr, Operation, Range};
use crate::model::{Constraint, Model, Objective};
use crate::row::{Relation, Row};
use chance::Joint;
use recourse::Later;
use smooth::{Lowering, Wish};

/// A constraint of the problem, and the rise of its limit per unit rise of a model's right side.
type Link = (usize, f64);

enum Part {
    Certain(Vec<Link>),
    Chance(Joint),
    Later,
}

enum Goal {
    /// To be minimized.
    Cost(Expr),
    Probability(Joint),
    /// With what the first stage's true cost exceeds its linear stand-in by.
    TwoStages(Expr),
}

/// A model in the form that the methods take. The model's variables come first in the problem.
pub struct Numeric<'a> {
    /// The problem, or its first stage. It minimizes the negative of a gain.
    pub problem: Problem,
    /// The second stage, if there is one.
    pub second_stage: Option<SecondStage>,
    /// The parts of the model for which the rules prove no convexity.
    pub doubts: Vec<String>,
    model: &'a Model,
    goal: Goal,
    parts: Vec<Part>,
}

impl<'a> Numeric<'a> {
    /// Translates the model, or returns the first mistake made in building it.
    pub fn new(model: &'a Model) -> Result<Self, Error> {
        if let Some(mistake) = &model.mistake {
            return Err(mistake.clone());
        }
        let objective = model.objective.as_ref().ok_or_else(|| {
            Error::new("the model has no objective").with_hint("minimize or maximize something")
        })?;
        let mut lowering = Lowering::new(model, implied_ranges(model));
        let mut later = has_two_stages(model).then(|| Later::new(model.recourse.clone()));
        let goal = goal(&mut lowering, later.as_mut(), objective)
            .map_err(|error| model.blame(None, error))?;
        let mut doubts = Vec::from_iter(lowering.take_doubt().then_some(None));
        let mut parts = Vec::new();
        for (index, (name, constraint)) in model.constraints.iter().enumerate() {
            let part = match (constraint, &mut later) {
                (Constraint::Later(row), Some(later)) => {
                    later.add_row(&mut lowering, name, row).map(|()| Part::Later)
                }
                (Constraint::Certain(row) | Constraint::Later(row), _) => {
                    Ok(Part::Certain(certain(&mut lowering, row)))
                }
                (Constraint::Chance(event, level), None) => {
                    Joint::new(&mut lowering, event, Some(*level)).map(Part::Chance)
                }
                (Constraint::Chance(..), Some(_)) => Err(probability_with_recourse()),
            };
            parts.push(part.map_err(|error| model.blame(Some(index), error))?);
            doubts.extend(lowering.take_doubt().then_some(Some(index)));
        }
        if let Some(&part) = doubts.first().filter(|_| later.is_some()) {
            let error =
                Error::new("a two-stage model must be convex, and this is not proved to be");
            return Err(model.blame(
                part,
                error.with_hint("decomposition cuts by tangents, which need convexity"),
            ));
        }
        lowering.start_at(&model.starts);
        let second_stage = later.map(|later| later.finish(&lowering));
        let doubts = doubts
            .into_iter()
            .map(|part| {
                part.map_or("the objective".into(), |at| format!("`{}`", model.constraints[at].0))
            })
            .collect();
        Ok(Self { problem: lowering.problem, second_stage, doubts, model, goal, parts })
    }

    /// The model's name for each of the problem's constraints that has one.
    pub fn constraint_names(&self) -> Vec<Option<String>> {
        let mut names = Vec::new();
        for ((name, _), part) in self.model.constraints.iter().zip(&self.parts) {
            let (Part::Certain(links) | Part::Chance(Joint { links, .. })) = part else { continue };
            for &(constraint, _) in links {
                names.resize(names.len().max(constraint + 1), None);
                names[constraint] = Some(name.clone());
            }
        }
        names
    }
}

fn has_two_stages(model: &Model) -> bool {
    let has_later_row =
        model.constraints.iter().any(|constraint| matches!(constraint.1, Constraint::Later(_)));
    let has_later_cost = matches!(&model.objective, Some(Objective::Minimize(expr) | Objective::Maximize(expr)) if expr.folded(&model.means).is_none());
    !model.recourse.is_empty() || has_later_row || has_later_cost
}

fn probability_with_recourse() -> Error {
    Error::new("a probability in a model with recourse is not supported")
        .with_hint("keep the recourse costs or the probability, but not both")
}

fn goal(
    lowering: &mut Lowering,
    later: Option<&mut Later>,
    objective: &Objective,
) -> Result<Goal, Error> {
    let mut cost = match objective {
        Objective::Minimize(cost) => cost.clone(),
        Objective::Maximize(gain) => -gain,
        Objective::Probability(_) if later.is_some() => return Err(probability_with_recourse()),
        Objective::Probability(event) => {
            return Joint::new(lowering, event, None).map(Goal::Probability);
        }
    };
    let Some(later) = later else {
        let cost = cost.folded(&lowering.model.means).unwrap_or(cost);
        lowering.minimize(&cost);
        return Ok(Goal::Cost(cost));
    };
    let expectations =
        cost.atoms.extract_if(.., |entry| entry.0.operation == Operation::Expectation);
    let expected: Expr = expectations.map(|(atom, weight)| atom.arguments[0].scaled(weight)).sum();
    let certain = later.add_cost(lowering, &expected)?;
    let linear = lowering.linear_stand_in(&cost, Wish::Small).unwrap_or_default();
    lowering.minimize(&(&linear + certain).tidied());
    Ok(Goal::TwoStages((cost - linear).tidied()))
}

fn certain(lowering: &mut Lowering, row: &Row) -> Vec<Link> {
    let link = |(difference, relation): &(Expr, Relation)| match relation {
        Relation::Equal => (lowering.equal_zero(difference), 1.0),
        Relation::AtLeast => (lowering.nonnegative(difference), 1.0),
        Relation::AtMost => (lowering.nonnegative(&-difference), -1.0),
    };
    row.sides.iter().map(link).collect()
}

/// The variables' bounds, tightened by the rows that have a single variable.
fn implied_ranges(model: &Model) -> Vec<Range> {
    let mut ranges = model.bounds.clone();
    for (_, constraint) in &model.constraints {
        let Constraint::Certain(row) = constraint else { continue };
        for (difference, relation) in row.sides.iter().filter(|side| side.0.is_affine()) {
            let [(symbol, a)] = difference.linear[..] else { continue };
            let (range, limit) = (&mut ranges[symbol.index], -difference.constant / a);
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
