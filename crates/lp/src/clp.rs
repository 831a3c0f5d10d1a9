//! Clp's C interface. This is the only unsafe code in chancery.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};
use std::ptr::NonNull;

use clp_src as _;

use crate::program::{Error, Program};

type Model = *mut c_void;

unsafe extern "C" {
    safe fn Clp_newModel() -> Model;
    fn Clp_deleteModel(model: Model);
    fn Clp_setLogLevel(model: Model, level: c_int);
    fn Clp_setPrimalTolerance(model: Model, tolerance: f64);
    fn Clp_setDualTolerance(model: Model, tolerance: f64);
    fn Clp_setMaximumIterations(model: Model, iterations: c_int);
    fn Clp_scaling(model: Model, mode: c_int);
    fn Clp_loadProblem(
        model: Model,
        columns: c_int,
        rows: c_int,
        starts: *const c_int,
        indices: *const c_int,
        values: *const f64,
        column_lower: *const f64,
        column_upper: *const f64,
        costs: *const f64,
        row_lower: *const f64,
        row_upper: *const f64,
    );
    fn Clp_statusArray(model: Model) -> *const u8;
    fn Clp_copyinStatus(model: Model, basis: *const u8);
    fn Clp_dual(model: Model, values_pass: c_int) -> c_int;
    fn Clp_primal(model: Model, values_pass: c_int) -> c_int;
    fn Clp_status(model: Model) -> c_int;
    fn Clp_getColSolution(model: Model) -> *const f64;
    fn Clp_getRowPrice(model: Model) -> *const f64;
}

const TOLERANCE: f64 = 1e-10;

/// Clp's mark for a column or a row's slack that is in the basis, and the bits that hold it.
const BASIC: u8 = 1;
const STATUS_BITS: u8 = 7;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Algorithm {
    Dual,
    Primal,
}

/// What Clp says, which is checked before it is believed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Claim {
    Optimal,
    Infeasible,
    /// The dual has no solution. The program itself may have none either.
    DualInfeasible,
    Stopped,
}

/// The status of each column, and that of each row.
#[derive(Clone, Debug)]
pub(crate) struct Basis {
    columns: Vec<u8>,
    rows: Vec<u8>,
}

/// One loaded program.
pub(crate) struct Clp {
    model: NonNull<c_void>,
    columns: usize,
    rows: usize,
}

impl Clp {
    /// Loads a program that has passed its `check`, with its costs times `cost_scale`.
    pub fn load(program: &Program, cost_scale: f64) -> Result<Self, Error> {
        let (columns, rows) = (program.columns(), program.rows());
        let count =
            |size: usize| c_int::try_from(size).map_err(|_| Error::Invalid("the size".into()));
        let (column_count, row_count) = (count(columns.len())?, count(rows.len())?);
        let mut entries: Vec<(usize, c_int, f64)> = (rows.iter().zip(0..))
            .flat_map(|(row, index)| row.entries.iter().map(move |&(column, a)| (column, index, a)))
            .collect();
        count(entries.len())?;
        entries.sort_by_key(|entry| entry.0);
        let starts: Vec<c_int> = (0..=columns.len())
            .map(|column| entries.partition_point(|entry| entry.0 < column) as c_int)
            .collect();
        let (indices, values): (Vec<c_int>, Vec<f64>) =
            entries.iter().map(|entry| (entry.1, entry.2)).unzip();
        let finite = |lower: f64, upper: f64| (lower.max(-f64::MAX), upper.min(f64::MAX));
        let (column_lower, column_upper): (Vec<f64>, Vec<f64>) =
            columns.iter().map(|c| finite(c.lower, c.upper)).unzip();
        let (row_lower, row_upper): (Vec<f64>, Vec<f64>) =
            rows.iter().map(|row| finite(row.lower, row.upper)).unzip();
        let costs: Vec<f64> = columns.iter().map(|column| cost_scale * column.cost).collect();
        let iterations =
            column_count.saturating_add(row_count).saturating_mul(50).saturating_add(1000);
        let model = NonNull::new(Clp_newModel()).ok_or(Error::Numerical)?;
        // SAFETY: the model is live. `starts` has one element more than there are columns, and
        // stays within `indices` and `values`. Each index is a row's. Clp copies every array.
        unsafe {
            let model = model.as_ptr();
            Clp_setLogLevel(model, 0);
            Clp_loadProblem(
                model,
                column_count,
                row_count,
                starts.as_ptr(),
                indices.as_ptr(),
                values.as_ptr(),
                column_lower.as_ptr(),
                column_upper.as_ptr(),
                costs.as_ptr(),
                row_lower.as_ptr(),
                row_upper.as_ptr(),
            );
            Clp_setPrimalTolerance(model, TOLERANCE);
            Clp_setDualTolerance(model, TOLERANCE);
            Clp_setMaximumIterations(model, iterations);
        }
        Ok(Self { model, columns: columns.len(), rows: rows.len() })
    }

    /// Starts from the basis of a program with the same columns and no more rows.
    pub fn start_from(&mut self, basis: &Basis) {
        if basis.columns.len() != self.columns || basis.rows.len() > self.rows {
            return;
        }
        let mut statuses = [basis.columns.as_slice(), &basis.rows].concat();
        statuses.resize(self.columns + self.rows, BASIC);
        // SAFETY: the model is live, and Clp copies one byte for each column and row.
        unsafe { Clp_copyinStatus(self.model.as_ptr(), statuses.as_ptr()) }
    }

    pub fn solve(&mut self, algorithm: Algorithm, scaled: bool) -> Claim {
        const AUTOMATIC: c_int = 3;
        let model = self.model.as_ptr();
        // SAFETY: the model is live, and `&mut self` keeps it to this thread.
        let status = unsafe {
            Clp_scaling(model, if scaled { AUTOMATIC } else { 0 });
            match algorithm {
                Algorithm::Dual => Clp_dual(model, 0),
                Algorithm::Primal => Clp_primal(model, 0),
            };
            Clp_status(model)
        };
        match status {
            0 => Claim::Optimal,
            1 => Claim::Infeasible,
            2 => Claim::DualInfeasible,
            _ => Claim::Stopped,
        }
    }

    /// The columns' values and the rows' duals.
    pub fn solution(&self) -> (Vec<f64>, Vec<f64>) {
        let model = self.model.as_ptr();
        // SAFETY: the model is live, and has a value for each column and a price for each row.
        unsafe {
            (
                copied(Clp_getColSolution(model), self.columns),
                copied(Clp_getRowPrice(model), self.rows),
            )
        }
    }

    pub fn basis(&self) -> Basis {
        // SAFETY: the model is live, and its status array has a byte for each column and row.
        let statuses =
            unsafe { copied(Clp_statusArray(self.model.as_ptr()), self.columns + self.rows) };
        let mut columns: Vec<u8> = statuses.iter().map(|status| status & STATUS_BITS).collect();
        Basis { rows: columns.split_off(self.columns), columns }
    }
}

/// # Safety
/// `start` is null, or points to `length` initialized values.
unsafe fn copied<T: Clone + Default>(start: *const T, length: usize) -> Vec<T> {
    if start.is_null() {
        return vec![T::default(); length];
    }
    // SAFETY: the caller's promise.
    unsafe { std::slice::from_raw_parts(start, length) }.to_vec()
}

impl Drop for Clp {
    fn drop(&mut self) {
        // SAFETY: the model is live, and is not used again.
        unsafe { Clp_deleteModel(self.model.as_ptr()) }
    }
}
