//! Benders' subproblem: the second stage, made ready once for all sets of scenarios.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock};

use chancery_core::internal::Deadline;
use chancery_distributions::Law;
use chancery_lp::internal::{ParametricLp, Vertex};
use chancery_lp::{Error, Program};

use super::blocks::Blocks;
use super::starts::Starts;
use super::terms::Terms;
use crate::cut::{DenseAffine, drop_rounding_errors};
use crate::recession::is_complete;
use crate::second_stage::{Coefficient, Place, SecondStage};
use chancery_core::internal::vectors::max_norm;

/// With their decision, and the size of their sample.
type StartsAt = (Vec<f64>, usize, Arc<Starts>);

pub(crate) struct Subproblem<'a> {
    pub stage: &'a SecondStage,
    pub template: Program,
    /// The number of first-stage variables.
    pub(super) first_size: usize,
    pub(super) lp: ParametricLp,
    pub(super) is_fixed: bool,
    /// Whether W is random.
    pub(super) has_random_entries: bool,
    pub(super) blocks: Option<Blocks>,
    pub(super) terms: Option<Terms<'a>>,
    pub(super) random: Vec<&'a Coefficient>,
    /// The entries of T and of the shift that are not random.
    technology: Vec<(usize, usize, f64)>,
    shifts: Vec<f64>,
    /// The size of each column of T.
    column_sizes: Vec<(usize, f64)>,
    elastic: OnceLock<Result<(ParametricLp, Option<Blocks>), Error>>,
    /// The first vertex found, so that only one solve starts cold.
    pub(super) start: OnceLock<Vertex>,
    pub(super) last_starts: Mutex<Option<StartsAt>>,
    is_complete: OnceLock<bool>,
}

impl<'a> Subproblem<'a> {
    pub fn new(stage: &'a SecondStage, first_size: usize) -> Result<Self, Error> {
        let template = stage.template();
        let (mut random, mut technology, mut shifts) =
            (Vec::new(), Vec::new(), vec![0.0; stage.rows.len()]);
        for coefficient in &stage.coefficients {
            match coefficient.place {
                _ if coefficient.is_random() => random.push(coefficient),
                Place::Technology(i, j) => technology.push((i, j, coefficient.affine.constant)),
                Place::Shift(i) => shifts[i] = coefficient.affine.constant,
                _ => {}
            }
        }
        let mut column_sizes = BTreeMap::new();
        for coefficient in &stage.coefficients {
            if let Place::Technology(_, j) = coefficient.place {
                *column_sizes.entry(j).or_default() += coefficient
                    .affine
                    .slope
                    .iter()
                    .fold(coefficient.affine.constant.abs(), |size, term| size + term.1.abs());
            }
        }
        let lp = ParametricLp::new(&template)?;
        let blocks = Blocks::new(stage, &template);
        Ok(Self {
            terms: blocks.as_ref().and_then(|blocks| Terms::new(stage, blocks)),
            blocks,
            stage,
            template,
            first_size,
            lp,
            is_fixed: stage.is_fixed(),
            has_random_entries: stage.varies(|place| matches!(place, Place::Recourse(..))),
            random,
            technology,
            shifts,
            column_sizes: column_sizes.into_iter().collect(),
            elastic: OnceLock::new(),
            start: OnceLock::new(),
            last_starts: Mutex::default(),
            is_complete: OnceLock::new(),
        })
    }

    /// Whether its cost is a sum of terms that each deserve their own cuts.
    pub fn has_terms(&self) -> bool {
        self.terms.is_some()
    }

    /// The part of the shifts that is the same for all outcomes.
    pub fn fixed_shifts(&self, x: &[f64]) -> Vec<f64> {
        let mut fixed = self.shifts.clone();
        self.technology.iter().for_each(|&(i, j, a)| fixed[i] -= a * x[j]);
        fixed
    }

    /// Whether it is proved that any shifts of the rows have a recourse.
    pub fn has_complete_recourse(&self, deadline: &Deadline) -> bool {
        *self.is_complete.get_or_init(|| {
            !self.has_random_entries && is_complete(&self.template, deadline) == Ok(true)
        })
    }

    /// The program that may miss each row, at a cost of one for each unit, and its blocks.
    pub(super) fn elastic(&self) -> Result<&(ParametricLp, Option<Blocks>), Error> {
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
            let blocks = Blocks::new(self.stage, &program).map(Blocks::with_fixed_costs);
            Ok((ParametricLp::new(&program)?, blocks))
        };
        self.elastic.get_or_init(build).as_ref().map_err(Error::clone)
    }

    /// The cut through `value` at `x`, given the duals and the slope from T's random entries.
    pub(super) fn cut_through(
        &self,
        x: &[f64],
        value: f64,
        duals: &[f64],
        mut slope: Vec<f64>,
    ) -> DenseAffine {
        self.technology.iter().for_each(|&(i, j, a)| slope[j] -= a * duals[i]);
        let largest = max_norm(duals);
        drop_rounding_errors(
            &mut slope,
            self.column_sizes.iter().map(|(j, size)| (*j, size * largest)),
        );
        DenseAffine::through(x, value, slope)
    }

    /// An element that enters only the shifts, and can raise what these duals sum without limit.
    pub(super) fn unbounded_element(&self, duals: &[f64]) -> Option<String> {
        let uncertainty = &self.stage.uncertainty;
        if !uncertainty.derived.is_empty() || self.has_random_entries {
            return None;
        }
        let mut rates = vec![(0.0, 0.0); uncertainty.size()];
        for (coefficient, &(at, a)) in self.random.iter().flat_map(|coefficient| {
            coefficient.affine.slope.iter().map(move |term| (coefficient, term))
        }) {
            match coefficient.place {
                Place::Shift(i) => rates[at] = (rates[at].0 + duals[i] * a, rates[at].1 + a.abs()),
                Place::Technology(..) => rates[at].1 = f64::INFINITY,
                _ => {}
            }
        }
        let elements = uncertainty
            .laws
            .iter()
            .flat_map(|law| (0..law.size()).map(move |element| (law, element)));
        let is_unbounded = |((law, element), &(rate, size)): ((&Law, usize), &(f64, f64))| {
            rate.abs() > 1e-6 * size
                && law.has_density()
                && law.support(element)[usize::from(rate > 0.0)].is_infinite()
        };
        elements.zip(&rates).position(is_unbounded).map(|at| uncertainty.names[at].clone())
    }

    pub(super) fn add_random_slope(
        &self,
        outcome: &[f64],
        duals: &[f64],
        weight: f64,
        slope: &mut [f64],
    ) {
        for coefficient in &self.random {
            if let Place::Technology(i, j) = coefficient.place {
                slope[j] -= weight * duals[i] * coefficient.value(outcome);
            }
        }
    }
}
