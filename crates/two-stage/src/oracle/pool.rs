//! The fastest linear program is the one not solved. With q and W fixed, a dual vertex that has
//! been optimal once is optimal wherever its basis is feasible.

use chancery_core::internal::Deadline;
use chancery_lp::Error;
use chancery_lp::internal::{LpStatus, ParametricLp, Vertex};
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x8};

/// Past this many rows a basis seldom fits twice, and is costly to copy.
pub(super) const MAX_POOLED_ROWS: usize = 24;

pub(super) const POOL_CAPACITY: usize = 32;

/// Known vertices. A new one takes the place of the oldest.
#[derive(Clone)]
pub(crate) struct VertexPool {
    vertices: Vec<Vertex>,
    /// With a vertex in each lane: the costs at a shift of zero, and the duals of each row.
    offsets: Vec<f64>,
    duals: Vec<[f64; POOL_CAPACITY]>,
    current: usize,
    newest: usize,
    /// Whether the current one has served twice running, as it does where outcomes are in order.
    has_repeated: bool,
}

impl VertexPool {
    pub fn new(first: Vertex) -> Self {
        Self {
            vertices: vec![first],
            offsets: Vec::new(),
            duals: Vec::new(),
            current: 0,
            newest: 0,
            has_repeated: false,
        }
    }

    /// Whether the program is small enough for its vertices to be shared.
    pub fn suits(lp: &ParametricLp) -> bool {
        lp.rows() <= MAX_POOLED_ROWS
    }

    /// The last one used.
    pub fn current(&mut self) -> &mut Vertex {
        &mut self.vertices[self.current]
    }

    /// Tries the last vertex or the one with the highest cost, and only then pivots from there.
    pub fn solve(
        &mut self,
        lp: &ParametricLp,
        shifts: &[f64],
        deadline: &Deadline,
    ) -> Result<LpStatus, Error> {
        if !Self::suits(lp) {
            return lp.solve(self.current(), shifts, deadline);
        }
        if self.has_repeated && self.current().is_optimal_for(lp, shifts) {
            return Ok(LpStatus::Optimal);
        }
        if let Some(best) = self.highest(shifts) {
            self.has_repeated = std::mem::replace(&mut self.current, best) == best;
            if self.current().is_optimal_for(lp, shifts) {
                return Ok(LpStatus::Optimal);
            }
            // Where several bases have this vertex, another may fit.
            let cost = self.current().cost(shifts);
            let fits = |own: &mut Vertex| {
                own.cost(shifts) >= cost - 1e-12 * cost.abs() && own.is_optimal_for(lp, shifts)
            };
            if let Some(other) = self.vertices.iter_mut().position(fits) {
                self.current = other;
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
        let status = lp.solve(self.current(), shifts, deadline);
        self.note_current(shifts.len());
        status
    }

    fn note_current(&mut self, rows: usize) {
        let vertex = &self.vertices[self.current];
        self.offsets.resize(self.vertices.len(), f64::NEG_INFINITY);
        self.duals.resize(rows, [0.0; POOL_CAPACITY]);
        self.offsets[self.current] =
            if vertex.is_dual_feasible() { vertex.cost(&[]) } else { f64::NEG_INFINITY };
        self.duals.iter_mut().zip(vertex.duals()).for_each(|(row, &dual)| row[self.current] = dual);
    }

    /// The current one if that is as high as any, since several bases may have one vertex.
    fn highest(&self, shifts: &[f64]) -> Option<usize> {
        if self.offsets.len() < 2 {
            return self.offsets.first().map(|_| 0);
        }
        let mut costs = [f64::NEG_INFINITY; POOL_CAPACITY];
        costs[..self.offsets.len()].copy_from_slice(&self.offsets);
        let are_highest = dispatch!(Level::new(), simd => {
            let mut sums: [_; POOL_CAPACITY / 8] = [0, 8, 16, 24].map(|at| f64x8::from_slice(simd, &costs[at..at + 8]));
            for (row, &shift) in self.duals.iter().zip(shifts) {
                for (sum, duals) in sums.iter_mut().zip(row.as_chunks::<8>().0) {
                    *sum += f64x8::from_slice(simd, duals) * shift;
                }
            }
            let most = sums[0].max(sums[1]).max(sums[2].max(sums[3])).reduce_max();
            let mut bits = 0;
            for sum in sums.iter().rev() {
                bits = bits << 8 | (sum.simd_eq(most) & sum.simd_gt(f64::NEG_INFINITY)).to_bitmask();
            }
            bits
        });
        match are_highest {
            0 => None,
            bits if bits >> self.current & 1 == 1 => Some(self.current),
            bits => Some(bits.ilog2() as usize),
        }
    }
}
