//! `chancery solve`.

use std::path::Path;

use chancery::{
    Barrier, Cluster, InnerSearch, LineSearch, Method, Model, Settings, Status, on_all_ranks,
};

use super::answer::{Answer, Failure};
use super::arguments::{self, Common, Search, Solve, SolveMethod};
use super::progress::Progress;
use super::signal::interrupt_on_ctrl_c;
use super::spreadsheet;

pub fn run(
    Solve { search, output, outcomes, checkpoint }: &Solve,
    common: &Common,
    cluster: &dyn Cluster,
    progress: &Progress,
) -> Result<Option<Answer>, Failure> {
    let (model, mut settings) = on_all_ranks(cluster, prepare(search, common, progress))?;
    settings.checkpoint.clone_from(checkpoint);
    if search.report.is_some() {
        settings.trace = true;
        settings.value |= model.check().is_ok_and(|check| !check.assumptions.is_empty());
    }
    let Some(mut solution) = model.solve_on(cluster, &settings)? else { return Ok(None) };
    let (mut files, mut warnings) = (Vec::new(), solution.warnings.clone());
    match output {
        Some(path) if solution.objective.is_none() => warnings.push(no_decision(path)),
        Some(path) => files.push((path.clone(), Ok(spreadsheet::csv(&solution.variables)))),
        None => {}
    }
    if let Some(path) = &search.report {
        files.push((
            path.clone(),
            model.report(&search.input.file.title(), &solution, &settings).map_err(Failure::from),
        ));
    }
    match outcomes {
        Some(path) if solution.objective.is_none() => warnings.push(no_decision(path)),
        Some(path) => {
            // The time limit was for the search.
            settings.time_limit = None;
            files.extend(spreadsheet::write_outcomes(path, &model, &solution.variables, &settings));
        }
        None => {}
    }
    solution.trace.retain(|_| search.trace);
    let text =
        if common.json { serde_json::to_string_pretty(&solution)? } else { solution.to_string() };
    Ok(Some(Answer { files, ..Answer::new(text, warnings, is_solved(solution.status)) }))
}

fn no_decision(path: &Path) -> String {
    format!("there is no decision, so {} is not written", path.display())
}

pub fn is_solved(status: Status) -> bool {
    matches!(status, Status::Optimal | Status::LocallyOptimal)
}

/// Reads the model. From then on, Ctrl-C asks for the best decision so far.
pub fn prepare(
    arguments: &Search,
    common: &Common,
    progress: &Progress,
) -> Result<(Model, Settings), Failure> {
    let model = Model::read_with(&arguments.input.file.model, &arguments.overrides())?;
    let mut settings = settings(arguments, common);
    (settings.interrupt, settings.observer) = (Some(interrupt_on_ctrl_c()), progress.observer());
    Ok((model, settings))
}

fn settings(arguments: &Search, common: &Common) -> Settings {
    let mut settings = arguments.input.settings(common);
    settings.method = match arguments.method {
        SolveMethod::Auto => Method::Auto,
        SolveMethod::FeasibleDirections => Method::FeasibleDirections,
        SolveMethod::Sumt => Method::Sumt,
        SolveMethod::Sqp => Method::Sqp,
        SolveMethod::SupportingHyperplane => Method::SupportingHyperplane,
        SolveMethod::Kelley => Method::Kelley,
        SolveMethod::Penalty => Method::Penalty,
        SolveMethod::Beale => Method::Beale,
        SolveMethod::ReducedGradient => Method::ReducedGradient,
        SolveMethod::Kall => Method::Kall,
        SolveMethod::Level => Method::Level,
        SolveMethod::LShaped => Method::LShaped,
        SolveMethod::Extensive => Method::Extensive,
    };
    settings.barrier = match arguments.barrier {
        arguments::Barrier::Logarithmic => Barrier::Logarithmic,
        arguments::Barrier::Inverse => Barrier::Inverse,
    };
    settings.inner_search = match arguments.inner_search {
        arguments::InnerSearch::Newton => InnerSearch::Newton,
        arguments::InnerSearch::HookeJeeves => InnerSearch::HookeJeeves,
        arguments::InnerSearch::GoldenSection => InnerSearch::GoldenSection,
        arguments::InnerSearch::CoordinateSearch => InnerSearch::CoordinateSearch,
    };
    settings.line_search = match arguments.line_search {
        arguments::LineSearch::Exact => LineSearch::Exact,
        arguments::LineSearch::Halving => LineSearch::Halving,
    };
    (settings.barrier_weight, settings.barrier_divisor) =
        (arguments.barrier_weight, arguments.barrier_divisor);
    (settings.theta, settings.trace) = (arguments.theta, arguments.trace);
    (settings.tolerance, settings.time_limit, settings.value) =
        (arguments.tol, arguments.time_limit, arguments.value);
    (settings.validate, settings.confidence) = (arguments.validate, arguments.confidence);
    settings.max_iterations = arguments.max_iterations;
    settings
}
