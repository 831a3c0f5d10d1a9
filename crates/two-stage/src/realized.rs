//! The cost of each outcome on its own, once the decision has been put into the second stage.

use chancery_solver::internal::Convex;
use chancery_solver::{Problem, Settings};

use crate::error::{Error, Stop};
use crate::oracle::Prepared;
use crate::second_stage::SecondStage;

/// A second stage that no first-stage variable enters.
pub struct Realized<'a> {
    prepared: Prepared<'a>,
    constant: f64,
}

impl<'a> Realized<'a> {
    /// The cost of `first` must be a constant.
    pub fn new(first: &Problem, second: &'a SecondStage) -> Result<Self, Error> {
        let constant = Convex::new(first, &Settings::default())?.linear().1;
        let prepared = Prepared::new(second, 0)?;
        prepared.scout(&[], &prepared.fixed_shifts(&[]));
        Ok(Self { prepared, constant })
    }

    /// The cost of each outcome, given by the laws' elements. With no recourse it is infinite.
    pub fn costs(&self, outcomes: &[Vec<f64>]) -> Result<Vec<f64>, Error> {
        match self.prepared.each_cost(outcomes) {
            Ok(costs) => Ok(costs.into_iter().map(|cost| self.constant + cost).collect()),
            Err(Stop::Infeasible(why) | Stop::Unbounded(why) | Stop::Limit(why)) => {
                Err(Error::Input(why))
            }
            Err(Stop::Failed(_) | Stop::Time) => Err(Error::Numerical),
        }
    }
}
