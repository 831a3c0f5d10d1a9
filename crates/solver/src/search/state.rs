//! What a search aims at, and what it knows so far.

use crate::bound::{Certificate, Certifier};
use crate::context::Context;
use crate::nlp::{Nlp, Point};
use crate::settings::Method;
use crate::stop::Stop;

/// A gap in the shortfall below this cannot tell a feasible problem from an infeasible one.
const RESOLUTION: f64 = 1e-13;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Goal {
    /// The optimum, to this tolerance.
    Gap(f64),
    /// A positive objective, or the proof that there is none.
    Positive,
}

/// Finds a Slater point from a point outside. Phase one is itself a search, so it is passed in.
pub(super) type PhaseOne = fn(&mut Nlp, Point, Method, &mut Context) -> Result<Point, Stop>;

pub(super) struct Search<'a, 'b> {
    pub nlp: &'a mut Nlp,
    pub context: &'a mut Context<'b>,
    pub method: Method,
    pub goal: Goal,
    pub phase_one: PhaseOne,
    pub point: Point,
    pub slater_point: Vec<f64>,
    pub certifier: Certifier,
    pub certificate: Option<Certificate>,
    pub resamplings: usize,
    /// The latest last.
    pub centres: Vec<Point>,
}

impl Search<'_, '_> {
    pub fn allowed_gap(&self) -> f64 {
        match self.goal {
            Goal::Gap(tolerance) => tolerance * self.nlp.gap_scale(&self.point),
            Goal::Positive => (0.5 * self.point.objective().abs()).max(RESOLUTION),
        }
    }
}
