//! `chancery evaluate`.

use chancery::{Cluster, Decision, Model, on_all_ranks};

use super::answer::{Answer, Failure};
use super::arguments::{Common, Evaluate};
use super::signal::interrupt_on_ctrl_c;
use super::spreadsheet::write_outcomes;

pub fn run(
    Evaluate { input, at, outcomes }: &Evaluate,
    common: &Common,
    cluster: &dyn Cluster,
) -> Result<Option<Answer>, Failure> {
    let read = || -> Result<_, Failure> {
        Ok((Model::read_with(&input.file.model, &input.file.overrides())?, Decision::read(at)?))
    };
    let ((model, decision), mut settings) =
        (on_all_ranks(cluster, read())?, input.settings(common));
    settings.interrupt = Some(interrupt_on_ctrl_c());
    let Some(found) = model.evaluate_on(cluster, &decision, &settings)? else { return Ok(None) };
    let text = if common.json { serde_json::to_string_pretty(&found)? } else { found.to_string() };
    let failure =
        outcomes.as_ref().and_then(|path| write_outcomes(path, &model, &decision, &settings));
    Ok(Some(Answer { files: Vec::from_iter(failure), ..Answer::new(text, found.warnings, true) }))
}
