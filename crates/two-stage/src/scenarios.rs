//! The random data, and finite sets of its outcomes.

use std::sync::Arc;

use chancery_distributions::Law;
use chancery_distributions::internal::{draw_all, sobol_point};
use serde::{Deserialize, Serialize};

use crate::error::Stop;

/// The numbers that one process may hold of a sample.
const MAX_SAMPLED_VALUES: usize = 100_000_000;

/// A nonlinear function of the laws' elements.
pub type Derived = Arc<dyn Fn(&[f64]) -> f64 + Send + Sync>;

/// Independent laws. An outcome lists all their elements, and then the derived values.
#[derive(Clone, Default)]
pub struct Uncertainty {
    /// The laws.
    pub laws: Vec<Law>,
    /// The name of each of their elements.
    pub names: Vec<String>,
    /// The derived values.
    pub derived: Vec<Derived>,
}

impl Uncertainty {
    pub(crate) fn size(&self) -> usize {
        self.names.len() + self.derived.len()
    }

    /// The number of outcomes, if it is finite.
    pub(crate) fn count(&self) -> Option<f64> {
        self.laws.iter().map(|law| Some(law.as_discrete()?.1.len() as f64)).product()
    }

    fn derive(&self, outcome: &mut [f64]) {
        let (elements, values) = outcome.split_at_mut(self.names.len());
        values
            .iter_mut()
            .zip(&self.derived)
            .for_each(|(value, function)| *value = function(elements));
    }

    /// The outcome in which each element has its mean.
    pub(crate) fn mean(&self) -> Vec<f64> {
        self.completed(self.laws.iter().flat_map(Law::mean).collect())
    }

    /// The elements, followed by the values derived from them.
    pub(crate) fn completed(&self, mut outcome: Vec<f64>) -> Vec<f64> {
        outcome.resize(self.size(), 0.0);
        self.derive(&mut outcome);
        outcome
    }

    fn draw(&self, uniforms: &[f64], outcome: &mut [f64]) {
        draw_all(&self.laws, uniforms, outcome);
        self.derive(outcome);
    }

    pub(crate) fn describe(&self, outcome: &[f64]) -> String {
        const SHOWN: usize = 8;
        let values: Vec<String> = self
            .names
            .iter()
            .zip(outcome)
            .take(SHOWN)
            .map(|(name, value)| format!("{name} = {}", *value as f32))
            .collect();
        if values.is_empty() {
            "the only one".into()
        } else {
            values.join(", ") + if self.names.len() > SHOWN { ", …" } else { "" }
        }
    }
}

/// What defines a set of scenarios, so that any process can make any of them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Source {
    /// Every outcome of laws that are all discrete.
    All,
    /// Scrambled Sobol points. Each is a fair draw, and together they are evenly spread.
    Sample {
        count: usize,
        seed: u64,
    },
    Only(Vec<f64>),
}

/// Outcomes with weights that sum to one. They are made on demand.
#[derive(Clone)]
pub(crate) struct Scenarios<'a> {
    pub uncertainty: &'a Uncertainty,
    pub count: usize,
    pub source: Source,
}

impl<'a> Scenarios<'a> {
    pub fn new(uncertainty: &'a Uncertainty, source: Source) -> Self {
        let count = match source {
            Source::All => uncertainty.count().unwrap_or(0.0) as usize,
            Source::Sample { count, .. } => count,
            Source::Only(_) => 1,
        };
        Self { uncertainty, count, source }
    }

    pub fn all(uncertainty: &'a Uncertainty) -> Self {
        Self::new(uncertainty, Source::All)
    }

    pub fn only(uncertainty: &'a Uncertainty, outcome: Vec<f64>) -> Self {
        Self::new(uncertainty, Source::Only(outcome))
    }

    /// A sample that this many `ranks` can hold.
    pub fn sample(
        uncertainty: &'a Uncertainty,
        count: usize,
        seed: u64,
        ranks: usize,
    ) -> Result<Self, Stop> {
        if count.saturating_mul(uncertainty.size().max(1)) / ranks > MAX_SAMPLED_VALUES
            || u32::try_from(count).is_err()
        {
            return Err(Stop::Limit(format!(
                "a sample of {count} scenarios is too large to hold; use fewer, or a larger tolerance"
            )));
        }
        Ok(Self::new(uncertainty, Source::Sample { count, seed }))
    }

    pub fn is_complete(&self) -> bool {
        self.source == Source::All
    }

    /// Writes an outcome, and returns its weight.
    pub fn fill(&self, index: usize, outcome: &mut [f64]) -> f64 {
        match &self.source {
            Source::All => return self.enumerate(index, outcome),
            Source::Only(only) => outcome.copy_from_slice(only),
            Source::Sample { seed, .. } => {
                let mut uniforms = vec![0.0; self.uncertainty.laws.iter().map(Law::uniforms).sum()];
                sobol_point(*seed, index as u32, &mut uniforms);
                self.uncertainty.draw(&uniforms, outcome);
            }
        }
        1.0 / self.count as f64
    }

    fn enumerate(&self, mut index: usize, outcome: &mut [f64]) -> f64 {
        let (mut weight, mut place) = (1.0, 0);
        for (outcomes, probabilities) in self.uncertainty.laws.iter().filter_map(Law::as_discrete) {
            let (pick, size) = (index % probabilities.len(), outcomes.len() / probabilities.len());
            outcome[place..][..size].copy_from_slice(&outcomes[pick * size..][..size]);
            (index, place, weight) =
                (index / probabilities.len(), place + size, weight * probabilities[pick]);
        }
        self.uncertainty.derive(outcome);
        weight
    }

    /// Each outcome with its weight.
    pub fn iter(&self) -> impl Iterator<Item = (Vec<f64>, f64)> {
        (0..self.count).map(|index| {
            let mut outcome = vec![0.0; self.uncertainty.size()];
            let weight = self.fill(index, &mut outcome);
            (outcome, weight)
        })
    }
}
