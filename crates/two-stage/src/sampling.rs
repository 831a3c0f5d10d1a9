//! Bounds on the true optimum from samples. The optimum of a sample is too low on average, so
//! independent replications give a lower bound. Fresh points give the cost of the decision.

use chancery_distributions::internal::substream;

use crate::decomposition::Context;
use crate::error::Stop;
use crate::master::Prices;
use crate::oracle::Violation;
use crate::scenarios::Scenarios;

const REPLICATIONS: usize = 8;
pub(crate) const BATCHES: usize = 16;

/// Standard errors to a 99 % interval: Student's t for 7 and for 15 degrees of freedom, with a
/// little more for stopping when the estimate happens to look good.
const T_REPLICATIONS: f64 = 3.7;
pub(crate) const T_BATCHES: f64 = 3.2;

const FIRST_SIZE: usize = 128;

/// The share of the tolerance to which each sample is solved.
const SAMPLE_TOLERANCE: f64 = 0.1;

/// Fresh samples that may find the decision infeasible before it is given up.
const MAX_REPAIRS: usize = 40;

/// A mean with the half-width of its 99 % interval.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Interval {
    pub mean: f64,
    pub error: f64,
}

impl Interval {
    pub fn exact(mean: f64) -> Self {
        Self { mean, error: 0.0 }
    }

    pub fn of_batches(values: &[f64]) -> Self {
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let variance =
            values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0);
        Self {
            mean,
            error: if values.len() >= BATCHES { T_BATCHES } else { T_REPLICATIONS }
                * (variance / count).sqrt(),
        }
    }
}

/// A decision with all that is known of it.
#[derive(Clone, Debug)]
pub(crate) struct Assessment {
    pub x: Vec<f64>,
    pub cost: Interval,
    pub lower: Option<Interval>,
    pub prices: Option<Prices>,
    /// The scenarios that the decision came from, and the fresh ones that it was tried on.
    pub solved: usize,
    pub tried: usize,
}

impl Assessment {
    pub fn gap(&self) -> f64 {
        self.lower.map_or(f64::INFINITY, |lower| {
            self.cost.mean + self.cost.error - (lower.mean - lower.error)
        })
    }
}

/// How sampling ended, if not at a `Stop`.
#[derive(PartialEq)]
pub(crate) enum Ending {
    Closed,
    /// Solving all the outcomes would now be less work.
    Enumerate,
}

pub(crate) struct Sampler<'a, 'b> {
    pub context: &'a mut Context<'b>,
    pub tolerance: f64,
    pub best: Option<Assessment>,
    /// The size of each fresh batch.
    pub batch: usize,
    draws: u64,
}

impl<'a, 'b> Sampler<'a, 'b> {
    pub fn new(context: &'a mut Context<'b>, tolerance: f64) -> Self {
        Self { context, tolerance, best: None, batch: FIRST_SIZE, draws: 0 }
    }

