//! The sparse symmetric system of a Newton step: [H Aᵀ; A −C], with H and C semidefinite.

use clarabel::algebra::CscMatrix;
use clarabel::qdldl::{QDLDLFactorisation, QDLDLSettings};

use super::dense::Dense;
use crate::search::Stop;

/// Added to the scaled diagonal, so that any order of pivots works. Refinement takes it out again.
const REGULARIZATION: f64 = 1e-9;

/// A row with more entries than 10·√size times this is pivoted last, which spares a long search.
const DENSE_SCALE: f64 = 0.1;

const SCALING_PASSES: usize = 4;
const MAX_REFINEMENTS: usize = 20;
const SOLVED: f64 = 1e-13;

/// The upper triangle, as it is assembled.
pub(super) struct Kkt {
    variables: usize,
    size: usize,
    entries: Vec<(usize, usize, f64)>,
}

pub(super) struct Factors {
    /// Scaled.
    entries: Vec<(usize, usize, f64)>,
    scales: Vec<f64>,
    ldl: Ldl,
    pattern: Pattern,
}

enum Ldl {
    Sparse(Box<QDLDLFactorisation<f64>>),
    Dense(Dense),
}

/// Where the entries of an assembly go in the matrix.
struct Pattern {
    /// The row and column of each entry as it was added.
    places: Vec<(usize, usize)>,
    /// Those places, each once and by columns.
    sorted: Vec<(usize, usize)>,
    slots: Vec<usize>,
}

impl Pattern {
    fn new(entries: &[(usize, usize, f64)]) -> Self {
        let places: Vec<(usize, usize)> = entries.iter().map(|entry| (entry.0, entry.1)).collect();
        let mut order: Vec<usize> = (0..places.len()).collect();
        order.sort_by_key(|&entry| (places[entry].1, places[entry].0));
        let (mut sorted, mut slots) = (Vec::new(), vec![0; places.len()]);
        for entry in order {
            if sorted.last() != Some(&places[entry]) {
                sorted.push(places[entry]);
            }
            slots[entry] = sorted.len() - 1;
        }
        Self { places, sorted, slots }
    }

    fn fits(&self, entries: &[(usize, usize, f64)]) -> bool {
        entries.iter().map(|entry| (entry.0, entry.1)).eq(self.places.iter().copied())
    }

    fn gather(&self, entries: &[(usize, usize, f64)]) -> Vec<(usize, usize, f64)> {
        let mut sums: Vec<_> =
            self.sorted.iter().map(|&(row, column)| (row, column, 0.0)).collect();
        entries.iter().zip(&self.slots).for_each(|(entry, &slot)| sums[slot].2 += entry.2);
        sums
    }
}

impl Kkt {
    /// With room for as many entries as the `last` system had.
    pub fn new(variables: usize, last: Option<&Factors>) -> Self {
        let entries = last.map_or(0, |last| last.pattern.places.len());
        Self { variables, size: variables, entries: Vec::with_capacity(entries) }
    }

