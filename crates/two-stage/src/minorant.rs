//! All that is known of the cost from below: for each group of scenarios, its best planes.
//! Consulting it takes a matrix product and a maximum, and no linear program.

use nalgebra::DVector;
use rayon::prelude::*;

use crate::oracle::{Plane, drop_specks};

/// Planes to keep in all, and for each group at least.
const CAPACITY: usize = 6000;
const LEAST_PER_GROUP: usize = 12;

/// Multiplications worth handing to a thread.
const SHARED_PRODUCTS: usize = 50_000;

pub(crate) struct Minorant {
    /// The first stage's cost.
    base: Plane,
    /// Each plane with the time at which it was last the highest.
    groups: Vec<Vec<(Plane, u64)>>,
    clock: u64,
    /// For each variable, the size of the slopes that were last added up.
    sizes: DVector<f64>,
}

impl Minorant {
    pub fn new(base: Plane) -> Self {
        Self { sizes: base.slope.abs(), base, groups: Vec::new(), clock: 0 }
    }

    /// Takes in planes that touch each group's cost at `x`, and returns that of the whole cost.
    pub fn learn(&mut self, x: &[f64], planes: Vec<Plane>) -> Plane {
        self.clock += 1;
        self.groups.resize_with(planes.len(), Vec::new);
        let room = (CAPACITY / planes.len().max(1)).max(LEAST_PER_GROUP);
        let mut total = self.base.clone();
        self.sizes =
            planes.iter().fold(self.base.slope.abs(), |sizes, plane| sizes + plane.slope.abs());
        for (known, plane) in self.groups.iter_mut().zip(planes) {
            total.add(&plane);
            let value = plane.at(x);
            if let Some(same) =
                known.iter_mut().find(|(old, _)| old.at(x) >= value - 1e-13 * value.abs())
            {
                same.1 = self.clock;
                continue;
            }
            if let Some(oldest) =
                (0..known.len()).min_by_key(|&k| known[k].1).filter(|_| known.len() >= room)
            {
                known.swap_remove(oldest);
            }
            known.push((plane, self.clock));
        }
        self.cleaned(total)
    }

    /// The plane below the whole cost that is highest at `x`.
    pub fn highest_at(&mut self, x: &[f64]) -> Plane {
        self.clock += 1;
        let mut total = self.base.clone();
        let (clock, planes) = (self.clock, self.groups.first().map_or(0, Vec::len));
        let worthwhile = SHARED_PRODUCTS / (planes * x.len()).max(1) + 1;
        let groups = self.groups.par_iter_mut().with_min_len(worthwhile);
        let highest: Vec<Option<&Plane>> = groups
            .map(|known| {
                let values = known.iter_mut().map(|entry| (entry.0.at(x), entry));
                let (_, (plane, used)) = values.max_by(|a, b| a.0.total_cmp(&b.0))?;
                *used = clock;
                Some(&*plane)
            })
            .collect();
        highest.into_iter().flatten().for_each(|plane| total.add(plane));
        self.cleaned(total)
    }

    fn cleaned(&self, mut total: Plane) -> Plane {
        drop_specks(
            total.slope.as_mut_slice(),
            self.sizes.iter().map(|size| 10.0 * size).enumerate(),
        );
        total
    }
}
