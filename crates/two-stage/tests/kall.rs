//! Kall's formulas against linear programs and closed forms.

use chancery_distributions::Normal;
use chancery_distributions::standard_normal::{cdf, density, quantile};
use chancery_lp::{Outcome, Program};
use chancery_solver::{Problem, Settings, Shape, Status, Term};
use chancery_two_stage::{Error, Expectation, Points, Recourse};
use nalgebra::DMatrix;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn by_simplex(matrix: &DMatrix<f64>, costs: &[f64], right: &[f64]) -> Outcome {
    let mut program = Program::default();
    costs.iter().for_each(|&cost| _ = program.column(cost, 0.0, f64::INFINITY));
    matrix
        .row_iter()
        .zip(right)
        .for_each(|(row, &side)| _ = program.row(row.iter().copied().enumerate(), side, side));
    program.solve().unwrap()
}

/// A newsvendor who pays 2 ± 0.5 a unit, then 5 for each unit short and 1 for each left over.
fn newsvendor() -> Expectation {
    let law = Normal::independent([1.0, 100.0, 2.0], [0.0, 20.0, 0.5]).unwrap();
    Expectation::new(Recourse::new([[1.0, -1.0]], [5.0, 1.0]).unwrap(), law).unwrap()
}

fn newsvendors_cost(order: f64) -> f64 {
    let z = (order - 100.0) / 20.0;
    2.0 * order + (order - 100.0) + 6.0 * 20.0 * (density(z) - z * cdf(-z))
}

#[test]
fn simple_recourse_has_a_vertex_for_each_pattern_of_signs() {
    let mut recourse =
        Recourse::new([[1.0, 0.0, -1.0, 0.0], [0.0, 1.0, 0.0, -1.0]], [1.0, 2.0, 3.0, 4.0])
            .unwrap();
    let mut vertices: Vec<Vec<i32>> = recourse
        .all_vertices()
        .unwrap()
        .iter()
        .map(|w| w.iter().map(|w| w.round() as i32).collect())
        .collect();
    vertices.sort();
    assert_eq!(vertices, [[0, 0, 4, 6], [0, 6, 4, 0], [4, 0, 0, 6], [4, 6, 0, 0]]);
    assert!(recourse.is_complete());
}

#[test]
fn a_failure_of_v2_names_its_columns() {
    assert_eq!(
        Recourse::new([[1.0, 5.0, -1.0]], [1.0, 20.0, -2.0]).err(),
        Some(Error::Unbounded(vec![0, 2]))
    );
    assert!(matches!(Recourse::new([[1.0, f64::NAN]], [1.0, 1.0]), Err(Error::Input(_))));
}

#[test]
fn the_expectation_and_its_gradient_match_the_closed_form() {
    let [plain, even] = [Points::MonteCarlo, Points::QuasiMonteCarlo]
        .map(|points| newsvendor().points(points).at([110.0]).unwrap());
    for mean in [&plain, &even] {
        assert!((mean.value - newsvendors_cost(110.0)).abs() < 4.0 * mean.standard_error);
        assert!(
            (mean.gradient[0] - (3.0 - 6.0 * cdf(-0.5))).abs()
                < 4.0 * mean.gradient_standard_errors[0]
        );
    }
    assert!(even.standard_error < 0.1 * plain.standard_error);
    let on_three = rayon::ThreadPoolBuilder::new()
        .num_threads(3)
        .build()
        .unwrap()
        .install(|| newsvendor().at([110.0]).unwrap());
    assert_eq!(on_three, even);
}

#[test]
fn the_solver_minimizes_an_expectation() {
    let mut problem = Problem::new();
    let order = problem.variable(0.0, f64::INFINITY);
    problem.minimize(Term::new([order], newsvendor(), Shape::Convex));
    let mut settings = Settings::default();
    settings.tolerance = Some(1e-3);
    let (solution, least) =
        (problem.solve(&settings).unwrap(), newsvendors_cost(100.0 + 20.0 * quantile(0.5)));
    assert_eq!(solution.status, Status::Optimal, "{solution:?}");
    assert!(solution.bound.unwrap() <= least && newsvendors_cost(solution.x[0]) <= 1.001 * least);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    /// Wide matrices have too many bases to list, and a repeated row lowers the rank.
    #[test]
    fn the_formula_gives_the_linear_programs_value(
        (rows, columns) in (1_usize..6, 2_usize..24),
        entries in prop::collection::vec(-2..3, 150),
        costs in prop::collection::vec(0..9, 24),
        repeats_row: bool,
    ) {
        let row = |i: usize| if repeats_row && i + 1 == rows { 0 } else { i };
        let matrix = DMatrix::from_fn(rows, columns, |i, j| f64::from(entries[row(i) * 24 + j]));
        let costs: Vec<f64> = costs[..columns].iter().map(|&cost| f64::from(cost)).collect();
        let mut recourse = Recourse::new(&matrix, &costs).unwrap();
        let inverse = DMatrix::from_row_slice(columns, rows, &recourse.pseudo_inverse().concat());
        let (left, right) = (&inverse * &matrix, &matrix * &inverse);
        for miss in [&matrix * &left - &matrix, &left * &inverse - &inverse, left.transpose() - &left, right.transpose() - &right] {
            prop_assert!(miss.amax() < 1e-9);
        }
        for draw in 0..4 {
            let (a, b) = (DMatrix::from_fn(rows, 1, |i, _| f64::from(entries[145 + row(i)])), (0..rows).map(|i| f64::from(entries[120 + 5 * draw + row(i)])).collect::<Vec<_>>());
            let rest = |x: f64| (0..rows).map(|i| b[i] - a[i] * x).collect::<Vec<_>>();
            match (recourse.cost([0.3], &a, &b), by_simplex(&matrix, &costs, &rest(0.3))) {
                (Ok(cost), Outcome::Optimal(optimum)) => {
                    let (w, q) = (nalgebra::DVector::from(cost.vertex), nalgebra::DVector::from(costs.clone()));
                    let by_formula = (&q - &w).dot(&(&inverse * nalgebra::DVector::from(rest(0.3))));
                    prop_assert!((cost.value - optimum.objective).abs() < 1e-7 && (by_formula - optimum.objective).abs() < 1e-7);
                    if let Outcome::Optimal(further) = by_simplex(&matrix, &costs, &rest(1.3)) {
                        prop_assert!(further.objective >= cost.value + cost.gradient[0] - 1e-7);
                    }
                }
                (Err(Error::Infeasible), Outcome::Infeasible) => prop_assert!(!recourse.is_complete()),
                differing => prop_assert!(false, "{differing:?}"),
            }
        }
    }
}
