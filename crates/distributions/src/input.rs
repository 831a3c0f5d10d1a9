//! The forms in which callers hand over vectors and matrices.

use nalgebra::{Dim, Matrix, RawStorage, U1};

/// A list of numbers: an array, a slice, a `Vec` or a nalgebra column, or a reference to one.
pub trait IntoVector {
    /// The elements, in order.
    fn to_elements(&self) -> Vec<f64>;
}

/// A table of numbers: an array, slice or `Vec` of rows, a nalgebra matrix, or a reference to one.
pub trait IntoMatrix {
    /// The rows, in order.
    fn to_rows(&self) -> Vec<Vec<f64>>;
}

impl IntoVector for [f64] {
    fn to_elements(&self) -> Vec<f64> {
        self.to_vec()
    }
}

impl<const N: usize> IntoVector for [f64; N] {
    fn to_elements(&self) -> Vec<f64> {
        self.to_vec()
    }
}

impl IntoVector for Vec<f64> {
    fn to_elements(&self) -> Vec<f64> {
        self.clone()
    }
}

impl<R: Dim, S: RawStorage<f64, R, U1>> IntoVector for Matrix<f64, R, U1, S> {
    fn to_elements(&self) -> Vec<f64> {
        self.iter().copied().collect()
    }
}

impl<V: IntoVector + ?Sized> IntoVector for &V {
    fn to_elements(&self) -> Vec<f64> {
        (**self).to_elements()
    }
}

impl<V: IntoVector> IntoMatrix for [V] {
    fn to_rows(&self) -> Vec<Vec<f64>> {
        self.iter().map(V::to_elements).collect()
    }
}

impl<V: IntoVector, const N: usize> IntoMatrix for [V; N] {
    fn to_rows(&self) -> Vec<Vec<f64>> {
        self.as_slice().to_rows()
    }
}

impl<V: IntoVector> IntoMatrix for Vec<V> {
    fn to_rows(&self) -> Vec<Vec<f64>> {
        self.as_slice().to_rows()
    }
}

impl<R: Dim, C: Dim, S: RawStorage<f64, R, C>> IntoMatrix for Matrix<f64, R, C, S> {
    fn to_rows(&self) -> Vec<Vec<f64>> {
        self.row_iter().map(|row| row.iter().copied().collect()).collect()
    }
}

impl<M: IntoMatrix + ?Sized> IntoMatrix for &M {
    fn to_rows(&self) -> Vec<Vec<f64>> {
        (**self).to_rows()
    }
}
