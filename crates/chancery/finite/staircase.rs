//! Rows capacity ≥ need whose needs alone are random, with no big-M.
//!
//! Each row must reach the quantile of its own need, so only the few larger needs matter. The row
//! steps down those in order, with a binary for each step, and each step gives up the outcomes that
//! have that need. This is the extended formulation of Luedtke, Ahmed and Nemhauser (2010).

use std::collections::BTreeMap;

use chancery_model::Expr;
use chancery_model::internal::{Algebra, Description};

use super::budget::{Budget, common_unit};
use super::builder::{Added, Builder, Link, Window};
use super::part::{Decided, Side};

/// The steps of one row that the greedy choice weighs together.
const LOOKAHEAD: usize = 12;

/// One row. At depth i its capacity must reach `levels[i]`.
pub(super) struct Staircase {
    surplus: usize,
    pub capacity: Expr,
    /// The distinct needs, falling, down to the quantile.
    pub levels: Vec<f64>,
    /// For each step, the groups that it gives up.
    pub groups: Vec<Vec<usize>>,
}

/// Outcomes that are given up by the same steps.
pub(super) struct Group {
    pub weight: f64,
    /// Each as its row and the depth that it starts from.
    steps: Vec<(usize, usize)>,
}

pub(super) struct Staircases {
    pub rows: Vec<Staircase>,
    pub groups: Vec<Group>,
}

impl Staircases {
    pub fn new(model: &Description, sides: &[Side], weights: &[f64], budget: Budget) -> Self {
        let (mut rows, mut steps) = (Vec::new(), vec![Vec::new(); weights.len()]);
        for (row, side) in sides.iter().enumerate() {
            let needs = attainable(model, side);
            let mut order =
                Vec::from_iter((0..needs.len()).filter(|&at| weights[at] >= budget.least));
            order.sort_by(|&a, &b| needs[b].total_cmp(&needs[a]));
            let (mut levels, mut lost, mut left) = (Vec::new(), 0.0, order.len());
            for same in order.chunk_by(|&a, &b| needs[a] == needs[b]) {
                levels.push(needs[same[0]]);
                lost += same.iter().map(|&at| weights[at]).sum::<f64>();
                left -= same.len();
                if !budget.allows(lost) || left == 0 {
                    break;
                }
                same.iter().for_each(|&at| steps[at].push((row, levels.len() - 1)));
            }
            let groups = vec![Vec::new(); levels.len() - 1];
            rows.push(Staircase {
                surplus: side.surplus,
                capacity: side.capacity.clone(),
                levels,
                groups,
            });
        }
        let mut merged = BTreeMap::<_, f64>::new();
        for (own, weight) in steps.into_iter().zip(weights).filter(|own| !own.0.is_empty()) {
            *merged.entry(own).or_default() += weight;
        }
        let groups =
            Vec::from_iter(merged.into_iter().map(|(steps, weight)| Group { weight, steps }));
        for (number, group) in groups.iter().enumerate() {
            group.steps.iter().for_each(|&(row, depth)| rows[row].groups[depth].push(number));
        }
        Self { rows, groups }
    }

    pub fn windows(&self) -> Vec<Window> {
        self.rows.iter().map(|row| [0, row.groups.len()]).collect()
    }

    /// With `wants_loss`, a single row also gives the logarithm of its distribution function.
    pub fn write(
        &self,
        builder: &mut Builder,
        windows: &[Window],
        start: Option<&Decided>,
        wants_loss: bool,
    ) -> Added {
        let (mut added, mut switches) = (Added::default(), Vec::new());
        let losses = (wants_loss && self.rows.len() == 1).then(|| self.losses());
        for (choice, (row, &[least, most])) in self.rows.iter().zip(windows).enumerate() {
            let reach = start.map_or(f64::INFINITY, |start| start.reach(&row.capacity));
            let depth =
                row.levels.partition_point(|&level| level > reach).clamp(least, most) - least;
            let heights =
                Vec::from_iter(row.levels[least..=most].windows(2).map(|pair| pair[0] - pair[1]));
            let is_convex =
                losses.as_ref().is_some_and(|losses| is_convex(&heights, &losses[least..=most]));
            let steps = steps(builder, heights.len(), depth, is_convex);
            let descent: Expr =
                steps.iter().zip(heights).map(|(step, height)| step.scaled(height)).sum();
            let place = builder.require(&row.capacity + descent - row.levels[least]);
            added.links.push(Link { choice, surplus: row.surplus, place });
            added.loss = losses.as_ref().map(|losses| {
                let each = steps.iter().zip(losses[least..].windows(2));
                each.map(|(step, pair)| step.scaled(pair[1] - pair[0])).sum::<Expr>()
                    + losses[least]
            });
            switches.push(steps);
        }
        let mut open = BTreeMap::<_, f64>::new();
        for Group { weight, steps } in &self.groups {
            if steps.iter().any(|&(row, depth)| depth < windows[row][0]) {
                added.risk += *weight;
            } else {
                let own = steps.iter().filter(|&&(row, depth)| depth < windows[row][1]);
                *open.entry(Vec::from_iter(own.copied())).or_default() += weight;
            }
        }
        let switch = |&(row, depth): &(usize, usize)| &switches[row][depth - windows[row][0]];
        for (steps, weight) in open {
            match &steps[..] {
                [] => {}
                [only] => added.risk.add_scaled(switch(only), weight),
                _ => {
                    let is_lost = builder.variable(1.0, builder.is_objective, 0.0);
                    steps.iter().for_each(|step| _ = builder.require(&is_lost - switch(step)));
                    added.risk.add_scaled(&is_lost, weight);
                }
            }
        }
        added
    }

