//! The keywords of `solve`, as the library's settings.

use std::path::PathBuf;
use std::time::Duration;

use chancery::{Method, Settings};
use pyo3::prelude::*;

use crate::errors::mistake;
use crate::job::Job;

const METHODS: [Method; 13] = [
    Method::Auto,
    Method::FeasibleDirections,
    Method::Sumt,
    Method::Sqp,
    Method::SupportingHyperplane,
    Method::Kelley,
    Method::Penalty,
    Method::Beale,
    Method::ReducedGradient,
    Method::Kall,
    Method::Level,
    Method::LShaped,
    Method::Extensive,
];

/// Python has checked the types and the ranges.
#[derive(FromPyObject)]
pub struct Keywords {
    method: String,
    tol: Option<f64>,
    time_limit: Option<f64>,
    seed: u64,
    samples: Option<usize>,
    value: bool,
    max_iterations: Option<usize>,
    validate: bool,
    confidence: Option<f64>,
    checkpoint: Option<PathBuf>,
    trace: bool,
}

pub fn duration(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)
}

impl Keywords {
    pub fn for_job(self, job: &Job) -> PyResult<Settings> {
        let (names, wanted) =
            (METHODS.map(|method| method.to_string()), self.method.replace('_', "-"));
        let Some(at) = names.iter().position(|name| name.eq_ignore_ascii_case(&wanted)) else {
            return Err(mistake(format!(
                "there is no method `{}`; the methods are {}",
                self.method,
                names.join(", ")
            )));
        };
        let mut settings = Settings::default().with_method(METHODS[at]);
        (settings.tolerance, settings.time_limit) = (self.tol, self.time_limit.map(duration));
        (settings.seed, settings.samples, settings.value) = (self.seed, self.samples, self.value);
        (settings.validate, settings.confidence) = (self.validate, self.confidence);
        (settings.max_iterations, settings.checkpoint) = (self.max_iterations, self.checkpoint);
        (settings.interrupt, settings.observer) = (Some(job.switch.clone()), Some(job.observer()));
        settings.trace = self.trace;
        Ok(settings)
    }
}
