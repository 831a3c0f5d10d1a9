//! Rows and chance constraints, as Python states them.

use chancery::{Array, Expr, ModelBuilder, Row};
use pyo3::prelude::*;

use crate::arrays::{Axis, sets_for_names};
use crate::budget::Budget;
use crate::elements::{View, unknown};
use crate::errors::mistake;

/// A relation, its left sides and its right sides.
#[derive(FromPyObject)]
pub struct Rows<'py>(String, View<'py>, View<'py>);

impl Rows<'_> {
    fn all(&self, budget: &mut Budget) -> PyResult<Vec<Row>> {
        let compare: fn(Expr, Expr) -> Row = match self.0.as_str() {
            "<=" => Expr::le,
            ">=" => Expr::ge,
            "<" => Expr::lt,
            ">" => Expr::gt,
            "==" => Expr::equals,
            other => return Err(unknown(other)),
        };
        let sides = self.1.exprs(budget)?.into_iter().zip(self.2.exprs(budget)?);
        Ok(sides.map(|(left, right)| compare(left, right)).collect())
    }
}

pub fn event(budget: &mut Budget, parts: &[Rows]) -> PyResult<Vec<Row>> {
    let mut rows = Vec::new();
    for part in parts {
        rows.extend(part.all(budget)?);
    }
    Ok(rows)
}

/// Adds a constraint, and needs nothing of Python for that.
pub type Addition = Box<dyn FnOnce(&mut ModelBuilder)>;

/// Each starts with its name.
#[derive(FromPyObject)]
pub enum Stated<'py> {
    Certain(String, Vec<Axis<'py>>, Rows<'py>),
    /// With its level, and whether that is the most and not the least.
    Chance(String, Vec<Rows<'py>>, f64, bool),
}

impl Stated<'_> {
    pub fn addition(self, budget: &mut Budget) -> PyResult<Addition> {
        Ok(match self {
            Self::Certain(name, axes, rows) => {
                let rows =
                    Array::new(sets_for_names(&axes)?, event(budget, &[rows])?).map_err(mistake)?;
                Box::new(move |model| model.constrain_each(&name, rows))
            }
            Self::Chance(name, rows, level, false) => {
                let rows = event(budget, &rows)?;
                Box::new(move |model| model.chance(&name, rows, level))
            }
            Self::Chance(name, rows, risk, true) => {
                let Ok([row]) = <[Row; 1]>::try_from(event(budget, &rows)?) else {
                    return Err(mistake(
                        "a probability that is at most some risk takes one row; to limit the risk that any row fails, list the rows that should hold and ask for one minus that risk",
                    ));
                };
                Box::new(move |model| model.chance_at_most(&name, row, risk))
            }
        })
    }
}
