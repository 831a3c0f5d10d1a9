//! Chooses the method, and whether to enumerate the outcomes or to sample them.

use std::time::Instant;

use chancery_solver::internal::Convex;
use chancery_solver::{Method, Problem, Settings, Solution, Status};

use crate::assumptions::{self, Assumption};
use crate::checkpoint::Checkpoint;
use crate::cluster::{Cluster, agree};
use crate::decomposition::Context;
use crate::effort::Effort;
use crate::error::{Error, Stop};
use crate::fingerprint::{of_numbers, of_stages};
use crate::master::FirstStage;
use crate::methods::{MAX_LEVEL_VARIABLES, extensive};
use crate::oracle::{Prepared, Team};
use crate::sampling::{Assessment, Ending, Interval, Sampler};
use crate::scenarios::Scenarios;
use crate::second_stage::SecondStage;
use crate::value::{Information, information};

const EXACT_TOLERANCE: f64 = 1e-7;
pub(crate) const SAMPLED_TOLERANCE: f64 = 1e-3;

/// Fewer outcomes than this are less work than the first round of samples and its validation.
const FEW_OUTCOMES: f64 = 4096.0;
const MAX_OUTCOMES: f64 = 2e7;

/// Sampling seldom reaches a smaller tolerance with fewer points than there are outcomes.
const FINE_TOLERANCE: f64 = 1e-5;

/// With no tolerance given, the outcomes are enumerated if they hold at most this many numbers.
const AFFORDABLE: f64 = 5e7;

/// The result of a two-stage solve. It minimizes.
pub struct Found {
    /// The first stage's solution, with the whole objective.
    pub solution: Solution,
    /// The half-width of the 99 % interval whose lower end is the bound.
    pub bound_error: f64,
    /// The scenarios that the decision came from.
    pub scenarios: usize,
    /// The fresh scenarios that it was tried on, if it came from a sample.
    pub fresh_scenarios: Option<usize>,
    /// Kall's assumptions.
    pub assumptions: Vec<Assumption>,
    /// The value of information, if it was asked for.
    pub information: Option<Information>,
}

/// Minimizes the cost of `first`, which must be linear, plus the expected cost of `second`. Every rank
/// of the cluster calls it, and rank 0 gets the result.
pub fn solve(
    first: &Problem,
    second: &SecondStage,
    settings: &Settings,
    cluster: &dyn Cluster,
) -> Result<Option<Found>, Error> {
    let (settings, team) = (&settings.armed(), Team::new(cluster));
    let deadline = settings.time_limit.and_then(|limit| Instant::now().checked_add(limit));
    let stages = Convex::new(first, settings).map_err(Error::from).and_then(|convex| {
        let first = FirstStage::new(convex);
        Ok((Prepared::new(second, first.size())?, first))
    });
    if cluster.size() > 1 {
        agree(
            cluster,
            stages.as_ref().map(|(_, first)| of_stages(first, second)).map_err(Error::to_string),
        )?;
    }
    let (prepared, first) = stages?;
    let work = |mut first: FirstStage| {
        let anchored = first.convex.find_anchor();
        let fingerprint = || {
            of_numbers(
                first.convex.signature().into_iter().chain([of_stages(&first, second).into()]),
            )
        };
        let checkpoint = settings
            .checkpoint
            .as_ref()
            .map(|path| Checkpoint::open(path, fingerprint()))
            .transpose()?;
        let shared = Shared {
            prepared: &prepared,
            settings,
            team: &team,
            checkpoint: checkpoint.as_ref(),
            deadline,
        };
        let mut found = in_rounds(first, anchored, &shared)?;
        if let Some(file) = checkpoint {
            let note = file.is_resumed.then(|| "the solve resumed from its checkpoint".into());
            found.solution.warnings.extend(note.into_iter().chain(file.finish()));
        }
        Ok(found)
    };
    team.lead(first, &prepared, work).transpose()
}

