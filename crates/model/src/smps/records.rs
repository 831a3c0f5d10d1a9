//! The lines of an MPS-like file, as headers and records of fields.

use crate::error::Error;
use crate::text::Source;

/// The columns of the six fields of the fixed format.
const FIXED_FIELDS: [(usize, usize); 6] = [(1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61)];

const HEADERS: [&str; 27] = [
    "NAME",
    "OBJSENSE",
    "OBJNAME",
    "ROWS",
    "COLUMNS",
    "RHS",
    "RANGES",
    "BOUNDS",
    "ENDATA",
    "TIME",
    "PERIODS",
    "STOCH",
    "INDEP",
    "BLOCKS",
    "SCENARIOS",
    "SOS",
    "QUADOBJ",
    "QMATRIX",
    "QSECTION",
    "QCMATRIX",
    "CSECTION",
    "INDICATORS",
    "NODES",
    "DISTRIB",
    "SIMPLE",
    "CHANCE",
    "ICC",
];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Format {
    /// Blanks part the fields.
    Free,
    /// Columns do, so names may hold blanks.
    Fixed,
}

pub(super) struct Record<'a, 'r> {
    pub source: &'a Source,
    /// The section's keyword, in capitals.
    pub section: &'r str,
    /// Whether the fields are those after the keyword on the section's own line.
    pub is_header: bool,
    pub line: &'a str,
    pub fields: &'r [&'a str],
}

/// Where a slice of the source's text starts.
pub(super) fn offset(source: &Source, part: &str) -> usize {
    (part.as_ptr() as usize).saturating_sub(source.text.as_ptr() as usize)
}

/// An error at `part`, which is a slice of the source's text.
pub(super) fn fault(source: &Source, part: &str, message: impl Into<String>, hint: &str) -> Error {
    let start = offset(source, part);
    source.blame(Error::new(message).with_hint(hint), start..start + part.len())
}

impl<'a> Record<'a, '_> {
    pub fn fault(&self, part: &str, message: impl Into<String>, hint: &str) -> Error {
        fault(self.source, part, message, hint)
    }

    pub fn malformed(&self, form: &str) -> Error {
        self.fault(
            self.line.trim(),
            format!("this is no line of the section {}", self.section),
            &format!("write {form}"),
        )
    }

    pub fn unsupported(&self) -> Error {
        let message = if self.section.is_empty() {
            "this line is in no section".into()
        } else {
            format!("the section {} is not supported in this file", self.section)
        };
        self.fault(
            self.line.trim(),
            message,
            "a section starts with its keyword in the first column",
        )
    }

    /// The text from one field to another, blanks and all.
    pub fn joined(&self, fields: &[&'a str]) -> &'a str {
        let (Some(first), Some(last)) = (fields.first(), fields.last()) else { return "" };
        &self.source.text[offset(self.source, first)..offset(self.source, last) + last.len()]
    }

    pub fn special_ordered_sets(&self) -> Error {
        self.fault(
            self.line.trim(),
            "special ordered sets (SOS) are not supported",
            "state them with binary variables",
        )
    }

    pub fn number(&self, field: &str) -> Result<f64, Error> {
        // Fortran writes D for the exponent.
        let number = field.parse::<f64>().or_else(|_| field.replace(['D', 'd'], "e").parse());
        number.ok().filter(|number| !number.is_nan()).ok_or_else(|| {
            self.fault(
                field,
                format!("`{field}` is not a number"),
                "a field may be missing, or a name may hold a blank",
            )
        })
    }

    pub fn finite(&self, field: &str) -> Result<f64, Error> {
        Some(self.number(field)?).filter(|number| number.abs() < 1e20).ok_or_else(|| {
            self.fault(field, format!("`{field}` is too large"), "only a bound may be 1e20 or more")
        })
    }
}

/// Calls `visit` for each line up to ENDATA that is not empty or a comment.
pub(super) fn read<'a>(
    source: &'a Source,
    format: Format,
    mut visit: impl FnMut(&Record<'a, '_>) -> Result<(), Error>,
) -> Result<(), Error> {
    let (mut section, mut fields) = (String::new(), Vec::new());
    let is_plain =
        source.text.is_ascii() && !['\x0b', '$'].iter().any(|&sign| source.text.contains(sign));
    for line in source.text.lines().filter(|line| !line.trim().is_empty() && !line.starts_with('*'))
    {
        let line = if is_plain { line } else { without_comment(line) };
        fields.clear();
        // A text with no comments and no unusual blanks is split much faster.
        match is_plain {
            true => fields.extend(line.split_ascii_whitespace()),
            false => fields.extend(line.split_whitespace()),
        }
        let keyword = fields
            .first()
            .filter(|_| !line.starts_with(char::is_whitespace))
            .map(|word| word.to_uppercase())
            .filter(|word| HEADERS.contains(&word.as_str()));
        // In free format a record may start in the first column, with a name such as RHS.
        let keyword = keyword.filter(|word| {
            fields.len() < 3 || !["RHS", "RANGES", "BOUNDS"].contains(&word.as_str())
        });
        let is_header = keyword.is_some();
        if let Some(keyword) = keyword {
            section = keyword;
            fields.remove(0);
        } else if format == Format::Fixed {
            fields = fixed_fields(line).ok_or_else(|| {
                fault(source, line, "this line is not in fixed format", "its fields start in the columns 2, 5, 15, 25, 40 and 50; or use names without blanks")
            })?;
        }
        if section == "ENDATA" {
            return Ok(());
        }
        visit(&Record { source, section: &section, is_header, line, fields: &fields })?;
    }
    let end = source.text.trim_end();
    Err(fault(
        source,
        &end[end.len()..],
        "the file ends without ENDATA",
        "it may have been cut short",
    ))
}

