//! The `chancery` program.

use std::process::ExitCode;

fn main() -> ExitCode {
    chancery::run_command_line(std::env::args_os()).into()
}
