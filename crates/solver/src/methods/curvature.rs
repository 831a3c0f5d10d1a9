//! A positive semidefinite estimate of minus the Hessian of the Lagrangian, piece by piece.

use nalgebra::{DMatrix, DVector};

use crate::gain::{Form, Piece, Tangent};
use crate::task::{Point, Task};

/// An exact piece with at most this many variables is differenced at every step.
const MAX_DIFFERENCED: usize = 40;

/// For each gain, the curvature of each piece.
pub(super) struct Curvatures(Vec<Vec<Curvature>>);

impl Curvatures {
    pub fn new(task: &Task) -> Self {
        Self(
            task.gains
                .iter()
                .map(|gain| gain.pieces.iter().map(Curvature::new).collect())
                .collect(),
        )
    }

    /// Passes on the upper triangle, with each gain's `weight`, in the variables that can move.
    pub fn add_to(
        &mut self,
        task: &Task,
        point: &Point,
        weights: &[f64],
        mut add: impl FnMut(usize, usize, f64),
    ) {
        for (i, (gain, reading)) in task.gains.iter().zip(&point.readings).enumerate() {
            for ((piece, tangent), curvature) in
                gain.pieces.iter().zip(&reading.tangents).zip(&mut self.0[i])
            {
                let matrix = curvature.at(task, piece, tangent);
                let variables = piece.term.variables.iter().copied().enumerate();
                let free: Vec<_> = variables.filter(|&(_, j)| !task.region.is_fixed(j)).collect();
                for &(b, column) in &free {
                    for &(a, row) in free.iter().filter(|(_, row)| *row <= column) {
                        add(row, column, weights[i] * matrix[(a, b)]);
                    }
                }
            }
        }
    }

    pub fn forget_values(&mut self) {
        for curvature in self.0.iter_mut().flatten() {
            if let Curvature::Secants(secants) = curvature {
                secants.last = None;
            }
        }
    }
}

enum Curvature {
    Differences,
    Secants(Secants),
}

impl Curvature {
    fn new(piece: &Piece) -> Self {
        let size = piece.term.variables.len();
        if !piece.is_sampled && size <= MAX_DIFFERENCED {
            return Self::Differences;
        }
        Self::Secants(Secants { matrix: None, last: None })
    }

    fn at(&mut self, task: &Task, piece: &Piece, tangent: &Tangent) -> DMatrix<f64> {
        match self {
            Self::Differences => without_negative_part(differences(task, piece, tangent)),
            Self::Secants(secants) => secants.at(task, piece, tangent),
        }
    }
}

fn differences(task: &Task, piece: &Piece, tangent: &Tangent) -> DMatrix<f64> {
    let size = tangent.at.len();
    let mut matrix = DMatrix::zeros(size, size);
    for (k, &j) in
        piece.term.variables.iter().enumerate().filter(|(_, j)| !task.region.is_fixed(**j))
    {
        let (value, limits) = (tangent.at[k], task.region.bounds[j].limits);
        let inward = if limits.upper - value >= value - limits.lower { 1.0 } else { -1.0 };
        let step = inward * 1e-7 * value.abs().max(1e-3 * task.region.unit(j, 0.0));
        let nearby = [step, -step].into_iter().map(|step| {
            let mut at = tangent.at.clone();
            at[k] += step;
            task.tangent(piece, at, true)
        });
        if let Some(nearby) = nearby.into_iter().find(Tangent::is_finite) {
            let change =
                |i: usize, _| (tangent.gradient[i] - nearby.gradient[i]) / (nearby.at[k] - value);
            matrix.set_column(k, &DVector::from_fn(size, change));
        }
    }
    (&matrix + matrix.transpose()) * 0.5
}

fn without_negative_part(matrix: DMatrix<f64>) -> DMatrix<f64> {
    if !matrix.iter().all(|entry| entry.is_finite()) {
        return matrix.map(|_| 0.0);
    }
    if matrix.len() <= 1 {
        return matrix.map(|entry| entry.max(0.0));
    }
    if matrix.clone().cholesky().is_some() {
        return matrix;
    }
    let Some(mut eigen) = matrix.clone().try_symmetric_eigen(f64::EPSILON, 10_000) else {
        return matrix.map(|_| 0.0);
    };
    eigen.eigenvalues.apply(|value| *value = value.max(0.0));
    eigen.recompose()
}

/// Damped BFGS updates. The curvature of ln G in a limit follows its slope, over many orders of
/// magnitude, so the matrix is learnt relative to the slopes and rescaled at each point.
struct Secants {
    matrix: Option<DMatrix<f64>>,
    last: Option<Tangent>,
}

impl Secants {
    fn at(&mut self, task: &Task, piece: &Piece, tangent: &Tangent) -> DMatrix<f64> {
        let size = tangent.at.len();
        let unit = |k: usize| task.region.unit(piece.term.variables[k], tangent.at[k]);
        let matrix = self.matrix.get_or_insert_with(|| {
            let first = |k: usize, _| match piece.form {
                Form::Logarithm => 3.0,
                _ => (tangent.gradient[k].abs() / unit(k))
                    .max(1e-6 * tangent.value.abs() / unit(k).powi(2))
                    .max(1e-12),
            };
            DMatrix::from_diagonal(&DVector::from_fn(size, first))
        });
        let roots = Self::roots(piece, tangent);
        if let Some(last) = &self.last {
            let between = roots.zip_map(&Self::roots(piece, last), |new, old| {
                logarithmic_mean(new * new, old * old).sqrt()
            });
            let step = DVector::from_fn(size, |k, _| (tangent.at[k] - last.at[k]) * between[k]);
            let change = DVector::from_fn(size, |k, _| {
                (last.gradient[k] - tangent.gradient[k]) / between[k]
            });
            update(matrix, &step, change);
        }
        self.last = Some(tangent.clone());
        matrix.map_with_location(|i, k, entry| roots[i] * entry * roots[k])
    }

    fn roots(piece: &Piece, tangent: &Tangent) -> DVector<f64> {
        let steepest = tangent.gradient.iter().fold(1e-100, |most, slope| slope.abs().max(most));
        let root = |k: usize, _| {
            if piece.form == Form::Logarithm {
                (tangent.gradient[k].abs() + 1e-6 * steepest).sqrt()
            } else {
                1.0
            }
        };
        DVector::from_fn(tangent.at.len(), root)
    }
}

/// The average of a quantity that changes exponentially from `a` to `b`.
fn logarithmic_mean(a: f64, b: f64) -> f64 {
    let spread = (a / b).ln();
    if spread.abs() < 1e-6 { a } else { (a - b) / spread }
}

/// Powell's damping keeps the matrix positive definite whatever the secant says.
fn update(matrix: &mut DMatrix<f64>, step: &DVector<f64>, mut change: DVector<f64>) {
    let expected = &*matrix * step;
    let (modelled, seen) = (step.dot(&expected), step.dot(&change));
    if !(modelled > 1e-200 && seen.is_finite()) {
        return;
    }
    if seen < 0.2 * modelled {
        let share = 0.8 * modelled / (modelled - seen);
        change = change * share + &expected * (1.0 - share);
    }
    matrix.ger(-1.0 / modelled, &expected, &expected, 1.0);
    matrix.ger(1.0 / step.dot(&change), &change, &change, 1.0);
}
