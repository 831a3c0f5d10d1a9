//! Whole variables in every command: statuses, limits, prices, samples, files and explanations.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use chancery::distributions::standard_normal::{cdf, density};
use chancery::{Explanation, LimitReason, Method, Model, Observer, Overrides, Settings, Status};

use crate::common::{assert_near, by, equicorrelated_quantile, solve};

/// Trucks of 10 at 30 each, and single units at 4.
const TRUCKS: &str = "var trucks integer >= 0\nvar units >= 0\nminimize 30*trucks + 4*units
order: 10*trucks + units >= 43";

pub const SERVERS: &str = "var open[3] binary\nrecourse job[3, 4] binary\nrecourse over[3] >= 0
random size[4] ~ empirical(data = [2, 5, 7])
minimize [9, 8, 11]'*open + E(6*sum(over) - sum([[9, 4, 6, 5], [3, 8, 7, 4], [6, 6, 9, 8]].*job))
sum(size[j]*job[i, j] for j in 1..4) <= 9*open[i] + over[i] for i in 1..3
sum(job[:, j]) <= 1 for j in 1..4";

/// Equal splits of 40 numbers in five ways at once, which no search settles in a test's time.
fn market_split() -> String {
    let weight = |i: u64, j: u64| (i * 40 + j + 1).pow(3) * 7919 % 1009 % 100;
    let rows = Vec::from_iter((0..5).map(|i| Vec::from_iter((0..40).map(|j| weight(i, j)))));
    let halves = Vec::from_iter(rows.iter().map(|row| row.iter().sum::<u64>() / 2));
    format!("var x[40] binary\nminimize sum(abs({rows:?}*x - {halves:?}))")
}

#[test]
fn prices_are_those_of_the_program_with_the_integers_fixed() {
    let found = solve(TRUCKS, &Settings::default());
    assert_eq!((found.values("trucks"), found.objective), (Some(&[4.0][..]), Some(132.0)));
    assert_near(found.constraint("order").unwrap().dual.unwrap(), 4.0, 1e-9);
    assert_eq!(serde_json::to_value(&found).unwrap()["prices"], "integers_fixed");
    let later = "recourse late >= 0\nrandom d ~ empirical(data = [10, 20, 30, 40, 90])
    var trucks integer >= 0, <= 4\nvar units >= 0\nminimize 30*trucks + 4*units + E(5*late)
    order: 10*trucks + units >= 43\n10*trucks + units + late >= d";
    for method in [Method::Auto, Method::Extensive] {
        let found = solve(later, &by(method));
        assert_near(found.objective.unwrap(), 179.0, 1e-9);
        assert_near(found.constraint("order").unwrap().dual.unwrap(), 3.0, 1e-9);
    }
}

#[test]
fn a_limit_returns_the_incumbent_with_its_bound_and_progress_shows_both() {
    let (mut settings, seen) = (Settings::default(), Arc::new(Mutex::new(Vec::new())));
    settings.max_iterations = Some(3000);
    let found = solve(&market_split(), &settings);
    assert_eq!(found.limit_reason, Some(LimitReason::IterationLimit));
    assert!(found.bound.unwrap() < found.objective.unwrap());
    assert!(found.values("x").unwrap().iter().all(|&x| x == 0.0 || x == 1.0));

    let (mut settings, own) = (Settings::default(), Arc::clone(&seen));
    settings.observer = Some(Observer::new(move |iterate| {
        own.lock().unwrap().push(iterate.clone());
        if iterate.nodes > Some(500) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }));
    let found = solve(&market_split(), &settings);
    let last = seen.lock().unwrap().pop().unwrap();
    assert_eq!(found.limit_reason, Some(LimitReason::Interrupted));
    assert!(
        last.bound.unwrap() < last.best.unwrap()
            && found.objective.unwrap() <= last.best.unwrap() + 1e-9
    );
}

#[test]
fn a_start_is_the_first_incumbent() {
    use chancery::solver::{Problem, Sum};
    let mut problem = Problem::new();
    let x = [(); 3].map(|()| problem.integer(0.0, 9.0));
    problem.minimize(Sum::linear(x.into_iter().zip([7.0, 9.0, 12.5])));
    problem.row(x.into_iter().zip([3.0, 4.0, 5.5]), 20.2, f64::INFINITY);
    x.into_iter().for_each(|j| problem.start(j, 2.0));
    let mut settings = Settings::default();
    settings.max_iterations = Some(0);
    assert_eq!(problem.solve(&settings).unwrap().x, [2.0; 3]);
}

