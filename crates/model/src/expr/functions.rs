//! The nonlinear functions and the comparisons, as methods.

use super::algebra::Algebra;
use super::operation::Operation;
use super::tree::{Expr, Random, Variable};
use crate::row::{Relation, Row};

macro_rules! methods {
    ($($operand:ty),*) => {$(
        impl $operand {
            /// The row self ≤ `other`.
            pub fn le(self, other: impl Into<Expr>) -> Row {
                Row::new(self, Relation::AtMost, other)
            }

            /// The row self ≥ `other`.
            pub fn ge(self, other: impl Into<Expr>) -> Row {
                Row::new(self, Relation::AtLeast, other)
            }

            /// The row self < `other`. It differs from `le` only in a probability of discrete laws.
            pub fn lt(self, other: impl Into<Expr>) -> Row {
                Row { is_strict: [true; 2], ..self.le(other) }
            }

            /// The row self > `other`. It differs from `ge` only in a probability of discrete laws.
            pub fn gt(self, other: impl Into<Expr>) -> Row {
                Row { is_strict: [true; 2], ..self.ge(other) }
            }

            /// The row self = `other`. Both sides must be linear.
            pub fn equals(self, other: impl Into<Expr>) -> Row {
                Row::new(self, Relation::Equal, other)
            }

            /// The row `lower` ≤ self ≤ `upper`.
            pub fn between(self, lower: impl Into<Expr>, upper: impl Into<Expr>) -> Row {
                Row::new(&self, Relation::AtLeast, lower).and(self.le(upper))
            }

            /// The expectation. In an objective or a certain row, the random and recourse terms stand
            /// inside it, or inside a risk measure.
            pub fn expected(self) -> Expr {
                Expr::apply(Operation::Expectation, vec![self.into()])
            }

            /// The conditional value at risk of a loss: the mean of its worst outcomes, which have
            /// the probability 1 − `level`.
            pub fn cvar(self, level: f64) -> Expr {
                Expr::apply(Operation::Cvar(level), vec![self.into()])
            }

            /// The value at risk of a loss: its quantile at `level`.
            pub fn value_at_risk(self, level: f64) -> Expr {
                Expr::apply(Operation::ValueAtRisk(level), vec![self.into()])
            }

            /// The variance.
            pub fn variance(self) -> Expr {
                Expr::apply(Operation::Variance, vec![self.into()])
            }

            /// The standard deviation.
            pub fn sd(self) -> Expr {
                Expr::apply(Operation::Deviation, vec![self.into()])
            }

            /// The exponential.
            pub fn exp(self) -> Expr {
                Expr::apply(Operation::Exp, vec![self.into()])
            }

            /// The natural logarithm. Its argument is kept positive.
            pub fn ln(self) -> Expr {
                logarithm(self.into())
            }

            /// The standard normal distribution function.
            pub fn normcdf(self) -> Expr {
                Expr::apply(Operation::NormalCdf, vec![self.into()])
            }

            /// The square root. Its argument is kept from being negative.
            pub fn sqrt(self) -> Expr {
                self.pow(0.5)
            }

            /// The absolute value.
            pub fn abs(self) -> Expr {
                Expr::apply(Operation::Abs, vec![self.into()])
            }

            /// The power. Unless `exponent` is a whole number, the base is kept from being negative.
            pub fn pow(self, exponent: impl Into<Expr>) -> Expr {
                power(self.into(), exponent.into())
            }

            /// The larger of the two.
            pub fn max(self, other: impl Into<Expr>) -> Expr {
                Expr::largest([self.into(), other.into()])
            }

            /// The smaller of the two.
            pub fn min(self, other: impl Into<Expr>) -> Expr {
                Expr::smallest([self.into(), other.into()])
            }
        }
    )*};
}

methods!(Expr, Variable, Random);

/// ln Φ is concave although Φ is not, so it is an operation of its own. So is ln(1 − Φ(z)) = ln Φ(−z).
fn logarithm(argument: Expr) -> Expr {
    if let [(atom, a)] = &argument.atoms[..]
        && atom.operation == Operation::NormalCdf
        && argument.linear.is_empty()
        && argument.constant == (-a).max(0.0)
    {
        return Expr::apply(Operation::LogNormalCdf, vec![atom.arguments[0].scaled(a.signum())])
            + a.abs().ln();
    }
    Expr::apply(Operation::Log, vec![argument])
}

fn power(base: Expr, exponent: Expr) -> Expr {
    match exponent.clone().tidied().as_constant() {
        Some(0.0) => 1.0.into(),
        Some(1.0) => base,
        Some(exponent) => Expr::apply(Operation::Power(exponent), vec![base]),
        None => (exponent * base.ln()).exp(),
    }
}

impl Expr {
    /// The Euclidean norm of the items.
    pub fn norm(items: impl IntoIterator<Item = impl Into<Expr>>) -> Expr {
        let items: Vec<Expr> = items.into_iter().map(Into::into).collect();
        Self::apply(if items.len() == 1 { Operation::Abs } else { Operation::Norm }, items)
    }

    /// The largest of the items.
    pub fn largest(items: impl IntoIterator<Item = impl Into<Expr>>) -> Expr {
        let mut items: Vec<Expr> = items.into_iter().map(Into::into).collect();
        items.retain(|item| item.as_constant() != Some(f64::NEG_INFINITY));
        match <[Expr; 1]>::try_from(items) {
            Ok([only]) => only,
            Err(items) => Self::apply(Operation::Max, items),
        }
    }

    /// The smallest of the items.
    pub fn smallest(items: impl IntoIterator<Item = impl Into<Expr>>) -> Expr {
        -Self::largest(items.into_iter().map(|item| -item.into()))
    }
}
