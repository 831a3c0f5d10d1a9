//! The bound from a decision's regret, which serves a large second stage, against closed forms.

use chancery::distributions::standard_normal::{density, quantile};
use chancery::{LimitReason, Settings, Status};
use rayon::prelude::*;

use crate::common::{sampling, solve};

const ITEMS: usize = 24;

/// Newsvendors, with a row that never binds so that they form one block.
fn model(law: &str, penalty: f64) -> String {
    format!(
        "var x[{ITEMS}] >= 0\nrecourse short[{ITEMS}] >= 0\nrecourse over[{ITEMS}] >= 0\nrecourse total\n\
         random d[{ITEMS}] ~ {law}\nminimize E({penalty}*sum(short) + sum(over))\n\
         x + short - over == d\ntotal >= sum(short) + sum(over)"
    )
}

#[test]
fn its_intervals_enclose_the_optimum_as_often_as_claimed() {
    // In the second, ordering 1 costs 0.702 and ordering 0 costs 0.745, which a sample may not tell apart.
    let cases = [
        (model("normal(mean = 50, sd = 10)", 3.0), 40.0 * density(quantile(0.75))),
        (model("discrete(values = [0, 1], probs = [0.702, 0.298])", 2.5), 0.702),
        (model("exponential(rate = 1)", 19.0), 20f64.ln()),
    ];
    let runs = Vec::from_iter(cases.iter().flat_map(|case| (0..8).map(move |seed| (case, seed))));
    let outcomes = Vec::from_par_iter(runs.par_iter().map(|&((text, each), seed)| {
        let mut settings = Settings::default();
        (settings.seed, settings.tolerance) = (seed, Some(4e-3));
        let (found, optimum) = (solve(text, &settings), each * ITEMS as f64);
        assert_eq!(found.status, Status::Optimal, "{found:?}");
        let (objective, bound) = (found.objective.unwrap(), found.bound.unwrap());
        bound > optimum || objective + found.objective_error < optimum
    }));
    assert!(outcomes.iter().filter(|&&is_miss| is_miss).count() <= 1, "{outcomes:?}");
}

#[test]
fn a_fixed_sample_ends_where_no_number_of_fresh_points_would_do() {
    // The decision is the same in every sample, so it has no regret, but its cost is noisy.
    let text = model("normal(mean = 50, sd = 10)", 3.0) + "\nx <= 45";
    let mut settings = sampling(256);
    settings.tolerance = Some(1e-9);
    assert_eq!(solve(&text, &settings).limit_reason, Some(LimitReason::SamplingError));
}
