//! A comparison of expressions, and what it may hold inside and outside a probability.

use std::sync::Arc;

use crate::error::Error;
use crate::expr::{Algebra, Atom, Expr, Operation};
use crate::limit::Limit;

/// The correlations of a probability's rows are a dense matrix.
const MAX_JOINT_ROWS: usize = 5000;

/// How an expression compares with zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Relation {
    /// ≤
    AtMost,
    /// ≥
    AtLeast,
    /// =
    Equal,
}

impl Relation {
    /// The same with its sides swapped.
    pub(crate) fn mirrored(self) -> Self {
        match self {
            Self::AtMost => Self::AtLeast,
            Self::AtLeast => Self::AtMost,
            Self::Equal => Self::Equal,
        }
    }
}

/// One side of a row inside a probability. It is to be at least zero.
#[derive(Clone, Debug)]
pub struct Surplus {
    /// What the side has to spare.
    pub expr: Expr,
    /// The row that it comes from, counted from 0.
    pub row: usize,
    /// Its change per unit rise of that row's right side.
    pub sign: f64,
}

/// In the order of their rows.
pub(crate) type Event = Vec<Surplus>;

/// An inequality, an equality or a range, made by `le`, `ge`, `lt`, `gt`, `equals` or `between`.
#[derive(Clone, Debug)]
#[must_use]
pub struct Row {
    /// The left side less the right, and how that compares with zero.
    pub(crate) sides: Vec<(Expr, Relation)>,
    /// Whether each side leaves out its limit.
    pub(crate) is_strict: [bool; 2],
    pub(crate) limit: Limit,
}

impl Row {
    pub(crate) fn new(left: impl Into<Expr>, relation: Relation, right: impl Into<Expr>) -> Self {
        let (left, right) = (left.into(), right.into());
        let limit = Limit::of(&left, &right);
        Self { sides: vec![((left - right).tidied(), relation)], is_strict: [false; 2], limit }
    }

    pub(crate) fn and(mut self, other: Self) -> Self {
        self.sides.extend(other.sides);
        self
    }

    /// The row that holds exactly when this one fails.
    pub(crate) fn opposite(mut self) -> Result<Self, Error> {
        match &mut self.sides[..] {
            [(_, relation @ Relation::AtMost)] => *relation = Relation::AtLeast,
            [(_, relation @ Relation::AtLeast)] => *relation = Relation::AtMost,
            _ => return Err(not_one_row()),
        }
        Ok(Self { is_strict: self.is_strict.map(|is_strict| !is_strict), ..self })
    }

    /// Adds a row inside a probability, as expressions that must not be negative.
    pub(crate) fn add_surpluses(&self, surpluses: &mut Event) -> Result<(), Error> {
        let row = surpluses.last().map_or(0, |last| last.row + 1);
        for (difference, relation) in &self.sides {
            difference.check()?;
            if *relation == Relation::Equal
                && difference.is_random()
                && !difference.contents().recourse
            {
                let error =
                    Error::new("an equality in a continuous random variable has probability zero");
                return Err(error.with_hint("allow a range: lo <= A <= hi"));
            }
            for (sign, _) in [(1.0, Relation::AtMost), (-1.0, Relation::AtLeast)]
                .into_iter()
                .filter(|(_, other)| other != relation)
            {
                branch(Surplus { expr: difference.scaled(sign), row, sign: -sign }, surpluses)?;
            }
        }
        Ok(())
    }
}

pub(crate) fn not_one_row() -> Error {
    Error::new("a probability that is at most some risk takes one row with one limit, and no range or several rows")
        .with_hint("to limit the risk that any row fails, list the rows that should hold and ask for one minus that risk")
}

/// The level at which the opposite row must hold, without the rounding of 1 − 0.07.
pub(crate) fn level_for_risk(risk: f64) -> Result<f64, Error> {
    if !(0.0..1.0).contains(&risk) {
        return Err(Error::new(format!("the risk is {risk}, but must be at least 0 and below 1"))
            .with_hint("for 5 per cent write 5% or 0.05"));
    }
    let rounded = ((1.0 - risk) * 1e15).round() / 1e15;
    Ok(if risk > 1e-6 { rounded } else { 1.0 - risk })
}

/// g − max(a, b) ≥ 0 is the two rows g − a ≥ 0 and g − b ≥ 0, and `abs` is a `max`.
fn branch(Surplus { expr, row, sign }: Surplus, done: &mut Event) -> Result<(), Error> {
    let mut waiting = vec![expr];
    while let Some(mut surplus) = waiting.pop() {
        if done.len() + waiting.len() >= MAX_JOINT_ROWS {
            let error = Error::new(format!("a probability may have at most {MAX_JOINT_ROWS} rows"));
            return Err(error.with_hint(
                "each side of a range counts, and so does each branch of abs, min and max",
            ));
        }
        let splits = |(atom, weight): &(Arc<Atom>, f64)| {
            atom.contents.random
                && *weight < 0.0
                && matches!(atom.operation, Operation::Max | Operation::Abs)
        };
        let Some(at) = surplus.atoms.iter().position(splits) else {
            done.push(Surplus { expr: surplus.tidied(), row, sign });
            continue;
        };
        let (atom, weight) = surplus.atoms.swap_remove(at);
        let mut branches = atom.arguments.clone();
        branches.extend((atom.operation == Operation::Abs).then(|| -&atom.arguments[0]));
        waiting.extend(branches.iter().rev().map(|branch| &surplus + branch.scaled(weight)));
    }
    Ok(())
}
