//! The core file: a linear or quadratic program, whichever format it comes in.

use foldhash::HashMap;

use super::records::{Record, fault};
use crate::error::{Error, closest};
use crate::text::Source;

/// The objective, as a row, and the right-hand side, as a column.
pub(super) const OBJECTIVE: usize = usize::MAX;
pub(super) const RIGHT_SIDE: usize = usize::MAX;

/// A row of kind N that is not the objective.
pub(super) const FREE_ROW: usize = usize::MAX - 1;

/// A name with limits. Those of a row are relative to its right-hand side.
pub(super) struct Entry<'a> {
    pub name: &'a str,
    pub lower: f64,
    pub upper: f64,
}

#[derive(Default)]
pub(super) struct Core<'a> {
    pub maximizes: bool,
    /// Whether the file says to minimize or to maximize.
    pub has_sense: bool,
    pub rows: Vec<Entry<'a>>,
    pub columns: Vec<Entry<'a>>,
    pub is_integer: Vec<bool>,
    /// By row and column, each with the text that gave it.
    pub numbers: HashMap<(usize, usize), (f64, &'a str)>,
    /// The quadratic terms: a row, two columns and a coefficient.
    pub products: Vec<(usize, [usize; 2], f64)>,
    pub right_side_names: Vec<&'a str>,
    pub range_names: Vec<&'a str>,
    pub warnings: Vec<String>,
    row_places: HashMap<&'a str, usize>,
    column_places: HashMap<&'a str, usize>,
    pub objective_name: Option<&'a str>,
    has_lower_bound: Vec<bool>,
}

impl<'a> Core<'a> {
    pub fn number(&self, row: usize, column: usize) -> f64 {
        self.numbers.get(&(row, column)).map_or(0.0, |number| number.0)
    }

    pub fn has_column(&self, name: &str) -> bool {
        self.column_places.contains_key(name)
    }

    pub fn has_row(&self, name: &str) -> bool {
        self.row_places.contains_key(name)
    }

    pub fn row(&self, record: &Record, name: &str) -> Result<usize, Error> {
        find(&self.row_places, record, "row", name)
    }

    pub fn column(&self, record: &Record, name: &str) -> Result<usize, Error> {
        find(&self.column_places, record, "column", name)
    }

    pub fn has_objective(&self) -> bool {
        self.row_places.values().any(|&row| row == OBJECTIVE)
    }

    pub fn name_objective(&mut self, name: &'a str) {
        self.objective_name = Some(name);
        self.row_places.insert(name, OBJECTIVE);
    }

    /// With no limits it is the objective, or else has no effect. It needs no name.
    pub fn add_row(
        &mut self,
        source: &Source,
        name: &'a str,
        limits: Option<[f64; 2]>,
    ) -> Result<(), Error> {
        let place = if let Some([lower, upper]) = limits {
            self.rows.push(Entry { name, lower, upper });
            self.rows.len() - 1
        } else if *self.objective_name.get_or_insert(name) == name {
            OBJECTIVE
        } else {
            self.warnings.push(format!(
                "the row `{name}` is of kind N but is not the objective, so it has no effect"
            ));
            FREE_ROW
        };
        match self.row_places.insert(name, place).filter(|_| !name.is_empty()) {
            Some(_) => Err(fault(
                source,
                name,
                format!("the row `{name}` is declared twice"),
                "give one of them another name",
            )),
            None => Ok(()),
        }
    }

    pub fn column_or_new(&mut self, name: &'a str) -> usize {
        *self.column_places.entry(name).or_insert_with(|| {
            self.columns.push(Entry { name, lower: 0.0, upper: f64::INFINITY });
            self.has_lower_bound.push(false);
            self.is_integer.push(false);
            self.columns.len() - 1
        })
    }

    /// Adds to an entry, which `text` states.
    pub fn add(&mut self, row: usize, column: usize, value: f64, text: &'a str) {
        self.numbers.entry((row, column)).or_insert((0.0, text)).0 += value;
    }

    /// Sets a bound of this `kind`, as MPS calls it.
    pub fn set_bound(&mut self, place: usize, kind: &str, value: f64) {
        let column = &mut self.columns[place];
        match kind {
            "LO" | "LI" => column.lower = value,
            "UP" | "UI" => column.upper = value,
            "BV" => (column.lower, column.upper) = (0.0, 1.0),
            "FX" => (column.lower, column.upper) = (value, value),
            "FR" => (column.lower, column.upper) = (f64::NEG_INFINITY, f64::INFINITY),
            "MI" => column.lower = f64::NEG_INFINITY,
            _ => column.upper = f64::INFINITY,
        }
        let is_upper = matches!(kind, "UP" | "UI");
        self.is_integer[place] |= matches!(kind, "BV" | "LI" | "UI");
        self.has_lower_bound[place] |= !is_upper && kind != "PL";
        if is_upper && value < 0.0 && !self.has_lower_bound[place] {
            column.lower = f64::NEG_INFINITY;
            self.warnings.push(format!("`{}` has a negative upper bound, so its lower bound is -inf instead of 0 unless one is given", column.name));
        }
    }
}

fn find(
    places: &HashMap<&str, usize>,
    record: &Record,
    what: &str,
    name: &str,
) -> Result<usize, Error> {
    places.get(name).copied().ok_or_else(|| {
        let hint = closest(name, places.keys().copied())
            .map_or("the core file must declare it".into(), |near| {
                format!("did you mean `{near}`?")
            });
        record.fault(name, format!("the {what} `{name}` is unknown"), &hint)
    })
}
