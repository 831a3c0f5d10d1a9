//! A model of two variables in its plane: the feasible region, the contours and the method's path.

use crate::distributions::standard_normal::quantile;
use crate::{Decision, Model, Solution, Sweep};

use super::chart::{Chart, GREY, INK, Mark, Point, RUST, SEA, SHALLOWS, padded};
use super::curves::thinned;
use super::field::{Field, nodes};
use super::section::{Failure, Section};
use crate::text::format::{elements, number};

const CONTOURS: [f64; 5] = [0.1, 0.5, 0.9, 0.99, 0.999];

/// The region is filled in this many strips each way.
const STRIPS: usize = 320;

/// The bounds and rows whose lines are drawn.
const MOST_BOUNDARIES: usize = 40;

/// Iterates farther from the decision than this many times its size are left out.
const FARTHEST: f64 = 4.0;

/// What holds in the window.
struct FeasibleSet {
    /// Each is at least zero where its row or bound holds.
    slacks: Vec<Field>,
    /// Each probability's normal score, which is nearly linear between nodes, and its level.
    scores: Vec<(Field, Option<f64>)>,
    outcomes: usize,
}

pub fn section(model: &Model, solution: &Solution, seed: u64) -> Result<Option<Section>, Failure> {
    let [(x_name, x), (y_name, y)] = &Vec::from_iter(elements(&solution.variables))[..] else {
        return Ok(None);
    };
    // Recourse inside a probability is written out in one stage, and a sweep cannot judge it.
    if solution.stages.is_none() && model.recourse_names().next().is_some() {
        return Ok(None);
    }
    // A sweep leaves rows on risk measures out, so the region would be drawn too large.
    if solution.risks.iter().any(|risk| risk.constraint.is_some()) {
        return Ok(None);
    }
    let (best, size) = ((*x, *y), x.hypot(*y).max(1.0));
    let path = thinned(&solution.trace)
        .filter_map(|(_, iterate)| Some((*iterate.x.first()?, *iterate.x.get(1)?)));
    let path: Vec<Point> =
        path.filter(|at| (at.0 - x).hypot(at.1 - y) <= FARTHEST * size).chain([best]).collect();
    let around = |own: f64, along: fn(&Point) -> f64| {
        let reach = 0.2 * own.abs().max(0.2 * x.hypot(*y)).max(1e-3);
        padded(path.iter().map(along).chain([own - reach, own + reach]), 0.3, 0.0)
    };
    let ([left, right], [bottom, top]) = (around(*x, |at| at.0), around(*y, |at| at.1));
    let scaled = |(s, t): Point| (left + s * (right - left), bottom + t * (top - bottom));
    let decision = |(x, y): Point| vec![Decision::new(x_name, [x]), Decision::new(y_name, [y])];
    let decisions = Vec::from_iter(nodes().map(scaled).map(decision));
    let Sweep { outcomes, levels, probabilities, slacks, .. } = model.sweep(&decisions, seed)?;
    let score = |share: f64| quantile((share * outcomes as f64 + 0.5) / (outcomes as f64 + 1.0));
    let scores = |at: usize| Field(probabilities.iter().map(|node| score(node[at])).collect());
    let set = FeasibleSet {
        slacks: (0..slacks[0].len())
            .map(|row| Field(slacks.iter().map(|node| node[row]).collect()))
            .collect(),
        scores: levels.iter().enumerate().map(|(at, level)| (scores(at), *level)).collect(),
        outcomes,
    };
    let chart = Chart {
        window: Some([(left, bottom), (right, top)]),
        marks: set.marks(&scaled),
        ..Chart::new(x_name, y_name)
    };
    let mut note = "The shaded region meets the first-stage constraints. Orange is the method's path, and black its end.".to_owned();
    if !levels.is_empty() {
        note += &format!(" The contours of probability are drawn from {outcomes} outcomes.");
    }
    let chart = chart.with(RUST, Mark::Steps(path)).with(INK, Mark::Spot(best));
    Ok(Some(Section {
        heading: "Feasible region",
        note,
        charts: vec![chart.svg(0.8)?],
        table: None,
    }))
}

impl FeasibleSet {
    /// The score of a level, or of the nearest one that the outcomes can show.
    fn threshold(&self, level: f64) -> f64 {
        quantile(level.min(1.0 - 1.0 / self.outcomes as f64))
    }

    fn is_feasible(&self, at: Point) -> bool {
        let reaches = |(field, level): &(Field, Option<f64>)| {
            level.is_none_or(|level| field.at(at) >= self.threshold(level))
        };
        self.slacks.iter().all(|slack| slack.at(at) >= 0.0) && self.scores.iter().all(reaches)
    }

    fn marks(&self, scaled: &dyn Fn(Point) -> Point) -> Vec<(plotters::style::RGBColor, Mark)> {
        let (mut marks, share) = (Vec::new(), |strip: usize| strip as f64 / STRIPS as f64);
        for row in 0..STRIPS {
            let middle = |column: usize| (share(2 * column + 1) / 2.0, share(2 * row + 1) / 2.0);
            let inside: Vec<usize> =
                (0..STRIPS).filter(|&column| self.is_feasible(middle(column))).collect();
            for run in inside.chunk_by(|a, b| a + 1 == *b) {
                let corners =
                    [(share(run[0]), share(row)), (share(run[0] + run.len()), share(row + 1))];
                marks.push((SHALLOWS, Mark::Area(corners.map(scaled))));
            }
        }
        let lines = |segments: &[[Point; 2]]| {
            Vec::from_iter(segments.iter().map(|ends| ends.map(scaled).to_vec()))
        };
        for slack in self.slacks.iter().take(MOST_BOUNDARIES) {
            marks.extend(
                lines(&slack.contour(0.0)).into_iter().map(|line| (INK, Mark::Hairline(line))),
            );
        }
        for (field, level) in &self.scores {
            // Those of several probabilities would be a tangle.
            let others = CONTOURS
                .into_iter()
                .filter(|&other| self.scores.len() == 1 && Some(other) != *level);
            for (order, probability) in others.chain(*level).enumerate() {
                let (segments, is_level) =
                    (field.contour(self.threshold(probability)), Some(probability) == *level);
                let (colour, mark): (_, fn(Vec<Point>) -> Mark) =
                    if is_level { (SEA, Mark::Line) } else { (GREY, Mark::Hairline) };
                marks.extend(lines(&segments).into_iter().map(|line| (colour, mark(line))));
                // Neighbours are labelled at different heights.
                let height = 0.97 - 0.055 * (order % 6) as f64;
                let starts = segments.iter().map(|ends| ends[0]).filter(|start| start.0 < 0.88);
                let nearest =
                    starts.min_by(|a, b| (a.1 - height).abs().total_cmp(&(b.1 - height).abs()));
                marks.extend(nearest.map(|at| {
                    (
                        if is_level { SEA } else { INK },
                        Mark::Label(scaled(at), number(probability, 6)),
                    )
                }));
            }
        }
        marks
    }
}
