//! The simplex method, with each of its claims checked.

use chancery_core::internal::{Deadline, Limits};

use crate::clp::{Algorithm, Answer, Basis, Clp, ClpStatus};
use crate::duality::DualityGap;
use crate::interior_point::ConicPart;
use crate::parametric::LastBasis;
use crate::program::{Column, Error, Optimum, Outcome, Program};
use chancery_core::internal::vectors::max_norm;

/// How far an accepted solution may miss a limit or a sign, relative to the numbers involved.
const SLACK: f64 = 1e-8;

/// Clp overlooks a reduced cost below 1e-10 of the unit that it sees the costs in. One below this
/// share gets another run, in a smaller unit.
const BELOW_TOLERANCE: f64 = 1e-7;

/// Clp stops on larger costs.
const LARGEST_COST: f64 = 1e22;

/// Solves a sequence of programs. Each starts from the last one's basis, if it has the same
/// columns and no fewer rows.
#[derive(Clone, Debug, Default)]
pub struct Simplex {
    basis: Option<Basis>,
    /// That of our own simplex method, if it is to be tried before Clp.
    own_basis: Option<LastBasis>,
    deadline: Deadline,
}

impl Program {
    /// Solves by the simplex method from a cold start.
    ///
    /// # Errors
    /// As for [`Simplex::solve`].
    pub fn solve(&self) -> Result<Outcome, Error> {
        Simplex::default().solve(self)
    }
}

impl Simplex {
    /// One that gives up with [`Error::Deadline`] once the deadline has passed.
    #[doc(hidden)]
    pub fn until(deadline: &Deadline) -> Self {
        Self { deadline: deadline.clone(), ..Self::default() }
    }

    /// The same, but it tries our own simplex method first. That has almost no set-up, and keeps its
    /// basis when rows go.
    #[doc(hidden)]
    pub fn own_first(deadline: &Deadline) -> Self {
        Self { own_basis: Some(LastBasis::default()), ..Self::until(deadline) }
    }

    /// Starts the next solve at a point of a program whose columns and rows that one has too.
    #[doc(hidden)]
    pub fn start_at(&mut self, program: &Program, x: &[f64]) {
        self.own_basis = Some(LastBasis::at(program, x));
    }

    /// Solves by the simplex method, or by the interior-point method if that fails.
    ///
    /// # Errors
    /// If the program holds a NaN or an unknown column, or no method gives a verified answer.
    pub fn solve(&mut self, program: &Program) -> Result<Outcome, Error> {
        if !program.check()? {
            return Ok(Outcome::Infeasible);
        }
        let largest_cost = max_norm(program.columns().iter().map(|column| column.cost));
        let own = self.own_basis.as_mut().and_then(|own| own.solve(program, &self.deadline));
        if let Some(optimum) = own.and_then(|[x, duals]| verified(program, x, duals)) {
            return Ok(Outcome::Optimal(optimum));
        }
        let mut clp = self.load(program, largest_cost)?;
        let mut statuses = Vec::new();
        for (algorithm, scaled, afresh) in [
            (Algorithm::Dual, true, false),
            (Algorithm::Primal, false, false),
            (Algorithm::Primal, true, true),
            (Algorithm::Dual, false, true),
        ] {
            if afresh {
                clp = self.load(program, largest_cost)?;
            }
            let answer = clp.solve(algorithm, scaled, &self.deadline)?;
            if answer.status == ClpStatus::Optimal
                && !afresh
                && is_at_artificial_bound(program, &answer.x)
            {
                continue;
            }
            if is_optimal(program, &answer, largest_cost) {
                return self.refined(program, answer, largest_cost);
            }
            statuses.push(answer.status);
        }
        // Clp confuses the two ways to have no optimum, so each is decided by a program of its own.
        if largest_cost == 0.0 {
            if statuses.contains(&ClpStatus::Infeasible) && !statuses.contains(&ClpStatus::Optimal)
            {
                return Ok(Outcome::Infeasible);
            }
        } else if Self::until(&self.deadline).solve(&program.without_cost())? == Outcome::Infeasible
        {
            return Ok(Outcome::Infeasible);
        } else if program.descent_ray(&self.deadline)?.is_some() {
            return Ok(Outcome::Unbounded);
        }
        match ConicPart::default().solve(program, &self.deadline)? {
            Outcome::Unbounded => Err(Error::Numerical),
            outcome => Ok(outcome),
        }
    }

