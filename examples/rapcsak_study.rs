//! Rapcsák's study of 1976: `cargo run --release --example rapcsak_study`.
//!
//! SUMT with each barrier and each first weight, by Hooke and Jeeves' search on probabilities from
//! Deák's method, and Prékopa's feasible directions beside it.
#![allow(clippy::print_stdout)]

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use chancery::distributions::{self, Normal, Options};
use chancery::solver::{Function, Problem, Shape, Sum, Term, Value};
use chancery::{Barrier, InnerSearch, Method, Settings};

type Failure = Box<dyn std::error::Error>;

/// The paper's answer.
pub(crate) const PRINTED: [f64; 2] = [1.984, 0.95];

pub(crate) struct Run {
    pub label: String,
    pub cost: f64,
    pub x: Vec<f64>,
    /// By the exact bivariate formula.
    pub probability: f64,
    pub evaluations: usize,
    pub seconds: f64,
}

/// P(β₁ ≤ 3x₁ + x₂ − 6, β₂ ≤ x₁ + 8x₂ − 8).
struct Reliability {
    options: Options,
    evaluations: Arc<AtomicUsize>,
}

impl Function for Reliability {
    fn evaluate(&self, x: &[f64], gradient: Option<&mut [f64]>) -> Value {
        self.evaluations.fetch_add(1, Ordering::Relaxed);
        let (upper, options) =
            ([3.0 * x[0] + x[1] - 6.0, x[0] + 8.0 * x[1] - 8.0], self.options.clone());
        let law = Normal::new([0.0; 2], [[1.0, 0.2], [0.2, 1.0]]);
        let found = law.and_then(|law| {
            law.probability([f64::NEG_INFINITY; 2], upper, &options.gradient(gradient.is_some()))
        });
        let Ok(found) = found else { return Value::exact(f64::NAN) };
        if let Some((gradient, slopes)) = gradient.zip(found.upper_gradient()) {
            gradient.copy_from_slice(&[3.0 * slopes[0] + slopes[1], slopes[0] + 8.0 * slopes[1]]);
        }
        // As in the paper, the search takes each estimate at its word.
        Value::exact(found.probability())
    }
}

pub(crate) fn true_probability(x: &[f64]) -> f64 {
    Reliability { options: Options::default(), evaluations: Arc::default() }.evaluate(x, None).value
}

fn run(label: String, options: Options, settings: &Settings) -> Result<Run, Failure> {
    let (mut problem, evaluations) = (Problem::new(), Arc::new(AtomicUsize::new(0)));
    let x = [(); 2].map(|()| problem.variable(0.0, f64::INFINITY));
    problem.minimize(Sum::linear([(x[0], 1.0), (x[1], 1.0)]));
    problem.row([(x[0], 1.0), (x[1], 4.0)], 4.0, f64::INFINITY);
    problem.row([(x[0], 3.0), (x[1], 1.0)], 3.0, f64::INFINITY);
    let reliability = Reliability { options, evaluations: Arc::clone(&evaluations) };
    problem.chance(Term::new(x, reliability, Shape::LogConcave), 0.8);
    x.into_iter().for_each(|variable| problem.start(variable, 2.5));
    let started = Instant::now();
    let solution = problem.solve(settings)?;
    Ok(Run {
        label,
        cost: solution.objective.ok_or("no decision")?,
        probability: true_probability(&solution.x),
        x: solution.x,
        evaluations: evaluations.load(Ordering::Relaxed),
        seconds: started.elapsed().as_secs_f64(),
    })
}

/// Seven runs on Deák's probabilities, and last the optimum on exact ones.
pub(crate) fn study() -> Result<Vec<Run>, Failure> {
    // A tolerance that is met at once leaves every estimate on the same directions.
    let deak = Options::default().method(distributions::Method::Deak).tolerance(1.0);
    let (rough, mut runs) = (Settings::default().with_tolerance(1e-3), Vec::new());
    for (barrier, name) in [(Barrier::Logarithmic, "logarithmic"), (Barrier::Inverse, "inverse")] {
        for weight in [1.0, 0.01, 0.001] {
            let mut settings = rough.clone().with_method(Method::Sumt);
            settings.inner_search = InnerSearch::HookeJeeves;
            (settings.barrier, settings.barrier_weight) = (barrier, Some(weight));
            runs.push(run(format!("SUMT, {name}, r = {weight}"), deak.clone(), &settings)?);
        }
    }
    runs.push(run(
        "feasible directions".into(),
        deak,
        &rough.with_method(Method::FeasibleDirections),
    )?);
    runs.push(run("the true optimum".into(), Options::default(), &Settings::default())?);
    Ok(runs)
}

fn main() -> Result<(), Failure> {
    println!(
        "{:30} {:>9} {:>18} {:>11} {:>11} {:>8}",
        "method", "cost", "x", "probability", "evaluations", "seconds"
    );
    for Run { label, cost, x, probability, evaluations, seconds } in study()? {
        println!("{label:30} {cost:9.6} {x:.5?} {probability:11.5} {evaluations:11} {seconds:8.3}");
    }
    let cost: f64 = PRINTED.iter().sum();
    println!(
        "{:30} {cost:9.6} {PRINTED:.5?} {:11.5}",
        "the printed point",
        true_probability(&PRINTED)
    );
    Ok(())
}
