//! The normal of a half-space.

use chancery_core::internal::vectors::dot;

/// Bounds and rows are sparse, and cuts are dense.
#[derive(PartialEq)]
pub(super) enum Normal {
    Sparse(Vec<(usize, f64)>),
    Dense(Vec<f64>),
}

impl Normal {
    pub fn new(elements: Vec<f64>) -> Self {
        let entries = elements.iter().copied().enumerate().filter(|entry| entry.1 != 0.0);
        if 4 * entries.clone().count() < elements.len() {
            Self::Sparse(entries.collect())
        } else {
            Self::Dense(elements)
        }
    }

    pub fn dot(&self, other: &[f64]) -> f64 {
        match self {
            Self::Sparse(entries) => entries.iter().map(|&(j, a)| a * other[j]).sum(),
            Self::Dense(elements) => dot(elements, other),
        }
    }

    /// The sum of the sizes of the terms of `dot`.
    pub fn terms(&self, other: &[f64]) -> f64 {
        match self {
            Self::Sparse(entries) => entries.iter().map(|&(j, a)| (a * other[j]).abs()).sum(),
            Self::Dense(elements) => elements.iter().zip(other).map(|(a, b)| (a * b).abs()).sum(),
        }
    }

    pub fn elements(&self, size: usize) -> Vec<f64> {
        match self {
            Self::Sparse(entries) => {
                let mut elements = vec![0.0; size];
                entries.iter().for_each(|&(j, a)| elements[j] = a);
                elements
            }
            Self::Dense(elements) => elements.clone(),
        }
    }
}
