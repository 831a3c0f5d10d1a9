//! The lines of a block of MVNORMAL or LINTR.

use foldhash::HashSet;

use super::continuous::{NormalBlock, scalar_law};
use super::records::Record;
use super::slots::{Factor, Slot};
use super::stoch::Reader;
use crate::error::Error;

impl<'a> Reader<'a> {
    pub fn continuous_block(&mut self, record: &Record<'a, '_>) -> Result<(), Error> {
        let code = record.fields.first().copied().filter(|_| !self.is_entry(record));
        if code == Some("BL") {
            (self.block, self.is_constant) = (Some(HashSet::default()), None);
            self.normal_blocks
                .extend((self.law == "MVNORMAL").then(|| NormalBlock::new(record.line.trim())));
            return Ok(());
        }
        match self.block {
            None => Err(record.malformed("a BL line first")),
            Some(_) if self.law == "MVNORMAL" => self.normal_line(record, code),
            Some(_) if code == Some("RV") => self.open_variable(record),
            Some(_) => self.transformation_entry(record),
        }
    }

    /// Entries come first, and then the covariances after CV, or the correlations after CR.
    fn normal_line(&mut self, record: &Record<'a, '_>, code: Option<&str>) -> Result<(), Error> {
        let last = self.normal_blocks.len() - 1;
        let block = &mut self.normal_blocks[last];
        if let Some(code @ ("CV" | "CR")) = code {
            block.pairs_are_correlations = Some(code == "CR");
            return if record.fields.len() > 1 {
                block.add_pairs(record, &record.fields[1..])
            } else {
                Ok(())
            };
        }
        if block.pairs_are_correlations.is_some() {
            return block.add_pairs(record, record.fields);
        }
        let (slot, rest) = self.core.leading_slot(record)?;
        let (offset, factor) = self.modification(slot);
        self.normal_blocks[last].add_entry(record, slot, factor, rest)?;
        self.claim(record, slot, offset)
    }

    fn open_variable(&mut self, record: &Record<'a, '_>) -> Result<(), Error> {
        let malformed = || record.malformed("RV, a name, a law and its two numbers");
        let &[_, name, law, ref rest @ ..] = record.fields else { return Err(malformed()) };
        let law = law.to_uppercase();
        self.is_constant = Some(law == "CONSTANT");
        if law == "CONSTANT" {
            return if rest.first().is_none_or(|value| value.parse::<f64>().unwrap_or(1.0) == 1.0) {
                Ok(())
            } else {
                Err(record.malformed("CONSTANT alone, which is the number 1"))
            };
        }
        let law =
            scalar_law(record, &law, self.parameters(rest).ok_or_else(malformed)?, (0.0, 1.0))?.0;
        self.found.factors.push(Factor { law, names: vec![name.into()], terms: Vec::new() });
        Ok(())
    }

    /// Before a block's first variable an entry gives its constant, and after one its coefficient.
    fn transformation_entry(&mut self, record: &Record<'a, '_>) -> Result<(), Error> {
        let entries = match self.core.leading_slot(record)? {
            (slot, []) if self.is_constant.is_none() => vec![(slot, 0.0)],
            (slot, [value]) => vec![(slot, record.finite(value)?)],
            (slot @ Slot::Entry(..), [value, row, other]) => vec![
                (slot, record.finite(value)?),
                (self.core.slot(record, record.fields[0], row)?, record.finite(other)?),
            ],
            _ => return Err(record.malformed("a column, then a row and a value once or twice")),
        };
        for (slot, value) in entries {
            let (offset, factor) = self.modification(slot);
            if self.block.get_or_insert_default().insert(slot) {
                self.claim(record, slot, offset)?;
            }
            match self.found.factors.last_mut().filter(|_| self.is_constant == Some(false)) {
                Some(variable) => variable.terms.push((slot, 0, factor * value)),
                None => *self.found.offsets.entry(slot).or_default() += factor * value,
            }
        }
        Ok(())
    }
}
