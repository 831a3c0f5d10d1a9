//! Times generated supply models with one joint constraint, and records the peak memory and the
//! gain from a second thread: `cargo bench --bench large_chance`.
#![allow(clippy::print_stdout)]

mod common;

use chancery::{Expr, Model, Normal, Settings, Status};
use rand::prelude::*;

/// A core's speed drifts, so one thread and two take turns.
const TURNS: usize = 15;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("| rows | variables | tolerance | gap | steps | seconds | peak MB |");
    println!("| ---: | ---: | ---: | ---: | ---: | ---: | ---: |");
    for (rows, tolerance) in [(20, 1e-4), (100, 1e-4), (500, 1e-3)] {
        let mut settings = Settings::default();
        settings.tolerance = Some(tolerance);
        let solution = supply(rows, 20 * rows)?.solve(&settings)?;
        assert_eq!(solution.status, Status::Optimal);
        println!(
            "| {rows} | {} | {tolerance:.0e} | {:.1e} | {} | {:.1} | {} |",
            20 * rows,
            solution.gap().unwrap_or(f64::NAN),
            solution.iterations,
            solution.seconds,
            common::peak_megabytes().unwrap_or_default()
        );
    }
    let (model, mut seconds) = (supply(100, 2000)?, [0.0; 2]);
    for threads in [1, 2].repeat(TURNS) {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
        seconds[threads - 1] += pool.install(|| model.solve(&Settings::default()))?.seconds;
    }
    println!("two threads over one, at 100 rows: {:.2}", seconds[0] / seconds[1]);
    Ok(())
}

/// Each activity serves three demands and draws on two resources. The demands share three factors.
fn supply(rows: usize, activities: usize) -> Result<Model, chancery::Error> {
    let (mut model, mut rng) = (Model::new(), StdRng::seed_from_u64(1));
    let loadings: Vec<[f64; 3]> =
        (0..rows).map(|_| [(); 3].map(|()| rng.random_range(-0.3..0.55))).collect();
    let between = |i: usize, j: usize| match i == j {
        true => 1.0,
        false => (0..3).map(|k| loadings[i][k] * loadings[j][k]).sum(),
    };
    let correlation: Vec<Vec<f64>> =
        (0..rows).map(|i| (0..rows).map(|j| between(i, j)).collect()).collect();
    let mean: Vec<f64> = (0..rows).map(|_| rng.random_range(50.0..150.0)).collect();
    let sd: Vec<f64> = mean.iter().map(|mean| mean * rng.random_range(0.1..0.25)).collect();
    let demand = model.random("demand", Normal::correlated(mean, sd, correlation)?);
    let (mut cost, mut served) = (Expr::default(), vec![Expr::default(); rows]);
    let mut used = vec![Expr::default(); rows / 5];
    for (j, x) in model.variables("x", activities, 0.0..=30.0).into_iter().enumerate() {
        cost += rng.random_range(4.0..12.0) * x;
        for row in [j % rows, rng.random_range(0..rows), rng.random_range(0..rows)] {
            served[row] += rng.random_range(0.3..1.5) * x;
        }
        for _ in 0..2 {
            used[rng.random_range(0..rows / 5)] += rng.random_range(0.5..1.5) * x;
        }
    }
    model.minimize(cost);
    for (k, used) in used.into_iter().enumerate() {
        model.constrain(&format!("resource[{k}]"), used.le(550.0));
    }
    model.chance("service", demand.iter().zip(&served).map(|(demand, sum)| demand.le(sum)), 0.9);
    Ok(model)
}
