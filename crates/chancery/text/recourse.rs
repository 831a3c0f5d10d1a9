//! What the second stage does, as a table.

use super::format::{MOST_ROWS, elements, number, table};
use crate::recourse_summary::RecourseSummary;

pub const HEADER: [&str; 4] = ["recourse", "mean", "least", "most"];

/// The rows, each with its mean. A long table leaves out the variables that are always zero.
pub fn rows(summary: &RecourseSummary) -> Vec<([String; 4], f64)> {
    let digits = if summary.is_sampled { 3 } else { 7 };
    let all = Vec::from_iter(
        elements(&summary.mean).zip(elements(&summary.min).zip(elements(&summary.max))),
    );
    let is_long = all.len() > MOST_ROWS;
    let shown = all.into_iter().filter(|(_, (min, max))| !is_long || min.1 != 0.0 || max.1 != 0.0);
    shown
        .map(|((name, mean), (min, max))| {
            ([name, number(mean, digits), number(min.1, digits), number(max.1, digits)], mean)
        })
        .collect()
}

pub fn note(summary: &RecourseSummary) -> String {
    let zeros = elements(&summary.mean).count() - rows(summary).len();
    let which = if summary.is_sampled { "a sample of" } else { "all" };
    let others =
        if zeros > 0 { format!("; {zeros} others are always zero") } else { String::new() };
    format!("over {which} {} outcomes{others}", summary.outcomes)
}

pub fn table_of(summary: &RecourseSummary) -> String {
    let lines = Vec::from_iter(rows(summary).into_iter().map(|row| row.0));
    format!("{}\n{}", table(HEADER, &lines, MOST_ROWS), note(summary))
}
