//! The library's errors as Python's exceptions.

use std::fmt::Display;

use pyo3::{PyErr, import_exception};

import_exception!(chancery._errors, ModelError);
import_exception!(chancery._errors, FileError);

pub fn mistake(cause: impl Display) -> PyErr {
    ModelError::new_err(cause.to_string())
}

/// One with no place in a file takes one line.
pub fn in_model(error: chancery::ModelError) -> PyErr {
    match (error.place(), error.hint()) {
        (None, Some(hint)) => mistake(format_args!("{}; {hint}", error.message())),
        _ => mistake(error),
    }
}

pub fn failure(error: chancery::Error) -> PyErr {
    match error {
        chancery::Error::Write { .. } => FileError::new_err(error.to_string()),
        chancery::Error::Model(cause) => in_model(cause),
        _ => mistake(error),
    }
}
