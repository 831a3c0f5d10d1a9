//! The units in which a problem is solved. The methods' tolerances suit numbers near one, so each
//! variable, constraint and the cost is measured in a power of two near its own size. That rounds
//! nothing, and makes the answer the same in whatever units the problem was stated. A whole variable
//! keeps its own unit.

mod function;
mod magnitudes;
mod sizes;

use std::ops::{ControlFlow, RangeInclusive};
use std::sync::Arc;

use chancery_core::internal::Affine;
use chancery_lp::Program;

use crate::conic::Conic;
use crate::observer::{Iterate, Observer};
use crate::problem::{Hint, Objective, Problem, Requirement};
use crate::settings::{Method, Settings};
use crate::solution::Solution;
use crate::term::{Sum, Term};
use chancery_core::internal::vectors::max_norm;
use function::{Rescaled, times};
use magnitudes::logarithm;

/// Sizes between these powers of two are left as they are, since every method copes with them.
const ORDINARY: RangeInclusive<f64> = -5.0..=14.0;

/// A gap is measured against no less than this share of the cost's smallest term at typical sizes.
const LEAST_SCALE: f64 = 1e-3;

/// What one of each rescaled quantity is in the problem's own terms.
#[derive(Clone, Debug, PartialEq)]
pub struct Units {
    /// Of each variable.
    pub variables: Vec<f64>,
    /// Of the cost.
    pub cost: f64,
    /// The least that a gap is measured against, in the unit of cost.
    pub least_scale: f64,
    constraints: Vec<f64>,
}

impl Problem {
    /// The units that suit the problem's numbers.
    #[doc(hidden)]
    pub fn units(&self) -> Units {
        Units::new(self, &self.sizes(self.magnitudes(), 1.0), [])
    }
}

impl Units {
    /// The power of two in which to measure something of this size. It is one for an ordinary size.
    pub fn unit_for(size: f64) -> f64 {
        let size = logarithm(size).filter(|size| !ORDINARY.contains(size));
        size.map_or(1.0, |size| size.round().clamp(-300.0, 300.0).exp2())
    }

    /// For variables of these sizes. `later_costs` are the sizes of a second stage's terms of cost.
    pub fn new(
        problem: &Problem,
        sizes: &[f64],
        later_costs: impl IntoIterator<Item = f64>,
    ) -> Self {
        let variables: Vec<f64> = (sizes.iter().zip(problem.linear.columns()))
            .map(|(&size, column)| if column.is_integer { 1.0 } else { Self::unit_for(size) })
            .collect();
        let steepest =
            |entries: &[(usize, f64)]| max_norm(entries.iter().map(|&(j, a)| a * variables[j]));
        let variations =
            |sum: &Sum| Vec::from_iter(sum.terms.iter().map(|term| problem.variation(term, sizes)));
        let unit = |requirement: &Requirement| match requirement {
            Requirement::Row(row) => Self::unit_for(steepest(&problem.linear.rows()[*row].entries)),
            Requirement::AtLeast(sum, level) => {
                let plain = steepest(&sum.linear).max((level - sum.constant).abs());
                Self::unit_for(if plain > 0.0 { plain } else { max_norm(variations(sum)) })
            }
            Requirement::Chance(..) => 1.0,
        };
        let constraints = problem.requirements.iter().map(unit).collect();
        let mut terms = Vec::from_iter(later_costs);
        if let Objective::Cost(cost) = &problem.objective {
            terms.extend(cost.linear.iter().map(|&(j, a)| (a * sizes[j]).abs()));
            terms.extend(variations(cost));
        }
        terms.retain(|term| term.is_normal());
        terms.sort_unstable_by(f64::total_cmp);
        let cost =
            terms.get(terms.len().saturating_sub(1) / 2).map_or(1.0, |&term| Self::unit_for(term));
        // A guess of the sizes may be far too large, so it never makes the tolerance looser.
        let least_scale = terms.first().map_or(1.0, |least| (LEAST_SCALE * least).min(1.0)) / cost;
        Self { variables, cost, least_scale, constraints }
    }

    /// The same with the whole of the smallest term as the least scale.
    #[must_use]
    pub fn lenient(&self) -> Self {
        Self { least_scale: (self.least_scale / LEAST_SCALE).min(1.0 / self.cost), ..self.clone() }
    }

    /// The problem's own units, with the same least scale.
    #[must_use]
    pub fn as_stated(&self) -> Self {
        Self {
            variables: vec![1.0; self.variables.len()],
            cost: 1.0,
            least_scale: self.least_scale * self.cost,
            constraints: vec![1.0; self.constraints.len()],
        }
    }

    fn entries(&self, entries: &[(usize, f64)], unit: f64) -> Vec<(usize, f64)> {
        entries.iter().map(|&(j, a)| (j, a * self.variables[j] / unit)).collect()
    }

    fn affine(&self, affine: &Affine, unit: f64) -> Affine {
        Affine { constant: affine.constant / unit, slope: self.entries(&affine.slope, unit) }
    }

    /// The cone with numbers near one, and what that takes out of it.
    fn conic(&self, conic: &Conic) -> (f64, Conic) {
        let size = |affine: &Affine| {
            let Affine { constant, slope: entries } = self.affine(affine, 1.0);
            max_norm(entries.iter().map(|entry| entry.1).chain([constant]))
        };
        match conic {
            Conic::Norm(items) => {
                let unit = Self::unit_for(max_norm(items.iter().map(size)));
                (unit, Conic::Norm(items.iter().map(|item| self.affine(item, unit)).collect()))
            }
            Conic::Ratio(above, below) => {
                let [a, b] = [above, below].map(|part| Self::unit_for(size(part)));
                (a * a / b, Conic::Ratio(self.affine(above, a), self.affine(below, b)))
            }
        }
    }

