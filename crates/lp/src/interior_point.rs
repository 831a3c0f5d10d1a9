//! The same programs in Clarabel's form: Ax + s = b, with each s zero or not negative.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

use crate::program::{Error, Optimum, Outcome, Program};

#[derive(Default)]
struct ConeRows {
    row_indices: Vec<usize>,
    column_indices: Vec<usize>,
    values: Vec<f64>,
    limits: Vec<f64>,
    cones: Vec<SupportedConeT<f64>>,
    /// The program's row behind each, if any, and the sign with which it is written.
    sources: Vec<(Option<usize>, f64)>,
}

impl ConeRows {
    fn add(&mut self, source: Option<usize>, entries: &[(usize, f64)], lower: f64, upper: f64) {
        let is_equality = lower == upper;
        for (sign, limit) in
            [(1.0, upper), (-1.0, lower)].into_iter().take(if is_equality { 1 } else { 2 })
        {
            if limit.is_finite() {
                self.row_indices.extend(entries.iter().map(|_| self.limits.len()));
                self.column_indices.extend(entries.iter().map(|entry| entry.0));
                self.values.extend(entries.iter().map(|entry| sign * entry.1));
                self.limits.push(sign * limit);
                self.cones.push(if is_equality {
                    SupportedConeT::ZeroConeT(1)
                } else {
                    SupportedConeT::NonnegativeConeT(1)
                });
                self.sources.push((source, sign));
            }
        }
    }
}

impl Program {
    /// Solves by Clarabel's interior-point method, to about eight digits.
    ///
    /// # Errors
    /// If the program holds a NaN or an unknown column, or the method does not converge.
    pub fn solve_by_interior_point(&self) -> Result<Outcome, Error> {
        if !self.check()? {
            return Ok(Outcome::Infeasible);
        }
        let mut rows = ConeRows::default();
        for (index, row) in self.rows().iter().enumerate() {
            rows.add(Some(index), &row.entries, row.lower, row.upper);
        }
        for (index, column) in self.columns().iter().enumerate() {
            rows.add(None, &[(index, 1.0)], column.lower, column.upper);
        }
        // Clarabel panics on an empty program, so one more column is held at zero.
        let spare = self.columns().len();
        rows.add(None, &[(spare, 1.0)], 0.0, 0.0);
        let costs: Vec<f64> =
            self.columns().iter().map(|column| column.cost).chain([0.0]).collect();
        let matrix = CscMatrix::new_from_triplets(
            rows.limits.len(),
            costs.len(),
            rows.row_indices,
            rows.column_indices,
            rows.values,
        );
        let settings = DefaultSettings { verbose: false, ..DefaultSettings::default() };
        let quadratic = CscMatrix::zeros((costs.len(), costs.len()));
        let mut solver =
            DefaultSolver::new(&quadratic, &costs, &matrix, &rows.limits, &rows.cones, settings)
                .map_err(|_| Error::Numerical)?;
        solver.solve();
        match solver.solution.status {
            SolverStatus::Solved => {
                let mut duals = vec![0.0; self.rows().len()];
                for (&(source, sign), z) in rows.sources.iter().zip(&solver.solution.z) {
                    if let Some(row) = source {
                        duals[row] -= sign * z;
                    }
                }
                let x = solver.solution.x[..spare].to_vec();
                Ok(Outcome::Optimal(Optimum { objective: self.cost(&x), x, duals }))
            }
            SolverStatus::PrimalInfeasible => Ok(Outcome::Infeasible),
            // A ray proves nothing until some point is feasible.
            SolverStatus::DualInfeasible if costs.iter().any(|&cost| cost != 0.0) => {
                match self.without_cost().solve_by_interior_point()? {
                    Outcome::Infeasible => Ok(Outcome::Infeasible),
                    _ => Ok(Outcome::Unbounded),
                }
            }
            _ => Err(Error::Numerical),
        }
    }
}
