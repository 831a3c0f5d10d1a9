//! The cells of a CSV file, below its title and its header.

use std::ops::Range;

use csv::StringRecord;

use super::Source;
use super::number::{Decimal, is_word, parse};
use crate::error::{Error, closest};

pub(super) struct Sheet<'a> {
    pub source: &'a Source,
    /// The bytes of the source before the first record.
    offset: usize,
    pub delimiter: u8,
    pub header: Option<StringRecord>,
    pub records: Vec<StringRecord>,
}

/// The cells up to the last one that is not empty.
pub(super) fn used_width(record: &StringRecord) -> usize {
    record.len() - record.iter().rev().take_while(|cell| cell.is_empty()).count()
}

impl<'a> Sheet<'a> {
    pub fn new(source: &'a Source) -> Result<Self, Error> {
        let (offset, delimiter) = match source.text.as_bytes() {
            [b's', b'e', b'p', b'=', delimiter, b'\n', ..] => (6, *delimiter),
            _ => (0, delimiter(&source.text)),
        };
        let mut builder = csv::ReaderBuilder::new();
        builder.delimiter(delimiter).has_headers(false).flexible(true);
        let records = builder
            .from_reader(&source.text.as_bytes()[offset..])
            .into_records()
            .collect::<Result<Vec<_>, _>>();
        let mut records =
            records.map_err(|cause| Error::new(format!("cannot read {}: {cause}", source.name)))?;
        // Trimming copies a record, and most have nothing to trim.
        let has_spaces =
            |record: &&mut StringRecord| record.as_slice().contains(char::is_whitespace);
        records.iter_mut().filter(has_spaces).for_each(StringRecord::trim);
        let is_comment = |record: &StringRecord| {
            record.get(0).is_some_and(|cell| cell == "#" || cell.starts_with("# "))
        };
        records.retain(|record| used_width(record) > 0 && !is_comment(record));
        let is_text =
            |record: &&StringRecord| record.iter().all(|cell| cell.is_empty() || is_word(cell));
        let mut text_rows = records.iter().take_while(is_text).count();
        text_rows += usize::from(is_numbered_header(&records[text_rows..]));
        let header = records.drain(..text_rows).next_back();
        Ok(Self { source, offset, delimiter, header, records })
    }

    pub fn has_labels(&self, width: usize) -> bool {
        let is_unnamed =
            |header: &StringRecord| header[0].is_empty() && used_width(header) == width;
        width > 1
            && (self.header.as_ref().is_some_and(is_unnamed)
                || self.records.iter().all(|record| is_word(&record[0])))
    }

    pub fn column_named(&self, name: &str) -> Result<usize, Error> {
        let names: Vec<&str> = self.header.iter().flatten().collect();
        let file = &self.source.name;
        let places = |is_meant: &dyn Fn(&str) -> bool| {
            Vec::from_iter((0..names.len()).filter(|&at| is_meant(names[at])))
        };
        let exact = Some(places(&|own| own == name.trim())).filter(|found| !found.is_empty());
        match exact
            .unwrap_or_else(|| places(&|own| own.to_lowercase() == name.trim().to_lowercase()))[..]
        {
            // R leaves the labels' header out altogether.
            [at] => {
                Ok(at
                    + usize::from(self.records.iter().all(|record| {
                        used_width(record) == names.len() + 1 && is_word(&record[0])
                    })))
            }
            [] => {
                let hint = match closest(name, names.iter().copied()) {
                    Some(near) => format!("did you mean \"{near}\"?"),
                    None if names.is_empty() => "the file has no header row".into(),
                    None => format!("its header has: {}", names[..names.len().min(20)].join(", ")),
                };
                Err(Error::new(format!("{file} has no column \"{name}\"")).with_hint(hint))
            }
            _ => Err(Error::new(format!("{file} has more than one column \"{name}\""))),
        }
    }

    /// Whether the lower triangle is the one, if a square has exactly one filled.
    pub fn filled_triangle(&self, columns: &Range<usize>) -> Option<bool> {
        let side = Some(columns.len()).filter(|&side| side == self.records.len())?;
        let is_filled = |i: usize, j: usize| {
            self.records[i].get(columns.start + j).is_some_and(|cell| !cell.is_empty())
        };
        [true, false].into_iter().find(|&is_lower| {
            (0..side).all(|i| (0..side).all(|j| is_filled(i, j) == (i == j || (j < i) == is_lower)))
        })
    }

