//! `chancery._core`, the compiled part of the Python package.
//!
//! It holds flat lists of expressions and does all the work on their elements. The Python part, in
//! `../chancery`, knows shapes and labels, and says by lists of places which elements meet.

mod arrays;
mod budget;
mod constraints;
mod element;
mod elements;
mod errors;
mod job;
mod laws;
mod model;
mod results;
mod settings;

#[pyo3::pymodule]
mod _core {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        elements::Elements,
        job::Job,
        laws::{Law, cdf},
        model::Model,
        results::{Frontier, Solution},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the `chancery` program, and returns its exit status.
    #[pyfunction]
    fn run_command_line(py: Python, arguments: Vec<OsString>) -> u8 {
        py.detach(|| chancery::run_command_line(arguments))
    }
}
