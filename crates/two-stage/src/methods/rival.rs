//! The extensive form, taking turns with a decomposition. Which of them is faster is hard to foretell
//! where the first stage is wide, and by taking turns neither costs many times the other.

use chancery_lp::internal::InTurns;
use chancery_solver::Method;

use super::extensive::{program, take};
use crate::decomposition::Decomposition;
use crate::deterministic_equivalent;
use crate::error::Stop;

/// Cuts reach a gap of this size in few steps, however wide the first stage is.
pub(super) const COARSE_GAP: f64 = 5e-5;

/// At such a gap, only an extensive form this small stands a chance.
const MAX_COARSE_ENTRIES: usize = 100_000;

/// Its share is the first-stage variables for each scenario, up to this.
const MAX_SHARE: usize = 4;

/// Beyond this many entries, it would take turns with another method at too great a cost in memory.
pub(super) const MAX_ENTRIES_IN_TURNS: usize = 2_000_000;

/// What setting it up takes for each entry, and the least that another method is given alone. All
/// work is counted in about a nanosecond each, but the same on every run.
const SET_UP: usize = 100;
const HEAD_START: usize = 5_000_000;

pub(super) struct Rival {
    /// Its work for each unit of the decomposition's. It is zero once it has ended.
    share: usize,
    started: Option<InTurns>,
    /// The decomposition's work at its last turn, and at its next.
    last: usize,
    next: usize,
}

impl Rival {
    /// It has no share unless the method was left to us, and cuts may be slow to learn the first stage.
    pub fn new(run: &Decomposition) -> Self {
        let (context, scenarios) = (run.context, &run.oracle.scenarios);
        let entries = scenarios.count.saturating_mul(context.subproblem.stage.entries());
        let width = context.first.size() / scenarios.count.max(1);
        let is_allowed = context.settings.method == Method::Auto
            && !context.has_integers()
            && entries <= MAX_ENTRIES_IN_TURNS
            && deterministic_equivalent::fits(context, scenarios).is_ok();
        let share = match is_allowed {
            true if run.tolerance < COARSE_GAP => width.min(MAX_SHARE),
            true => usize::from(width >= MAX_SHARE && entries <= MAX_COARSE_ENTRIES),
            false => 0,
        };
        let set_up = SET_UP.saturating_mul(entries) / share.max(1);
        Self { share, started: None, last: 0, next: HEAD_START.max(set_up) }
    }

    /// Takes a turn if one is due, and says whether that has closed the gap.
    pub fn take_turn(&mut self, run: &mut Decomposition) -> Result<bool, Stop> {
        if self.share == 0 || run.work < self.next {
            return Ok(false);
        }
        let solver = match &mut self.started {
            Some(solver) => solver,
            None => self.started.insert(InTurns::new(program(run)?)?),
        };
        let found =
            solver.advance(self.share * (run.work - self.last), &run.context.deadline.for_step());
        (self.last, self.next) = (run.work, run.work + run.work / 2);
        if found != Ok(None) {
            (self.share, self.started) = (0, None);
        }
        if let Ok(Some(optimum)) = found {
            take(run, optimum)?;
            run.is_closed_by_rival = run.is_closed();
        }
        Ok(run.is_closed_by_rival)
    }
}