/// What stays the same from round to round.
struct Shared<'a> {
    prepared: &'a Prepared<'a>,
    settings: &'a Settings,
    team: &'a Team<'a>,
    checkpoint: Option<&'a Checkpoint>,
    deadline: Option<Instant>,
}

/// One round is enough, unless the first stage has sampled probabilities.
fn in_rounds(
    mut first: FirstStage,
    anchored: Result<(), Status>,
    shared: &Shared,
) -> Result<Found, Error> {
    let &Shared { prepared, settings, team, checkpoint, deadline } = shared;
    let method = choose_method(&first, settings)?;
    let (mut violations, mut passes, mut start) = (Vec::new(), 0, None);
    for round in 0.. {
        let mut context = Context {
            first: &first,
            prepared,
            settings,
            team,
            checkpoint,
            round,
            method,
            chose_extensive: false,
            deadline,
            is_aside: false,
            violations,
            passes,
        };
        let effort = Effort::new(settings, first.convex.is_sampled(), round);
        let mut sampler = Sampler::new(&mut context, effort.tolerance(SAMPLED_TOLERANCE));
        let mut stop = match anchored {
            Ok(()) => search(&mut sampler, &effort, start).err(),
            Err(Status::Infeasible) => {
                Some(Stop::Infeasible("no decision meets the first stage's constraints".into()))
            }
            Err(_) => Some(Stop::Failed("no point was found inside the first stage's curved rows")),
        };
        let Some(again) = effort.charge(&mut sampler, &mut stop) else {
            return Ok(report(&mut sampler, stop));
        };
        (violations, passes) = (context.violations, context.passes);
        first.convex.refine(&again.x, &again.prices, again.budget);
        start = Some(again.x);
    }
    Err(Error::Numerical)
}

/// Kall's assumptions, without solving.
pub fn assumptions(first: &Problem, second: &SecondStage) -> Result<Vec<Assumption>, Error> {
    let settings = Settings::default();
    let first = FirstStage::new(Convex::new(first, &settings)?);
    Ok(assumptions::check(&first, &Prepared::new(second, first.size())?))
}

fn choose_method(first: &FirstStage, settings: &Settings) -> Result<Method, Error> {
    let refuse = |why: String| Err(Error::Input(why));
    match settings.method {
        _ if settings.samples == Some(0) => refuse("the number of samples must be positive".into()),
        Method::Auto | Method::Level if first.size() <= MAX_LEVEL_VARIABLES => Ok(Method::Level),
        Method::Auto => Ok(Method::LShaped),
        Method::Level => refuse(format!("the level method takes at most {MAX_LEVEL_VARIABLES} first-stage variables; here l-shaped, kall and extensive fit")),
        Method::Extensive if first.convex.curved() > 0 => refuse("the extensive form needs a linear first stage; here auto, level, l-shaped and kall fit".into()),
        method @ (Method::LShaped | Method::Kall | Method::Extensive) => Ok(method),
        method => refuse(format!("the method `{method}` does not take recourse; here auto, level, l-shaped, kall and extensive fit")),
    }
}

/// Leaves the best decision in the sampler.
fn search(sampler: &mut Sampler, effort: &Effort, start: Option<Vec<f64>>) -> Result<(), Stop> {
    let (settings, stage) = (sampler.context.settings, sampler.context.prepared.stage);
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
        sampler.tolerance = effort.tolerance(EXACT_TOLERANCE);
        if sampler.context.method != Method::Extensive {
            start = sampler.approach(&start, all.count);
        }
    } else if sampler.close_gap(&start, outcomes)? == Ending::Closed {
        return Ok(());
    } else {
        start = sampler.best.as_ref().map_or(start, |best| best.x.clone());
    }
    // VSS and EVPI are differences, which need more digits than the optimum does.
    let tolerance = if settings.value { sampler.tolerance.min(1e-8) } else { sampler.tolerance };
    let mut solved = sampler.context.solve(&all, &start, tolerance);
    if let Some(best) = solved.best {
        solved.stop = solved.stop.filter(|stop| {
            matches!(stop, Stop::Unbounded(_))
                || best.cost - solved.lower > sampler.tolerance * best.cost.abs().max(1.0)
        });
        let lower = solved.lower.is_finite().then(|| Interval::exact(solved.lower));
        sampler.best = Some(Assessment {
            x: best.x,
            cost: Interval::exact(best.cost),
            lower,
            prices: solved.prices,
            solved: all.count,
            tried: 0,
        });
    }
    solved.stop.map_or(Ok(()), Err)
}

