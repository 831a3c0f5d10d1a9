//! Kall's method of feasible directions (1966), for min ψ(x) = c'x + E[Q(x, ξ)] over the first
//! stage, where Q is the recourse cost.
//!
//! His formulas give ψ and ∇ψ. It solves min ∇ψ(x)'z over the first stage from where the projected
//! gradient leads, giving ẑ. The difference ∇ψ(x)'(x − ẑ) bounds the
//! gap. If that is not small, it minimizes ψ on the segment from x to ẑ. Convergence needs ψ to
//! be differentiable, which is his assumption V4. A finite set of scenarios has kinks, where one
//! gradient misleads; after a step that gains little, ẑ is the lowest point of all tangents so far.

use chancery_solver::{LimitReason, LineSearch};

use super::level::find_feasible;
use crate::decomposition::Decomposition;
use crate::error::Stop;
use crate::incumbent::Incumbent;
use crate::kall::{Formulas, follow_projected_gradient};

const MAX_TRIALS: usize = 40;
const MAX_RETREATS: i32 = 6;

/// A step that closes less than this share of the gap has run into a kink, or is zigzagging.
const STALL: f64 = 0.05;

const MAX_STALLS: usize = 500;

/// The exact search ends when this share of the gain so far is all that the segment has left.
const EXACT_ENOUGH: f64 = 1e-3;

pub(super) fn solve(run: &mut Decomposition, start: &[f64]) -> Result<(), Stop> {
    find_feasible(run, start)?;
    let context = run.context;
    match Formulas::new(context.subproblem, &context.first.cost, &run.oracle.scenarios) {
        Ok(formulas) => {
            descend(run, Some(&formulas))?;
            // The simplex method checks its answers, so it has the last word on the cost.
            let found = run.incumbent()?;
            run.best = None;
            run.evaluate(&found.x).inspect_err(|_| run.best = Some(found))?;
            find_feasible(run, start)?;
        }
        Err(why) => run.departures.without_formulas = Some(why),
    }
    if run.is_closed() { Ok(()) } else { descend(run, None) }
}

fn descend(run: &mut Decomposition, formulas: Option<&Formulas>) -> Result<(), Stop> {
    let mut stalls = 0;
    while stalls < MAX_STALLS {
        let from = run.incumbent()?;
        if stalls == 0 {
            let region = &run.context.first.program;
            run.master.start_at(&follow_projected_gradient(region, &from.x, &from.tangent.slope));
        }
        let target =
            run.master.solve_feasible(&from.x, Some(&from.tangent).filter(|_| stalls == 0))?;
        run.raise_bound(&target);
        if !run.is_closed() {
            // Where V3 fails one tangent bounds nothing, but those met on the way may.
            let relaxed = run.master.solve(&from.x, None)?;
            run.raise_bound(&relaxed);
            run.master.prune(50 + 4 * from.x.len());
        }
        if run.is_closed() {
            return Ok(());
        }
        run.departures.cutting_plane_steps += usize::from(stalls > 0);
        let segment = Segment { from: &from, to: &target.x, formulas };
        match run.context.settings.line_search {
            LineSearch::Halving => segment.halve(run)?,
            _ => segment.minimize(run)?,
        }
        let best = run.incumbent()?;
        if target.is_boxed
            && (from.cost - target.value <= run.allowed_gap() || best.x == segment.point(1.0))
        {
            run.widen()?;
        }
        let gain = from.cost - best.cost;
        let is_stalled = gain < STALL * (from.cost - target.value).min(run.gap());
        stalls = if is_stalled { stalls + 1 } else { 0 };
    }
    Err(Stop::Failed(
        LimitReason::Stalled,
        "Kall's method stalled before it proved the gap; try the level method",
    ))
}

struct Segment<'a> {
    from: &'a Incumbent,
    to: &'a [f64],
    formulas: Option<&'a Formulas>,
}

/// A share of the segment, with the cost and its slope there.
#[derive(Clone, Copy)]
struct Trial {
    share: f64,
    cost: f64,
    slope: f64,
}

/// The searches leave their best point in `run`.
impl Segment<'_> {
    fn point(&self, share: f64) -> Vec<f64> {
        self.from.x.iter().zip(self.to).map(|(from, to)| from + share * (to - from)).collect()
    }

    fn trial(&self, run: &mut Decomposition, share: f64) -> Result<Option<Trial>, Stop> {
        let x = self.point(share);
        Ok(run.evaluate_by(self.formulas, &x)?.map(|tangent| Trial {
            share,
            cost: tangent.at(&x),
            slope: tangent.at(self.to) - tangent.at(&self.from.x),
        }))
    }

    /// The longest of the steps 1, 1/2, 1/4 and so on that has a recourse in every scenario.
    fn longest(&self, run: &mut Decomposition) -> Result<Option<Trial>, Stop> {
        let trials = (0..MAX_RETREATS).map(|halvings| self.trial(run, 0.5_f64.powi(halvings)));
        trials.filter_map(Result::transpose).next().transpose()
    }

    fn halve(&self, run: &mut Decomposition) -> Result<(), Stop> {
        let Some(mut last) = self.longest(run)? else { return Ok(()) };
        for _ in 0..MAX_TRIALS {
            match self.trial(run, 0.5 * last.share)? {
                Some(trial) if trial.cost < last.cost => last = trial,
                _ => break,
            }
        }
        Ok(())
    }

    /// Keeps the minimum between two trials, and tries next where their tangents cross.
    fn minimize(&self, run: &mut Decomposition) -> Result<(), Stop> {
        let mut near = Trial {
            share: 0.0,
            cost: self.from.cost,
            slope: self.from.tangent.at(self.to) - self.from.cost,
        };
        let Some(mut far) = self.longest(run)? else { return Ok(()) };
        for _ in 0..MAX_TRIALS {
            if near.slope >= 0.0 || far.slope <= 0.0 {
                break;
            }
            let width = far.share - near.share;
            let ahead = ((near.cost - far.cost + far.slope * width) / (far.slope - near.slope))
                .clamp(0.0, width);
            let (least, reached) = (near.cost + near.slope * ahead, near.cost.min(far.cost));
            if reached - least
                <= (EXACT_ENOUGH * (self.from.cost - reached)).max(1e-6 * run.allowed_gap())
            {
                break;
            }
            let Some(trial) = self.trial(run, near.share + ahead)? else { break };
            if trial.slope < 0.0 { near = trial } else { far = trial }
        }
        Ok(())
    }
}
