//! An integer program while it is written.

use chancery_core::internal::Limits;
use chancery_model::Expr;
use chancery_model::internal::{Algebra, Constraint, Description, Relation};

/// The least and the largest value that one choice may take.
pub(super) type Window = [usize; 2];

/// A row of the program that stands for a row of an event.
#[derive(Clone, Copy)]
pub(super) struct Link {
    /// The choice that eases it.
    pub choice: usize,
    pub surplus: usize,
    /// Its place among a solution's constraints.
    pub place: usize,
}

/// What a formulation has added to a program.
#[derive(Default)]
pub(super) struct Added {
    /// The probability of the outcomes that are given up.
    pub risk: Expr,
    /// −ln(1 − risk), if that is linear in the choices.
    pub loss: Option<Expr>,
    pub links: Vec<Link>,
}

pub(super) struct Builder {
    pub model: Description,
    /// The name that new rows get.
    pub name: String,
    /// Whether they are the objective's. A search can round its bound if all that it counts is whole.
    pub is_objective: bool,
    /// A value of each variable, if a decision is known.
    pub start: Vec<f64>,
    second_stage_rows: usize,
}

impl Builder {
    pub fn new(model: &Description, start: Option<&[f64]>) -> Self {
        let is_second =
            |entry: &&(String, Constraint)| matches!(entry.1, Constraint::SecondStage(_));
        Self {
            model: model.clone(),
            name: String::new(),
            is_objective: false,
            start: start.map_or(Vec::new(), |x| x[..model.bounds.len()].to_vec()),
            second_stage_rows: model.constraints.iter().filter(is_second).count(),
        }
    }

    /// A new variable from zero to `upper`.
    pub fn variable(&mut self, upper: f64, is_integer: bool, start: f64) -> Expr {
        self.start.extend((!self.start.is_empty()).then_some(start));
        Expr::of_symbol(self.model.add_auxiliary(Limits::new(0.0, upper), is_integer))
    }

    /// Adds `surplus` ≥ 0, and returns its place among a solution's constraints.
    pub fn require(&mut self, surplus: Expr) -> usize {
        let row = Constraint::Certain(vec![(surplus.tidied(), Relation::AtLeast)]);
        self.model.constraints.push((self.name.clone(), row));
        self.model.constraints.len() - 1 - self.second_stage_rows
    }
}
