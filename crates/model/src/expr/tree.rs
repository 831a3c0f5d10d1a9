//! The parts of an expression.

use std::sync::Arc;

use super::operation::Operation;

/// These keep every recursion over an expression within the stack, and within reason.
const MAX_DEPTH: usize = 100;
const MAX_SIZE: usize = 20_000_000;

/// A decision variable, or a recourse variable, of a [`Model`](crate::Model).
#[derive(Clone, Copy, Debug)]
pub struct Variable(pub(crate) Symbol);

/// A random variable of a [`Model`](crate::Model).
#[derive(Clone, Copy, Debug)]
pub struct Random(pub(crate) Symbol);

/// What a symbol stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    /// A first-stage variable.
    Decision,
    /// A second-stage variable.
    Recourse,
    /// A random variable.
    Random,
}

/// A variable or a random variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Symbol {
    /// Which of them.
    pub kind: Kind,
    /// Which model made it, so that one from another model is noticed.
    pub model: u32,
    /// Its place among those of its kind.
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

impl From<Variable> for Symbol {
    fn from(variable: Variable) -> Self {
        variable.0
    }
}

impl Expr {
    /// About the number of its terms, with those inside its functions. A part that is used twice
    /// may count twice.
    pub fn term_count(&self) -> usize {
        self.atoms.iter().fold(self.linear.len(), |count, entry| count.saturating_add(entry.0.size))
    }

    /// Sorts the linear part, and adds up the entries of each symbol.
    pub(super) fn merge(&mut self) {
        self.linear.sort_by_key(|entry| entry.0);
        self.linear.dedup_by(|later, kept| {
            let is_same = later.0 == kept.0;
            if is_same {
                kept.1 += later.1;
            }
            is_same
        });
    }

    pub(super) fn own_contents(&self) -> Contents {
        let has = |kind: Kind| self.linear.iter().any(|entry| entry.0.kind == kind);
        let own = Contents {
            decision: has(Kind::Decision),
            recourse: has(Kind::Recourse),
            random: has(Kind::Random),
            expectation: false,
        };
        self.atoms.iter().fold(own, |all, entry| all.and(entry.0.contents))
    }
}

/// What an expression depends on. Inside an expectation or a risk measure, the outcome no longer counts.
#[derive(Clone, Copy, Debug, Default)]
#[allow(missing_docs, reason = "each says whether it holds such a part")]
pub struct Contents {
    pub decision: bool,
    pub recourse: bool,
    pub random: bool,
    pub expectation: bool,
}

impl Contents {
    fn and(self, other: Self) -> Self {
        Self {
            decision: self.decision || other.decision,
            recourse: self.recourse || other.recourse,
            random: self.random || other.random,
            expectation: self.expectation || other.expectation,
        }
    }
}

/// A nonlinear operation on expressions.
#[derive(Debug)]
pub struct Atom {
    /// The operation.
    pub operation: Operation,
    /// What it is applied to.
    pub arguments: Vec<Expr>,
    /// What it depends on.
    pub contents: Contents,
    depth: usize,
    /// With each shared part counted as often as it is used.
    size: usize,
}

impl Atom {
    pub(super) fn new(operation: Operation, arguments: Vec<Expr>) -> Self {
        let inner = || arguments.iter().flat_map(|argument| &argument.atoms).map(|entry| &entry.0);
        let depth = 1 + inner().map(|atom| atom.depth).max().unwrap_or(0);
        let own: usize = arguments.iter().map(|argument| 1 + argument.linear.len()).sum();
        let size = inner().fold(own, |size, atom| size.saturating_add(atom.size));
        if depth > MAX_DEPTH || size > MAX_SIZE {
            return Self {
                operation: Operation::TooLarge,
                arguments: Vec::new(),
                contents: Contents::default(),
                depth,
                size,
            };
        }
        let mut contents = arguments
            .iter()
            .fold(Contents::default(), |all, argument| all.and(argument.own_contents()));
        if operation.is_measure() {
            contents = Contents { recourse: false, random: false, expectation: true, ..contents };
        }
        Self { operation, arguments, contents, depth, size }
    }
}
