//! The report: one self-contained HTML page.

mod chart;
mod curves;
mod distributions;
mod field;
mod plane;
mod section;
mod tables;

use std::time::Duration;

use crate::{Error, Frontier, Model, Settings, Solution};
use serde::Serialize;

use crate::text::solution::facts;
use section::{Failure, Section};

/// A picture's own solves may take this many times the time of the answer, and this long at least.
const TIME_FACTOR: f64 = 6.0;
const LEAST_SECONDS: f64 = 5.0;

/// The chances of failure that are compared, as multiples of the one asked for.
const RISKS: [f64; 7] = [4.0, 2.5, 1.6, 1.0, 0.5, 0.25, 0.1];

#[derive(Serialize)]
struct Page {
    title: String,
    facts: Vec<(&'static str, String)>,
    warnings: Vec<String>,
    sections: Vec<Section>,
}

impl Model {
    /// A solution of this model in pictures, as one web page that loads nothing and has no script. It
    /// shows how the method converged if the solution has its trace.
    ///
    /// Some pictures take further solves or a simulation. Of the settings, those use the seed, the
    /// time limit and the interrupt.
    ///
    /// # Errors
    /// If the decision does not fit the model, or a chart cannot be drawn.
    pub fn report(
        &self,
        title: &str,
        solution: &Solution,
        settings: &Settings,
    ) -> Result<String, Error> {
        of_solution(title, self, solution, settings).map_err(not_drawn)
    }
}

impl Frontier {
    /// The frontier in pictures, as for [`Model::report`].
    ///
    /// # Errors
    /// If a chart cannot be drawn.
    pub fn report(&self, title: &str) -> Result<String, Error> {
        of_frontier(title, self).map_err(not_drawn)
    }
}

fn not_drawn(cause: Failure) -> Error {
    cause.downcast().map_or_else(|other| Error::Report(other.to_string()), |own| *own)
}

fn of_solution(
    title: &str,
    model: &Model,
    solution: &Solution,
    settings: &Settings,
) -> Result<String, Failure> {
    let nearby = nearby_levels(model, solution, settings);
    let is_simulated =
        solution.objective.is_some() && (solution.stages.is_some() || !solution.risks.is_empty());
    let simulated = is_simulated
        .then(|| model.evaluate(&solution.variables, &aside(solution, settings)))
        .transpose()?;
    let sections = [
        plane::section(model, solution, settings.seed)?,
        tables::decision(solution),
        tables::recourse(solution),
        tables::measures(solution),
        tables::reliabilities(solution),
        tables::risks(solution),
        nearby.as_ref().map(curves::frontier).transpose()?,
        simulated
            .as_ref()
            .map(|found| distributions::objective(solution, found))
            .transpose()?
            .flatten(),
        simulated
            .as_ref()
            .map(|found| distributions::tails(solution, found))
            .transpose()?
            .flatten(),
        curves::convergence(solution)?,
    ];
    render(&Page {
        title: title.into(),
        facts: facts(solution),
        warnings: solution.warnings.clone(),
        sections: sections.into_iter().flatten().collect(),
    })
}

fn of_frontier(title: &str, frontier: &Frontier) -> Result<String, Failure> {
    let theorems = frontier.points.iter().filter_map(|point| point.solution.theorem.clone());
    let mut facts = vec![("constraint", frontier.constraint.clone())];
    facts.extend(theorems.map(|theorem| ("global by", theorem)));
    facts.dedup();
    let sections = [Some(curves::frontier(frontier)?), tables::decisions(frontier)];
    render(&Page {
        title: title.into(),
        facts,
        warnings: frontier.warnings(),
        sections: sections.into_iter().flatten().collect(),
    })
}

/// Settings for the work that only a picture needs.
fn aside(solution: &Solution, given: &Settings) -> Settings {
    let mut settings = Settings::default().with_tolerance(1e-3);
    let allowed = Duration::from_secs_f64((TIME_FACTOR * solution.seconds).max(LEAST_SECONDS));
    settings.time_limit = Some(given.time_limit.map_or(allowed, |limit| limit.min(allowed)));
    (settings.seed, settings.interrupt) = (given.seed, given.interrupt.clone());
    settings
}

/// The frontier of the chance constraint whose risk is dearest to halve.
fn nearby_levels(model: &Model, solution: &Solution, settings: &Settings) -> Option<Frontier> {
    let worths = solution.constraints.iter().filter_map(|constraint| {
        let risk = Some(1.0 - constraint.reliability?.level).filter(|&risk| risk > 0.0)?;
        Some((&constraint.name, risk, risk * constraint.dual.unwrap_or(0.0).abs()))
    });
    let (name, risk, _) = worths.max_by(|a, b| a.2.total_cmp(&b.2))?;
    let risks = RISKS.map(|times| times * risk).into_iter().filter(|&other| other <= risk.max(0.5));
    let levels: Vec<f64> = risks.map(|risk| 1.0 - risk).collect();
    model.frontier(Some(name), &levels, &aside(solution, settings)).ok()
}

fn render(page: &Page) -> Result<String, Failure> {
    // The name's ending turns escaping on.
    let template = include_str!("page.html");
    Ok(minijinja::Environment::new().render_named_str("page.html", template, page)?)
}
