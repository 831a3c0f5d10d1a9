//! The library's errors as Python's exceptions.

use std::fmt::Display;

use pyo3::{PyErr, import_exception};

import_exception!(chancery._errors, ModelError);
import_exception!(chancery._errors, FileError);

pub fn mistake(cause: impl Display) -> PyErr {
    ModelError::new_err(cause.to_string())
}

pub fn failure(error: chancery::Error) -> PyErr {
    match error {
        chancery::Error::Write { .. } => FileError::new_err(error.to_string()),
        _ => mistake(error),
    }
}
