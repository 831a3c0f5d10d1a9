//! Generated joint constraints whose optimum is known, the frontier, and solves that are cut short.

use std::time::Duration;

use crate::common::*;
use chancery::distributions::standard_normal::{cdf, density, quantile};
use chancery::{Expr, Interrupt, Method, Model, Normal, Settings, Status};
use rand::prelude::*;

/// Demands with one common factor. The costs are the gradient of the probability at a chosen point,
/// and the level is the probability there, so that point is the optimum.
struct Planted {
    loadings: Vec<f64>,
    is_two_sided: bool,
    best: Vec<f64>,
}

impl Planted {
    fn new(seed: u64, size: usize, risk: f64) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let margin = -quantile(risk / size as f64);
        Self {
            loadings: (0..size).map(|_| rng.random_range(-0.6..0.95)).collect(),
            is_two_sided: seed % 3 == 2,
            best: (0..size).map(|_| margin + rng.random_range(-0.2..0.4)).collect(),
        }
    }

    fn probability(&self, margins: &[f64]) -> f64 {
        let given = |factor: f64| -> f64 {
            let row = |(&z, a): (&f64, &f64)| {
                let below = |limit: f64| cdf((limit - a * factor) / (1.0 - a * a).sqrt());
                below(z) - if self.is_two_sided { below(-z) } else { 0.0 }
            };
            margins.iter().zip(&self.loadings).map(row).product()
        };
        (-90..=90).map(|k| 0.1 * f64::from(k)).map(|t| 0.1 * density(t) * given(t)).sum()
    }

    fn costs(&self) -> Vec<f64> {
        let at = |i: usize, step: f64| {
            let mut margins = self.best.clone();
            margins[i] += step;
            self.probability(&margins)
        };
        let risk = 1.0 - self.probability(&self.best);
        (0..self.best.len()).map(|i| (at(i, 1e-4) - at(i, -1e-4)) / (2e-4 * risk)).collect()
    }

    /// Adds the constraint, and returns its cost and the least that this can be.
    fn add_to(&self, model: &mut Model, name: &str) -> (Expr, f64) {
        let (size, a) = (self.best.len(), &self.loadings);
        let row = |i: usize| (0..size).map(|j| if i == j { 1.0 } else { a[i] * a[j] }).collect();
        let law = Normal::new(vec![0.0; size], (0..size).map(row).collect::<Vec<Vec<f64>>>());
        let (demand, x) = (
            model.random(&format!("{name}_demand"), law.unwrap()),
            model.variables(name, size, ..),
        );
        let lower = (0..size).filter(|_| self.is_two_sided).map(|i| demand[i].ge(-x[i]));
        let rows = (0..size).map(|i| demand[i].le(x[i])).chain(lower);
        model.chance(name, rows, self.probability(&self.best));
        let costs = self.costs();
        let least = costs.iter().zip(&self.best).map(|(cost, z)| cost * (z + 3.0)).sum();
        (costs.iter().zip(x).map(|(&cost, x)| cost * (x + 3.0)).sum(), least)
    }

    fn model(&self) -> (Model, f64) {
        let mut model = Model::new();
        let (cost, least) = self.add_to(&mut model, "x");
        model.minimize(cost);
        (model, least)
    }
}

#[test]
fn intervals_and_levels_hold_as_often_as_claimed() {
    let (runs, mut misses) = (300, [0; 3]);
    for seed in 0..runs {
        let size = 4 + seed as usize % 11;
        let planted = Planted::new(seed, size, [0.4, 0.1, 0.01, 1e-3, 1e-5][seed as usize % 5]);
        let cutting = [Method::Kelley, Method::SupportingHyperplane][seed as usize / 11 % 2];
        let usual = [Method::Auto, Method::Sqp][seed as usize % 2];
        let mut settings = by(if size <= 5 { cutting } else { usual });
        settings.seed = seed;
        let (model, least) = planted.model();
        let solution = model.solve(&settings).unwrap();
        assert!(
            solution.status == Status::Optimal && solution.gap().unwrap() <= 1e-4,
            "{solution:?}"
        );
        let truth = planted.probability(solution.values("x").unwrap());
        let reported = solution.constraints[0].reliability.unwrap();
        misses[0] +=
            usize::from(solution.bound.unwrap() > least || least > solution.objective.unwrap());
        misses[1] += usize::from(truth < reported.level);
        misses[2] += usize::from((truth - reported.probability).abs() > reported.error);
    }
    // At a true rate of 1 %, more than eight misses in 300 runs have a chance of 0.4 %.
    assert!(misses.iter().all(|&count| count <= 8), "{misses:?}");
}