    /// −ln of the first row's probability at each depth.
    fn losses(&self) -> Vec<f64> {
        let mut lost = 0.0;
        let each = self.rows[0].groups.iter().map(|groups| {
            lost += groups.iter().map(|&group| self.groups[group].weight).sum::<f64>();
            -f64::ln_1p(-lost)
        });
        [0.0].into_iter().chain(each).collect()
    }

    /// Takes the steps that save most for their risk, at these prices of the rows, up to the risk `most`.
    pub fn give_up(&self, depths: &mut [usize], prices: &[f64], most: f64) {
        let is_lost = |group: &Group| group.steps.iter().any(|&(row, depth)| depth < depths[row]);
        let mut weights = Vec::from_iter(
            self.groups.iter().map(|own| if is_lost(own) { 0.0 } else { own.weight }),
        );
        let mut left = most
            - self.groups.iter().zip(&weights).map(|(own, kept)| own.weight - kept).sum::<f64>();
        loop {
            let mut best = None::<(f64, usize, usize, f64)>;
            for (at, row) in self.rows.iter().enumerate() {
                let mut risk = 0.0;
                for depth in (depths[at]..row.groups.len()).take(LOOKAHEAD) {
                    risk += row.groups[depth].iter().map(|&group| weights[group]).sum::<f64>();
                    let saving = prices[at] * (row.levels[depths[at]] - row.levels[depth + 1]);
                    let rate = if risk == 0.0 { f64::INFINITY } else { saving / risk };
                    if risk <= left.max(0.0) && rate > best.map_or(0.0, |best| best.0) {
                        best = Some((rate, at, depth + 1, risk));
                    }
                }
            }
            let Some((_, at, depth, risk)) = best else { return };
            self.rows[at].groups[depths[at]..depth]
                .iter()
                .flatten()
                .for_each(|&group| weights[group] = 0.0);
            (depths[at], left) = (depth, left - risk);
        }
    }
}

/// The variables for so many steps, of which the first `depth` are taken at the start.
fn steps(builder: &mut Builder, count: usize, depth: usize, is_convex: bool) -> Vec<Expr> {
    let steps = Vec::from_iter(
        (0..count).map(|at| builder.variable(1.0, !is_convex, f64::from(at < depth))),
    );
    if is_convex {
        // The cheap steps come first anyway, so one whole number does for all binaries.
        let whole = builder.variable(count as f64, true, depth as f64);
        builder.require(steps.iter().cloned().sum::<Expr>() - &whole);
        builder.require(whole - steps.iter().cloned().sum::<Expr>());
    } else {
        steps.windows(2).for_each(|pair| _ = builder.require(&pair[0] - &pair[1]));
    }
    steps
}

/// Whether the steps are equally high and each loses more than the last, as for Poisson and binomial counts.
fn is_convex(heights: &[f64], losses: &[f64]) -> bool {
    heights.len() > 1
        && heights.iter().all(|height| (height - heights[0]).abs() <= 1e-12 * height)
        && losses.windows(3).all(|own| own[2] - own[1] >= own[1] - own[0])
}

/// The needs, each raised to the next value that a capacity in whole variables can take.
fn attainable(model: &Description, Side { capacity, needs, .. }: &Side) -> Vec<f64> {
    let is_whole = capacity.is_affine()
        && capacity.linear().iter().all(|term| model.is_integer.get(term.0.index) == Some(&true));
    let unit =
        is_whole.then(|| common_unit(&Vec::from_iter(capacity.linear().iter().map(|term| term.1))));
    let Some(unit) = unit.flatten() else { return needs.clone() };
    let raised = |need: &f64| {
        let count = (need - capacity.constant()) / unit;
        capacity.constant() + unit * (count - 1e-12 * count.abs().max(1.0)).ceil()
    };
    needs.iter().map(raised).collect()
}
