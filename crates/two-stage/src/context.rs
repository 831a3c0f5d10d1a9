//! What all the solves for one model share, and the cost of a decision on a set of scenarios.

use chancery_core::internal::Deadline;
use chancery_solver::{Method, Settings};

use crate::checkpoint::{Checkpoint, Cost};
use crate::cut::FeasibilityCut;
use crate::error::Stop;
use crate::first_stage::FirstStage;
use crate::kall::Departures;
use crate::oracle::{Coordinator, Oracle, Precision, Subproblem};
use crate::scenarios::Scenarios;

/// What all the solves for one model share.
pub(crate) struct Context<'a> {
    pub first: &'a FirstStage<'a>,
    pub subproblem: &'a Subproblem<'a>,
    pub settings: &'a Settings,
    pub method: Method,
    /// What solved the last set of scenarios, which `auto` may choose by their shape.
    pub last_method: Method,
    pub departures: Departures,
    pub coordinator: &'a Coordinator<'a>,
    pub checkpoint: Option<&'a Checkpoint>,
    /// How often the first stage's probabilities have been refined.
    pub round: usize,
    pub deadline: Deadline,
    /// Whether it solves some other problem on the way, of which no observer is told.
    pub is_auxiliary: bool,
    /// Feasibility cuts hold for the true problem, so every sample uses them all.
    pub feasibility_cuts: Vec<FeasibilityCut>,
    pub passes: usize,
    /// Those of them that an earlier run made.
    pub resumed_passes: usize,
    /// With whole variables: the method of the last solve, and the nodes of all.
    pub integer_method: Option<&'static str>,
    pub nodes: usize,
}

impl Context<'_> {
    /// Whether some variable of either stage must be whole.
    pub fn has_integers(&self) -> bool {
        self.first.has_integers_with(self.subproblem.stage)
    }

    /// Whether to keep cuts for each term of the cost. A curved first stage needs the level method.
    pub fn is_separable(&self) -> bool {
        matches!(self.settings.method, Method::Auto | Method::LShaped)
            && self.subproblem.has_terms()
            && self.first.separation.nonlinear_count() == 0
            && !self.has_integers()
    }

    /// A context for one outcome on its own, with the method that is surest for that.
    pub fn auxiliary(&self) -> Self {
        let method = if self.first.separation.nonlinear_count() == 0 {
            Method::Extensive
        } else if self.method == Method::Kall {
            Method::LShaped
        } else {
            self.method
        };
        Self {
            method,
            feasibility_cuts: Vec::new(),
            passes: 0,
            resumed_passes: 0,
            is_auxiliary: true,
            checkpoint: None,
            deadline: self.deadline.clone(),
            ..*self
        }
    }

    /// The step under way may be finished, but past the deadline no other begins.
    pub fn check_time(&self) -> Result<(), Stop> {
        if self.deadline.has_passed() { Err(Stop::Time) } else { Ok(()) }
    }

    /// The whole cost of a decision, or the cuts of scenarios that have no recourse for it.
    pub fn cost(&self, scenarios: &Scenarios, x: &[f64]) -> Result<Cost, Stop> {
        self.cost_until(scenarios, x, &self.deadline.for_step())
    }

    pub fn cost_until(
        &self,
        scenarios: &Scenarios,
        x: &[f64],
        deadline: &Deadline,
    ) -> Result<Cost, Stop> {
        if let Some(known) = self.checkpoint.and_then(|file| file.cost(&scenarios.source, x)) {
            return Ok(known);
        }
        let mut oracle = Oracle::new(self.subproblem, scenarios, false, self.coordinator);
        let recourse = oracle.evaluate_whole(x, Precision::EXACT, deadline)?;
        let cost = recourse.map(|recourse| self.first.cost.at(x) + recourse.upper);
        self.checkpoint.inspect(|file| file.keep_cost(&scenarios.source, x, &cost));
        Ok(cost)
    }
}
