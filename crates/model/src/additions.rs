//! Checks each part that is added to a model, and adds it.

use crate::description::{Constraint, Declaration, Description, Objective};
use crate::error::Error;
use crate::expr::{Algebra, Expr, Kind, Operation, Symbol};
use crate::indexed::element_names;
use crate::row::Relation;
use crate::variables::{MAX_VARIABLES, Variables};

impl Description {
    pub(crate) fn claim_variable_name(&mut self, name: &str) -> Result<(), Error> {
        self.variable_names.claim(name)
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