    fn term(&self, term: &Term, unit: f64) -> Term {
        let units: Arc<[f64]> = term.variables.iter().map(|&j| self.variables[j]).collect();
        let mut term = term.clone();
        term.conic = term.conic.map(|conic| {
            let (factor, own) = self.conic(&conic.1);
            Arc::new((conic.0 * factor / unit, own))
        });
        if unit != 1.0 || units.iter().any(|&unit| unit != 1.0) {
            term.function = Arc::new(Rescaled { function: term.function, units, unit });
        }
        term
    }

    fn sum(&self, sum: &Sum, unit: f64) -> Sum {
        Sum {
            constant: sum.constant / unit,
            linear: self.entries(&sum.linear, unit),
            terms: sum.terms.iter().map(|term| self.term(term, unit)).collect(),
        }
    }

    /// The problem in these units.
    pub fn rescaled(&self, problem: &Problem) -> Problem {
        let mut linear = Program::default();
        for (column, unit) in problem.linear.columns().iter().zip(&self.variables) {
            linear.column(0.0, column.lower / unit, column.upper / unit);
        }
        problem.linear.integers().for_each(|j| linear.make_integer(j));
        let factors = |terms: &[Term]| terms.iter().map(|term| self.term(term, 1.0)).collect();
        let requirement = |(requirement, &unit): (&Requirement, &f64)| match requirement {
            Requirement::Row(row) => {
                let row = &problem.linear.rows()[*row];
                let entries = self.entries(&row.entries, unit);
                Requirement::Row(linear.row(entries, row.lower / unit, row.upper / unit))
            }
            Requirement::AtLeast(sum, level) => {
                Requirement::AtLeast(self.sum(sum, unit), level / unit)
            }
            Requirement::Chance(terms, level) => Requirement::Chance(factors(terms), *level),
        };
        let requirements = problem.requirements.iter().zip(&self.constraints).map(requirement);
        let hint = |&(j, hint): &(usize, Hint)| match hint {
            Hint::Near(value) => (j, Hint::Near(value / self.variables[j])),
            Hint::AtLeast(value) => (j, Hint::AtLeast(value / self.variables[j])),
            Hint::Guess(value) => (j, Hint::Guess(value / self.variables[j])),
        };
        let fraction = |[above, below]: &[Affine; 2]| {
            let Affine { constant, slope: entries } = self.affine(below, 1.0);
            let unit =
                Self::unit_for(max_norm(entries.iter().map(|entry| entry.1).chain([constant])));
            [self.affine(above, unit * self.cost), self.affine(below, unit)]
        };
        Problem {
            requirements: requirements.collect(),
            linear,
            objective: match &problem.objective {
                Objective::Cost(cost) => Objective::Cost(self.sum(cost, self.cost)),
                Objective::Probability(terms) => Objective::Probability(factors(terms)),
            },
            hints: problem.hints.iter().map(hint).collect(),
            is_optional: problem.is_optional,
            lower_bound: problem.lower_bound.map(|cost| cost / self.cost),
            resumption: problem
                .resumption
                .iter()
                .zip(&self.variables)
                .map(|(x, u)| x / u)
                .collect(),
            fraction: problem.fraction.as_ref().map(fraction),
            least_scale: self.least_scale,
            ..Problem::new()
        }
    }

    fn restore_point(&self, x: &mut [f64]) {
        x.iter_mut().zip(&self.variables).for_each(|(x, unit)| *x *= unit);
    }

    /// Settings for the rescaled problem, whose observer still sees the problem's own units.
    pub fn settings(&self, given: &Settings) -> Settings {
        let mut settings = given.clone();
        let Some(observer) = given.observer.clone() else { return settings };
        let (units, is_penalty) = (self.clone(), given.method == Method::Penalty);
        let restore = move |own: &Iterate| -> ControlFlow<()> {
            let mut iterate = own.clone();
            units.restore_point(&mut iterate.x);
            iterate
                .objective
                .iter_mut()
                .chain(&mut iterate.best)
                .chain(&mut iterate.bound)
                .for_each(|cost| *cost *= units.cost);
            iterate.weight =
                own.weight.map(|r| if is_penalty { r / units.cost } else { r * units.cost });
            observer.tell(&iterate)
        };
        settings.observer = Some(Observer::new(restore));
        settings
    }

    /// Turns a solution of the rescaled problem into one of the problem itself.
    pub fn restore(&self, solution: &mut Solution) {
        self.restore_point(&mut solution.x);
        let costs = solution.objective.iter_mut().chain(&mut solution.bound);
        let costs = costs.chain([&mut solution.objective_error, &mut solution.gap_scale]);
        costs.for_each(|cost| *cost *= self.cost);
        for (constraint, unit) in solution.constraints.iter_mut().zip(&self.constraints) {
            constraint.value = times(constraint.value, *unit);
            constraint.multiplier = constraint.multiplier.map(|price| price * self.cost / unit);
        }
        if let Some(ray) = &mut solution.ray {
            self.restore_point(ray);
            let longest = max_norm(ray.iter().copied());
            ray.iter_mut().for_each(|step| *step /= longest);
        }
        solution.units.clone_from(&self.variables);
    }
}
