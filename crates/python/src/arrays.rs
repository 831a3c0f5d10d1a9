//! NumPy's arrays and pandas' labels, as the library takes them. Numbers cross as native bytes.

use chancery::{Array, Label, Set};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyBytes, PyTuple};

use crate::errors::mistake;

pub fn floats(bytes: &[u8]) -> Vec<f64> {
    bytes.as_chunks().0.iter().map(|&own| f64::from_ne_bytes(own)).collect()
}

pub fn places(bytes: &[u8]) -> impl ExactSizeIterator<Item = usize> {
    bytes.as_chunks().0.iter().map(|&own| usize::from_ne_bytes(own))
}

pub fn bytes_of<'py>(py: Python<'py>, numbers: &[f64]) -> Bound<'py, PyBytes> {
    PyBytes::new(py, Vec::from_iter(numbers.iter().map(|own| own.to_ne_bytes())).as_flattened())
}

/// One index of an array: its length, or its labels.
#[derive(FromPyObject)]
pub enum Axis<'py> {
    Length(u32),
    Labels(Vec<Bound<'py, PyAny>>),
}

impl Axis<'_> {
    /// For what results name, in which positions count from 0 as they do in Python. Labels that the
    /// library cannot tell apart, such as 1 and "1", give way to positions too.
    pub fn for_names(&self) -> PyResult<Set> {
        let positions = |length: i64| Set::from(0..=length - 1);
        Ok(match self {
            Self::Length(length) => positions(i64::from(*length)),
            Self::Labels(all) => {
                Set::new(members(all)?).unwrap_or_else(|_| positions(all.len() as i64))
            }
        })
    }

    /// For data, which the library matches by position unless it has labels.
    fn for_data(&self) -> PyResult<Set> {
        match self {
            Self::Length(length) => Ok(Set::from(*length as usize)),
            Self::Labels(all) => Set::new(members(all)?).map_err(mistake),
        }
    }
}

fn members(all: &[Bound<PyAny>]) -> PyResult<Vec<Vec<Label>>> {
    let label = |own: &Bound<PyAny>| Ok(Label::from(&*own.str()?.to_string_lossy()));
    let member = |own: &Bound<PyAny>| match own.cast::<PyTuple>() {
        Ok(tuple) => tuple.iter().map(|part| label(&part)).collect(),
        Err(_) => Ok(vec![label(own)?]),
    };
    all.iter().map(member).collect()
}

pub fn sets_for_names(axes: &[Axis]) -> PyResult<Vec<Set>> {
    axes.iter().map(Axis::for_names).collect()
}

/// The axes of an array, and its numbers.
#[derive(FromPyObject)]
pub struct Data<'py>(Vec<Axis<'py>>, PyBackedBytes);

impl Data<'_> {
    pub fn to_array(&self) -> PyResult<Array<f64>> {
        let sets = self.0.iter().map(Axis::for_data).collect::<PyResult<Vec<_>>>()?;
        Array::new(sets, floats(&self.1)).map_err(mistake)
    }
}
