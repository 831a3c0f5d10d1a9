//! The simulated distributions of the objective, and of the losses that have a VaR or a CVaR.

use crate::{Evaluation, Risk, Solution};

use super::chart::{Chart, GREY, Mark, RUST, SEA};
use super::section::{Failure, Section, Table};
use crate::text::solution::information_lines;

const MOST_TAILS: usize = 4;

fn chart(name: &str, percentiles: &[f64]) -> Chart {
    let shares = (1..100).map(|percent| (percentiles[percent], percent as f64 / 100.0));
    Chart::new(name, "share of outcomes below")
        .with(SEA, Mark::Line(shares.filter(|point| point.0.is_finite()).collect()))
}

fn upright(at: f64) -> Mark {
    Mark::Hairline(vec![(at, 0.0), (at, 1.0)])
}

/// Nothing if it is the same in all outcomes, and there is no second stage.
pub fn objective(solution: &Solution, found: &Evaluation) -> Result<Option<Section>, Failure> {
    if solution.stages.is_none() && found.percentiles[1] == found.percentiles[99] {
        return Ok(None);
    }
    let is_mean =
        solution.risks.iter().all(|risk| risk.constraint.is_some() || risk.measure == "E");
    let (chart, meaning) = match solution.objective.filter(|_| is_mean) {
        Some(mean) => (
            chart("objective", &found.percentiles).with(RUST, upright(mean)),
            "Orange is the mean.",
        ),
        None => (
            chart("objective", &found.percentiles),
            "Each loss stands in the place of its risk measure.",
        ),
    };
    let lines = solution.information.as_ref().map(information_lines);
    let row = |(label, text): (&str, String)| ([label.into(), text], 0.0);
    Ok(Some(Section {
        heading: "Distribution of the objective",
        note: format!(
            "From the 1st to the 99th percentile of {} simulated outcomes. {meaning}",
            found.samples
        ),
        charts: vec![chart.svg(0.55)?],
        table: lines.map(|lines| Table::new(["figure", "value"], lines.into_iter().map(row))),
    }))
}

pub fn tails(solution: &Solution, found: &Evaluation) -> Result<Option<Section>, Failure> {
    let marked = |simulated: &Risk| {
        let is_same =
            |own: &&Risk| own.text == simulated.text && own.constraint == simulated.constraint;
        let risk = solution.risks.iter().find(is_same).unwrap_or(simulated);
        let name = format!("the loss in {}", risk.constraint.as_deref().unwrap_or("the objective"));
        let label =
            |name: &str, at: f64, height: f64| Mark::Label((at, height), format!(" {name}"));
        let mut chart = chart(&name, &simulated.percentiles);
        if let Some(at) = risk.value_at_risk {
            chart = chart.with(GREY, upright(at)).with(GREY, label("VaR", at, 0.15));
        }
        chart
            .with(RUST, upright(risk.value))
            .with(RUST, label(&risk.measure, risk.value, 0.35))
            .svg(0.55)
    };
    let tails = found.risks.iter().filter(|risk| risk.level.is_some()).take(MOST_TAILS);
    let charts: Vec<String> = tails.map(marked).collect::<Result<_, _>>()?;
    let note = "Each loss from its 1st to its 99th percentile, with its value at risk and the mean beyond that.";
    Ok((!charts.is_empty()).then(|| Section {
        heading: "VaR and CVaR",
        note: note.into(),
        charts,
        table: None,
    }))
}
