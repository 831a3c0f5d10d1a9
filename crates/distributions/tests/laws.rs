//! Sampled outcomes against each law's known moments.

use std::f64::consts::PI;

use chancery_distributions::internal::sobol_point;
use chancery_distributions::{Law, Marginal, Normal};

/// The mean of `function` over evenly spread outcomes.
fn average(law: &Law, function: impl Fn(&[f64]) -> f64) -> f64 {
    let (mut uniforms, mut outcome) = (vec![0.0; law.uniforms()], vec![0.0; law.size()]);
    let value = |index: u32| {
        sobol_point(1, index, &mut uniforms);
        law.draw(&uniforms, &mut outcome);
        function(&outcome)
    };
    (0..1 << 15).map(value).sum::<f64>() / f64::from(1 << 15)
}

#[test]
fn marginals_have_their_means_and_variances() {
    for (marginal, mean, variance) in [
        (Marginal::Uniform { low: 2.0, high: 8.0 }, 5.0, 3.0),
        (Marginal::Exponential { rate: 0.5 }, 2.0, 4.0),
        (Marginal::Gamma { shape: 3.0, rate: 0.5 }, 6.0, 12.0),
        (Marginal::Gamma { shape: 0.1, rate: 1.0 }, 0.1, 0.1),
        (Marginal::Gamma { shape: 900.0, rate: 3.0 }, 300.0, 100.0),
        (Marginal::LogNormal { mu: -0.125, sigma: 0.5 }, 1.0, 0.25_f64.exp_m1()),
        (Marginal::Weibull { shape: 2.0, scale: 2.0 }, PI.sqrt(), 4.0 - PI),
        (Marginal::Beta { a: 2.0, b: 3.0 }, 0.4, 0.04),
        (Marginal::Beta { a: 0.5, b: 0.5 }, 0.5, 0.125),
    ] {
        let law = Law::independent([marginal]).unwrap();
        assert!((law.mean()[0] / mean - 1.0).abs() < 1e-12, "{marginal:?}");
        assert!((average(&law, |x| x[0]) / mean - 1.0).abs() < 2e-3, "{marginal:?}");
        assert!(
            (average(&law, |x| (x[0] - mean).powi(2)) / variance - 1.0).abs() < 2e-2,
            "{marginal:?}"
        );
    }
}

#[test]
fn dependent_laws_have_their_covariances() {
    let matrix = [[1.0, 0.6], [0.6, 1.0]];
    let centred = Marginal::Uniform { low: -0.5, high: 0.5 };
    for (law, covariance) in [
        (Normal::correlated([0.0; 2], [2.0, 3.0], matrix).unwrap().into(), 3.6),
        (Law::student([0.0; 2], matrix, 10.0).unwrap(), 0.6 * 10.0 / 8.0),
        (Law::copula([centred; 2], matrix).unwrap(), 0.3_f64.asin() / (2.0 * PI)),
        (Law::discrete([[3.0, 3.0], [9.0, 9.0], [-1.0, -1.0]], [0.25, 0.0, 0.75]).unwrap(), 3.0),
    ] {
        assert!((average(&law, |x| x[0] * x[1]) / covariance - 1.0).abs() < 5e-3, "{law:?}");
    }
}

#[test]
fn bad_parameters_are_named() {
    for (law, words) in [
        (Law::independent([Marginal::Gamma { shape: 1.0, rate: 0.0 }]), "`rate` is 0"),
        (Law::student([0.0], [[1.0]], 1.0), "no mean"),
        (Law::discrete([[1.0], [2.0]], [0.5, 0.4]), "sum of the probabilities is 0.9"),
        (Law::discrete(Vec::<Vec<f64>>::new(), []), "sum of the probabilities"),
    ] {
        assert!(law.unwrap_err().to_string().contains(words));
    }
}
