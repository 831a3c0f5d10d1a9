//! The laws of random vectors, and what is known of each.

mod counts;
mod draw;
mod gaussian;
mod marginal;
mod parameters;
mod quantiles;
mod random;
mod score_table;
mod special;
mod standard;
mod truncated;
mod univariate;

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

pub use counts::Count;
use gaussian::Gaussian;
pub use marginal::Marginal;
pub(crate) use score_table::ScoreTable;
pub(crate) use standard::NormalMixture;
pub use univariate::{Concavity, Univariate};

use crate::error::{Error, check_each, check_size};
use crate::input::{IntoMatrix, IntoVector};
use crate::normal::Normal;

/// The law of a random vector. A [`Normal`] converts into it.
#[derive(Clone, Debug)]
pub struct Law(Arc<Kind>);

#[derive(Debug)]
enum Kind {
    Normal(Gaussian),
    /// With its degrees of freedom.
    Student(Gaussian, f64),
    /// With their Gaussian copula, if they are dependent.
    Marginals(Vec<Marginal>, Option<Gaussian>),
    Custom(AssertUnwindSafe<Arc<dyn Univariate>>),
    Discrete {
        size: usize,
        outcomes: Vec<f64>,
        probabilities: Vec<f64>,
        cumulative: Vec<f64>,
        /// What it is the table of.
        count: Option<Count>,
    },
    /// Independent laws of one element each.
    Scalars(Vec<Law>),
}

impl From<Normal> for Law {
    fn from(normal: Normal) -> Self {
        Self(Arc::new(Kind::Normal(Gaussian::new(normal))))
    }
}

impl Law {
    /// The multivariate Student law: a normal vector with covariance `scale`, over √(χ²/`dof`).
    ///
    /// # Errors
    /// As for [`Normal::new`], or if `dof` is not above 1, in which case there is no mean.
    pub fn student(mean: impl IntoVector, scale: impl IntoMatrix, dof: f64) -> Result<Self, Error> {
        if !(dof > 1.0 && dof.is_finite()) {
            return Err(Error::value("`dof`", dof, "finite and above 1, or the law has no mean"));
        }
        Ok(Self(Arc::new(Kind::Student(Gaussian::new(Normal::new(mean, scale)?), dof))))
    }

    /// Independent elements with these laws.
    ///
    /// # Errors
    /// If a parameter is out of range.
    pub fn independent(marginals: impl IntoIterator<Item = Marginal>) -> Result<Self, Error> {
        Self::of_marginals(marginals.into_iter().collect(), None)
    }

    /// Elements with these laws, joined by the Gaussian copula with this correlation matrix.
    ///
    /// # Errors
    /// If a parameter is out of range, or the matrix is no correlation matrix of the right size.
    pub fn copula(
        marginals: impl IntoIterator<Item = Marginal>,
        correlation: impl IntoMatrix,
    ) -> Result<Self, Error> {
        let marginals: Vec<Marginal> = marginals.into_iter().collect();
        let scores = Normal::correlated(
            vec![0.0; marginals.len()],
            vec![1.0; marginals.len()],
            correlation,
        )?;
        Self::of_marginals(marginals, Some(Gaussian::new(scores)))
    }

    fn of_marginals(marginals: Vec<Marginal>, copula: Option<Gaussian>) -> Result<Self, Error> {
        marginals.iter().try_for_each(|marginal| marginal.check())?;
        Ok(Self(Arc::new(Kind::Marginals(marginals, copula))))
    }

    /// One variable with a law of your own.
    ///
    /// # Errors
    /// If its quartiles are not in order, its density is not positive between them, or it has no mean.
    pub fn custom(law: impl Univariate + 'static) -> Result<Self, Error> {
        let [low, middle, high] = [0.25, 0.5, 0.75].map(|p| law.quantile(p));
        for (what, value) in [
            ("the distance between the quartiles", high - low),
            ("the density at the median", law.density(middle)),
        ] {
            if !(value > 0.0 && value.is_finite()) {
                return Err(Error::value(what, value, "positive and finite"));
            }
        }
        check_each("the mean", &[law.mean()], "finite", f64::is_finite)?;
        Ok(Self(Arc::new(Kind::Custom(AssertUnwindSafe(Arc::new(law))))))
    }

