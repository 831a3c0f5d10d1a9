//! Turns uniform numbers into an outcome, so that evenly spread points give evenly spread outcomes.

use super::{Kind, Law, Marginal, Univariate};
use crate::standard_normal;

#[doc(hidden)]
impl Law {
    /// How many uniform numbers an outcome takes.
    pub fn uniforms(&self) -> usize {
        match &*self.0 {
            Kind::Student(..) => self.size() + 1,
            Kind::Discrete { .. } => 1,
            _ => self.size(),
        }
    }

    /// Draws independent laws one after another, into the start of `outcome`.
    pub fn draw_all(laws: &[Self], mut uniforms: &[f64], mut outcome: &mut [f64]) {
        for law in laws {
            let (own, rest) = outcome.split_at_mut(law.size());
            law.draw(&uniforms[..law.uniforms()], own);
            (uniforms, outcome) = (&uniforms[law.uniforms()..], rest);
        }
    }

    /// The number of a discrete law's outcome for this number in (0, 1).
    pub fn pick(&self, uniform: f64) -> usize {
        let Kind::Discrete { cumulative, .. } = &*self.0 else { return 0 };
        cumulative.partition_point(|&below| below < uniform).min(cumulative.len() - 1)
    }

    /// The outcome for the standard normal scores of such numbers.
    pub fn draw_at_scores(&self, scores: &[f64], outcome: &mut [f64]) {
        match &*self.0 {
            Kind::Normal(gaussian) => gaussian.combine(|source| scores[source], outcome),
            _ => self
                .draw(&Vec::from_iter(scores.iter().copied().map(standard_normal::cdf)), outcome),
        }
    }

    /// The outcome for these numbers in (0, 1).
    pub fn draw(&self, uniforms: &[f64], outcome: &mut [f64]) {
        match &*self.0 {
            Kind::Normal(gaussian) => gaussian.draw(uniforms, 1.0, outcome),
            Kind::Student(gaussian, dof) => {
                let mixing = Marginal::Gamma { shape: 0.5 * dof, rate: 0.5 * dof }
                    .quantile(uniforms[self.size()]);
                gaussian.draw(uniforms, 1.0 / mixing.sqrt(), outcome);
            }
            Kind::Marginals(marginals, copula) => {
                outcome.copy_from_slice(uniforms);
                if let Some(copula) = copula {
                    copula.draw(uniforms, 1.0, outcome);
                    outcome.iter_mut().for_each(|score| {
                        *score = standard_normal::cdf(*score).clamp(1e-300, 1.0 - f64::EPSILON)
                    });
                }
                outcome
                    .iter_mut()
                    .zip(marginals)
                    .for_each(|(p, marginal)| *p = marginal.quantile(*p));
            }
            Kind::Custom(law) => outcome[0] = law.quantile(uniforms[0]),
            Kind::Scalars(parts) => Self::draw_all(parts, uniforms, outcome),
            Kind::Discrete { size, outcomes, .. } => {
                outcome.copy_from_slice(&outcomes[self.pick(uniforms[0]) * size..][..*size]);
            }
        }
    }
}