#[test]
fn many_constraints_share_one_gap() {
    let (mut model, mut total, mut least) = (Model::new(), Expr::default(), 0.0);
    for k in 0..30 {
        let planted = Planted::new(k, 1 + k as usize % 6, [0.1, 0.01, 1e-5][k as usize / 10]);
        let (cost, part) = planted.add_to(&mut model, &format!("x{k}"));
        (total, least) = (total + cost, least + part);
    }
    model.minimize(total);
    for method in [Method::Auto, Method::Sqp] {
        let solution = model.solve(&by(method)).unwrap();
        assert_eq!(solution.status, Status::Optimal, "{:?}", solution.warnings);
        assert!(solution.bound.unwrap() <= least && least <= solution.objective.unwrap());
        assert!(solution.gap().unwrap() <= 1e-4);
    }
}

#[test]
fn a_solve_that_is_cut_short_keeps_a_feasible_decision_and_a_bound() {
    let planted = Planted::new(1, 20, 0.1);
    let (model, least) = planted.model();
    for method in [Method::Auto, Method::Sqp, Method::Kelley, Method::SupportingHyperplane] {
        for (wait, is_interrupted) in [(0, false), (0, true), (100, false), (100, true)] {
            let (mut settings, interrupt) = (by(method), Interrupt::default());
            // No run reaches this tolerance, so only the limit can end it.
            (settings.tolerance, settings.interrupt) = (Some(1e-10), Some(interrupt.clone()));
            let wait = Duration::from_millis(wait);
            settings.time_limit = (!is_interrupted).then_some(wait);
            let solution = std::thread::scope(|scope| {
                if is_interrupted {
                    scope.spawn(|| (std::thread::sleep(wait), interrupt.raise()));
                }
                model.solve(&settings).unwrap()
            });
            assert_eq!(solution.status, Status::Limit);
            assert_eq!(
                solution.warnings[0].contains("interrupted"),
                is_interrupted,
                "{solution:?}"
            );
            let reported = solution.constraints[0].reliability.unwrap();
            let truth = planted.probability(solution.values("x").unwrap());
            // The moment of the stop varies, so this must not fail one time in a hundred.
            let slack = 2.0 * reported.error;
            assert!(truth >= reported.level - slack, "{solution:?}");
            assert!(solution.bound.unwrap() <= least + 30.0 * slack, "{solution:?}");
        }
    }
}

const CAPPED: &str = "var x[5] <= 13\nrandom b ~ normal(mean = 10*ones(5), sd = 1, corr = 0.5)
minimize sum(x)\nservice: P(b <= x) >= 0.5";

#[test]
fn a_frontier_has_each_levels_cost_and_price_and_marks_one_out_of_reach() {
    let cost = |level: f64| 5.0 * (10.0 + equicorrelated_quantile(5, 0.5, level));
    let levels = [0.8, 0.99, 0.999, 0.6, 0.9];
    for method in [Method::Auto, Method::Sqp, Method::SupportingHyperplane] {
        let frontier = Model::parse(CAPPED).unwrap().frontier(None, &levels, &by(method)).unwrap();
        assert_eq!(frontier.constraint, "service");
        for (point, level) in frontier.points.iter().zip(levels) {
            if level == 0.999 {
                assert_eq!((point.solution.status, point.price), (Status::Infeasible, None));
                continue;
            }
            assert_near(point.solution.objective.unwrap(), cost(level), 1e-4);
            let slope = (cost(level + 1e-5) - cost(level - 1e-5)) / 2e-5;
            assert_near(point.price.unwrap(), slope, 3e-2);
        }
    }
}

#[test]
fn a_frontier_starts_each_level_from_the_last() {
    let (model, _) = Planted::new(0, 12, 0.1).model();
    let steps = |levels: &[f64]| {
        let frontier = model.frontier(None, levels, &Settings::default()).unwrap();
        frontier.points.last().unwrap().solution.iterations
    };
    assert!(steps(&[0.9, 0.91]) < steps(&[0.91]));
}

#[test]
fn a_frontier_moves_a_whole_family_and_asks_which_one() {
    let text = "var x[3]\nrandom b ~ normal(mean = zeros(3), sd = 1)\nminimize sum(x)\neach: P(b[i] <= x[i]) >= 0.5 for i in 1..2\nlast: P(b[3] <= x[3]) >= 0.5";
    let model = Model::parse(text).unwrap();
    let run = |name, level: f64| model.frontier(name, &[level], &Settings::default());
    let point = &run(Some("each"), 0.9).unwrap().points[0];
    assert_near(point.solution.objective.unwrap(), 2.0 * quantile(0.9), 1e-12);
    assert_near(point.price.unwrap(), 2.0 / density(quantile(0.9)), 1e-12);
    for (name, level, words) in
        [(None, 0.9, "each, last"), (Some("lats"), 0.9, "`last`?"), (Some("last"), 95.0, "95%")]
    {
        assert!(run(name, level).unwrap_err().to_string().contains(words));
    }
}
