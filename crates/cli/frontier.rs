//! `chancery frontier`.

use chancery::{Cluster, Model, on_all_ranks};

use super::answer::{Answer, Failure};
use super::arguments::{Common, Frontier};
use super::progress::Progress;
use super::solve::{is_solved, prepare};

pub fn run(
    arguments: &Frontier,
    common: &Common,
    cluster: &dyn Cluster,
    progress: &Progress,
) -> Result<Option<Answer>, Failure> {
    let (model, settings) = on_all_ranks(cluster, prepare(&arguments.search, common, progress))?;
    let Frontier { levels, constraint, param, search } = arguments;
    let found = match param {
        Some(name) => {
            let read = |value: f64| {
                Model::read_with(
                    &search.input.file.model,
                    &search.overrides().param(name, &value.to_string()),
                )
            };
            Model::frontier_of(cluster, name, levels, read, &settings)?
        }
        None => model.frontier_on(cluster, constraint.as_deref(), levels, &settings)?,
    };
    let Some(frontier) = found else { return Ok(None) };
    let text =
        if common.json { serde_json::to_string_pretty(&frontier)? } else { frontier.to_string() };
    let is_done = frontier.points.iter().all(|point| is_solved(point.solution.status));
    let mut answer = Answer::new(text, frontier.warnings(), is_done);
    if let Some(path) = &arguments.search.report {
        let page = frontier.report(&search.input.file.title()).map_err(Failure::from);
        answer.files.push((path.clone(), page));
    }
    Ok(Some(answer))
}
