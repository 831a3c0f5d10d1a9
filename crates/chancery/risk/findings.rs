//! What the rewriting of a model's risk measures found out.

use std::sync::Arc;

use chancery_model::Expr;
use chancery_model::internal::Atom;

use super::average::Average;
use super::outcomes::Accuracy;
use crate::theorem::Proof;

/// A smoothed mean over finitely many outcomes, as it stands in a model.
#[derive(Clone)]
pub(super) struct FiniteMean {
    pub atom: Arc<Atom>,
    pub average: Average,
    pub integrand: Expr,
}

#[derive(Clone, Default)]
pub(super) struct Findings {
    /// For the objective, which has no number, or for a constraint: a theorem, or what may stop a proof.
    pub proofs: Vec<(Option<usize>, Proof)>,
    /// Why the model cannot be solved, though it can be checked.
    pub refusal: Option<(Option<usize>, String)>,
    /// The part that each new constraint serves.
    pub owners: Vec<Option<usize>>,
    /// The worst of the averages that have an error, if there are any.
    pub accuracy: Option<Accuracy>,
    /// The losses with recourse under a measure that leaves some outcomes out.
    pub losses: Expr,
    pub finite_means: Vec<FiniteMean>,
}
