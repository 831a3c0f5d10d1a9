//! Keeps one operation on arrays within memory, and lets Ctrl-C end it.
//!
//! Rust aborts the process when memory runs out, so sizes are refused before that.

use std::borrow::Borrow;

use chancery::Expr;
use pyo3::prelude::*;

use crate::errors::mistake;

/// In one array of expressions, as in one value of a model file.
const MAX_TERMS: usize = 30_000_000;

/// Terms that are handled between two looks for a signal.
const BETWEEN_SIGNALS: usize = 1 << 18;

/// A shorter sum is merged only at its end.
const FIRST_MERGE: usize = 1 << 16;

pub struct Budget<'py> {
    py: Python<'py>,
    kept: usize,
    since_signal: usize,
}

impl<'py> Budget<'py> {
    pub fn new(py: Python<'py>) -> Self {
        Self { py, kept: 0, since_signal: 0 }
    }

    /// Counts terms that the result will hold.
    pub fn keep(&mut self, terms: usize) -> PyResult<()> {
        self.kept += terms;
        self.check(0)?;
        self.handle(terms)
    }

    /// The weighted sum, with each variable once. It is counted as kept.
    pub fn total(
        &mut self,
        parts: impl Iterator<Item = (f64, impl Borrow<Expr>)>,
    ) -> PyResult<Expr> {
        let (mut sum, mut terms, mut next_merge) = (Expr::default(), 0, FIRST_MERGE);
        for (weight, part) in parts {
            let own = part.borrow().term_count();
            self.handle(own)?;
            sum.add_multiple(weight, part.borrow());
            terms += own;
            if terms > next_merge {
                sum = merged(sum);
                terms = sum.term_count();
                self.check(terms)?;
                next_merge = next_merge.max(2 * terms);
            }
        }
        let sum = merged(sum);
        self.keep(sum.term_count()).map(|()| sum)
    }

    fn check(&self, more: usize) -> PyResult<()> {
        if self.kept + more <= MAX_TERMS {
            return Ok(());
        }
        Err(mistake(format!(
            "this expression has more than {MAX_TERMS} terms; check the shapes, and give long sums or running sums variables of their own"
        )))
    }

    fn handle(&mut self, terms: usize) -> PyResult<()> {
        self.since_signal += terms + 1;
        if self.since_signal < BETWEEN_SIGNALS {
            return Ok(());
        }
        self.since_signal = 0;
        self.py.check_signals()
    }
}

/// A product merges the terms of each variable, which `+` only lists.
pub fn merged(sum: Expr) -> Expr {
    sum * 1.0
}
