//! Chance constraints of each kind, against closed forms and an independent quadrature.

use crate::common::*;
use chancery::distributions::standard_normal::{cdf, density, quantile};
use chancery::{Method, Settings, Status};

const PAIR: &str = "random b ~ normal(mean = [0, 0], sd = 1, corr = 0.5)\n";

#[test]
fn a_single_row_is_a_linear_program() {
    let solution = solve(
        "var x\nrandom d ~ normal(mean = 10, sd = 2)\nminimize 3*x\nc: P(d <= x) >= 0.95",
        &Settings::default(),
    );
    assert_eq!((solution.status, solution.method.as_str()), (Status::Optimal, "simplex"));
    assert_near(solution.objective.unwrap(), 3.0 * (10.0 + 2.0 * quantile(0.95)), 1e-14);
    let constraint = solution.constraint("c").unwrap();
    assert_near(constraint.dual.unwrap(), 6.0 / density(quantile(0.95)), 1e-12);
    assert_near(constraint.reliability.unwrap().probability, 0.95, 1e-14);
}

#[test]
fn a_start_is_found_a_million_deviations_away() {
    let z = equicorrelated_quantile(2, 0.5, 0.9);
    assert_optimum(
        &format!("var x[2] >= 0\n{PAIR}minimize sum(x)\nP(b + 1e6 <= x) >= 0.9"),
        2.0 * (1e6 + z),
    );
    assert_optimum(
        &format!("var x[2] >= 0\n{PAIR}minimize sum(x)\nP(b + 1000 <= sqrt(x)) >= 0.9"),
        2.0 * (1000.0 + z).powi(2),
    );
    assert_optimum(
        &format!("var x[2]\n{PAIR}minimize sum(x)\nP(b + 8 <= log(x)) >= 0.9"),
        2.0 * (8.0 + z).exp(),
    );
}

#[test]
fn rows_that_share_a_random_part_meet_at_a_kink() {
    let z = equicorrelated_quantile(2, 0.5, 0.9);
    assert_optimum(
        &format!(
            "var x[3]\n{PAIR}minimize x[1] + x[2]/2 + 2*x[3]\nP(b[1] <= x[1], 2*b[1] <= x[2], b[2] <= x[3]) >= 0.9"
        ),
        4.0 * z,
    );
    assert_optimum(&format!("var x\n{PAIR}minimize x\nP(max(b) <= x) >= 0.9"), z);
    assert_optimum(
        &format!("var x[2]\n{PAIR}minimize x[2]\nP(abs(b[1] - x[1]) <= x[2]) >= 0.95"),
        quantile(0.975),
    );
}

#[test]
fn rows_with_no_variance_must_simply_hold() {
    let text = "var x[3]\nrandom b ~ normal(mean = [1, 2], sd = [0, 1])\nminimize sum(x)\nP(b <= x[1..2], x[3] >= 4, b[2] <= inf) >= 0.9";
    assert_optimum(text, 7.0 + quantile(0.9));
}

#[test]
fn costless_variables_and_hidden_equalities_do_no_harm() {
    let z = equicorrelated_quantile(2, 0.5, 0.9);
    assert_optimum(&format!("var x[2] >= 0\n{PAIR}minimize x[1]\nP(b <= x) >= 0.9"), quantile(0.9));
    assert_optimum(
        &format!("var u[2] >= 0\nvar v[2] >= 0\n{PAIR}minimize sum(u - v)\nP(b <= u - v) >= 0.9"),
        2.0 * z,
    );
    let rows = "x[1] <= x[2]\nx[1] >= x[2]\n0.1*x[1] == 0.1*x[2]\nx[3] <= 0";
    assert_optimum(
        &format!(
            "var x[3] >= 0\n{PAIR}minimize 3*x[1] + x[2]\nP(b <= x[1..2] + sqrt(x[3])) >= 0.9\n{rows}"
        ),
        4.0 * z,
    );
}

#[test]
fn the_most_reliable_decision_is_found() {
    let solution = assert_optimum(
        &format!("var x[2]\n{PAIR}maximize P(b <= x)\nbudget: sum(x) <= 2"),
        equicorrelated_probability(&[1.0; 2], 0.5),
    );
    assert_near(
        solution.constraint("budget").unwrap().dual.unwrap(),
        density(1.0) * cdf(0.5 / 0.75_f64.sqrt()),
        1e-4,
    );
    assert_optimum(
        &format!("var x\n{PAIR}maximize P(x - 1 <= b[1] <= x + 1)"),
        2.0 * cdf(1.0) - 1.0,
    );
}

