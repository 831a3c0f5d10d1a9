//! Kall's inequalities of 1966, and his method with each of its line searches, on invented data:
//! `cargo run --release --example kall_bounds`.
#![allow(clippy::print_stdout)]

use chancery::{Error, LineSearch, Method, Model, Settings, Solution};

const MODEL: &str = "
var x[2] >= 0, <= 20
recourse short[2] >= 0
recourse over[2] >= 0
random b ~ normal(mean = [12, 14], sd = [2, 1.5])
minimize [2, 2.5]'*x + E([9, 7]'*short + [1, 1.5]'*over)
x + short - over == b";

/// With γ₀ and ψ(x₀) as the `ev` and `eev` of its information.
pub(crate) fn solve(line_search: LineSearch) -> Result<Solution, Error> {
    let mut settings = Settings::default().with_method(Method::Kall);
    (settings.line_search, settings.value) = (line_search, true);
    Model::parse(MODEL)?.solve(&settings)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    for line_search in [LineSearch::Exact, LineSearch::Halving] {
        let solution = solve(line_search)?;
        let information = solution.information.ok_or("no mean-value problem")?;
        let figures = [information.ev, solution.objective, information.eev];
        let [mean_value, least, of_mean_decision] = figures.map(|found| found.unwrap_or(f64::NAN));
        println!(
            "{line_search:?} line search: {} after {} passes",
            solution.status, solution.iterations
        );
        println!("  γ₀ = {mean_value:.3} ≤ min ψ = {least:.3} ≤ ψ(x₀) = {of_mean_decision:.3}");
    }
    Ok(())
}
