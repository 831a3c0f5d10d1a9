//! Chooses whether to enumerate the outcomes or to sample them, and where to start.

use chancery_core::internal::tolerance;
use chancery_lp::{Outcome, Simplex};
use chancery_solver::Method;

use crate::context::Context;
use crate::deterministic_equivalent;
use crate::error::Stop;
use crate::sampling::{Assessment, Ending, Interval, Sampler};
use crate::scenarios::Scenarios;
use crate::tolerance_split::ToleranceSplit;

/// Fewer outcomes than this are less work than the first round of samples and its validation.
const FEW_OUTCOMES: f64 = 4096.0;

const MAX_OUTCOMES: f64 = 2e7;

/// Sampling seldom reaches a smaller tolerance with fewer points than there are outcomes.
const FINE_TOLERANCE: f64 = 1e-5;

/// With no tolerance given, the outcomes are enumerated if they hold at most this many numbers.
const AFFORDABLE: f64 = 5e7;

/// Leaves the best decision in the sampler.
pub(super) fn search(
    sampler: &mut Sampler,
    split: &ToleranceSplit,
    start: Option<Vec<f64>>,
) -> Result<(), Stop> {
    let (settings, stage) = (sampler.context.settings, sampler.context.subproblem.stage);
    let mut start = start.unwrap_or_else(|| first_guess(sampler.context));
    if let Some(count) = settings.samples {
        return sampler.solve_sample(&start, count).map(|_| ());
    }
    let outcomes = stage.uncertainty.count().filter(|&count| count <= MAX_OUTCOMES);
    let is_cheaper = |count: f64| {
        let is_affordable = count * (stage.rows.len() + stage.columns.len()) as f64 <= AFFORDABLE;
        count <= FEW_OUTCOMES
            || settings.tolerance.map_or(is_affordable, |tolerance| tolerance <= FINE_TOLERANCE)
    };
    let all = Scenarios::all(&stage.uncertainty);
    if outcomes.is_some_and(is_cheaper) {
        sampler.tolerance = split.tolerance(tolerance::EXACT);
        if sampler.context.method != Method::Extensive {
            start = sampler.warm_start(&start, all.count);
        }
    } else if sampler.close_gap(&start, outcomes)? == Ending::Closed {
        return Ok(());
    } else {
        start = sampler.best.as_ref().map_or(start, |best| best.x.clone());
    }
    // VSS and EVPI are differences, which need more digits than the optimum does.
    let tolerance = if settings.value { sampler.tolerance.min(1e-8) } else { sampler.tolerance };
    let mut solved = sampler.solve(&all, &start, tolerance);
    if let Some(best) = solved.best {
        solved.stop = solved.stop.filter(|stop| {
            matches!(stop, Stop::Unbounded(_))
                || best.cost - solved.lower > sampler.tolerance * solved.scale
        });
        let lower = solved.lower.is_finite().then(|| Interval::exact(solved.lower));
        sampler.best = Some(Assessment {
            x: best.x,
            cost: Interval::exact(best.cost),
            lower,
            scale: solved.scale,
            prices: solved.prices,
            solved: all.count,
            tried: 0,
            failure_probability: 0.0,
        });
    }
    solved.stop.map_or(Ok(()), Err)
}

/// The user's start, and elsewhere the mean-value decision, if the linear rows give one.
fn first_guess(context: &Context) -> Vec<f64> {
    let (first, stage) = (context.first, context.subproblem.stage);
    let mean = Scenarios::only(&stage.uncertainty, stage.uncertainty.mean());
    let deadline = context.deadline.for_step();
    let program = deterministic_equivalent::program(&first.program, stage, &mean, &deadline);
    let mut guess = match program.map(|program| Simplex::own_first(&deadline).solve(&program)) {
        Ok(Ok(Outcome::Optimal(optimum))) => optimum.x[..first.size()].to_vec(),
        _ => vec![0.0; first.size()],
    };
    first.separation.starts().for_each(|(j, value)| guess[j] = value);
    guess
}
