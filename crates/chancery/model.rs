//! The library's front door.

use std::ops::{ControlFlow, Deref, DerefMut};
use std::path::{Path, PathBuf};

use chancery_model::internal::Description;
use chancery_model::{Model as ModelBuilder, Overrides};
use chancery_solver::Settings;
use chancery_two_stage::Cluster;
use chancery_two_stage::SingleProcess;

use crate::check::Check;
use crate::decision::{Decision, values_of};
use crate::error::Error;
use crate::evaluation::Evaluation;
use crate::frontier::Frontier;
use crate::optimality::Optimality;
use crate::outcomes::{Outcome, Outcomes, visit_outcomes};
use crate::recourse_summary::RecourseSummary;
use crate::solution::Solution;
use crate::sweep::Sweep;

/// A stochastic program, built in Rust or read from a file.
///
/// The methods that build it, those of the [`ModelBuilder`] that it derefs to, cannot fail. The first mistake is kept, and
/// [`solve`](Self::solve) returns it.
#[derive(Clone, Debug, Default)]
pub struct Model(ModelBuilder);

impl Model {
    /// An empty model.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads a `.sp` file, an `.mps` or `.lp` file, or an SMPS problem named by its folder, by any of its
    /// three files or by a `.smps` list.
    ///
    /// # Errors
    /// If the file or its data cannot be read, or has a mistake. The error shows the place.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::read_with(path, &Overrides::default())
    }

    /// Reads a model file, with other values for some of its params, or with a start.
    ///
    /// # Errors
    /// As for [`read`](Self::read), or if an override does not fit the model.
    pub fn read_with(path: impl AsRef<Path>, overrides: &Overrides) -> Result<Self, Error> {
        Ok(Self(Description::read(path.as_ref(), overrides)?.into()))
    }

    /// Reads a model from the text of a `.sp` file. Paths in it start at the working folder.
    ///
    /// # Errors
    /// As for [`read`](Self::read).
    pub fn parse(text: &str) -> Result<Self, Error> {
        Self::parse_with(text, &Overrides::default())
    }

    /// The same with other values for some of its params, or with a start.
    ///
    /// # Errors
    /// As for [`read_with`](Self::read_with).
    pub fn parse_with(text: &str, overrides: &Overrides) -> Result<Self, Error> {
        Ok(Self(Description::parse(text, overrides)?.into()))
    }

    /// What the reader noticed in the model's files. Every result repeats them.
    pub fn warnings(&self) -> &[String] {
        &self.description().warnings
    }

    pub(crate) fn description(&self) -> &Description {
        Description::of(&self.0)
    }

    /// Solves the model. Sampling runs on the current rayon pool.
    ///
    /// # Errors
    /// If a mistake was made in building the model, or the settings are not valid.
    pub fn solve(&self, settings: &Settings) -> Result<Solution, Error> {
        alone(self.solve_on(&SingleProcess, settings))
    }

    /// As [`solve`](Self::solve), with the scenarios of a two-stage model spread over a cluster. Every
    /// rank calls it with the same model, and rank 0 gets the solution. Its settings are those that count.
    ///
    /// # Errors
    /// As for [`solve`](Self::solve), on any rank, or if the ranks have different models.
    pub fn solve_on(
        &self,
        cluster: &dyn Cluster,
        settings: &Settings,
    ) -> Result<Option<Solution>, Error> {
        let (model, settings) = (self.description(), &settings.started());
        let mut found =
            crate::diagnosis::solve_and_explain(model, settings, cluster, &mut Vec::new())?;
        found.iter_mut().for_each(|solution| solution.add_recourse(model, settings));
        Ok(found)
    }

    /// Solves the model at each of these `levels` of one chance constraint, each time starting from
    /// the last solution. The constraint needs no name if it is the only one. The name of a family
    /// such as `cover[1]`, `cover[2]` moves them all. The time limit is for all levels together.
    ///
    /// For a certain row, such as one on a CVaR, the levels take the place of its constant side.
    ///
    /// # Errors
    /// As for [`solve`](Self::solve), or if the name or a level is not valid.
    pub fn frontier(
        &self,
        constraint: Option<&str>,
        levels: &[f64],
        settings: &Settings,
    ) -> Result<Frontier, Error> {
        alone(self.frontier_on(&SingleProcess, constraint, levels, settings))
    }

    /// [`frontier`](Self::frontier) on a cluster, as in [`solve_on`](Self::solve_on).
    ///
    /// # Errors
    /// As for those two.
    pub fn frontier_on(
        &self,
        cluster: &dyn Cluster,
        constraint: Option<&str>,
        levels: &[f64],
        settings: &Settings,
    ) -> Result<Option<Frontier>, Error> {
        crate::frontier::frontier(self.description(), constraint, levels, settings, cluster)
    }

    /// Solves the model that `build` makes for each of the `values` of something with this `name`, such
    /// as a param. The time limit is for all together.
    ///
    /// # Errors
    /// Those of `build`, and as for [`solve_on`](Self::solve_on).
    pub fn frontier_of(
        cluster: &dyn Cluster,
        name: &str,
        values: &[f64],
        mut build: impl FnMut(f64) -> Result<Self, Error>,
        settings: &Settings,
    ) -> Result<Option<Frontier>, Error> {
        let description = |value: f64| Ok(build(value)?.description().clone());
        crate::frontier::over_models(name, values, description, settings, cluster)
    }

    /// Says, without solving, how large the model is and which theorem makes it convex.
    ///
    /// # Errors
    /// If a mistake was made in building the model, or it has a form that is not supported.
    pub fn check(&self) -> Result<Check, Error> {
        crate::check::check(self.description())
    }

    /// Judges any decision, such as a solution's `variables`, by plain simulation. Of the settings it
    /// takes the seed, the number of samples, the time limit and the interrupt.
    ///
    /// # Errors
    /// If the model has a mistake, or the decision does not give each of its variables a value.
    pub fn evaluate(
        &self,
        decision: &[Decision],
        settings: &Settings,
    ) -> Result<Evaluation, Error> {
        alone(self.evaluate_on(&SingleProcess, decision, settings))
    }

    /// [`evaluate`](Self::evaluate) on a cluster, as in [`solve_on`](Self::solve_on). Any number of
    /// ranks gives the same digits.
    ///
    /// # Errors
    /// As for those two.
    pub fn evaluate_on(
        &self,
        cluster: &dyn Cluster,
        decision: &[Decision],
        settings: &Settings,
    ) -> Result<Option<Evaluation>, Error> {
        let (model, settings) = (self.description(), &settings.started());
        let mut found = crate::risk::evaluate(model, decision, settings, cluster)?;
        if let Some(found) = &mut found {
            found.recourse =
                RecourseSummary::new(model, &values_of(model, decision)?, found.samples, settings);
        }
        Ok(found)
    }

    /// Shows `visit` what follows from a decision in each outcome, one after another, until it breaks
    /// off. These are all outcomes if there are at most a million, and otherwise a sample of 10,000.
    /// The settings' `samples` ask for a sample of that size in any case.
    ///
    /// # Errors
    /// As for [`evaluate`](Self::evaluate), or if the time runs out.
    pub fn outcomes(
        &self,
        decision: &[Decision],
        settings: &Settings,
        mut visit: impl FnMut(Outcome) -> ControlFlow<()>,
    ) -> Result<(), Error> {
        let (model, settings) = (self.description(), &settings.started());
        visit_outcomes(
            model,
            &values_of(model, decision)?,
            Outcomes::asked_by(model, settings),
            settings,
            &mut visit,
        )
    }

    /// The name of each random variable, such as `demand[Oslo]`.
    pub fn random_names(&self) -> impl Iterator<Item = &str> {
        self.description().random_names.iter().map(String::as_str)
    }

    /// The name of each recourse variable.
    pub fn recourse_names(&self) -> impl Iterator<Item = &str> {
        self.description().recourse.iter().map(|own| own.0.as_str())
    }

    /// The slacks and rough probabilities of the first-stage constraints at many decisions, such as
    /// the nodes of a grid. The `seed` chooses the outcomes.
    ///
    /// # Errors
    /// As for [`evaluate`](Self::evaluate).
    pub fn sweep(&self, decisions: &[Vec<Decision>], seed: u64) -> Result<Sweep, Error> {
        crate::sweep::sweep(self.description(), decisions, seed)
    }

    /// Checks the Kuhn–Tucker conditions at any decision, and bounds the optimum by Wolfe's dual.
    ///
    /// # Errors
    /// As for [`evaluate`](Self::evaluate), or if the model has two stages, or some function has no
    /// gradient at the decision.
    pub fn kuhn_tucker(
        &self,
        decision: &[Decision],
        settings: &Settings,
    ) -> Result<Optimality, Error> {
        crate::optimality::kuhn_tucker(self.description(), decision, settings)
    }

    /// Writes a linear model for other solvers, and returns the files written. A path that ends in
    /// `.mps` gets the extensive form. One that ends in `.smps` gets a list of the three SMPS files,
    /// which go beside it. With `samples` in the settings, a sample stands for the laws.
    ///
    /// # Errors
    /// If the format cannot hold the model, or a file cannot be written.
    pub fn export(
        &self,
        path: impl AsRef<Path>,
        settings: &Settings,
    ) -> Result<Vec<PathBuf>, Error> {
        crate::export::export(self.description(), path.as_ref(), settings)
    }
}

/// A single process is rank 0, which always has the result.
fn alone<T>(result: Result<Option<T>, Error>) -> Result<T, Error> {
    result?.ok_or(chancery_two_stage::Error::Numerical.into())
}

impl Deref for Model {
    type Target = ModelBuilder;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for Model {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}
