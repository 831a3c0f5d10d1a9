//! Substitution, and the parts of an expression.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Atom, Expr, Kind, Operation, Symbol};

impl Expr {
    /// The same with each symbol replaced, where `by` has a replacement.
    pub(crate) fn substituted(&self, by: &impl Fn(Symbol) -> Option<Self>) -> Self {
        let mut sum = Self::from(self.constant);
        for &(symbol, a) in &self.linear {
            match by(symbol) {
                Some(replacement) => sum.add_scaled(&replacement, a),
                None => sum.linear.push((symbol, a)),
            }
        }
        for (atom, weight) in &self.atoms {
            sum.add_scaled(&atom.with(|argument| argument.substituted(by)), *weight);
        }
        sum.tidied()
    }

    /// The random variables in it, in order.
    pub(crate) fn elements(&self) -> Vec<usize> {
        let mut elements = Vec::new();
        self.walk(&mut |expr| {
            let random = expr.linear.iter().filter(|entry| entry.0.kind == Kind::Random);
            elements.extend(random.map(|entry| entry.0.index));
        });
        elements.sort_unstable();
        elements.dedup();
        elements
    }

    /// The terms with no random variable, and the others.
    pub(crate) fn split_random(&self) -> (Self, Self) {
        let (random, linear) = self.linear.iter().partition(|entry| entry.0.kind == Kind::Random);
        let (random_atoms, atoms) =
            self.atoms.iter().cloned().partition(|entry| entry.0.contents.random);
        (
            Self { constant: self.constant, linear, atoms },
            Self { constant: 0.0, linear: random, atoms: random_atoms },
        )
    }

    /// The part with no random variable and the coefficient of each, if it is linear in them.
    pub(crate) fn coefficients(&self) -> Option<(Self, BTreeMap<usize, Self>)> {
        let (mut certain, random) = self.split_random();
        let mut all: BTreeMap<usize, Self> =
            random.linear.iter().map(|&(s, a)| (s.index, a.into())).collect();
        for (atom, weight) in &random.atoms {
            let (factor, rest) = match (&atom.operation, &atom.arguments[..]) {
                (Operation::Product, [factor, rest] | [rest, factor]) if !factor.is_random() => {
                    (factor, rest)
                }
                _ => return None,
            };
            let (own, inner) = rest.coefficients()?;
            certain.add_scaled(&(own * factor), *weight);
            for (element, coefficient) in inner {
                all.entry(element).or_default().add_scaled(&(coefficient * factor), *weight);
            }
        }
        Some((certain.tidied(), all))
    }
}

impl Atom {
    /// The same operation on changed arguments.
    pub fn with(self: &Arc<Self>, change: impl FnMut(&Expr) -> Expr) -> Expr {
        let arguments: Vec<Expr> = self.arguments.iter().map(change).collect();
        match (&self.operation, &arguments[..]) {
            (Operation::Product, [a, b]) => a * b,
            _ => Expr::apply(self.operation.clone(), arguments),
        }
    }
}
