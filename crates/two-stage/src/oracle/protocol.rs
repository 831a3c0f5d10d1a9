//! The oracle over a cluster. Each rank makes its own scenarios and keeps their bases, so only
//! decisions and cuts travel.

use std::cell::Cell;
use std::time::Duration;

use chancery_core::internal::Deadline;
use chancery_solver::LimitReason;
use serde::{Deserialize, Serialize};

use super::chunk::ChunkResult;
use super::whole::Precision;
use crate::cluster::Cluster;
use crate::error::Stop;
use crate::scenarios::Source;

/// A cluster, and the count of the oracles that have used it.
pub(crate) struct Coordinator<'a> {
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

/// The chunks that a pass solves: all, or those that are or are not at one place in every stride.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) enum Part {
    All,
    Only { stride: usize, place: usize },
    AllBut { stride: usize, place: usize },
}

impl Part {
    pub fn has(self, chunk: usize) -> bool {
        match self {
            Self::All => true,
            Self::Only { stride, place } => chunk % stride == place,
            Self::AllBut { stride, place } => chunk % stride != place,
        }
    }
}

/// What rank 0 asks of the others.
#[derive(Serialize, Deserialize)]
pub(super) struct Request {
    pub description: Description,
    pub x: Vec<f64>,
    pub part: Part,
    /// Without it, whole recourse is relaxed.
    pub precision: Option<Precision>,
    pub time_left: Option<Duration>,
    /// If so, the time left allows for it, and a rank no longer heeds its own interrupt.
    pub is_interrupted: bool,
}

impl Request {
    pub fn new(
        description: &Description,
        x: &[f64],
        part: Part,
        precision: Option<Precision>,
        deadline: &Deadline,
    ) -> Self {
        let (is_interrupted, time_left) = (deadline.is_interrupted(), deadline.time_left());
        Self {
            description: description.clone(),
            x: x.to_vec(),
            part,
            precision,
            time_left,
            is_interrupted,
        }
    }
}

/// What a chunk found, or why it stopped.
pub(super) type Reply = Result<ChunkResult, Failure>;

#[derive(Serialize, Deserialize)]
pub(super) enum Failure {
    Infeasible(String),
    Limit(String),
    Time,
    Memory,
    Numerical,
}

impl From<Stop> for Failure {
    fn from(stop: Stop) -> Self {
        match stop {
            Stop::Infeasible(why) => Self::Infeasible(why),
            Stop::Limit(_, why) => Self::Limit(why),
            Stop::Time => Self::Time,
            Stop::Failed(LimitReason::Memory, _) => Self::Memory,
            _ => Self::Numerical,
        }
    }
}

impl From<Failure> for Stop {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Infeasible(why) => Self::Infeasible(why),
            Failure::Limit(why) => Self::Limit(LimitReason::Numerical, why),
            Failure::Time => Self::Time,
            Failure::Memory => chancery_lp::Error::Memory.into(),
            Failure::Numerical => Self::NUMERICAL,
        }
    }
}

impl<'a> Coordinator<'a> {
    pub fn new(cluster: &'a dyn Cluster) -> Self {
        Self { cluster, oracles: Cell::new(0) }
    }

    pub(super) fn next_number(&self) -> u64 {
        self.oracles.replace(self.oracles.get() + 1)
    }
}
