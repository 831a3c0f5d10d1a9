//! Our simplex method on programs that differ from one solve to the next by a few rows.

use std::collections::HashMap;

use chancery_core::internal::Deadline;

use super::pivoting::LpStatus;
use super::program::ParametricLp;
use super::status::{AT_LOWER, AT_UPPER, BASIC, nonbasic_status};
use super::vertex::Vertex;
use crate::program::{Program, Row};

/// The last optimal basis. A row is known by its entries, so rows may come and go in any order.
#[derive(Clone, Debug, Default)]
pub(crate) struct LastBasis {
    columns: Vec<u8>,
    /// The rows whose slacks were not basic.
    binding: HashMap<u64, u8>,
}

fn key(row: &Row) -> u64 {
    let mix = |key: u64, &(j, a): &(usize, f64)| {
        (key.rotate_left(23) ^ a.to_bits() ^ j as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    };
    row.entries.iter().fold(0, mix)
}

impl LastBasis {
    /// The basis in which the bounds and rows that `x` is on are binding.
    pub fn at(program: &Program, x: &[f64]) -> Self {
        let status = |value: f64, lower: f64, upper: f64| {
            let is_on = |limit: f64| (value - limit).abs() <= 1e-9 * (1.0 + value.abs());
            if is_on(lower) {
                AT_LOWER
            } else if is_on(upper) {
                AT_UPPER
            } else {
                BASIC
            }
        };
        let columns =
            program.columns().iter().zip(x).map(|(own, &x)| status(x, own.lower, own.upper));
        let slacks = program
            .rows()
            .iter()
            .map(|row| (key(row), status(-row.value(x), -row.upper, -row.lower)));
        Self { columns: columns.collect(), binding: slacks.filter(|own| own.1 != BASIC).collect() }
    }

    /// A solution and its duals, if the method finds an optimum.
    pub fn solve(&mut self, program: &Program, deadline: &Deadline) -> Option<[Vec<f64>; 2]> {
        let (lp, mut vertex) = (ParametricLp::scaled(program, true).ok()?, Vertex::default());
        let keys = Vec::from_iter(program.rows().iter().map(key));
        if (1..=lp.structurals).contains(&self.columns.len()) {
            self.columns.resize(lp.structurals, AT_LOWER);
            let slacks = keys.iter().map(|key| self.binding.remove(key).unwrap_or(BASIC));
            let statuses = self.columns.iter().copied().chain(slacks).enumerate();
            vertex.basis.statuses = Vec::from_iter(statuses.map(|(j, status)| {
                if status == BASIC { BASIC } else { nonbasic_status(&lp, j, status == AT_UPPER) }
            }));
        }
        *self = Self::default();
        if vertex.optimize(&lp, &vec![0.0; lp.rows()], deadline)? != LpStatus::Optimal {
            return None;
        }
        let (columns, slacks) = vertex.basis.statuses.split_at(lp.structurals);
        self.columns = columns.to_vec();
        self.binding
            .extend(keys.into_iter().zip(slacks.iter().copied()).filter(|own| own.1 != BASIC));
        Some([vertex.solution(&lp)?, vertex.duals().to_vec()])
    }
}
