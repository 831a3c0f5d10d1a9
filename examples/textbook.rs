//! Figures from Elster's Nichtlineare Optimierung (1980): `cargo run --release --example textbook`.
#![allow(clippy::print_stdout)]

use chancery::solver::{coordinate_search, golden_section};
use chancery::{Error, Expr, Method, Model, Settings, Solution};

/// The solutions of Kelley's first linear programs on example 7.4.
pub(crate) fn kelley() -> Result<Vec<Vec<f64>>, Error> {
    let model = Model::parse(
        "var x[2] >= 0, <= [5, 4]
         minimize 2*x[1] + x[2]
         (x[1] - 3)^2 + (x[2] - 2)^2 <= 4
         (x[1] - 3)^2 <= x[2]",
    )?;
    let mut settings = Settings::default().with_method(Method::Kelley);
    settings.trace = true;
    Ok(model.solve(&settings)?.trace.into_iter().skip(1).map(|iterate| iterate.x).collect())
}

pub(crate) fn golden() -> Result<Vec<f64>, Error> {
    Ok(golden_section(|x| x * x, -1.0, 3.0, 1e-6)?.path)
}

pub(crate) fn coordinates() -> Result<Vec<Vec<f64>>, Error> {
    let cost = |x: &[f64]| x[0] * x[0] - 2.0 * x[0] * x[1] + 2.0 * x[1] * x[1];
    Ok(coordinate_search(cost, &[3.0, 2.0], 1e-6)?.path)
}

/// The cost is not convex, so the end depends on the start.
pub(crate) fn reduced_gradient(start: [f64; 2]) -> Result<Solution, Error> {
    let mut model = Model::new();
    let x = [model.variable("x1", 0.0..=4.0), model.variable("x2", 0.0..=3.0)];
    model.minimize(x[1] - 2.0 * (x[0] - 2.0).pow(3.0) + 7.0 * (x[0] - 2.0));
    model.constrain("sum", x.iter().sum::<Expr>().le(5.0));
    x.into_iter().zip(start).for_each(|(variable, value)| model.start(variable, value));
    model.solve(&Settings::default().with_method(Method::ReducedGradient).with_tolerance(1e-10))
}

pub(crate) fn exercise_7_5() -> Result<Model, Error> {
    Model::parse(
        "var x[2] >= 0
         maximize x'*[[-3, -0.5], [-0.5, -5]]*x + [18, 16]'*x
         x[1] + 2*x[2] <= 10",
    )
}

fn main() -> Result<(), Error> {
    let cuts = kelley()?;
    println!("Kelley visits {:.3?}, and ends at {:.3?}", &cuts[..4], cuts[cuts.len() - 1]);
    println!("golden section tries {:.3?}", &golden()?[..3]);
    println!("coordinate search visits {:.3?}", &coordinates()?[..4]);
    for start in [[2.0, 2.0], [3.5, 1.0]] {
        let found = reduced_gradient(start)?;
        let x = Vec::from_iter(found.variables.iter().map(|part| part.values[0]));
        println!(
            "the reduced gradient goes from {start:?} to {x:.7?}, value {:.7}",
            found.objective.unwrap_or(f64::NAN)
        );
    }
    let (model, settings) = (exercise_7_5()?, Settings::default().with_method(Method::Beale));
    let found = model.solve(&settings)?;
    let times_59 = Vec::from_iter(found.variables[0].values.iter().map(|x| 59.0 * x));
    println!(
        "Beale solves exercise 7.5 at {times_59:.6?} / 59, value {:.6}",
        found.objective.unwrap_or(f64::NAN)
    );
    let book = model
        .kuhn_tucker(&[chancery::Decision::new("x", [308.0 / 59.0, 156.0 / 59.0])], &settings)?;
    println!(
        "the book's (308, 156) / 59 has value {:.6}, and misses its row by {:.4}",
        book.objective, -book.constraints[0].slack
    );
    Ok(())
}
