//! A model's probabilities on finitely many outcomes, taken apart.

use chancery_model::Error;
use chancery_model::internal::{Algebra, Constraint, Description, Objective, Surplus};

use super::budget::Budget;
use super::event::{has_recourse, independent_parts, is_integer_program};
use super::extensive::Extensive;
use super::part::Part;
use crate::probability::Numbered;

/// The level of a probability that is the objective. It only asks that some outcome is met.
pub(crate) const ANY_LEVEL: f64 = 1e-9;

pub(super) struct Event<'a> {
    /// Nothing for the objective.
    pub constraint: Option<usize>,
    pub level: f64,
    pub sides: &'a [Surplus],
    /// They are independent, so each alone must reach the level.
    pub parts: Vec<(Part, Budget)>,
    /// The rows with continuous laws or with none.
    pub others: Vec<Numbered>,
}

impl Event<'_> {
    pub fn has_continuous_rows(&self) -> bool {
        self.others.iter().any(|row| row.1.is_random())
    }

    /// Whether its risk is a sum over the outcomes of one table, and no product.
    pub fn is_one_table(&self) -> bool {
        self.parts.len() == 1 && !self.has_continuous_rows()
    }
}

pub(super) struct Plan<'a> {
    pub stated: &'a Description,
    /// The stated model, with any recourse inside a probability written out.
    pub model: Description,
    pub extensive: Option<Extensive<'a>>,
    pub events: Vec<Event<'a>>,
}

impl<'a> Plan<'a> {
    /// Nothing if no probability is an integer program.
    pub fn new(stated: &'a Description) -> Result<Option<Self>, Error> {
        stated.checked_objective()?;
        let finite =
            Vec::from_iter(stated.probabilities().filter(|own| is_integer_program(stated, own.1)));
        if finite.is_empty() {
            return Ok(None);
        }
        let (extensive, mut events) = (Extensive::new(stated)?, Vec::new());
        for (place, sides) in finite {
            let (constraint, level) =
                (place.map(|own| own.0), place.map_or(ANY_LEVEL, |own| own.1));
            let (parts, others) = match extensive.as_ref().filter(|_| has_recourse(sides)) {
                Some(extensive) => (extensive.part(sides).map(|part| vec![part]), Vec::new()),
                None => {
                    let (parts, others) = independent_parts(stated, sides);
                    (parts.iter().map(|rows| Part::new(stated, rows)).collect(), others)
                }
            };
            let with_budget = |part: Part| {
                let budget = Budget::new(&part.weights, level);
                (part, budget)
            };
            let parts = parts
                .map_err(|error| stated.blame(constraint, error))?
                .into_iter()
                .map(with_budget)
                .collect();
            events.push(Event { constraint, level, sides, parts, others });
        }
        let model = extensive.as_ref().map_or_else(|| stated.clone(), Extensive::model);
        Ok(Some(Self { stated, model, extensive, events }))
    }
}

/// What turns a model's objective into a cost.
pub(super) fn sense(model: &Description) -> f64 {
    if matches!(model.objective, Some(Objective::Minimize(_))) { 1.0 } else { -1.0 }
}

/// The place of a stated constraint among those of a solution, which leaves the second stage out.
pub(super) fn place_of(model: &Description, constraint: usize) -> usize {
    model.constraints[..constraint]
        .iter()
        .filter(|entry| !matches!(entry.1, Constraint::SecondStage(_)))
        .count()
}
