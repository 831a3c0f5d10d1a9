//! The nearest point of a polyhedron: min ‖x − c‖² subject to n_i·x ≥ b_i.
//!
//! The dual active-set method of Goldfarb and Idnani (1983) starts at c. It takes a violated
//! constraint, and the part z of its normal n that is orthogonal to the active normals, and steps
//!
//! ```text
//! x ← x + t·z,   t = (b − n·x) / ‖z‖²,
//! ```
//!
//! or less far if an active constraint's multiplier reaches zero first, which drops that constraint.
//! Half-spaces can be added as they are found, and the solve goes on from where it was. The next
//! projection starts from those active half-spaces that it has too.

mod normal;

use std::sync::Arc;

use chancery_core::internal::Limits;
use chancery_core::internal::vectors::{add_multiple, dot, max_norm, norm};

use crate::program::Program;
use normal::Normal;

/// A half-space counts as met within this share of the largest variable.
const TOLERANCE: f64 = 1e-12;

/// Where that is more, it is also to be met within this share of its own terms, or of one.
const OWN_TOLERANCE: f64 = 1e-10;

/// A unit normal with less than this outside the active normals' span depends on them.
const DEPENDENT: f64 = 1e-10;

/// A pass of Gram–Schmidt that leaves less than this of a unit normal has lost orthogonality.
const REORTHOGONALIZE: f64 = 0.5;

/// normal·x ≥ limit, with a normal of length one.
#[derive(Clone)]
struct HalfSpace {
    /// Its place among the added ones. The region's own have none.
    index: Option<usize>,
    normal: Arc<Normal>,
    limit: f64,
}

/// A projection in progress.
pub struct Projection {
    /// All else is measured in these.
    units: Vec<f64>,
    bounds: Vec<Limits>,
    /// The region's rows, and then those added.
    half_spaces: Vec<HalfSpace>,
    permanent: usize,
    x: Vec<f64>,
    /// Each active half-space, with its multiplier.
    active: Vec<(HalfSpace, f64)>,
    /// Whether they are still those of the last projection.
    is_restarted: bool,
    /// The active normals are Q·R. Both are stored by columns.
    q: Vec<Vec<f64>>,
    r: Vec<Vec<f64>>,
    /// The half-space that could not be met.
    blocked: Option<usize>,
    /// The elements of all the vectors that it has run over.
    pub work: usize,
}

impl Projection {
    /// For the bounds and rows of `region`.
    pub fn new(region: &Program) -> Self {
        Self::in_units(region, vec![1.0; region.columns().len()])
    }

    /// The same with distances measured in a unit for each variable. A power of two rounds nothing.
    pub fn in_units(region: &Program, units: Vec<f64>) -> Self {
        let each = region.columns().iter().zip(&units);
        let bounds =
            Vec::from_iter(each.map(|(own, unit)| Limits::new(own.lower / unit, own.upper / unit)));
        let x = vec![0.0; bounds.len()];
        let mut this = Self {
            units,
            bounds,
            half_spaces: Vec::new(),
            permanent: usize::MAX,
            x,
            active: Vec::new(),
            is_restarted: false,
            q: Vec::new(),
            r: Vec::new(),
            blocked: None,
            work: 0,
        };
        for row in region.rows() {
            for (sign, limit) in
                [(1.0, row.lower), (-1.0, row.upper)].into_iter().filter(|side| side.1.is_finite())
            {
                let mut normal = vec![0.0; this.bounds.len()];
                row.entries.iter().for_each(|&(j, a)| normal[j] = -sign * a);
                this.add(&normal, -sign * limit);
            }
        }
        this.permanent = this.half_spaces.len();
        this
    }

    /// Forgets all that was added, and takes a new point to project.
    pub fn restart(&mut self, centre: &[f64]) {
        self.half_spaces.truncate(self.permanent);
        self.blocked = None;
        self.x = centre.iter().zip(&self.units).map(|(x, unit)| x / unit).collect();
        self.is_restarted = true;
    }

