//! A positive semidefinite estimate H of minus the Hessian of the Lagrangian, term by term. A term
//! may give its own, and a small exact one is differenced. Any other has the BFGS update for a
//! step s and a fall y in its gradient, with Powell's damping (1978):
//!
//! ```text
//! H ← H − Hss'H / s'Hs + yy' / s'y.
//! ```

use nalgebra::{DMatrix, DVector};

use crate::function::{NlpTerm, Tangent, Transform};
use crate::nlp::{Nlp, Point};
use chancery_core::internal::vectors::max_norm;

/// An exact term with at most this many variables is differenced at every step.
const MAX_DIFFERENCED: usize = 40;

/// In a probability of more variables than this, those whose slope is below this share of the
/// steepest keep only their diagonal. Newton's system then grows with the rows that can bind.
const MAX_DENSE: usize = 200;
const NEGLIGIBLE_SLOPE: f64 = 1e-5;

/// For each function, the curvature of each term.
pub(super) struct Curvatures(Vec<Vec<Curvature>>);

impl Curvatures {
    pub fn new(nlp: &Nlp) -> Self {
        Self(
            nlp.functions
                .iter()
                .map(|function| function.terms.iter().map(Curvature::new).collect())
                .collect(),
        )
    }

    /// Passes on the upper triangle, with each function's `weight`, in the variables that can move.
    pub fn add_to(
        &mut self,
        nlp: &Nlp,
        point: &Point,
        weights: &[f64],
        mut add: impl FnMut(usize, usize, f64),
    ) {
        let functions = Vec::from_iter(nlp.functions.iter().zip(&point.evaluations));
        let stated = nlp.map(&functions, |(function, evaluation)| {
            let terms = function.terms.iter().zip(&evaluation.tangents);
            Vec::from_iter(terms.map(|(term, tangent)| stated(term, tangent)))
        });
        for (i, ((function, evaluation), stated)) in functions.into_iter().zip(stated).enumerate() {
            let terms = function.terms.iter().zip(&evaluation.tangents).zip(stated);
            for (((term, tangent), stated), curvature) in terms.zip(&mut self.0[i]) {
                let is_dense =
                    term.transform != Transform::Logarithm || tangent.at.len() <= MAX_DENSE;
                let is_stated = stated.is_some();
                let matrix = stated.unwrap_or_else(|| curvature.at(nlp, term, tangent));
                let least = NEGLIGIBLE_SLOPE * max_norm(&tangent.gradient);
                let is_coupled = |k: usize| {
                    is_dense
                        || if is_stated {
                            matrix[(k, k)] > 0.0
                        } else {
                            tangent.gradient[k].abs() >= least
                        }
                };
                let variables = term.stated.variables.iter().copied().enumerate();
                let (coupled, apart): (Vec<_>, Vec<_>) = variables
                    .filter(|&(_, j)| !nlp.region.is_fixed(j))
                    .partition(|&(k, _)| is_coupled(k));
                apart.iter().for_each(|&(k, j)| add(j, j, weights[i] * matrix[(k, k)]));
                for &(b, column) in &coupled {
                    for &(a, row) in coupled.iter().filter(|(_, row)| *row <= column) {
                        if is_dense || matrix[(a, b)] != 0.0 {
                            add(row, column, weights[i] * matrix[(a, b)]);
                        }
                    }
                }
            }
        }
    }

    pub fn after_resampling(&mut self) {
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
    fn new(term: &NlpTerm) -> Self {
        let size = term.stated.variables.len();
        if !term.is_sampled && size <= MAX_DIFFERENCED {
            return Self::Differences;
        }
        Self::Secants(Secants { matrix: None, last: None })
    }

    fn at(&mut self, nlp: &Nlp, term: &NlpTerm, tangent: &Tangent) -> DMatrix<f64> {
        match self {
            Self::Differences => without_negative_part(differences(nlp, term, tangent)),
            Self::Secants(secants) => secants.at(nlp, term, tangent),
        }
    }
}

/// From the term's own second derivatives. They are rough, so a small shift may have to make them
/// positive definite.
fn stated(term: &NlpTerm, tangent: &Tangent) -> Option<DMatrix<f64>> {
    let size = tangent.at.len();
    let mut whole = DMatrix::from_vec(size, size, term.stated.function.hessian(&tangent.at)?);
    let kept = Vec::from_iter((0..size).filter(|&k| whole[(k, k)] != 0.0));
    let gradient = DVector::from_column_slice(&tangent.gradient).select_rows(&kept);
    let own = whole.select_columns(&kept).select_rows(&kept);
    let matrix = match term.transform {
        Transform::Identity => -own,
        Transform::Negated => own,
        Transform::Logarithm => &gradient * gradient.transpose() - own / tangent.value.exp(),
    };
    let sizes = DMatrix::from_diagonal(&matrix.diagonal().abs());
    let mut shifted = [1e-6, 1e-3, 3e-2].into_iter().map(|shift| &matrix + &sizes * shift);
    let definite = shifted.find(|shifted| shifted.clone().cholesky().is_some());
    let definite = definite.unwrap_or_else(|| without_negative_part(matrix));
    whole.fill(0.0);
    for (b, &column) in kept.iter().enumerate() {
        kept.iter().enumerate().for_each(|(a, &row)| whole[(row, column)] = definite[(a, b)]);
    }
    Some(whole)
}

fn differences(nlp: &Nlp, term: &NlpTerm, tangent: &Tangent) -> DMatrix<f64> {
    let size = tangent.at.len();
    let mut matrix = DMatrix::zeros(size, size);
    for (k, &j) in
        term.stated.variables.iter().enumerate().filter(|(_, j)| !nlp.region.is_fixed(**j))
    {
        let (value, limits) = (tangent.at[k], nlp.region.bounds[j].limits);
        let inward = if limits.upper - value >= value - limits.lower { 1.0 } else { -1.0 };
        let step = inward * 1e-7 * value.abs().max(1e-3 * nlp.region.unit(j, 0.0));
        let nearby = [step, -step].into_iter().map(|step| {
            let mut at = tangent.at.clone();
            at[k] += step;
            nlp.tangent(term, at, true)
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
    fn at(&mut self, nlp: &Nlp, term: &NlpTerm, tangent: &Tangent) -> DMatrix<f64> {
        let size = tangent.at.len();
        let unit = |k: usize| nlp.region.unit(term.stated.variables[k], tangent.at[k]);
        let matrix = self.matrix.get_or_insert_with(|| {
            let first = |k: usize, _| match term.transform {
                Transform::Logarithm => 3.0,
                _ => (tangent.gradient[k].abs() / unit(k))
                    .max(1e-6 * tangent.value.abs() / unit(k).powi(2))
                    .max(1e-12),
            };
            DMatrix::from_diagonal(&DVector::from_fn(size, first))
        });
        let roots = Self::roots(term, tangent);
        if let Some(last) = &self.last {
            let between = roots.zip_map(&Self::roots(term, last), |new, old| {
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

    fn roots(term: &NlpTerm, tangent: &Tangent) -> DVector<f64> {
        let steepest = max_norm(&tangent.gradient).max(1e-100);
        let root = |k: usize, _| {
            if term.transform == Transform::Logarithm {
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
