//! The model, and the builder's methods on it.

use std::collections::HashSet;
use std::ops::{Bound, RangeBounds};
use std::sync::atomic::{AtomicU32, Ordering};

use chancery_distributions::Normal;

use crate::error::Error;
use crate::expr::{Expr, Random, Range, Symbol, Variable};
use crate::row::Row;

pub(crate) const MAX_VARIABLES: usize = 1_000_000;

/// The law of some random variables. A [`Normal`] converts into it.
#[derive(Clone, Debug)]
pub struct Law(pub(crate) Normal);

impl From<Normal> for Law {
    fn from(normal: Normal) -> Self {
        Self(normal)
    }
}

/// Variables that share a name.
#[derive(Clone, Debug)]
pub struct Declaration {
    /// The name.
    pub name: String,
    /// No sizes for a scalar, one for a vector, and two for a matrix, which is stored by rows.
    pub sizes: Vec<usize>,
    /// Their places among the model's variables.
    pub indices: std::ops::Range<usize>,
}

/// The model's identity, and its variables by name.
pub fn declarations(model: &Model) -> (u32, &[Declaration]) {
    (model.id, &model.declarations)
}

/// Expressions that are all to be at least zero.
pub(crate) type Event = Vec<Expr>;

#[derive(Clone, Debug)]
pub(crate) enum Objective {
    Minimize(Expr),
    Maximize(Expr),
    Probability(Event),
}

#[derive(Clone, Debug)]
pub(crate) enum Constraint {
    Certain(Row),
    Chance(Event, f64),
}

/// Variables, random variables, an objective and constraints.
///
/// The methods that build it cannot fail. The first mistake is kept, and solving returns it.
#[derive(Clone, Debug)]
pub struct Model {
    id: u32,
    pub(crate) declarations: Vec<Declaration>,
    pub(crate) bounds: Vec<Range>,
    pub(crate) starts: Vec<(usize, f64)>,
    /// The joint law of all random variables, once there are any.
    pub(crate) law: Option<Normal>,
    pub(crate) objective: Option<Objective>,
    pub(crate) constraints: Vec<(String, Constraint)>,
    pub(crate) mistake: Option<Error>,
    variable_names: HashSet<String>,
    constraint_names: HashSet<String>,
}

impl Default for Model {
    fn default() -> Self {
        static MODELS: AtomicU32 = AtomicU32::new(0);
        Self {
            id: MODELS.fetch_add(1, Ordering::Relaxed),
            declarations: Vec::new(),
            bounds: Vec::new(),
            starts: Vec::new(),
            law: None,
            objective: None,
            constraints: Vec::new(),
            mistake: None,
            variable_names: HashSet::new(),
            constraint_names: HashSet::new(),
        }
    }
}

impl Model {
    /// Adds a decision variable. Bounds such as `0.0..`, `0.0..=5.0` or `..` include their ends.
    pub fn variable(&mut self, name: &str, bounds: impl RangeBounds<f64>) -> Variable {
        self.add_named(name, Vec::new(), &[range(&bounds)])[0]
    }

    /// Adds a vector of `count` decision variables with the same bounds.
    pub fn variables(
        &mut self,
        name: &str,
        count: usize,
        bounds: impl RangeBounds<f64>,
    ) -> Vec<Variable> {
        self.add_named(name, vec![count], &vec![range(&bounds); count.min(MAX_VARIABLES + 1)])
    }

    /// Adds a vector of random variables, independent of all the others.
    pub fn random(&mut self, name: &str, law: impl Into<Law>) -> Vec<Random> {
        let claimed = claim(&mut self.variable_names, name);
        self.note(name, claimed);
        self.add_random(&law.into())
    }

    /// Sets the objective to the least `cost`.
    pub fn minimize(&mut self, cost: impl Into<Expr>) {
        let set = self.set_objective(Objective::Minimize(cost.into().tidied()));
        self.note("the objective", set);
    }

    /// Sets the objective to the largest `gain`.
    pub fn maximize(&mut self, gain: impl Into<Expr>) {
        let set = self.set_objective(Objective::Maximize(gain.into().tidied()));
        self.note("the objective", set);
    }

    /// Sets the objective to the largest probability that all the `rows` hold together.
    pub fn maximize_probability(&mut self, rows: impl IntoIterator<Item = Row>) {
        let set = event(rows).and_then(|event| self.set_objective(Objective::Probability(event)));
        self.note("the objective", set);
    }

    /// Adds a row that has no random variable.
    pub fn constrain(&mut self, name: &str, row: Row) {
        let added = self.add_constraint(name, Constraint::Certain(row));
        self.note(name, added);
    }

    /// Asks that all the `rows` hold together with probability at least `level`. Each row is a
    /// function of the decisions plus a linear function of the random variables.
    pub fn chance(&mut self, name: &str, rows: impl IntoIterator<Item = Row>, level: f64) {
        let added = event(rows)
            .and_then(|event| self.add_constraint(name, Constraint::Chance(event, level)));
        self.note(name, added);
    }

    /// Starts the search near this value. It need not be feasible.
    pub fn start(&mut self, variable: Variable, value: f64) {
        let set = self.set_start(variable.0, value);
        self.note("the start", set);
    }

    fn note(&mut self, part: &str, outcome: Result<(), Error>) {
        if let Err(error) = outcome {
            self.mistake.get_or_insert(error.within(part));
        }
    }

