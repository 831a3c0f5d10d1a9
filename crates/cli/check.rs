//! `chancery check`.

use chancery::{Check, Constraint, Decision, Model, Optimality, Settings};

use super::answer::{Answer, Failure};
use super::arguments::{self, Common};
use crate::text::format::{MOST_ROWS, fields, number, optional, small, table};

#[derive(serde::Serialize)]
struct Report<'a> {
    #[serde(flatten)]
    check: &'a Check,
    #[serde(skip_serializing_if = "Option::is_none")]
    kuhn_tucker: Option<&'a Optimality>,
}

pub fn run(
    arguments::Check { file, at }: &arguments::Check,
    common: &Common,
) -> Result<Answer, Failure> {
    let (model, mut settings) =
        (Model::read_with(&file.model, &file.overrides())?, Settings::default());
    settings.seed = common.seed;
    let check = model.check()?;
    let conditions =
        at.as_ref().map(|path| model.kuhn_tucker(&Decision::read(path)?, &settings)).transpose()?;
    let text = match &conditions {
        kuhn_tucker if common.json => serde_json::to_string_pretty(&Report {
            check: &check,
            kuhn_tucker: kuhn_tucker.as_ref(),
        })?,
        Some(conditions) => format!("{check}\n\n{}", kuhn_tucker(conditions)),
        None => check.to_string(),
    };
    Ok(Answer::new(text, check.warnings, true))
}

fn kuhn_tucker(found: &Optimality) -> String {
    let figures = fields(&[
        ("objective", number(found.objective, 8)),
        ("dual bound", optional(found.dual_bound, 8)),
        ("stationarity", small(found.stationarity)),
        ("complementarity", small(found.complementarity)),
        ("infeasibility", small(found.infeasibility)),
    ]);
    let row = |row: &Constraint| [row.name.clone(), number(row.slack, 6), optional(row.dual, 6)];
    let rows: Vec<_> = found.constraints.iter().map(row).collect();
    format!(
        "Kuhn–Tucker conditions\n{figures}\n\n{}",
        table(["constraint", "slack", "multiplier"], &rows, MOST_ROWS)
    )
}