    /// Clp's tolerances are absolute, so it sees the costs in a `unit` that brings them near one.
    fn load(&mut self, program: &Program, unit: f64) -> Result<Clp, Error> {
        if self.deadline.has_passed() {
            return Err(Error::Deadline);
        }
        let cost_scale = if unit > 1e-200 { (-unit.log2().round()).exp2() } else { 1.0 };
        let mut clp = Clp::load(program, cost_scale)?;
        self.basis.take().map_or(Ok(()), |basis| clp.start_from(&basis))?;
        Ok(clp)
    }

    /// Goes on from an answer in ever smaller units of cost, until its duals overlook no gain.
    fn refined(
        &mut self,
        program: &Program,
        mut answer: Answer,
        largest_cost: f64,
    ) -> Result<Outcome, Error> {
        let mut found = DualityGap::new(program, &answer.x, &answer.duals);
        let mut unit = largest_cost;
        while found.dual_infeasibility > 0.0 && found.dual_infeasibility < BELOW_TOLERANCE * unit {
            if unit * LARGEST_COST <= largest_cost {
                break;
            }
            unit = (1e3 * found.dual_infeasibility).max(largest_cost / LARGEST_COST);
            self.basis = Some(answer.basis.clone());
            let next = self.load(program, unit)?.solve(Algorithm::Primal, false, &self.deadline)?;
            if !is_optimal(program, &next, largest_cost) || is_at_artificial_bound(program, &next.x)
            {
                if found.gap.is_infinite() && program.descent_ray(&self.deadline)?.is_some() {
                    return Ok(Outcome::Unbounded);
                }
                break;
            }
            (found, answer) = (DualityGap::new(program, &next.x, &next.duals), next);
        }
        let (Answer { x, duals, basis, .. }, gap) = (answer, found.gap);
        self.basis = Some(basis);
        let objective = program.cost(&x);
        Ok(Outcome::Optimal(Optimum { objective, bound: objective - gap, x, duals }))
    }
}

/// The dual simplex gives unbounded columns a made-up bound of 1e10, and may leave a costless one
/// there. That is optimal, but its rounding errors are those of so large a number.
fn is_at_artificial_bound(program: &Program, x: &[f64]) -> bool {
    let limits = program.columns().iter().map(|column| [column.lower, column.upper]);
    let limits = limits.chain(program.rows().iter().map(|row| [row.lower, row.upper])).flatten();
    let largest = max_norm(limits.filter(|limit| limit.is_finite())).max(1.0);
    x.iter().any(|x| x.abs() > (1e3 * largest).max(1e7))
}

/// The optimum that our own method has found, if its duals overlook no gain.
pub(crate) fn verified(program: &Program, x: Vec<f64>, duals: Vec<f64>) -> Option<Optimum> {
    let largest_cost = max_norm(program.columns().iter().map(|column| column.cost));
    let (found, objective) = (DualityGap::new(program, &x, &duals), program.cost(&x));
    (found.dual_infeasibility == 0.0 && holds_kuhn_tucker(program, &x, &duals, largest_cost))
        .then_some(Optimum { objective, bound: objective - found.gap, x, duals })
}

fn is_optimal(program: &Program, answer: &Answer, largest_cost: f64) -> bool {
    answer.status == ClpStatus::Optimal
        && holds_kuhn_tucker(program, &answer.x, &answer.duals, largest_cost)
}

