//! A long solve's work so far, in a file.
//!
//! A solve is a sequence of tasks, each on a set of scenarios that a seed defines. The file has the
//! result of each finished task, and the cuts of the one under way. A solve that resumes takes the
//! same course and finds those results ready. Nothing in them depends on the number of ranks.

use std::cell::{Cell, RefCell};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::decomposition::Incumbent;
use crate::error::Error;
use crate::files::write_whole;
use crate::master::Prices;
use crate::oracle::{Plane, Violation};
use crate::scenarios::Source;

/// The file is this line, a version, a checksum, and `Contents` in the postcard format.
const MAGIC: &[u8] = b"chancery checkpoint\n";
const VERSION: u32 = 1;

/// Saves are at least this far apart, and take at most a twentieth of the time.
const PAUSE: Duration = Duration::from_secs(1);
const PAUSE_PER_SAVE: u32 = 20;

/// The minimum over a set of scenarios, as far as it is known.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Minimum {
    /// The scenarios, and the round of refining the first stage's probabilities.
    pub task: (Source, usize),
    pub best: Option<Incumbent>,
    pub lower: f64,
    pub prices: Option<Prices>,
    /// The feasibility cuts that it found.
    pub violations: Vec<Violation>,
    /// The optimality cuts, until it is finished.
    pub cuts: Vec<Plane>,
    pub passes: usize,
}

/// A decision's cost on a set of scenarios, or the cuts that it misses.
pub(crate) type Cost = Result<f64, Vec<Violation>>;

#[derive(Serialize, Deserialize)]
struct Contents {
    fingerprint: u32,
    minima: Vec<Minimum>,
    /// Each distinct decision once.
    decisions: Vec<Vec<f64>>,
    costs: Vec<(Source, usize, Cost)>,
}

pub(crate) struct Checkpoint {
    path: PathBuf,
    contents: RefCell<Contents>,
    next_save: Cell<Instant>,
    failure: RefCell<Option<String>>,
    /// Whether the file had any work in it.
    pub is_resumed: bool,
}

impl Checkpoint {
    /// Reads the file, or makes it. One that is refused is left as it is.
    pub fn open(path: &Path, fingerprint: u32) -> Result<Self, Error> {
        let refuse = |why: String| {
            Error::Input(format!(
                "the checkpoint {} {why}; it is left as it is, so name another file or remove it",
                path.display()
            ))
        };
        let contents = match std::fs::read(path) {
            Ok(bytes) => decoded(&bytes, fingerprint).map_err(refuse)?,
            Err(cause) if cause.kind() == ErrorKind::NotFound => Contents {
                fingerprint,
                minima: Vec::new(),
                decisions: Vec::new(),
                costs: Vec::new(),
            },
            Err(cause) => return Err(refuse(format!("cannot be read ({cause})"))),
        };
        let this = Self {
            path: path.into(),
            is_resumed: !contents.minima.is_empty(),
            contents: contents.into(),
            next_save: Instant::now().into(),
            failure: None.into(),
        };
        this.finish().map_or(Ok(this), |failure| Err(Error::Input(failure)))
    }

    pub fn minimum(&self, task: &(Source, usize)) -> Option<Minimum> {
        self.contents.borrow().minima.iter().find(|known| known.task == *task).cloned()
    }

    pub fn keep_minimum(&self, minimum: Minimum) {
        self.contents.borrow_mut().minima.retain(|known| known.task != minimum.task);
        self.contents.borrow_mut().minima.push(minimum);
        self.save_if_due();
    }

    pub fn cost(&self, source: &Source, x: &[f64]) -> Option<Cost> {
        let Contents { decisions, costs, .. } = &*self.contents.borrow();
        let is_same = |known: &&(Source, usize, Cost)| {
            known.0 == *source && decisions.get(known.1).is_some_and(|own| own == x)
        };
        costs.iter().find(is_same).map(|known| known.2.clone())
    }

    pub fn keep_cost(&self, source: &Source, x: &[f64], cost: &Cost) {
        {
            let Contents { decisions, costs, .. } = &mut *self.contents.borrow_mut();
            if decisions.last().is_none_or(|last| last != x) {
                decisions.push(x.to_vec());
            }
            costs.push((source.clone(), decisions.len() - 1, cost.clone()));
        }
        self.save_if_due();
    }

    pub fn is_due(&self) -> bool {
        Instant::now() >= self.next_save.get()
    }

    fn save_if_due(&self) {
        if self.is_due() {
            self.save();
        }
    }

    /// A failure does not stop the solve, whose result matters more.
    fn save(&self) {
        let (started, body) =
            (Instant::now(), postcard::to_stdvec(&*self.contents.borrow()).unwrap_or_default());
        let bytes =
            [MAGIC, &VERSION.to_le_bytes(), &crc32fast::hash(&body).to_le_bytes(), &body].concat();
        let failure = write_whole(&[(&self.path, &bytes)]).err();
        self.failure.replace(failure.map(|(path, cause)| {
            format!("cannot write the checkpoint {}: {cause}", path.display())
        }));
        self.next_save.set(Instant::now() + PAUSE.max(PAUSE_PER_SAVE * started.elapsed()));
    }

    /// Saves now. Returns why that failed, if it did.
    pub fn finish(&self) -> Option<String> {
        self.save();
        self.failure.take()
    }
}

fn decoded(bytes: &[u8], fingerprint: u32) -> Result<Contents, String> {
    let rest = bytes.strip_prefix(MAGIC).ok_or("is no checkpoint of chancery")?;
    let (version, rest) = rest.split_first_chunk().ok_or("is damaged")?;
    let (checksum, body) = rest.split_first_chunk().ok_or("is damaged")?;
    match u32::from_le_bytes(*version) {
        VERSION if crc32fast::hash(body) != u32::from_le_bytes(*checksum) => {
            Err("is damaged".into())
        }
        VERSION => {
            let contents: Contents = postcard::from_bytes(body).map_err(|_| "is damaged")?;
            Some(contents)
                .filter(|contents| contents.fingerprint == fingerprint)
                .ok_or("is from another model".into())
        }
        other => {
            Err(format!("has format version {other}, and this program reads version {VERSION}"))
        }
    }
}
