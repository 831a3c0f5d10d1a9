//! The names that a model has declared so far.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::rc::Rc;

use super::datum::Datum;
use super::grammar::is_infinity;
use super::hints;
use crate::description::Description;
use crate::error::{Error, closest};
use crate::indexed::{Label, Set};

/// For each value of an expression in a loop's names, the turns that give it.
pub(super) type TurnsByValue = HashMap<Vec<Label>, Vec<usize>>;

/// The names declared so far, and the model that they belong to.
#[derive(Default)]
pub(super) struct Scope {
    pub model: Description,
    pub declared: HashMap<String, Datum>,
    /// The names of the loops that are running, the innermost last.
    pub bound: Vec<(String, Datum)>,
    /// Paths in `csv(...)` start here.
    pub folder: PathBuf,
    /// The mirrored triangles that no law has taken as its matrix yet, each with its refusal.
    pub triangles: Vec<(Vec<f64>, Error)>,
    /// Of all loops together.
    pub turns: usize,
    /// By where the expression stands in the current statement. Nothing if it cannot be tabulated.
    pub lookups: HashMap<usize, Option<Rc<TurnsByValue>>>,
    /// The bare words that were found among the model's labels.
    known_labels: HashSet<Label>,
}

impl Scope {
    pub fn in_folder(folder: PathBuf) -> Self {
        Self { folder, ..Self::default() }
    }

    pub fn get(&self, name: &str) -> Option<&Datum> {
        let bound = self.bound.iter().rfind(|own| own.0 == name);
        bound.map(|own| &own.1).or_else(|| self.declared.get(name))
    }

    pub fn is_bound(&self, name: &str) -> bool {
        self.bound.iter().any(|own| own.0 == name)
    }

    pub fn named(&self, name: &str) -> Result<Datum, Error> {
        match self.get(name) {
            Some(datum) => Ok(datum.clone()),
            None if is_infinity(name) => Ok(Datum::Value(f64::INFINITY.into())),
            None => Err(self.unknown(name)),
        }
    }

    pub fn unknown(&self, name: &str) -> Error {
        let names = self.declared.keys().chain(self.bound.iter().map(|own| &own.0));
        let hint = match (hints::for_name(name), closest(name, names.map(String::as_str))) {
            (Some(hint), _) => hint.into(),
            _ if self.has_label(&name.into()) => {
                format!("`{name}` is a label; index a name by it, as in x[{name}]")
            }
            (_, Some(near)) => format!("did you mean `{near}`?"),
            _ => format!(
                "declare it before it is used, with param, var or random, or add a loop such as for {name} in S"
            ),
        };
        Error::new(format!("the name `{name}` is unknown")).with_hint(hint)
    }

    /// Whether some set, index or column of the model has this label.
    pub fn is_label(&mut self, label: &Label) -> bool {
        self.known_labels.contains(label)
            || (self.has_label(label) && self.known_labels.insert(label.clone()))
    }

    fn has_label(&self, label: &Label) -> bool {
        let is_in = |set: &Set| (0..set.arity()).any(|place| set.has_at(place, label));
        self.declared.values().chain(self.bound.iter().map(|own| &own.1)).any(|datum| match datum {
            Datum::Value(value) => value.labels().is_some_and(|axes| axes.iter().any(is_in)),
            Datum::Set(set) => is_in(set),
            Datum::Texts(_, texts) => texts.labels.contains(label),
            Datum::Label(own) => own == label,
            Datum::Tuple(tuple) => tuple.contains(label),
        })
    }

    /// Adds each warning once.
    pub fn warn(&mut self, warnings: impl IntoIterator<Item = String>) {
        for warning in warnings {
            if !self.model.warnings.contains(&warning) {
                self.model.warnings.push(warning);
            }
        }
    }
}
