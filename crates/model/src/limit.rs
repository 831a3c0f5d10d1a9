//! The constant side of a row, which a frontier replaces.

use crate::description::{Constraint, Description};
use crate::expr::{Algebra, Expr};

/// What the difference of a row's sides does not tell.
#[derive(Clone, Debug, Default)]
pub(crate) struct Limit {
    /// The constant and the expectations that the other side brings to the difference.
    rest: Expr,
    /// It stands on the right, unless only the right side has decisions.
    is_left: bool,
}

impl Limit {
    pub fn of(left: &Expr, right: &Expr) -> Self {
        let is_left = right.contents().decision && !left.contents().decision;
        let (other, sign) = if is_left { (right, -1.0) } else { (left, 1.0) };
        let means = other.atoms.iter().filter(|own| own.0.contents.expectation).cloned();
        Self {
            rest: Expr::of_parts(other.constant, Vec::new(), means.collect()).scaled(sign),
            is_left,
        }
    }
}

impl Description {
    /// Keeps the limit of the last constraint, unless it is all of the constant, and on the right.
    pub(crate) fn keep_limit(&mut self, Limit { rest, is_left }: &Limit) {
        if let Some((_, Constraint::Certain(_))) = self.constraints.last() {
            let rest = rest.partly_folded(&self.means).constant;
            let entry = (self.constraints.len() - 1, rest, *is_left);
            self.limits.extend((rest != 0.0 || *is_left).then_some(entry));
        }
    }

    /// Gives a constraint another level, or another limit. Returns what turns its dual into the price
    /// of that.
    pub fn vary(&mut self, constraint: usize, value: f64) -> f64 {
        let kept = self.limits.binary_search_by_key(&constraint, |own| own.0);
        let (_, rest, is_left) = kept.map_or((constraint, 0.0, false), |at| self.limits[at]);
        let sign = if is_left { -1.0 } else { 1.0 };
        match &mut self.constraints[constraint].1 {
            Constraint::Chance(_, level) => *level = value,
            Constraint::Certain(row) | Constraint::SecondStage(row) => {
                row[0].0.constant = rest - sign * value
            }
        }
        sign
    }
}
