//! The state of a decomposition on one set of scenarios: master problem, incumbent and lower bound.

use chancery_core::internal::tolerance::{gap_scale, relative_gap};
use chancery_solver::{Iterate, LimitReason};

use crate::checkpoint::{Checkpoint, Minimum, sample_key};
use crate::context::Context;
use crate::cut::{DenseAffine, FeasibilityCut};
use crate::deterministic_equivalent;
use crate::error::Stop;
use crate::incumbent::Incumbent;
use crate::kall::{Departures, Formulas};
use crate::master::{Cut, CutKind, Master, MasterSolution, Prices};
use crate::minorant::Minorant;
use crate::oracle::{Answer, Oracle};
use crate::scenarios::Scenarios;
use chancery_core::internal::vectors::magnitude;

const MAX_PASSES: usize = 20_000;

/// A decision this many times the size of the first is on its way to infinity.
const DIVERGENCE: f64 = 1e9;

pub(crate) struct Decomposition<'a> {
    pub context: &'a Context<'a>,
    pub oracle: Oracle<'a>,
    pub minorant: Minorant,
    pub master: Master<'a>,
    pub best: Option<Incumbent>,
    /// The first point that had a cost, and that cost.
    pub first_tried: Option<(Vec<f64>, f64)>,
    pub lower: f64,
    pub prices: Option<Prices>,
    pub tolerance: f64,
    divergence_limit: f64,
    pub feasibility_cuts: Vec<FeasibilityCut>,
    pub passes: usize,
    /// Those of them that an earlier run made.
    pub resumed_passes: usize,
    /// With whole variables: the method that searched, and its nodes.
    pub integer_method: Option<&'static str>,
    pub nodes: usize,
    pub departures: Departures,
    /// About the nanoseconds that the level method has taken, but the same on every run.
    pub work: usize,
    pub is_closed_by_rival: bool,
}

impl<'a> Decomposition<'a> {
    pub fn new(context: &'a Context<'a>, scenarios: &Scenarios<'a>, tolerance: f64) -> Self {
        Self {
            context,
            oracle: Oracle::new(context.subproblem, scenarios, true, context.coordinator),
            minorant: Minorant::new(context.first.cost.clone()),
            master: Master::new(
                context.first,
                &context.feasibility_cuts,
                &context.deadline.for_step(),
            ),
            best: None,
            first_tried: None,
            lower: f64::NEG_INFINITY,
            prices: None,
            tolerance,
            divergence_limit: f64::INFINITY,
            feasibility_cuts: Vec::new(),
            passes: 0,
            resumed_passes: 0,
            integer_method: None,
            nodes: 0,
            departures: Departures::default(),
            work: 0,
            is_closed_by_rival: false,
        }
    }

    pub fn resume(&mut self, known: Minimum) {
        known
            .feasibility_cuts
            .into_iter()
            .for_each(|feasibility_cut| self.add_feasibility_cut(feasibility_cut));
        let tangent = known.best.as_ref().map(|best| best.tangent.clone());
        let tangent = tangent.filter(|_| !self.context.has_integers());
        known.cuts.into_iter().chain(tangent).for_each(|cut| self.master.add(cut));
        (self.best, self.lower, self.prices) = (known.best, known.lower, known.prices);
        (self.passes, self.resumed_passes) = (known.passes, known.passes);
        self.divergence_limit =
            self.best.as_ref().map_or(f64::INFINITY, |best| divergence_limit(&best.x, best.cost));
    }

    pub fn save(&self) {
        let Some(file) = self.context.checkpoint else { return };
        let cuts = self
            .master
            .cuts
            .iter()
            .filter(|cut| matches!(cut.kind, CutKind::Optimality) && !self.is_closed());
        file.keep_minimum(Minimum {
            sample_key: sample_key(&self.oracle.scenarios.source, self.context.round),
            best: self.best.clone(),
            lower: self.lower,
            prices: self.prices.clone(),
            feasibility_cuts: self.feasibility_cuts.clone(),
            cuts: cuts.map(|cut| cut.affine.clone()).collect(),
            passes: self.passes,
        });
    }

    pub fn save_if_due(&self) {
        if self.context.checkpoint.is_some_and(Checkpoint::is_due) {
            self.save();
        }
    }

