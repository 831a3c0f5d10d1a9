//! The charts of one figure against another.

use crate::{Frontier, Iterate, Solution, Varied};

use super::chart::{Chart, GREY, Mark, Point, RUST, SEA};
use super::section::{Failure, Section, Table};
use crate::text::frontier::{frontier_row, varied};

/// A long run is thinned to about this many iterates.
const MOST_ITERATES: usize = 200;

pub fn thinned(trace: &[Iterate]) -> impl Iterator<Item = (usize, &Iterate)> + Clone {
    let stride = trace.len().div_ceil(MOST_ITERATES);
    trace.iter().enumerate().filter(move |(at, _)| at % stride == 0 || at + 1 == trace.len())
}

pub fn convergence(solution: &Solution) -> Result<Option<Section>, Failure> {
    let series = |figure: &dyn Fn(&Iterate) -> Option<f64>| -> Vec<Point> {
        let points =
            thinned(&solution.trace).filter_map(|(at, own)| Some((at as f64, figure(own)?)));
        points.filter(|point| point.1.is_finite()).collect()
    };
    let best = series(&|iterate| iterate.best);
    let [first, .., last] = best[..] else { return Ok(None) };
    let sense = if solution.bound.map_or(first.1 < last.1, |bound| Some(bound) > solution.objective)
    {
        1.0
    } else {
        -1.0
    };
    // The first estimates may be so far off that they would flatten the rest.
    let reach = 2.0 * (first.1 - last.1).abs().max(0.01 * last.1.abs());
    let estimates = series(&|Iterate { best, gap, .. }| {
        Some((*best)? + sense * (*gap)? * (*best)?.abs().max(solution.gap_scale()))
            .filter(|bound| (bound - last.1).abs() <= reach)
    });
    let proved = solution.bound.map(|bound| vec![(first.0, bound), (last.0, bound)]);
    let bounds = Chart::new("iterate", "objective")
        .with(GREY, Mark::Hairline(proved.unwrap_or_default()))
        .with(RUST, Mark::Line(estimates))
        .with(SEA, Mark::Line(best));
    let (gaps, mut charts) =
        (series(&|iterate| Some(iterate.gap?.log10())), vec![bounds.svg(0.5)?]);
    if gaps.len() > 1 {
        let chart = Chart { is_logarithmic: true, ..Chart::new("iterate", "gap") };
        charts.push(chart.with(RUST, Mark::Line(gaps)).svg(0.4)?);
    }
    let note = "Blue is the best decision so far, orange the method's estimate of the bound, and grey the bound that was proved. They may jump where a sample grows.";
    Ok(Some(Section { heading: "Convergence", note: note.into(), charts, table: None }))
}

pub fn frontier(found: &Frontier) -> Result<Section, Failure> {
    let solved =
        found.points.iter().filter_map(|point| Some((point.level, point.solution.objective?)));
    let mut points: Vec<Point> = solved.collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let chart = (!points.is_empty())
        .then(|| Chart::new(&varied(found), "objective").with(SEA, Mark::Steps(points)).svg(0.55));
    Ok(Section {
        heading: if found.kind == Varied::Level { "Cost against reliability" } else { "Frontier" },
        note: format!(
            "The model solved at each {}. The price is the change in the objective per unit of that.",
            varied(found)
        ),
        charts: chart.transpose()?.into_iter().collect(),
        table: Some(Table::new(
            ["level", "status", "objective", "gap", "price"],
            found.points.iter().map(|point| (frontier_row(point), 0.0)),
        )),
    })
}
