//! The stoch file: independent laws for entries of the core.

use foldhash::{HashMap, HashSet};

use chancery_distributions::Marginal;

use super::continuous::{LAWS, NormalBlock, scalar_law};
use super::core::Core;
use super::outcomes::{Outcome, Table, probability};
use super::records::{self, Format, Record};
use super::slots::{Factor, Slot};
use super::time::Stages;
use crate::error::Error;
use crate::text::Source;

/// Each random slot is its offset plus its terms in the factors.
#[derive(Default)]
pub(super) struct Randomness {
    pub factors: Vec<Factor>,
    pub offsets: HashMap<Slot, f64>,
}

#[derive(PartialEq, Eq, Hash)]
enum Key<'a> {
    Independent(Slot),
    Block(&'a str),
    Scenarios,
}

pub(super) struct Reader<'a> {
    pub core: &'a Core<'a>,
    stages: &'a Stages,
    pub law: String,
    mode: String,
    pub found: Randomness,
    tables: Vec<Table<'a>>,
    keys: HashMap<Key<'a>, usize>,
    /// For each random slot, its table and its place there. A continuous law has no table.
    owners: HashMap<Slot, Option<(usize, usize)>>,
    scenarios: HashMap<&'a str, usize>,
    /// The table whose last outcome takes the entries that follow.
    open: Option<usize>,
    pub normal_blocks: Vec<NormalBlock<'a>>,
    /// The slots of the continuous block that is open.
    pub block: Option<HashSet<Slot>>,
    /// Once that block has a variable: whether the last one is the constant 1.
    pub is_constant: Option<bool>,
}

pub(super) fn read<'a>(
    source: &'a Source,
    format: Format,
    core: &'a Core,
    stages: &'a Stages,
    warnings: &mut Vec<String>,
) -> Result<Randomness, Error> {
    let mut reader = Reader {
        core,
        stages,
        law: String::new(),
        mode: String::new(),
        found: Randomness::default(),
        normal_blocks: Vec::new(),
        block: None,
        is_constant: None,
        tables: Vec::new(),
        keys: HashMap::default(),
        owners: HashMap::default(),
        scenarios: HashMap::default(),
        open: None,
    };
    records::read(source, format, |record| match record.section {
        "STOCH" | "NAME" if record.is_header => Ok(()),
        "INDEP" | "BLOCKS" | "SCENARIOS" if record.is_header => reader.header(record),
        "INDEP" => reader.independent(record),
        "BLOCKS" if reader.law != "DISCRETE" => reader.continuous_block(record),
        "BLOCKS" | "SCENARIOS" => reader.joint(record),
        _ => Err(record.unsupported()),
    })?;
    for table in std::mem::take(&mut reader.tables) {
        let law = table.law(source, core, warnings)?;
        let names = table.slots.iter().map(|slot| slot.name_in(core)).collect();
        let terms =
            table.slots.iter().enumerate().map(|(element, &slot)| (slot, element, 1.0)).collect();
        reader.found.factors.push(Factor { law, names, terms });
    }
    for block in &reader.normal_blocks {
        reader.found.factors.push(block.factor(source, |slot| slot.name_in(core))?);
    }
    let is_gamma =
        |factor: &Factor| matches!(factor.law.as_independent(), Some([Marginal::Gamma { .. }]));
    let has_gamma = reader.found.factors.iter().any(is_gamma);
    warnings.extend(has_gamma.then(|| {
        "GAMMA is read as the scale and then the shape; some programs swap the two".into()
    }));
    Ok(reader.found)
}

impl<'a> Reader<'a> {
    fn header(&mut self, record: &Record) -> Result<(), Error> {
        (self.law, self.mode, self.open) = ("DISCRETE".into(), "REPLACE".into(), None);
        self.block = None;
        for &field in record.fields {
            match field.to_uppercase().as_str() {
                mode @ ("REPLACE" | "ADD" | "MULTIPLY") => self.mode = mode.into(),
                law if record.section == "INDEP" && LAWS.iter().any(|own| own.0 == law) => {
                    self.law = law.into()
                }
                law @ ("MVNORMAL" | "LINTR" | "LINTRAN") if record.section == "BLOCKS" => {
                    self.law = law.into()
                }
                "DISCRETE" => {}
                _ => {
                    return Err(record.fault(
                        field,
                        format!("{} {field} is not supported", record.section),
                        "INDEP may be DISCRETE, UNIFORM, NORMAL, GAMMA, BETA or LOGNORM, and BLOCKS may be DISCRETE, MVNORMAL or LINTR",
                    ));
                }
            }
        }
        Ok(())
    }

    /// The slot's value is offset + factor·(the number in the file).
    pub fn modification(&self, slot: Slot) -> (f64, f64) {
        match self.mode.as_str() {
            "ADD" => (slot.value_in(self.core), 1.0),
            "MULTIPLY" => (0.0, slot.value_in(self.core)),
            _ => (0.0, 1.0),
        }
    }

    fn table(&mut self, key: Key<'a>, line: &'a str) -> usize {
        *self.keys.entry(key).or_insert_with(|| {
            self.tables.push(Table { line: line.trim(), slots: Vec::new(), outcomes: Vec::new() });
            self.tables.len() - 1
        })
    }

