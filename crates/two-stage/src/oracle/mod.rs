//! The expected recourse cost on a set of scenarios, with a subgradient for each group of them.
//!
//! The scenarios are cut into chunks that do not depend on the threads. Each chunk has its own
//! simplex state, and the results are added in order.

mod pool;
mod worker;

use std::collections::BTreeMap;
use std::sync::OnceLock;

use chancery_distributions::Law;
use chancery_lp::internal::{Parametric, Vertex};
use chancery_lp::{Error, Program};
use nalgebra::DVector;
use rayon::prelude::*;

pub(crate) use pool::Pool;
use worker::Worker;

use crate::error::Stop;
use crate::scenarios::Scenarios;
use crate::second_stage::{Cell, Place, SecondStage};

const MAX_GROUPS: usize = 512;
const MAX_CHUNKS: usize = 16;
const LEAST_CHUNK: usize = 16;

/// The bases that a scenario keeps, and the room for those of all scenarios. With no room for one
/// each, a scenario starts from that of the mean outcome.
const MAX_BOOKMARKS: usize = 8;
const BOOKMARK_BYTES: usize = 250_000_000;

/// constant + slope·x.
#[derive(Clone, Debug)]
pub(crate) struct Plane {
    pub constant: f64,
    pub slope: DVector<f64>,
}

impl Plane {
    pub fn through(x: &[f64], value: f64, slope: Vec<f64>) -> Self {
        let mut plane = Self { constant: 0.0, slope: slope.into() };
        plane.constant = value - plane.at(x);
        plane
    }

    pub fn at(&self, x: &[f64]) -> f64 {
        // Eight running sums, which the compiler keeps in vector registers.
        let ((slopes, last_slopes), (values, last_values)) =
            (self.slope.as_slice().as_chunks::<8>(), x.as_chunks::<8>());
        let sums = slopes
            .iter()
            .zip(values)
            .fold([0.0; 8], |sums, (a, b)| std::array::from_fn(|k| sums[k] + a[k] * b[k]));
        self.constant
            + sums.iter().sum::<f64>()
            + last_slopes.iter().zip(last_values).map(|(a, b)| a * b).sum::<f64>()
    }

    pub fn add(&mut self, other: &Self) {
        self.constant += other.constant;
        self.slope += &other.slope;
    }
}

/// Zeroes what rounding leaves of terms that cancel, given their sizes. A flat plane with such a
/// slope would promise anything far enough away.
pub(crate) fn drop_specks(slope: &mut [f64], sizes: impl Iterator<Item = (usize, f64)>) {
    for (j, size) in sizes {
        if slope[j].abs() <= 1e-14 * size {
            slope[j] = 0.0;
        }
    }
}

/// A plane that is at most zero wherever one scenario has a recourse, and who is to blame.
#[derive(Clone, Debug)]
pub(crate) struct Violation {
    pub plane: Plane,
    pub blame: String,
    /// A random variable with no limit that makes the violation as large as one likes.
    pub runaway: Option<String>,
}

impl Violation {
    /// No cut helps where some outcome defeats every decision.
    pub fn check_hope(&self) -> Result<(), Stop> {
        let Some(name) = &self.runaway else { return Ok(()) };
        Err(Stop::Infeasible(format!(
            "Kall's assumption V1 fails: `{name}` has no limit, so for every decision some outcome defeats {}; allow a shortfall at a price",
            self.blame
        )))
    }
}

/// The second stage, made ready once for all sets of scenarios.
pub(crate) struct Prepared<'a> {
    pub stage: &'a SecondStage,
    pub template: Program,
    lp: Parametric,
    is_fixed: bool,
    random: Vec<&'a Cell>,
    /// The entries of T and of the shift that are not random.
    technology: Vec<(usize, usize, f64)>,
    shifts: Vec<f64>,
    /// The size of each column of T.
    column_sizes: BTreeMap<usize, f64>,
    elastic: OnceLock<Result<Parametric, Error>>,
    /// The first vertex found, so that only one solve starts cold.
    start: OnceLock<Vertex>,
}

