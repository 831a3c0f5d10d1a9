//! Chooses the method, and solves again for as long as the first stage's probabilities need refining.

use chancery_core::internal::tolerance;
use chancery_solver::{LimitReason, Method, Settings, Status};

use super::report::{TwoStageSolution, report};
use super::search::search;
use crate::checkpoint::Checkpoint;
use crate::context::Context;
use crate::error::{Error, Stop};
use crate::first_stage::FirstStage;
use crate::integer;
use crate::methods::MAX_LEVEL_VARIABLES;
use crate::oracle::{Coordinator, Subproblem};
use crate::sampling::Sampler;
use crate::second_stage::SecondStage;
use crate::tolerance_split::ToleranceSplit;

/// What stays the same from round to round.
pub(super) struct Shared<'a> {
    pub subproblem: &'a Subproblem<'a>,
    pub settings: &'a Settings,
    pub coordinator: &'a Coordinator<'a>,
    pub checkpoint: Option<&'a Checkpoint>,
}

/// One round is enough, unless the first stage has sampled probabilities.
pub(super) fn in_rounds(
    mut first: FirstStage,
    slater_search: Result<(), Status>,
    shared: &Shared,
) -> Result<TwoStageSolution, Error> {
    let &Shared { subproblem, settings, coordinator, checkpoint } = shared;
    let method = choose_method(&first, subproblem.stage, settings)?;
    let (mut feasibility_cuts, mut passes, mut resumed_passes) = (Vec::new(), 0, 0);
    let mut nodes = 0;
    let mut start = checkpoint.and_then(Checkpoint::start);
    for round in 0.. {
        let mut context = Context {
            first: &first,
            subproblem,
            settings,
            coordinator,
            checkpoint,
            round,
            method,
            last_method: method,
            departures: Default::default(),
            deadline: settings.deadline(),
            is_auxiliary: false,
            feasibility_cuts,
            passes,
            resumed_passes,
            integer_method: None,
            nodes,
        };
        let split = ToleranceSplit::new(settings, first.separation.is_sampled(), round);
        let mut sampler = Sampler::new(&mut context, split.tolerance(tolerance::SAMPLED_SCENARIOS));
        let mut stop = match slater_search {
            Ok(()) => search(&mut sampler, &split, start).err(),
            Err(Status::Infeasible) => {
                Some(Stop::Infeasible("no decision meets the first stage's constraints".into()))
            }
            Err(_) if settings.deadline().has_passed() => Some(Stop::Time),
            Err(_) => Some(Stop::Failed(
                LimitReason::NoFeasiblePoint,
                "no point was found inside the first stage's curved rows",
            )),
        };
        let Some(again) = split.apply_sampling_error(&mut sampler, &mut stop) else {
            return Ok(report(&mut sampler, stop));
        };
        drop(sampler);
        let has_integers = context.has_integers();
        nodes = context.nodes;
        (feasibility_cuts, passes, resumed_passes) =
            (context.feasibility_cuts, context.passes, context.resumed_passes);
        first.separation.refine(&again.x, &again.prices, again.budget, has_integers);
        start = Some(again.x);
    }
    Err(Error::Numerical)
}

fn choose_method(
    first: &FirstStage,
    stage: &SecondStage,
    settings: &Settings,
) -> Result<Method, Error> {
    let has_integers = first.has_integers_with(stage);
    if has_integers {
        integer::check_method(settings.method, first, stage).map_err(Error::Input)?;
    }
    let refuse = |why: String| Err(Error::Input(why));
    match settings.method {
        _ if settings.samples == Some(0) => refuse("the number of samples must be positive".into()),
        Method::Auto | Method::Level if first.size() <= MAX_LEVEL_VARIABLES => Ok(Method::Level),
        Method::Auto => Ok(Method::LShaped),
        Method::Level => refuse(format!("the level method takes at most {MAX_LEVEL_VARIABLES} first-stage variables; here l-shaped, kall and extensive fit")),
        Method::Extensive if !has_integers && first.separation.nonlinear_count() > 0 => refuse("the extensive form needs a linear first stage; here auto, level, l-shaped and kall fit".into()),
        method @ (Method::LShaped | Method::Kall | Method::Extensive) => Ok(method),
        method => refuse(format!("the method `{method}` does not take recourse; here auto, level, l-shaped, kall and extensive fit")),
    }
}
