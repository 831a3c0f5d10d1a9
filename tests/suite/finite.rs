//! Probabilities on tables and counts, against enumeration, a plain big-M model and closed forms.

use std::time::Duration;

use chancery::distributions::standard_normal::{cdf, quantile};
use chancery::{LimitReason, Model, Settings, Solution, Status};
use rand::prelude::*;

use crate::common::{assert_near, solve};

fn table(rng: &mut StdRng, rows: usize, columns: usize, [low, high]: [i32; 2]) -> Vec<Vec<i32>> {
    (0..rows).map(|_| (0..columns).map(|_| rng.random_range(low..=high)).collect()).collect()
}

#[track_caller]
fn optimum(text: &str) -> f64 {
    let found = solve(text, &Settings::default());
    assert_eq!(found.status, Status::Optimal, "{text}\n{found:?}");
    found.objective.unwrap()
}

fn refusal(text: &str, settings: &Settings) -> String {
    Model::parse(text).unwrap().solve(settings).unwrap_err().to_string()
}

fn poisson_cdf(mean: f64, count: usize) -> f64 {
    let terms = (1..=count).scan(1.0, |term, k| {
        *term *= mean / k as f64;
        Some(*term)
    });
    (1.0 + terms.sum::<f64>()) * (-mean).exp()
}

/// The root of a rising function.
fn root(function: impl Fn(f64) -> f64) -> f64 {
    let (mut low, mut high) = (-100.0, 100.0);
    for _ in 0..60 {
        let middle = 0.5 * (low + high);
        *(if function(middle) < 0.0 { &mut low } else { &mut high }) = middle;
    }
    high
}

fn confident(confidence: f64) -> Settings {
    let mut settings = Settings::default();
    settings.confidence = Some(confidence);
    settings
}

#[test]
fn right_hand_sides_agree_with_a_plain_big_m_model() {
    for seed in 0..36 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let (data, yields) = (table(rng, 16, 4, [20, 60]), table(rng, 4, 5, [0, 4]));
        let days = table(rng, 1, 16, [1, if seed % 2 == 0 { 1 } else { 9 }]).remove(0);
        // The plain model is too slow with whole numbers and two sides at once.
        let (kind, width) = [("", 1000), ("", 39), ("integer", 1000)][seed as usize % 3];
        let head = format!(
            "param D = {data:?}\nparam days = {days:?}\nparam A = {yields:?}\nvar x[5] {kind} >= 0, <= 40\nminimize {:?}'*x\n",
            table(rng, 1, 5, [3, 20])[0]
        );
        let stated = format!(
            "{head}random d ~ discrete(values = D, probs = days/sum(days))\nP(0 <= A*x - d <= {width}) >= 0.75"
        );
        let plain = format!(
            "{head}var z[16] binary\ndays'*z <= 0.25*sum(days)
            A[j, :]*x - D[s, j] >= -60*z[s] for s in 1..16, j in 1..4
            A[j, :]*x - D[s, j] <= {width} + 800*z[s] for s in 1..16, j in 1..4"
        );
        let [ours, theirs] = [&stated, &plain].map(|text| solve(text, &Settings::default()));
        assert_eq!(ours.status, theirs.status, "{stated}");
        assert_near(ours.objective.unwrap_or(0.0), theirs.objective.unwrap_or(0.0), 3e-7);
    }
}

#[test]
fn random_coefficients_and_a_value_at_risk_agree_with_a_plain_big_m_model() {
    for seed in 0..8 {
        let returns = table(&mut StdRng::seed_from_u64(seed), 20, 4, [-9, 12]);
        let head =
            format!("param R = {returns:?}\nvar x[4] >= 0\nrandom r ~ empirical(data = R)\n");
        let switches = "var z[20] binary\nsum(z) <= 3\n";
        for (stated, plain) in [
            (
                "minimize VaR(-r'*x, 0.85)\nsum(x) == 1",
                "var v\nminimize v\nsum(x) == 1\nR*x + v >= -30*z",
            ),
            (
                "maximize E(r'*x)\nsum(x) <= 1\nP(r'*x >= -1) >= 0.85",
                "maximize E(r'*x)\nsum(x) <= 1\nR*x >= -1 - 30*z",
            ),
            (
                "maximize sum(x)\nP((r + 10)'*x <= 50) >= 0.85",
                "maximize sum(x)\n(R + 10)*x <= 50 + 2000*z",
            ),
        ] {
            assert_near(
                optimum(&format!("{head}{stated}")),
                optimum(&format!("{head}{switches}{plain}")),
                3e-7,
            );
        }
    }
}

