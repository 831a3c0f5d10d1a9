//! A core file in the MPS format.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use chancery_core::internal::listed;

use super::core::{Core, FREE_ROW, OBJECTIVE, RIGHT_SIDE};
use super::records::{self, Format, Record};
use crate::error::Error;
use crate::text::Source;

/// The ignored sets of one section that get a warning each.
const MAX_NAMED_SETS: usize = 8;

#[derive(Default)]
struct Reader<'a> {
    core: Core<'a>,
    /// Whether the columns now read stand between the markers INTORG and INTEND.
    is_within_markers: bool,
    /// The columns between markers that BOUNDS has not named yet.
    unbounded_integers: BTreeSet<usize>,
    /// The sets that each of the sections RHS, RANGES and BOUNDS has named, in order.
    sets: HashMap<String, Vec<&'a str>>,
    /// The row that the open quadratic section belongs to.
    quadratic_row: usize,
    /// By row and columns, each with its text and whether it stands for its mirror image too.
    quadratic: BTreeMap<(usize, [usize; 2]), (f64, &'a str, bool)>,
}

pub(super) fn read(source: &Source, format: Format) -> Result<Core<'_>, Error> {
    let mut reader = Reader::default();
    records::read(source, format, |record| match (record.section, record.fields) {
        ("NAME", _) if record.is_header => Ok(()),
        ("OBJSENSE", [sense]) => reader.sense(record, sense),
        ("OBJNAME", &[name]) => {
            reader.core.objective_name = Some(name);
            Ok(())
        }
        ("OBJSENSE" | "OBJNAME" | "ROWS" | "COLUMNS" | "RHS" | "RANGES" | "BOUNDS", _)
            if record.is_header =>
        {
            Ok(())
        }
        ("ROWS", _) => reader.add_row(record),
        ("COLUMNS", _) => reader.add_entries(record),
        ("RHS" | "RANGES", _) => reader.add_sides(record),
        ("BOUNDS", _) => reader.add_bound(record),
        ("QUADOBJ" | "QMATRIX" | "QCMATRIX", _) => reader.add_quadratic(record),
        ("SOS", _) => Err(record.special_ordered_sets()),
        _ => Err(record.unsupported()),
    })?;
    reader.read_sense_comment(source);
    reader.warn_of_unbounded_integers();
    reader.add_products(source)?;
    if !reader.core.has_objective() {
        return Err(records::fault(
            source,
            &source.text[..0],
            "the core file has no objective",
            "ROWS needs a row of kind N",
        ));
    }
    Ok(reader.core)
}

impl<'a> Reader<'a> {
    fn sense(&mut self, record: &Record, word: &str) -> Result<(), Error> {
        let word = word.to_uppercase();
        self.core.has_sense = true;
        self.core.maximizes = word.starts_with("MAX");
        if self.core.maximizes || word.starts_with("MIN") {
            Ok(())
        } else {
            Err(record.malformed("MIN or MAX"))
        }
    }

    /// PuLP states the sense in a comment, and writes the costs as they are.
    fn read_sense_comment(&mut self, source: &Source) {
        let mut comments = source
            .text
            .lines()
            .map(str::trim)
            .take_while(|line| line.is_empty() || line.starts_with('*'));
        let is_maximum =
            |line: &str| line.replace(' ', "").to_uppercase().starts_with("*SENSE:MAX");
        if !self.core.has_sense && comments.any(is_maximum) {
            (self.core.maximizes, self.core.has_sense) = (true, true);
            self.core.warnings.push("the objective is maximized, as the comment `*SENSE:Maximize` says; other solvers may ignore that comment".into());
        }
    }

    /// A section may hold several named sets, of which only the first is part of the problem. A line
    /// with no name belongs to that one.
    fn is_in_first_set(&mut self, record: &Record, name: Option<&'a str>) -> bool {
        let Some(name) = name else { return true };
        if !self.sets.contains_key(record.section) {
            self.sets.insert(record.section.into(), vec![name]);
        }
        let Some(sets) = self.sets.get_mut(record.section) else { return true };
        if !sets.contains(&name) {
            if sets.len() <= MAX_NAMED_SETS {
                let (section, first) = (record.section, sets[0]);
                self.core.warnings.push(format!(
                    "the {section} set `{name}` is ignored; only the first set, `{first}`, is used"
                ));
                sets.push(name);
            }
            return false;
        }
        sets[0] == name
    }

