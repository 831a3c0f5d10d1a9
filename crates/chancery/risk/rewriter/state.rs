//! The model that is being rewritten, and what is known of it so far.

use std::collections::HashMap;

use chancery_core::internal::Limits;
use chancery_model::Expr;
use chancery_model::internal::{Algebra, Analysis, Atom, Constraint, Description};

use crate::lower::Sense;
use crate::probability::Randomness;
use crate::risk::findings::Findings;
use crate::risk::ranges::Ranges;

pub(in crate::risk) struct Rewriter<'a> {
    pub laws: &'a Randomness<'a>,
    /// It gets new variables and constraints after the stated ones.
    pub model: Description,
    pub ranges: Ranges,
    /// Whether the objective's piecewise linear terms are left to a second stage.
    pub has_second_stage: bool,
    /// An average with no more entries than this is written out.
    pub most_written: usize,
    /// The part that is being rewritten.
    pub owner: Option<usize>,
    pub findings: Findings,
    /// A measure that many rows share is rewritten once. The stated model keeps its address its own.
    pub known: HashMap<(*const Atom, Sense, bool), Expr>,
}

impl Rewriter<'_> {
    pub(super) fn variable(&mut self, bounds: Limits) -> Expr {
        self.ranges.add_decision(bounds);
        Expr::of_symbol(self.model.add_auxiliary(bounds, false))
    }

    pub(super) fn require(&mut self, constraint: Constraint) {
        let name = self.owner.map_or("the objective", |at| &self.laws.model.constraints[at].0);
        self.model.constraints.push((name.into(), constraint));
        self.findings.owners.push(self.owner);
    }

    pub fn refuse(&mut self, why: String) {
        self.findings.proofs.push((self.owner, Err(why.clone())));
        self.findings.refusal.get_or_insert((self.owner, why));
    }

    /// Why an expression in each outcome may not bend as this sense needs.
    pub fn doubt(&self, expr: &Expr, sense: Sense) -> Option<&'static str> {
        let Analysis { is_convex, is_concave, .. } = self.ranges.analysis(expr);
        match (sense, is_convex, is_concave) {
            (_, true, true) | (Sense::Minimized, true, _) | (Sense::Maximized, _, true) => None,
            (Sense::Neither, ..) => Some("is curved, where a linear term is needed"),
            (_, true, _) => Some("is convex, where a concave term is needed"),
            (_, _, true) => Some("is concave, where a convex term is needed"),
            _ => Some("is not proved to be convex or concave in every outcome"),
        }
    }
}
