//! ψ(x) = E[c'x + φ(x, A, b)] and its gradient, by sampling.

use std::sync::Arc;

use chancery_distributions::internal::{sobol_point, substream};
use chancery_distributions::{IntoVector, Law};
use chancery_solver::{Function, Resampling, Value};
use nalgebra::{DMatrixView, DVector, DVectorView};
use rayon::prelude::*;

use super::recourse::Recourse;
use crate::error::Error;
use crate::sampling::standard_errors;

const BATCHES: usize = 16;

const MAX_SAMPLES: usize = 1 << 26;

/// The points behind an estimate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Points {
    /// Scrambled Sobol points, whose error is far smaller.
    #[default]
    QuasiMonteCarlo,
    /// Independent points.
    MonteCarlo,
}

/// An estimate of ψ and of its gradient.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mean {
    /// ψ(x).
    pub value: f64,
    /// Its standard error.
    pub standard_error: f64,
    /// ∇ψ(x) = E[c − A'M⁺'q + A'M⁺'w].
    pub gradient: Vec<f64>,
    /// The standard error of each element.
    pub gradient_standard_errors: Vec<f64>,
}

/// Where the outcomes of A by rows, b and c come from.
#[derive(Clone)]
enum Source {
    Law(Law),
    /// Each with its weight.
    Listed(Arc<[(Vec<f64>, f64)]>),
}

/// The expected total cost when A, b and c are all random. It is a convex [`Function`], so
/// `chancery_solver` can minimize it.
#[derive(Clone)]
#[must_use]
pub struct Expectation {
    recourse: Recourse,
    source: Source,
    variables: usize,
    samples: usize,
    points: Points,
    seed: u64,
}

impl Expectation {
    /// The `law` is that of A by rows, then b, then c. A fixed number has zero variance.
    ///
    /// # Errors
    /// If the law's size fits no number of variables.
    pub fn new(recourse: Recourse, law: impl Into<Law>) -> Result<Self, Error> {
        let (law, rows) = (law.into(), recourse.rows());
        let variables = law.size().saturating_sub(rows) / (rows + 1);
        if variables * (rows + 1) + rows != law.size() {
            return Err(Error::Input(format!(
                "the law has {} elements, but A, b and c have {rows}·n + {rows} + n",
                law.size()
            )));
        }
        Ok(Self::of(recourse, Source::Law(law), variables))
    }

    /// The weighted sum over these outcomes, whose standard errors mean nothing.
    pub(crate) fn listed(
        recourse: Recourse,
        outcomes: Arc<[(Vec<f64>, f64)]>,
        variables: usize,
    ) -> Self {
        Self::of(recourse, Source::Listed(outcomes), variables)
    }

    fn of(recourse: Recourse, source: Source, variables: usize) -> Self {
        Self { recourse, source, variables, samples: 1 << 14, points: Points::default(), seed: 0 }
    }

    /// Uses about this many points, in sixteen equal batches. The default is 16,384.
    pub fn samples(self, samples: usize) -> Self {
        Self { samples: samples.clamp(BATCHES, MAX_SAMPLES), ..self }
    }

    /// Chooses the kind of points.
    pub fn points(self, points: Points) -> Self {
        Self { points, ..self }
    }

    /// Chooses the points. The same seed gives the same digits on any number of threads.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The estimate at `x`, computed on the current rayon pool.
    ///
    /// # Errors
    /// If `x` has the wrong size, or some sampled outcome has no recourse.
    pub fn at(&self, x: impl IntoVector) -> Result<Mean, Error> {
        let x = DVector::from(x.to_elements());
        if x.len() != self.variables {
            return Err(Error::Input(format!(
                "x has {} elements, but A has {} columns",
                x.len(),
                self.variables
            )));
        }
        let batches: Vec<_> =
            (0..BATCHES).into_par_iter().map(|batch| self.batch(&x, batch)).collect();
        let batches = batches.into_iter().collect::<Result<Vec<_>, _>>()?;
        let mean = batches.iter().sum::<DVector<f64>>() / BATCHES as f64;
        let squares: DVector<f64> =
            batches.iter().map(|batch| (batch - &mean).map(|miss| miss * miss)).sum();
        let errors = squares.map(|square| (square / (BATCHES * (BATCHES - 1)) as f64).sqrt());
        Ok(Mean {
            value: mean[0],
            standard_error: errors[0],
            gradient: mean.as_slice()[1..].to_vec(),
            gradient_standard_errors: errors.as_slice()[1..].to_vec(),
        })
    }

    /// One batch's mean of the cost, followed by that of the gradient.
    fn batch(&self, x: &DVector<f64>, batch: usize) -> Result<DVector<f64>, Error> {
        let (mut recourse, variables) = (self.recourse.clone(), self.variables);
        let (rows, mut sum) = (recourse.rows(), DVector::zeros(1 + variables));
        let mut add = |outcome: &[f64], weight: f64| {
            let transposed = DMatrixView::from_slice(outcome, variables, rows);
            let (b, c) = outcome[rows * variables..].split_at(rows);
            let (rest, c) = (
                DVectorView::from_slice(b, rows) - transposed.tr_mul(x),
                DVectorView::from_slice(c, variables),
            );
            let z = recourse.maximizer(&rest)?;
            sum[0] += weight * (c.dot(x) + z.dot(&rest));
            sum.rows_mut(1, variables).axpy(weight, &(c - transposed * z), 1.0);
            Ok::<(), Error>(())
        };
        let law = match &self.source {
            Source::Law(law) => law,
            Source::Listed(all) => {
                let own = &all[batch * all.len() / BATCHES..(batch + 1) * all.len() / BATCHES];
                own.iter().try_for_each(|(outcome, weight)| add(outcome, *weight))?;
                return Ok(sum * BATCHES as f64);
            }
        };
        let (seed, size) = (substream(self.seed, batch as u64), self.samples / BATCHES);
        let (mut uniforms, mut outcome) = (vec![0.0; law.uniforms()], vec![0.0; law.size()]);
        for index in 0..size as u32 {
            // The first point of a scramble is uniform, so a new scramble each time is Monte Carlo.
            let (seed, index) = if self.points == Points::MonteCarlo {
                (substream(seed, index.into()), 0)
            } else {
                (seed, index)
            };
            sobol_point(seed, index, &mut uniforms);
            law.draw(&uniforms, &mut outcome);
            add(&outcome, 1.0)?;
        }
        Ok(sum / size as f64)
    }
}

impl Function for Expectation {
    fn evaluate(&self, x: &[f64], gradient: Option<&mut [f64]>) -> Value {
        let Ok(mean) = self.at(x) else { return Value::exact(f64::NAN) };
        gradient.into_iter().for_each(|gradient| gradient.copy_from_slice(&mean.gradient));
        Value::estimated(mean.value, standard_errors(BATCHES) * mean.standard_error)
    }

    fn resampled(&self, request: &Resampling) -> Option<Arc<dyn Function>> {
        let mut fresh = self.clone().seed(request.seed);
        while fresh.samples < MAX_SAMPLES
            && !request.deadline.has_passed()
            && fresh.evaluate(request.at, None).error > request.error
        {
            fresh.samples *= 2;
        }
        Some(Arc::new(fresh))
    }
}
