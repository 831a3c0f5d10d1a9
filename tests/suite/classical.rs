//! The classical methods, the Kuhn–Tucker check, and the library as other crates call it.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use crate::common::*;
use chancery::distributions::standard_normal::quantile;
use chancery::solver::Shape;
use chancery::{
    Decision, Expr, InnerSearch, Method, Model, Normal, Observer, Settings, Solution, Status,
};
use rand::prelude::*;

const RAPCSAK: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/rapcsak.sp");

/// A convex quadratic program, often singular and degenerate, with an equality.
fn quadratic_program(rng: &mut StdRng) -> String {
    let size = rng.random_range(2..7);
    let row = |rng: &mut StdRng| {
        format!("{:?}'*x", Vec::from_iter((0..size).map(|_| rng.random_range(-2..4))))
    };
    let squares: Vec<String> =
        (0..rng.random_range(1..7)).map(|k| format!("({} - {k})^2", row(rng))).collect();
    let rows: Vec<String> = (0..rng.random_range(0..6))
        .map(|_| format!("{} <= {}", row(rng), rng.random_range(0..5)))
        .collect();
    let equality = if rng.random_bool(0.3) { format!("{} == 0", row(rng)) } else { String::new() };
    format!(
        "var x[{size}] >= 0, <= 4\nminimize {} - {}\n{}\n{equality}",
        squares.join(" + "),
        row(rng),
        rows.join("\n")
    )
}

#[test]
fn every_method_agrees_with_clarabel_on_quadratic_programs() {
    let (mut rng, mut by_clarabel) = (StdRng::seed_from_u64(1), 0);
    for _ in 0..150 {
        let text = quadratic_program(&mut rng);
        let reference = solve(&text, &Settings::default());
        by_clarabel += usize::from(reference.method == "clarabel");
        for method in [Method::Beale, Method::Penalty, Method::Sqp, Method::ReducedGradient] {
            let found = solve(&text, &by(method).with_tolerance(1e-6));
            assert_eq!(found.status, Status::Optimal, "{text}\n{found:?}");
            assert_near(found.objective.unwrap(), reference.objective.unwrap(), 1.1e-6);
        }
    }
    assert!(by_clarabel >= 140, "{by_clarabel}");
}

#[test]
fn every_inner_search_and_setting_reaches_rapcsaks_optimum() {
    let model = Model::read(RAPCSAK).unwrap();
    let with = |method: Method, change: &dyn Fn(&mut Settings)| {
        let mut settings = by(method).with_tolerance(1e-6);
        settings.trace = true;
        change(&mut settings);
        let solution = model.solve(&settings).unwrap();
        assert_eq!(solution.status, Status::Optimal, "{settings:?}");
        assert_near(solution.objective.unwrap(), 2.961_828_795, 1e-6);
        solution.trace
    };
    for inner in [InnerSearch::GoldenSection, InnerSearch::CoordinateSearch] {
        with(Method::Sumt, &|settings| settings.inner_search = inner);
    }
    for method in [Method::Sumt, Method::Penalty] {
        let trace = with(method, &|settings| {
            (settings.barrier_weight, settings.barrier_divisor) = (Some(0.5), Some(4.0))
        });
        let mut weights = Vec::from_iter(trace.iter().filter_map(|iterate| iterate.weight));
        weights.dedup();
        assert_eq!(weights[..3], [0.5, 0.125, 0.03125]);
        assert_eq!(trace.iter().all(|iterate| iterate.is_feasible), method == Method::Sumt);
    }
    let steps = |theta: f64| {
        with(Method::FeasibleDirections, &|settings| settings.theta = Some(theta)).len()
    };
    assert!(steps(0.2) < steps(20.0));
}

