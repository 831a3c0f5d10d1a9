//! Which methods fit a problem, and why another does not.

use crate::error::Error;
use crate::gain::Concavity;
use crate::settings::{InnerSearch, Method, Settings};
use crate::task::Task;

/// Pattern search holds its axes in a dense matrix, and is hopeless long before this size.
const MAX_PATTERN_VARIABLES: usize = 1000;

const FOR_ONE_STAGE: [Method; 6] = [
    Method::Auto,
    Method::FeasibleDirections,
    Method::Sumt,
    Method::Sqp,
    Method::SupportingHyperplane,
    Method::Kelley,
];

pub(crate) fn check_fit(task: &Task, settings: &Settings) -> Result<(), Error> {
    if let Some(reason) = misfit(settings.method, task) {
        let fitting = FOR_ONE_STAGE.into_iter().filter(|&other| misfit(other, task).is_none());
        let mut names: Vec<&str> = fitting.map(Method::name).collect();
        let last = names.pop().unwrap_or_default();
        let (method, names) = (settings.method, names.join(", "));
        return Err(Error::Settings(format!(
            "the method `{method}` {reason}; here {names} and {last} fit"
        )));
    }
    if settings.samples.is_some() || settings.value {
        return Err(Error::Settings(
            "a number of samples and the value of information need a model with recourse".into(),
        ));
    }
    if settings.inner_search == InnerSearch::HookeJeeves
        && task.region.size() > MAX_PATTERN_VARIABLES
    {
        return Err(Error::Settings(format!(
            "pattern search takes at most {MAX_PATTERN_VARIABLES} variables; Newton's method has no such limit"
        )));
    }
    Ok(())
}

fn misfit(method: Method, task: &Task) -> Option<&'static str> {
    let is_quasi = task.gains.iter().any(|gain| gain.concavity == Concavity::Quasi);
    match method {
        _ if !FOR_ONE_STAGE.contains(&method) => Some("needs a model with recourse"),
        Method::Kelley | Method::SupportingHyperplane if !task.is_convex() => {
            Some("cuts by tangents, which needs a problem that is proved convex")
        }
        Method::Kelley if is_quasi => Some(
            "cuts outside the feasible set, which is not valid for a constraint that is only quasi-concave",
        ),
        _ => None,
    }
}
