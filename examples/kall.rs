//! Kall's formulas called from Rust, on invented data: `cargo run --release --example kall`.
#![allow(clippy::print_stdout)]

use chancery::solver::{Problem, Shape, Term};
use chancery::two_stage::{Expectation, Recourse};
use chancery::{Normal, Settings};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // Each of two rows can be mended up or down, and the last column mends both at once.
    let matrix = [[1.0, 0.0, -1.0, 0.0, 1.0], [0.0, 1.0, 0.0, -1.0, 1.0]];
    let mut recourse = Recourse::new(matrix, [6.0, 7.0, 1.0, 1.5, 9.0])?;
    println!("M⁺ = {:.3?}", recourse.pseudo_inverse());
    println!("vertices w = {:.3?}", recourse.all_vertices()?);
    let cost = recourse.cost([3.0, 4.0], [[2.0, 0.5], [0.4, 2.0]], [12.0, 14.0])?;
    println!("φ = {:.3}, with gradient {:.3?}", cost.value, cost.gradient);

    // The law of A by rows, then of b, then of c.
    let mean = [2.0, 0.5, 0.4, 2.0, 12.0, 14.0, 2.0, 2.5];
    let sd = [0.3, 0.3, 0.3, 0.3, 2.0, 1.5, 0.1, 0.1];
    let psi = Expectation::new(recourse, Normal::independent(mean, sd)?)?;
    let mean = psi.at([3.0, 4.0])?;
    println!("ψ = {:.4}, with standard error {:.1e}", mean.value, mean.standard_error);

    let mut problem = Problem::new();
    let x = [(); 2].map(|()| problem.variable(0.0, 10.0));
    problem.minimize(Term::new(x, psi, Shape::Convex));
    let mut settings = Settings::default();
    settings.tolerance = Some(1e-3);
    let solution = problem.solve(&settings)?;
    println!(
        "{}: ψ = {:.2} at {:.2?}",
        solution.status,
        solution.objective.ok_or("no decision")?,
        solution.x
    );
    Ok(())
}
