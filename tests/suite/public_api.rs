//! Compiles the command line as another crate would, so that it cannot use a private name of the library.

#![allow(dead_code, reason = "it is only compiled here; `cli.rs` runs it")]

#[path = "../../crates/cli/mod.rs"]
mod command_line;
#[path = "../../crates/chancery/text/format.rs"]
pub mod format;

/// What it shares with the library's own text, by the paths that it has there.
pub mod text {
    pub use super::format;
}

pub use chancery as decision;