    /// What is known of the law's shape, for its own parameters.
    pub fn concavity(&self) -> Concavity {
        match &*self.0 {
            Kind::Normal(_) => Concavity::LogConcaveDensity,
            Kind::Student(..) => Concavity::QuasiConcave,
            Kind::Custom(law) => law.concavity(),
            Kind::Discrete { .. } | Kind::Scalars(_) => Concavity::Unknown,
            Kind::Marginals(marginals, Some(copula)) if !copula.law.is_independent() => {
                if marginals.iter().all(Marginal::is_convex_in_its_score) {
                    Concavity::LogConcaveDistribution
                } else {
                    Concavity::Unknown
                }
            }
            Kind::Marginals(marginals, _) => {
                [Concavity::Unknown, Concavity::LogConcaveDistribution]
                    .into_iter()
                    .find(|&weak| marginals.iter().any(|marginal| marginal.concavity() == weak))
                    .unwrap_or(Concavity::LogConcaveDensity)
            }
        }
    }

    /// Finitely many outcomes, one a row, with their probabilities.
    ///
    /// # Errors
    /// If the sizes differ, a number is not finite, or the probabilities do not sum to 1 within 1e-6.
    pub fn discrete(
        outcomes: impl IntoMatrix,
        probabilities: impl IntoVector,
    ) -> Result<Self, Error> {
        let (rows, probabilities) = (outcomes.to_rows(), probabilities.to_elements());
        check_size("the list of probabilities", probabilities.len(), rows.len())?;
        check_each("the probabilities", &probabilities, "between 0 and 1", |p| {
            (0.0..=1.0 + 1e-6).contains(&p)
        })?;
        let total: f64 = probabilities.iter().sum();
        if (total - 1.0).abs() > 1e-6 {
            return Err(Error::value("the sum of the probabilities", total + 0.0, "1"));
        }
        let size = rows[0].len();
        for row in &rows {
            check_size("an outcome", row.len(), size)?;
            check_each("an outcome", row, "finite", f64::is_finite)?;
        }
        // An outcome that cannot happen must not make a decision infeasible.
        let (rows, probabilities): (Vec<_>, Vec<f64>) = rows
            .into_iter()
            .zip(probabilities)
            .filter(|entry| entry.1 > 0.0)
            .map(|(row, p)| (row, p / total))
            .unzip();
        Ok(Self::of_table(size, rows.concat(), probabilities, None))
    }

    fn of_table(
        size: usize,
        outcomes: Vec<f64>,
        probabilities: Vec<f64>,
        count: Option<Count>,
    ) -> Self {
        let running = probabilities.iter().scan(0.0, |sum, p| {
            *sum += p;
            Some(*sum)
        });
        Self(Arc::new(Kind::Discrete {
            size,
            outcomes,
            cumulative: running.collect(),
            probabilities,
            count,
        }))
    }

    /// The number of elements.
    pub fn size(&self) -> usize {
        match &*self.0 {
            Kind::Normal(gaussian) | Kind::Student(gaussian, _) => gaussian.law.mean().len(),
            Kind::Marginals(marginals, _) => marginals.len(),
            Kind::Custom(_) => 1,
            Kind::Scalars(parts) => parts.len(),
            Kind::Discrete { size, .. } => *size,
        }
    }

    /// The mean of each element. It is infinite where there is none.
    pub fn mean(&self) -> Vec<f64> {
        match &*self.0 {
            Kind::Normal(gaussian) | Kind::Student(gaussian, _) => gaussian.law.mean().to_vec(),
            Kind::Marginals(marginals, _) => {
                marginals.iter().map(|marginal| marginal.mean()).collect()
            }
            Kind::Custom(law) => vec![law.mean()],
            Kind::Scalars(parts) => parts.iter().flat_map(Self::mean).collect(),
            Kind::Discrete { count: Some(count), .. } => vec![count.mean()],
            Kind::Discrete { size, outcomes, probabilities, .. } => (0..*size)
                .map(|i| {
                    probabilities.iter().enumerate().map(|(k, p)| p * outcomes[k * size + i]).sum()
                })
                .collect(),
        }
    }
}