    /// The numbers under whichever decimal mark reads them all. `cell` gives the record and the
    /// place in it for each row and column.
    pub fn numbers(
        &self,
        width: usize,
        cell: &dyn Fn(usize, usize) -> (usize, usize),
    ) -> Result<Vec<f64>, Error> {
        let nth = |count: usize| {
            let (row, at) = cell(count / width, count % width);
            (&self.records[row], at)
        };
        let cells = || (0..self.records.len() * width).map(nth);
        let read = |decimal: Decimal| {
            let number = |(count, (record, at)): (usize, (&StringRecord, usize))| {
                record.get(at).and_then(|cell| parse(cell, decimal)).ok_or(count)
            };
            cells().enumerate().map(number).collect::<Result<Vec<f64>, usize>>()
        };
        let has_commas = self.records.iter().any(|record| record.as_slice().contains(','))
            && cells().any(|(record, at)| record.get(at).is_some_and(|cell| cell.contains(',')));
        let with_point = read(Decimal::Point);
        // Where semicolons part the cells, 1.234 may well be a thousand and more.
        let with_comma =
            if has_commas || self.delimiter == b';' { read(Decimal::Comma) } else { Err(0) };
        let (count, is_ambiguous) = match (with_point, with_comma) {
            (Ok(numbers), Err(_)) | (Err(_), Ok(numbers)) => return Ok(numbers),
            (Ok(one), Ok(other)) => match one.iter().zip(&other).position(|(a, b)| a != b) {
                Some(count) => (count, true),
                None => return Ok(one),
            },
            (Err(one), Err(other)) => (one.max(other), false),
        };
        let (record, at) = nth(count);
        let error = match record.get(at).unwrap_or("") {
            "" => Error::new(format!("cell {} of this row is empty", at + 1)).with_hint("every row needs the same number of values; write 0 for a zero"),
            cell if is_ambiguous => Error::new(format!("`{cell}` may have decimals or thousands")).with_hint("save the file with decimal points and no thousands separators"),
            cell => Error::new(format!("cell {} of this row, `{cell}`, is not a number", at + 1)).with_hint("part the cells with commas, semicolons or tabs, and use one decimal mark throughout"),
        };
        Err(self.source.blame(error, self.span(record, at)))
    }

    pub fn span(&self, record: &StringRecord, at: usize) -> Range<usize> {
        let text = self.source.text.as_bytes();
        let mut start =
            self.offset + record.position().map_or(0, |position| position.byte() as usize);
        start += text.iter().skip(start).take_while(|&&byte| byte == b'\n').count();
        let (mut cell, mut is_quoted) = (0, false);
        for (end, &byte) in text.iter().enumerate().skip(start) {
            is_quoted ^= byte == b'"';
            if !is_quoted && (byte == b'\n' || byte == self.delimiter) {
                if cell == at || byte == b'\n' {
                    return if cell == at { start..end } else { end..end };
                }
                (cell, start) = (cell + 1, end + 1);
            }
        }
        start..text.len()
    }
}

/// The delimiter of the last line with a digit, since a title or a header may hold any of them.
fn delimiter(text: &str) -> u8 {
    let last = text.lines().rfind(|line| line.contains(|c: char| c.is_ascii_digit())).unwrap_or("");
    let unquoted: String = last.trim().split('"').step_by(2).collect();
    let has_bare_tab = unquoted.split(',').any(|cell| cell.trim().contains('\t'));
    match () {
        () if unquoted.contains(';') => b';',
        () if has_bare_tab || (unquoted.contains('\t') && !unquoted.contains(',')) => b'\t',
        () if unquoted.contains('|') => b'|',
        () => b',',
    }
}

/// pandas heads a table that has no names with an empty cell and 0, 1, 2, and numbers its rows so too.
fn is_numbered_header(records: &[StringRecord]) -> bool {
    let counts = |cells: Vec<&str>| {
        !cells.is_empty() && cells.iter().enumerate().all(|(i, cell)| cell.parse() == Ok(i))
    };
    records.split_first().is_some_and(|(first, rest)| {
        first[0].is_empty()
            && counts(first.iter().take(used_width(first)).skip(1).collect())
            && counts(rest.iter().map(|record| &record[0]).collect())
    })
}
