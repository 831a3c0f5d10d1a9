//! A solution as tables for people.

use std::fmt;

use chancery_model::RowRisk;
use chancery_solver::{Iterate, Status};
use chancery_two_stage::{Assumption, Information};

use super::format::{MOST_ROWS, fields, number, optional, row_name, small, table, with_error};
use crate::constraint::Constraint;
use crate::decision::Decision;
use crate::explanation::Explanation;
use crate::risk_term::Risk;
use crate::solution::{Solution, Stages};

/// As the command line prints it. The layout may change.
impl fmt::Display for Solution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&for_people(self))
    }
}

fn for_people(solution: &Solution) -> String {
    let sections = [
        trace(solution),
        Some(fields(&facts(solution))),
        decision(&solution.variables),
        solution.recourse.as_ref().map(super::recourse::table_of),
        measures(&solution.risks),
        reliabilities(&solution.constraints),
        observations(&solution.constraints),
        risks(&solution.constraints),
        binding_rows(&solution.constraints),
        solution.explanation.as_ref().and_then(most_reliable),
        solution.information.as_ref().map(|value| fields(&information_lines(value))),
        solution
            .stages
            .as_ref()
            .map(|stages| &stages.assumptions[..])
            .filter(|own| !own.is_empty())
            .map(assumptions),
    ];
    sections.into_iter().flatten().collect::<Vec<_>>().join("\n\n")
}

/// Of a long decision it shows the first few variables.
fn trace(solution: &Solution) -> Option<String> {
    const SHOWN: usize = 6;
    let line = |iterate: &Iterate| {
        let x: Vec<String> = iterate
            .x
            .iter()
            .take(SHOWN)
            .map(|&value| format!("{:>10}", number(value, 7)))
            .collect();
        [
            iterate.step.to_string(),
            optional(iterate.objective, 9),
            if iterate.is_feasible { "yes" } else { "no" }.into(),
            iterate.gap.map_or("-".into(), small),
            optional(iterate.weight, 3),
            x.join(" ") + if iterate.x.len() > SHOWN { " …" } else { "" },
        ]
    };
    let lines: Vec<_> = solution.trace.iter().map(line).collect();
    (!lines.is_empty())
        .then(|| table(["step", "objective", "feasible", "gap", "r", "x"], &lines, usize::MAX))
}

pub fn facts(solution: &Solution) -> Vec<(&'static str, String)> {
    let mut lines = vec![("status", solution.status.to_string())];
    lines.extend(
        solution.limit_reason.map(|reason| ("stopped by", reason.to_string().replace('_', " "))),
    );
    if let Some(objective) = solution.objective {
        lines.push(("objective", with_error(objective, solution.objective_error)));
    }
    if let Some((bound, gap)) = solution.bound.zip(solution.gap()) {
        let error = solution.stages.as_ref().map_or(0.0, |stages| stages.bound_error);
        let interval = if error > 0.0 {
            format!(", with an error of {} taken off", small(error))
        } else {
            String::new()
        };
        lines.push(("bound", format!("{}{interval} (gap {})", number(bound, 8), small(gap))));
    }
    lines.extend(
        solution
            .theorem
            .clone()
            .filter(|_| solution.status == Status::Optimal)
            .map(|theorem| ("global by", theorem)),
    );
    lines.extend(
        solution
            .stages
            .as_ref()
            .filter(|stages| stages.scenarios > 0)
            .map(|stages| ("scenarios", scenarios(stages))),
    );
    let failure = solution.stages.as_ref().filter(|stages| stages.fresh_scenarios.is_some());
    lines.extend(failure.and_then(|stages| stages.failure_probability).map(|probability| {
        let text = if probability > 0.0 {
            format!(
                "not proved for every outcome; it is missing with a probability below {}",
                small(probability)
            )
        } else {
            "exists in every outcome".into()
        };
        ("recourse", text)
    }));
    let has_prices =
        solution.constraints.iter().any(|own| own.dual.is_some_and(|dual| dual != 0.0));
    lines.extend(
        solution
            .nodes
            .filter(|_| has_prices)
            .map(|_| ("prices", "with the integer variables fixed".into())),
    );
    let steps = match (solution.nodes, solution.iterations) {
        (Some(1), _) => ", 1 node".into(),
        (Some(nodes), _) => format!(", {nodes} nodes"),
        (None, 0) => String::new(),
        (None, steps) => format!(", {steps} steps"),
    };
    lines
        .push(("method", format!("{}{steps}, {} s", solution.method, number(solution.seconds, 2))));
    lines
}

/// A long decision is mostly zeros, which are then left out.
fn decision(variables: &[Decision]) -> Option<String> {
    let mut rows = Vec::new();
    let is_long = variables.iter().map(|decision| decision.values.len()).sum::<usize>() > MOST_ROWS;
    let mut zeros = 0;
    for part @ Decision { values, .. } in variables {
        // A barrier leaves a trace of each variable that should be zero.
        let trace = 1e-7 * values.iter().fold(0.0, |most, value| value.abs().max(most));
        for (name, value) in part.elements() {
            if is_long && value.abs() <= trace {
                zeros += 1
            } else {
                rows.push([name, number(value, 7)])
            }
        }
    }
    let note = if zeros > 0 {
        format!("\n{zeros} others are zero, to seven digits of their largest")
    } else {
        String::new()
    };
    (!variables.is_empty()).then(|| table(["variable", "value"], &rows, MOST_ROWS) + &note)
}

