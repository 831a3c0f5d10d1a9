//! Values, gradients and error bounds against independent answers.

mod common;

use std::f64::consts::PI;

use chancery_distributions::standard_normal::{cdf, density};
use chancery_distributions::{FixedRule, Method, Normal, Options};
use common::{INF, OneFactor};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn assert_relative(found: f64, expected: f64, share: f64) {
    assert!((found / expected - 1.0).abs() <= share, "{found:e} is not {expected:e}");
}

/// The share of runs whose error bound misses the exact value.
fn miss_rate(runs: u64, options: &Options, case: impl Fn(u64) -> OneFactor) -> f64 {
    let misses = (0..runs).filter(|&seed| {
        let case = case(seed);
        let estimate = case.estimate(&options.clone().seed(seed));
        assert!(estimate.converged() && estimate.points() > 0);
        (estimate.probability() - case.probability()).abs() > estimate.error()
    });
    misses.count() as f64 / runs as f64
}

#[test]
fn the_error_bound_covers_as_often_as_it_claims() {
    let size = |seed: u64| 4 + seed as usize % 9;
    let absolute = Options::default().tolerance(3e-5);
    let relative = Options::default().relative_tolerance(1e-3);
    let deak = Options::default().method(Method::Deak).tolerance(1e-3);
    let rates = [
        miss_rate(1000, &absolute, |seed| OneFactor::random(seed, size(seed), 2.5, 0.95)),
        miss_rate(1000, &absolute, |seed| OneFactor::random(seed, size(seed), 0.5, 0.9)),
        miss_rate(1000, &relative, |seed| OneFactor::random(seed, size(seed), -3.0, 0.9)),
        miss_rate(1000, &deak, |seed| OneFactor::random(seed, 4 + seed as usize % 3, 1.5, 0.9)),
    ];
    assert!(rates.iter().sum::<f64>() / 4.0 <= 0.01, "{rates:?}");
    // A true rate of 1 % passes 1.8 % in one set of 1,000 runs out of a hundred.
    assert!(rates.iter().all(|&rate| rate <= 0.018), "{rates:?}");
}

#[test]
fn orthants_match_their_closed_forms() {
    let r = [[1.0, 0.3, -0.6], [0.3, 1.0, 0.2], [-0.6, 0.2, 1.0]];
    let exact = Normal::new([0.0; 3], r)
        .unwrap()
        .probability([-INF; 3], [0.0; 3], &Options::default())
        .unwrap();
    let arcs = 0.3_f64.asin() - 0.6_f64.asin() + 0.2_f64.asin();
    assert!((exact.probability() - (0.125 + arcs / (4.0 * PI))).abs() < 1e-15);
    assert_eq!((exact.method(), exact.points()), ("exact", 0));

    let halves =
        OneFactor { loadings: vec![0.5_f64.sqrt(); 6], lower: vec![-INF; 6], upper: vec![0.0; 6] };
    for (method, name) in [(Method::Genz, "genz"), (Method::Deak, "deak")] {
        let estimate = halves.estimate(&Options::default().method(method).tolerance(3e-4));
        assert!((estimate.probability() - 1.0 / 7.0).abs() < 3e-4, "{estimate:?}");
        assert_eq!(estimate.method(), name);
    }
}

#[test]
fn deep_tails_keep_their_relative_accuracy() {
    for (size, reach, share) in
        [(1, -30.0, 1e-11), (2, -15.0, 1e-9), (3, -9.0, 1e-9), (8, -7.0, 2e-3), (40, -2.0, 2e-3)]
    {
        let case = OneFactor::random(size as u64, size, reach, 0.8);
        let (estimate, exact) =
            (case.estimate(&Options::default().relative_tolerance(1e-3)), case.probability());
        assert!(exact < 1e-20 && estimate.converged());
        assert_relative(estimate.probability(), exact, share);
    }
}

