//! All that a model states, and the checks on all that is added to it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use chancery_core::internal::Limits;
use chancery_distributions::Law;

use crate::error::Error;
use crate::expr::{Algebra, Expr, Kind, Operation, Symbol};
use crate::indexed::{Set, element_names};
use crate::names::Names;
use crate::row::{Event, Relation};
use crate::text::Source;
use crate::variables::{MAX_VARIABLES, Variables};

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

    pub(crate) fn claim_variable_name(&mut self, name: &str) -> Result<(), Error> {
        self.variable_names.claim(name)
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

    /// Whether a variable of either stage is a whole number.
    pub fn has_integers(&self) -> bool {
        self.is_integer.contains(&true) || self.is_integer_recourse.contains(&true)
    }

    pub(crate) fn add_variables(
        &mut self,
        variables: &Variables,
        is_recourse: bool,
    ) -> Result<Vec<Symbol>, Error> {
        let (Variables { name, axes, is_integer, .. }, bounds) = (variables, variables.bounds()?);
        self.claim_variable_name(name)?;
        if self.bounds.len() + self.recourse.len() + bounds.len() > MAX_VARIABLES {
            return Err(Error::new(format!("a model may have at most {MAX_VARIABLES} variables")));
        }
        let (kind, flags, declarations) = match is_recourse {
            true => {
                (Kind::Recourse, &mut self.is_integer_recourse, &mut self.recourse_declarations)
            }
            false => (Kind::Decision, &mut self.is_integer, &mut self.declarations),
        };
        let indices = flags.len()..flags.len() + bounds.len();
        flags.resize(indices.end, *is_integer);
        declarations.push(Declaration {
            name: name.clone(),
            axes: axes.clone(),
            indices: indices.clone(),
        });
        if is_recourse {
            self.recourse.extend(element_names(name, axes).zip(bounds));
        } else {
            self.bounds.extend(bounds);
        }
        Ok(indices.map(|index| Symbol { kind, ..self.symbol(index) }).collect())
    }

    pub(crate) fn set_objective(&mut self, mut objective: Objective) -> Result<(), Error> {
        if self.objective.is_some() {
            return Err(Error::new("the model has an objective already")
                .with_hint("a model has exactly one; make the other a row"));
        }
        match &mut objective {
            Objective::Probability(event) => {
                event.iter_mut().try_for_each(|side| self.accept(&mut side.expr))?
            }
            Objective::Minimize(expr) | Objective::Maximize(expr) => self.accept_objective(expr)?,
        }
        self.objective = Some(objective);
        Ok(())
    }

    /// An objective keeps its own expectations, which tell its value in each outcome.
    fn accept_objective(&mut self, expr: &mut Expr) -> Result<(), Error> {
        let expectations: Vec<_> = expr
            .atoms
            .extract_if(.., |entry| entry.0.operation == Operation::Expectation)
            .collect();
        self.accept(expr)?;
        if expr.is_random() || expr.contents().recourse {
            return Err(Error::new("the objective depends on the outcome")
                .with_hint("put its random and recourse terms inside E(...)"));
        }
        for (atom, weight) in expectations {
            // Beside a risk measure each term is reported, and so stays as it was written.
            let is_listed = expr
                .atoms
                .iter()
                .any(|own| own.0.contents.expectation && own.0.operation != Operation::Expectation);
            let mut inner = atom.arguments[0].scaled(if is_listed { 1.0 } else { weight });
            self.accept(&mut inner)?;
            self.check_moment(&inner, 1.0)?;
            if is_listed {
                expr.add_scaled(&inner.expected(), weight);
                continue;
            }
            expr.constant += std::mem::take(&mut inner.constant);
            *expr += inner.expected();
        }
        if !expr.constant.is_finite() {
            return Err(
                Error::new("the objective is infinite").with_hint("look for a division by zero")
            );
        }
        Ok(())
    }

    pub(crate) fn add_constraint(
        &mut self,
        name: &str,
        mut constraint: Constraint,
    ) -> Result<(), Error> {
        match &mut constraint {
            Constraint::Certain(row) | Constraint::SecondStage(row) => {
                row.iter_mut().try_for_each(|side| self.accept(&mut side.0))?
            }
            Constraint::Chance(event, level) => {
                check_level(*level)?;
                event.iter_mut().try_for_each(|side| self.accept(&mut side.expr))?;
            }
        }
        let constraint = match constraint {
            Constraint::Certain(row) if row.iter().any(|side| side.0.contents().recourse) => {
                Constraint::SecondStage(row)
            }
            Constraint::Certain(row) => check_certain(&row).map(|()| Constraint::Certain(row))?,
            other => other,
        };
        if let Constraint::SecondStage(row) = &constraint {
            row.iter().try_for_each(|side| self.check_has_means(&side.0))?;
        }
        self.constraint_names.claim(name)?;
        self.constraints.push((name.into(), constraint));
        Ok(())
    }

    /// Checks an expression, and works out the expectations of what is linear.
    fn accept(&mut self, expr: &mut Expr) -> Result<(), Error> {
        expr.check()?;
        self.check_symbols(expr)?;
        if expr.contents().expectation {
            self.check_measures(expr)?;
            *expr = expr.partly_folded(&self.means);
        }
        expr.check()
    }

    pub(crate) fn set_start(&mut self, symbol: Symbol, value: f64) -> Result<(), Error> {
        self.check_symbols(&Expr::of_symbol(symbol))?;
        if symbol.kind != Kind::Decision {
            return Err(
                Error::new("only a first-stage variable has a start").with_hint("name a `var`")
            );
        }
        if value.is_nan() || value.abs() >= 1e20 {
            return Err(Error::new(format!("a start must be a finite number, not {value}")));
        }
        self.starts.push((symbol.index, value));
        Ok(())
    }

    fn check_symbols(&self, expr: &Expr) -> Result<(), Error> {
        let count = |kind: Kind| match kind {
            Kind::Decision => self.bounds.len(),
            Kind::Recourse => self.recourse.len(),
            Kind::Random => self.means.len(),
        };
        let is_own = |symbol: Symbol| symbol.model == self.id && symbol.index < count(symbol.kind);
        let mut are_own = true;
        expr.walk(&mut |expr| are_own &= expr.linear.iter().all(|entry| is_own(entry.0)));
        if are_own { Ok(()) } else { Err(Error::new("a variable belongs to another model")) }
    }
}

pub(crate) fn check_level(level: f64) -> Result<(), Error> {
    if level > 0.0 && level <= 1.0 {
        return Ok(());
    }
    let hint = if level > 1.0 && level < 100.0 {
        format!("for {level} per cent write {level}% or {}", (level * 1e10).round() / 1e12)
    } else {
        "choose a level such as 0.95".into()
    };
    Err(Error::new(format!(
        "the level is {level}, but a probability's level lies between 0 and 1, and is not 0"
    ))
    .with_hint(hint))
}

/// Checks a row that must hold for certain.
fn check_certain(sides: &[(Expr, Relation)]) -> Result<(), Error> {
    for (difference, relation) in sides {
        if difference.is_random() {
            let error = Error::new("a row with a random variable cannot hold for every outcome");
            return Err(error.with_hint(
                "ask for a probability, as in P(ROW) >= 0.95, or add a recourse variable",
            ));
        }
        if *relation == Relation::Equal
            && difference.atoms.iter().any(|own| !own.0.operation.is_measure())
        {
            let error = Error::new(
                "an equality must be linear, since no method here can follow a curved one",
            );
            return Err(error.with_hint("write <= or >=, whichever the objective presses against"));
        }
    }
    Ok(())
}
