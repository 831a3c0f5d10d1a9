//! Problems stated as closures, with answers known in closed form.

use std::sync::Arc;
use std::time::Duration;

use chancery_solver::{
    Barrier, Function, InnerSearch, Method, Problem, Resampling, Settings, Shape, Solution, Status,
    Sum, Term, Trend, Value,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const INF: f64 = f64::INFINITY;

fn each_way() -> Vec<Settings> {
    let with = |method, barrier, inner_search| {
        let mut settings = Settings::default();
        (settings.method, settings.barrier, settings.inner_search) =
            (method, barrier, inner_search);
        settings
    };
    vec![
        with(Method::FeasibleDirections, Barrier::Logarithmic, InnerSearch::Newton),
        with(Method::Sumt, Barrier::Logarithmic, InnerSearch::Newton),
        with(Method::Sumt, Barrier::Inverse, InnerSearch::Newton),
        with(Method::Sqp, Barrier::Logarithmic, InnerSearch::Newton),
        with(Method::SupportingHyperplane, Barrier::Logarithmic, InnerSearch::Newton),
        with(Method::Kelley, Barrier::Logarithmic, InnerSearch::Newton),
        with(Method::Sumt, Barrier::Logarithmic, InnerSearch::HookeJeeves),
    ]
}

/// Checks the objective, and that the bound is on its proper side of the true least cost.
fn assert_optimal(solution: &Solution, least: f64) {
    assert_eq!(solution.status, Status::Optimal, "{solution:?}");
    let (objective, bound, scale) =
        (solution.objective.unwrap(), solution.bound.unwrap(), least.abs().max(1.0));
    assert!(
        bound <= least + 1e-12 * scale
            && least <= objective + 1e-12 * scale
            && objective - bound <= 1e-7 * scale,
        "{least} {solution:?}"
    );
}

/// Π exp(−exp(centre − x)): independent Gumbel demands. It underflows within 7 of the centre.
fn gumbel(centre: f64) -> impl Function {
    move |x: &[f64], gradient: &mut [f64]| {
        let value = (-x.iter().map(|x| (centre - x).exp()).sum::<f64>()).exp();
        gradient.iter_mut().zip(x).for_each(|(slope, x)| *slope = value * (centre - x).exp());
        value
    }
}

/// The cheapest cover of Gumbel demands: each takes a share of −ln p in proportion to its cost.
fn cover(costs: &[f64], centre: f64, level: f64) -> (Problem, f64, f64) {
    let mut problem = Problem::new();
    let x: Vec<usize> = costs.iter().map(|_| problem.variable(-INF, INF)).collect();
    problem.minimize(Sum::linear(x.iter().copied().zip(costs.iter().copied())));
    problem.chance(Term::new(x, gumbel(centre), Shape::LogConcave), level);
    let total: f64 = costs.iter().sum();
    let least = costs.iter().map(|cost| cost * (centre - (-level.ln() * cost / total).ln())).sum();
    (problem, least, -total / (level * level.ln()))
}

#[test]
fn a_start_is_found_where_the_probability_underflows() {
    let (problem, least, price) = cover(&[1.0, 2.0, 3.0], 500.0, 0.9);
    for settings in each_way() {
        let solution = problem.solve(&settings).unwrap();
        assert_optimal(&solution, least);
        assert!((solution.constraints[0].multiplier.unwrap() / price - 1.0).abs() < 1e-2);
        assert!(solution.constraints[0].value.value >= 0.9);
    }
}

#[test]
fn equalities_and_a_convex_cost_give_their_multipliers() {
    // min x² + 2y² with x + y = 3 and x ≤ 1.5. The optimum (1.5, 1.5) has prices 6 and −3.
    let mut problem = Problem::new();
    let [x, y] = [(); 2].map(|()| problem.variable(-INF, INF));
    let cost = |x: &[f64], gradient: &mut [f64]| {
        gradient.copy_from_slice(&[2.0 * x[0], 4.0 * x[1]]);
        x[0] * x[0] + 2.0 * x[1] * x[1]
    };
    problem.minimize(Term::new([x, y], cost, Shape::Convex));
    problem.row([(x, 1.0), (y, 1.0)], 3.0, 3.0);
    problem.row([(x, 1.0)], -INF, 1.5);
    for settings in each_way() {
        let solution = problem.solve(&settings).unwrap();
        assert_optimal(&solution, 6.75);
        for (constraint, price) in solution.constraints.iter().zip([6.0, -3.0]) {
            assert!((constraint.multiplier.unwrap() - price).abs() < 1e-4);
        }
    }
}

#[test]
fn a_quasi_concave_constraint_is_cut_only_at_its_boundary() {
    // xy is not concave, so its tangents inside xy ≥ 4 would give a false bound.
    let mut problem = Problem::new();
    let [x, y] = [(); 2].map(|()| problem.variable(0.0, 20.0));
    let product = |x: &[f64], gradient: &mut [f64]| {
        gradient.copy_from_slice(&[x[1], x[0]]);
        x[0] * x[1]
    };
    problem.minimize(Sum::linear([(x, 1.0), (y, 4.0)]));
    problem.at_least(Term::new([x, y], product, Shape::QuasiConcave), 4.0);
    for settings in each_way() {
        if settings.method == Method::Kelley {
            let refusal = problem.solve(&settings).unwrap_err().to_string();
            assert!(
                refusal.contains("quasi-concave")
                    && refusal.contains("supporting-hyperplane and penalty fit")
            );
            continue;
        }
        let solution = problem.solve(&settings).unwrap();
        assert_optimal(&solution, 8.0);
        assert!((solution.constraints[0].multiplier.unwrap() - 1.0).abs() < 1e-2);
    }
}

#[test]
fn the_most_reliable_decision_splits_a_budget_evenly() {
    let mut problem = Problem::new();
    let x = [(); 2].map(|()| problem.variable(0.0, INF));
    problem.maximize_probability(Term::new(x, gumbel(0.0), Shape::LogConcave));
    problem.row(x.map(|x| (x, 1.0)), -INF, 4.0);
    let best = (-2.0 * (-2.0_f64).exp()).exp();
    for settings in each_way() {
        let solution = problem.solve(&settings).unwrap();
        assert_eq!(solution.status, Status::Optimal);
        assert!(
            best - solution.objective.unwrap() < 1e-7 && solution.bound.unwrap() >= best - 1e-15
        );
        assert!(
            (solution.constraints[0].multiplier.unwrap() - best * (-2.0_f64).exp()).abs() < 1e-4
        );
    }
}

#[test]
fn each_status_needs_its_proof() {
    let problem = |upper: f64, cost: f64, shape: Shape, trend: Trend| {
        let mut problem = Problem::new();
        let x = [(); 2].map(|()| problem.variable(0.0, upper));
        problem.minimize(Sum::linear([(x[0], 1.0), (x[1], cost)]));
        problem.chance(Term::new(x, gumbel(0.0), shape).with_trends([trend; 2]), 0.9);
        problem
    };
    for settings in &each_way()[..4] {
        let solve = |problem: Problem| problem.solve(settings).unwrap();
        assert_eq!(
            solve(problem(2.9, 1.0, Shape::LogConcave, Trend::Rising)).status,
            Status::Infeasible
        );
        assert_eq!(solve(problem(2.9, 1.0, Shape::Unknown, Trend::Rising)).status, Status::Limit);
        assert_eq!(
            solve(problem(INF, -1.0, Shape::LogConcave, Trend::Rising)).status,
            Status::Unbounded
        );
        assert_eq!(
            solve(problem(INF, -1.0, Shape::LogConcave, Trend::Unknown)).status,
            Status::Limit
        );
        let local = solve(problem(3.0, 1.0, Shape::Unknown, Trend::Rising));
        assert_eq!((local.status, local.bound), (Status::LocallyOptimal, None));
    }
}

#[test]
fn a_time_limit_keeps_a_feasible_decision() {
    let (mut problem, least, _) = cover(&[1.0, 2.0], 0.0, 0.9);
    (0..2).for_each(|variable| problem.start(variable, 9.0));
    let mut settings = Settings::default();
    settings.time_limit = Some(Duration::ZERO);
    let solution = problem.solve(&settings).unwrap();
    assert_eq!((solution.status, solution.x), (Status::Limit, vec![9.0, 9.0]));
    assert!(solution.bound.is_none_or(|bound| bound <= least));
}

/// A cost that is off by as much as its error allows, until it is asked to do better.
struct Estimated {
    error: f64,
    sign: f64,
}

impl Function for Estimated {
    fn evaluate(&self, x: &[f64], gradient: Option<&mut [f64]>) -> Value {
        if let Some(gradient) = gradient {
            gradient[0] = 2.0 * (x[0] - 3.0);
        }
        Value::estimated(5.0 + (x[0] - 3.0).powi(2) + 0.9 * self.sign * self.error, self.error)
    }

    fn resampled(&self, request: &Resampling) -> Option<Arc<dyn Function>> {
        Some(Arc::new(Self {
            error: request.error,
            sign: if request.seed.is_multiple_of(2) { 1.0 } else { -1.0 },
        }))
    }
}

#[test]
fn an_estimate_is_refined_until_the_gap_includes_its_error() {
    let mut problem = Problem::new();
    let x = problem.variable(-INF, INF);
    problem.minimize(Term::new([x], Estimated { error: 1.0, sign: 1.0 }, Shape::Convex));
    for seed in 0..10 {
        let mut settings = Settings::default();
        settings.seed = seed;
        let solution = problem.solve(&settings).unwrap();
        let (highest, bound) =
            (solution.objective.unwrap() + solution.objective_error, solution.bound.unwrap());
        assert!(
            solution.status == Status::Optimal
                && bound <= 5.0
                && 5.0 <= highest
                && highest - bound <= 5.01e-4,
            "{solution:?}"
        );
    }
}

#[test]
fn bad_problems_and_settings_are_errors() {
    let refusal = |change: fn(&mut Problem, &mut Settings)| {
        let (mut problem, mut settings) = (cover(&[1.0], 0.0, 0.9).0, Settings::default());
        change(&mut problem, &mut settings);
        problem.solve(&settings).unwrap_err().to_string()
    };
    assert!(refusal(|problem, _| _ = problem.row([(5, 1.0)], 0.0, 1.0)).contains("constraint 1"));
    assert!(refusal(|problem, _| _ = problem.variable(f64::NAN, 1.0)).contains("variable 1"));
    assert!(
        refusal(|problem, _| _ = problem.chance(Term::new([0], gumbel(0.0), Shape::Unknown), 1.0))
            .contains("level")
    );
    assert!(refusal(|problem, _| problem.minimize(Sum::linear([(0, INF)]))).contains("objective"));
    assert!(refusal(|problem, _| problem.start(3, 0.0)).contains("start"));
    assert!(refusal(|_, settings| settings.tolerance = Some(-1.0)).contains("tolerance"));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 60, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_bound_and_the_objective_enclose_the_optimum(
        costs in prop::collection::vec(0.1..10.0, 1..8),
        unit in -3..5,
        centre in -20.0..50.0,
        risk in 0.3..5.0_f64,
    ) {
        let costs: Vec<f64> = costs.iter().map(|cost| cost * 10.0_f64.powi(unit)).collect();
        let (problem, least, _) = cover(&costs, centre, 1.0 - 0.1_f64.powf(risk));
        for settings in &each_way()[..6] { assert_optimal(&problem.solve(settings).unwrap(), least);
        }
    }
}
