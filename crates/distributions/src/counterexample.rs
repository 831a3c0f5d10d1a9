//! A numerical search for points that show a function not to be log-concave.

use std::fmt;

use nalgebra::{DMatrix, DVector};

use crate::error::{Error, check_each, check_size};
use crate::input::IntoVector;
use crate::kernel::sobol_point;

const SEGMENTS: u32 = 2000;

/// Hessians get about this many evaluations in all.
const HESSIAN_EVALUATIONS: usize = 20_000;

/// The step of the differences, as a share of the box.
const STEP: f64 = 1e-3;

/// What the search found. It can refute log-concavity, and never prove it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Finding {
    /// At the middle of this segment, ln f is below the mean of its values at the ends.
    #[non_exhaustive]
    Counterexample {
        /// One end.
        from: Vec<f64>,
        /// The other end.
        to: Vec<f64>,
        /// By how much, after the error of the values is taken off.
        shortfall: f64,
    },
    /// Nothing was found.
    #[non_exhaustive]
    NoneFound {
        /// The segments that were tried.
        segments: usize,
        /// The Hessians that were tried.
        hessians: usize,
    },
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Counterexample { from, to, shortfall } => write!(
                f,
                "not log-concave: midway from {from:?} to {to:?} the logarithm is {shortfall:.1e} too low"
            ),
            Self::NoneFound { segments, hessians } => {
                write!(f, "none found on {segments} segments and {hessians} Hessians")
            }
        }
    }
}

/// Looks within a box for a counter-example to the log-concavity of a density, a probability or any
/// `function` that is not negative. Its values are trusted to the absolute `error`, and to 1e-11 of
/// their size. It tries segments of many lengths, and the direction in which each of some Hessians
/// of ln f bends upward most.
///
/// ```
/// use chancery_distributions::{Finding, test_log_concavity};
///
/// let cauchy = |x: &[f64]| 1.0 / (1.0 + x[0] * x[0]);
/// let finding = test_log_concavity(cauchy, [-5.0], [5.0], 0.0)?;
/// assert!(matches!(finding, Finding::Counterexample { .. }));
/// # Ok::<(), chancery_distributions::Error>(())
/// ```
///
/// # Errors
/// If the box is not finite, or the function is negative or not a number somewhere in it.
pub fn test_log_concavity(
    function: impl Fn(&[f64]) -> f64,
    lower: impl IntoVector,
    upper: impl IntoVector,
    error: f64,
) -> Result<Finding, Error> {
    let (lower, upper) = (lower.to_elements(), upper.to_elements());
    check_size("the upper corner", upper.len(), lower.len())?;
    let widths: Vec<f64> = upper.iter().zip(&lower).map(|(upper, lower)| upper - lower).collect();
    check_each("the box's widths", &widths, "finite and not negative", |w| {
        w.is_finite() && w >= 0.0
    })?;
    let (size, error) = (lower.len(), error.max(0.0));
    let search = Search { function: &function, lower, widths, error };
    let mut ends = vec![0.0; 2 * size];
    for index in 0..SEGMENTS {
        sobol_point(0, index, &mut ends);
        let (from, far) =
            (DVector::from_row_slice(&ends[..size]), DVector::from_row_slice(&ends[size..]));
        let to = from.lerp(&far, 0.4_f64.powi(index as i32 % 5));
        if let Some(found) = search.on_segment(&from, &to)? {
            return Ok(found);
        }
    }
    let hessians = (HESSIAN_EVALUATIONS / (2 * size * (size + 1)).max(1)).min(500) * size.min(1);
    for index in 0..hessians {
        sobol_point(1, index as u32, &mut ends[..size]);
        let centre = DVector::from_fn(size, |i, _| 0.01 + 0.98 * ends[i]);
        if let Some(found) = search.along_hessian(&centre)? {
            return Ok(found);
        }
    }
    Ok(Finding::NoneFound { segments: SEGMENTS as usize, hessians })
}

/// It works in the unit cube.
struct Search<'a> {
    function: &'a dyn Fn(&[f64]) -> f64,
    lower: Vec<f64>,
    widths: Vec<f64>,
    error: f64,
}

impl Search<'_> {
    fn point(&self, unit: &DVector<f64>) -> Vec<f64> {
        (0..unit.len()).map(|i| self.lower[i] + self.widths[i] * unit[i]).collect()
    }

    fn value(&self, unit: &DVector<f64>) -> Result<f64, Error> {
        let point = self.point(unit);
        match (self.function)(&point) {
            value if value >= 0.0 => Ok(value),
            value => Err(Error::value(format!("the value at {point:?}"), value, "at least 0")),
        }
    }

    fn on_segment(&self, from: &DVector<f64>, to: &DVector<f64>) -> Result<Option<Finding>, Error> {
        let doubt = |value: f64| self.error + 1e-11 * value + 1e-300;
        let [a, b] = [self.value(from)?, self.value(to)?].map(|end| (end - doubt(end)).ln());
        let middle = self.value(&from.lerp(to, 0.5))?;
        let shortfall = 0.5 * (a + b) - (middle + doubt(middle)).ln();
        let found =
            || Finding::Counterexample { from: self.point(from), to: self.point(to), shortfall };
        Ok((shortfall > 1e-12 * (a + b).abs()).then(found))
    }

    /// Differences are too rough to be evidence, so they only choose the segments.
    fn along_hessian(&self, centre: &DVector<f64>) -> Result<Option<Finding>, Error> {
        let mut hessian = DMatrix::<f64>::zeros(centre.len(), centre.len());
        for (i, j) in (0..centre.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            for (a, b) in [(1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)] {
                let mut corner = centre.clone();
                corner[i] += a * STEP;
                corner[j] += b * STEP;
                hessian[(i, j)] += a * b * self.value(&corner)?.ln();
            }
            hessian[(j, i)] = hessian[(i, j)];
        }
        let is_finite = hessian.iter().all(|entry| entry.is_finite());
        let Some(eigen) = is_finite.then(|| hessian.try_symmetric_eigen(1e-12, 1000)).flatten()
        else {
            return Ok(None);
        };
        let direction = eigen.eigenvectors.column(eigen.eigenvalues.imax());
        let room = centre.zip_map(&direction, |c, d| c.min(1.0 - c) / d.abs()).min();
        for share in [1.0, 0.2, 0.04, 0.008] {
            let step = direction * (share * room);
            if let Some(found) = self.on_segment(&(centre - &step), &(centre + &step))? {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }
}
