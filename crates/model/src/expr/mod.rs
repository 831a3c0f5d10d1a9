//! Expressions. Each is a constant, a sparse linear part, and multiples of nonlinear atoms.

mod atom;
mod curvature;
mod custom;
mod expectation;
mod functions;
mod operators;
mod quadratic;
mod rewrite;
#[cfg(test)]
mod tests;
mod text;

use std::sync::Arc;

pub(crate) use atom::{Atom, Contents, Operation};
pub(crate) use curvature::{Analysis, Range, trends};
pub(crate) use quadratic::as_squares;

use crate::error::Error;

/// A decision variable, or a recourse variable, of a [`Model`](crate::Model).
#[derive(Clone, Copy, Debug)]
pub struct Variable(pub(crate) Symbol);

/// A random variable of a [`Model`](crate::Model).
#[derive(Clone, Copy, Debug)]
pub struct Random(pub(crate) Symbol);

/// A first-stage variable's model, and its place among that model's variables.
pub fn index_of(variable: Variable) -> Option<(u32, usize)> {
    (variable.0.kind == Kind::Decision).then_some((variable.0.model, variable.0.index))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Kind {
    Decision,
    Recourse,
    Random,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Symbol {
    pub kind: Kind,
    /// Which model made it, so that one from another model is noticed.
    pub model: u32,
    pub index: usize,
}

/// A formula in variables and random variables, made with the usual operators.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Expr {
    pub(crate) constant: f64,
    /// After `tidied`, in order, with each symbol once and no zeros.
    pub(crate) linear: Vec<(Symbol, f64)>,
    pub(crate) atoms: Vec<(Arc<Atom>, f64)>,
}

impl Expr {
    pub(crate) fn of_symbol(symbol: Symbol) -> Self {
        Self { linear: vec![(symbol, 1.0)], ..Self::default() }
    }

    /// The operation on these arguments, or its value if they are all constants.
    pub(crate) fn apply(operation: Operation, arguments: Vec<Self>) -> Self {
        let arguments: Vec<Self> = arguments.into_iter().map(Self::tidied).collect();
        match arguments
            .iter()
            .map(Self::as_constant)
            .collect::<Option<Vec<f64>>>()
            .filter(|_| !matches!(operation, Operation::Mismatch(..)))
        {
            Some(values) => operation.value(&values).into(),
            None => Self::of_atom(Arc::new(Atom::new(operation, arguments))),
        }
    }

    pub(crate) fn of_atom(atom: Arc<Atom>) -> Self {
        Self { atoms: vec![(atom, 1.0)], ..Self::default() }
    }

    /// Sorts the linear part, and adds up the entries of each symbol.
    fn merge(&mut self) {
        self.linear.sort_by_key(|entry| entry.0);
        self.linear.dedup_by(|later, kept| {
            let is_same = later.0 == kept.0;
            if is_same {
                kept.1 += later.1;
            }
            is_same
        });
    }

    pub(crate) fn tidied(mut self) -> Self {
        self.merge();
        self.linear.retain(|entry| entry.1 != 0.0);
        self.atoms.retain(|entry| entry.1 != 0.0);
        self
    }

    pub(crate) fn add_scaled(&mut self, other: &Self, factor: f64) {
        if factor != 0.0 {
            // A zero constant stays zero under an infinite factor, so that the fault shows elsewhere.
            self.constant += if other.constant == 0.0 { 0.0 } else { factor * other.constant };
            self.linear.extend(other.linear.iter().map(|&(symbol, a)| (symbol, factor * a)));
            self.atoms.extend(other.atoms.iter().map(|(atom, a)| (Arc::clone(atom), factor * a)));
        }
    }

    pub(crate) fn scaled(&self, factor: f64) -> Self {
        let mut scaled = Self::default();
        scaled.add_scaled(self, factor);
        scaled
    }

    pub(crate) fn as_constant(&self) -> Option<f64> {
        (self.linear.is_empty() && self.atoms.is_empty()).then_some(self.constant)
    }

    pub(crate) fn is_affine(&self) -> bool {
        self.atoms.is_empty()
    }

    pub(crate) fn is_same_affine(&self, other: &Self) -> bool {
        self.is_affine()
            && other.is_affine()
            && self.constant == other.constant
            && self.linear == other.linear
    }

    pub(crate) fn contents(&self) -> Contents {
        let has = |kind: Kind| self.linear.iter().any(|entry| entry.0.kind == kind);
        let own = Contents {
            decision: has(Kind::Decision),
            recourse: has(Kind::Recourse),
            random: has(Kind::Random),
            expectation: false,
        };
        self.atoms.iter().fold(own, |all, entry| all.and(entry.0.contents))
    }

    pub(crate) fn is_random(&self) -> bool {
        self.contents().random
    }

    /// Calls `visit` on this expression and on every argument within it.
    pub(crate) fn walk(&self, visit: &mut impl FnMut(&Self)) {
        visit(self);
        for argument in self.atoms.iter().flat_map(|(atom, _)| &atom.arguments) {
            argument.walk(visit);
        }
    }

    /// The value, given that of each variable.
    pub(crate) fn value(&self, of: &impl Fn(usize) -> f64) -> f64 {
        let linear = self.linear.iter().map(|(symbol, a)| a * of(symbol.index));
        linear
            .chain(self.atoms.iter().map(|(atom, a)| a * atom.value(of)))
            .fold(self.constant, |sum, part| sum + part)
    }

    /// Reverse-mode differentiation: calls `add` with parts of `weight` times each derivative.
    pub(crate) fn differentiate(
        &self,
        of: &impl Fn(usize) -> f64,
        weight: f64,
        add: &mut impl FnMut(usize, f64),
    ) {
        self.linear.iter().for_each(|(symbol, a)| add(symbol.index, weight * a));
        self.atoms.iter().for_each(|(atom, a)| atom.differentiate(of, weight * a, add));
    }

    /// Refuses numbers and sizes that no method can work with. The constant may be infinite.
    pub(crate) fn check(&self) -> Result<(), Error> {
        let (mut is_too_large, mut is_finite, mut mismatch) =
            (false, !self.constant.is_nan(), None);
        self.walk(&mut |expr| {
            let coefficients = expr
                .linear
                .iter()
                .map(|entry| entry.1)
                .chain(expr.atoms.iter().map(|entry| entry.1));
            is_finite &= coefficients.into_iter().all(|a| a.abs() < 1e20);
            for (atom, _) in &expr.atoms {
                is_too_large |= atom.operation == Operation::TooLarge;
                is_finite &= atom.is_finite();
                if let Operation::Mismatch(coefficients, items) = atom.operation {
                    mismatch = Some(format!(
                        "the sizes do not agree: {coefficients} coefficients for {items} items"
                    ));
                }
            }
        });
        mismatch.map_or(Ok(()), |message| Err(Error::new(message)))?;
        if is_too_large {
            return Err(Error::new("the expression is nested too deeply, or is too large")
                .with_hint("name its parts with variables and rows"));
        }
        if !is_finite {
            let error = Error::new("a coefficient is infinite, 1e20 or more, or not a number");
            return Err(error.with_hint("look for a division by zero, or change the units"));
        }
        Ok(())
    }
}
