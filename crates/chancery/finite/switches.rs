//! Rows whose coefficients are random, or that have recourse: a binary z for each outcome, and
//! row + M·z ≥ 0 for each of its rows.

use chancery_model::internal::Algebra;

use super::budget::Budget;
use super::builder::{Added, Builder, Link, Window};
use super::dominance::neighbours;
use super::part::Decided;
use crate::probability::Numbered;

pub(super) struct Switches<'a> {
    /// The rows of each outcome.
    pub rows: &'a [Vec<Numbered>],
    pub weights: &'a [f64],
    /// For each of those rows, the most that it need be missed by. It is infinite until that is derived.
    pub misses: Vec<Vec<f64>>,
}

impl<'a> Switches<'a> {
    pub fn new(rows: &'a [Vec<Numbered>], weights: &'a [f64]) -> Self {
        Self {
            rows,
            weights,
            misses: rows.iter().map(|own| vec![f64::INFINITY; own.len()]).collect(),
        }
    }

    pub fn windows(&self, budget: Budget) -> Vec<Window> {
        let window = |(&weight, misses): (&f64, &Vec<f64>)| match () {
            () if weight < budget.least => [1, 1],
            () if budget.allows(weight) && misses.iter().any(|&miss| miss > 0.0) => [0, 1],
            () => [0, 0],
        };
        self.weights.iter().zip(&self.misses).map(window).collect()
    }

    pub fn write(
        &self,
        builder: &mut Builder,
        windows: &[Window],
        start: Option<&Decided>,
        budget: Budget,
    ) -> Added {
        let (mut added, mut open, mut switches) = (Added::default(), Vec::new(), Vec::new());
        for (choice, (rows, &weight)) in self.rows.iter().zip(self.weights).enumerate() {
            if windows[choice][0] == 1 {
                added.risk += if weight < budget.least { 0.0 } else { weight };
                continue;
            }
            let is_missed = start.is_some_and(|start| !rows.iter().all(|row| start.meets(&row.1)));
            let switch = (windows[choice][1] == 1)
                .then(|| builder.variable(1.0, true, f64::from(is_missed)));
            switch.iter().for_each(|switch| added.risk.add_scaled(switch, weight));
            for ((surplus, row), miss) in rows.iter().zip(&self.misses[choice]) {
                let mut row = row.clone();
                switch.iter().for_each(|switch| row.add_scaled(switch, miss.max(0.0)));
                added.links.push(Link { choice, surplus: *surplus, place: builder.require(row) });
            }
            if let Some(switch) = switch {
                open.push(&rows[..]);
                switches.push(switch);
            }
        }
        for (easier, harder) in neighbours(&open, &builder.model.bounds) {
            builder.require(&switches[harder] - &switches[easier]);
        }
        added
    }

    /// Gives up the outcomes with the highest prices for their weights, up to the risk `most`.
    pub fn give_up(&self, is_lost: &mut [usize], prices: &[f64], most: f64) {
        let mut left = most
            - self.weights.iter().zip(&*is_lost).map(|(own, &lost)| own * lost as f64).sum::<f64>();
        let rate = |at: usize| prices[at] / self.weights[at];
        let mut order =
            Vec::from_iter((0..prices.len()).filter(|&at| is_lost[at] == 0 && prices[at] > 0.0));
        order.sort_by(|&a, &b| rate(b).total_cmp(&rate(a)));
        for at in order {
            if self.weights[at] <= left {
                (is_lost[at], left) = (1, left - self.weights[at]);
            }
        }
    }
}
