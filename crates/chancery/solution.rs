//! What a solve returns.

use std::time::Instant;

use chancery_core::internal::tolerance::relative_gap;
use chancery_model::internal::{Algebra, Description, Kind, Symbol};
use chancery_model::{Expr, Variable};
use chancery_solver::{Iterate, LimitReason, Settings, Status};
use chancery_two_stage::{Assumption, Information};

use crate::constraint::Constraint;
use crate::decision::Decision;
use crate::explanation::Explanation;
use crate::recourse_summary::{RecourseSummary, fails_beyond_tables};
use crate::risk_term::Risk;

/// What a solve found. It serializes to the JSON that `chancery solve --json` prints.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// How the solve ended. `Optimal` is proved, and any doubt gives another status.
    pub status: Status,
    /// Why the status is `Limit`, if it is.
    pub limit_reason: Option<LimitReason>,
    /// The method that gave the answer.
    pub method: String,
    /// The objective of the decision, if there is a decision.
    pub objective: Option<f64>,
    /// The half-width of a 99 % interval around `objective`.
    pub objective_error: f64,
    /// The best objective that any decision could reach, where that is proved.
    pub bound: Option<f64>,
    /// Why the bound holds for every decision, if a theorem says so.
    pub theorem: Option<String>,
    /// The best feasible decision found, in the order of declaration. Empty if there is none.
    pub variables: Vec<Decision>,
    /// Each first-stage constraint at the decision.
    pub constraints: Vec<Constraint>,
    /// Each risk measure and expectation at the decision, unless all are plain expected costs.
    pub risks: Vec<Risk>,
    /// For a two-stage model, its scenarios and Kall's assumptions.
    pub stages: Option<Stages>,
    /// What the recourse variables do at the decision.
    pub recourse: Option<RecourseSummary>,
    /// The value of the stochastic solution and of information, if the settings asked for it.
    pub information: Option<Information>,
    /// Why there is no optimum, where that could be found out. The last warning says the same.
    pub explanation: Option<Explanation>,
    /// The iterates, if the settings asked for them.
    pub trace: Vec<Iterate>,
    /// The method's steps.
    pub iterations: usize,
    /// The nodes of the search, if some variables are whole. The prices are then those of the model
    /// with these variables fixed.
    pub nodes: Option<usize>,
    /// The time that solving took.
    pub seconds: f64,
    /// Why the status is not `Optimal`, and anything else that the user should know.
    pub warnings: Vec<String>,
    pub(crate) model: ModelId,
    pub(crate) gap_scale: f64,
}

/// What stands behind the solution of a two-stage model.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stages {
    /// The number of scenarios that the decision came from.
    pub scenarios: usize,
    /// The number of fresh scenarios that its objective comes from. Nothing if all were solved.
    pub fresh_scenarios: Option<usize>,
    /// The half-width of the 99 % interval whose cautious end is the solution's bound.
    pub bound_error: f64,
    /// How probable an outcome may be in which the decision has no recourse, with 99 % confidence.
    /// It is zero if it is proved that there is none, and nothing if there is no decision.
    pub failure_probability: Option<f64>,
    /// Kall's assumptions V1 to V4.
    pub assumptions: Vec<Assumption>,
}

impl Stages {
    /// For so many scenarios, which are all that there are.
    pub(crate) fn exact(scenarios: usize) -> Self {
        Self {
            scenarios,
            fresh_scenarios: None,
            bound_error: 0.0,
            failure_probability: Some(0.0),
            assumptions: Vec::new(),
        }
    }
}

/// Which model a solution's variables belong to. It is no part of the answer, so all are equal.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ModelId(pub u32);

impl PartialEq for ModelId {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Solution {
    /// The value of a variable. Nothing if there is no decision, or if it is a recourse variable
    /// or belongs to another model.
    pub fn value(&self, variable: Variable) -> Option<f64> {
        let Symbol { kind, model, mut index } = variable.into();
        self.variables.iter().filter(|_| kind == Kind::Decision && model == self.model.0).find_map(
            |decision| {
                let value = decision.values.get(index).copied();
                index = index.saturating_sub(decision.values.len());
                value
            },
        )
    }

