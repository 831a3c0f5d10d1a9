//! Rapcsák's test problem of 1976, built in Rust: `cargo run --release --example rapcsak`.
#![allow(clippy::print_stdout)]

use chancery::{Model, Normal, Settings};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut model = Model::new();
    let x = model.variables("x", 2, 0.0..);
    let beta = model.random("beta", Normal::new([0.0, 0.0], [[1.0, 0.2], [0.2, 1.0]])?);
    model.minimize(x[0] + x[1]);
    let rows = [beta[0].le(3.0 * x[0] + x[1] - 6.0), beta[1].le(x[0] + 8.0 * x[1] - 8.0)];
    model.chance("reliability", rows, 0.8);
    model.constrain("first", (x[0] + 4.0 * x[1]).ge(4.0));
    model.constrain("second", (3.0 * x[0] + x[1]).ge(3.0));

    let solution = model.solve(&Settings::default())?;
    let (cost, x) = solution.objective.zip(solution.values("x")).ok_or("no decision")?;
    println!("{}: cost {cost:.7} at {x:.6?}", solution.status);
    Ok(())
}
