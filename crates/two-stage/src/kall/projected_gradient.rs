//! Kall's start for the linear program min ∇ψ'x over the first stage. With the binding rows and bounds
//! as A₁, it follows −(I − A₁⁺A₁)∇ψ to the next one, and so on until it is at a vertex.

use chancery_core::internal::vectors::{add_multiple, dot, norm, sparse_dot};
use chancery_lp::Program;

/// The projection is dense.
const MAX_VARIABLES: usize = 200;

/// Of a unit vector.
const ROUNDING: f64 = 1e-9;

/// From a feasible `x`, a point that is as low as the projected gradient leads.
pub(crate) fn follow_projected_gradient(region: &Program, x: &[f64], gradient: &[f64]) -> Vec<f64> {
    let (mut x, length) = (x.to_vec(), norm(gradient));
    if x.len() > MAX_VARIABLES || !length.is_normal() {
        return x;
    }
    let bounds =
        region.columns().iter().enumerate().map(|(j, own)| (vec![(j, 1.0)], own.lower, own.upper));
    let rows = region.rows().iter().map(|row| (row.entries.clone(), row.lower, row.upper));
    let mut open = Vec::from_iter(bounds.chain(rows));
    let mut direction = Vec::from_iter(gradient.iter().map(|slope| -slope / length));
    // An orthonormal basis Q of the rows of A₁, so that A₁⁺A₁ = QQ'.
    let mut axes: Vec<Vec<f64>> = Vec::new();
    while norm(&direction) > ROUNDING {
        let steps = open.iter().enumerate().filter_map(|(place, (entries, lower, upper))| {
            let (rate, size) = (
                sparse_dot(entries, &direction),
                entries.iter().map(|own| own.1.abs()).sum::<f64>(),
            );
            let room = if rate > 0.0 { upper } else { lower } - sparse_dot(entries, &x);
            (rate.abs() > 1e-3 * ROUNDING * size && room.is_finite())
                .then(|| (place, (room / rate).max(0.0)))
        });
        let Some((place, step)) = steps.min_by(|a, b| a.1.total_cmp(&b.1)) else { break };
        add_multiple(&mut x, step, &direction);
        let mut axis = vec![0.0; x.len()];
        open.swap_remove(place).0.into_iter().for_each(|(j, a)| axis[j] = a);
        let whole = norm(&axis);
        for known in axes.iter().chain(&axes) {
            let overlap = dot(known, &axis);
            add_multiple(&mut axis, -overlap, known);
        }
        let length = norm(&axis);
        if length > ROUNDING * whole {
            axis.iter_mut().for_each(|element| *element /= length);
            let overlap = dot(&axis, &direction);
            add_multiple(&mut direction, -overlap, &axis);
            axes.push(axis);
        }
    }
    x
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn on_a_simplex_it_ends_at_the_cheapest_corner() {
        let mut region = Program::default();
        let columns = [(); 4].map(|()| (region.column(0.0, 0.0, f64::INFINITY), 1.0));
        region.row(columns, 2.0, 2.0);
        let end = follow_projected_gradient(&region, &[0.5; 4], &[3.0, 1.0, 2.0, 7.0]);
        assert!(
            end.iter().zip([0.0, 2.0, 0.0, 0.0]).all(|(x, want)| (x - want).abs() < 1e-12),
            "{end:?}"
        );
    }
}
