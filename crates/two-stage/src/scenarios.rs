//! The random data, and finite sets of its outcomes.

use std::sync::Arc;

use chancery_distributions::Law;
use chancery_distributions::internal::sobol_point;
use rayon::prelude::*;

use crate::error::Stop;

/// The numbers that one sample may hold.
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

    fn draw(&self, mut uniforms: &[f64], outcome: &mut [f64]) {
        let mut rest = &mut *outcome;
        for law in &self.laws {
            let (own, after) = rest.split_at_mut(law.size());
            law.draw(&uniforms[..law.uniforms()], own);
            (uniforms, rest) = (&uniforms[law.uniforms()..], after);
        }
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

/// Outcomes with weights that sum to one.
pub(crate) struct Scenarios<'a> {
    pub uncertainty: &'a Uncertainty,
    pub count: usize,
    /// Equally likely outcomes, one after another. Without them, all outcomes are made on demand.
    listed: Option<Vec<f64>>,
}

impl<'a> Scenarios<'a> {
    /// Every outcome of laws that are all discrete.
    pub fn all(uncertainty: &'a Uncertainty) -> Self {
        Self { uncertainty, count: uncertainty.count().unwrap_or(0.0) as usize, listed: None }
    }

    pub fn only(uncertainty: &'a Uncertainty, outcome: Vec<f64>) -> Self {
        Self { uncertainty, count: 1, listed: Some(outcome) }
    }

    /// Scrambled Sobol points. Each is a fair draw, and together they are evenly spread.
    pub fn sample(uncertainty: &'a Uncertainty, count: usize, seed: u64) -> Result<Self, Stop> {
        let size = uncertainty.size();
        if count.saturating_mul(size.max(1)) > MAX_SAMPLED_VALUES {
            return Err(Stop::Limit(format!(
                "a sample of {count} scenarios is too large to hold; use fewer, or a larger tolerance"
            )));
        }
        let mut listed = vec![0.0; count * size];
        let room = || vec![0.0; uncertainty.laws.iter().map(Law::uniforms).sum()];
        listed.par_chunks_mut(size.max(1)).enumerate().for_each_init(
            room,
            |uniforms, (index, outcome)| {
                sobol_point(seed, index as u32, uniforms);
                uncertainty.draw(uniforms, outcome);
            },
        );
        Ok(Self { uncertainty, count, listed: Some(listed) })
    }

    pub fn is_complete(&self) -> bool {
        self.listed.is_none()
    }

    /// Writes an outcome, and returns its weight.
    pub fn fill(&self, mut index: usize, outcome: &mut [f64]) -> f64 {
        if let Some(listed) = &self.listed {
            outcome.copy_from_slice(&listed[index * outcome.len()..][..outcome.len()]);
            return 1.0 / self.count as f64;
        }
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
