//! Chooses, for each block, a formula and the terms that it needs sampled.

use rayon::prelude::*;

use super::options::{Method, Options};
use super::reduction::Reduction;
use super::term::Term;
use crate::error::Error;
use crate::exact;
use crate::interval::Interval;
use crate::kernel::{
    Chain, Event, Integrand, Job, MAX_DEAK_DIMENSION, POINTS_PER_BATCH, Precision, REPLICATES,
    Rays, substream,
};

/// From this probability up, integrating the failure beats integrating the success.
const HIGH: f64 = 0.35;

/// The first-violation form stores n³/6 coefficients.
const MAX_FIRST_VIOLATION: usize = 500;

const PILOT_BATCHES: u32 = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Formula {
    Exact,
    /// The probability is the block's one term.
    Direct,
    /// One minus the sum over i of P(row i is violated, and all earlier rows hold).
    FirstViolation {
        /// A bound on the terms that were too small to sample.
        neglected: f64,
    },
}

#[derive(Debug)]
pub(super) struct Plan {
    pub reduction: Reduction,
    pub formulas: Vec<Formula>,
    pub terms: Vec<Term>,
}

/// Whether a plan must serve other limits than those it was made for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Once,
    /// Keeps every term, and runs in double precision so that the estimate is smooth.
    Reuse,
}

impl Plan {
    pub fn new(
        reduction: Reduction,
        limits: &[Vec<Interval>],
        options: &Options,
        purpose: Purpose,
    ) -> Result<Self, Error> {
        let (mut formulas, mut terms) = (Vec::new(), Vec::new());
        for (block, intervals) in limits.iter().enumerate() {
            let planner = Planner { reduction: &reduction, block, intervals, options, purpose };
            let (formula, more) = planner.choose()?;
            formulas.push(formula);
            terms.extend(more);
        }
        Ok(Self { reduction, formulas, terms })
    }
}

struct Planner<'a> {
    reduction: &'a Reduction,
    block: usize,
    intervals: &'a [Interval],
    options: &'a Options,
    purpose: Purpose,
}

impl Planner<'_> {
    fn choose(&self) -> Result<(Formula, Vec<Term>), Error> {
        let (size, method) = (self.intervals.len(), self.options.method);
        if size == 1 || (size <= exact::MAX_DIMENSION && method == Method::Auto) {
            return Ok((Formula::Exact, Vec::new()));
        }
        if method == Method::Deak {
            return Ok((Formula::Direct, vec![self.rays()?]));
        }
        let may_invert = size <= MAX_FIRST_VIOLATION;
        let bonferroni =
            1.0 - self.intervals.iter().flat_map(|interval| interval.tails()).sum::<f64>();
        if may_invert && bonferroni >= HIGH {
            return Ok(self.first_violation(bonferroni));
        }
        let events: Vec<(usize, Event)> = (0..size).map(|row| (row, Event::Inside)).collect();
        let mut direct = self.term(0, self.chain(&events).tilted(self.intervals));
        let rough = self.pilot(&direct);
        if may_invert && rough >= HIGH {
            return Ok(self.first_violation(rough));
        }
        if self.allows_single(rough, rough, &direct) {
            direct.precision = Precision::Single;
        }
        Ok((Formula::Direct, vec![direct]))
    }

    fn seed(&self, label: u64) -> u64 {
        substream(substream(self.options.seed, self.block as u64), label)
    }

    fn chain(&self, events: &[(usize, Event)]) -> Chain {
        Chain::new(&self.reduction.blocks[self.block].correlation, self.intervals, events)
    }

    fn term(&self, label: usize, chain: Chain) -> Term {
        let (seed, ceiling) = (self.seed(label as u64), chain.ceiling(self.intervals));
        Term {
            block: self.block,
            integrand: Integrand::Genz(chain),
            seed,
            precision: Precision::Double,
            ceiling,
        }
    }

    fn rays(&self) -> Result<Term, Error> {
        let size = self.intervals.len();
        if size > MAX_DEAK_DIMENSION {
            let allowed = "at most 300 for Deák's method; Genz's has no such limit";
            return Err(Error::value("the number of dependent variables", size as f64, allowed));
        }
        let integrand = Integrand::Deak(Rays::new(&self.reduction.blocks[self.block].correlation));
        let ceiling =
            self.intervals.iter().map(|interval| interval.probability()).fold(1.0, f64::min);
        Ok(Term {
            block: self.block,
            integrand,
            seed: self.seed(0),
            precision: Precision::Double,
            ceiling,
        })
    }

    /// A first look at the probability, on points that are not used again.
    fn pilot(&self, term: &Term) -> f64 {
        let job = Job {
            intervals: self.intervals,
            seed: self.seed(u64::MAX),
            precision: Precision::Double,
            gradient: false,
        };
        let points = PILOT_BATCHES as usize * POINTS_PER_BATCH * REPLICATES;
        term.integrand.sum(&job, 0..PILOT_BATCHES).value.iter().sum::<f64>() / points as f64
    }

    /// This block's part of the error allowed, if its probability is about `rough`.
    fn allowance(&self, rough: f64) -> f64 {
        self.options.tolerance.at(rough) / self.reduction.blocks.len() as f64
    }

    /// Whether single precision can integrate `term`, one of terms that add up to `mass`.
    fn allows_single(&self, rough: f64, mass: f64, term: &Term) -> bool {
        let Integrand::Genz(chain) = &term.integrand else { return false };
        self.purpose == Purpose::Once
            && mass.min(term.ceiling) > 1e-9
            && chain.narrowest(self.intervals) > 0.1
            && Precision::Single.bias(self.intervals.len()) * mass < 0.1 * self.allowance(rough)
    }

    fn first_violation(&self, rough: f64) -> (Formula, Vec<Term>) {
        let risks: Vec<f64> =
            self.intervals.iter().map(|interval| interval.tails().iter().sum()).collect();
        let mut rows: Vec<usize> = (0..risks.len()).collect();
        rows.sort_by(|&a, &b| risks[b].total_cmp(&risks[a]));
        let mut neglected = 0.0;
        if self.purpose == Purpose::Once && !self.options.gradient {
            let spare = 0.01 * self.allowance(rough);
            while let Some(row) = rows.pop_if(|row| neglected + risks[*row] < spare) {
                neglected += risks[row];
            }
        }
        let mut violations = Vec::new();
        for (rank, &row) in rows.iter().enumerate() {
            let sides = [Event::Below, Event::Above].into_iter().zip(self.intervals[row].limits());
            violations.extend(
                sides.filter(|(_, limit)| limit.is_finite()).map(|(event, _)| (rank, event)),
            );
        }
        let term = |(label, &(rank, event)): (usize, &(usize, Event))| {
            let held = rows[..rank].iter().map(|&row| (row, Event::Inside));
            let events: Vec<(usize, Event)> = held.chain([(rows[rank], event)]).collect();
            let mut term = self.term(label, self.chain(&events));
            if self.allows_single(rough, (1.0 - rough).max(term.ceiling), &term) {
                term.precision = Precision::Single;
            }
            term
        };
        (
            Formula::FirstViolation { neglected },
            violations.par_iter().enumerate().map(term).collect(),
        )
    }
}
