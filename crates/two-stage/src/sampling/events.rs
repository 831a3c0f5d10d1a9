//! Rare events that may carry cost, and the design that samples them often enough.

use std::collections::BTreeMap;

use chancery_distributions::standard_normal::cdf;

use super::interval::standard_errors;
use crate::design::{Block, Design, Proposal};
use crate::uncertainty::Uncertainty;

/// With at most this many scores, a share of the points always comes from a wider law. That bounds
/// the weighted cost, so that the batches' means are close to normal.
const FEW_SCORES: usize = 6;

const MAX_PROPOSALS: usize = 512;
const LEAST_POINTS: usize = 8;

/// An event with fewer expected hits than this in all batches together may go unseen.
const SEEN: f64 = 5.0;

/// Shares of the allowed gap: what one event may add to a batch's standard deviation, and what all
/// unseen ones may carry together.
const NOISE_SHARE: f64 = 0.1;
const UNSEEN_SHARE: f64 = 0.03;

/// An event with less than this share of the ordinary outcomes' variance gets few points, since
/// uneven weights spoil the even spread of the others.
const VARIANCE_SHARE: f64 = 0.05;

/// The same for events that hardly differ: a direction, and the kind of event with its numbers.
type Key = (Vec<(usize, i32)>, [usize; 3]);

/// A set of outcomes, with what it costs beyond an ordinary outcome.
#[derive(Clone, Debug)]
pub(super) struct Event {
    /// The law that samples it. A shifted one stands for the half-space beyond its mean.
    pub proposal: Proposal,
    pub probability: f64,
    /// How far its cost is from what ordinary outcomes suggest.
    pub excess: f64,
    /// What another decision nearby might gain in it, by the difference in slope.
    pub gain: f64,
}

impl Event {
    fn key(&self) -> Key {
        match &self.proposal {
            Proposal::Shifted(direction, distance) => (direction.key(), [0, *distance as usize, 0]),
            Proposal::Outcome { law, pick } => (Vec::new(), [1, *law, *pick]),
            _ => (Vec::new(), [2, 0, 0]),
        }
    }

    pub fn mass(&self) -> f64 {
        self.probability * (self.excess + self.gain)
    }

    /// How probable it is under a proposal.
    fn chance_under(&self, proposal: &Proposal) -> f64 {
        match (&self.proposal, proposal) {
            (Proposal::Shifted(_, edge), Proposal::Wide(width)) => cdf(-edge / width),
            (Proposal::Shifted(normal, edge), Proposal::Shifted(direction, distance)) => {
                cdf(distance * normal.cosine(direction) - edge)
            }
            (own, other) if own == other => 1.0,
            _ => self.probability,
        }
    }

    fn is_stratified(&self, stratified: &[usize]) -> bool {
        matches!(&self.proposal, Proposal::Outcome { law, .. } if stratified.contains(law))
    }

    /// Its expected hits among this many points of each proposal.
    fn hits<'a>(&self, points: impl Iterator<Item = (&'a Proposal, usize)>) -> f64 {
        points.map(|(proposal, count)| count as f64 * self.chance_under(proposal)).sum()
    }

    /// What it adds to the standard deviation of a batch. Sobol points hit an outcome of a discrete
    /// law as often as they should, to within one.
    fn noise(&self, hits: f64) -> f64 {
        let is_outcome = matches!(self.proposal, Proposal::Outcome { .. });
        self.probability * self.excess
            / if is_outcome { hits.max(1.0) } else { hits.max(1.0).sqrt() }
    }
}

/// All that the pilot runs have shown. An event stays once it has mattered at some decision, since
/// a decision that is hedged against it would otherwise hide it from the next sample.
#[derive(Default)]
pub(super) struct Events {
    events: BTreeMap<Key, Event>,
    pub stratified: Vec<usize>,
    /// The share of the points for each stratum.
    pub shares: Vec<f64>,
    /// For each law, the cost of each of its outcomes, where it is discrete.
    pub effects: Vec<Vec<f64>>,
    /// What may lie further out than any point can be drawn.
    pub out_of_reach: f64,
    /// The standard deviation of the cost in ordinary outcomes.
    pub spread: f64,
}

fn power_of_two_near(count: f64) -> usize {
    1 << count.log2().round().clamp(0.0, 40.0) as u32
}

impl Events {
    pub fn add(&mut self, event: Event) {
        let known = self.events.entry(event.key()).or_insert_with(|| event.clone());
        if event.mass() > known.mass() {
            *known = event;
        }
    }

    /// The largest change of cost among each law's outcomes.
    pub fn jumps(&self, laws: usize) -> Vec<f64> {
        let mut jumps = vec![0.0_f64; laws];
        for event in self.events.values() {
            if let Proposal::Outcome { law, .. } = event.proposal {
                jumps[law] = jumps[law].max(event.excess + event.gain);
            }
        }
        jumps
    }

