//! All that a model states.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use chancery_core::internal::Limits;
use chancery_distributions::Law;

use crate::error::Error;
use crate::expr::{Expr, Kind, Symbol};
use crate::indexed::Set;
use crate::names::Names;
use crate::row::{Event, Relation};
use crate::text::Source;

/// Variables that share a name.
#[derive(Clone, Debug)]
pub struct Declaration {
    /// The name.
    pub name: String,
    /// The set of each index. The last runs fastest.
    pub axes: Vec<Set>,
    /// Their places among the variables of their stage.
    pub indices: std::ops::Range<usize>,
}

/// What a model asks for.
#[derive(Clone, Debug)]
pub enum Objective {
    /// The least cost.
    Minimize(Expr),
    /// The largest gain.
    Maximize(Expr),
    /// The largest probability that all these hold.
    Probability(Event),
}

/// A row is one or two differences of its sides, each with how it compares with zero.
#[derive(Clone, Debug)]
pub enum Constraint {
    /// A row of the first stage.
    Certain(Vec<(Expr, Relation)>),
    /// A row that holds for every outcome, once the recourse is chosen.
    SecondStage(Vec<(Expr, Relation)>),
    /// Rows that hold together with at least this probability.
    Chance(Event, f64),
}

/// Where a model file states the objective and each constraint.
#[derive(Clone, Debug, Default)]
pub(crate) struct Origins {
    pub source: Option<Arc<Source>>,
    pub objective: std::ops::Range<usize>,
    pub constraints: Vec<std::ops::Range<usize>>,
}

/// What a model states. The crates above read it, and change only copies of their own.
#[derive(Clone, Debug)]
pub struct Description {
    /// Tells its variables from those of other models.
    pub id: u32,
    /// The first-stage variables, by name.
    pub declarations: Vec<Declaration>,
    /// Of each first-stage variable.
    pub bounds: Vec<Limits>,
    /// Whether each first-stage variable is a whole number.
    pub is_integer: Vec<bool>,
    /// The variables that have a starting value.
    pub starts: Vec<(usize, f64)>,
    /// The name and the bounds of each recourse variable.
    pub recourse: Vec<(String, Limits)>,
    /// Whether each recourse variable is a whole number.
    pub is_integer_recourse: Vec<bool>,
    /// The recourse variables, by name.
    pub recourse_declarations: Vec<Declaration>,
    /// Independent of each other. The random variables are their elements, in order.
    pub laws: Vec<Law>,
    /// Of each random variable.
    pub random_names: Vec<String>,
    /// Of each random variable.
    pub means: Vec<f64>,
    /// The objective, once it is set.
    pub objective: Option<Objective>,
    /// Each with its name.
    pub constraints: Vec<(String, Constraint)>,
    /// Whether it is minimized only because its MPS file states no sense.
    pub has_implied_sense: bool,
    /// For some rows, in order: the part of the constant that is no limit, and whether the limit is on the left.
    pub(crate) limits: Vec<(usize, f64, bool)>,
    /// Where each law's elements start.
    pub(crate) law_starts: Vec<usize>,
    pub(crate) mistake: Option<Error>,
    /// What a reader noticed in the input.
    pub warnings: Vec<String>,
    pub(crate) origins: Origins,
    pub(crate) variable_names: Names,
    pub(crate) constraint_names: Names,
}

impl Default for Description {
    fn default() -> Self {
        static MODELS: AtomicU32 = AtomicU32::new(0);
        Self {
            id: MODELS.fetch_add(1, Ordering::Relaxed),
            declarations: Vec::new(),
            bounds: Vec::new(),
            is_integer: Vec::new(),
            is_integer_recourse: Vec::new(),
            recourse_declarations: Vec::new(),
            starts: Vec::new(),
            recourse: Vec::new(),
            laws: Vec::new(),
            law_starts: Vec::new(),
            random_names: Vec::new(),
            means: Vec::new(),
            warnings: Vec::new(),
            origins: Origins::default(),
            objective: None,
            constraints: Vec::new(),
            has_implied_sense: false,
            limits: Vec::new(),
            mistake: None,
            variable_names: Names::default(),
            constraint_names: Names::default(),
        }
    }
}

impl Description {
    /// The objective, unless a mistake was made in building the model.
    pub fn checked_objective(&self) -> Result<&Objective, Error> {
        self.mistake.clone().map_or(Ok(()), Err)?;
        self.objective.as_ref().ok_or_else(|| {
            Error::new("the model has no objective").with_hint("minimize or maximize something")
        })
    }

    /// Points a mistake that shows only in the whole model at a constraint, or at the objective.
    pub fn blame(&self, constraint: Option<usize>, error: Error) -> Error {
        match (&self.origins.source, constraint) {
            (Some(source), None) => source.blame(error, self.origins.objective.clone()),
            (Some(source), Some(at)) if at < self.origins.constraints.len() => {
                source.blame(error, self.origins.constraints[at].clone())
            }
            (_, Some(at)) => error.within(&self.constraints[at].0),
            (None, None) => error.within("the objective"),
        }
    }

    /// A copy with no starts, whose mistakes point at no file, so that its parts may be changed.
    pub fn detached(&self) -> Self {
        Self { starts: Vec::new(), origins: Origins::default(), ..self.clone() }
    }

    /// The expression with each `E(...)` worked out. Nothing if that takes a second stage.
    pub fn folded(&self, expr: &Expr) -> Option<Expr> {
        expr.folded(&self.means)
    }

    /// The first-stage variable with this index.
    pub fn symbol(&self, index: usize) -> Symbol {
        Symbol { kind: Kind::Decision, model: self.id, index }
    }

    /// Whether it has recourse variables, rows for every outcome, or a cost that cannot be folded.
    pub fn has_two_stages(&self) -> bool {
        !self.recourse.is_empty()
            || self.constraints.iter().any(|entry| matches!(entry.1, Constraint::SecondStage(_)))
            || matches!(&self.objective, Some(Objective::Minimize(expr) | Objective::Maximize(expr)) if self.folded(expr).is_none())
    }

    /// Whether a variable of either stage is a whole number.
    pub fn has_integers(&self) -> bool {
        self.is_integer.contains(&true) || self.is_integer_recourse.contains(&true)
    }
}