#[test]
fn a_sliver_has_the_density_times_its_width() {
    for size in [1, 2, 3, 6] {
        let mut case = OneFactor::random(7, size, 1.0, 0.8);
        (case.lower[0], case.upper[0]) = (0.5 - 5e-5, 0.5 + 5e-5);
        let per_width = case.probability() / 1e-4;
        (case.lower[0], case.upper[0]) = (0.5, 0.5 + 2.0_f64.powi(-50));
        let estimate = case.estimate(&Options::default().relative_tolerance(1e-4));
        assert_relative(estimate.probability(), per_width * 2.0_f64.powi(-50), 2e-4);
    }
}

/// Rows at equal angles around the circle, each with `noise` of its own, bound a regular polygon.
fn polygon(sides: usize, noise: f64) -> Normal {
    let entry = |i: usize, j: usize| {
        (2.0 * PI * (i as f64 - j as f64) / sides as f64).cos()
            + if i == j { noise * noise } else { 0.0 }
    };
    Normal::new(vec![0.0; sides], nalgebra::DMatrix::from_fn(sides, sides, entry)).unwrap()
}

#[test]
fn singular_and_nearly_singular_laws_give_a_polygons_probability() {
    for (sides, apothem, noise) in [
        (3, 1.0, 0.0),
        (3, 0.001, 0.0),
        (7, 2.0, 0.0),
        (7, 0.5, 0.0),
        (7, 2.0, 1e-5),
        (8, 1.5, 0.0),
    ] {
        let half_angle = PI / sides as f64;
        let within = |k: i32| {
            -(-0.5 * (apothem / (half_angle * (f64::from(k) + 0.5) / 1e5).cos()).powi(2)).exp_m1()
        };
        let exact = (0..100_000).map(within).sum::<f64>() / 1e5;
        let slope = density(apothem) * (2.0 * cdf(apothem * half_angle.tan()) - 1.0);
        for method in [Method::Auto, Method::Deak] {
            let options = Options::default().method(method).relative_tolerance(2e-4).gradient(true);
            let estimate = polygon(sides, noise)
                .probability(vec![-INF; sides], vec![apothem; sides], &options)
                .unwrap();
            assert_relative(estimate.probability(), exact, 4e-4);
            for &found in estimate.upper_gradient().unwrap() {
                assert_relative(found, slope, 0.015);
            }
        }
    }
}

#[test]
fn a_fixed_rules_gradient_is_the_derivative_of_its_value() {
    for (reach, strength) in [(2.0, 0.9), (0.0, 0.9), (2.0, 0.9999)] {
        let mut case = OneFactor::random(3, 7, reach, strength);
        (case.lower[6], case.upper[6]) = (-6.0, 5.9);
        let options = Options::default().tolerance(2e-5);
        let rule = FixedRule::new(&case.law(), &case.lower, &case.upper, &options).unwrap();
        case.upper.iter_mut().for_each(|limit| *limit -= 0.1);
        case.upper[6] = 2.0;
        let slopes = rule.probability(&case.lower, &case.upper, true).unwrap();
        for (i, slope) in slopes.upper_gradient().unwrap().iter().enumerate() {
            let at = |step: f64| {
                let mut upper = case.upper.clone();
                upper[i] += step;
                rule.probability(&case.lower, &upper, false).unwrap().probability()
            };
            assert!(((at(1e-6) - at(-1e-6)) / 2e-6 - slope).abs() < 1e-7);
        }
    }
}

#[test]
fn a_fixed_rules_error_holds_away_from_its_limits() {
    let (mut misses, mut near_errors) = (0, 0.0);
    for seed in 0..100 {
        let mut case = OneFactor::random(seed, 6 + seed as usize % 10, 2.5, 0.9);
        let options = Options::default().tolerance(1e-5).seed(seed);
        let rule = FixedRule::new(&case.law(), &case.lower, &case.upper, &options).unwrap();
        for step in [0.0, 0.01, 0.2, 1.0] {
            for (i, limit) in case.upper.iter_mut().enumerate() {
                *limit += if i % 3 == 0 { -step } else { step };
            }
            let found = rule.probability(&case.lower, &case.upper, false).unwrap();
            misses += usize::from((found.probability() - case.probability()).abs() > found.error());
            near_errors += if step == 0.01 { found.error() / 100.0 } else { 0.0 };
        }
    }
    assert!(misses <= 8 && near_errors < 1.2e-5, "{misses} {near_errors}");
}

