//! The `chancery` program.

mod arguments;
mod cdf;
mod check;
mod evaluate;
mod export;
mod format;
mod frontier;

mod signal;
mod solve;
mod summary;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;

use arguments::{Arguments, Command, Common};

/// It ran, but has no optimum or missed its tolerance.
const UNSOLVED: u8 = 1;
/// The input or the call is wrong. clap uses the same status.
const REFUSED: u8 = 2;

type Failure = Box<dyn std::error::Error + Send + Sync>;

/// What a command has to say.
struct Answer {
    text: String,
    warnings: Vec<String>,
    is_solved: bool,
}

fn main() -> ExitCode {
    let Arguments { command, common } = Arguments::parse();
    match run(&command, &common).and_then(|answer| deliver(&answer, &common)) {
        Ok(status) => status,
        Err(failure) => {
            tell(&format!("error: {failure}"));
            ExitCode::from(REFUSED)
        }
    }
}

fn run(command: &Command, common: &Common) -> Result<Answer, Failure> {
    // The main thread is one of the pool, so a single thread starts no other.
    let threads = common.threads.map_or(0, usize::from);
    rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global()?;
    match command {
        Command::Solve(arguments) => solve::run(arguments, common),
        Command::Frontier(arguments) => frontier::run(arguments, common),
        Command::Check(arguments) => check::run(arguments, common),
        Command::Evaluate(arguments) => evaluate::run(arguments, common),
        Command::Export(arguments) => export::run(arguments, common),
        Command::Cdf(arguments) => cdf::run(arguments, common),
    }
}

fn deliver(answer: &Answer, common: &Common) -> Result<ExitCode, Failure> {
    match writeln!(io::stdout(), "{}", answer.text) {
        // A reader that has seen enough is no failure.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            return Err(format!("cannot write the result: {error}").into());
        }
        _ => {}
    }
    for warning in answer.warnings.iter().filter(|_| !common.quiet) {
        tell(&format!("warning: {warning}"));
    }
    Ok(if answer.is_solved { ExitCode::SUCCESS } else { ExitCode::from(UNSOLVED) })
}

fn tell(message: &str) {
    // With standard error gone there is nobody left to tell.
    let _ = writeln!(io::stderr(), "{message}");
}
