//! `chancery frontier`.

use chancery::{Cluster, FrontierPoint, Status};

use crate::arguments::{Common, Frontier};
use crate::format::{number, optional, small, table};
use crate::progress::Progress;
use crate::solve::{is_solved, prepare};
use crate::{Answer, Failure, on_all_ranks, report};

pub fn run(
    arguments: &Frontier,
    common: &Common,
    cluster: &dyn Cluster,
    progress: &Progress,
) -> Result<Option<Answer>, Failure> {
    let (model, settings) = on_all_ranks(cluster, prepare(&arguments.search, common, progress))?;
    let found = model.frontier_on(
        cluster,
        arguments.constraint.as_deref(),
        &arguments.levels,
        &settings,
    )?;
    let Some(frontier) = found else { return Ok(None) };
    let text = if common.json {
        serde_json::to_string_pretty(&frontier)?
    } else {
        let rows: Vec<_> = frontier.points.iter().map(row).collect();
        let level = format!("level of {}", frontier.constraint);
        table([&level, "status", "objective", "gap", "price"], &rows, usize::MAX)
    };
    let is_done = frontier.points.iter().all(|point| is_solved(point.solution.status));
    let mut answer = Answer::new(text, warnings(&frontier.points), is_done);
    if let Some(path) = &arguments.search.report {
        let page =
            report::of_frontier(&arguments.search.input.file.model, &frontier, &answer.warnings);
        answer.files.push((path.clone(), page));
    }
    Ok(Some(answer))
}

pub fn row(FrontierPoint { level, price, solution, .. }: &FrontierPoint) -> [String; 5] {
    let status = match solution.status {
        Status::Infeasible => "out of reach".into(),
        status => status.to_string(),
    };
    [
        number(*level, 12),
        status,
        optional(solution.objective, 8),
        solution.gap().map_or("-".into(), small),
        optional(*price, 6),
    ]
}

/// A warning that every level has is given once.
fn warnings(points: &[FrontierPoint]) -> Vec<String> {
    let mut all: Vec<String> = Vec::new();
    for point in points {
        for warning in &point.solution.warnings {
            if !points.iter().all(|other| other.solution.warnings.contains(warning)) {
                all.push(format!("at {}: {warning}", number(point.level, 12)));
            } else if !all.contains(warning) {
                all.push(warning.clone());
            }
        }
    }
    all
}
