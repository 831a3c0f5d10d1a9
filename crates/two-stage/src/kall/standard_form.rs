//! A second stage in Kall's standard form, My = b − Ax with y ≥ 0, so that his formulas give its cost.

use chancery_core::internal::Limits;
use chancery_core::internal::vectors::max_norm;
use chancery_lp::Program;

use super::expectation::Expectation;
use super::recourse::Recourse;
use crate::cut::{DenseAffine, drop_rounding_errors};
use crate::oracle::Subproblem;
use crate::scenarios::Scenarios;
use crate::second_stage::Place;

/// The formulas are dense, and hold A, b and c for every scenario. These limit the rows and columns
/// of M, and the scenarios times the numbers that each takes.
const MAX_LINES: usize = 300;
const MAX_NUMBERS: usize = 50_000_000;

/// M⁺ mixes all entries and all costs, so it loses the small ones where they differ by more.
const MAX_SPREAD: f64 = 1e5;

/// ψ on a set of scenarios.
pub(crate) struct Formulas {
    expectation: Expectation,
    /// What the first stage and the origins of the recourse variables add to the cost.
    constant: f64,
    /// For each variable, the size of the terms of its slope.
    sizes: Vec<f64>,
}

#[derive(Default)]
struct StandardForm {
    /// Each with its entries and its cost.
    columns: Vec<(Vec<(usize, f64)>, f64)>,
    /// b at a shift of zero. The rows for upper bounds come last.
    right_side: Vec<f64>,
    constant: f64,
}

impl StandardForm {
    fn new(program: &Program) -> Self {
        let mut this = Self { right_side: vec![0.0; program.rows().len()], ..Self::default() };
        let mut columns = vec![Vec::new(); program.columns().len()];
        for (i, row) in program.rows().iter().enumerate() {
            row.entries.iter().for_each(|&(j, a)| columns[j].push((i, a)));
            this.add(vec![(i, -1.0)], 0.0, Limits::new(row.lower, row.upper));
        }
        for (entries, own) in columns.into_iter().zip(program.columns()) {
            this.add(entries, own.cost, Limits::new(own.lower, own.upper));
        }
        this
    }

    /// Measures a variable from one of its bounds, or both ways from zero.
    fn add(&mut self, mut entries: Vec<(usize, f64)>, cost: f64, Limits { lower, upper }: Limits) {
        let origin = [lower, upper].into_iter().find(|end| end.is_finite()).unwrap_or(0.0);
        entries.iter().for_each(|&(i, a)| self.right_side[i] -= a * origin);
        self.constant += cost * origin;
        if lower.is_infinite() {
            self.columns.push((entries.iter().map(|&(i, a)| (i, -a)).collect(), -cost));
        }
        if upper != origin {
            if upper.is_finite() {
                let row = (self.right_side.len(), 1.0);
                self.right_side.push(upper - lower);
                self.columns.push((vec![row], 0.0));
                entries.push(row);
            }
            self.columns.push((entries, cost));
        }
    }
}

fn spread(values: impl Iterator<Item = f64> + Clone) -> f64 {
    max_norm(values.clone())
        / values.map(f64::abs).filter(|size| *size > 0.0).fold(f64::MAX, f64::min)
}

impl Formulas {
    /// Or else why they do not apply.
    pub fn new(
        subproblem: &Subproblem,
        cost: &DenseAffine,
        scenarios: &Scenarios,
    ) -> Result<Self, &'static str> {
        let (stage, variables) = (subproblem.stage, cost.slope.len());
        if !stage.is_fixed() {
            return Err("q or M is random");
        }
        let StandardForm { columns, right_side, constant } =
            StandardForm::new(&subproblem.template);
        let rows = right_side.len();
        let each = (rows + 1) * (variables + 1) + rows * columns.len() / 4;
        if rows.max(columns.len()) > MAX_LINES || scenarios.count.saturating_mul(each) > MAX_NUMBERS
        {
            return Err("the problem is too large for dense matrices");
        }
        let entries = columns.iter().flat_map(|column| &column.0).map(|entry| entry.1);
        if spread(entries).max(spread(columns.iter().map(|column| column.1))) > MAX_SPREAD {
            return Err("the numbers of q or M differ too much in size");
        }
        let mut matrix = vec![vec![0.0; columns.len()]; rows];
        for (j, column) in columns.iter().enumerate() {
            column.0.iter().for_each(|&(i, a)| matrix[i][j] = a);
        }
        let costs = Vec::from_iter(columns.iter().map(|column| column.1));
        let mut sizes = Vec::from_iter(cost.slope.iter().map(|a| a.abs()));
        let (largest, recourse) = (max_norm(&costs), Recourse::new(matrix, costs));
        let outcomes = scenarios.iter().map(|(outcome, weight)| {
            let mut numbers = [&vec![0.0; rows * variables], &right_side, &cost.slope]
                .map(|own| &own[..])
                .concat();
            for coefficient in &stage.coefficients {
                let value = coefficient.value(&outcome);
                match coefficient.place {
                    Place::Technology(i, j) => {
                        numbers[i * variables + j] = value;
                        sizes[j] += weight * largest * value.abs();
                    }
                    Place::Shift(i) => numbers[rows * variables + i] += value,
                    _ => {}
                }
            }
            (numbers, weight)
        });
        let recourse = recourse.map_err(|_| "M has no vertices to maximize over")?;
        let expectation = Expectation::listed(recourse, outcomes.collect(), variables);
        Ok(Self { expectation, constant: constant + cost.constant, sizes })
    }

    /// The tangent of ψ. Nothing if some scenario has no recourse.
    pub fn tangent(&self, x: &[f64]) -> Option<DenseAffine> {
        let mut mean = self.expectation.at(x).ok()?;
        drop_rounding_errors(
            &mut mean.gradient,
            self.sizes.iter().map(|size| 100.0 * size).enumerate(),
        );
        Some(DenseAffine::through(x, self.constant + mean.value, mean.gradient))
    }
}
