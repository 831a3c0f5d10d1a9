//! Where a solve by Kall's method did not do as he does.

#[derive(Clone, Copy, Default)]
pub(crate) struct Departures {
    /// The steps that aimed by several tangents.
    pub cutting_plane_steps: usize,
    /// Why the simplex method stood in for his formulas.
    pub without_formulas: Option<&'static str>,
}

impl Departures {
    pub fn add(&mut self, other: Self) {
        self.cutting_plane_steps += other.cutting_plane_steps;
        self.without_formulas = other.without_formulas.or(self.without_formulas);
    }

    pub fn warnings(self) -> impl Iterator<Item = String> {
        let formulas = self
            .without_formulas
            .map(|why| format!("the simplex method stood in for Kall's formulas, because {why}"));
        let steps = Some(self.cutting_plane_steps).filter(|&steps| steps > 0).map(|steps| {
            format!("Kall's own steps stalled at kinks of the cost, so {steps} of the directions came from all the tangents so far")
        });
        formulas.into_iter().chain(steps)
    }
}
