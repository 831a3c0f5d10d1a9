//! The simplex method, with each of its claims checked.

use crate::clp::{Algorithm, Basis, Claim, Clp};
use crate::program::{Error, Optimum, Outcome, Program};

/// How far an accepted solution may miss a limit or a sign, relative to the numbers involved.
const SLACK: f64 = 1e-8;

/// Solves a sequence of programs. Each starts from the last one's basis, if it has the same
/// columns and no fewer rows.
#[derive(Clone, Debug, Default)]
pub struct Simplex {
    basis: Option<Basis>,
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
    /// Solves by the simplex method, or by the interior-point method if that fails.
    ///
    /// # Errors
    /// If the program holds a NaN or an unknown column, or no method gives a verified answer.
    pub fn solve(&mut self, program: &Program) -> Result<Outcome, Error> {
        if !program.check()? {
            return Ok(Outcome::Infeasible);
        }
        // Clp's tolerances are absolute, so the costs are brought near one.
        let largest_cost =
            program.columns().iter().fold(0.0, |most, column| column.cost.abs().max(most));
        let cost_scale =
            if largest_cost > 1e-200 { (-largest_cost.log2().round()).exp2() } else { 1.0 };
        let mut clp = Clp::load(program, cost_scale)?;
        if let Some(basis) = self.basis.take() {
            clp.start_from(&basis);
        }
        let mut claims = Vec::new();
        for (algorithm, scaled, afresh) in [
            (Algorithm::Dual, true, false),
            (Algorithm::Primal, false, false),
            (Algorithm::Primal, true, true),
            (Algorithm::Dual, false, true),
        ] {
            if afresh {
                clp = Clp::load(program, cost_scale)?;
            }
            let claim = clp.solve(algorithm, scaled);
            let (x, duals) = clp.solution();
            let duals = duals.iter().map(|dual| dual / cost_scale).collect();
            let optimum = Optimum { objective: program.cost(&x), x, duals };
            if claim == Claim::Optimal && !afresh && is_adrift(program, &optimum.x) {
                continue;
            }
            if claim == Claim::Optimal && is_optimal(program, &optimum, largest_cost) {
                self.basis = Some(clp.basis());
                return Ok(Outcome::Optimal(optimum));
            }
            claims.push(claim);
        }
        // Clp confuses the two ways to have no optimum, so each is settled by a program of its own.
        if largest_cost == 0.0 {
            if claims.contains(&Claim::Infeasible) && !claims.contains(&Claim::Optimal) {
                return Ok(Outcome::Infeasible);
            }
        } else if program.without_cost().solve()? == Outcome::Infeasible {
            return Ok(Outcome::Infeasible);
        } else if descent_ray(program)?.is_some() {
            return Ok(Outcome::Unbounded);
        }
        match program.solve_by_interior_point()? {
            Outcome::Unbounded => Err(Error::Numerical),
            outcome => Ok(outcome),
        }
    }
}

/// The dual simplex gives unbounded columns a made-up bound of 1e10, and may leave a costless one
/// there. That is optimal, but its rounding errors are those of so large a number.
fn is_adrift(program: &Program, x: &[f64]) -> bool {
    let limits = program.columns().iter().map(|column| [column.lower, column.upper]);
    let limits = limits.chain(program.rows().iter().map(|row| [row.lower, row.upper])).flatten();
    let largest =
        limits.filter(|limit| limit.is_finite()).fold(1.0, |most, limit| limit.abs().max(most));
    x.iter().any(|x| x.abs() > (1e3 * largest).max(1e7))
}

/// Checks the Kuhn–Tucker conditions in the program's own units.
fn is_optimal(program: &Program, Optimum { x, duals, .. }: &Optimum, largest_cost: f64) -> bool {
    // A price may only press on a limit that the value has reached.
    let holds = |value: f64, lower: f64, upper: f64, size: f64, price: f64, noise: f64| {
        let slack = SLACK * size.max(1.0);
        (lower - slack..=upper + slack).contains(&value)
            && (price <= noise || value <= lower + slack)
            && (price >= -noise || value >= upper - slack)
    };
    let rows_hold = program.rows().iter().zip(duals).all(|(row, &dual)| {
        let size = row.entries.iter().map(|&(column, a)| (a * x[column]).abs()).sum();
        let largest = row.entries.iter().fold(0.0, |most, entry| entry.1.abs().max(most));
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

/// A direction along which the cost falls, and which no bound or row ever stops.
pub fn descent_ray(program: &Program) -> Result<Option<Vec<f64>>, Error> {
    if program.columns().iter().all(|column| column.lower.is_finite() && column.upper.is_finite()) {
        return Ok(None);
    }
    let open = |limit: f64, reach: f64| if limit.is_finite() { 0.0 } else { reach };
    let mut directions = Program::default();
    for column in program.columns() {
        directions.column(column.cost, open(column.lower, -1.0), open(column.upper, 1.0));
    }
    for row in program.rows() {
        directions.row(
            row.entries.iter().copied(),
            open(row.lower, row.lower),
            open(row.upper, row.upper),
        );
    }
    let Outcome::Optimal(ray) = directions.solve()? else { return Err(Error::Numerical) };
    let size: f64 =
        program.columns().iter().zip(&ray.x).map(|(column, x)| (column.cost * x).abs()).sum();
    Ok((ray.objective < -SLACK * size && ray.x.iter().any(|x| x.abs() > 0.5)).then_some(ray.x))
}

/// A descent ray that moves as few columns as it can, for people to read. Its largest step is one.
pub fn plainest_ray(program: &Program) -> Option<Vec<f64>> {
    let mut directions = Program::default();
    let open = |limit: f64| if limit.is_finite() { 0.0 } else { limit };
    for column in program.columns() {
        directions.column(1.0, 0.0, open(column.upper));
        directions.column(1.0, 0.0, -open(column.lower));
    }
    let both = |(j, a): (usize, f64)| [(2 * j, a), (2 * j + 1, -a)];
    for row in program.rows() {
        directions.row(
            row.entries.iter().copied().flat_map(both),
            open(row.lower),
            open(row.upper),
        );
    }
    let costs = || program.columns().iter().map(|column| column.cost);
    let largest = costs().fold(0.0, |most, cost| cost.abs().max(most));
    directions.row(costs().map(|cost| cost / largest).enumerate().flat_map(both), -1.0, -1.0);
    let Ok(Outcome::Optimal(ray)) = directions.solve() else { return None };
    let longest = ray.x.iter().copied().fold(0.0, f64::max);
    let step = |pair: &[f64]| Some((pair[0] - pair[1]) / longest).filter(|step| step.abs() > 1e-12);
    Some(ray.x.chunks(2).map(|pair| step(pair).unwrap_or(0.0)).collect())
}