/// Checks the Kuhn–Tucker conditions, as far as the largest cost lets a simplex method see them.
fn holds_kuhn_tucker(program: &Program, x: &[f64], duals: &[f64], largest_cost: f64) -> bool {
    // A price may only press on a limit that the value has reached.
    let holds = |value: f64, lower: f64, upper: f64, size: f64, price: f64, noise: f64| {
        let slack = SLACK * size.max(1.0);
        (lower - slack..=upper + slack).contains(&value)
            && (price <= noise || value <= lower + slack)
            && (price >= -noise || value >= upper - slack)
    };
    let rows_hold = program.rows().iter().zip(duals).all(|(row, &dual)| {
        let size = row.entries.iter().map(|&(column, a)| (a * x[column]).abs()).sum();
        let largest = max_norm(row.entries.iter().map(|entry| entry.1));
        holds(row.value(x), row.lower, row.upper, size, dual * largest, SLACK * largest_cost)
    });
    let mut columns = program.columns().iter().zip(x).zip(program.reduced_costs(duals));
    rows_hold
        && columns.all(|((column, &value), (cost, size))| {
            holds(
                value,
                column.lower,
                column.upper,
                value.abs(),
                cost,
                SLACK * size.max(largest_cost),
            )
        })
}

impl Program {
    /// A direction along which the cost falls, and which no bound or row ever stops.
    #[doc(hidden)]
    pub fn descent_ray(&self, deadline: &Deadline) -> Result<Option<Vec<f64>>, Error> {
        let has_floor = |own: &Column| {
            own.cost == 0.0 || (if own.cost > 0.0 { own.lower } else { own.upper }).is_finite()
        };
        if self.columns().iter().all(has_floor) {
            return Ok(None);
        }
        let mut directions = Program::default();
        for column in self.columns() {
            let Limits { lower, upper } = Limits::new(column.lower, column.upper).recession();
            directions.column(column.cost, lower.max(-1.0), upper.min(1.0));
        }
        for row in self.rows() {
            let Limits { lower, upper } = Limits::new(row.lower, row.upper).recession();
            directions.row(row.entries.iter().copied(), lower, upper);
        }
        let Outcome::Optimal(ray) = Simplex::until(deadline).solve(&directions)? else {
            return Err(Error::Numerical);
        };
        let size: f64 =
            self.columns().iter().zip(&ray.x).map(|(column, x)| (column.cost * x).abs()).sum();
        Ok((ray.objective < -SLACK * size && ray.x.iter().any(|x| x.abs() > 0.5)).then_some(ray.x))
    }

    /// A descent ray that moves as few columns as it can, for people to read. Its largest step is
    /// one.
    #[doc(hidden)]
    pub fn sparsest_ray(&self, deadline: &Deadline) -> Option<Vec<f64>> {
        let mut directions = Program::default();
        for column in self.columns() {
            let Limits { lower, upper } = Limits::new(column.lower, column.upper).recession();
            directions.column(1.0, 0.0, upper);
            directions.column(1.0, 0.0, -lower);
        }
        let both = |(j, a): (usize, f64)| [(2 * j, a), (2 * j + 1, -a)];
        for row in self.rows() {
            let Limits { lower, upper } = Limits::new(row.lower, row.upper).recession();
            directions.row(row.entries.iter().copied().flat_map(both), lower, upper);
        }
        let costs = || self.columns().iter().map(|column| column.cost);
        // The gain along some ray sets the unit, since the largest cost may dwarf it.
        let gain = -self.cost(&self.descent_ray(deadline).ok()??);
        directions.row(
            costs().map(|cost| (cost / gain).clamp(-1e15, 1e15)).enumerate().flat_map(both),
            -1.0,
            -1.0,
        );
        let Ok(Outcome::Optimal(ray)) = Simplex::until(deadline).solve(&directions) else {
            return None;
        };
        let longest = ray.x.iter().copied().fold(0.0, f64::max);
        let step =
            |pair: &[f64]| Some((pair[0] - pair[1]) / longest).filter(|step| step.abs() > 1e-12);
        Some(ray.x.chunks(2).map(|pair| step(pair).unwrap_or(0.0)).collect())
    }
}