    fn add_row(&mut self, record: &Record<'a, '_>) -> Result<(), Error> {
        let &[kind, name] = record.fields else {
            return Err(record.malformed("N, L, G or E, and a name"));
        };
        let limits = match kind {
            "N" | "n" => None,
            "L" | "l" => Some((f64::NEG_INFINITY, 0.0)),
            "G" | "g" => Some((0.0, f64::INFINITY)),
            "E" | "e" => Some((0.0, 0.0)),
            _ => return Err(record.malformed("N, L, G or E, and a name")),
        };
        self.core.add_row(record.source, name, limits.map(Into::into))
    }

    fn set(
        &mut self,
        record: &Record,
        row: usize,
        column: usize,
        value: f64,
        text: &'a str,
    ) -> Result<(), Error> {
        if row != FREE_ROW
            && self
                .core
                .numbers
                .insert((row, column), (value, text))
                .is_some_and(|old| old.0 != value)
        {
            return Err(record.fault(
                text,
                "this entry has another value already",
                "give each entry once",
            ));
        }
        Ok(())
    }

    fn marker(&mut self, record: &Record) -> Result<(), Error> {
        match record.fields.last().map(|word| word.trim_matches('\'').to_uppercase()).as_deref() {
            Some("INTORG") => self.is_within_markers = true,
            Some("INTEND") => self.is_within_markers = false,
            Some("SOSORG" | "SOSEND") => return Err(record.special_ordered_sets()),
            _ => return Err(record.malformed("a name, 'MARKER', and 'INTORG' or 'INTEND'")),
        }
        Ok(())
    }

    /// Solvers disagree on an integer column that BOUNDS never names.
    fn warn_of_unbounded_integers(&mut self) {
        let names = Vec::from_iter(
            self.unbounded_integers.iter().map(|&at| format!("`{}`", self.core.columns[at].name)),
        );
        self.core.warnings.extend((!names.is_empty()).then(|| format!("the integer columns {} have no bounds, and may be any whole number from 0; some solvers take such columns as binary", listed(&names, 3))));
    }

    fn add_entries(&mut self, record: &Record<'a, '_>) -> Result<(), Error> {
        if record.fields.iter().any(|field| field.trim_matches('\'') == "MARKER") {
            return self.marker(record);
        }
        let Some((&name, pairs)) = record
            .fields
            .split_first()
            .filter(|(_, pairs)| !pairs.is_empty() && pairs.len() % 2 == 0)
        else {
            return Err(record.malformed("a column, then a row and a value once or twice"));
        };
        let column = self.core.column_or_new(name);
        if self.is_within_markers {
            self.core.is_integer[column] = true;
            self.unbounded_integers.insert(column);
        }
        pairs.chunks(2).try_for_each(|pair| {
            self.set(
                record,
                self.core.row(record, pair[0])?,
                column,
                record.finite(pair[1])?,
                pair[0],
            )
        })
    }

    fn add_sides(&mut self, record: &Record<'a, '_>) -> Result<(), Error> {
        let (name, pairs) = record.fields.split_at(record.fields.len() % 2);
        if pairs.is_empty() {
            return Err(record.malformed("a name, then a row and a value once or twice"));
        }
        let is_range = record.section == "RANGES";
        let names =
            if is_range { &mut self.core.range_names } else { &mut self.core.right_side_names };
        names.extend(name.first().filter(|name| names.last() != Some(name)));
        let counts = self.is_in_first_set(record, name.first().copied());
        for pair in pairs.chunks(2) {
            let (row, value) = (self.core.row(record, pair[0])?, record.number(pair[1])?);
            match self.core.rows.get_mut(row) {
                _ if !counts => {}
                _ if !is_range => self.set(record, row, RIGHT_SIDE, value, pair[0])?,
                Some(row) if row.lower < 0.0 || (row.upper == 0.0 && value < 0.0) => {
                    row.lower = -value.abs()
                }
                Some(row) => row.upper = value.abs(),
                None => {
                    return Err(record.fault(
                        pair[0],
                        "a row of kind N has no range",
                        "remove this entry",
                    ));
                }
            }
        }
        Ok(())
    }

