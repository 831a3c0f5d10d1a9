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
use crate::standard_normal::density;

/// From this probability up, integrating the failure beats integrating the success.
const HIGH: f64 = 0.35;

/// The first-violation form stores n³/6 coefficients.
const MAX_FIRST_VIOLATION: usize = 500;

/// The part of the error that rare rows may take.
const RARE_SHARE: f64 = 0.02;

const PILOT_BATCHES: u32 = 4;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Formula {
    Exact,
    /// The probability is the block's one term.
    Direct,
    /// One minus the sum over i of P(row i is violated, and all earlier rows hold).
    FirstViolation {
        /// Rows so seldom violated that they are not sampled. Each term is taken as half its bound.
        rare: Vec<usize>,
    },
}

#[derive(Debug)]
pub(super) struct Plan {
    pub reduction: Reduction,
    pub formulas: Vec<Formula>,
    pub terms: Vec<Term>,
    pub purpose: Purpose,
}

/// Whether a plan must serve other limits than those it was made for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Purpose {
    Once,
    Reuse,
}

impl Purpose {
    /// The error charged for a rare row, per unit of its risk. An optimizer prices the row by a
    /// slope that may be false, and could gain more from the true one than the risk itself.
    pub fn rare_error(self) -> f64 {
        if self == Self::Once { 0.5 } else { 5.0 }
    }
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
        Ok(Self { reduction, formulas, terms, purpose })
    }

    /// The batches with which each term starts.
    pub fn first_batches(&self) -> Vec<u32> {
        // Many terms average out a poor estimate of each one's variance. A lone term has no others.
        let first = |term: &Term| match self.formulas[term.block] {
            Formula::FirstViolation { ref rare } => {
                match self.reduction.blocks[term.block].correlation.nrows() - rare.len() {
                    ..10 => 16,
                    10..150 => 4,
                    150..300 => 2,
                    _ => 1,
                }
            }
            _ => (1e8 / term.batch_cost()).clamp(1.0, 32.0).log2().floor().exp2() as u32,
        };
        self.terms.iter().map(first).collect()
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
        let bonferroni = 1.0 - (0..size).map(|row| self.risk(row)).sum::<f64>();
        if let Some(found) = self.first_violation(bonferroni) {
            return Ok(found);
        }
        let events: Vec<(usize, Event)> = (0..size).map(|row| (row, Event::Inside)).collect();
        let mut direct = self.term(0, self.chain(&events).tilted(self.intervals));
        let rough = self.pilot(&direct);
        if let Some(found) = self.first_violation(rough) {
            return Ok(found);
        }
        if self.purpose == Purpose::Once && self.allows_single(rough, rough, &direct) {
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
        mass.min(term.ceiling) > 1e-9
            && chain.narrowest(self.intervals) > 0.1
            && Precision::Single.bias(self.intervals.len()) * mass < 0.1 * self.allowance(rough)
    }

    fn risk(&self, row: usize) -> f64 {
        self.intervals[row].tails().iter().sum()
    }

    /// Takes the rare rows off the end of `rows`, which are in order of falling risk.
    fn take_rare(&self, rows: &mut Vec<usize>, rough: f64) -> Vec<usize> {
        let slope = |row: usize| self.intervals[row].limits().map(density).iter().sum::<f64>();
        let mut spare_error = RARE_SHARE * self.allowance(rough);
        let mut spare_slope = f64::INFINITY;
        if self.purpose == Purpose::Reuse {
            // The first rule has a loose tolerance, and must still lead toward the optimum.
            spare_error = spare_error.min(1e-4 * (1.0 - rough));
        } else if self.options.gradient {
            spare_slope = 1e-4 * slope(rows[0]);
        }
        let mut rare = Vec::new();
        while let [_, .., row] = rows[..] {
            spare_error -= self.purpose.rare_error() * self.risk(row);
            spare_slope -= slope(row);
            if spare_error < 0.0 || spare_slope < 0.0 {
                break;
            }
            rare.extend(rows.pop());
        }
        rare
    }

    /// Nothing if the probability, about `rough`, is too low for this form, or too many rows matter.
    fn first_violation(&self, rough: f64) -> Option<(Formula, Vec<Term>)> {
        if rough < HIGH {
            return None;
        }
        let risks: Vec<f64> = (0..self.intervals.len()).map(|row| self.risk(row)).collect();
        let mut rows: Vec<usize> = (0..risks.len()).collect();
        rows.sort_by(|&a, &b| risks[b].total_cmp(&risks[a]));
        let rare = self.take_rare(&mut rows, rough);
        if rows.len() > MAX_FIRST_VIOLATION {
            return None;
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
        let terms = violations.par_iter().with_max_len(1).enumerate().map(term).collect();
        Some((Formula::FirstViolation { rare }, terms))
    }
}