const DAYS: &str = "[[10, 1], [3, 3], [4, 9], [5, 4], [2, 2]]";

#[test]
fn the_result_names_what_is_given_up_in_any_units() {
    for unit in [1e-7, 1.0, 1e7] {
        let text = format!(
            "var x[2]\nrandom d ~ empirical(data = {unit:e}*{DAYS})\nminimize x[1] + 2*x[2]\nc: P(d <= x) >= 0.8"
        );
        let found = solve(&text, &Settings::default());
        assert_near(found.objective.unwrap() / unit, 18.0, 1e-9);
        let service = found.constraint("c").unwrap();
        assert_eq!(service.observations.as_ref().unwrap().given_up, [3]);
        assert_eq!(service.reliability.unwrap().probability, 0.8);
        assert_eq!(Vec::from_iter(service.rows.iter().map(|row| row.failure)), [0.0, 0.2]);
        assert!(
            Model::parse(&text)
                .unwrap()
                .check()
                .unwrap()
                .verdict
                .reason
                .contains("integer program")
        );
    }
}

#[test]
fn the_most_reliable_decision_on_a_table_is_found_and_explains_a_level_out_of_reach() {
    let head = format!("var x[2] >= 0\nrandom d ~ empirical(data = {DAYS})\n");
    assert_near(optimum(&format!("{head}sum(x) <= 9\nmaximize P(d <= x)")), 0.6, 1e-12);
    assert_eq!(optimum(&format!("{head}sum(x) <= 1\nmaximize P(d <= x)")), 0.0);
    let found =
        solve(&format!("{head}sum(x) <= 9\nminimize x[1]\nP(d <= x) >= 0.8"), &Settings::default());
    assert_eq!(found.status, Status::Infeasible);
    assert!(found.warnings.concat().contains("0.6"), "{:?}", found.warnings);
}

#[test]
fn counts_agree_with_enumeration() {
    let pairs = || (0..40).flat_map(|a| (0..40).map(move |b| (a, b)));
    let cheapest = |holds: &dyn Fn(usize, usize) -> f64| {
        pairs().filter(|&(a, b)| holds(a, b) >= 0.9).map(|(a, b)| 3 * a + 2 * b).min().unwrap()
            as f64
    };
    let head = "var x[2] >= 0\nrandom d ~ poisson(mean = [4, 9])\nminimize [3, 2]'*x\n";
    let independent = cheapest(&|a, b| poisson_cdf(4.0, a) * poisson_cdf(9.0, b));
    assert_near(optimum(&format!("{head}P(d <= x) >= 0.9")), independent, 1e-9);
    let mass =
        |k: usize| poisson_cdf(4.0, k) - k.checked_sub(1).map_or(0.0, |k| poisson_cdf(4.0, k));
    let running = cheapest(&|a, b| (0..=a).map(|k| mass(k) * poisson_cdf(9.0, a + b - k)).sum());
    assert_near(optimum(&format!("{head}P(cumsum(d) <= cumsum(x)) >= 0.9")), running, 1e-9);
}

#[test]
fn independent_tables_multiply() {
    // 4/5 of one table times all of the other meets 0.8, and 4/5 of each meets 0.64.
    let head = format!(
        "var x[2]\nvar y[2]\nrandom d ~ empirical(data = {DAYS})\nrandom e ~ empirical(data = {DAYS})\nminimize sum(x) + 2*sum(y)\n"
    );
    assert_near(optimum(&format!("{head}P(d <= x, e <= y) >= 0.8")), 19.0 + 2.0 * 14.0, 1e-9);
    assert_near(optimum(&format!("{head}P(d <= x, e <= y) >= 0.64")), 3.0 * 14.0, 1e-9);
}

