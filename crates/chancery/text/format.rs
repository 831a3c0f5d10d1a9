//! Numbers and tables for people.

use crate::decision::Decision;

/// The rows of each table that fit a screen.
pub const MOST_ROWS: usize = 24;

/// One row of a joint chance constraint.
pub fn row_name(constraint: &str, row: usize, label: &str) -> String {
    format!("{constraint} row {row}: {label}")
}

/// The line that ends a list of `count` rows, if only the first `most` are shown.
pub fn cut_off(count: usize, most: usize) -> Option<String> {
    (count > most).then(|| format!("… and {} more; the JSON has them all", count - most))
}

/// Each element of a decision, by its name.
pub fn elements(variables: &[Decision]) -> impl Iterator<Item = (String, f64)> {
    variables.iter().flat_map(Decision::elements)
}

/// To this many significant digits, without trailing zeros.
pub fn number(value: f64, digits: usize) -> String {
    let scientific = format!("{value:.*e}", digits - 1);
    let Some((mantissa, exponent)) = scientific.split_once('e') else { return scientific };
    let trimmed = |text: &str| {
        if text.contains('.') {
            text.trim_end_matches('0').trim_end_matches('.').to_owned()
        } else {
            text.to_owned()
        }
    };
    match exponent.parse::<i32>() {
        Ok(exponent @ -4..12) => {
            trimmed(&format!("{:.*}", (digits as i32 - 1 - exponent).max(0) as usize, value + 0.0))
        }
        _ => format!("{}e{exponent}", trimmed(mantissa)),
    }
}

pub fn optional(value: Option<f64>, digits: usize) -> String {
    value.map_or("-".into(), |value| number(value, digits))
}

/// An error or a gap.
pub fn small(value: f64) -> String {
    if value == 0.0 { "0".into() } else { format!("{value:.1e}") }
}

pub fn with_error(value: f64, error: f64) -> String {
    number(value, 8) + &if error > 1e-12 { format!(" ± {}", small(error)) } else { String::new() }
}

/// Labels, each with a text beside it.
pub fn fields(fields: &[(&str, String)]) -> String {
    let width = fields.iter().map(|field| field.0.chars().count()).max().unwrap_or(0);
    fields
        .iter()
        .map(|(label, text)| format!("{label:width$}  {text}"))
        .collect::<Vec<_>>()
        .join("\n")
}

/// A column of names, then columns of numbers that line up on the right. Only the first `most`
/// rows are shown.
pub fn table<const N: usize>(header: [&str; N], rows: &[[String; N]], most: usize) -> String {
    let header = header.map(String::from);
    let shown: Vec<&[String; N]> = std::iter::once(&header).chain(rows.iter().take(most)).collect();
    let widths: [usize; N] = std::array::from_fn(|column| {
        shown.iter().map(|row| row[column].chars().count()).max().unwrap_or(0)
    });
    let line = |row: &&[String; N]| {
        let cell = |column: usize| {
            if column == 0 {
                format!("{:1$}", row[0], widths[0])
            } else {
                format!("{:>1$}", row[column], widths[column])
            }
        };
        (0..N).map(cell).collect::<Vec<_>>().join("  ")
    };
    let mut lines: Vec<String> = shown.iter().map(line).collect();
    lines.extend(cut_off(rows.len(), most));
    lines.join("\n")
}

#[cfg(test)]
mod tests {
    use super::number;

    #[test]
    fn numbers_keep_their_significant_digits() {
        let cases = [
            (2.961_828_795, "2.961829"),
            (0.8, "0.8"),
            (-0.0, "0"),
            (99_999.999_9, "100000"),
            (1200.0, "1200"),
            (-3.5e-9, "-3.5e-9"),
            (2e15, "2e15"),
            (f64::INFINITY, "inf"),
        ];
        for (value, text) in cases {
            assert_eq!(number(value, 7), text);
        }
    }
}
