//! Building a model in Rust. No method fails: the first mistake is kept until the model is solved.

use std::ops::{Bound, RangeBounds};

use chancery_distributions::Law;

use crate::description::{Constraint, Description, Objective};
use crate::error::Error;
use crate::expr::{Algebra, Expr, Random, Variable};
use crate::indexed::{Array, Set, count_of, element_names};
use crate::row::{Event, Row, level_for_risk};
use crate::variables::{MAX_VARIABLES, Variables, check_axes};

/// Variables, random variables, an objective and constraints.
///
/// The methods that build it cannot fail. The first mistake is kept, and solving returns it.
#[derive(Clone, Debug, Default)]
pub struct Model(Description);

impl From<Description> for Model {
    fn from(description: Description) -> Self {
        Self(description)
    }
}

impl Description {
    /// What a model states.
    pub fn of(model: &Model) -> &Self {
        &model.0
    }
}

impl Model {
    /// Adds a decision variable. Bounds such as `0.0..`, `0.0..=5.0` or `..` include their ends.
    pub fn variable(&mut self, name: &str, bounds: impl RangeBounds<f64>) -> Variable {
        self.add(within(name, &bounds)).items()[0]
    }

    /// Adds a vector of `count` decision variables with the same bounds.
    pub fn variables(
        &mut self,
        name: &str,
        count: usize,
        bounds: impl RangeBounds<f64>,
    ) -> Vec<Variable> {
        self.add(within(name, &bounds).over(count)).into_iter().collect()
    }

    /// Adds a vector of `count` recourse variables, which are chosen after the outcome is seen.
    pub fn recourse(
        &mut self,
        name: &str,
        count: usize,
        bounds: impl RangeBounds<f64>,
    ) -> Vec<Variable> {
        self.add_recourse(within(name, &bounds).over(count)).into_iter().collect()
    }

    /// Adds decision variables of any shape and kind.
    pub fn add(&mut self, variables: Variables) -> Array<Variable> {
        self.add_to_stage(variables, false)
    }

    /// Adds recourse variables of any shape and kind.
    pub fn add_recourse(&mut self, variables: Variables) -> Array<Variable> {
        self.add_to_stage(variables, true)
    }

    /// Adds a vector of random variables, independent of all the others.
    pub fn random(&mut self, name: &str, law: impl Into<Law>) -> Vec<Random> {
        let claimed = self.0.claim_variable_name(name);
        self.note(name, claimed);
        let law: Law = law.into();
        let names = element_names(name, &[law.size().into()]);
        self.0.add_random(&law, names)
    }

    /// Adds random variables over these sets. The law is that of all their elements in order. Or it
    /// covers only the last sets, or is a scalar law, and then its copies are independent.
    pub fn random_over(
        &mut self,
        name: &str,
        sets: impl IntoIterator<Item = impl Into<Set>>,
        law: impl Into<Law>,
    ) -> Array<Random> {
        let (axes, law) = (Vec::from_iter(sets.into_iter().map(Into::into)), law.into());
        let first =
            (0..=axes.len()).find(|&first| count_of(&axes[first..]) == law.size()).unwrap_or(0);
        let claimed = self.0.claim_variable_name(name).and_then(|()| check_axes(&axes));
        let added = claimed.and_then(|()| self.0.add_copies(name, &axes, first..axes.len(), &law));
        let symbols = added.unwrap_or_else(|error| {
            self.note(name, Err(error));
            vec![Random(self.0.symbol(0)); count_of(&axes).min(MAX_VARIABLES + 1)]
        });
        Array::of_parts(axes, symbols)
    }

    /// Sets the objective to the least `cost`.
    pub fn minimize(&mut self, cost: impl Into<Expr>) {
        let set = self.0.set_objective(Objective::Minimize(cost.into().tidied()));
        self.note("the objective", set);
    }

    /// Sets the objective to the largest `gain`.
    pub fn maximize(&mut self, gain: impl Into<Expr>) {
        let set = self.0.set_objective(Objective::Maximize(gain.into().tidied()));
        self.note("the objective", set);
    }