impl<'a> Prepared<'a> {
    pub fn new(stage: &'a SecondStage) -> Result<Self, Error> {
        let template = stage.template();
        let (mut random, mut technology, mut shifts) =
            (Vec::new(), Vec::new(), vec![0.0; stage.rows.len()]);
        for cell in &stage.cells {
            match cell.place {
                _ if cell.is_random() => random.push(cell),
                Place::Technology(i, j) => technology.push((i, j, cell.constant)),
                Place::Shift(i) => shifts[i] = cell.constant,
                _ => {}
            }
        }
        let mut column_sizes = BTreeMap::new();
        for cell in &stage.cells {
            if let Place::Technology(_, j) = cell.place {
                *column_sizes.entry(j).or_default() +=
                    cell.terms.iter().fold(cell.constant.abs(), |size, term| size + term.1.abs());
            }
        }
        let lp = Parametric::new(&template)?;
        Ok(Self {
            stage,
            template,
            lp,
            is_fixed: stage.is_fixed(),
            random,
            technology,
            shifts,
            column_sizes,
            elastic: OnceLock::new(),
            start: OnceLock::new(),
        })
    }

    /// The part of the shifts that is the same for all outcomes.
    pub fn fixed_shifts(&self, x: &[f64]) -> Vec<f64> {
        let mut fixed = self.shifts.clone();
        self.technology.iter().for_each(|&(i, j, a)| fixed[i] -= a * x[j]);
        fixed
    }

    fn lone_worker(&self) -> Worker<'_> {
        Worker::new(
            self,
            Vec::from_iter(Some(0..1)),
            self.start.get().cloned().unwrap_or_default(),
            0,
        )
    }

    /// The mean outcome's vertex, which is nearer to most scenarios' than they are to each other.
    pub fn scout(&self, x: &[f64], fixed: &[f64]) -> Vertex {
        let mean = Scenarios::only(&self.stage.uncertainty, self.stage.uncertainty.mean());
        let mut scout = self.lone_worker();
        // A failure here will show again in the real pass, if it matters.
        let _ = scout.run(&mean, x, fixed);
        let start = scout.vertex();
        self.start.get_or_init(|| start.clone());
        start
    }

    /// The cost of each outcome, where no first-stage variable enters. It may be infinite.
    pub fn each_cost(&self, outcomes: &[Vec<f64>]) -> Result<Vec<f64>, Stop> {
        let (mut worker, uncertainty) = (self.lone_worker(), &self.stage.uncertainty);
        let cost = |elements: &Vec<f64>| {
            let alone = Scenarios::only(uncertainty, uncertainty.completed(elements.clone()));
            let found = worker.run(&alone, &[], &self.shifts)?;
            match (found.unbounded, found.planes.first()) {
                (Some(why), _) => Err(Stop::Unbounded(why)),
                (None, plane) => Ok(plane.map_or(f64::INFINITY, |plane| plane.constant)),
            }
        };
        outcomes.iter().map(cost).collect()
    }

    /// The program that may miss each row, at a cost of one for each unit.
    fn elastic(&self) -> Result<&Parametric, Error> {
        let build = || {
            let mut program = Program::default();
            self.template
                .columns()
                .iter()
                .for_each(|column| _ = program.column(0.0, column.lower, column.upper));
            for row in self.template.rows() {
                let misses =
                    [1.0, -1.0].map(|sign| (program.column(1.0, 0.0, f64::INFINITY), sign));
                program.row(row.entries.iter().copied().chain(misses), row.lower, row.upper);
            }
            Parametric::new(&program)
        };
        self.elastic.get_or_init(build).as_ref().map_err(Error::clone)
    }

    /// The plane through `value` at `x`, given the duals and the slope from T's random entries.
    fn plane(&self, x: &[f64], value: f64, duals: &[f64], mut slope: Vec<f64>) -> Plane {
        self.technology.iter().for_each(|&(i, j, a)| slope[j] -= a * duals[i]);
        let largest = duals.iter().fold(0.0, |most, dual| dual.abs().max(most));
        drop_specks(&mut slope, self.column_sizes.iter().map(|(j, size)| (*j, size * largest)));
        Plane::through(x, value, slope)
    }

    /// An element that enters only the shifts, and can raise what these duals sum without limit.
    fn runaway(&self, duals: &[f64]) -> Option<String> {
        let uncertainty = &self.stage.uncertainty;
        if !uncertainty.derived.is_empty()
            || self.stage.varies(|place| matches!(place, Place::Recourse(..)))
        {
            return None;
        }
        let mut rates = vec![(0.0, 0.0); uncertainty.size()];
        for (cell, &(at, a)) in
            self.random.iter().flat_map(|cell| cell.terms.iter().map(move |term| (cell, term)))
        {
            match cell.place {
                Place::Shift(i) => rates[at] = (rates[at].0 + duals[i] * a, rates[at].1 + a.abs()),
                Place::Technology(..) => rates[at].1 = f64::INFINITY,
                _ => {}
            }
        }
        let elements = uncertainty
            .laws
            .iter()
            .flat_map(|law| (0..law.size()).map(move |element| (law, element)));
        let is_runaway = |((law, element), &(rate, size)): ((&Law, usize), &(f64, f64))| {
            rate.abs() > 1e-6 * size
                && law.has_density()
                && law.support(element)[usize::from(rate > 0.0)].is_infinite()
        };
        elements.zip(&rates).position(is_runaway).map(|at| uncertainty.names[at].clone())
    }

    fn add_random_slope(&self, outcome: &[f64], duals: &[f64], weight: f64, slope: &mut [f64]) {
        for cell in &self.random {
            if let Place::Technology(i, j) = cell.place {
                slope[j] -= weight * duals[i] * cell.value(outcome);
            }
        }
    }
}