    /// The best decision, once there is one.
    pub fn incumbent(&self) -> Result<Incumbent, Stop> {
        self.best.clone().ok_or(Stop::NUMERICAL)
    }

    /// What the gap is measured against.
    pub fn scale(&self) -> f64 {
        let first = self.context.first;
        let scale = |Incumbent { x, cost, recourse_size, .. }: &Incumbent| {
            gap_scale(*cost, first.terms(x) + recourse_size, !self.oracle.scenarios.is_complete())
        };
        self.best.as_ref().map_or(0.0, scale).max(first.least_scale)
    }

    pub fn allowed_gap(&self) -> f64 {
        self.tolerance * self.scale()
    }

    pub fn gap(&self) -> f64 {
        self.best.as_ref().map_or(f64::INFINITY, |best| best.cost - self.lower)
    }

    pub fn is_closed(&self) -> bool {
        self.gap() <= self.allowed_gap()
    }

    pub fn check_time(&self) -> Result<(), Stop> {
        let has_begun = self.best.is_some() || self.context.deadline.for_step().has_passed();
        if has_begun { self.context.check_time() } else { Ok(()) }
    }

    /// A solve that resumes may take as many steps again.
    pub fn check_steps(&self) -> Result<(), Stop> {
        let Context { settings, is_auxiliary, passes, resumed_passes, .. } = self.context;
        let taken = passes + self.passes - resumed_passes - self.resumed_passes;
        if !is_auxiliary && settings.max_iterations.is_some_and(|most| taken >= most) {
            return Err(Stop::iteration_limit());
        }
        Ok(())
    }

    /// Takes the master's value as the lower bound, if it is one.
    pub fn raise_bound(&mut self, relaxed: &MasterSolution) {
        if !relaxed.is_boxed && relaxed.bound >= self.lower {
            (self.lower, self.prices) = (relaxed.bound, Some(relaxed.prices.clone()));
        }
    }

    /// Solves every scenario at a point of the first stage, and adds the cuts. Returns the cut
    /// that touches the cost there, or nothing if some scenario has no recourse.
    pub fn evaluate(&mut self, x: &[f64]) -> Result<Option<DenseAffine>, Stop> {
        self.check_pass(x)?;
        self.passes += 1;
        let answer = self.oracle.evaluate(x, &self.context.deadline.for_step())?;
        self.take_in(x, answer)
    }

    /// The cost at a point, or nothing if some scenario has no recourse. The pass stops once a few
    /// scenarios show that the point is no better than the best (Blanchot and others, 2023), and the
    /// cost is then an estimate from those.
    pub fn try_point(&mut self, x: &[f64]) -> Result<Option<f64>, Stop> {
        self.check_pass(x)?;
        let (minorant, best) = (&mut self.minorant, self.best.as_ref().map(|best| best.cost));
        let mut estimate = f64::INFINITY;
        let answer =
            self.oracle.evaluate_by_probe(x, &self.context.deadline.for_step(), |cuts| {
                let Some(best) = best.filter(|_| minorant.has_cuts()) else { return false };
                let before = minorant.highest_at(x).at(x);
                let (rise, share) = minorant.add_some(x, cuts);
                estimate = before + rise / share;
                before + rise > best
            })?;
        let Some(answer) = answer else {
            self.master.add(self.minorant.highest_at(x));
            return Ok(Some(estimate));
        };
        self.passes += 1;
        Ok(self.take_in(x, answer)?.map(|tangent| tangent.at(x)))
    }

    fn check_pass(&self, x: &[f64]) -> Result<(), Stop> {
        if self.passes > self.resumed_passes {
            self.context.check_time()?;
        }
        self.check_steps()?;
        self.save_if_due();
        if self.passes >= MAX_PASSES {
            return Err(Stop::Failed(
                LimitReason::IterationLimit,
                "the method used up its steps before it proved the gap; try another method or a larger tolerance",
            ));
        }
        if magnitude(x) > self.divergence_limit {
            return Err(self.divergence());
        }
        Ok(())
    }

