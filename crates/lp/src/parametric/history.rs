//! The optimal bases that one program has had for other shifts, to start its next solve from.

use super::program::ParametricLp;
use super::vertex::{Basis, Blocked, Factored, Known, Vertex};

const MAX_BASES: usize = 2;

/// The newest is last. Each has its factors, if there is room for them.
#[derive(Clone, Default)]
pub struct History(Vec<(Basis, Option<Factored>)>);

impl History {
    /// Puts the basis with the highest cost at these shifts into `vertex`, unless that costs more as it
    /// is and `may_stay`. False if there is none.
    pub fn restore(
        &self,
        vertex: &mut Vertex,
        lp: &ParametricLp,
        shifts: &[f64],
        may_stay: bool,
    ) -> bool {
        let costs = self.0.iter().map(|own| (own.0.cost(shifts), own));
        let Some((cost, (basis, factored))) = costs.max_by(|a, b| a.0.total_cmp(&b.0)) else {
            return false;
        };
        if may_stay && vertex.is_dual_feasible() && vertex.cost(shifts) > cost + 1e-9 * cost.abs() {
            return true;
        }
        vertex.basis.copy_from(basis);
        vertex.known = Known::Statuses;
        if let Some(factored) = factored {
            vertex.factored.copy_from(factored);
            vertex.find_rest(lp);
            vertex.known = Known::Duals;
        }
        true
    }

    /// Keeps a vertex whose basis is feasible, and as many older ones as fit in about this many bytes.
    pub fn save(&mut self, vertex: &Vertex, bytes: usize) {
        let (is_optimal, has_ray) =
            (vertex.is_dual_feasible(), matches!(vertex.blocked, Some(Blocked::Ray(_))));
        if !(is_optimal || has_ray) || vertex.basis.bytes() > bytes {
            return;
        }
        let same = self.0.iter().rposition(|own| own.0.statuses == vertex.basis.statuses);
        if let Some(place) = same.filter(|&place| self.0[place].1.is_some()) {
            return self.0[place..].rotate_left(1);
        }
        let whole = vertex.basis.bytes() + vertex.factored.bytes();
        let keeps_factors = is_optimal && whole <= bytes;
        // A second basis saves little, so it must leave half of the room free.
        let fitting = (bytes / 2 / if keeps_factors { whole } else { vertex.basis.bytes() }).max(1);
        let stale = same.or((self.0.len() >= fitting.min(MAX_BASES)).then_some(0));
        let (mut basis, mut factored) = stale.map(|place| self.0.remove(place)).unwrap_or_default();
        basis.copy_from(&vertex.basis);
        if keeps_factors {
            factored.get_or_insert_default().copy_from(&vertex.factored);
        }
        self.0.drain(..self.0.len().saturating_sub(fitting - 1));
        self.0.push((basis, factored.filter(|_| keeps_factors)));
    }
}
