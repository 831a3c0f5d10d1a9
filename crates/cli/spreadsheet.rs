//! CSV files: a decision that `evaluate` reads back, and its outcomes.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use chancery::{Decision, Model, Outcome, Settings, write_file_with};

use super::answer::Failure;
use crate::text::format::elements;

pub fn csv(variables: &[Decision]) -> String {
    let line = |(name, value): (String, f64)| format!("{},{value:?}\n", as_text(&name));
    let lines: String = elements(variables).map(line).collect();
    marked(format!("variable,value\n{lines}"))
}

/// Writes one line for each outcome as it is solved. A failure is returned as one of an answer's files,
/// so that the result is still printed.
pub fn write_outcomes(
    path: &Path,
    model: &Model,
    decision: &[Decision],
    settings: &Settings,
) -> Option<(PathBuf, Result<String, Failure>)> {
    let names = String::from_iter(
        model.random_names().chain(model.recourse_names()).map(|name| as_text(name) + ","),
    );
    let (header, width) =
        (marked(format!("probability,{names}objective\n")), model.recourse_names().count());
    let written = write_file_with(path, |file| {
        let mut written = file.write_all(header.as_bytes());
        let listed = model.outcomes(decision, settings, |outcome| {
            if written.is_ok() {
                written = write_line(file, outcome, width);
            }
            if written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        written.and(listed.map_err(io::Error::other))
    });
    written.err().map(|cause| (path.to_owned(), Err(cause.into())))
}

/// An outcome with no recourse has empty cells for that, and for its objective.
fn write_line(file: &mut dyn Write, outcome: Outcome, width: usize) -> io::Result<()> {
    for value in [outcome.probability].iter().chain(outcome.random).chain(outcome.recourse) {
        write!(file, "{:?},", value + 0.0)?;
    }
    let objective = if outcome.objective.is_finite() {
        format!("{:?}", outcome.objective + 0.0)
    } else {
        String::new()
    };
    writeln!(file, "{}{objective}", ",".repeat(width - outcome.recourse.len()))
}

/// Excel needs the mark to tell UTF-8 from its code page.
fn marked(text: String) -> String {
    if text.is_ascii() { text } else { format!("\u{feff}{text}") }
}

/// A name that starts with anything but a letter could be run as a formula, or turned into a number.
fn as_text(name: &str) -> String {
    let mark = if name.starts_with(char::is_alphabetic) { "" } else { "'" };
    format!("\"{mark}{}\"", name.replace('"', "\"\""))
}
