//! `chancery cdf`.

use std::time::Instant;

use chancery::Numbers;
use chancery::distributions::{Method, Options};
use serde::Serialize;

use super::answer::{Answer, Failure};
use super::arguments::{Cdf, CdfMethod, Common};
use crate::text::format::{fields, number, small, table};

#[derive(Serialize)]
struct Report<'a> {
    probability: f64,
    error: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    gradient: Option<&'a [f64]>,
    method: &'a str,
    points: u64,
    converged: bool,
    seconds: f64,
}

pub fn run(arguments: &Cdf, common: &Common) -> Result<Answer, Failure> {
    let mut warnings = Vec::new();
    let covariance = matrix(&arguments.cov, &mut warnings)?;
    let mut read =
        |flag: &str, given: &str| vector(flag, given, covariance.rows.len(), &mut warnings);
    let mean = read("--mean", &arguments.mean)?;
    let (law, repair) = covariance
        .to_normal(&mean)
        .map_err(|cause| format!("--cov and --mean give no normal law: {cause}"))?;
    let (lower, upper) = (read("--lower", &arguments.lower)?, read("--upper", &arguments.upper)?);
    warnings.extend(repair.map(|repair| format!("--cov {repair}")));
    let started = Instant::now();
    let estimate = law.probability(lower, upper, &options(arguments, common))?;
    let report = Report {
        probability: estimate.probability(),
        error: estimate.error(),
        gradient: estimate.upper_gradient(),
        method: estimate.method(),
        points: estimate.points(),
        converged: estimate.converged(),
        seconds: started.elapsed().as_secs_f64(),
    };
    warnings.extend((!report.converged).then(|| {
        format!("stopped short of the accuracy asked for, at an error of {}", small(report.error))
    }));
    let text =
        if common.json { serde_json::to_string_pretty(&report)? } else { report.for_people() };

    Ok(Answer::new(text, warnings, report.converged))
}

fn options(arguments: &Cdf, common: &Common) -> Options {
    let method = match arguments.method {
        CdfMethod::Auto => Method::Auto,
        CdfMethod::Genz => Method::Genz,
        CdfMethod::Deak => Method::Deak,
    };
    let options = Options::default().method(method).gradient(arguments.gradient).seed(common.seed);
    let options = arguments.tol.into_iter().fold(options, Options::tolerance);
    let options = arguments.rel_tol.into_iter().fold(options, Options::relative_tolerance);
    arguments.time_limit.into_iter().fold(options, Options::time_limit)
}

/// A flat list of n² numbers is read by rows.
fn matrix(given: &str, warnings: &mut Vec<String>) -> Result<Numbers, Failure> {
    let mut numbers = Numbers::read_symmetric("--cov", given)?;
    warnings.append(&mut numbers.warnings);
    let rows = &numbers.rows;
    let (count, width) = (rows.len(), rows.first().map_or(0, Vec::len));
    match count.isqrt() {
        _ if count == width && count > 0 => Ok(numbers),
        side if width == 1 && side * side == count => {
            numbers.rows = rows.concat().chunks(side).map(<[f64]>::to_vec).collect();
            Ok(numbers)
        }
        _ => Err(format!(
            "--cov is {count}×{width}, but must be a square matrix, such as '1,0.5;0.5,1'"
        )
        .into()),
    }
}

fn vector(
    flag: &str,
    given: &str,
    size: usize,
    warnings: &mut Vec<String>,
) -> Result<Vec<f64>, Failure> {
    let Numbers { rows, warnings: noticed, .. } = Numbers::read(flag, given)?;
    warnings.extend(noticed);
    let values = rows.concat();
    match values.len() {
        1 => Ok(vec![values[0]; size]),
        count if count == size && (rows.len() == 1 || rows.len() == size) => Ok(values),
        count => {
            Err(format!("{flag} has {count} values, but must be a list of {size} to match --cov")
                .into())
        }
    }
}

impl Report<'_> {
    fn for_people(&self) -> String {
        // One digit more than the error leaves certain.
        let digits = (self.probability / self.error).log10().clamp(1.0, 13.0) as usize + 2;
        let points =
            if self.points > 0 { format!(", {} points", self.points) } else { String::new() };
        let summary = fields(&[
            ("probability", number(self.probability, digits)),
            ("error", small(self.error)),
            ("method", format!("{}{points}, {} s", self.method, number(self.seconds, 2))),
        ]);
        let Some(gradient) = self.gradient else { return summary };
        let rows: Vec<_> = (1..)
            .zip(gradient)
            .map(|(i, &slope)| [format!("upper[{i}]"), number(slope, 4)])
            .collect();
        format!("{summary}\n\n{}", table(["limit", "derivative"], &rows, usize::MAX))
    }
}
