//! One factor of a probability, and its arguments.

use chancery_core::Trend;
use chancery_distributions::internal::{Estimator, Tail};
use chancery_model::Expr;

use crate::theorem::Proof;

/// An expression that is to be at least zero, with its place among those of its event.
pub(crate) type Numbered = (usize, Expr);

pub(crate) struct Factor {
    pub estimator: Estimator,
    pub arguments: Vec<Argument>,
    /// Why it is log-concave or quasi-concave in its arguments.
    pub proof: Proof,
    /// Its degrees of freedom, if it is quasi-concave by a Student law.
    pub student: Option<f64>,
}

pub(crate) enum Argument {
    Margin(Margin),
    /// An affine function of the decisions.
    Value(Expr, Trend),
}

/// An argument in which the factor rises, and which is the least of some rows' margins.
pub(crate) struct Margin {
    pub rows: Vec<RowMargin>,
    /// The probability of this face alone, if that is known.
    pub tail: Option<Tail>,
    /// Whether it is in units like standard deviations.
    pub is_standard: bool,
    /// If the face limits one random variable or one sum with unit variance, which that is in its factor.
    pub variable: Option<usize>,
    /// From which on the face is sure to hold, where the probability has a kink.
    pub top: f64,
}

impl Margin {
    /// Of a variable whose law is known.
    pub(super) fn known(rows: Vec<RowMargin>, variable: usize, tail: &Tail) -> Self {
        Self {
            rows,
            tail: Some(tail.clone()),
            is_standard: true,
            variable: Some(variable),
            top: tail.top(),
        }
    }

    /// Of a sum, in its standard deviations from its mean.
    pub(super) fn of_sum(rows: Vec<RowMargin>, sum: usize, top: f64, is_normal: bool) -> Self {
        Self {
            rows,
            tail: is_normal.then(Tail::normal),
            is_standard: true,
            variable: Some(sum),
            top,
        }
    }
}

/// One row's margin.
pub(crate) struct RowMargin {
    pub surplus: usize,
    pub margin: Expr,
    /// Its rise per unit rise of the surplus.
    pub rate: f64,
    /// With random coefficients, the standard deviation by which `margin` is still to be divided.
    /// Where that is negative, the row limits the other side.
    pub spread: Option<Expr>,
}
