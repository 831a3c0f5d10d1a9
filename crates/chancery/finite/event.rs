//! Which way a probability with discrete laws is solved, and its independent parts.

use std::collections::BTreeSet;

use chancery_model::Expr;
use chancery_model::internal::{Algebra, Description, Surplus};

use super::outcomes::{Outcomes, Table};
use crate::probability::{MAX_OUTCOMES, Numbered};

/// Whether the row has a discrete and whether it has a continuous random variable.
fn laws_in(model: &Description, row: &Expr) -> [bool; 2] {
    let elements = if row.constant().is_finite() { row.elements() } else { Vec::new() };
    let discrete = elements.iter().filter(|&&element| Table::of(model, element).is_some()).count();
    [discrete > 0, discrete < elements.len()]
}

pub(super) fn has_recourse(event: &[Surplus]) -> bool {
    event.iter().any(|side| side.expr.contents().recourse)
}

/// Whether a discrete law shares a row with a continuous one.
pub(crate) fn is_mixture(model: &Description, event: &[Surplus]) -> bool {
    !has_recourse(event) && event.iter().any(|side| laws_in(model, &side.expr) == [true; 2])
}

/// Whether outcomes must be chosen. A single right-hand side only has to reach its quantile.
pub(crate) fn is_integer_program(model: &Description, event: &[Surplus]) -> bool {
    let is_quantile = |row: &Expr| {
        !row.split_random().1.contents().decision
            && Outcomes::new(model, row.elements()).count() <= MAX_OUTCOMES
    };
    let kinds = event.iter().map(|side| (laws_in(model, &side.expr), &side.expr));
    match &Vec::from_iter(kinds.filter(|kind| kind.0 != [false; 2]))[..] {
        _ if has_recourse(event) => true,
        [([true, false], only)] => !is_quantile(only),
        rows => rows.iter().any(|row| row.0[0]) && rows.iter().all(|row| row.0 != [true; 2]),
    }
}

/// The rows on discrete laws, in groups that share no law, and then all other rows.
pub(super) fn independent_parts(
    model: &Description,
    event: &[Surplus],
) -> (Vec<Vec<Numbered>>, Vec<Numbered>) {
    let (mut parts, mut others) = (Vec::<(BTreeSet<usize>, Vec<Numbered>)>::new(), Vec::new());
    for (number, Surplus { expr, .. }) in event.iter().enumerate() {
        if !laws_in(model, expr)[0] {
            others.extend((expr.constant() != f64::INFINITY).then(|| (number, expr.clone())));
            continue;
        }
        let own = BTreeSet::from_iter(
            Outcomes::new(model, expr.elements()).tables.iter().map(|table| table.first),
        );
        let (mut laws, mut rows) = (own.clone(), Vec::new());
        for (more_laws, more_rows) in parts.extract_if(.., |part| !part.0.is_disjoint(&own)) {
            laws.extend(more_laws);
            rows.extend(more_rows);
        }
        rows.push((number, expr.clone()));
        parts.push((laws, rows));
    }
    (parts.into_iter().map(|part| part.1).collect(), others)
}

/// The rows of each discrete part times its outcomes, added up.
pub(crate) fn written_size(model: &Description, event: &[Surplus]) -> usize {
    independent_parts(model, event).0.iter().fold(0, |size, rows| {
        let outcomes = Outcomes::new(model, rows.iter().flat_map(|row| row.1.elements()));
        size.saturating_add(outcomes.count().saturating_mul(rows.len()))
    })
}
