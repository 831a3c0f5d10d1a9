//! CSV files of numbers, with or without a title, a header and a column of labels.

use csv::StringRecord;

use super::Source;
use super::sheet::{Sheet, used_width};
use crate::error::Error;

/// Numbers by rows.
pub(crate) struct Table {
    pub rows: usize,
    pub columns: usize,
    pub numbers: Vec<f64>,
    /// If one triangle was left empty and is mirrored: what is wrong unless a symmetric matrix is meant.
    pub gap: Option<Error>,
    pub warnings: Vec<String>,
}

impl Table {
    /// All the numbers, or those under the header `column`.
    pub fn read(source: &Source, column: Option<&str>) -> Result<Self, Error> {
        let sheet = Sheet::new(source)?;
        let width = sheet.records.iter().map(used_width).max().unwrap_or(0);
        let columns = match column {
            Some(name) => sheet.column_named(name).map(|at| at..at + 1)?,
            None => usize::from(sheet.has_labels(width))..width,
        };
        if sheet.records.is_empty() || columns.is_empty() {
            return Err(Error::new(format!("{} has no numbers", source.name)));
        }
        let (rows, cell) = (sheet.records.len(), |row: usize, at: usize| (row, columns.start + at));
        let (numbers, gap) = match sheet.numbers(columns.len(), &cell) {
            Ok(numbers) => (numbers, None),
            Err(gap) => {
                let is_lower = sheet.filled_triangle(&columns).ok_or_else(|| gap.clone())?;
                let mirrored =
                    |i: usize, j: usize| if (j <= i) == is_lower { cell(i, j) } else { cell(j, i) };
                let hint = "a triangle is mirrored only as a law's cov, corr or scale; elsewhere write 0 for a zero";
                (sheet.numbers(rows, &mirrored)?, Some(gap.with_hint(hint)))
            }
        };
        Ok(Self { rows, columns: columns.len(), numbers, gap, warnings: sheet.doubts() })
    }

    /// The names and numbers of a file that has one of each on every line.
    pub fn named(source: &Source) -> Result<Vec<(String, f64)>, Error> {
        let mut sheet = Sheet::new(source)?;
        for record in &mut sheet.records {
            // A name such as x[1,2] may have been left unquoted.
            let cells: Vec<&str> = record.iter().take(used_width(record)).collect();
            let parts = if cells[0].contains('[') && !cells[0].contains(']') {
                2.min(cells.len())
            } else {
                1
            };
            // A spreadsheet's mark for text is no part of the name.
            let name = cells[..parts].join(",");
            let mut joined = StringRecord::from(vec![name.strip_prefix('\'').unwrap_or(&name)]);
            joined.extend(&cells[parts..]);
            joined.set_position(record.position().cloned());
            *record = joined;
        }
        if let Some(odd) = sheet.records.iter().find(|record| record.len() > 2) {
            let error = Error::new("this row has more than a name and a value")
                .with_hint("write name,value on each line");
            return Err(source.blame(error, sheet.span(odd, 2)));
        }
        let names = sheet.records.iter().map(|record| record[0].to_owned());
        Ok(names.zip(sheet.numbers(1, &|row, _| (row, 1))?).collect())
    }
}
