//! Arithmetic on numbers, variables and expressions.

use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

use super::algebra::Algebra;
use super::operation::Operation;
use super::tree::{Expr, Random, Variable};

impl From<f64> for Expr {
    fn from(constant: f64) -> Self {
        Self { constant, ..Self::default() }
    }
}

impl From<Variable> for Expr {
    fn from(variable: Variable) -> Self {
        Self::of_symbol(variable.0)
    }
}

impl From<Random> for Expr {
    fn from(random: Random) -> Self {
        Self::of_symbol(random.0)
    }
}

impl<T: Clone + Into<Expr>> From<&T> for Expr {
    fn from(value: &T) -> Self {
        value.clone().into()
    }
}

impl Expr {
    /// As `self += factor * other`, with no copy of the other.
    pub fn add_multiple(&mut self, factor: f64, other: &Self) {
        self.add_scaled(other, factor);
    }
}

impl<T: Into<Expr>> AddAssign<T> for Expr {
    fn add_assign(&mut self, other: T) {
        self.add_scaled(&other.into(), 1.0);
    }
}

impl<T: Into<Expr>> SubAssign<T> for Expr {
    fn sub_assign(&mut self, other: T) {
        self.add_scaled(&other.into(), -1.0);
    }
}

impl<T: Into<Expr>> Sum<T> for Expr {
    fn sum<I: Iterator<Item = T>>(items: I) -> Self {
        items.fold(Self::default(), |sum, item| plus(sum, item.into())).tidied()
    }
}

fn plus(mut a: Expr, b: Expr) -> Expr {
    a += b;
    a
}

fn minus(mut a: Expr, b: Expr) -> Expr {
    a -= b;
    a
}

fn times(a: Expr, b: Expr) -> Expr {
    let (a, b) = (a.tidied(), b.tidied());
    match (a.as_constant(), b.as_constant()) {
        (Some(a), Some(b)) => (a * b).into(),
        (Some(factor), None) => b.scaled(factor),
        (None, Some(factor)) => a.scaled(factor),
        _ if a.is_same_affine(&b) => a.pow(2.0),
        _ => Expr::apply(Operation::Product, vec![a, b]),
    }
}

fn over(a: Expr, b: Expr) -> Expr {
    let (a, b) = (a.tidied(), b.tidied());
    if let (Some(a), Some(b)) = (a.as_constant(), b.as_constant()) {
        return (a / b).into();
    }
    // Written as 1 − 1/(1 + x), the curvature of x/(1 + x) follows from the rules.
    if let (Some(above), Some(below), true) =
        (a.linear.first(), b.linear.first(), a.is_affine() && b.is_affine())
    {
        let ratio = above.1 / below.1;
        let is_proportional = |(p, q): (&(_, f64), &(_, f64))| {
            p.0 == q.0 && (p.1 - ratio * q.1).abs() <= 4.0 * f64::EPSILON * p.1.abs()
        };
        if a.linear.len() == b.linear.len() && a.linear.iter().zip(&b.linear).all(is_proportional) {
            let rest = a.constant - ratio * b.constant;
            return plus(b.pow(-1.0).scaled(rest), ratio.into());
        }
    }
    times(a, b.pow(-1.0))
}

macro_rules! operator {
    ($operand:ty, $name:ident, $method:ident, $function:ident) => {
        impl<T: Into<Expr>> $name<T> for $operand {
            type Output = Expr;

            fn $method(self, other: T) -> Expr {
                $function(self.into(), other.into())
            }
        }

        impl $name<$operand> for f64 {
            type Output = Expr;

            fn $method(self, other: $operand) -> Expr {
                $function(self.into(), other.into())
            }
        }
    };
}

macro_rules! arithmetic {
    ($($operand:ty),*) => {$(
        operator!($operand, Add, add, plus);
        operator!($operand, Sub, sub, minus);
        operator!($operand, Mul, mul, times);
        operator!($operand, Div, div, over);

        impl Neg for $operand {
            type Output = Expr;

            fn neg(self) -> Expr {
                Expr::from(self).scaled(-1.0)
            }
        }
    )*};
}

arithmetic!(Expr, &Expr, Variable, &Variable, Random, &Random);
