//! The `chancery` program. It is a part of the library so that the Python package can hold it too.

mod answer;
mod arguments;
mod cdf;
mod check;
mod evaluate;
mod export;
mod frontier;
mod launch;
mod progress;
mod signal;
mod solve;
mod spreadsheet;

use std::ffi::OsString;

use answer::{Answer, Failure, REFUSED, deliver, tell};
use arguments::{Arguments, Command, Common};
use chancery::{Cluster, on_all_ranks};
use clap::Parser;
use progress::Progress;

/// Is the whole `chancery` program, and returns its exit status. The first argument is its own name.
///
/// Unlike the rest of the library it prints, handles Ctrl-C and sets up rayon's global pool, so it
/// suits a process that does nothing else.
pub fn run_command_line(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    launch::with_cluster(|cluster| {
        let outcome = match Arguments::try_parse_from(arguments) {
            Ok(Arguments { command, common }) => answer(&command, &common, cluster)
                .and_then(|answer| answer.map_or(Ok(0), |answer| deliver(&answer, &common))),
            Err(usage) if cluster.rank() == 0 => {
                let _ = usage.print();
                Ok(if usage.use_stderr() { REFUSED } else { 0 })
            }
            Err(_) => Ok(0),
        };
        // Rank 0 speaks for all, and its status is that of the job.
        outcome.unwrap_or_else(|failure| {
            if cluster.rank() > 0 {
                return 0;
            }
            tell(&format!("error: {failure}"));
            REFUSED
        })
    })
}

/// Only rank 0 has an answer.
fn answer(
    command: &Command,
    common: &Common,
    cluster: &dyn Cluster,
) -> Result<Option<Answer>, Failure> {
    // The main thread is one of the pool, so a single thread starts no other.
    let threads = common.threads.map_or(0, usize::from);
    let pool =
        rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global();
    on_all_ranks(cluster, pool.map_err(Failure::from))?;
    let progress = Progress::start(!common.quiet && cluster.rank() == 0);
    match command {
        Command::Solve(arguments) => solve::run(arguments, common, cluster, &progress),
        Command::Evaluate(arguments) => evaluate::run(arguments, common, cluster),
        Command::Frontier(arguments) => frontier::run(arguments, common, cluster, &progress),
        _ if cluster.rank() > 0 => Ok(None),
        Command::Check(arguments) => check::run(arguments, common).map(Some),
        Command::Export(arguments) => export::run(arguments, common).map(Some),
        Command::Cdf(arguments) => cdf::run(arguments, common).map(Some),
    }
}