    /// Sets a slot in the table's last outcome.
    fn change(
        &mut self,
        record: &Record,
        index: usize,
        slot: Slot,
        field: &str,
    ) -> Result<(), Error> {
        let ((offset, factor), table) = (self.modification(slot), &mut self.tables[index]);
        let (value, stated) = (offset + factor * record.finite(field)?, slot.value_in(self.core));
        if let Err(refusal) = slot.check_stage(record, self.core, self.stages) {
            // Some writers restate the whole problem in each scenario.
            return if (value - stated).abs() <= 1e-12 * value.abs() {
                Ok(())
            } else {
                Err(refusal)
            };
        }
        let owner = *self.owners.entry(slot).or_insert_with(|| {
            table.slots.push(slot);
            Some((index, table.slots.len() - 1))
        });
        let (_, place) = owner.filter(|owner| owner.0 == index).ok_or_else(|| two_laws(record))?;
        table
            .outcomes
            .last_mut()
            .into_iter()
            .for_each(|outcome| outcome.changes.push((place, value)));
        Ok(())
    }

    fn independent(&mut self, record: &Record<'a, '_>) -> Result<(), Error> {
        const FORM: &str =
            "a column, a row, a value, a period if you like, and a probability or second parameter";
        let (slot, rest) = self.core.leading_slot(record)?;
        let [first, second] = self.parameters(rest).ok_or_else(|| record.malformed(FORM))?;
        if self.law == "DISCRETE" {
            let index = self.table(Key::Independent(slot), record.line);
            self.tables[index].outcomes.push(Outcome {
                probability: probability(record, second)?,
                parent: None,
                changes: Vec::new(),
            });
            return self.change(record, index, slot, first);
        }
        let (law, (offset, factor)) =
            scalar_law(record, &self.law, [first, second], self.modification(slot))?;
        self.found.factors.push(Factor {
            law,
            names: vec![slot.name_in(self.core)],
            terms: vec![(slot, 0, factor)],
        });
        self.claim(record, slot, offset)
    }

    /// Two numbers, between which a period may stand.
    pub fn parameters(&self, fields: &[&'a str]) -> Option<[&'a str; 2]> {
        let &[first, ref period @ .., second] = fields else { return None };
        self.stages.is_period(period).then_some([first, second])
    }

    /// Gives a slot to a continuous law.
    pub fn claim(&mut self, record: &Record, slot: Slot, offset: f64) -> Result<(), Error> {
        slot.check_stage(record, self.core, self.stages)?;
        self.found.offsets.insert(slot, offset);
        self.owners.insert(slot, None).map_or(Ok(()), |_| Err(two_laws(record)))
    }

    /// A column may be called BL or SC.
    pub fn is_entry(&self, record: &Record) -> bool {
        matches!(record.fields, [column, row, ..] if self.core.has_column(column) && self.core.has_row(row))
    }

    fn joint(&mut self, record: &Record<'a, '_>) -> Result<(), Error> {
        let is_entry = self.is_entry(record);
        match (record.section, record.fields) {
            ("BLOCKS", &["BL", name, ref period @ .., chance])
                if !is_entry && self.stages.is_period(period) =>
            {
                let index = self.table(Key::Block(name), record.line);
                // A block's later outcomes list their changes from its first.
                let parent = (!self.tables[index].outcomes.is_empty()).then_some(0);
                self.open_outcome(index, probability(record, chance)?, parent);
            }
            ("SCENARIOS", &["SC", name, parent, chance, ref period @ ..])
                if !is_entry && self.stages.is_period(period) =>
            {
                let (index, known) = (
                    self.table(Key::Scenarios, record.line),
                    self.scenarios.get(parent.trim_matches('\'')).copied(),
                );
                if known.is_none() && !parent.trim_matches('\'').eq_ignore_ascii_case("ROOT") {
                    return Err(record.fault(
                        parent,
                        format!("the scenario `{parent}` is unknown"),
                        "a parent is ROOT or an earlier scenario",
                    ));
                }
                if self
                    .scenarios
                    .insert(name.trim_matches('\''), self.tables[index].outcomes.len())
                    .is_some()
                {
                    return Err(record.fault(
                        name,
                        format!("the scenario `{name}` is declared twice"),
                        "give one of them another name",
                    ));
                }
                self.open_outcome(index, probability(record, chance)?, known);
            }
            _ => return self.entries(record),
        }
        Ok(())
    }

    fn open_outcome(&mut self, index: usize, probability: f64, parent: Option<usize>) {
        self.tables[index].outcomes.push(Outcome { probability, parent, changes: Vec::new() });
        self.open = Some(index);
    }

    fn entries(&mut self, record: &Record<'a, '_>) -> Result<(), Error> {
        let index = self.open.ok_or_else(|| record.malformed("a BL or SC line first"))?;
        match (self.core.bound(record)?, record.fields) {
            (Some((slot, [value])), _) => self.change(record, index, slot, value),
            (None, [column, pairs @ ..]) if !pairs.is_empty() && pairs.len() % 2 == 0 => {
                pairs.chunks(2).try_for_each(|pair| {
                    self.change(record, index, self.core.slot(record, column, pair[0])?, pair[1])
                })
            }
            _ => Err(record.malformed("a column, then a row and a value once or twice")),
        }
    }
}

fn two_laws(record: &Record) -> Error {
    record.fault(
        record.line.trim(),
        "this entry is random by another law already",
        "an entry belongs to one block, or to one INDEP law",
    )
}
