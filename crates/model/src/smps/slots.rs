//! The numbers of the core that a stoch file names.

use chancery_distributions::Law;

use super::core::{Core, FREE_ROW, RIGHT_SIDE};
use super::records::Record;
use super::time::Stages;
use crate::error::Error;

/// A number of the core that can be random.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Slot {
    /// By row and column.
    Entry(usize, usize),
    Lower(usize),
    Upper(usize),
    Fixed(usize),
}

/// A law with the name of each element, and for some slots an element and its coefficient there.
pub(super) struct Factor {
    pub law: Law,
    pub names: Vec<String>,
    pub terms: Vec<(Slot, usize, f64)>,
}

impl Slot {
    pub fn value_in(self, core: &Core) -> f64 {
        match self {
            Self::Entry(row, column) => core.number(row, column),
            Self::Upper(column) => core.columns[column].upper,
            Self::Lower(column) | Self::Fixed(column) => core.columns[column].lower,
        }
    }

    pub fn name_in(self, core: &Core) -> String {
        let column = |j: usize| core.columns.get(j).map_or("RHS", |column| column.name);
        match self {
            Self::Entry(i, j) => {
                format!("{} {}", column(j), core.rows.get(i).map_or("objective", |row| row.name))
            }
            Self::Lower(j) | Self::Upper(j) | Self::Fixed(j) => format!("bound of {}", column(j)),
        }
    }

    /// Refuses a slot in a row of the first stage, or a bound of one of its columns.
    pub fn check_stage(self, record: &Record, core: &Core, stages: &Stages) -> Result<(), Error> {
        let name = match self {
            Self::Entry(i, _) if stages.is_second_stage_row.get(i) == Some(&false) => {
                core.rows[i].name
            }
            Self::Lower(j) | Self::Upper(j) | Self::Fixed(j)
                if !stages.is_second_stage_column[j] =>
            {
                core.columns[j].name
            }
            _ => return Ok(()),
        };
        let field = record.fields.iter().rfind(|field| **field == name).unwrap_or(&record.line);
        Err(record.fault(
            field,
            format!("`{name}` belongs to the first stage, which cannot be random"),
            "check the time file",
        ))
    }
}

impl Core<'_> {
    /// The bound that a record starts with, and the fields after it.
    pub fn bound<'a, 'r>(
        &self,
        record: &Record<'a, 'r>,
    ) -> Result<Option<(Slot, &'r [&'a str])>, Error> {
        let [kind @ ("LO" | "UP" | "FX"), _, name, rest @ ..] = record.fields else {
            return Ok(None);
        };
        if self.has_column(kind) {
            return Ok(None);
        }
        let column = self.column(record, name)?;
        Ok(Some((
            match *kind {
                "LO" => Slot::Lower(column),
                "UP" => Slot::Upper(column),
                _ => Slot::Fixed(column),
            },
            rest,
        )))
    }

    pub fn slot(&self, record: &Record, column: &str, row_name: &str) -> Result<Slot, Error> {
        let is_right_side = || {
            self.right_side_names.contains(&column)
                || ["RHS", "RIGHT"].iter().any(|name| {
                    column.get(..name.len()).is_some_and(|start| start.eq_ignore_ascii_case(name))
                })
        };
        let column = match self.has_column(column) {
            false if is_right_side() => RIGHT_SIDE,
            false if self.range_names.contains(&column) => {
                return Err(record.fault(
                    column,
                    "random ranges are not supported",
                    "write the range as two rows",
                ));
            }
            _ => self.column(record, column)?,
        };
        match self.row(record, row_name)? {
            FREE_ROW => Err(record.fault(
                row_name,
                format!("`{row_name}` is of kind N but is not the objective"),
                "remove this entry",
            )),
            row => Ok(Slot::Entry(row, column)),
        }
    }

    /// The slot that a record starts with, and the fields after it.
    pub fn leading_slot<'a, 'r>(
        &self,
        record: &Record<'a, 'r>,
    ) -> Result<(Slot, &'r [&'a str]), Error> {
        match (self.bound(record)?, record.fields) {
            (Some(bound), _) => Ok(bound),
            (None, [column, row, rest @ ..]) => Ok((self.slot(record, column, row)?, rest)),
            _ => Err(record.malformed("a column, a row and its numbers")),
        }
    }
}
