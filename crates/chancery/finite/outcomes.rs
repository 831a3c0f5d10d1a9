//! The joint outcomes of independent discrete laws.

use chancery_model::internal::{Algebra, Description, Kind, Symbol};
use chancery_model::{Error, Expr};

/// A discrete law, at its place among a model's random variables.
#[derive(Clone, Copy)]
pub(super) struct Table<'a> {
    pub first: usize,
    pub size: usize,
    /// One outcome after another.
    pub values: &'a [f64],
    pub weights: &'a [f64],
    is_count: bool,
}

impl<'a> Table<'a> {
    /// Nothing if the element's law is continuous.
    pub fn of(model: &'a Description, element: usize) -> Option<Self> {
        let (law, offset) = model.law_of(element)?;
        let (values, weights) = law.as_discrete()?;
        let is_count = law.as_count().is_some();
        Some(Self { first: element - offset, size: law.size(), values, weights, is_count })
    }
}

/// They are numbered so that the first law changes fastest.
pub(crate) struct Outcomes<'a> {
    pub(super) tables: Vec<Table<'a>>,
}

impl<'a> Outcomes<'a> {
    /// Of the discrete laws among those of these elements.
    pub fn new(model: &'a Description, elements: impl IntoIterator<Item = usize>) -> Self {
        let mut tables = Vec::from_iter(elements.into_iter().filter_map(|at| Table::of(model, at)));
        tables.sort_by_key(|table| table.first);
        tables.dedup_by_key(|table| table.first);
        Self { tables }
    }

    pub fn count(&self) -> usize {
        self.tables.iter().fold(1, |count, table| count.saturating_mul(table.weights.len()))
    }

    /// Whether one of the laws is a table of equally likely observations.
    pub fn has_observations(&self) -> bool {
        self.tables.iter().any(|Table { weights, is_count, .. }| {
            !is_count && weights.len() > 1 && weights.iter().all(|weight| *weight == weights[0])
        })
    }

    /// Whether they are such observations and nothing else.
    pub fn are_observations(&self) -> bool {
        self.tables.len() == 1 && self.has_observations()
    }

    /// The probability of each, if there are at most so many.
    pub(super) fn weights(&self, most: usize) -> Result<Vec<f64>, Error> {
        if self.count() > most {
            return Err(too_many(most));
        }
        Ok(self.tables.iter().fold(vec![1.0], |earlier, table| {
            table
                .weights
                .iter()
                .flat_map(|own| earlier.iter().map(move |other| own * other))
                .collect()
        }))
    }

    /// Nothing if the element has none of these laws.
    pub(super) fn value(&self, mut outcome: usize, element: usize) -> Option<f64> {
        for Table { first, size, values, weights, .. } in &self.tables {
            if (*first..first + size).contains(&element) {
                return Some(values[outcome % weights.len() * size + element - first]);
            }
            outcome /= weights.len();
        }
        None
    }

    /// The expression with the values of one outcome in it.
    pub(super) fn within(&self, expr: &Expr, outcome: usize) -> Expr {
        expr.substituted(&|Symbol { kind, index, .. }| {
            (kind == Kind::Random).then(|| self.value(outcome, index))?.map(Expr::from)
        })
    }
}

pub(super) fn too_many(most: usize) -> Error {
    Error::new(format!(
        "the discrete laws that these rows tie together have more than {most} outcomes"
    ))
    .with_hint("give a sample of them as one empirical law, or fit a law, as in normal(data = ...)")
}