#[test]
fn whole_and_continuous_decisions_share_a_joint_constraint() {
    let text =
        "var n integer >= 0\nvar y >= 0\nrandom d ~ normal(mean = [15, 15, 15], sd = 1, corr = 0.5)
    minimize 8*n + 3*y\nservice: P(d <= 4*n + y) >= 0.9";
    let cost = |level: f64| 32.0 + 3.0 * (equicorrelated_quantile(3, 0.5, level) - 1.0);
    let frontier =
        Model::parse(text).unwrap().frontier(None, &[0.9, 0.99, 0.9999], &Settings::default());
    for (point, expected) in frontier.unwrap().points.iter().zip([cost(0.9), cost(0.99), 40.0]) {
        assert_eq!(point.solution.status, Status::Optimal);
        assert_near(point.solution.objective.unwrap(), expected, 1e-6);
    }
}

#[test]
fn the_explanations_know_of_whole_numbers() {
    let text = "var x[2] integer >= 0, <= 9\nvar y integer\nminimize sum(x)\nspare: y <= x[1]\nodd: 2*x[1] + 4*x[2] == 7";
    let found = solve(text, &Settings::default());
    let Some(Explanation::NoWholePoint { rows, .. }) = &found.explanation else {
        panic!("{found:?}")
    };
    assert!(rows.contains(&"odd".into()) && !rows.contains(&"spare".into()), "{rows:?}");

    let text = "var n integer >= 0\nrandom d ~ normal(mean = [3, 3], sd = 1)\nminimize n\nn <= 4.9\nP(d <= n) >= 0.9";
    let found = solve(text, &Settings::default());
    let Some(Explanation::OutOfReach { highest, .. }) = found.explanation else {
        panic!("{found:?}")
    };
    assert_near(highest.unwrap(), cdf(1.0).powi(2), 1e-6);

    let found = solve("var n integer\nvar y >= 0\nmaximize n\n2*n - y <= 1", &Settings::default());
    assert!(found.status == Status::Unbounded && found.explanation.is_some());
}

#[test]
fn without_convexity_nothing_is_proved() {
    let text = "var x[2] integer >= 0, <= 6\nmaximize x[1]*x[2] + x[1]\n3*x[1] + 2*x[2] <= 17";
    let found = solve(text, &Settings::default());
    assert_eq!((found.status, found.bound), (Status::LocallyOptimal, None));
    assert_near(found.objective.unwrap(), 15.0, 1e-6);
}

#[test]
fn a_fraction_is_a_violation_and_whole_recourse_is_simulated_whole() {
    let text =
        "var x integer >= 0\nrecourse vans integer >= 0\nrandom d ~ uniform(low = 0, high = 8)
    minimize x + E(5*vans)\nx + 4*vans >= d";
    let (model, mut settings) = (Model::parse(text).unwrap(), Settings::default());
    settings.samples = Some(4000);
    let decision = solve("var x >= 2.5\nminimize x", &Settings::default()).variables;
    let found = model.evaluate(&decision, &settings).unwrap();
    assert_eq!(found.violations, [("the integrality of x".into(), 0.5)]);
    assert_near(found.objective.unwrap(), 2.5 + 5.0 * (5.5 + 1.5) / 8.0, 0.03);
}