pub(crate) enum Answer {
    /// For each group, a plane below its weighted cost that touches it at the decision.
    Cost(Vec<Plane>),
    Infeasible(Vec<Violation>),
}

pub(crate) struct Oracle<'a> {
    prepared: &'a Prepared<'a>,
    pub scenarios: &'a Scenarios<'a>,
    workers: Vec<Worker<'a>>,
    is_reused: bool,
}

impl<'a> Oracle<'a> {
    /// An oracle that `is_reused` keeps each scenario's basis for the next decision.
    pub fn new(prepared: &'a Prepared<'a>, scenarios: &'a Scenarios<'a>, is_reused: bool) -> Self {
        Self { prepared, scenarios, workers: Vec::new(), is_reused }
    }

    fn hire(&mut self, x: &[f64], fixed: &[f64]) {
        let (prepared, count) = (self.prepared, self.scenarios.count);
        let start = prepared.scout(x, fixed);
        let (groups, chunks) = (count.min(MAX_GROUPS), (count / LEAST_CHUNK).clamp(1, MAX_CHUNKS));
        let bytes = count
            .saturating_mul(9 * prepared.stage.rows.len() + prepared.stage.columns.len() + 150);
        let bookmarks =
            if self.is_reused { (BOOKMARK_BYTES / bytes).min(MAX_BOOKMARKS) } else { 0 };
        let worker = |chunk: usize| {
            let own = (chunk * groups / chunks..(chunk + 1) * groups / chunks)
                .map(|group| group * count / groups..(group + 1) * count / groups);
            Worker::new(prepared, own.collect(), start.clone(), bookmarks)
        };
        self.workers = (0..chunks).map(worker).collect();
    }

    pub fn ask(&mut self, x: &[f64]) -> Result<Answer, Stop> {
        let fixed = self.prepared.fixed_shifts(x);
        if self.workers.is_empty() {
            self.hire(x, &fixed);
        }
        let findings: Vec<_> = self
            .workers
            .par_iter_mut()
            .with_max_len(1)
            .map(|worker| worker.run(self.scenarios, x, &fixed))
            .collect();
        let (mut planes, mut violations, mut unbounded) = (Vec::new(), Vec::new(), None);
        for found in findings {
            let found = found?;
            planes.extend(found.planes);
            violations.extend(found.violation);
            unbounded = unbounded.or(found.unbounded);
        }
        match unbounded {
            _ if !violations.is_empty() => Ok(Answer::Infeasible(violations)),
            Some(reason) => Err(Stop::Unbounded(reason)),
            None => Ok(Answer::Cost(planes)),
        }
    }
}
