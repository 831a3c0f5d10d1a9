//! From a model to a numeric problem, and from that problem's solution back to the model's terms.

mod chance;
mod probability;
mod smooth;
mod standing;
mod terms;

use chancery_solver::Problem;

pub use standing::Standing;

use crate::error::Error;
use crate::expr::{Expr, Range};
use crate::model::{Constraint, Model, Objective};
use crate::row::{Relation, Row};
use chance::Joint;
use smooth::Lowering;

/// A constraint of the problem, and the rise of its limit per unit rise of a model's right side.
type Link = (usize, f64);

enum Part {
    Certain(Vec<Link>),
    Chance(Joint),
}

/// A model in the form that the methods take. The model's variables come first in the problem.
pub struct Numeric<'a> {
    /// The problem. It minimizes the negative of a gain.
    pub problem: Problem,
    /// The parts of the model for which the rules prove no convexity.
    pub doubts: Vec<String>,
    model: &'a Model,
    objective: Option<Joint>,
    parts: Vec<Part>,
}

impl<'a> Numeric<'a> {
    /// Translates the model, or returns the first mistake made in building it.
    pub fn new(model: &'a Model) -> Result<Self, Error> {
        if let Some(mistake) = &model.mistake {
            return Err(mistake.clone());
        }
        let mut lowering = Lowering::new(model, implied_ranges(model));
        let mut objective = None;
        match &model.objective {
            None => {
                return Err(Error::new("the model has no objective")
                    .with_hint("minimize or maximize something"));
            }
            Some(Objective::Minimize(cost)) => lowering.minimize(cost),
            Some(Objective::Maximize(gain)) => lowering.minimize(&-gain),
            Some(Objective::Probability(event)) => {
                objective = Some(Joint::new(&mut lowering, event, None)?)
            }
        }
        let mut doubts = Vec::from_iter(lowering.take_doubt().then(|| "the objective".to_owned()));
        let mut parts = Vec::new();
        for (name, constraint) in &model.constraints {
            parts.push(match constraint {
                Constraint::Certain(row) => Part::Certain(certain(&mut lowering, row)),
                Constraint::Chance(event, level) => Part::Chance(
                    Joint::new(&mut lowering, event, Some(*level))
                        .map_err(|error| error.within(name))?,
                ),
            });
            doubts.extend(lowering.take_doubt().then(|| format!("`{name}`")));
        }
        lowering.start_at(&model.starts);
        Ok(Self { problem: lowering.problem, doubts, model, objective, parts })
    }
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
