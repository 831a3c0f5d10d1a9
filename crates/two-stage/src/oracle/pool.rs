//! The fastest linear program is the one not solved. With q and W fixed, a dual vertex that has
//! been optimal once is optimal wherever its basis is feasible.

use chancery_core::internal::Deadline;
use chancery_lp::Error;
use chancery_lp::internal::{LpStatus, ParametricLp, Vertex};

/// Past this many rows a basis seldom fits twice, and is costly to copy.
pub(super) const MAX_POOLED_ROWS: usize = 24;

pub(super) const POOL_CAPACITY: usize = 32;

/// Known vertices. A new one takes the place of the oldest.
#[derive(Clone)]
pub(crate) struct VertexPool {
    vertices: Vec<Vertex>,
    current: usize,
    newest: usize,
}

impl VertexPool {
    pub fn new(first: Vertex) -> Self {
        Self { vertices: vec![first], current: 0, newest: 0 }
    }

    /// Whether the program is small enough for its vertices to be shared.
    pub fn suits(lp: &ParametricLp) -> bool {
        lp.rows() <= MAX_POOLED_ROWS
    }

    /// The last one used.
    pub fn current(&mut self) -> &mut Vertex {
        &mut self.vertices[self.current]
    }

    /// Tries the last vertex, then the one with the highest cost, and only then pivots from there.
    pub fn solve(
        &mut self,
        lp: &ParametricLp,
        shifts: &[f64],
        deadline: &Deadline,
    ) -> Result<LpStatus, Error> {
        if !Self::suits(lp) {
            return lp.solve(self.current(), shifts, deadline);
        }
        if self.current().is_optimal_for(lp, shifts) {
            return Ok(LpStatus::Optimal);
        }
        let usable = self.vertices.iter().enumerate().filter(|own| own.1.is_dual_feasible());
        let costs = usable.map(|(place, vertex)| (place, vertex.cost(shifts)));
        if let Some((best, _)) = costs.max_by(|a, b| a.1.total_cmp(&b.1)) {
            if std::mem::replace(&mut self.current, best) != best
                && self.current().is_optimal_for(lp, shifts)
            {
                return Ok(LpStatus::Optimal);
            }
            // A solve that failed leaves its room to the next.
            if self.vertices[self.newest].is_dual_feasible() {
                self.newest = (self.newest + 1) % POOL_CAPACITY;
            }
            self.vertices.resize_with(self.vertices.len().max(self.newest + 1), Vertex::default);
            if let Ok([newest, best]) = self.vertices.get_disjoint_mut([self.newest, best]) {
                newest.copy_from(best);
            }
            self.current = self.newest;
        }
        lp.solve(self.current(), shifts, deadline)
    }
}