    /// The value of each expression at the decision. Nothing if there is no decision, or if one holds
    /// an expectation, a risk measure, or anything but this decision's variables.
    pub fn values_of<'a>(&self, exprs: impl IntoIterator<Item = &'a Expr>) -> Option<Vec<f64>> {
        let mut starts = vec![0];
        for decision in &self.variables {
            starts.push(starts[starts.len() - 1] + decision.values.len());
        }
        let is_own = |(symbol, _): &(Symbol, f64)| {
            (symbol.kind, symbol.model) == (Kind::Decision, self.model.0)
                && symbol.index < starts[starts.len() - 1]
        };
        let of = |index: usize| {
            let at = starts.partition_point(|&start| start <= index) - 1;
            self.variables[at].values[index - starts[at]]
        };
        let value = |expr: &Expr| {
            let mut is_known = !expr.contents().expectation;
            expr.walk(&mut |part| is_known &= part.linear().iter().all(is_own));
            is_known.then(|| expr.value(&of))
        };
        exprs.into_iter().map(value).collect()
    }

    /// The values of the variables with this name, a matrix by rows.
    pub fn values(&self, name: &str) -> Option<&[f64]> {
        self.variables
            .iter()
            .find(|decision| decision.name == name)
            .map(|decision| decision.values.as_slice())
    }

    /// The constraint with this name.
    pub fn constraint(&self, name: &str) -> Option<&Constraint> {
        self.constraints.iter().find(|constraint| constraint.name == name)
    }

    /// The distance from the objective to the bound, the objective's error included. It is relative
    /// to [`gap_scale`](Self::gap_scale).
    pub fn gap(&self) -> Option<f64> {
        Some(relative_gap(
            (self.objective? - self.bound?).abs() + self.objective_error,
            self.gap_scale,
        ))
    }

    /// What the gap and the tolerance are relative to: the objective or, where its terms cancel, a
    /// small share of their size.
    pub fn gap_scale(&self) -> f64 {
        self.gap_scale
    }

    /// For a solve of the same model that there was no time to begin.
    pub(crate) fn never_begun(&self, (reason, warning): (LimitReason, &str)) -> Self {
        Self {
            status: Status::Limit,
            limit_reason: Some(reason),
            method: self.method.clone(),
            objective: None,
            objective_error: 0.0,
            bound: None,
            theorem: self.theorem.clone(),
            variables: Vec::new(),
            constraints: Vec::new(),
            risks: Vec::new(),
            stages: None,
            recourse: None,
            information: None,
            explanation: None,
            trace: Vec::new(),
            iterations: 0,
            nodes: None,
            seconds: 0.0,
            warnings: vec![warning.into()],
            model: self.model,
            gap_scale: 0.0,
        }
    }

    /// Solves the second stage once more at the decision, to say what it does.
    pub(crate) fn add_recourse(&mut self, model: &Description, settings: &Settings) {
        let Some(stages) = self.stages.as_ref().filter(|_| self.objective.is_some()) else {
            return;
        };
        let (started, x) = (
            Instant::now(),
            Vec::from_iter(self.variables.iter().flat_map(|own| own.values.iter().copied())),
        );
        self.recourse = RecourseSummary::new(
            model,
            &x,
            stages.scenarios + stages.fresh_scenarios.unwrap_or(0),
            settings,
        );
        if self.status != Status::Limit && fails_beyond_tables(model, &x, settings) {
            let why = "a Poisson count has no largest value, and the decision has no recourse for a large one; let the second stage fall short, at a cost";
            self.fall_short(LimitReason::NoFeasiblePoint, why.into());
        }
        self.seconds += started.elapsed().as_secs_f64();
    }

    /// Gives up the claim to an optimum. An earlier reason stands.
    pub(crate) fn fall_short(&mut self, reason: LimitReason, warning: String) {
        self.status = Status::Limit;
        self.limit_reason.get_or_insert(reason);
        self.warnings.push(warning);
    }
}