#[test]
fn a_method_that_does_not_fit_says_why_and_which_do() {
    for (text, method, words) in [
        (
            "var x >= 0, <= 1\nminimize -x^2",
            Method::Beale,
            ["not proved convex", "reduced-gradient"],
        ),
        ("var x\nminimize x^4", Method::Beale, ["quadratic", "kelley"]),
        ("var x\nminimize x\nx^2 <= 1", Method::ReducedGradient, ["linear", "penalty"]),
        ("var x\nminimize x", Method::Kall, ["recourse", "beale"]),
    ] {
        let refusal = Model::parse(text).unwrap().solve(&by(method)).unwrap_err().to_string();
        assert!(words.iter().all(|word| refusal.contains(word)), "{refusal}");
    }
}

#[test]
fn a_linear_fraction_is_solved_globally() {
    let text = |shift: f64| {
        format!(
            "var x[2] >= 0\nminimize (3*x[1] - x[2] + 3)/(x[1] + 2*x[2] + 1)\ncap: sum(x) <= 4 + {shift}\n2*x[1] - x[2] <= 2"
        )
    };
    let solution = assert_optimum_by(&[Method::Auto], &text(0.0), -1.0 / 9.0);
    assert!(
        solution.method == "charnes-cooper"
            && solution.theorem.as_ref().unwrap().contains("Charnes")
    );
    assert_near(solution.constraint("cap").unwrap().dual.unwrap(), -7.0 / 81.0, 1e-9);
    assert_optimum_by(
        &[Method::Auto],
        "var x[2] >= 1, <= 2\nmaximize 5 + 2*x[1]/(x[2] - 3*x[1])",
        4.2,
    );
    assert_optimum_by(&[Method::Auto], "var x[2] >= 0\nminimize x[1]/(sum(x) + 1)", 0.0);
    for (text, status) in [
        ("var x[2] >= 0\nminimize (x[1] + 2)/(sum(x) + 1)", Status::Limit),
        ("var x[2] >= 0\nminimize -x[1]/(x[2] + 1)", Status::Unbounded),
        ("var x[2] >= 0\nminimize x[1]/(x[2] + 1)\nsum(x) <= -1", Status::Infeasible),
    ] {
        assert_eq!(solve(text, &Settings::default()).status, status, "{text}");
    }
    let with_a_pole = Model::parse("var x[2] >= -1, <= 1\nminimize x[1]/x[2]").unwrap();
    assert!(!with_a_pole.check().unwrap().is_convex());
}

#[test]
fn the_kuhn_tucker_check_tells_the_optimum_from_other_points_and_its_bound_holds() {
    let at = |model: &Model, x: [f64; 2]| {
        model.kuhn_tucker(&[Decision::new("x", x)], &Settings::default()).unwrap()
    };
    let model =
        Model::parse("var x[2]\nminimize x[1]^2 + 2*x[2]^2\nc: sum(x) >= 3\nabs(x[1]) <= 9")
            .unwrap();
    let found = at(&model, [2.0, 1.0]);
    assert!(found.stationarity + found.complementarity + found.infeasibility < 1e-12);
    assert_near(found.constraints[0].dual.unwrap(), 4.0, 1e-12);
    assert_near(found.dual_bound.unwrap(), 6.0, 1e-9);
    for x in [[1.5, 1.5], [3.0, 2.0], [0.0, 1.0], [2.01, 0.99]] {
        let found = at(&model, x);
        assert!(found.stationarity + found.complementarity + found.infeasibility > 1e-3);
        // Dorn's dual of this program, with λ on its row, is 3λ − 3λ²/8.
        let price = found.constraints[0].dual.unwrap();
        assert!(
            (3.0 * price - 0.375 * price * price - 1e-6..=6.0).contains(&found.dual_bound.unwrap()),
            "{found:?}"
        );
    }
    // The cube is convex only where its row holds, so a tangent from outside bounds nothing.
    let cubic = Model::parse("var x[2] <= 5\nminimize sum(x^3 - 3*x)\nx >= 0").unwrap();
    assert!(at(&cubic, [-1.0, -1.0]).dual_bound.is_none_or(|bound| bound <= -4.0));
    let rapcsak = Model::read(RAPCSAK).unwrap();
    let at = |x1: f64, x2: f64| {
        rapcsak
            .kuhn_tucker(
                &[Decision::new("x1", [x1]), Decision::new("x2", [x2])],
                &Settings::default(),
            )
            .unwrap()
    };
    let (best, printed) = (at(1.997_576_845_33, 0.964_251_949_961), at(1.984, 0.95));
    assert_near(
        best.constraints.iter().find(|found| found.name == "reliability").unwrap().dual.unwrap(),
        1.283_445_25,
        1e-6,
    );
    assert_near(best.dual_bound.unwrap(), 2.961_828_795, 1e-7);
    assert!(
        best.stationarity < 1e-6
            && printed.infeasibility > 0.02
            && printed.dual_bound.unwrap() > printed.objective
    );
}

