//! Solves one set of scenarios by the chosen method, or by the extensive form if that suits better.

use chancery_solver::Method;

use crate::checkpoint::sample_key;
use crate::context::Context;
use crate::decomposition::Decomposition;
use crate::deterministic_equivalent;
use crate::error::Stop;
use crate::incumbent::Incumbent;
use crate::integer;
use crate::master::Prices;
use crate::methods::{find_feasible, is_wide, multicut, run_method};
use crate::scenarios::Scenarios;

pub(crate) struct Solved {
    pub best: Option<Incumbent>,
    pub lower: f64,
    /// If it was found on the way.
    pub cost_at_start: Option<f64>,
    /// What the gap is measured against.
    pub scale: f64,
    pub prices: Option<Prices>,
    /// Nothing, if the gap is closed.
    pub stop: Option<Stop>,
}

impl Solved {
    pub fn into_optimum(self) -> Result<Incumbent, Stop> {
        match (self.stop, self.best) {
            (None, Some(best)) => Ok(best),
            (stop, _) => Err(stop.unwrap_or(Stop::NUMERICAL)),
        }
    }
}

impl Context<'_> {
    /// A point near `start` that meets the first stage's rows, and has a recourse in some outcome.
    pub fn feasible_point(&self, start: &[f64]) -> Result<Vec<f64>, Stop> {
        let (auxiliary, uncertainty) = (self.auxiliary(), &self.subproblem.stage.uncertainty);
        let centre = Scenarios::only(uncertainty, uncertainty.outcome(&uncertainty.centre()));
        let mut run = Decomposition::new(&auxiliary, &centre, 0.0);
        find_feasible(&mut run, start)?;
        Ok(run.incumbent()?.x)
    }

    /// Solves to this relative gap. `start` need not be feasible.
    pub fn solve(&mut self, scenarios: &Scenarios, start: &[f64], tolerance: f64) -> Solved {
        if self.has_integers() {
            return self.solve_by(integer::solve, scenarios, start, tolerance);
        }
        let by =
            |method| move |run: &mut Decomposition, start: &[f64]| run_method(method, run, start);
        if self.is_separable() {
            let solved = self.solve_by(multicut::solve, scenarios, start, tolerance);
            if !matches!(solved.stop, Some(Stop::Failed(..))) {
                self.last_method = Method::LShaped;
                return solved;
            }
        }
        let may_choose = self.settings.method == Method::Auto
            && deterministic_equivalent::fits(self, scenarios).is_ok();
        if may_choose
            && (self.method == Method::LShaped || is_wide(self, scenarios.count, tolerance))
        {
            self.last_method = Method::Extensive;
            return self.solve_by(by(Method::Extensive), scenarios, start, tolerance);
        }
        self.last_method = self.method;
        let solved = self.solve_by(by(self.method), scenarios, start, tolerance);
        if may_choose && matches!(solved.stop, Some(Stop::Failed(..))) {
            let again = self.solve_by(by(Method::Extensive), scenarios, start, tolerance);
            if !matches!(again.stop, Some(Stop::Failed(..))) {
                self.last_method = Method::Extensive;
                return again;
            }
        }
        solved
    }

    fn solve_by(
        &mut self,
        method: impl Fn(&mut Decomposition, &[f64]) -> Result<(), Stop>,
        scenarios: &Scenarios,
        start: &[f64],
        tolerance: f64,
    ) -> Solved {
        let mut run = Decomposition::new(self, scenarios, tolerance);
        if let Some(known) =
            self.checkpoint.and_then(|file| file.minimum(sample_key(&scenarios.source, self.round)))
        {
            run.resume(known);
        }
        let outcome = if run.is_closed() { Ok(()) } else { method(&mut run, start) };
        let stop = match outcome {
            // A method often fails on the way to infinity before it is seen to diverge.
            Err(failure @ Stop::Failed(..)) if run.best.is_some() => {
                Some(run.unboundedness().unwrap_or(failure))
            }
            outcome => outcome.err(),
        };
        // Once the time is up functions have no values, so any failure may be the clock's doing.
        let stop = stop.map(|stop| match stop {
            Stop::Failed(..) if self.deadline.for_step().has_passed() => Stop::Time,
            stop => stop,
        });
        run.save();
        let scale = run.scale();
        let Decomposition {
            best,
            first_tried,
            lower,
            prices,
            feasibility_cuts,
            passes,
            resumed_passes,
            integer_method,
            nodes,
            departures,
            is_closed_by_rival,
            ..
        } = run;
        self.feasibility_cuts.extend(feasibility_cuts);
        self.integer_method = integer_method.or(self.integer_method);
        if is_closed_by_rival {
            self.last_method = Method::Extensive;
        }
        self.nodes += nodes;
        self.passes += passes;
        self.departures.add(departures);
        self.resumed_passes += resumed_passes;
        let cost_at_start = first_tried.filter(|tried| tried.0 == start).map(|tried| tried.1);
        Solved { best, lower, cost_at_start, scale, prices, stop }
    }
}