    /// Points that nothing has seen before.
    pub fn draw(&mut self, count: usize) -> Result<Scenarios<'b>, Stop> {
        self.draws += 1;
        Scenarios::sample(
            &self.context.prepared.stage.uncertainty,
            count,
            substream(self.context.settings.seed, self.draws),
            self.context.team.cluster.size(),
        )
    }

    /// The mean of `measure` over fresh batches, or the first thing that it objects to.
    pub fn average<E>(
        &mut self,
        mut measure: impl FnMut(&mut Context, &Scenarios) -> Result<Result<f64, E>, Stop>,
    ) -> Result<Result<Interval, E>, Stop> {
        let mut values = Vec::new();
        for _ in 0..BATCHES {
            if self.batch > FIRST_SIZE && self.context.is_late() {
                return Err(Stop::Time);
            }
            let scenarios = self.draw(self.batch)?;
            match measure(self.context, &scenarios)? {
                Ok(value) => values.push(value),
                Err(objection) => return Ok(Err(objection)),
            }
        }
        Ok(Ok(Interval::of_batches(&values)))
    }

    /// Solves ever larger samples first, each from the last one's decision.
    pub fn approach(&mut self, start: &[f64], count: usize) -> Vec<f64> {
        let mut x = start.to_vec();
        let sizes = std::iter::successors(Some(count / 8), |size| Some(size / 8))
            .take_while(|&size| size >= 16);
        for size in Vec::from_iter(sizes).into_iter().rev() {
            let tolerance = self.tolerance.max(0.01 / size as f64);
            let best = self
                .draw(size.next_power_of_two() / 2)
                .ok()
                .and_then(|sample| self.context.solve(&sample, &x, tolerance).best);
            x = best.map_or(x, |best| best.x);
        }
        x
    }

    /// Grows the samples until the gap closes. `outcomes` is their number, if all could be solved.
    pub fn close_gap(&mut self, start: &[f64], outcomes: Option<f64>) -> Result<Ending, Stop> {
        let (mut size, mut x) = (FIRST_SIZE, self.approach(start, FIRST_SIZE));
        loop {
            let (lower, decision, prices) = self.replicate(&x, size)?;
            x = decision;
            self.validate(&mut x, size, size, Some(lower), prices)?;
            let Some(shortfall) = self.shortfall() else { return Ok(Ending::Closed) };
            if outcomes
                .is_some_and(|outcomes| 2.0 * (REPLICATIONS * size) as f64 * shortfall >= outcomes)
            {
                return Ok(Ending::Enumerate);
            }
            size *= if shortfall > 3.0 { 4 } else { 2 };
        }
    }

    /// Solves one sample of this size. Replications, as small as will do, only bound the optimum.
    pub fn solve_sample(&mut self, start: &[f64], count: usize) -> Result<Ending, Stop> {
        let (sample, start) = (self.draw(count)?, self.approach(start, count));
        let mut x = self.solve_one(&sample, &start)?.0;
        drop(sample);
        let mut size = count.min(FIRST_SIZE);
        loop {
            let (lower, _, prices) = self.replicate(&x, size)?;
            self.validate(&mut x, count, size, Some(lower), prices)?;
            if self.shortfall().is_none() {
                return Ok(Ending::Closed);
            }
            if size == count {
                return Err(Stop::Limit(format!(
                    "{count} scenarios are too few to prove the gap; use more samples, or a larger tolerance"
                )));
            }
            size = count.min(4 * size);
        }
    }

    /// The gap in multiples of what is allowed, if it is more.
    fn shortfall(&self) -> Option<f64> {
        self.best.as_ref().map(|best| best.gap() / self.allowed(best)).filter(|&ratio| ratio > 1.0)
    }

    fn allowed(&self, assessment: &Assessment) -> f64 {
        self.tolerance * assessment.cost.mean.abs().max(1.0)
    }

    /// The sample's decision, its lower bound and its prices.
    fn solve_one(
        &mut self,
        sample: &Scenarios,
        start: &[f64],
    ) -> Result<(Vec<f64>, f64, Option<Prices>), Stop> {
        let solved = self.context.solve(sample, start, SAMPLE_TOLERANCE * self.tolerance);
        match (solved.stop, solved.best) {
            (None, Some(best)) => Ok((best.x, solved.lower, solved.prices)),
            (Some(stop @ (Stop::Time | Stop::Failed(_))), Some(best)) if self.best.is_none() => {
                // Something must be said of the only decision there is.
                let tried = BATCHES * self.batch;
                let cost = self.average(|context, scenarios| context.cost(scenarios, &best.x))?;
                self.best = cost.ok().map(|cost| Assessment {
                    x: best.x,
                    cost,
                    lower: None,
                    prices: None,
                    solved: sample.count,
                    tried,
                });
                Err(stop)
            }
            (stop, _) => Err(stop.unwrap_or(Stop::NUMERICAL)),
        }
    }

    /// The lower bound, and the mean decision and prices. The cost is convex, so that decision is at
    /// least as good as the replications' own are on average.
    fn replicate(
        &mut self,
        start: &[f64],
        size: usize,
    ) -> Result<(Interval, Vec<f64>, Option<Prices>), Stop> {
        let (mut bounds, mut decisions, mut rows, mut curved) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for _ in 0..REPLICATIONS {
            let sample = self.draw(size)?;
            let (x, lower, prices) = self.solve_one(
                &sample,
                &if decisions.is_empty() { start.to_vec() } else { mean(&decisions) },
            )?;
            bounds.push(lower);
            decisions.push(x);
            let (own_rows, own_curved) = prices.unzip();
            rows.extend(own_rows);
            curved.extend(own_curved);
        }
        Ok((
            Interval::of_batches(&bounds),
            mean(&decisions),
            (!rows.is_empty()).then(|| (mean(&rows), mean(&curved))),
        ))
    }

    /// Finds the decision's cost on fresh points, as closely as is of use. If one of them has no
    /// recourse, the decision is mended and tried again.
    fn validate(
        &mut self,
        x: &mut Vec<f64>,
        solved: usize,
        size: usize,
        lower: Option<Interval>,
        prices: Option<Prices>,
    ) -> Result<(), Stop> {
        let mut repairs = 0;
        loop {
            let cost = match self.average(|context, scenarios| context.cost(scenarios, x))? {
                Ok(cost) => cost,
                Err(violations) => {
                    repairs += 1;
                    *x = self.repair(x, violations, size, repairs)?;
                    continue;
                }
            };
            let assessment = Assessment {
                x: x.clone(),
                cost,
                lower,
                prices: prices.clone(),
                solved,
                tried: BATCHES * self.batch,
            };
            let (gap, allowed) = (assessment.gap(), self.allowed(&assessment));
            self.best = Some(assessment);
            // More fresh points help only while their error is much of a gap that they could close.
            if gap <= allowed
                || cost.error < 0.2 * allowed
                || cost.error < 0.3 * gap
                || self.batch >= 64 * size
            {
                return Ok(());
            }
            self.batch *= if cost.error > allowed { 4 } else { 2 };
        }
    }

    fn repair(
        &mut self,
        x: &[f64],
        violations: Vec<Violation>,
        size: usize,
        repairs: usize,
    ) -> Result<Vec<f64>, Stop> {
        violations.iter().try_for_each(Violation::check_hope)?;
        if repairs > MAX_REPAIRS {
            let blame = violations.first().map_or("", |violation| &violation.blame);
            self.best = None;
            return Err(Stop::Limit(format!(
                "fresh scenarios keep finding the decision without a recourse, most lately for {blame}"
            )));
        }
        self.context.violations.extend(violations);
        self.best = None;
        // Cuts from many more scenarios than the next check has make that check likely to pass.
        let wide = self.draw((BATCHES * self.batch) << repairs.min(2))?;
        let mut x = x.to_vec();
        for _ in 0..MAX_REPAIRS {
            let sample = self.draw(size)?;
            x = self.solve_one(&sample, &x)?.0;
            let Err(violations) = self.context.cost(&wide, &x)? else { break };
            self.context.violations.extend(violations);
        }
        Ok(x)
    }
}

fn mean(vectors: &[Vec<f64>]) -> Vec<f64> {
    // Measured from the first, so that a value on which all agree, such as a bound, stays exact.
    let first = vectors.first().map_or(&[][..], Vec::as_slice);
    (0..first.len())
        .map(|j| {
            first[j]
                + vectors.iter().map(|vector| vector[j] - first[j]).sum::<f64>()
                    / vectors.len() as f64
        })
        .collect()
}