#[test]
fn rows_that_never_bind_take_no_points() {
    let few = OneFactor::random(1, 12, 2.5, 0.9);
    let mut many = OneFactor::random(1, 700, 2.5, 0.9);
    for (i, (lower, upper)) in many.lower.iter_mut().zip(&mut many.upper).enumerate() {
        (*lower, *upper) = if i < 12 { (few.lower[i], few.upper[i]) } else { (-7.0, 7.0) };
    }
    let options = Options::default().tolerance(1e-4).gradient(true);
    let (small, large) = (few.estimate(&options), many.estimate(&options));
    assert!((large.probability() - many.probability()).abs() <= large.error());
    assert!(large.converged() && large.points() <= 4 * small.points());
}

#[test]
fn any_number_of_threads_gives_the_same_digits() {
    for (method, size, reach, tolerance) in [
        (Method::Genz, 9, 2.5, 3e-6),
        (Method::Genz, 9, 0.3, 3e-6),
        (Method::Genz, 70, 3.0, 1e-3),
        (Method::Deak, 9, 2.0, 3e-4),
    ] {
        let options = Options::default().method(method).tolerance(tolerance).gradient(true);
        let case = OneFactor::random(5, size, reach, 0.9);
        let on = |threads: usize| {
            rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap()
                .install(|| case.estimate(&options))
        };
        assert_eq!(on(1), on(2));
        assert_eq!(on(1), on(5));
        assert_ne!(on(1), case.estimate(&options.clone().seed(1)));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 100, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn exact_formulas_stay_within_their_error(seed: u64, size in 1_usize..4, reach in -5.0..4.0) {
        let case = OneFactor::random(seed, size, reach, 0.995);
        let estimate = case.estimate(&Options::default());
        prop_assert!((estimate.probability() - case.probability()).abs() <= estimate.error() + 1e-13 * case.probability());
    }

    #[test]
    fn gradients_match_differences_of_the_exact_value(seed: u64, size in 1_usize..9, reach in -1.5..3.5, by_rays: bool) {
        let case = OneFactor::random(seed, size, reach, 0.97);
        let method = if by_rays && reach > 0.5 { Method::Deak } else { Method::Auto };
        let estimate = case.estimate(&Options::default().method(method).tolerance(1e-3).gradient(true));
        for (is_upper, found) in [(false, estimate.lower_gradient()), (true, estimate.upper_gradient())] {
            let moved = |i: usize, step: f64| {
                let mut case = case.clone();
                (if is_upper { &mut case.upper } else { &mut case.lower })[i] += step;
                case.probability()
            };
            let exact: Vec<f64> = (0..size).map(|i| (moved(i, 1e-4) - moved(i, -1e-4)) / 2e-4).collect();
            let largest = exact.iter().fold(0.0, |most, slope| slope.abs().max(most));
            for (found, exact) in found.unwrap().iter().zip(exact) {
                prop_assert!((found - exact).abs() <= 0.01 * largest + 1e-11 * case.probability(), "{found} {exact} {largest}");
            }
        }
    }

    #[test]
    fn units_and_signs_do_not_matter(seed: u64, size in 2_usize..8, exponent in -8..8) {
        let case = OneFactor::random(seed, size, 1.5, 0.9);
        let scale = |i: usize| if i.is_multiple_of(2) { -10.0_f64.powi(exponent) } else { 3.0 };
        let entry = |i, j| scale(i) * scale(j) * if i == j { 1.0 } else { case.loadings[i] * case.loadings[j] };
        let law = Normal::new((0..size).map(scale).collect::<Vec<_>>(), nalgebra::DMatrix::from_fn(size, size, entry)).unwrap();
        let ends = |i: usize| [case.lower[i], case.upper[i]].map(|limit| scale(i) * (limit + 1.0));
        let (lower, upper): (Vec<f64>, Vec<f64>) = (0..size).map(ends).map(|[a, b]| (a.min(b), a.max(b))).unzip();
        let estimate = law.probability(lower, upper, &Options::default()).unwrap();
        prop_assert!((estimate.probability() - case.probability()).abs() <= 2e-5);
    }
}