    fn add_bound(&mut self, record: &Record<'a, '_>) -> Result<(), Error> {
        const FORM: &str = "LO, UP, FX, LI or UI, a name, a column and a value; or FR, MI, PL or BV, a name and a column";
        let kind = record.fields.first().map(|kind| kind.to_uppercase()).unwrap_or_default();
        let (name, value) = match (kind.as_str(), record.fields) {
            ("SC" | "SI", _) => {
                return Err(record.fault(
                    record.line.trim(),
                    "semi-continuous variables are not supported",
                    "write low*z <= x <= high*z with a binary z",
                ));
            }
            ("LO" | "UP" | "FX" | "LI" | "UI", &[_, _, name, value] | &[_, name, value]) => {
                (name, record.number(value)?)
            }
            ("FR" | "MI" | "PL" | "BV", &[_, name, other]) if !self.core.has_column(other) => {
                (name, record.number(other)?)
            }
            ("FR" | "MI" | "PL" | "BV", &[_, name] | &[_, _, name] | &[_, _, name, _]) => {
                (name, 0.0)
            }
            _ => return Err(record.malformed(FORM)),
        };
        let place = self.core.column(record, name)?;
        let set = record.fields.get(1).copied().filter(|set| set.as_ptr() != name.as_ptr());
        if !self.is_in_first_set(record, set) {
            return Ok(());
        }
        self.unbounded_integers.remove(&place);
        self.core.set_bound(place, &kind, value);
        Ok(())
    }

    /// QUADOBJ lists one triangle of a symmetric matrix, and the other sections list both.
    fn add_quadratic(&mut self, record: &Record<'a, '_>) -> Result<(), Error> {
        let (name, pairs) = match (record.is_header, record.section, record.fields) {
            (true, "QCMATRIX", &[row]) => {
                return self.core.row(record, row).map(|row| self.quadratic_row = row);
            }
            (true, "QUADOBJ" | "QMATRIX", _) => {
                self.quadratic_row = OBJECTIVE;
                return Ok(());
            }
            (false, _, [name, pairs @ ..]) if !pairs.is_empty() && pairs.len() % 2 == 0 => {
                (name, pairs)
            }
            _ => return Err(record.malformed("two columns and a value; QCMATRIX names its row")),
        };
        for pair in pairs.chunks(2) {
            let (mut columns, is_triangle) = (
                [self.core.column(record, name)?, self.core.column(record, pair[0])?],
                record.section == "QUADOBJ",
            );
            if is_triangle {
                columns.sort_unstable();
            }
            if self
                .quadratic
                .insert(
                    (self.quadratic_row, columns),
                    (record.finite(pair[1])?, pair[1], is_triangle),
                )
                .is_some()
            {
                return Err(record.fault(
                    pair[1],
                    "this entry has a value already",
                    "QUADOBJ lists one triangle of the matrix, and QMATRIX both",
                ));
            }
        }
        Ok(())
    }

    /// The objective gains ½ x'Qx, and a row x'Qx.
    fn add_products(&mut self, source: &Source) -> Result<(), Error> {
        for (&(row, [i, j]), &(value, text, is_triangle)) in
            self.quadratic.iter().filter(|entry| entry.0.0 != FREE_ROW)
        {
            if !is_triangle
                && self.quadratic.get(&(row, [j, i])).map_or(0.0, |mirror| mirror.0) != value
            {
                return Err(records::fault(
                    source,
                    text,
                    "the matrix is not symmetric",
                    "QMATRIX lists both triangles of the matrix, and QUADOBJ one",
                ));
            }
            let factor = if i == j { 1.0 } else { 2.0 } * if row == OBJECTIVE { 0.5 } else { 1.0 };
            self.core.products.extend((i <= j).then_some((row, [i, j], factor * value)));
        }
        Ok(())
    }
}