#[test]
fn a_count_beside_a_normal_law_is_solved_globally() {
    let head = "var x[2]\nrandom a ~ poisson(mean = 4)\nrandom e ~ normal(mean = 0, sd = 1)\n";
    let beside = (7..20)
        .map(|k| k as f64 + quantile(0.9 / poisson_cdf(4.0, k)))
        .fold(f64::INFINITY, f64::min);
    assert_near(
        optimum(&format!("{head}minimize sum(x)\nP(a <= x[1], e <= x[2]) >= 0.9")),
        beside,
        1e-6,
    );
    let mass =
        |k: usize| poisson_cdf(4.0, k) - k.checked_sub(1).map_or(0.0, |k| poisson_cdf(4.0, k));
    let sum = root(|x| (0..40).map(|k| mass(k) * cdf(x - k as f64)).sum::<f64>() - 0.9);
    assert_near(optimum(&format!("{head}minimize x[1]\nP(a + e <= x[1]) >= 0.9")), sum, 1e-7);
}

#[test]
fn a_mixture_with_two_local_optima_ends_at_the_better_one() {
    let text = "var x[2]\nrandom a ~ discrete(values = [[0, 0], [8, 0], [0, 6]], probs = [0.84, 0.08, 0.08])
        random e ~ normal(mean = [0, 0], sd = 1)\nminimize x[1] + 1.5*x[2]\nP(a + e <= x) >= 0.9";
    let holds = |x: f64, y: f64| {
        0.84 * cdf(x) * cdf(y) + 0.08 * (cdf(x - 8.0) * cdf(y) + cdf(x) * cdf(y - 6.0))
    };
    let each = (0..3000)
        .map(|step| f64::from(step) / 200.0)
        .map(|x| x + 1.5 * root(|y| holds(x, y) - 0.9));
    let (best, found) = (each.fold(f64::INFINITY, f64::min), solve(text, &Settings::default()));
    assert_eq!(found.status, Status::Optimal);
    assert_near(found.objective.unwrap(), best, 1e-4);
    assert!(found.bound.unwrap() <= best);
    let x = found.values("x").unwrap();
    assert_near(found.constraints[0].reliability.unwrap().probability, holds(x[0], x[1]), 1e-9);
}

#[test]
fn recourse_need_only_exist_in_a_share_of_the_outcomes() {
    // The days' totals are 11, 6, 13, 9 and 4.
    let head = format!("var x >= 0\nrecourse y[2] >= 0\nrandom d ~ empirical(data = {DAYS})\n");
    let found =
        solve(&format!("{head}minimize x\nc: P(y == d, sum(y) <= x) >= 0.6"), &Settings::default());
    assert_near(found.objective.unwrap(), 9.0, 1e-9);
    assert_eq!(found.constraints[0].observations.as_ref().unwrap().given_up, [1, 3]);
    let ample = solve(
        &format!("{head}minimize x\nP(y >= d, sum(y) <= x) >= 0.2\nx >= 11"),
        &Settings::default(),
    );
    assert_near(ample.constraints[0].reliability.unwrap().probability, 0.8, 1e-12);
    let paid = optimum(&format!("{head}minimize x + E(sum(y))\nsum(y) <= x\nP(y >= d) >= 0.6"));
    assert_near(paid, 9.0 + (6.0 + 9.0 + 4.0) / 5.0, 1e-9);
}

#[test]
fn a_variable_that_needs_a_bound_is_named() {
    let text = "var x[2]\nrandom b ~ empirical(data = [[1, 2], [3, 1], [2, 2], [1, 1]])\nminimize sum(x)\nP(b'*x >= 1) >= 0.5";
    let message = refusal(text, &Settings::default());
    assert!(
        message.contains("`x[1]` needs a lower bound") && message.contains("model:4"),
        "{message}"
    );
    assert_near(
        optimum(&format!("{text}\nsum(abs(x)) <= 0.5")),
        optimum(&format!("{text}\nsum(abs(x)) <= 0.5\n-1 <= x <= 1")),
        1e-7,
    );
}

#[test]
fn a_stopped_search_has_a_decision_and_a_valid_bound() {
    let data = table(&mut StdRng::seed_from_u64(1), 200, 8, [0, 1000]);
    let text = format!(
        "var x[8]\nrandom d ~ empirical(data = {data:?})\nminimize sum(x)\nP(d <= x) >= 0.85"
    );
    let mut settings = Settings::default();
    settings.max_iterations = Some(0);
    let (stopped, best) = (solve(&text, &settings), optimum(&text));
    assert!(
        stopped.bound.unwrap() <= best + 1e-6
            && (best - 1e-6..1.03 * best).contains(&stopped.objective.unwrap())
    );
    (settings.max_iterations, settings.time_limit) = (None, Some(Duration::ZERO));
    assert_eq!(solve(&text, &settings).limit_reason, Some(LimitReason::TimeLimit));
}

