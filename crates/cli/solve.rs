//! `chancery solve`.

use chancery::{
    Barrier, Constraint, Decision, InnerSearch, Method, Model, Overrides, Settings, Solution,
    Status,
};

use crate::arguments::{self, Common, Solve, SolveMethod};
use crate::format::{fields, number, small, table};
use crate::{Answer, Failure};

/// The rows of each table that fit a screen.
const MOST_ROWS: usize = 24;

pub fn run(arguments: &Solve, common: &Common) -> Result<Answer, Failure> {
    let overrides = arguments
        .set
        .iter()
        .fold(Overrides::default(), |all, (name, value)| all.param(name, value));
    let overrides =
        arguments.start.iter().fold(overrides, |all, (name, value)| all.start(name, value));
    let solution =
        Model::read_with(&arguments.model, &overrides)?.solve(&settings(arguments, common))?;
    Ok(Answer {
        text: if common.json {
            serde_json::to_string_pretty(&solution)?
        } else {
            report(&solution)
        },
        is_solved: matches!(solution.status, Status::Optimal | Status::LocallyOptimal),
        warnings: solution.warnings,
    })
}

fn settings(arguments: &Solve, common: &Common) -> Settings {
    let mut settings = Settings::default();
    settings.method = match arguments.method {
        SolveMethod::Auto => Method::Auto,
        SolveMethod::FeasibleDirections => Method::FeasibleDirections,
        SolveMethod::Sumt => Method::Sumt,
    };
    settings.barrier = match arguments.barrier {
        arguments::Barrier::Logarithmic => Barrier::Logarithmic,
        arguments::Barrier::Inverse => Barrier::Inverse,
    };
    settings.inner_search = match arguments.inner_search {
        arguments::InnerSearch::Newton => InnerSearch::Newton,
        arguments::InnerSearch::HookeJeeves => InnerSearch::HookeJeeves,
    };
    settings.barrier_weight = arguments.barrier_weight;
    (settings.tolerance, settings.time_limit, settings.seed) =
        (arguments.tol, arguments.time_limit, common.seed);
    settings
}

fn report(solution: &Solution) -> String {
    let sections = [
        Some(summary(solution)),
        decision(&solution.variables),
        reliabilities(&solution.constraints),
        binding_rows(&solution.constraints),
    ];
    sections.into_iter().flatten().collect::<Vec<_>>().join("\n\n")
}

fn summary(solution: &Solution) -> String {
    let mut lines = vec![("status", solution.status.to_string())];
    if let Some(objective) = solution.objective {
        let error = if solution.objective_error > 1e-12 {
            format!(" ± {}", small(solution.objective_error))
        } else {
            String::new()
        };
        lines.push(("objective", number(objective, 8) + &error));
    }
    if let Some((bound, gap)) = solution.bound.zip(solution.gap()) {
        lines.push(("bound", format!("{} (gap {})", number(bound, 8), small(gap))));
    }
    lines.extend(
        solution
            .theorem
            .clone()
            .filter(|_| solution.status == Status::Optimal)
            .map(|theorem| ("global by", theorem)),
    );
    let steps = if solution.iterations > 0 {
        format!(", {} steps", solution.iterations)
    } else {
        String::new()
    };
    lines
        .push(("method", format!("{}{steps}, {} s", solution.method, number(solution.seconds, 2))));
    fields(&lines)
}

/// A long decision is mostly zeros, which are then left out.
fn decision(variables: &[Decision]) -> Option<String> {
    let mut rows = Vec::new();
    let is_long = variables.iter().map(|decision| decision.values.len()).sum::<usize>() > MOST_ROWS;
    let mut zeros = 0;
    for Decision { name, shape, values, .. } in variables {
        // A barrier leaves a trace of each variable that should be zero.
        let trace = 1e-7 * values.iter().fold(0.0, |most, value| value.abs().max(most));
        for (place, &value) in values.iter().enumerate() {
            let name = match shape[..] {
                [] => name.clone(),
                [_, columns] => format!("{name}[{},{}]", place / columns + 1, place % columns + 1),
                _ => format!("{name}[{}]", place + 1),
            };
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
    constraint.dual.map_or("-".into(), |dual| number(dual, 6))
}

fn reliabilities(constraints: &[Constraint]) -> Option<String> {
    let row = |constraint: &Constraint| {
        let found = constraint.reliability?;
        Some([
            constraint.name.clone(),
            number(found.level, 12),
            format!("{:.7}", found.probability),
            small(found.error),
            price(constraint),
        ])
    };
    let rows: Vec<_> = constraints.iter().filter_map(row).collect();
    (!rows.is_empty()).then(|| {
        table(["chance constraint", "level", "probability", "error", "price"], &rows, MOST_ROWS)
    })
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