#[test]
fn a_closure_serves_as_g_with_or_without_its_gradient() {
    for (has_gradient, shape, status) in [
        (false, Shape::Concave, Status::Optimal),
        (true, Shape::Concave, Status::Optimal),
        (false, Shape::Unknown, Status::LocallyOptimal),
    ] {
        let mut model = Model::new();
        let x = model.variables("x", 2, 0.0..);
        let demand = model.random("demand", Normal::new([10.0], [[4.0]]).unwrap());
        let with_gradient = |x: &[f64], gradient: &mut [f64]| {
            gradient.copy_from_slice(&[0.5 * (x[1] / x[0]).sqrt(), 0.5 * (x[0] / x[1]).sqrt()]);
            (x[0] * x[1]).sqrt()
        };
        let output = match has_gradient {
            true => Expr::function_with_gradient(&x, shape, with_gradient),
            false => Expr::function(&x, shape, |x| (x[0] * x[1]).sqrt()),
        };
        model.minimize(Expr::dot([1.0, 4.0], &x));
        model.chance("c", [demand[0].le(output)], 0.9);
        let solution = model.solve(&Settings::default()).unwrap();
        assert_eq!(solution.status, status);
        assert_near(solution.objective.unwrap(), 4.0 * (10.0 + 2.0 * quantile(0.9)), 1e-6);
    }
    let mut model = Model::new();
    let x = model.variables("x", 2, 0.0..);
    model.minimize(Expr::product([[1.0, 2.0, 3.0]], &x).remove(0));
    assert!(
        model.solve(&Settings::default()).unwrap_err().to_string().contains("3 coefficients for 2")
    );
}

#[test]
fn an_observer_sees_each_step_and_can_cancel_one_solve() {
    for file in ["rapcsak", "newsvendor"] {
        let model =
            Model::read(format!("{}/examples/{file}.sp", env!("CARGO_MANIFEST_DIR"))).unwrap();
        let (seen, mut settings) = (Arc::new(Mutex::new(Vec::new())), Settings::default());
        let log = Arc::clone(&seen);
        settings.trace = true;
        settings.observer = Some(Observer::new(move |iterate| {
            log.lock().unwrap().push(iterate.clone());
            if log.lock().unwrap().len() == 3 {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        }));
        let cancelled = model.solve(&settings).unwrap();
        assert!(
            cancelled.status == Status::Limit && cancelled.warnings[0].contains("interrupted"),
            "{cancelled:?}"
        );
        assert_eq!(cancelled.trace, *seen.lock().unwrap());
        assert_eq!(model.solve(&settings).unwrap().status, Status::Optimal);
    }
}

#[test]
fn what_a_solve_takes_and_gives_can_cross_threads() {
    fn shared<T: Send + Sync + std::panic::UnwindSafe + std::panic::RefUnwindSafe>(value: T) -> T {
        value
    }
    let (model, settings) = (shared(Model::read(RAPCSAK).unwrap()), shared(Settings::default()));
    let solution: Solution =
        shared(std::thread::spawn(move || model.solve(&settings)).join().unwrap().unwrap());
    assert_eq!(serde_json::to_value(&solution).unwrap()["status"], "optimal");
}