    fn add_named(&mut self, name: &str, sizes: Vec<usize>, bounds: &[Range]) -> Vec<Variable> {
        let first = self.bounds.len();
        let added = self.add_variables(name, sizes, bounds);
        self.note(name, added);
        (first..first + bounds.len()).map(|index| Variable(self.symbol(index))).collect()
    }

    pub(crate) fn symbol(&self, index: usize) -> Symbol {
        Symbol { is_random: false, model: self.id, index }
    }

    pub(crate) fn add_variables(
        &mut self,
        name: &str,
        sizes: Vec<usize>,
        bounds: &[Range],
    ) -> Result<(), Error> {
        claim(&mut self.variable_names, name)?;
        if self.bounds.len() + bounds.len() > MAX_VARIABLES {
            return Err(Error::new(format!("a model may have at most {MAX_VARIABLES} variables")));
        }
        if bounds.iter().any(|range| range.lower.is_nan() || range.upper.is_nan()) {
            return Err(Error::new("a bound is not a number"));
        }
        let indices = self.bounds.len()..self.bounds.len() + bounds.len();
        self.bounds.extend(bounds);
        self.declarations.push(Declaration { name: name.into(), sizes, indices });
        Ok(())
    }

    fn random_count(&self) -> usize {
        self.law.as_ref().map_or(0, |law| law.mean().len())
    }

    pub(crate) fn add_random(&mut self, Law(normal): &Law) -> Vec<Random> {
        let first = self.random_count();
        match &mut self.law {
            Some(law) => law.append(normal),
            None => self.law = Some(normal.clone()),
        }
        (first..self.random_count())
            .map(|index| Random(Symbol { is_random: true, ..self.symbol(index) }))
            .collect()
    }

    pub(crate) fn set_objective(&mut self, objective: Objective) -> Result<(), Error> {
        if self.objective.is_some() {
            return Err(Error::new("the model has an objective already")
                .with_hint("a model has exactly one; make the other a row"));
        }
        match &objective {
            Objective::Probability(event) => self.check_event(event)?,
            Objective::Minimize(expr) | Objective::Maximize(expr) => {
                expr.check()?;
                self.check_symbols(expr)?;
                if expr.is_random() {
                    return Err(Error::new("the objective is random")
                        .with_hint("put its random terms inside E(...)"));
                }
                if expr.constant.is_infinite() {
                    return Err(Error::new("the objective is infinite")
                        .with_hint("look for a division by zero"));
                }
            }
        }
        self.objective = Some(objective);
        Ok(())
    }

    pub(crate) fn add_constraint(
        &mut self,
        name: &str,
        constraint: Constraint,
    ) -> Result<(), Error> {
        match &constraint {
            Constraint::Certain(row) => {
                row.check_certain()?;
                row.sides.iter().try_for_each(|(expr, _)| self.check_symbols(expr))?;
            }
            Constraint::Chance(event, level) => {
                check_level(*level)?;
                self.check_event(event)?;
            }
        }
        claim(&mut self.constraint_names, name)?;
        self.constraints.push((name.into(), constraint));
        Ok(())
    }

    pub(crate) fn set_start(&mut self, symbol: Symbol, value: f64) -> Result<(), Error> {
        self.check_symbols(&Expr::of_symbol(symbol))?;
        if value.is_nan() || value.abs() >= 1e20 {
            return Err(Error::new(format!("a start must be a finite number, not {value}")));
        }
        self.starts.push((symbol.index, value));
        Ok(())
    }

    fn check_event(&self, event: &Event) -> Result<(), Error> {
        event.iter().try_for_each(|expr| self.check_symbols(expr))
    }

    fn check_symbols(&self, expr: &Expr) -> Result<(), Error> {
        let is_own = |symbol: Symbol| {
            symbol.model == self.id
                && symbol.index
                    < if symbol.is_random { self.random_count() } else { self.bounds.len() }
        };
        let mut are_own = true;
        expr.walk(&mut |expr| are_own &= expr.linear.iter().all(|entry| is_own(entry.0)));
        if are_own { Ok(()) } else { Err(Error::new("a variable belongs to another model")) }
    }
}

pub(crate) fn check_level(level: f64) -> Result<(), Error> {
    if level > 0.0 && level < 1.0 {
        return Ok(());
    }
    let hint = if level > 1.0 && level < 100.0 {
        format!("for {level} per cent write {level}% or {}", (level * 1e10).round() / 1e12)
    } else {
        "a normal variable can take any value, so choose a level such as 0.999".into()
    };
    Err(Error::new(format!(
        "the level is {level}, but a probability's level lies strictly between 0 and 1"
    ))
    .with_hint(hint))
}

fn event(rows: impl IntoIterator<Item = Row>) -> Result<Event, Error> {
    let mut event = Vec::new();
    rows.into_iter().try_for_each(|row| row.add_surpluses(&mut event))?;
    Ok(event)
}

fn claim(names: &mut HashSet<String>, name: &str) -> Result<(), Error> {
    if names.insert(name.into()) {
        Ok(())
    } else {
        Err(Error::new(format!("the name `{name}` is used twice"))
            .with_hint("give one of them another name"))
    }
}

fn range(bounds: &impl RangeBounds<f64>) -> Range {
    let end = |bound: Bound<&f64>, open: f64| match bound {
        Bound::Included(&end) | Bound::Excluded(&end) => end,
        Bound::Unbounded => open,
    };
    Range::new(end(bounds.start_bound(), f64::NEG_INFINITY), end(bounds.end_bound(), f64::INFINITY))
}
