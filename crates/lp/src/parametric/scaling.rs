//! Factors for the rows of a program, in powers of two, which round nothing.

use chancery_core::internal::vectors::max_norm;

use crate::program::{Program, Row};

/// Entries of a row that differ by less are solved well enough as they are.
const LEAST_BALANCED_SPREAD: f64 = 1e3;

const MAX_SWEEPS: usize = 30;

/// The factor that brings this size nearest to one.
pub(super) fn power_of_two_for(size: f64) -> f64 {
    if size > 1e-100 { (-size.log2().round()).exp2() } else { 1.0 }
}

/// They bring each row's largest entry near one, once the columns are balanced.
pub(super) fn row_scales(program: &Program, may_balance: bool) -> Vec<f64> {
    let spread = |row: &Row| {
        let sizes = || row.entries.iter().map(|entry| entry.1.abs());
        max_norm(sizes()) / sizes().fold(f64::MAX, f64::min)
    };
    let is_balanced =
        may_balance && program.rows().iter().any(|row| spread(row) > LEAST_BALANCED_SPREAD);
    let columns =
        if is_balanced { balanced_columns(program) } else { vec![1.0; program.columns().len()] };
    let largest = |row: &Row| max_norm(row.entries.iter().map(|&(j, a)| a * columns[j]));
    program.rows().iter().map(|row| power_of_two_for(largest(row))).collect()
}

/// Divides the rows and the columns in turn by the geometric mean of their extremes. Where units are
/// mixed, tiny pivots otherwise pass for zero, and the lengths of edges mislead.
fn balanced_columns(program: &Program) -> Vec<f64> {
    const EMPTY: [f64; 2] = [f64::MAX, 0.0];
    let widened = |[least, most]: [f64; 2], size: f64| [size.min(least), size.max(most)];
    let middle =
        |[least, most]: [f64; 2]| if most > 0.0 { least.sqrt() * most.sqrt() } else { 1.0 };
    let mut columns = vec![1.0; program.columns().len()];
    for _ in 0..MAX_SWEEPS {
        let mut ranges = vec![EMPTY; columns.len()];
        for row in program.rows() {
            let size =
                middle(row.entries.iter().map(|&(j, a)| a.abs() * columns[j]).fold(EMPTY, widened));
            row.entries.iter().for_each(|&(j, a)| ranges[j] = widened(ranges[j], a.abs() / size));
        }
        let mut has_changed = false;
        for (scale, range) in columns.iter_mut().zip(ranges) {
            has_changed |= !(0.9..1.1).contains(&(*scale * middle(range)));
            *scale = 1.0 / middle(range);
        }
        if !has_changed {
            break;
        }
    }
    columns
}
