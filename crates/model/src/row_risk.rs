//! The risk of one row.

/// One row of a joint chance constraint, at a decision.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RowRisk {
    /// Its place in the constraint, from 1. Each element of a vector row counts, and a range is one.
    pub row: usize,
    /// The random variables in it.
    pub label: String,
    /// The probability that it fails, whatever the other rows do.
    pub failure: f64,
    /// The half-width of a 99 % interval around that.
    pub error: f64,
    /// The change in the objective per unit rise of its right side.
    pub dual: Option<f64>,
}

impl RowRisk {
    #[doc(hidden)]
    pub fn new(row: usize, label: String, [failure, error]: [f64; 2], dual: Option<f64>) -> Self {
        Self { row, label, failure, error, dual }
    }
}