/// Solves on observations of two independent uniform variables.
fn on_uniforms(seed: u64, count: usize, rest: &str, settings: &Settings) -> Solution {
    let rng = &mut StdRng::seed_from_u64(seed);
    let data = Vec::from_iter((0..count).map(|_| [rng.random::<f64>(), rng.random()]));
    solve(&format!("var x[2] >= 0, <= 9\nrandom u ~ empirical(data = {data:?})\n{rest}"), settings)
}

const COVER: &str = "minimize sum(x)\nP(u <= x) >= 0.8";

#[test]
fn a_confidence_holds_as_often_as_it_claims_where_the_plain_decision_fails() {
    let failures = |settings: &Settings| {
        let reliability = |seed: u64| {
            on_uniforms(seed, 100, COVER, settings).values("x").unwrap().iter().product::<f64>()
        };
        (0..100).filter(|&seed| reliability(seed) < 0.8).count()
    };
    assert!(failures(&confident(0.9)) <= 10);
    assert!(failures(&Settings::default()) >= 50);
}

#[test]
fn a_confidence_on_random_coefficients_rests_on_a_test() {
    let mut failures = 0;
    for seed in 0..30 {
        let found = on_uniforms(
            seed,
            160,
            "maximize x[1]\nx[1] == x[2]\nP(u'*x <= 1) >= 0.8",
            &confident(0.9),
        );
        assert!(
            found.constraints[1]
                .observations
                .as_ref()
                .unwrap()
                .guarantee
                .as_ref()
                .unwrap()
                .contains("binomial test")
        );
        // The sum of the two has a triangular law.
        failures += usize::from(0.5 * (2.0 - 1.0 / found.objective.unwrap()).powi(2) > 0.2);
    }
    assert!(failures <= 5, "{failures}");
}

#[test]
fn a_short_table_is_refused_with_the_length_that_it_needs() {
    // 0.95^59 is the first power below 0.05.
    let text = "var x\nrandom d ~ empirical(data = [1, 2, 3])\nminimize x\nP(d <= x) >= 0.95";
    assert!(refusal(text, &confident(0.95)).contains("at least 59 are needed"));
    assert!(refusal(text, &confident(95.0)).contains("between 0 and 1"));
    assert!(refusal("var x >= 0\nminimize x", &confident(0.9)).contains("empirical law"));
}

#[test]
fn cross_validation_sees_the_loss_on_new_data() {
    let mut settings = Settings::default();
    settings.validate = true;
    let (mut estimate, mut truth) = (0.0, 0.0);
    for seed in 0..20 {
        let found = on_uniforms(seed, 40, COVER, &settings);
        estimate +=
            found.constraints[0].observations.as_ref().unwrap().validation.unwrap().probability
                / 20.0;
        truth += found.values("x").unwrap().iter().product::<f64>() / 20.0;
    }
    assert!(estimate < 0.78 && (estimate - truth).abs() < 0.05, "{estimate} for {truth}");
}

/// At most two of six suppliers fail with the probability 0.984, so six orders of 25 are enough.
#[test]
fn orders_from_suppliers_that_fail_allow_for_two_failures() {
    let text = "var x[6] >= 0, <= 60\nrandom up[6] ~ bernoulli(p = 0.9)\nminimize sum(x)\nP(up'*x >= 100) >= 0.98";
    assert!((optimum(text) - 150.0).abs() < 1e-4);
}

#[test]
fn observations_under_an_infinite_limit_are_all_met() {
    let text =
        "var x >= 1\nrandom a ~ empirical(data = [1, 2, 3, 4])\nminimize x\nP(a <= inf) >= 0.5";
    let found = solve(text, &Settings::default());
    assert_eq!((found.status, found.objective), (Status::Optimal, Some(1.0)));
    assert_eq!(found.constraints[0].observations.as_ref().unwrap().given_up, [0; 0]);
}

#[test]
fn an_objective_whose_certain_row_never_holds_is_zero() {
    for law in ["normal(mean = 10, sd = 1)", "poisson(mean = 3)"] {
        let text = format!("var x >= 0, <= 20\nrandom d ~ {law}\nmaximize P(d <= x, x <= -1)");
        assert_eq!(optimum(&text), 0.0);
        let contradiction = solve(&format!("{text}\nx >= 21"), &Settings::default());
        assert_eq!(contradiction.status, Status::Infeasible);
    }
}
