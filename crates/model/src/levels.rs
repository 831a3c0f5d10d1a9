//! A model with the level of one chance constraint left open.

use crate::error::{Error, closest};
use crate::model::{Constraint, Model, check_level};

/// A copy of a model, and the constraints in it whose level changes.
pub struct Levels {
    /// That of one constraint, or of all that a `for` made.
    pub name: String,
    model: Model,
    members: Vec<usize>,
}

fn family(name: &str) -> &str {
    name.split_once('[').map_or(name, |(family, _)| family)
}

impl Levels {
    /// Finds the constraint, which needs no name if it is the only one, and checks the levels.
    pub fn new(model: &Model, name: Option<&str>, levels: &[f64]) -> Result<Self, Error> {
        model.checked_objective()?;
        levels.iter().try_for_each(|&level| check_level(level))?;
        let own = |at: usize| model.constraints[at].0.as_str();
        let mut members: Vec<usize> = (0..model.constraints.len())
            .filter(|&at| matches!(model.constraints[at].1, Constraint::Chance(..)))
            .collect();
        let mut families: Vec<&str> = members.iter().map(|&at| family(own(at))).collect();
        families.dedup();
        let choices = || format!("name one of: {}", families[..families.len().min(20)].join(", "));
        let name = match (name, &families[..]) {
            (_, []) => {
                let error = Error::new("the model has no chance constraint, so no level can vary");
                return Err(error.with_hint("write one as P(ROW, ROW) >= 0.9"));
            }
            (Some(name), _) | (None, &[name]) => name,
            (None, _) => {
                let error = Error::new("the model has several chance constraints");
                return Err(error.with_hint(choices()));
            }
        };
        members.retain(|&at| own(at) == name || family(own(at)) == name);
        if members.is_empty() {
            let hint = closest(name, families.iter().copied())
                .map_or_else(choices, |near| format!("did you mean `{near}`?"));
            return Err(
                Error::new(format!("no chance constraint is named `{name}`")).with_hint(hint)
            );
        }
        Ok(Self { name: name.into(), model: model.clone(), members })
    }

    /// The model at this level.
    pub fn at(&mut self, level: f64) -> &Model {
        for &member in &self.members {
            if let Constraint::Chance(_, own) = &mut self.model.constraints[member].1 {
                *own = level;
            }
        }
        &self.model
    }

    /// The name of each constraint whose level changes.
    pub fn members(&self) -> impl Iterator<Item = &str> {
        self.members.iter().map(|&at| self.model.constraints[at].0.as_str())
    }
}
