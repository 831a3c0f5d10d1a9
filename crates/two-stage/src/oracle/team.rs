//! The oracle over a cluster. Each rank makes its own scenarios and keeps their bases, so only
//! decisions and planes travel.

use std::cell::{Cell, OnceCell};

use serde::{Deserialize, Serialize};

use super::worker::Findings;
use super::{Oracle, Prepared};
use crate::cluster::{Cluster, lead};
use crate::error::Stop;
use crate::master::FirstStage;
use crate::scenarios::{Scenarios, Source};
use crate::value::with_foresight;

/// A cluster, and the count of the oracles that have used it.
pub(crate) struct Team<'a> {
    pub cluster: &'a dyn Cluster,
    oracles: Cell<u64>,
}

/// Which oracle is meant, in terms from which any rank can make its own part of it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Description {
    pub number: u64,
    pub source: Source,
    pub is_reused: bool,
}

/// What a chunk found, or why it stopped.
pub(super) type Reply = Result<Findings, Failure>;

#[derive(Serialize, Deserialize)]
pub(super) enum Failure {
    Infeasible(String),
    Limit(String),
    Numerical,
}

impl From<Stop> for Failure {
    fn from(stop: Stop) -> Self {
        match stop {
            Stop::Infeasible(why) => Self::Infeasible(why),
            Stop::Limit(why) => Self::Limit(why),
            _ => Self::Numerical,
        }
    }
}

impl From<Failure> for Stop {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Infeasible(why) => Self::Infeasible(why),
            Failure::Limit(why) => Self::Limit(why),
            Failure::Numerical => Self::NUMERICAL,
        }
    }
}

impl<'a> Team<'a> {
    pub fn new(cluster: &'a dyn Cluster) -> Self {
        Self { cluster, oracles: Cell::new(0) }
    }

    pub(super) fn next_number(&self) -> u64 {
        self.oracles.replace(self.oracles.get() + 1)
    }

    /// Rank 0 does the `work`, while the others solve their scenarios for it.
    pub fn lead<R>(
        &self,
        first: FirstStage<'a>,
        prepared: &Prepared,
        work: impl FnOnce(FirstStage<'a>) -> R,
    ) -> Option<R> {
        let foreseen_stage =
            (self.cluster.rank() > 0).then(|| with_foresight(&first, prepared.stage));
        let (foreseen, mut current) = (OnceCell::new(), None::<Oracle>);
        let answer = |(description, x): (Description, Vec<f64>)| -> Vec<Reply> {
            // The wait-and-see problem has moved every decision into its second stage.
            let own = match &foreseen_stage {
                Some(stage) if x.is_empty() && prepared.first_size != 0 => {
                    foreseen.get_or_init(|| Prepared::new(stage, 0).ok()).as_ref()
                }
                _ => Some(prepared),
            };
            let Some(own) = own else { return vec![Err(Failure::Numerical)] };
            current.take_if(|oracle| oracle.description != description);
            let scenarios = Scenarios::new(&own.stage.uncertainty, description.source.clone());
            current
                .get_or_insert_with(|| Oracle::described(own, scenarios, description, self.cluster))
                .own_share(&x)
        };
        lead(self.cluster, || work(first), answer)
    }
}