/// What the other crates of chancery need. It may change in any release.
#[doc(hidden)]
impl Law {
    pub fn as_normal(&self) -> Option<&Normal> {
        if let Kind::Normal(gaussian) = &*self.0 { Some(&gaussian.law) } else { None }
    }

    /// The normal law that it is made from: itself, that of a Student law, or a copula.
    pub fn scores(&self) -> Option<&Normal> {
        match &*self.0 {
            Kind::Normal(gaussian)
            | Kind::Student(gaussian, _)
            | Kind::Marginals(_, Some(gaussian)) => Some(&gaussian.law),
            _ => None,
        }
    }

    pub fn degrees_of_freedom(&self) -> Option<f64> {
        if let Kind::Student(_, dof) = &*self.0 { Some(*dof) } else { None }
    }

    /// An element's own law, if the law is given by those.
    pub fn marginal(&self, element: usize) -> Option<Arc<dyn Univariate>> {
        match &*self.0 {
            Kind::Marginals(marginals, _) => Some(Arc::new(marginals[element])),
            Kind::Custom(law) => Some(Arc::clone(law)),
            _ => None,
        }
    }

    /// The marginals, if the elements are independent and given by them.
    pub fn as_independent(&self) -> Option<&[Marginal]> {
        if let Kind::Marginals(marginals, None) = &*self.0 { Some(marginals) } else { None }
    }

    /// The outcomes one after another, and their probabilities.
    pub fn as_discrete(&self) -> Option<(&[f64], &[f64])> {
        if let Kind::Discrete { outcomes, probabilities, .. } = &*self.0 {
            Some((outcomes, probabilities))
        } else {
            None
        }
    }

    pub fn has_density(&self) -> bool {
        match &*self.0 {
            Kind::Normal(gaussian) | Kind::Student(gaussian, _) => gaussian.has_density(),
            Kind::Marginals(_, copula) => copula.as_ref().is_none_or(Gaussian::has_density),
            Kind::Custom(_) => true,
            Kind::Discrete { .. } | Kind::Scalars(_) => false,
        }
    }

    /// The least and the largest value of an element.
    pub fn support(&self, element: usize) -> [f64; 2] {
        match &*self.0 {
            Kind::Normal(own) | Kind::Student(own, _) if own.law.sd()[element] == 0.0 => {
                [own.law.mean()[element]; 2]
            }
            Kind::Normal(_) | Kind::Student(..) => [f64::NEG_INFINITY, f64::INFINITY],
            Kind::Marginals(marginals, _) => marginals[element].support(),
            Kind::Custom(law) => law.support(),
            Kind::Scalars(parts) => parts[element].support(0),
            Kind::Discrete { count: Some(count), .. } => count.support(),
            Kind::Discrete { size, outcomes, .. } => outcomes
                .iter()
                .skip(element)
                .step_by(*size)
                .fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| {
                    [value.min(low), value.max(high)]
                }),
        }
    }

    /// The least power of an element that has no mean. It is infinite if all powers have one but the
    /// exponential has not, and nothing for a lighter tail.
    pub fn tail_index(&self, element: usize) -> Option<f64> {
        match &*self.0 {
            Kind::Student(own, dof) if own.law.sd()[element] > 0.0 => Some(*dof),
            Kind::Marginals(marginals, _) => match marginals[element] {
                Marginal::Pareto { shape, .. } => Some(shape),
                Marginal::LogNormal { .. } | Marginal::Weibull { shape: ..1.0, .. } => {
                    Some(f64::INFINITY)
                }
                _ => None,
            },
            _ => None,
        }
    }
}
