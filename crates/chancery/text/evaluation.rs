//! A simulation as tables for people.

use std::fmt;

use super::format::{MOST_ROWS, fields, number, optional, row_name, small, table, with_error};
use super::solution::measures;
use crate::evaluation::Evaluation;

/// The failing rows to show for each constraint.
const MOST_FAILING: usize = 5;

/// As the command line prints it. The layout may change.
impl fmt::Display for Evaluation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&for_people(self))
    }
}

fn for_people(found: &Evaluation) -> String {
    let mut lines = vec![(
        "objective",
        found.objective.map_or("none".into(), |mean| with_error(mean, found.objective_error)),
    )];
    if found.percentiles[0] != found.percentiles[100] {
        let quantile =
            |percent: usize| format!("{percent} %: {}", number(found.percentiles[percent], 6));
        lines.push(("quantiles", [1, 5, 25, 50, 75, 95, 99].map(quantile).join(", ")));
    }
    lines.push(("samples", format!("{}, {} s", found.samples, number(found.seconds, 2))));
    let (mut events, mut failing) = (Vec::new(), Vec::new());
    for event in &found.constraints {
        let ([low, high], level) = (event.interval, optional(event.level, 12));
        events.push([
            event.name.clone(),
            level,
            format!("{:.6}", event.probability),
            format!("{low:.6} to {high:.6}"),
        ]);
        for row in event.rows.iter().take(MOST_FAILING) {
            failing.push([row_name(&event.name, row.row, &row.label), number(row.failure, 4)]);
        }
    }
    let missed: Vec<_> =
        found.violations.iter().map(|(name, miss)| [name.clone(), small(*miss)]).collect();
    let sections = [
        Some(fields(&lines)),
        found.recourse.as_ref().map(super::recourse::table_of),
        measures(&found.risks),
        (!events.is_empty()).then(|| {
            table(
                ["chance constraint", "level", "probability", "99 % interval"],
                &events,
                MOST_ROWS,
            )
        }),
        (!failing.is_empty())
            .then(|| table(["rows that fail most", "how often"], &failing, MOST_ROWS)),
        (!missed.is_empty()).then(|| table(["missed", "by"], &missed, MOST_ROWS)),
    ];
    Vec::from_iter(sections.into_iter().flatten()).join("\n\n")
}