fn price(constraint: &Constraint) -> String {
    optional(constraint.dual, 6)
}

pub const RELIABILITY: [&str; 5] = ["chance constraint", "level", "probability", "error", "price"];

pub fn reliability_row(constraint: &Constraint) -> Option<[String; 5]> {
    let found = constraint.reliability?;
    Some([
        constraint.name.clone(),
        number(found.level, 12),
        format!("{:.7}", found.probability),
        small(found.error),
        price(constraint),
    ])
}

fn reliabilities(constraints: &[Constraint]) -> Option<String> {
    let rows: Vec<_> = constraints.iter().filter_map(reliability_row).collect();
    (!rows.is_empty()).then(|| table(RELIABILITY, &rows, MOST_ROWS))
}

/// What each constraint on a table of observations gives up, and what holds on new data.
fn observations(constraints: &[Constraint]) -> Option<String> {
    let section = |constraint: &Constraint| {
        let found = constraint.observations.as_ref()?;
        let shown = Vec::from_iter(found.given_up.iter().take(MOST_ROWS).map(usize::to_string));
        let more = if found.given_up.len() > MOST_ROWS { " …" } else { "" };
        let mut lines = vec![("given up", format!("{} of {}", found.given_up.len(), found.count))];
        lines.extend((!shown.is_empty()).then(|| ("which", shown.join(" ") + more)));
        lines.extend(found.validation.map(|own| {
            let ([low, high], folds) = (own.interval, own.folds);
            (
                "on new data",
                format!(
                    "{:.3} ({low:.3} to {high:.3}), by {folds}-fold cross-validation",
                    own.probability
                ),
            )
        }));
        lines.extend(found.guarantee.clone().map(|guarantee| ("guarantee", guarantee)));
        Some(format!("Observations of {}\n{}", constraint.name, fields(&lines)))
    };
    let sections = Vec::from_iter(constraints.iter().filter_map(section).take(MOST_ROWS));
    (!sections.is_empty()).then(|| sections.join("\n\n"))
}

fn binding_rows(constraints: &[Constraint]) -> Option<String> {
    let binds = |constraint: &&Constraint| {
        constraint.reliability.is_none() && constraint.dual.is_some_and(|dual| dual != 0.0)
    };
    let rows: Vec<_> = constraints
        .iter()
        .filter(binds)
        .map(|constraint| [constraint.name.clone(), price(constraint)])
        .collect();
    (!rows.is_empty()).then(|| table(["binding row", "price"], &rows, MOST_ROWS))
}

/// The riskiest rows first.
fn risks(constraints: &[Constraint]) -> Option<String> {
    let mut rows = Vec::from_iter(
        constraints.iter().flat_map(|joint| joint.rows.iter().map(move |row| (joint, row))),
    );
    rows.sort_by(|a, b| b.1.failure.total_cmp(&a.1.failure));
    let line = |(joint, row): &(&Constraint, &RowRisk)| {
        [row_name(&joint.name, row.row, &row.label), number(row.failure, 4), optional(row.dual, 6)]
    };
    let lines: Vec<_> = rows.iter().map(line).collect();
    (!lines.is_empty()).then(|| table(["row", "fails alone", "price"], &lines, MOST_ROWS))
}

fn most_reliable(explanation: &Explanation) -> Option<String> {
    let Explanation::OutOfReach { constraint, highest, error, variables, .. } = explanation else {
        return None;
    };
    Some(format!(
        "The most reliable decision for {constraint}, with probability {}\n{}",
        with_error((*highest)?, *error),
        decision(variables)?
    ))
}

fn scenarios(stages: &Stages) -> String {
    match stages.fresh_scenarios {
        Some(fresh) => {
            format!("{} sampled, and {fresh} fresh ones for the objective", stages.scenarios)
        }
        None => format!("all {}", stages.scenarios),
    }
}

pub fn assumptions(assumptions: &[Assumption]) -> String {
    let verdict = |holds: Option<bool>| {
        holds.map_or("not proved", |holds| if holds { "holds" } else { "fails" })
    };
    let lines: Vec<_> = assumptions
        .iter()
        .map(|assumption| {
            (assumption.name, format!("{:10}  {}", verdict(assumption.holds), assumption.meaning))
        })
        .collect();
    format!("Kall's assumptions\n{}", fields(&lines))
}

pub fn information_lines(value: &Information) -> [(&'static str, String); 5] {
    let line = |label, figure: Option<f64>, error: f64| {
        (label, figure.map_or("none".into(), |figure| with_error(figure, error)))
    };
    [
        line("EV     the optimum for the mean outcome", value.ev, 0.0),
        line("EEV   what that decision gives on average", value.eev, value.eev_error),
        line("WS    the average optimum with foresight", value.ws, value.ws_error),
        line("VSS   the value of the stochastic solution", value.vss, 0.0),
        line("EVPI  the value of perfect information", value.evpi, 0.0),
    ]
}

pub const MEASURES: [&str; 5] = ["term", "in", "value", "error", "VaR"];

pub fn measure_row(risk: &Risk) -> [String; 5] {
    [
        risk.text.clone(),
        risk.constraint.clone().unwrap_or("the objective".into()),
        number(risk.value, 7),
        small(risk.error),
        optional(risk.value_at_risk, 7),
    ]
}

pub fn measures(risks: &[Risk]) -> Option<String> {
    (!risks.is_empty())
        .then(|| table(MEASURES, &Vec::from_iter(risks.iter().map(measure_row)), MOST_ROWS))
}
