//! Birge and Louveaux's farmer, built in Rust: `cargo run --release --example farmer`.
#![allow(clippy::print_stdout)]

use chancery::{Expr, Law, Model, Settings};

const PLANTING: [f64; 3] = [150.0, 230.0, 260.0];
const BUYING: [f64; 2] = [238.0, 210.0];
const SELLING: [f64; 4] = [170.0, 150.0, 36.0, 10.0];
const HARVESTS: [[f64; 3]; 3] = [[2.0, 2.4, 16.0], [2.5, 3.0, 20.0], [3.0, 3.6, 24.0]];

fn main() -> Result<(), chancery::Error> {
    let mut model = Model::new();
    let acres = model.variables("acres", 3, 0.0..);
    let (bought, sold) = (model.recourse("bought", 2, 0.0..), model.recourse("sold", 4, 0.0..));
    let crop = model.random("yield", Law::discrete(HARVESTS, [1.0 / 3.0; 3])?);
    let trade = Expr::dot(BUYING, &bought) - Expr::dot(SELLING, &sold);
    model.minimize(Expr::dot(PLANTING, &acres) + trade.expected());
    model.constrain("land", acres.iter().sum::<Expr>().le(500.0));
    model.constrain("wheat", (crop[0] * acres[0] + bought[0] - sold[0]).ge(200.0));
    model.constrain("corn", (crop[1] * acres[1] + bought[1] - sold[1]).ge(240.0));
    model.constrain("beets", (sold[2] + sold[3]).le(crop[2] * acres[2]));
    model.constrain("quota", sold[2].le(6000.0));
    let solution = model.solve(&Settings::default())?;
    println!(
        "{}: {:.0?} from {:.0?}",
        solution.status,
        solution.objective,
        solution.values("acres")
    );
    Ok(())
}