    fn take_in(&mut self, x: &[f64], answer: Answer) -> Result<Option<DenseAffine>, Stop> {
        match answer {
            Answer::Infeasible(feasibility_cuts) => {
                for feasibility_cut in feasibility_cuts {
                    feasibility_cut.check_satisfiable()?;
                    self.add_feasibility_cut(feasibility_cut);
                }
                self.report(x, None);
                Ok(None)
            }
            Answer::Cost(cuts) => {
                let recourse_size = cuts.iter().map(|cut| cut.at(x).abs()).sum();
                let tangent = self.minorant.add_cuts(x, cuts);
                self.take_tangent(x, &tangent, recourse_size);
                if let Some(cuts) = self.oracle.term_cuts(x) {
                    self.master.add_term_cuts(cuts, x);
                }
                Ok(Some(tangent))
            }
        }
    }

    /// As `evaluate`, but by Kall's formulas wherever every scenario has a recourse.
    pub fn evaluate_by(
        &mut self,
        formulas: Option<&Formulas>,
        x: &[f64],
    ) -> Result<Option<DenseAffine>, Stop> {
        self.check_pass(x)?;
        let Some(tangent) = formulas.and_then(|formulas| formulas.tangent(x)) else {
            return self.evaluate(x);
        };
        self.passes += 1;
        self.take_tangent(x, &tangent, (tangent.at(x) - self.context.first.cost.at(x)).abs());
        Ok(Some(tangent))
    }

    fn take_tangent(&mut self, x: &[f64], tangent: &DenseAffine, recourse_size: f64) {
        let cost = tangent.at(x);
        if self.best.is_none() {
            self.divergence_limit = divergence_limit(x, cost);
            self.first_tried = Some((x.to_vec(), cost));
        }
        if self.best.as_ref().is_none_or(|best| cost < best.cost) {
            self.best =
                Some(Incumbent { x: x.to_vec(), cost, recourse_size, tangent: tangent.clone() });
        }
        self.master.add(tangent.clone());
        self.report(x, Some(cost));
    }

    fn report(&self, x: &[f64], cost: Option<f64>) {
        if self.context.is_auxiliary {
            return;
        }
        self.context.settings.observe(|| {
            let (mut iterate, best) =
                (Iterate::default(), self.best.as_ref().map(|best| best.cost));
            (iterate.step, iterate.x, iterate.objective) = (self.passes - 1, x.to_vec(), cost);
            (iterate.is_feasible, iterate.best) = (cost.is_some(), best);
            iterate.gap =
                best.map(|_| relative_gap(self.gap(), self.scale())).filter(|gap| gap.is_finite());
            iterate
        });
    }

    fn add_feasibility_cut(&mut self, feasibility_cut: FeasibilityCut) {
        // Outcomes often give the same cut with different limits, and only the tightest matters.
        let is_stronger = |known: &FeasibilityCut| {
            known.affine.slope == feasibility_cut.affine.slope
                && known.affine.constant >= feasibility_cut.affine.constant
        };
        if !self.feasibility_cuts.iter().any(is_stronger) {
            self.feasibility_cuts
                .retain(|known| known.affine.slope != feasibility_cut.affine.slope);
            self.feasibility_cuts.push(feasibility_cut.clone());
            self.master.cuts.push(Cut::from(feasibility_cut));
        }
    }

    pub fn unboundedness(&self) -> Option<Stop> {
        let why = "the objective improves without limit along a feasible ray of the first stage; a bound or a row may be missing";
        (deterministic_equivalent::has_ray(self.context, &self.oracle.scenarios) == Ok(true))
            .then(|| Stop::Unbounded(why.into()))
    }

    /// Why the decision grows without limit: unbounded, if a ray proves that.
    pub fn divergence(&self) -> Stop {
        let why = "the decision grows without limit while the objective improves; the problem may be unbounded";
        self.unboundedness().unwrap_or_else(|| Stop::Limit(LimitReason::Diverged, why.into()))
    }

    pub fn widen(&mut self) -> Result<(), Stop> {
        if self.master.widen() { Ok(()) } else { Err(self.divergence()) }
    }
}

fn divergence_limit(x: &[f64], cost: f64) -> f64 {
    DIVERGENCE * magnitude(x).max(cost.abs().sqrt())
}
