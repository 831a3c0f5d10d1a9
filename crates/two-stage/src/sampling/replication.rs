//! The lower bound: the mean of the optima of independent samples. Or else a decision's cost less its
//! regret, which is by how much it misses those optima on the same samples. Most of a sample's noise
//! cancels in that difference.

use super::interval::Interval;
use super::sampler::Sampler;
use crate::design::Design;
use crate::error::Stop;
use crate::master::Prices;

pub(super) const REPLICATIONS: usize = 8;

/// The sample that chooses among whole decisions is this many times the size of theirs.
const CHOICE: usize = 8;

/// What the replications of one round gave.
pub(super) struct Replications {
    pub(super) design: Design,
    pub(super) lower: Interval,
    /// That of the decision that they started from, if it was asked for.
    pub(super) regret: Option<Interval>,
    pub(super) x: Vec<f64>,
    pub(super) prices: Option<Prices>,
}

impl Sampler<'_, '_> {
    /// The lower bound, a decision and its prices. Where the cost is convex, the mean decision is at
    /// least as good as the replications' own are on average. A mean of whole numbers is no decision.
    pub(super) fn replicate(&mut self, start: &[f64], size: usize) -> Result<Replications, Stop> {
        let (mut bounds, mut decisions, mut prices) = (Vec::new(), Vec::new(), Vec::new());
        let design = self.design(size);
        // The decision must owe nothing to these samples, and have a cost already.
        let is_assessed = self.best.as_ref().is_some_and(|best| best.x == start);
        let mut savings = (self.uses_regret() && is_assessed).then(Vec::new);
        for _ in 0..REPLICATIONS {
            let sample = self.draw_to_solve(&design)?;
            let from = if decisions.is_empty() || savings.is_some() {
                start.to_vec()
            } else {
                mean(&decisions)
            };
            let (x, solved) = self.solve_one(&sample, &from)?;
            if let Some(mut own) = savings.take() {
                let cost = match solved.cost_at_start {
                    Some(cost) => Some(cost),
                    None => self.context.cost(&sample, start)?.ok(),
                };
                own.extend(cost.map(|cost| solved.lower - cost));
                savings = cost.map(|_| own);
            }
            bounds.push(solved.lower);
            decisions.push(x);
            prices.push(solved.prices);
        }
        let lower = Interval::of_lower_bounds(&bounds);
        let regret = savings
            .map(|savings| Interval::of_lower_bounds(&savings))
            .map(|own| Interval { mean: -own.mean, ..own });
        if !self.context.has_integers() {
            let (x, prices) = (mean(&decisions), mean_prices(&prices));
            return Ok(Replications { design, lower, regret, x, prices });
        }
        let (x, members) = self.choose_whole(&decisions, size)?;
        let prices = mean_prices(&Vec::from_iter(members.into_iter().map(|k| prices[k].clone())));
        Ok(Replications { design, lower, regret, x, prices })
    }

    /// The best of these decisions on one fresh sample, and those that it comes from. With continuous
    /// recourse, decisions with the same whole numbers count as one, their mean.
    fn choose_whole(
        &mut self,
        decisions: &[Vec<f64>],
        size: usize,
    ) -> Result<(Vec<f64>, Vec<usize>), Stop> {
        let (first, is_convex) =
            (self.context.first, self.context.subproblem.stage.integers.is_empty());
        let is_alike = |a: &[f64], b: &[f64]| {
            a == b || (is_convex && first.program.integers().all(|j| a[j] == b[j]))
        };
        let mut candidates = Vec::new();
        for (k, own) in decisions.iter().enumerate() {
            let members = Vec::from_iter(
                (0..decisions.len()).filter(|&other| is_alike(own, &decisions[other])),
            );
            let x = mean(&Vec::from_iter(members.iter().map(|&other| decisions[other].clone())));
            candidates.extend((members[0] == k).then_some((x, members)));
        }
        let mut best = (f64::INFINITY, 0);
        if candidates.len() > 1 {
            let sample = self.draw_to_solve(&self.design(CHOICE * size))?;
            for (k, (x, _)) in candidates.iter().enumerate() {
                let cost = self.context.cost(&sample, x)?.unwrap_or(f64::INFINITY);
                best = if cost < best.0 { (cost, k) } else { best };
            }
        }
        Ok(candidates.swap_remove(best.1))
    }
}

fn mean_prices(prices: &[Option<Prices>]) -> Option<Prices> {
    let (rows, nonlinear): (Vec<_>, Vec<_>) = prices.iter().flatten().cloned().unzip();
    (!rows.is_empty()).then(|| (mean(&rows), mean(&nonlinear)))
}

fn mean(vectors: &[Vec<f64>]) -> Vec<f64> {
    // Measured from the first, so that a value on which all agree, such as a bound, stays exact.
    let first = vectors.first().map_or(&[][..], Vec::as_slice);
    (0..first.len())
        .map(|j| {
            first[j]
                + vectors.iter().map(|vector| vector[j] - first[j]).sum::<f64>()
                    / vectors.len() as f64
        })
        .collect()
}