    /// Moves from the centre onto the active half-spaces that are still there, and lets go of those
    /// that pull it the wrong way.
    fn resume(&mut self) {
        for place in (0..self.active.len()).rev() {
            let old = &self.active[place].0;
            if old.index.is_some() {
                let is_same = |own: &&HalfSpace| own.limit.is_finite() && own.normal == old.normal;
                match self.half_spaces[self.permanent..].iter().find(is_same) {
                    Some(same) => self.active[place].0 = same.clone(),
                    None => self.release(place, &mut Vec::new(), &mut []),
                }
            }
        }
        loop {
            let steps = self.steps_onto_active();
            let multipliers = self.rates(&steps);
            let is_wrong = |place: &usize| !(0.0..f64::INFINITY).contains(&multipliers[*place]);
            let wrong = Vec::from_iter((0..multipliers.len()).rev().filter(is_wrong));
            if wrong.is_empty() {
                self.take_steps(&steps);
                return self
                    .active
                    .iter_mut()
                    .zip(multipliers)
                    .for_each(|(own, found)| own.1 = found);
            }
            wrong.into_iter().for_each(|place| self.release(place, &mut Vec::new(), &mut []));
        }
    }

    /// Along the axes of Q.
    fn steps_onto_active(&self) -> Vec<f64> {
        let mut steps = Vec::with_capacity(self.active.len());
        for ((own, _), column) in self.active.iter().zip(&self.r) {
            let miss = own.limit - own.normal.dot(&self.x) - dot(column, &steps);
            steps.push(miss / column[steps.len()]);
        }
        steps
    }

    fn take_steps(&mut self, steps: &[f64]) {
        self.q.iter().zip(steps).for_each(|(axis, &step)| add_multiple(&mut self.x, step, axis));
    }

    /// The combination of the active normals that has these parts along the axes of Q.
    fn rates(&self, parts: &[f64]) -> Vec<f64> {
        let mut rates = parts.to_vec();
        for (k, column) in self.r.iter().enumerate().rev() {
            rates[k] /= column[k];
            let rate = rates[k];
            add_multiple(&mut rates, -rate, &column[..k]);
        }
        rates
    }

    /// Adds slope·x ≤ limit.
    pub fn add(&mut self, slope: &[f64], limit: f64) {
        let slope = Vec::from_iter(slope.iter().zip(&self.units).map(|(a, unit)| a * unit));
        let length = Some(norm(&slope)).filter(|&length| length > 0.0).unwrap_or(1.0);
        let index = self.half_spaces.len().checked_sub(self.permanent);
        self.half_spaces.push(HalfSpace {
            index,
            normal: Arc::new(Normal::new(slope.iter().map(|a| a / -length).collect())),
            limit: -limit / length,
        });
    }

    /// The added half-spaces that hold the point where it is, or that show that there is none.
    pub fn binding(&self) -> impl Iterator<Item = usize> {
        self.active.iter().filter_map(|active| active.0.index).chain(self.blocked)
    }

    /// The nearest point. Nothing if the polyhedron seems to be empty.
    pub fn solve(&mut self) -> Option<Vec<f64>> {
        if std::mem::take(&mut self.is_restarted) {
            self.resume();
        }
        for _ in 0..100 * (self.bounds.len() + 10) {
            self.work += (self.half_spaces.len() + 4 * self.q.len()) * self.x.len();
            let tolerance = TOLERANCE * max_norm(&self.x).max(1e-3);
            if let Some(half_space) = self.most_violated(|_| tolerance) {
                self.blocked = half_space.index;
                self.enforce(&half_space)?;
                self.blocked = None;
            } else if tolerance <= OWN_TOLERANCE || !self.refine() {
                let each = self.x.iter().zip(&self.bounds).zip(&self.units);
                return Some(
                    each.map(|((x, own), unit)| x.max(own.lower).min(own.upper) * unit).collect(),
                );
            }
        }
        None
    }

    /// Sees to a half-space of small variables, which rounding in the large ones has left unmet. False
    /// if there is none, or it cannot be helped.
    fn refine(&mut self) -> bool {
        self.take_steps(&self.steps_onto_active());
        let tolerance = |own: &HalfSpace| OWN_TOLERANCE * own.normal.terms(&self.x).max(1.0);
        let missed = self.most_violated(tolerance);
        missed.is_some_and(|missed| {
            norm(&self.split(&missed.normal).1) > 1e-4 && self.enforce(&missed).is_some()
        })
    }

