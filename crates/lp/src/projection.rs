//! The nearest point of a polyhedron, by Goldfarb and Idnani's dual active-set method. Half-spaces
//! can be added as they are found, and the solve goes on from where it was.

use nalgebra::DVector;

use crate::program::Program;

/// A half-space counts as met within this share of the numbers in its sum.
const TOLERANCE: f64 = 1e-12;

/// A unit normal with less than this outside the active normals' span depends on them.
const DEPENDENT: f64 = 1e-10;

/// normal·x ≥ limit, with a normal of length one.
#[derive(Clone)]
struct HalfSpace {
    /// Its place among the added ones. The region's own have none.
    index: Option<usize>,
    normal: DVector<f64>,
    limit: f64,
}

/// A projection in progress.
pub struct Projection {
    bounds: Vec<[f64; 2]>,
    /// The region's rows, and then those added.
    half_spaces: Vec<HalfSpace>,
    permanent: usize,
    x: DVector<f64>,
    /// Each active half-space, with its multiplier.
    active: Vec<(Option<usize>, f64)>,
    /// The active normals are Q·R. Both are stored by columns.
    q: Vec<DVector<f64>>,
    r: Vec<Vec<f64>>,
    /// The half-space that could not be met.
    blocked: Option<usize>,
}

impl Projection {
    /// For the bounds and rows of `region`.
    pub fn new(region: &Program) -> Self {
        let bounds: Vec<[f64; 2]> =
            region.columns().iter().map(|column| [column.lower, column.upper]).collect();
        let x = DVector::zeros(bounds.len());
        let mut this = Self {
            bounds,
            half_spaces: Vec::new(),
            permanent: usize::MAX,
            x,
            active: Vec::new(),
            q: Vec::new(),
            r: Vec::new(),
            blocked: None,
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
        self.x.copy_from_slice(centre);
        self.active.clear();
        self.q.clear();
        self.r.clear();
    }

    /// Adds slope·x ≤ limit.
    pub fn add(&mut self, slope: &[f64], limit: f64) {
        let normal = DVector::from_column_slice(slope);
        let length = Some(normal.norm()).filter(|&length| length > 0.0).unwrap_or(1.0);
        let index = self.half_spaces.len().checked_sub(self.permanent);
        self.half_spaces.push(HalfSpace {
            index,
            normal: normal / -length,
            limit: -limit / length,
        });
    }

    /// The added half-spaces that hold the point where it is, or that show that there is none.
    pub fn binding(&self) -> impl Iterator<Item = usize> {
        self.active.iter().filter_map(|active| active.0).chain(self.blocked)
    }

    /// The nearest point. Nothing if the polyhedron seems to be empty.
    pub fn solve(&mut self) -> Option<Vec<f64>> {
        for _ in 0..100 * (self.bounds.len() + 10) {
            let Some(half_space) = self.most_violated() else {
                return Some(
                    self.x
                        .iter()
                        .zip(&self.bounds)
                        .map(|(x, [lower, upper])| x.max(*lower).min(*upper))
                        .collect(),
                );
            };
            self.blocked = half_space.index;
            self.enforce(&half_space)?;
            self.blocked = None;
        }
        None
    }

    fn most_violated(&mut self) -> Option<HalfSpace> {
        let mut worst = TOLERANCE * self.x.amax().max(1e-3);
        let mut bound = None;
        for (j, (x, [lower, upper])) in self.x.iter().zip(&self.bounds).enumerate() {
            for (sign, limit) in [(1.0, lower), (-1.0, upper)] {
                if sign * (limit - x) > worst {
                    (worst, bound) = (sign * (limit - x), Some((j, sign, sign * limit)));
                }
            }
        }
        // Bounds go first, because they cost nothing to find.
        if let Some((j, sign, limit)) = bound {
            let normal = DVector::from_fn(self.x.len(), |i, _| if i == j { sign } else { 0.0 });
            return Some(HalfSpace { index: None, normal, limit });
        }
        let violations = self
            .half_spaces
            .iter()
            .map(|half_space| half_space.limit - half_space.normal.dot(&self.x))
            .enumerate();
        let (index, _) =
            violations.filter(|entry| entry.1 > worst).max_by(|a, b| a.1.total_cmp(&b.1))?;
        Some(self.half_spaces[index].clone())
    }

    /// Moves onto the half-space, and lets go of each active one whose multiplier reaches zero.
    fn enforce(&mut self, HalfSpace { index, normal, limit }: &HalfSpace) -> Option<()> {
        let (mut outside, mut inside) = (normal.clone(), vec![0.0; self.q.len()]);
        // Twice, since one pass of Gram–Schmidt loses orthogonality.
        for _ in 0..2 {
            for (axis, part) in self.q.iter().zip(&mut inside) {
                let overlap = axis.dot(&outside);
                outside.axpy(-overlap, axis, 1.0);
                *part += overlap;
            }
        }
        let mut multiplier = 0.0;
        loop {
            let mut rates = inside.clone();
            for (k, column) in self.r.iter().enumerate().rev() {
                rates[k] /= column[k];
                let rate = rates[k];
                rates
                    .iter_mut()
                    .zip(&column[..k])
                    .for_each(|(other, entry)| *other -= entry * rate);
            }
            let ratios = (0..rates.len())
                .filter(|&k| rates[k] > 1e-13)
                .map(|k| (k, self.active[k].1.max(0.0) / rates[k]));
            let release = ratios.min_by(|a, b| a.1.total_cmp(&b.1));
            let length = outside.norm();
            let full = if length > DEPENDENT {
                (limit - normal.dot(&self.x)) / (length * length)
            } else {
                f64::INFINITY
            };
            let step = Some(release.map_or(full, |release| release.1.min(full)))
                .filter(|step| step.is_finite())?;
            if length > DEPENDENT {
                self.x.axpy(step, &outside, 1.0);
            }
            self.active.iter_mut().zip(&rates).for_each(|(active, rate)| active.1 -= step * rate);
            multiplier += step;
            match release.filter(|release| release.1 < full) {
                Some((k, _)) => self.release(k, &mut inside, &mut outside),
                None => {
                    inside.push(length);
                    self.q.push(outside / length);
                    self.r.push(inside);
                    self.active.push((*index, multiplier));
                    return Some(());
                }
            }
        }
    }

    /// Removes an active normal by Givens rotations, and splits the entering normal anew.
    fn release(&mut self, place: usize, inside: &mut Vec<f64>, outside: &mut DVector<f64>) {
        self.active.remove(place);
        self.r.remove(place);
        for k in place..self.r.len() {
            let length = self.r[k][k].hypot(self.r[k][k + 1]);
            let (cos, sin) = (self.r[k][k] / length, self.r[k][k + 1] / length);
            let turn = |a: f64, b: f64| (cos * a + sin * b, cos * b - sin * a);
            for column in self.r[k..].iter_mut().chain([&mut *inside]) {
                (column[k], column[k + 1]) = turn(column[k], column[k + 1]);
            }
            self.r[k].pop();
            let (before, after) = self.q.split_at_mut(k + 1);
            for (a, b) in before[k].as_mut_slice().iter_mut().zip(after[0].as_mut_slice()) {
                (*a, *b) = turn(*a, *b);
            }
        }
        if let Some((axis, part)) = self.q.pop().zip(inside.pop()) {
            outside.axpy(part, &axis, 1.0);
        }
    }
}
