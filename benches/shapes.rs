//! Times `auto` beside each method on two-stage models of many shapes: `cargo bench --bench shapes`.
#![allow(clippy::print_stdout)]

#[path = "common/shapes.rs"]
mod shapes;

use std::time::{Duration, Instant};

use chancery::{Method, Model, Settings, Status};

const TIME_LIMIT: Duration = Duration::from_secs(20);

/// First-stage variables, random rows and scenarios.
const SIZES: [[usize; 3]; 6] =
    [[10, 200, 20], [20, 20, 1000], [100, 50, 20], [100, 50, 200], [400, 100, 5], [300, 30, 100]];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global()?;
    println!(
        "| kind | variables, rows, scenarios | `auto` | seconds | the fastest | seconds | ratio |"
    );
    println!("| --- | --- | --- | ---: | --- | ---: | ---: |");
    for (kind, size) in shapes::KINDS.into_iter().flat_map(|kind| SIZES.map(|size| (kind, size))) {
        let model = Model::parse(&shapes::model(kind, size, 0))?;
        let timed = |method: Method, limit: Duration| {
            let mut settings = Settings::default().with_method(method);
            settings.time_limit = Some(limit);
            let (started, found) = (Instant::now(), model.solve(&settings).ok()?);
            (found.status == Status::Optimal).then(|| (started.elapsed(), found.method))
        };
        let (ours, chosen) = timed(Method::Auto, TIME_LIMIT).ok_or("`auto` did not finish")?;
        let others =
            [Method::Level, Method::LShaped, Method::Extensive].map(|method| timed(method, ours));
        let (theirs, fastest) =
            others.into_iter().flatten().min().unwrap_or((ours, chosen.clone()));
        let [ours, theirs] = [ours, theirs].map(|time| time.as_secs_f64());
        println!(
            "| {kind:?} | {size:?} | {chosen} | {ours:.3} | {fastest} | {theirs:.3} | {:.1} |",
            ours / theirs
        );
    }
    Ok(())
}