/// The user's start, and elsewhere the mean-value decision, if the linear rows give one.
fn first_guess(context: &Context) -> Vec<f64> {
    let (first, stage) = (context.first, context.prepared.stage);
    let mean = Scenarios::only(&stage.uncertainty, stage.uncertainty.mean());
    let mut guess = match extensive::program(&first.program, stage, &mean).solve() {
        Ok(chancery_lp::Outcome::Optimal(optimum)) => optimum.x[..first.size()].to_vec(),
        _ => vec![0.0; first.size()],
    };
    first.convex.starts().for_each(|(j, value)| guess[j] = value);
    guess
}

fn report(sampler: &mut Sampler, stop: Option<Stop>) -> Found {
    let (status, warning) = match stop {
        None => (Status::Optimal, None),
        Some(Stop::Infeasible(why)) => (Status::Infeasible, Some(why)),
        Some(Stop::Unbounded(why)) => (Status::Unbounded, Some(why)),
        Some(Stop::Time) => (Status::Limit, Some(sampler.context.settings.lateness().into())),
        Some(Stop::Failed(why)) => (Status::Limit, Some(why.into())),
        Some(Stop::Limit(why)) => (Status::Limit, Some(why)),
    };
    let best = sampler.best.take().filter(|_| matches!(status, Status::Optimal | Status::Limit));
    let (first, prepared, settings) =
        (sampler.context.first, sampler.context.prepared, sampler.context.settings);
    let method =
        if sampler.context.chose_extensive { Method::Extensive } else { sampler.context.method }
            .name();
    let prices =
        best.as_ref().and_then(|best| best.prices.clone()).filter(|_| status == Status::Optimal);
    let mut solution =
        first.convex.solution(status, method, best.as_ref().map(|best| best.x.clone()), prices);
    (solution.iterations, solution.warnings) = (sampler.context.passes, Vec::from_iter(warning));
    solution.ray = (status == Status::Unbounded).then(|| extensive::ray(sampler.context)).flatten();
    let mut found = Found {
        solution,
        bound_error: 0.0,
        scenarios: 0,
        fresh_scenarios: None,
        assumptions: assumptions::check(first, prepared),
        information: None,
    };
    let Some(best) = best else { return found };
    let solution = &mut found.solution;
    if solution.objective.is_none() {
        solution.status = Status::Limit;
        solution.warnings.push("rounding left the decision outside the first stage's rows".into());
        return found;
    }
    (solution.objective, solution.objective_error) = (Some(best.cost.mean), best.cost.error);
    solution.bound = best.lower.map(|lower| lower.mean - lower.error);
    (found.bound_error, found.scenarios) =
        (best.lower.map_or(0.0, |lower| lower.error), best.solved);
    found.fresh_scenarios = Some(best.tried).filter(|&tried| tried > 0);
    if best.tried > 0 && found.assumptions[0].holds != Some(true) {
        solution.warnings.push(format!("complete recourse is not proved, so feasibility rests on a sample: all {} fresh scenarios had a recourse", best.tried));
    }
    if settings.value {
        let all = (best.tried == 0).then(|| Scenarios::all(&prepared.stage.uncertainty));
        found.information = Some(information(
            sampler,
            all.as_ref(),
            &best.x,
            best.cost.mean,
            &mut solution.warnings,
        ));
    }
    found
}