    /// A design with about `size` points from the true law, for a gap of `allowed`.
    pub fn design(
        &self,
        uncertainty: &Uncertainty,
        size: usize,
        allowed: f64,
        may_widen: bool,
    ) -> Design {
        let mut points = vec![(Proposal::Nominal, size)];
        let scores = uncertainty.centre().scores.len();
        if may_widen && (1..=FEW_SCORES).contains(&scores) {
            points.push((Proposal::Wide(1.0 + 1.5 / (scores as f64).sqrt()), size / 2));
        }
        let mut events =
            Vec::from_iter(self.events.values().filter(|own| !own.is_stratified(&self.stratified)));
        events.sort_by(|a, b| b.mass().total_cmp(&a.mass()));
        let hits = |event: &Event, points: &[(Proposal, usize)]| {
            event.hits(points.iter().map(|(proposal, count)| (proposal, *count)))
        };
        let is_unseen = |event: &Event| hits(event, &points) < 0.5;
        let rare = Vec::from_iter(events.iter().map(|event| is_unseen(event)));
        let masses = events.iter().zip(&rare).filter(|entry| *entry.1);
        let mut unseen: f64 = masses.map(|entry| entry.0.mass()).sum();
        let mut roots = Vec::new();
        for (event, is_rare) in events.into_iter().zip(rare) {
            let must_be_seen = is_rare && unseen > UNSEEN_SHARE * allowed;
            unseen -= if is_rare { event.mass() } else { 0.0 };
            if points.len() >= MAX_PROPOSALS
                || (!must_be_seen && event.mass() < NOISE_SHARE * allowed)
            {
                continue;
            }
            let hits = hits(event, &points);
            let is_noisy = event.noise(hits) > NOISE_SHARE * allowed
                && hits < 0.02 * size as f64
                && event.probability * event.excess.powi(2) > VARIANCE_SHARE * self.spread.powi(2);
            if is_noisy {
                roots.push((points.len(), event.mass().sqrt()));
                points.push((event.proposal.clone(), (size / 8).max(LEAST_POINTS)));
            } else if must_be_seen && hits < 0.5 {
                points.push((event.proposal.clone(), (size / 512).max(LEAST_POINTS)));
            }
        }
        let total: f64 = roots.iter().map(|own| own.1).sum();
        for (proposal, root) in roots {
            let count = size as f64 * (root / total).min(0.5);
            points[proposal].1 = power_of_two_near(count).max(LEAST_POINTS);
        }
        let mut blocks = Vec::new();
        for (stratum, share) in self.shares.iter().enumerate() {
            let counts = points.iter().map(|own| own.1 as f64 * share).enumerate();
            let kept = counts.filter(|&(proposal, count)| proposal == 0 || count >= 1.0);
            blocks.extend(kept.map(|(proposal, count)| Block {
                stratum,
                proposal,
                count: power_of_two_near(count),
            }));
        }
        let proposals = points.into_iter().map(|own| own.0).collect();
        Design { stratified: self.stratified.clone(), proposals, blocks, ..Design::default() }
    }

    /// The error that the spread of this many batches of a design cannot be trusted to show.
    pub fn hidden_error(&self, uncertainty: &Uncertainty, design: &Design, batches: usize) -> f64 {
        let unseen: f64 = self.unseen(design, batches).map(Event::mass).sum();
        unseen + self.out_of_reach + self.rounding_error(uncertainty, design, batches)
    }

    /// The same for the difference between two decisions, from which an event's own cost cancels.
    pub fn hidden_gain(&self, design: &Design, batches: usize) -> f64 {
        let gains = self.unseen(design, batches).map(|event| event.probability * event.gain);
        gains.sum::<f64>() + self.out_of_reach
    }

    fn unseen<'a>(&'a self, design: &'a Design, batches: usize) -> impl Iterator<Item = &'a Event> {
        let mut counts = vec![0; design.proposals.len()];
        design.blocks.iter().for_each(|block| counts[block.proposal] += block.count);
        self.events.values().filter(move |event| {
            let hits = event.hits(design.proposals.iter().zip(counts.iter().copied()));
            !event.is_stratified(&design.stratified) && hits * (batches as f64) < SEEN
        })
    }

    /// n Sobol points put ⌊np⌋ or ⌈np⌉ below a probability p. If np is nearly whole, all batches
    /// round the same way, and agree with each other while they are all off.
    fn rounding_error(&self, uncertainty: &Uncertainty, design: &Design, batches: usize) -> f64 {
        let weight =
            |blocks: &[Block]| uncertainty.stratum(&design.stratified, blocks[0].stratum).1;
        let Some(main) = design.strata().max_by(|a, b| weight(a).total_cmp(&weight(b))) else {
            return 0.0;
        };
        let (size, mut sum, mut variance) = (main[0].count as f64, 0.0, 0.0);
        for (law, costs) in
            self.effects.iter().enumerate().filter(|own| !design.stratified.contains(&own.0))
        {
            let (mut below, mut last) = (0.0, None::<f64>);
            for (pick, (probability, &cost)) in
                uncertainty.probabilities(law).iter().zip(costs).enumerate()
            {
                let is_apart = probability * size * (batches as f64) < SEEN
                    || design.proposals.contains(&Proposal::Outcome { law, pick });
                if let Some(last) = (!is_apart).then(|| last.replace(cost)).flatten() {
                    let (step, off) =
                        ((cost - last).abs() / size, (below - f64::round(below)).abs());
                    if off * (batches as f64) < SEEN {
                        (sum, variance) = (sum + step * off, variance + step * step * off);
                    }
                }
                below += probability * size;
            }
        }
        sum.min(standard_errors(batches) * (variance / batches as f64).sqrt())
    }
}