    fn most_violated(&self, tolerance: impl Fn(&HalfSpace) -> f64) -> Option<HalfSpace> {
        let misses =
            self.x.iter().zip(&self.bounds).map(|(x, own)| (own.lower - x).max(x - own.upper));
        let worst = misses.enumerate().filter(|own| own.1 > 0.0).max_by(|a, b| a.1.total_cmp(&b.1));
        // Bounds go first, because they cost nothing to find.
        if let Some((j, miss)) = worst {
            let Limits { lower, upper } = self.bounds[j];
            let (sign, limit) = if self.x[j] < lower { (1.0, lower) } else { (-1.0, -upper) };
            let bound =
                HalfSpace { index: None, normal: Normal::Sparse(vec![(j, sign)]).into(), limit };
            if miss > tolerance(&bound) {
                return Some(bound);
            }
        }
        let misses = self.half_spaces.iter().map(|own| (own, own.limit - own.normal.dot(&self.x)));
        let missed = misses.filter(|&(own, miss)| miss > 0.0 && miss > tolerance(own));
        missed.max_by(|a, b| a.1.total_cmp(&b.1)).map(|worst| worst.0.clone())
    }

    /// A normal's parts along the axes of Q, and what is left of it.
    fn split(&self, normal: &Normal) -> (Vec<f64>, Vec<f64>) {
        let mut inside = Vec::from_iter(self.q.iter().map(|axis| normal.dot(axis)));
        let mut outside = normal.elements(self.x.len());
        self.q.iter().zip(&inside).for_each(|(axis, part)| add_multiple(&mut outside, -part, axis));
        if norm(&outside) < REORTHOGONALIZE {
            for (axis, part) in self.q.iter().zip(&mut inside) {
                let overlap = dot(axis, &outside);
                add_multiple(&mut outside, -overlap, axis);
                *part += overlap;
            }
        }
        (inside, outside)
    }

    /// Moves onto the half-space, and lets go of each active one whose multiplier reaches zero.
    fn enforce(&mut self, half_space: &HalfSpace) -> Option<()> {
        let HalfSpace { normal, limit, .. } = half_space;
        let (mut inside, mut outside) = self.split(normal);
        let mut multiplier = 0.0;
        loop {
            let rates = self.rates(&inside);
            let ratios = (0..rates.len())
                .filter(|&k| rates[k] > 1e-13)
                .map(|k| (k, self.active[k].1.max(0.0) / rates[k]));
            let release = ratios.min_by(|a, b| a.1.total_cmp(&b.1));
            let length = norm(&outside);
            let full = if length > DEPENDENT {
                (limit - normal.dot(&self.x)) / (length * length)
            } else {
                f64::INFINITY
            };
            let step = Some(release.map_or(full, |release| release.1.min(full)))
                .filter(|step| step.is_finite())?;
            if length > DEPENDENT {
                add_multiple(&mut self.x, step, &outside);
            }
            self.active.iter_mut().zip(&rates).for_each(|(active, rate)| active.1 -= step * rate);
            multiplier += step;
            match release.filter(|release| release.1 < full) {
                Some((k, _)) => self.release(k, &mut inside, &mut outside),
                None => {
                    inside.push(length);
                    self.q.push(outside.into_iter().map(|part| part / length).collect());
                    self.r.push(inside);
                    self.active.push((half_space.clone(), multiplier));
                    return Some(());
                }
            }
        }
    }

    /// Removes an active normal by Givens rotations, and splits the entering normal anew, if there
    /// is one.
    fn release(&mut self, place: usize, inside: &mut Vec<f64>, outside: &mut [f64]) {
        self.work += 3 * (self.q.len() - place) * self.x.len() + self.q.len().pow(2);
        self.active.remove(place);
        self.r.remove(place);
        for k in place..self.r.len() {
            let length = norm(&self.r[k][k..]);
            let (cos, sin) = (self.r[k][k] / length, self.r[k][k + 1] / length);
            let turn = |a: f64, b: f64| (cos * a + sin * b, cos * b - sin * a);
            for column in
                self.r[k..].iter_mut().chain(Some(&mut *inside).filter(|own| !own.is_empty()))
            {
                (column[k], column[k + 1]) = turn(column[k], column[k + 1]);
            }
            self.r[k].pop();
            let (before, after) = self.q.split_at_mut(k + 1);
            for (a, b) in before[k].iter_mut().zip(&mut after[0]) {
                (*a, *b) = turn(*a, *b);
            }
        }
        if let Some((axis, part)) = self.q.pop().zip(inside.pop()) {
            add_multiple(outside, part, &axis);
        }
    }
}