#[test]
fn sampled_laws_give_a_whole_decision_between_true_bounds() {
    let loss = |z: f64| density(z) - z * cdf(-z);
    let continuous = |n: f64| 30.0 * n + 8.0 * 12.0 * loss((10.0 * n - 52.0) / 12.0);
    let whole = |n: f64| {
        30.0 * n
            + 50.0
                * (0..30).map(|k| cdf((52.0 - 10.0 * n - 7.0 * f64::from(k)) / 12.0)).sum::<f64>()
    };
    let stages: [(&str, &dyn Fn(f64) -> f64); 2] = [
        ("recourse y >= 0\nminimize 30*n + E(8*y)\n10*n + y >= d", &continuous),
        ("recourse y integer >= 0\nminimize 30*n + E(50*y)\n10*n + 7*y >= d", &whole),
    ];
    for (stage, cost) in stages {
        let text = format!("var n integer >= 0\nrandom d ~ normal(mean = 52, sd = 12)\n{stage}");
        let found = solve(&text, &Settings::default().with_tolerance(1e-2));
        let (n, optimum) = (
            found.values("n").unwrap()[0],
            (0..12).map(|n| cost(n.into())).fold(f64::MAX, f64::min),
        );
        assert!(found.status == Status::Optimal && n.fract() == 0.0, "{found:?}");
        assert!((found.objective.unwrap() - cost(n)).abs() <= found.objective_error, "{found:?}");
        assert!(found.bound.unwrap() <= optimum && cost(n) <= 1.01 * optimum, "{found:?}");
        assert_eq!(found.stages.unwrap().failure_probability, Some(0.0));
    }
}

#[test]
fn corners_do_not_prove_that_a_whole_recourse_exists() {
    let text = "var x binary\nrecourse y integer >= 0\nrandom d ~ uniform(low = 0, high = 4)
    minimize x + E(y)\nd - 0.2 - 0.4*x <= y <= d + 0.2 + 0.4*x";
    let found = solve(text, &Settings::default().with_tolerance(2e-2));
    assert_eq!(found.values("x"), Some(&[1.0][..]), "{found:?}");
    assert!(found.stages.unwrap().failure_probability > Some(0.0));
}

#[test]
fn the_value_of_information_keeps_the_numbers_whole() {
    let text =
        "var n integer >= 0\nrecourse y integer >= 0\nrandom d ~ empirical(data = [4, 11, 12, 35])
    minimize 3*n + E(5*y)\n10*(n + y) >= d";
    let mut settings = Settings::default();
    settings.value = true;
    let found = solve(text, &settings);
    let value = found.information.unwrap();
    for (figure, expected) in
        [(found.objective, 8.5), (value.ev, 6.0), (value.eev, 8.5), (value.ws, 6.75)]
    {
        assert_near(figure.unwrap(), expected, 1e-9);
    }
}

#[test]
fn exported_files_keep_their_integers() {
    let folder = tempfile::tempdir().unwrap();
    let text = "var n integer >= 0\nvar z integer\nrecourse y integer >= 0\nrandom d ~ empirical(data = [4, 31, 32, 35])
    minimize 3*n + z + E(5*y)\n10*(n + y) >= d\n2*z >= -5";
    let model = Model::parse(text).unwrap();
    for name in ["form.mps", "stages.smps"] {
        let path = folder.path().join(name);
        model.export(&path, &Settings::default()).unwrap();
        let again = Model::read(&path).unwrap().solve(&Settings::default()).unwrap();
        assert_near(again.objective.unwrap(), 10.0, 1e-9);
    }
}

#[test]
fn the_digits_do_not_depend_on_the_threads() {
    let examples = [
        include_str!("../../examples/staff-rota.sp"),
        include_str!("../../examples/facility-location.sp"),
    ];
    let sized = SERVERS.replace("open[3] binary", "open[3] >= 0, <= 1").replace(" + over[i]", "");
    for text in [SERVERS, &sized].into_iter().chain(examples) {
        let on = |threads: usize| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let found = pool.install(|| solve(text, &Settings::default().with_tolerance(5e-3)));
            (found.status, found.objective, found.bound, found.variables, found.nodes)
        };
        let alone = on(1);
        assert_eq!((alone.0, &alone), (Status::Optimal, &on(3)), "{text}");
    }
}

#[test]
fn an_unbounded_relaxation_with_no_theorem_is_said_to_diverge() {
    for objective in ["x/y", "x + y^2"] {
        let text = format!("var x integer >= 1\nvar y >= 1, <= 2\nmaximize {objective}");
        for overrides in [Overrides::default(), Overrides::default().start("x", "1")] {
            let found = Model::parse_with(&text, &overrides).unwrap().solve(&Settings::default());
            assert_eq!(found.unwrap().limit_reason, Some(LimitReason::Diverged), "{objective}");
        }
    }
}
