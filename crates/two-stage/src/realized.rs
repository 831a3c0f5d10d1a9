//! The cost of each outcome on its own, once the decision has been put into the second stage.

use chancery_core::internal::Deadline;
use chancery_solver::internal::SeparationOracle;
use chancery_solver::{Problem, Settings};
use rayon::prelude::*;

use crate::error::{Error, Stop};
use crate::oracle::{AtDecision, RecourseResult, Subproblem};
use crate::second_stage::SecondStage;
use crate::units::Rescaled;

/// In a second stage of this many entries, this many outcomes are worth a thread.
const LEAST_SHARED_ENTRIES: usize = 3000;
const SHARED: usize = 5;

/// The cost of an outcome, and its recourse if that was asked for. With no recourse the cost is infinite.
type Response = (f64, Vec<f64>);

/// For outcomes that are given by the laws' elements. The list ends early at the deadline.
type Each<'a, T> = dyn Fn(&[Vec<f64>]) -> Result<Vec<T>, Error> + Sync + 'a;

impl SecondStage {
    /// Does some `work` with the costs of outcomes. No first-stage variable may enter this stage, and
    /// the cost of `first` must be a constant.
    pub fn with_costs<R>(
        &self,
        first: &Problem,
        deadline: &Deadline,
        work: impl FnOnce(&Each<f64>) -> R,
    ) -> Result<R, Error> {
        self.realized(first, deadline, |realized| {
            work(&|outcomes| {
                Ok(realized.responses(outcomes, false)?.into_iter().map(|own| own.0).collect())
            })
        })
    }

    /// The same with each outcome's recourse too.
    pub fn with_responses<R>(
        &self,
        first: &Problem,
        deadline: &Deadline,
        work: impl FnOnce(&Each<Response>) -> R,
    ) -> Result<R, Error> {
        self.realized(first, deadline, |realized| {
            work(&|outcomes| realized.responses(outcomes, true))
        })
    }

    fn realized<R>(
        &self,
        first: &Problem,
        deadline: &Deadline,
        work: impl FnOnce(&Realized) -> R,
    ) -> Result<R, Error> {
        let constant = SeparationOracle::new(first, &Settings::default())?.linear().1;
        let Rescaled { second, units, recourse_units, .. } = Rescaled::new(first, self);
        let subproblem = Subproblem::new(&second, 0)?;
        let at = AtDecision::new(&subproblem, &[], deadline);
        Ok(work(&Realized { at, constant, unit: units.cost, recourse_units }))
    }
}

struct Realized<'a> {
    at: AtDecision<'a>,
    constant: f64,
    unit: f64,
    recourse_units: Vec<f64>,
}

impl Realized<'_> {
    fn responses(
        &self,
        outcomes: &[Vec<f64>],
        with_recourse: bool,
    ) -> Result<Vec<Response>, Error> {
        if self.at.subproblem.stage.entries() < LEAST_SHARED_ENTRIES {
            return self.in_turn(outcomes, with_recourse);
        }
        let parts = outcomes.par_chunks(SHARED).map(|own| self.in_turn(own, with_recourse));
        let mut responses = Vec::new();
        for (part, own) in Vec::from_par_iter(parts).into_iter().zip(outcomes.chunks(SHARED)) {
            let part = part?;
            let is_cut_short = part.len() < own.len();
            responses.extend(part);
            if is_cut_short {
                break;
            }
        }
        Ok(responses)
    }

    fn in_turn(&self, outcomes: &[Vec<f64>], with_recourse: bool) -> Result<Vec<Response>, Error> {
        let (uncertainty, mut solver) = (&self.at.subproblem.stage.uncertainty, self.at.solver());
        let mut responses = Vec::new();
        for elements in outcomes {
            let outcome = uncertainty.completed(elements.clone());
            let response = solver.solve(&outcome).and_then(|response| match response {
                RecourseResult::Cost(cost, _) => {
                    let mut y = if with_recourse { solver.recourse()? } else { Vec::new() };
                    y.iter_mut().zip(&self.recourse_units).for_each(|(y, unit)| *y *= unit);
                    Ok((self.constant + self.unit * cost, y))
                }
                RecourseResult::NoRecourse(_) => Ok((f64::INFINITY, Vec::new())),
                RecourseResult::Unbounded(why) => Err(Stop::Unbounded(why)),
                RecourseResult::Undefined => Err(Stop::undefined(&uncertainty.describe(&outcome))),
            });
            match response {
                Ok(response) => responses.push(response),
                Err(Stop::Time) => break,
                Err(Stop::Failed(..)) => return Err(Error::Numerical),
                Err(Stop::Infeasible(why) | Stop::Unbounded(why) | Stop::Limit(_, why)) => {
                    return Err(Error::Input(why));
                }
            }
        }
        Ok(responses)
    }
}
