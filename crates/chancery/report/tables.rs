//! The tables, some with a bar on each row.

use crate::{Frontier, Solution};

use super::section::{Section, Table};
use crate::text::format::{elements, number, optional, row_name};
use crate::text::recourse;
use crate::text::solution::{MEASURES, RELIABILITY, measure_row, reliability_row};

/// A longer decision is sorted by size.
const MOST_IN_ORDER: usize = 24;

pub fn decision(solution: &Solution) -> Option<Section> {
    let (mut all, mut note) = (Vec::from_iter(elements(&solution.variables)), String::new());
    if all.len() > MOST_IN_ORDER {
        all.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
        note = format!("{} variables, the largest first.", all.len());
    }
    let rows = all.into_iter().map(|(name, value)| ([name, number(value, 7)], value));
    Table::new(["variable", "value"], rows).section("Decision", note)
}

pub fn recourse(solution: &Solution) -> Option<Section> {
    let summary = solution.recourse.as_ref()?;
    let note = format!("Each recourse variable, {}.", recourse::note(summary));
    Table::new(recourse::HEADER, recourse::rows(summary).into_iter()).section("Second stage", note)
}

/// One column for each level that has a decision.
pub fn decisions(frontier: &Frontier) -> Option<Section> {
    let solved = || frontier.points.iter().filter(|point| !point.solution.variables.is_empty());
    let mut rows: Vec<_> =
        elements(&solved().next()?.solution.variables).map(|(name, _)| (vec![name], 0.0)).collect();
    for point in solved() {
        let values = point.solution.variables.iter().flat_map(|own| &own.values);
        rows.iter_mut().zip(values).for_each(|(row, &value)| row.0.push(number(value, 5)));
    }
    let header =
        std::iter::once("variable".into()).chain(solved().map(|point| number(point.level, 12)));
    Table::new(header, rows.into_iter()).section("Decision at each level", "")
}

pub fn measures(solution: &Solution) -> Option<Section> {
    Table::new(MEASURES, solution.risks.iter().map(|risk| (measure_row(risk), 0.0)))
        .section("Risk measures", "The error is the half-width of a 99 % interval.")
}

pub fn reliabilities(solution: &Solution) -> Option<Section> {
    let rows = solution.constraints.iter().filter_map(reliability_row).map(|row| (row, 0.0));
    Table::new(RELIABILITY, rows)
        .section("Reliability", "The error is the half-width of a 99 % interval.")
}

pub fn risks(solution: &Solution) -> Option<Section> {
    let mut rows = Vec::new();
    for joint in &solution.constraints {
        let total: f64 = joint.rows.iter().map(|row| row.failure).sum();
        rows.extend(joint.rows.iter().map(|row| {
            let share = if total > 0.0 { row.failure / total } else { 0.0 };
            let name = row_name(&joint.name, row.row, &row.label);
            (
                [
                    name,
                    number(row.failure, 3),
                    optional(row.dual, 4),
                    format!("{:.1} %", 100.0 * share),
                ],
                share,
            )
        }));
    }
    rows.sort_by(|a, b| b.1.total_cmp(&a.1));
    let note = "A row's own chance of failing, as a share of the sum over its constraint.";
    Table::new(["row", "fails alone", "price", "share"], rows.into_iter())
        .section("Share of the risk", note)
}
