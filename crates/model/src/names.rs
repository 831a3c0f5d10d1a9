//! The names that a model has given out.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use crate::error::Error;

/// Each with the number of those before it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Names(HashMap<String, usize>);

impl Names {
    pub fn claim(&mut self, name: &str) -> Result<(), Error> {
        let earlier = self.len();
        let Entry::Vacant(entry) = self.0.entry(name.into()) else {
            return Err(declared_twice(name));
        };
        entry.insert(earlier);
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Frees all but the first `count`.
    pub fn truncate(&mut self, count: usize) {
        self.0.retain(|_, earlier| *earlier < count);
    }
}

pub(crate) fn declared_twice(name: &str) -> Error {
    Error::new(format!("the name `{name}` is declared twice"))
        .with_hint("give one of them another name")
}
