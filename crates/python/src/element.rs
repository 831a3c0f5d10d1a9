//! One expression of an array.
//!
//! Python's `sum` adds one term at a time, and each partial sum must stay as it is. Copying them all
//! would take quadratic time, so long sums share one growing list of parts.

use std::borrow::Cow;
use std::sync::{Arc, Mutex, PoisonError};

use chancery::Expr;

use crate::budget::merged;

/// A shorter sum is copied.
const LONG: usize = 32;

#[derive(Clone)]
pub enum Element {
    Whole(Expr),
    /// The sum of the first `count` parts.
    Partial {
        parts: Arc<Mutex<Vec<Expr>>>,
        count: usize,
        terms: usize,
        first_terms: usize,
    },
}

impl Element {
    pub fn expr(&self) -> Cow<'_, Expr> {
        match self {
            Self::Whole(expr) => Cow::Borrowed(expr),
            Self::Partial { parts, count, .. } => Cow::Owned(
                parts.lock().unwrap_or_else(PoisonError::into_inner)[..*count].iter().sum(),
            ),
        }
    }

    pub fn to_expr(&self) -> Expr {
        self.expr().into_owned()
    }

    /// At least the number of its terms, and at most about twice that.
    pub fn terms(&self) -> usize {
        match self {
            Self::Whole(expr) => expr.term_count(),
            Self::Partial { terms, .. } => *terms,
        }
    }

    pub fn plus(&self, part: Expr) -> Self {
        // A constant counts too, so that the list stays within twice the first part.
        let terms = self.terms() + part.term_count().max(1);
        match self {
            Self::Whole(first) if first.term_count() >= LONG && terms <= 2 * first.term_count() => {
                let parts = Arc::new(Mutex::new(vec![first.clone(), part]));
                return Self::Partial { parts, count: 2, terms, first_terms: first.term_count() };
            }
            &Self::Partial { ref parts, count, first_terms, .. } if terms <= 2 * first_terms => {
                let mut list = parts.lock().unwrap_or_else(PoisonError::into_inner);
                if list.len() == count {
                    list.push(part);
                    return Self::Partial {
                        parts: parts.clone(),
                        count: count + 1,
                        terms,
                        first_terms,
                    };
                }
            }
            _ => {}
        }
        Self::Whole(merged(self.to_expr() + part))
    }
}
