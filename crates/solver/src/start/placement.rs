//! Points strictly inside the linear rows, placed by a linear program.

use chancery_lp::{Outcome, Simplex};

use crate::problem::Hint;
use crate::region::{Face, Region};
use crate::search::Stop;

/// How far inside to try, as `Limits::narrowed` measures it.
const DEPTHS: [f64; 4] = [1.0, 1e-2, 1e-4, 1e-6];

/// A guess gives way to a hint.
const GUESS_WEIGHT: f64 = 1e-4;

pub(super) struct Placer {
    simplex: Simplex,
    /// A depth to which the region can certainly be narrowed.
    safe_depth: f64,
}

impl Placer {
    /// Pins the region's hidden equalities, if it has any.
    pub fn new(region: &mut Region) -> Result<Self, Stop> {
        let mut placer = Self { simplex: Simplex::default(), safe_depth: DEPTHS[3] };
        if placer.place(region, &[], &[], placer.safe_depth)?.is_none() {
            if !region.reconcile()? {
                return Err(Stop::Infeasible);
            }
            placer.safe_depth = placer.safe_depth.min(0.5 * region.pin()?);
        }
        Ok(placer)
    }

    /// The depths to try in turn. The deepest would override random guesses near a bound.
    pub fn depths(&self, deepest: bool) -> impl Iterator<Item = f64> + use<> {
        DEPTHS[usize::from(!deepest)..3].iter().copied().chain([self.safe_depth])
    }

    /// A point barely inside, so that it follows the hints closely.
    pub fn near(
        &mut self,
        region: &Region,
        hints: &[(usize, Hint)],
        guesses: &[(usize, f64)],
    ) -> Result<Vec<f64>, Stop> {
        self.place(region, hints, guesses, self.safe_depth)?.ok_or(Stop::Numerical)
    }

    /// The point at this depth that misses the hints by least, if the region is that deep.
    pub fn place(
        &mut self,
        region: &Region,
        hints: &[(usize, Hint)],
        guesses: &[(usize, f64)],
        depth: f64,
    ) -> Result<Option<Vec<f64>>, Stop> {
        let mut program = region.program([], |face| face.limits.narrowed(depth));
        let worst_shortfall = program.column(hints.len() as f64, 0.0, f64::INFINITY);
        let weighted_guesses =
            guesses.iter().map(|&(j, value)| (j, Hint::Near(value), GUESS_WEIGHT));
        for (j, hint, weight) in
            hints.iter().map(|&(j, hint)| (j, hint, 1.0)).chain(weighted_guesses)
        {
            let short = program.column(weight, 0.0, f64::INFINITY);
            match hint {
                Hint::Near(value) => {
                    let over = program.column(weight, 0.0, f64::INFINITY);
                    program.row([(j, 1.0), (short, 1.0), (over, -1.0)], value, value);
                }
                Hint::AtLeast(value) => {
                    program.row([(j, 1.0), (short, 1.0)], value, f64::INFINITY);
                    program.row([(worst_shortfall, 1.0), (short, -1.0)], 0.0, f64::INFINITY);
                }
            }
        }
        let Outcome::Optimal(mut optimum) = self.simplex.solve(&program)? else { return Ok(None) };
        optimum.x.truncate(region.size());
        region.clamp(&mut optimum.x);
        let is_strict = |face: &Face| {
            face.limits.sides().all(|(sign, limit)| sign * (face.value(&optimum.x) - limit) > 0.0)
        };
        Ok(region.faces().all(is_strict).then_some(optimum.x))
    }
}
