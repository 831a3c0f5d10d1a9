//! Results. Python reads their fields from the command line's JSON, so the two cannot differ.

use std::fmt::Display;
use std::path::PathBuf;
use std::sync::Arc;

use chancery::{Iterate, write_files};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use serde::Serialize;

use crate::arrays::bytes_of;
use crate::budget::Budget;
use crate::elements::View;
use crate::errors::{FileError, failure, mistake};
use crate::job::Job;
use crate::settings::Keywords;

fn json(result: &impl Serialize) -> PyResult<String> {
    serde_json::to_string(result).map_err(mistake)
}

/// As JSON, and as text for people.
pub fn described(result: &(impl Serialize + Display)) -> PyResult<(String, String)> {
    Ok((json(result)?, result.to_string()))
}

/// Writes the page whole or not at all, if there is a path.
fn saved(page: String, path: Option<PathBuf>) -> PyResult<String> {
    let Some(path) = path else { return Ok(page) };
    write_files(&[(&path, page.as_bytes())]).map_err(|(path, cause)| {
        FileError::new_err(format!("cannot write {}: {cause}", path.display()))
    })?;
    Ok(page)
}

/// A solution, with the model as it was when it was solved.
#[pyclass(frozen, module = "chancery._core")]
pub struct Solution {
    model: Arc<chancery::Model>,
    solution: chancery::Solution,
    /// The iterates that only the report shows.
    hidden_trace: Vec<Iterate>,
}

impl Solution {
    pub fn new(
        model: Arc<chancery::Model>,
        mut solution: chancery::Solution,
        shows_trace: bool,
    ) -> Self {
        let mut hidden_trace =
            if shows_trace { Vec::new() } else { std::mem::take(&mut solution.trace) };
        // The report draws a path only in the plane.
        hidden_trace.iter_mut().filter(|own| own.x.len() > 2).for_each(|own| own.x = Vec::new());
        Self { model, solution, hidden_trace }
    }
}

#[pymethods]
impl Solution {
    /// As `chancery solve --json` prints it.
    fn json(&self) -> PyResult<String> {
        json(&self.solution)
    }

    /// As `chancery solve` prints it.
    fn text(&self) -> String {
        self.solution.to_string()
    }

    /// Its warnings.
    fn warnings(&self) -> Vec<String> {
        self.solution.warnings.clone()
    }

    /// Its relative gap.
    fn gap(&self) -> Option<f64> {
        self.solution.gap()
    }

    /// The value of each element at the decision, if all have one.
    fn values<'py>(&self, py: Python<'py>, view: View) -> PyResult<Option<Bound<'py, PyBytes>>> {
        let exprs = view.exprs(&mut Budget::new(py))?;
        Ok(self.solution.values_of(&exprs).map(|values| bytes_of(py, &values)))
    }

    /// Starts a job that gives the report, and writes it unless it was interrupted.
    fn report(
        &self,
        job: &Job,
        title: String,
        path: Option<PathBuf>,
        keywords: Keywords,
    ) -> PyResult<()> {
        let (model, mut solution) = (Arc::clone(&self.model), self.solution.clone());
        solution.trace.extend_from_slice(&self.hidden_trace);
        let (settings, switch) = (keywords.for_job(job)?, job.switch.clone());
        job.start(move || {
            let page = model.report(&title, &solution, &settings).map_err(failure)?;
            saved(page, path.filter(|_| !switch.is_raised()))
        })
    }
}

/// A frontier, with its model.
#[pyclass(frozen, module = "chancery._core")]
pub struct Frontier {
    pub model: Arc<chancery::Model>,
    pub frontier: chancery::Frontier,
}

#[pymethods]
impl Frontier {
    /// As `chancery frontier` prints it, in JSON and as text.
    fn described(&self) -> PyResult<(String, String)> {
        described(&self.frontier)
    }

    /// The warnings of all its points.
    fn warnings(&self) -> Vec<String> {
        self.frontier.warnings()
    }

    /// The solution at each level.
    fn solutions(&self) -> Vec<Solution> {
        let points = self.frontier.points.iter();
        points
            .map(|point| Solution::new(Arc::clone(&self.model), point.solution.clone(), true))
            .collect()
    }

    /// Gives the report, and writes it if there is a path.
    fn report(&self, title: &str, path: Option<PathBuf>) -> PyResult<String> {
        saved(self.frontier.report(title).map_err(failure)?, path)
    }
}
