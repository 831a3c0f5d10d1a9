//! The level method (Lemaréchal, Nemirovskii and Nesterov, 1995) for min ψ(x) = c'x + E[Q(x, ξ)],
//! where Q is the recourse cost. Each step projects the incumbent x̄ onto a level set of the cuts:
//!
//! ```text
//! min ‖x − x̄‖   subject to   each optimality cut ≤ ψ(x̄) − depth,   the feasibility cuts.
//! ```
//!
//! If that set is empty, the lower bound rises. The oracle has on-demand accuracy (de Oliveira and
//! Sagastizábal, 2014): scenarios are solved only at a point that the known cuts do not rule out.

use chancery_lp::internal::Projection;
use chancery_solver::LimitReason;

use super::rival::Rival;
use crate::decomposition::Decomposition;
use crate::error::Stop;
use crate::first_stage::FirstStage;
use crate::master::{CutKind, MAX_TANGENT_ROUNDS};
use chancery_core::internal::vectors::magnitude;

/// The projection is dense in the first stage.
pub(crate) const MAX_LEVEL_VARIABLES: usize = 1000;

/// In powers of two. Sizes that differ by less count as alike, and by more as badly guessed.
const LEAST_APART: f64 = 3.0;
const MOST_APART: f64 = 40.0;

/// The first depth, as a share of the cost.
const FIRST_DEPTH: f64 = 1e-3;

/// The depth is at most this share of the gap.
const DEPTH_SHARE: f64 = 0.5;

/// A point is worth a pass if the known cuts leave it within this share of the depth of the level.
const TRUST: f64 = 0.1;

/// Projections for which a cut is kept after it last held the point.
const PATIENCE: usize = 2;

/// Steps in a row without a pass or a better bound, after which rounding has won.
const MAX_IDLE_STEPS: usize = 200;

/// With at most this many numbers in all scenarios, a few more passes cost nothing.
const CHEAP_PASS: usize = 100_000;

pub(super) fn solve(run: &mut Decomposition, start: &[f64]) -> Result<(), Stop> {
    let mut projection = projection_for(run.context.first);
    let mut rival = Rival::new(run);
    while run.best.is_none() {
        try_nearest(run, &mut projection, start)?;
        rival.take_turn(run)?;
    }
    let mut depth = FIRST_DEPTH * run.scale();
    let mut idle_steps = 0;
    while !run.is_closed() && !rival.take_turn(run)? {
        run.check_time()?;
        idle_steps += 1;
        if idle_steps > MAX_IDLE_STEPS {
            return Err(Stop::Failed(
                LimitReason::Stalled,
                "the level method stalled before it proved the gap; the tolerance may be too small",
            ));
        }
        let best = run.incumbent()?;
        depth = depth.min(DEPTH_SHARE * run.gap()).max(0.9 * run.allowed_gap());
        let level = best.cost - depth;
        if let Some(x) =
            project(run, &mut projection, &best.x, Some((level, level + TRUST * depth)))?
        {
            let cost = cost_at(run, &x)?;
            depth *= depth_factor(cost.map_or(f64::NEG_INFINITY, |cost| best.cost - cost) / depth);
            idle_steps = 0;
            continue;
        }
        // The projection only suggests that the level is out of reach. The master proves it.
        let relaxed = run.master.solve(&best.x, None)?;
        run.work += 300 * best.x.len() * run.master.cuts.len();
        run.raise_bound(&relaxed);
        if relaxed.is_boxed {
            run.widen()?;
        }
        if run.lower < level - 0.1 * depth && !run.master.add_tangents(&relaxed.x)? {
            let known = run.minorant.highest_at(&relaxed.x);
            if known.at(&relaxed.x) > level + TRUST * depth {
                run.master.add(known)
            } else {
                _ = run.evaluate(&relaxed.x)?
            }
            depth *= 0.6;
        }
    }
    polish(run)
}

/// A variable whose size is far from the others' is measured in a unit of its own, or else the steps
/// would move it too little or too much.
fn projection_for(first: &FirstStage) -> Projection {
    let mut sorted =
        Vec::from_iter(first.sizes.iter().map(|size| size.log2()).filter(|size| size.is_finite()));
    sorted.sort_by(f64::total_cmp);
    let middle = sorted.get(sorted.len() / 2).copied().unwrap_or(0.0);
    let unit = |j: usize| {
        let apart = first.sizes.get(j).map(|size| (size.log2() - middle).round());
        apart
            .filter(|apart| (LEAST_APART..MOST_APART).contains(&apart.abs()))
            .map_or(1.0, f64::exp2)
    };
    Projection::in_units(&first.program, (0..first.size()).map(unit).collect())
}

