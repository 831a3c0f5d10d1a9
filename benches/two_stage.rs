//! Times a generated two-stage problem by its number of scenarios, and records the peak memory:
//! `cargo bench --bench two_stage`. A path after `--` times that model instead.
#![allow(clippy::print_stdout)]

mod common;

use std::time::Instant;

use chancery::{Model, Settings, Status};

const NETWORK: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/network.sp");

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    let model = Model::read(path.as_deref().unwrap_or(NETWORK))?;
    println!("| scenarios | seconds | ms a scenario | peak MB |\n| ---: | ---: | ---: | ---: |");
    for count in [1000, 2000, 5000, 10_000] {
        let mut settings = Settings::default();
        settings.samples = Some(count);
        settings.tolerance = Some(1e-2);
        let started = Instant::now();
        let solution = model.solve(&settings)?;
        let seconds = started.elapsed().as_secs_f64();
        assert_eq!(solution.status, Status::Optimal);
        println!(
            "| {count} | {seconds:.1} | {:.2} | {} |",
            1e3 * seconds / count as f64,
            common::peak_megabytes().unwrap_or_default()
        );
    }
    Ok(())
}