/// GLPK and CPLEX start a comment with `$` where a later field would start.
fn without_comment(line: &str) -> &str {
    let is_comment = |at: usize| {
        let (before, mut rest) = (&line[..at], line[at..].split_whitespace());
        // A row's name may start with `$` too, and then one value follows it.
        let is_name = rest.next() != Some("$")
            && rest.next().is_none_or(|value| value.parse::<f64>().is_ok());
        before.ends_with([' ', '\t']) && before.split_whitespace().count() >= 2 && !is_name
    };
    line.match_indices('$')
        .map(|own| own.0)
        .take(4)
        .find(|&at| is_comment(at))
        .map_or(line, |at| line[..at].trim_end())
}

/// Whether a file that fails in free format at this line is meant to be in fixed format.
pub(super) fn is_fixed_at(source: &Source, number: usize) -> bool {
    let records = || source.text.lines().filter(|line| line.starts_with(' '));
    let fields = source
        .text
        .lines()
        .nth(number.saturating_sub(1))
        .and_then(fixed_fields)
        .unwrap_or_default();
    // A row that is declared with a blank, and never used so, has a word too many.
    let is_name = |field: &&str| {
        field.contains(' ') && (fields.len() > 2 || source.text.matches(field).nth(1).is_some())
    };
    fields.iter().any(is_name)
        && 2 * records().filter(|line| fixed_fields(line).is_some()).count() > records().count()
}

fn fixed_fields(line: &str) -> Option<Vec<&str>> {
    let is_in_field = |at: usize| FIXED_FIELDS.iter().any(|&(from, to)| (from..to).contains(&at));
    if !line.is_ascii()
        || line.bytes().enumerate().any(|(at, byte)| byte != b' ' && !is_in_field(at))
    {
        return None;
    }
    let fields = FIXED_FIELDS
        .iter()
        .map(|&(from, to)| line[from.min(line.len())..to.min(line.len())].trim());
    Some(fields.filter(|field| !field.is_empty()).collect())
}
