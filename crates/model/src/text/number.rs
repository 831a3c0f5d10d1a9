//! Numbers in cells, with a decimal point or a decimal comma.

/// The mark before the decimals. The other one may part the thousands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Decimal {
    Point,
    Comma,
}

/// Words for a missing value. They are never a header.
const MISSING: [&str; 7] = ["na", "n/a", "nan", "null", "none", "nil", "missing"];

pub(super) fn parse(cell: &str, decimal: Decimal) -> Option<f64> {
    // Most cells of a large table are zero.
    if cell == "0" {
        return Some(0.0);
    }
    let is_plain = decimal == Decimal::Point || !cell.contains('.');
    if is_plain && let Ok(number) = cell.parse::<f64>() {
        // An overflow such as 1e999 is a mistake, and only the word means infinity.
        return (number.is_finite()
            || (number.is_infinite() && !cell.contains(|c: char| c.is_ascii_digit())))
        .then_some(number);
    }
    let cell = cell.replace('−', "-");
    if let Some(percent) = cell.strip_suffix('%').filter(|percent| !percent.contains('%')) {
        return parse(percent.trim_end(), decimal).map(|percent| percent / 100.0);
    }
    let (mark, separator) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    let (whole, fraction) = cell.split_once(mark).unwrap_or((&cell, ""));
    let groups: Vec<&str> = whole.split([separator, '\'', '’', '\u{a0}', '\u{202f}']).collect();
    let lead = groups[0].trim_start_matches(['-', '+']);
    let is_grouped = (1..=3).contains(&lead.len())
        && !lead.starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    if groups.len() > 1 && !is_grouped {
        return None;
    }
    let point = if cell.contains(mark) { "." } else { "" };
    format!("{}{point}{fraction}", groups.concat())
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
}

/// Whether the cell reads as a word, as opposed to a number, a mistyped number or a gap.
pub(super) fn is_word(cell: &str) -> bool {
    cell.starts_with(|first: char| {
        first.is_alphabetic() || first == '_' || first == '(' || first == '['
    }) && parse(cell, Decimal::Point).is_none()
        && !MISSING.contains(&cell.to_lowercase().as_str())
}