    /// Adds to an entry in the upper triangle of H.
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        self.entries.push((row, column, value));
    }

    /// Adds a row of A, with its entry of C, and returns its index in the system.
    pub fn add_row(
        &mut self,
        entries: impl Iterator<Item = (usize, f64)>,
        compliance: f64,
    ) -> usize {
        let index = self.size;
        self.size += 1;
        self.entries.extend(entries.map(|(j, a)| (j, index, a)).chain([(
            index,
            index,
            -compliance,
        )]));
        index
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// Finding the order of pivots takes most of the time, so that of `last` is kept if it fits.
    pub fn factor(mut self, last: Option<Factors>) -> Result<Factors, Stop> {
        self.entries.extend((0..self.size).map(|i| (i, i, 0.0)));
        let (pattern, last) = match last.filter(|last| last.pattern.fits(&self.entries)) {
            Some(Factors { pattern, ldl, .. }) => (pattern, Some(ldl)),
            None => (Pattern::new(&self.entries), None),
        };
        self.entries = pattern.gather(&self.entries);
        if self.size == 0 || !self.entries.iter().all(|entry| entry.2.is_finite()) {
            return Err(Stop::Numerical);
        }
        let scales = self.equilibrate();
        let signs: Vec<i8> =
            (0..self.size).map(|i| if i < self.variables { 1 } else { -1 }).collect();
        let regularized = |&(row, column, value): &(usize, usize, f64)| {
            if row == column { value + REGULARIZATION * f64::from(signs[row]) } else { value }
        };
        let entries = &self.entries;
        let values = || Vec::from_iter(entries.iter().map(regularized));
        let ldl = if let Some(Ldl::Sparse(mut ldl)) = last {
            ldl.update_values(&Vec::from_iter(0..entries.len()), &values());
            ldl.refactor().map(|()| Ldl::Sparse(ldl))
        } else if let Some(dense) = Dense::new(entries, regularized, self.size, self.variables) {
            Ok(Ldl::Dense(dense))
        } else {
            let starts =
                (0..=self.size).map(|column| entries.partition_point(|entry| entry.1 < column));
            let rows = entries.iter().map(|entry| entry.0).collect();
            let matrix = CscMatrix::new(self.size, self.size, starts.collect(), rows, values());
            let settings = QDLDLSettings {
                Dsigns: Some(signs),
                regularize_eps: 1e-13,
                amd_dense_scale: DENSE_SCALE,
                ..QDLDLSettings::default()
            };
            QDLDLFactorisation::new(&matrix, Some(settings)).map(|ldl| Ldl::Sparse(Box::new(ldl)))
        };
        Ok(Factors {
            entries: self.entries,
            scales,
            ldl: ldl.map_err(|_| Stop::Numerical)?,
            pattern,
        })
    }

    /// Ruiz's scaling, which brings the largest entry of each row near one.
    fn equilibrate(&mut self) -> Vec<f64> {
        let mut scales = vec![1.0; self.size];
        let larger = |a: f64, b: f64| if a > b { a } else { b };
        for _ in 0..SCALING_PASSES {
            let mut largest = vec![0.0_f64; self.size];
            for entries in by_columns(&self.entries) {
                let (column, mut most) = (entries[0].1, 0.0);
                for &(row, _, value) in entries {
                    let size = value.abs() * scales[row] * scales[column];
                    (largest[row], most) = (larger(largest[row], size), larger(most, size));
                }
                largest[column] = larger(largest[column], most);
            }
            for (scale, most) in scales.iter_mut().zip(largest).filter(|pair| pair.1 > 0.0) {
                *scale /= most.sqrt();
            }
        }
        self.entries
            .iter_mut()
            .for_each(|(row, column, a)| *a = *a * scales[*row] * scales[*column]);
        scales
    }
}

/// A column's running figure can then stay in a register.
fn by_columns(entries: &[(usize, usize, f64)]) -> impl Iterator<Item = &[(usize, usize, f64)]> {
    entries.chunk_by(|a, b| a.1 == b.1)
}

impl Factors {
    pub fn size(&self) -> usize {
        self.scales.len()
    }

    pub fn solve(&mut self, right: &[f64]) -> Vec<f64> {
        let right: Vec<f64> =
            right.iter().zip(&self.scales).map(|(value, scale)| value * scale).collect();
        let norm = |values: &[f64]| values.iter().map(|value| value * value).sum::<f64>().sqrt();
        let (mut solution, mut residual) = (vec![0.0; right.len()], right.clone());
        for refinement in 0..MAX_REFINEMENTS {
            let mut next = residual.clone();
            match &mut self.ldl {
                Ldl::Sparse(ldl) => ldl.solve(&mut next),
                Ldl::Dense(ldl) => ldl.solve(&mut next),
            }
            next.iter_mut().zip(&solution).for_each(|(next, so_far)| *next += so_far);
            let next_residual = self.residual(&right, &next);
            let is_better = norm(&next_residual) < 0.9 * norm(&residual);
            if refinement > 0 && !is_better {
                break;
            }
            (solution, residual) = (next, next_residual);
            if norm(&residual) <= SOLVED * norm(&right) {
                break;
            }
        }
        solution.iter().zip(&self.scales).map(|(value, scale)| value * scale).collect()
    }

    fn residual(&self, right: &[f64], solution: &[f64]) -> Vec<f64> {
        let mut residual = right.to_vec();
        for entries in by_columns(&self.entries) {
            let (column, mut mirrored) = (entries[0].1, 0.0);
            for &(row, _, value) in entries {
                residual[row] -= value * solution[column];
                mirrored += if row == column { 0.0 } else { value * solution[row] };
            }
            residual[column] -= mirrored;
        }
        residual
    }
}