#[test]
fn a_slack_constraint_reports_its_true_probability() {
    let solution = assert_optimum(
        &format!("var x[2] >= 9\n{PAIR}minimize sum(x)\nc: P(b <= sqrt(x)) >= 0.5"),
        18.0,
    );
    let constraint = solution.constraint("c").unwrap();
    assert_near(
        constraint.reliability.unwrap().probability,
        equicorrelated_probability(&[3.0; 2], 0.5),
        1e-7,
    );
    assert_eq!(constraint.dual, Some(0.0));
}

#[test]
fn sampled_solves_meet_their_level_and_enclose_the_optimum() {
    let (mut misses, runs) = (0, 120);
    for run in 0..runs {
        let (size, rho, level) =
            (4 + run % 7, [0.2, 0.5, 0.8][run % 3], [0.3, 0.8, 0.95, 0.9999][run / 2 % 4]);
        let text = format!(
            "var x[{size}]\nrandom b ~ normal(mean = 10*ones({size}), sd = 1, corr = {rho})\nminimize sum(x)\nP(b <= x) >= {level}"
        );
        let mut settings = by(METHODS[run % 2]);
        settings.seed = run as u64;
        let solution = solve(&text, &settings);
        assert!(
            solution.status == Status::Optimal && solution.gap().unwrap() <= 1e-4,
            "{solution:?}"
        );
        let optimum = size as f64 * (10.0 + equicorrelated_quantile(size, rho, level));
        let margins: Vec<f64> = solution.values("x").unwrap().iter().map(|x| x - 10.0).collect();
        misses += usize::from(
            solution.bound.unwrap() > optimum || equicorrelated_probability(&margins, rho) < level,
        );
    }
    // At a true rate of 1 %, more than four misses in 120 runs have a chance below 1 %.
    assert!(misses <= 4, "{misses}");
}

#[test]
fn any_number_of_threads_gives_the_same_decision() {
    let text = "var x[8]\nrandom d ~ normal(mean = 1..8, sd = 1)\nminimize sum(x)\nP(cumsum(d) <= x) >= 0.9";
    let on = |threads: usize| {
        let mut solution = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| solve(text, &Settings::default()));
        solution.seconds = 0.0;
        solution
    };
    assert_eq!(on(1), on(3));
}

#[test]
fn thousands_of_variables_stay_sparse() {
    let text = format!(
        "var x[4000] >= 0, <= 1\n{PAIR}minimize sum(x)\nP(b[1] + 900 <= sum(x[1..2000]), b[2] + 500 <= sum(x[2001..4000])) >= 0.9"
    );
    assert_optimum(&text, 1400.0 + 2.0 * equicorrelated_quantile(2, 0.5, 0.9));
}

#[test]
fn statuses_are_proved() {
    let six = "random b ~ normal(mean = zeros(6), sd = 1, corr = 0.5)\n";
    let reachable = equicorrelated_probability(&[2.0; 6], 0.5);
    for (text, status) in [
        (format!("var x[2] <= 1\n{PAIR}minimize sum(x)\nP(b <= x) >= 0.8"), Status::Infeasible),
        (format!("var x[2] <= -100\n{PAIR}minimize sum(x)\nP(b <= x) >= 0.8"), Status::Infeasible),
        (
            format!("var x[2] >= 0\n{PAIR}minimize sum(x)\nP(b <= 1.5*(1 - exp(-x))) >= 0.9"),
            Status::Infeasible,
        ),
        (
            format!("var x[6] <= 2\n{six}minimize sum(x)\nP(b <= x) >= {}", reachable + 3e-4),
            Status::Infeasible,
        ),
        (
            format!("var x[6] <= 2\n{six}minimize sum(x)\nP(b <= x) >= {}", reachable - 3e-4),
            Status::Optimal,
        ),
        (format!("var x[2]\n{PAIR}minimize x[1] - x[2]\nP(b <= x) >= 0.9"), Status::Unbounded),
        (
            format!("var x[2]\n{PAIR}minimize x[1] - x[2]\nP(b <= sqrt(x)) >= 0.9"),
            Status::Unbounded,
        ),
        (
            format!("var x[2]\n{PAIR}minimize x[1] - x[2]\nP(b <= x) >= 0.9\nx[1] <= 0"),
            Status::Infeasible,
        ),
        (
            format!("var x[2] >= 0.1, <= 9\n{PAIR}minimize x[1] + 2*x[2]\nP(b + 4 <= x.^2) >= 0.9"),
            Status::LocallyOptimal,
        ),
    ] {
        for method in [Method::Auto, Method::Sumt, Method::FeasibleDirections, Method::Sqp] {
            let solution = solve(&text, &by(method));
            assert_eq!(solution.status, status, "{text}\n{solution:?}");
            assert_eq!(solution.warnings.is_empty(), status == Status::Optimal);
        }
    }
}
