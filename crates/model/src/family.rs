//! Finds the constraints whose level or limit is to vary.

use crate::additions::check_level;
use crate::description::{Constraint, Description};
use crate::error::{Error, closest};
use crate::expr::Algebra;

fn family(name: &str) -> &str {
    name.split_once('[').map_or(name, |(family, _)| family)
}

impl Description {
    /// The name and the places of one constraint, or of all that a `for` made. It needs no name if it is
    /// the only chance constraint, or else the only row on a risk. The `values` are checked too.
    pub fn varied_family(
        &self,
        name: Option<&str>,
        values: &[f64],
    ) -> Result<(String, Vec<usize>), Error> {
        self.checked_objective()?;
        let own = |at: usize| self.constraints[at].0.as_str();
        let is_named =
            |at: usize| name.is_some_and(|name| own(at) == name || family(own(at)) == name);
        let has_chance =
            self.constraints.iter().any(|entry| matches!(entry.1, Constraint::Chance(..)));
        let may_vary = |&at: &usize| match &self.constraints[at].1 {
            Constraint::Chance(..) => true,
            Constraint::Certain(row) if row.len() == 1 => {
                is_named(at) || (row[0].0.contents().expectation && (name.is_some() || !has_chance))
            }
            _ => false,
        };
        let mut members: Vec<usize> = (0..self.constraints.len()).filter(may_vary).collect();
        let mut families: Vec<&str> = members.iter().map(|&at| family(own(at))).collect();
        families.dedup();
        let choices = || format!("name one of: {}", families[..families.len().min(20)].join(", "));
        let name = match (name, &families[..]) {
            (_, []) => {
                let error = Error::new(
                    "the model has no chance constraint and no limit on a risk, so no level can vary",
                );
                return Err(error.with_hint(
                    "write one as P(ROW, ROW) >= 0.9, or name a row or a param to vary",
                ));
            }
            (Some(name), _) | (None, &[name]) => name,
            (None, _) => {
                let error =
                    Error::new("the model has several chance constraints or limits on a risk");
                return Err(error.with_hint(choices()));
            }
        };
        members.retain(|&at| own(at) == name || family(own(at)) == name);
        if members.is_empty() {
            let hint = closest(name, families.iter().copied())
                .map_or_else(choices, |near| format!("did you mean `{near}`?"));
            return Err(Error::new(format!(
                "no chance constraint is named `{name}`, and no first-stage row with one limit"
            ))
            .with_hint(hint));
        }
        if matches!(self.constraints[members[0]].1, Constraint::Chance(..)) {
            values.iter().try_for_each(|&level| check_level(level))?;
        } else if let Some(limit) = values.iter().find(|limit| !limit.is_finite()) {
            return Err(Error::new(format!("a limit must be a finite number, not {limit}")));
        }
        Ok((name.into(), members))
    }
}
