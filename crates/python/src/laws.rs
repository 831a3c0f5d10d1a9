//! Laws, and the normal probability of a rectangle.

use std::time::Instant;

use chancery::distributions::Options;
use chancery::{NamedLaw, Numbers};
use pyo3::prelude::*;
use serde_json::json;

use crate::arrays::{Data, floats};
use crate::errors::{in_model, mistake};
use crate::job::Job;
use crate::settings::duration;

/// A law of the model language.
#[pyclass(frozen, module = "chancery._core")]
pub struct Law(pub chancery::Law);

#[pymethods]
impl Law {
    /// Starts a job that gives the law and its warnings.
    #[staticmethod]
    fn named(job: &Job, name: String, arguments: Vec<(String, Data)>) -> PyResult<()> {
        let arrays = arguments.iter().map(|own| own.1.to_array()).collect::<PyResult<Vec<_>>>()?;
        let names = Vec::from_iter(arguments.into_iter().map(|own| own.0));
        job.start(move || {
            let named = NamedLaw::new(&name, names.iter().map(String::as_str).zip(arrays))
                .map_err(in_model)?;
            Ok((Self(named.law), named.warnings))
        })
    }
}

/// The keywords of `cdf`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Accuracy {
    tol: Option<f64>,
    rel_tol: Option<f64>,
    time_limit: Option<f64>,
    gradient: bool,
    seed: u64,
}

/// Starts a job that gives the estimate as JSON, and its warnings.
#[pyfunction]
pub fn cdf(
    job: &Job,
    cov: &[u8],
    mean: &[u8],
    lower: &[u8],
    upper: &[u8],
    accuracy: Accuracy,
) -> PyResult<()> {
    let [cov, mean, lower, upper] = [cov, mean, lower, upper].map(floats);
    let options = Options::default()
        .gradient(accuracy.gradient)
        .seed(accuracy.seed)
        .interrupt(job.switch.clone());
    let options = accuracy.tol.into_iter().fold(options, Options::tolerance);
    let options = accuracy.rel_tol.into_iter().fold(options, Options::relative_tolerance);
    let options = accuracy.time_limit.map(duration).into_iter().fold(options, Options::time_limit);
    job.start(move || {
        let rows = Vec::from_iter(cov.chunks(mean.len().max(1)).map(<[f64]>::to_vec));
        let (law, repair) = Numbers::from(rows).to_normal(&mean).map_err(mistake)?;
        let started = Instant::now();
        let estimate = law.probability(lower, upper, &options).map_err(mistake)?;
        let fields = json!({
            "probability": estimate.probability(),
            "error": estimate.error(),
            "gradient": estimate.upper_gradient(),
            "lower_gradient": estimate.lower_gradient(),
            "method": estimate.method(),
            "points": estimate.points(),
            "converged": estimate.converged(),
            "seconds": started.elapsed().as_secs_f64(),
        });
        Ok((fields.to_string(), Vec::from_iter(repair.map(|repair| format!("cov {repair}")))))
    })
}