/// Goes deeper after a step that gave most of what it promised, and less deep after an overshoot.
/// A step that met a feasibility cut says nothing about the depth.
fn depth_factor(share_gained: f64) -> f64 {
    match share_gained {
        0.9.. => 4.0,
        0.5.. => 2.0,
        -1.0.. | f64::NEG_INFINITY => 1.0,
        _ => 0.6 * (-share_gained).powf(-0.2).max(0.4),
    }
}

/// Evaluates points near `start` until one has a recourse in every scenario.
pub(crate) fn find_feasible(run: &mut Decomposition, start: &[f64]) -> Result<(), Stop> {
    let mut projection =
        (start.len() <= MAX_LEVEL_VARIABLES).then(|| projection_for(run.context.first));
    while run.best.is_none() {
        match &mut projection {
            Some(projection) => try_nearest(run, projection, start)?,
            None => try_cheapest(run, start)?,
        }
    }
    Ok(())
}

fn try_nearest(
    run: &mut Decomposition,
    projection: &mut Projection,
    start: &[f64],
) -> Result<(), Stop> {
    let nearest = project(run, projection, start, None)?;
    match nearest.filter(|x| magnitude(x) <= run.master.max_magnitude().max(magnitude(start))) {
        Some(x) => cost_at(run, &x).map(|_| ()),
        None => try_cheapest(run, start),
    }
}

fn try_cheapest(run: &mut Decomposition, start: &[f64]) -> Result<(), Stop> {
    let x = run.master.solve_feasible(start, Some(&run.context.first.cost))?.x;
    cost_at(run, &x).map(|_| ())
}

fn is_pass_cheap(run: &Decomposition) -> bool {
    let stage = run.context.subproblem.stage;
    run.oracle.scenarios.count.saturating_mul(stage.rows.len() + stage.columns.len()) <= CHEAP_PASS
}

fn cost_at(run: &mut Decomposition, x: &[f64]) -> Result<Option<f64>, Stop> {
    run.work += run.oracle.scenarios.count * (1000 + 20 * run.context.subproblem.stage.entries());
    if is_pass_cheap(run) {
        Ok(run.evaluate(x)?.map(|tangent| tangent.at(x)))
    } else {
        run.try_point(x)
    }
}

/// The nearest point that the cuts allow. With a level and a ceiling, its cost must seem to be at
/// most the level by the master's cuts, and at most the ceiling by all that is known.
fn project(
    run: &mut Decomposition,
    projection: &mut Projection,
    centre: &[f64],
    levels: Option<(f64, f64)>,
) -> Result<Option<Vec<f64>>, Stop> {
    projection.restart(centre);
    let mut added = 0;
    let (mut nearest, mut last) = (None, Vec::new());
    for _ in 0..MAX_TANGENT_ROUNDS {
        run.check_time()?;
        for cut in &run.master.cuts[added..] {
            let limit = if matches!(cut.kind, CutKind::Optimality) {
                levels.map_or(f64::INFINITY, |levels| levels.0)
            } else {
                0.0
            };
            projection.add(&cut.affine.slope, limit - cut.affine.constant);
        }
        added = run.master.cuts.len();
        // A cut that does not move the point is finer than the projection can tell.
        let Some(x) = projection.solve().filter(|x| *x != last || x.is_empty()) else { break };
        last.clone_from(&x);
        run.work += run.minorant.work();
        let known = levels.map(|(_, ceiling)| (run.minorant.nearly_highest_at(&x), ceiling));
        if let Some((cut, _)) = known.filter(|(cut, ceiling)| cut.at(&x) > *ceiling) {
            run.master.add(cut);
        }
        if !run.master.add_tangents(&x)? && added == run.master.cuts.len() {
            nearest = Some(x);
            break;
        }
    }
    (0..run.master.cuts.len()).for_each(|index| run.master.cuts.age_by(index, 1));
    run.work += std::mem::take(&mut projection.work) / 4;
    projection.binding().for_each(|index| run.master.cuts.record(index, true));
    run.master.prune(PATIENCE);
    Ok(nearest)
}

/// A small linear problem has its optimum at a vertex, which a few L-shaped steps find exactly.
fn polish(run: &mut Decomposition) -> Result<(), Stop> {
    if !is_pass_cheap(run)
        || !run.oracle.scenarios.is_complete()
        || run.context.first.separation.nonlinear_count() > 0
    {
        return Ok(());
    }
    for _ in 0..8 {
        let best = run.incumbent()?;
        let Ok(relaxed) = run.master.solve(&best.x, None) else { break };
        run.raise_bound(&relaxed);
        if run.gap() <= 1e-14 * best.cost.abs() || run.evaluate(&relaxed.x).is_err() {
            break;
        }
    }
    Ok(())
}
