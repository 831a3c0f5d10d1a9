//! A model that any thread may add to or solve.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use chancery::{Array, Decision, Expr, ModelBuilder, Overrides, Variables};
use pyo3::prelude::*;

use crate::arrays::{Axis, Data, floats, sets_for_names};
use crate::budget::Budget;
use crate::constraints::{Rows, Stated, event};
use crate::elements::{Elements, View};
use crate::errors::{failure, in_model, mistake};
use crate::job::{Job, locked};
use crate::laws::Law;
use crate::results::{Frontier, Solution, described};
use crate::settings::Keywords;

/// A solve or a solution shares the model as it stood, and an addition then copies it.
#[pyclass(frozen, module = "chancery._core")]
pub struct Model(Mutex<Arc<chancery::Model>>);

/// The value for a param: a text in the model language, or numbers.
#[derive(FromPyObject)]
enum Param<'py> {
    Text(String),
    Numbers(Data<'py>),
}

fn overrides(params: &[(String, Param)]) -> PyResult<Overrides> {
    params.iter().try_fold(Overrides::default(), |all, (name, value)| match value {
        Param::Text(text) => Ok(all.param(name, text)),
        Param::Numbers(data) => Ok(all.param_array(name, data.to_array()?)),
    })
}

impl Model {
    fn snapshot(&self) -> Arc<chancery::Model> {
        Arc::clone(&locked(&self.0))
    }

    /// `build` must run no Python code, since that could switch to a thread that waits for the lock.
    fn add<T>(&self, build: impl FnOnce(&mut ModelBuilder) -> T) -> PyResult<T> {
        Arc::make_mut(&mut locked(&self.0)).attempt(build).map_err(in_model)
    }

    fn of(read: Result<chancery::Model, chancery::Error>) -> PyResult<Self> {
        Ok(Self(Mutex::new(Arc::new(read.map_err(failure)?))))
    }
}

#[pymethods]
impl Model {
    #[new]
    fn new() -> Self {
        Self(Mutex::default())
    }

    /// Starts a job that gives the model in a file.
    #[staticmethod]
    fn read(job: &Job, path: PathBuf, params: Vec<(String, Param)>) -> PyResult<()> {
        let overrides = overrides(&params)?;
        job.start(move || Self::of(chancery::Model::read_with(path, &overrides)))
    }

    /// Starts a job that gives the model in a text.
    #[staticmethod]
    fn parse(job: &Job, text: String, params: Vec<(String, Param)>) -> PyResult<()> {
        let overrides = overrides(&params)?;
        job.start(move || Self::of(chancery::Model::parse_with(&text, &overrides)))
    }

    /// What the reader noticed.
    fn warnings(&self) -> Vec<String> {
        self.snapshot().warnings().to_vec()
    }

    /// Adds variables, given each one's lower bound, upper bound and start. There may be no starts.
    fn variables(
        &self,
        name: &str,
        axes: Vec<Axis>,
        numbers: (&[u8], &[u8], &[u8]),
        is_integer: bool,
        is_recourse: bool,
    ) -> PyResult<Elements> {
        let sets = sets_for_names(&axes)?;
        let bounds = |bytes: &[u8]| Array::new(&sets, floats(bytes)).map_err(mistake);
        let variables = sets.iter().fold(Variables::new(name), Variables::over);
        let variables = variables.min(bounds(numbers.0)?).max(bounds(numbers.1)?);
        let variables = if is_integer { variables.integer() } else { variables };
        self.add(|model| {
            let added =
                if is_recourse { model.add_recourse(variables) } else { model.add(variables) };
            added
                .items()
                .iter()
                .zip(floats(numbers.2))
                .for_each(|(&own, start)| model.start(own, start));
            added.into_iter().collect()
        })
    }

    /// Adds random variables. The law covers the last axes, and the others count its copies.
    fn random(&self, name: &str, axes: Vec<Axis>, law: &Law) -> PyResult<Elements> {
        let sets = sets_for_names(&axes)?;
        self.add(|model| model.random_over(name, sets, law.0.clone()).into_iter().collect())
    }

    /// Sets the objective to the view's one element.
    fn objective(&self, py: Python, view: View, maximizes: bool) -> PyResult<()> {
        let expr: Expr = view.exprs(&mut Budget::new(py))?.into_iter().sum();
        self.add(|model| if maximizes { model.maximize(expr) } else { model.minimize(expr) })
    }

    /// Sets the objective to the probability of the rows.
    fn maximize_probability(&self, py: Python, rows: Vec<Rows>) -> PyResult<()> {
        let rows = event(&mut Budget::new(py), &rows)?;
        self.add(|model| model.maximize_probability(rows))
    }

    /// Adds all these constraints or none.
    fn constrain(&self, py: Python, constraints: Vec<Stated>) -> PyResult<()> {
        let mut budget = Budget::new(py);
        let additions = constraints.into_iter().map(|own| own.addition(&mut budget));
        let additions = additions.collect::<PyResult<Vec<_>>>()?;
        self.add(|model| additions.into_iter().for_each(|add| add(model)))
    }

    /// Starts a job that gives the solution.
    fn solve(&self, job: &Job, keywords: Keywords) -> PyResult<()> {
        let (model, mut settings) = (self.snapshot(), keywords.for_job(job)?);
        let shows_trace = std::mem::replace(&mut settings.trace, true);
        job.start(move || {
            let solution = model.solve(&settings).map_err(failure)?;
            Ok(Solution::new(model, solution, shows_trace))
        })
    }

    /// Starts a job that gives the frontier.
    fn frontier(
        &self,
        job: &Job,
        constraint: Option<String>,
        levels: Vec<f64>,
        keywords: Keywords,
    ) -> PyResult<()> {
        let (model, settings) = (self.snapshot(), keywords.for_job(job)?);
        job.start(move || {
            let frontier =
                model.frontier(constraint.as_deref(), &levels, &settings).map_err(failure)?;
            Ok(Frontier { model, frontier })
        })
    }

    /// Starts a job that gives the check as JSON and as text.
    fn check(&self, job: &Job) -> PyResult<()> {
        let model = self.snapshot();
        job.start(move || described(&model.check().map_err(failure)?))
    }

    /// Starts a job that gives the evaluation as JSON and as text.
    fn evaluate(
        &self,
        job: &Job,
        decision: Vec<(String, Vec<u8>)>,
        keywords: Keywords,
    ) -> PyResult<()> {
        let (model, settings) = (self.snapshot(), keywords.for_job(job)?);
        let decision = Vec::from_iter(
            decision.iter().map(|(name, values)| Decision::new(name, floats(values))),
        );
        job.start(move || described(&model.evaluate(&decision, &settings).map_err(failure)?))
    }

    /// Starts a job that gives the files written.
    fn export(&self, job: &Job, path: PathBuf, keywords: Keywords) -> PyResult<()> {
        let (model, settings) = (self.snapshot(), keywords.for_job(job)?);
        job.start(move || model.export(path, &settings).map_err(failure))
    }
}
