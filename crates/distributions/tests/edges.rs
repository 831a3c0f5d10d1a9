//! Degenerate laws and limits, and input that must be refused.

use std::time::Duration;

use chancery_distributions::standard_normal::{cdf, density, quantile};
use chancery_distributions::{Error, Normal, Options};

const INF: f64 = f64::INFINITY;

fn probability(law: &Normal, lower: &[f64], upper: &[f64]) -> f64 {
    law.probability(lower, upper, &Options::default()).unwrap().probability()
}

fn chain(size: usize) -> Normal {
    Normal::new(
        vec![0.0; size],
        nalgebra::DMatrix::from_fn(size, size, |i, j| 0.7_f64.powi(i.abs_diff(j) as i32)),
    )
    .unwrap()
}

#[test]
fn an_empty_rectangle_has_probability_zero() {
    assert_eq!(probability(&chain(2), &[1.0, 2.0], &[0.0, 1.0]), 0.0);
    assert_eq!(probability(&chain(5), &[0.0; 5], &[1.0, 1.0, 0.0, 1.0, 1.0]), 0.0);
    assert_eq!(probability(&chain(2), &[INF, 0.0], &[INF, 1.0]), 0.0);
}

#[test]
fn open_and_huge_limits_drop_out() {
    assert_eq!(probability(&chain(6), &[-INF; 6], &[INF; 6]), 1.0);
    assert_eq!(
        probability(&chain(6), &[-1e308; 6], &[1e308, 1.0, INF, 1e300, 50.0, INF]),
        cdf(1.0)
    );
    assert_eq!(probability(&Normal::independent([], []).unwrap(), &[], &[]), 1.0);
}

#[test]
fn a_constant_on_its_limit_is_inside() {
    let law = Normal::new([0.0, 5.0], [[1.0, 0.0], [0.0, 0.0]]).unwrap();
    assert_eq!(probability(&law, &[-INF, 5.0], &[0.0, 5.0]), 0.5);
    assert_eq!(probability(&law, &[-INF, -INF], &[0.0, 4.999]), 0.0);
}

#[test]
fn perfectly_correlated_elements_share_one_interval() {
    let law = Normal::new([0.0, 1.0], [[4.0, -6.0], [-6.0, 9.0]]).unwrap();
    let estimate =
        law.probability([-INF; 2], [3.0, 4.0], &Options::default().gradient(true)).unwrap();
    assert_eq!(estimate.probability(), cdf(1.5) - cdf(-1.0));
    assert_eq!(estimate.upper_gradient().unwrap(), [density(1.5) / 2.0, density(1.0) / 3.0]);
}

#[test]
fn independent_blocks_multiply() {
    let mut law = chain(3);
    (0..9).for_each(|_| law.append(&chain(3)));
    let all = law.probability([-INF; 30], [2.0; 30], &Options::default()).unwrap();
    assert!(
        (all.probability() - probability(&chain(3), &[-INF; 3], &[2.0; 3]).powi(10)).abs() < 1e-14
    );
    assert_eq!(all.method(), "exact");
}

#[test]
fn a_tolerance_out_of_reach_is_reported() {
    let options = Options::default().tolerance(1e-9).time_limit(Duration::ZERO);
    let estimate = chain(12).probability([-INF; 12], [2.0; 12], &options).unwrap();
    assert!(!estimate.converged() && estimate.error() > 1e-9 && estimate.error() < 1e-2);
}

#[test]
fn bad_input_is_named() {
    let asymmetric = Normal::new([0.0; 2], [[1.0, 0.7], [0.2, 1.0]]).unwrap_err();
    assert!(matches!(asymmetric, Error::Asymmetric { row: 0, column: 1, .. }));
    let indefinite = [[1.0, 0.9, -0.9], [0.9, 1.0, 0.9], [-0.9, 0.9, 1.0]];
    let options = Options::default();
    for (error, words) in [
        (asymmetric, "not symmetric: row 1, column 2 holds 0.7"),
        (Normal::new([0.0; 3], indefinite).unwrap_err(), "eigenvalue -8.000e-1"),
        (Normal::new([0.0], [[-1.0]]).unwrap_err(), "semidefinite"),
        (Normal::new([0.0; 2], [[0.0, 0.1], [0.1, 1.0]]).unwrap_err(), "semidefinite"),
        (
            Normal::new([0.0; 2], [vec![1.0, 0.0], vec![0.0]]).unwrap_err(),
            "row 2 of the matrix has 1",
        ),
        (Normal::new([f64::NAN], [[1.0]]).unwrap_err(), "element 1 of the mean is NaN"),
        (Normal::independent([0.0], [-1.0]).unwrap_err(), "not negative"),
        (Normal::correlated([0.0], [1.0], [[2.0]]).unwrap_err(), "diagonal is 2"),
        (chain(2).probability([0.0], [1.0; 2], &options).unwrap_err(), "lower limit has 1"),
        (chain(1).probability([0.0], [f64::NAN], &options).unwrap_err(), "NaN"),
        (chain(1).probability([0.0], [1.0], &options.tolerance(0.0)).unwrap_err(), "positive"),
    ] {
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn the_quantile_inverts_the_distribution_function_and_never_panics() {
    assert!((quantile(0.975) - 1.959_963_984_540_054).abs() < 1e-15);
    assert!((quantile(cdf(-30.0)) + 30.0).abs() < 1e-12);
    assert_eq!([quantile(0.0), quantile(1.0)], [-INF, INF]);
    assert!(quantile(f64::NAN).is_nan() && quantile(1.0 + f64::EPSILON).is_nan());
}
