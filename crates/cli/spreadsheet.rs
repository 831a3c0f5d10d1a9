//! A decision as a CSV file that `evaluate` reads back.

use chancery::Decision;

use crate::format::elements;

pub fn csv(variables: &[Decision]) -> String {
    let line = |(name, value): (String, f64)| format!("{},{value:?}\n", as_text(&name));
    let lines: String = elements(variables).map(line).collect();
    // Excel needs the mark to tell UTF-8 from its code page.
    format!("{}variable,value\n{lines}", if lines.is_ascii() { "" } else { "\u{feff}" })
}

/// A name that starts with anything but a letter could be run as a formula, or turned into a number.
fn as_text(name: &str) -> String {
    let mark = if name.starts_with(char::is_alphabetic) { "" } else { "'" };
    format!("\"{mark}{}\"", name.replace('"', "\"\""))
}
