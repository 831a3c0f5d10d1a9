//! Prékopa's feasible directions on a constraint that is quasi-concave but not concave, which is the
//! case that his paper of 1973 adds: `cargo run --release --example prekopa`.
//!
//! The paper has no numerical example, and this one is invented. Two demands have the joint
//! log-logistic distribution function G(x) = 1 / (1 + x₁⁻⁴ + x₂⁻⁴).
#![allow(clippy::print_stdout)]

use chancery::solver::{Error, KuhnTucker, Problem, Shape, Solution, Sum, Term};
use chancery::{Method, Settings};

pub(crate) const COSTS: [f64; 2] = [1.0, 3.0];
pub(crate) const LEVEL: f64 = 0.9;

pub(crate) fn covered(x: &[f64], gradient: &mut [f64]) -> f64 {
    let value = 1.0 / (1.0 + x[0].powi(-4) + x[1].powi(-4));
    gradient.copy_from_slice(&[x[0], x[1]].map(|x| 4.0 * value * value * x.powi(-5)));
    value
}

/// How far G lies below its chord, midway between two points.
pub(crate) fn sag() -> f64 {
    let at = |x: f64| covered(&[x, x], &mut [0.0; 2]);
    0.5 * (at(0.2) + at(1.0)) - at(0.6)
}

pub(crate) fn solve() -> Result<(Solution, KuhnTucker), Error> {
    let mut problem = Problem::new();
    let x = [(); 2].map(|()| problem.variable(0.1, 10.0));
    problem.minimize(Sum::linear(x.into_iter().zip(COSTS)));
    problem.at_least(Term::new(x, covered, Shape::QuasiConcave), LEVEL);
    x.into_iter().for_each(|variable| problem.start(variable, 5.0));
    let settings =
        Settings::default().with_method(Method::FeasibleDirections).with_tolerance(1e-10);
    let solution = problem.solve(&settings)?;
    let conditions = problem.kuhn_tucker(&solution.x, &settings)?;
    Ok((solution, conditions))
}

fn main() -> Result<(), Error> {
    println!(
        "G is not concave: midway from (0.2, 0.2) to (1, 1) it lies {:.4} below the chord",
        sag()
    );
    let (solution, conditions) = solve()?;
    println!(
        "{} after {} steps: cost {:.6} at {:.6?}",
        solution.status, solution.iterations, conditions.objective, solution.x
    );
    println!(
        "the Kuhn–Tucker multiplier is {:.5}",
        conditions.constraints[0].multiplier.unwrap_or(f64::NAN)
    );
    println!("it leaves {:.1e} of the Lagrangian's gradient", conditions.stationarity);
    Ok(())
}
