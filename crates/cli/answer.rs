//! What a command has to say, and how that reaches the user.

use std::io::{self, Write};
use std::path::PathBuf;

use chancery::write_files;

use super::arguments::Common;

const SOLVED: u8 = 0;
/// It ran, but has no optimum or missed its tolerance.
const UNSOLVED: u8 = 1;
/// The input or the call is wrong. clap uses the same status.
pub const REFUSED: u8 = 2;

pub type Failure = Box<dyn std::error::Error + Send + Sync>;

/// What a command has to say.
pub struct Answer {
    pub text: String,
    pub warnings: Vec<String>,
    pub is_solved: bool,
    /// They are written after the text, so that a failure does not lose the result.
    pub files: Vec<(PathBuf, Result<String, Failure>)>,
}

impl Answer {
    pub fn new(text: String, warnings: Vec<String>, is_solved: bool) -> Self {
        Self { text, warnings, is_solved, files: Vec::new() }
    }
}

pub fn deliver(answer: &Answer, common: &Common) -> Result<u8, Failure> {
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
    for (path, contents) in &answer.files {
        let failed =
            |cause: &dyn std::fmt::Display| format!("cannot write {}: {cause}", path.display());
        let contents = contents.as_ref().map_err(|cause| failed(cause))?;
        write_files(&[(path, contents.as_bytes())]).map_err(|(_, cause)| failed(&cause))?;
    }
    Ok(if answer.is_solved { SOLVED } else { UNSOLVED })
}

pub fn tell(message: &str) {
    // With standard error gone there is nobody left to tell.
    let _ = writeln!(io::stderr(), "{message}");
}
