//! The cutting-plane model of the cost: the sum, over the groups of scenarios, of the highest of
//! each group's cuts. Evaluating it takes a matrix product and a maximum, and no linear program.

mod group;

use chancery_core::internal::vectors::norm;
use rayon::prelude::*;

use crate::cut::{DenseAffine, add_to, drop_rounding_errors};
use group::{Group, LANES, Step};

/// Cuts to keep in all, if that leaves each group more than one vector of them.
const CAPACITY: usize = 6000;

/// Multiplications worth handing to a thread.
const SHARED_PRODUCTS: usize = 400_000;

pub(crate) struct Minorant {
    /// The first stage's cost.
    base: DenseAffine,
    groups: Vec<Group>,
    /// The point of the last whole pass, at which the groups know their cuts' values.
    anchor: Vec<f64>,
    clock: u64,
    /// For each variable, the size of the slopes that were last added up.
    sizes: Vec<f64>,
}

impl Minorant {
    pub fn new(base: DenseAffine) -> Self {
        let sizes = base.slope.iter().map(|a| a.abs()).collect();
        Self { sizes, base, groups: Vec::new(), anchor: Vec::new(), clock: 0 }
    }

    pub fn has_cuts(&self) -> bool {
        !self.groups.is_empty()
    }

    /// About the nanoseconds that finding the highest cut takes.
    pub fn work(&self) -> usize {
        let vectors = self.groups.first().map_or(0, Group::count).div_ceil(LANES);
        self.groups.len() * (100 + self.anchor.len() * (1 + vectors))
    }

    /// The cuts that a group may keep.
    fn room(&self) -> usize {
        (CAPACITY / self.groups.len().max(1) / LANES).max(1) * LANES
    }

    /// The groups that are worth a thread.
    fn worthwhile(&self) -> usize {
        let cuts = self.groups.first().map_or(0, Group::count).next_multiple_of(LANES);
        SHARED_PRODUCTS / (cuts * self.anchor.len()).max(1) + 1
    }

    /// Takes in cuts that touch each group's cost at `x`, and returns that of the whole cost.
    pub fn add_cuts(&mut self, x: &[f64], cuts: Vec<DenseAffine>) -> DenseAffine {
        self.clock += 1;
        self.groups.resize_with(cuts.len(), Group::default);
        self.anchor = x.to_vec();
        let mut total = self.base.clone();
        self.sizes = self.base.slope.iter().map(|a| a.abs()).collect();
        for cut in &cuts {
            self.sizes.iter_mut().zip(&cut.slope).for_each(|(size, a)| *size += a.abs());
            add_to(&mut total, cut);
        }
        let (room, clock, worthwhile) = (self.room(), self.clock, self.worthwhile() / 4 + 1);
        self.groups.par_iter_mut().zip(cuts).with_min_len(worthwhile).for_each(|(group, cut)| {
            let known = group.move_anchor(x);
            group.add_if_higher(known, cut, [x, x], room, clock);
        });
        self.cleaned(total)
    }

    /// Takes in such cuts for some of the groups. Returns what they add to the model at `x`, and the
    /// share of the groups that they are.
    pub fn add_some<'a>(
        &mut self,
        x: &[f64],
        cuts: impl Iterator<Item = (usize, &'a DenseAffine)>,
    ) -> (f64, f64) {
        let (room, step, mut rise, mut count) = (self.room(), self.step_to(x), 0.0, 0);

        for (number, cut) in cuts {
            let Some(group) = self.groups.get_mut(number) else { continue };
            let known =
                group.highest(&step, self.clock).map(|place| (place, group.cut(place).at(x)));
            rise += known.map_or(0.0, |known| cut.at(x) - known.1);
            count += 1;
            group.add_if_higher(known, cut.clone(), [x, &self.anchor], room, self.clock);
        }
        (rise, count.max(1) as f64 / self.groups.len() as f64)
    }

    fn step_to<'a>(&self, x: &'a [f64]) -> Step<'a> {
        let changes = Vec::from_iter(x.iter().zip(&self.anchor).map(|(x, anchor)| x - anchor));
        let moved = changes.iter().enumerate().filter(|own| *own.1 != 0.0);
        Step {
            x,
            is_exact: true,
            length: norm(&changes),
            changes: moved.map(|(j, &change)| (j, change as f32)).collect(),
        }
    }

    /// The cut below the whole cost that is highest at `x`.
    pub fn highest_at(&mut self, x: &[f64]) -> DenseAffine {
        self.sum_of_highest(self.step_to(x))
    }

    /// The same, as far as single precision can tell.
    pub fn nearly_highest_at(&mut self, x: &[f64]) -> DenseAffine {
        self.sum_of_highest(Step { is_exact: false, ..self.step_to(x) })
    }

    fn sum_of_highest(&mut self, step: Step) -> DenseAffine {
        self.clock += 1;
        let (clock, worthwhile) = (self.clock, self.worthwhile());
        let groups = self.groups.par_iter_mut().with_min_len(worthwhile);
        let places: Vec<usize> =
            groups.map(|group| group.highest(&step, clock).unwrap_or(0)).collect();
        let mut total = self.base.clone();
        self.groups
            .iter()
            .zip(places)
            .for_each(|(group, place)| add_to(&mut total, group.cut(place)));
        self.cleaned(total)
    }

    fn cleaned(&self, mut total: DenseAffine) -> DenseAffine {
        drop_rounding_errors(
            &mut total.slope,
            self.sizes.iter().map(|size| 10.0 * size).enumerate(),
        );
        total
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        /// The tangents of Σ (x − group)² differ by far less than single precision can tell.
        #[test]
        fn the_highest_cut_is_exact_however_close_the_cuts_are(
            points in prop::collection::vec(prop::array::uniform5(-1.0..1.0), 2..40),
            width in prop::sample::select(vec![1e-4, 1.0, 1e4]),
        ) {
            let mut minorant = Minorant::new(DenseAffine { constant: 0.0, slope: vec![0.0; 5] });
            let tangent = |x: &[f64], group: u8| {
                let slope = Vec::from_iter(x.iter().map(|x| 2.0 * (x - f64::from(group))));
                DenseAffine::through(x, 0.25 * norm(&slope).powi(2), slope)
            };
            let points = Vec::from_iter(points.iter().map(|point| point.map(|x| width * x)));
            let (x, known) = points.split_last().unwrap();
            for point in known {
                minorant.add_cuts(point, Vec::from_iter((0..3).map(|group| tangent(point, group))));
            }
            let highest = |group| known.iter().map(|point| tangent(point, group).at(x)).fold(f64::MIN, f64::max);
            let expected: f64 = (0..3).map(highest).sum();
            prop_assert!((minorant.highest_at(x).at(x) - expected).abs() <= 1e-11 * (1.0 + width * width));
        }
    }
}
