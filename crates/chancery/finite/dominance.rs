//! Outcomes that are harder than others. A decision that meets a harder one meets the easier one too,
//! so the easier is given up only if the harder is. Failures of machines or suppliers have many such pairs.

use chancery_core::internal::Limits;
use chancery_model::Expr;
use chancery_model::internal::Algebra;

use super::region::top;
use crate::probability::Numbered;

/// All pairs are compared, so more outcomes than this are not.
const MAX_OUTCOMES: usize = 1100;

/// Pairs of an easier and a harder outcome with no third between them.
pub(super) fn neighbours(outcomes: &[&[Numbered]], bounds: &[Limits]) -> Vec<(usize, usize)> {
    let is_affine = |rows: &&[Numbered]| rows.iter().all(|row| row.1.is_affine());
    if outcomes.len() > MAX_OUTCOMES || !outcomes.iter().all(is_affine) {
        return Vec::new();
    }
    let implies = |harder: usize, easier: usize| {
        let mut rows = outcomes[harder].iter().zip(outcomes[easier]);
        rows.all(|(own, other)| is_never_above(&own.1, &other.1, bounds))
    };
    let all = || 0..outcomes.len();
    let is_harder = Vec::from_iter(all().map(|easier| {
        let is_harder = |own| implies(own, easier) && (own < easier || !implies(easier, own));
        Vec::from_iter(all().map(is_harder))
    }));
    let mut pairs = Vec::new();
    for easier in all() {
        let harder = Vec::from_iter(all().filter(|&own| is_harder[easier][own]));
        let is_next = |own: &&usize| !harder.iter().any(|&between| is_harder[between][**own]);
        pairs.extend(harder.iter().filter(is_next).map(|&own| (easier, own)));
    }
    pairs
}

/// For affine rows, whose terms are in the order of their variables.
fn is_never_above(row: &Expr, other: &Expr, bounds: &[Limits]) -> bool {
    let mut excess = row.constant() - other.constant();
    let [mut own, mut others] = [row, other].map(|row| row.linear().iter().peekable());
    while excess < f64::INFINITY {
        let next = [own.peek(), others.peek()].into_iter().flatten().map(|term| term.0.index).min();
        let Some(j) = next else { break };
        let [a, b] = [&mut own, &mut others]
            .map(|terms| terms.next_if(|term| term.0.index == j).map_or(0.0, |term| term.1));
        excess += if a == b { 0.0 } else { top(a - b, bounds[j]) };
    }
    excess <= 0.0
}