    /// Sets the objective to the largest probability that all the `rows` hold together.
    pub fn maximize_probability(&mut self, rows: impl IntoIterator<Item = Row>) {
        let set =
            self.event(rows).and_then(|event| self.0.set_objective(Objective::Probability(event)));
        self.note("the objective", set);
    }

    /// Adds a row. One with a recourse variable holds for every outcome, and only such a row may
    /// have random variables.
    pub fn constrain(&mut self, name: &str, row: Row) {
        let added = self.0.add_constraint(name, Constraint::Certain(row.sides));
        let added = added.map(|()| self.0.keep_limit(&row.limit));
        self.note(name, added);
    }

    /// Adds each of the rows, under a name with its labels, such as `cover[Oslo,2]`.
    pub fn constrain_each(&mut self, name: &str, rows: Array<Row>) {
        element_names(name, rows.sets())
            .zip(rows)
            .for_each(|(name, row)| self.constrain(&name, row));
    }

    /// Asks that all the `rows` hold together with probability at least `level`.
    pub fn chance(&mut self, name: &str, rows: impl IntoIterator<Item = Row>, level: f64) {
        let added = self
            .event(rows)
            .and_then(|event| self.0.add_constraint(name, Constraint::Chance(event, level)));
        self.note(name, added);
    }

    /// Asks that one row with one limit hold with probability at most `risk`.
    pub fn chance_at_most(&mut self, name: &str, row: Row, risk: f64) {
        match row.opposite().and_then(|row| Ok((row, level_for_risk(risk)?))) {
            Ok((row, level)) => self.chance(name, [row], level),
            Err(error) => self.note(name, Err(error)),
        }
    }

    /// Starts the search near this value. It need not be feasible.
    pub fn start(&mut self, variable: Variable, value: f64) {
        let set = self.0.set_start(variable.0, value);
        self.note("the start", set);
    }

    /// Makes all the additions of `build`, or none of them.
    ///
    /// # Errors
    /// The first mistake in them. The model does not keep it, and is as it was before.
    pub fn attempt<T>(&mut self, build: impl FnOnce(&mut Self) -> T) -> Result<T, Error> {
        let (undo, earlier) = (self.0.undo(), self.0.mistake.take());
        let built = build(self);
        let Some(mistake) = std::mem::replace(&mut self.0.mistake, earlier) else {
            return Ok(built);
        };
        undo(&mut self.0);
        Err(mistake)
    }

    fn event(&self, rows: impl IntoIterator<Item = Row>) -> Result<Event, Error> {
        let mut event = Vec::new();
        rows.into_iter().try_for_each(|row| self.0.with_margins(row).add_surpluses(&mut event))?;
        Ok(event)
    }

    fn note(&mut self, part: &str, outcome: Result<(), Error>) {
        if let Err(error) = outcome {
            self.0.mistake.get_or_insert(error.within(part));
        }
    }

    fn add_to_stage(&mut self, variables: Variables, is_recourse: bool) -> Array<Variable> {
        // After a mistake the handles are never used, but the caller may still index them.
        let symbols = self.0.add_variables(&variables, is_recourse).unwrap_or_else(|error| {
            self.note(&variables.name, Err(error));
            vec![self.0.symbol(0); count_of(&variables.axes).min(MAX_VARIABLES + 1)]
        });
        Array::of_parts(variables.axes, symbols.into_iter().map(Variable).collect())
    }
}

fn within(name: &str, bounds: &impl RangeBounds<f64>) -> Variables {
    let end = |bound: Bound<&f64>, open: f64| match bound {
        Bound::Included(&end) | Bound::Excluded(&end) => end,
        Bound::Unbounded => open,
    };
    Variables::new(name)
        .min(end(bounds.start_bound(), f64::NEG_INFINITY))
        .max(end(bounds.end_bound(), f64::INFINITY))
}
