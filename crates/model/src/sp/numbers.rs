//! A vector or a matrix on its own, outside any model.

use std::path::Path;

use chancery_distributions::{self as distributions, Normal};

use super::covariance::with_repair;
use super::overrides::constant;
use super::scope::Scope;
use super::value::Value;
use crate::error::Error;
use crate::text::{Source, Table};

/// The numbers of a CSV file, or of a list typed as `1,2`, `[1, 2]`, `1,0;0,1` or `[[1, 0], [0, 1]]`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Numbers {
    /// A vector has one number in each row.
    pub rows: Vec<Vec<f64>>,
    /// What the reader noticed.
    pub warnings: Vec<String>,
}

impl From<Vec<Vec<f64>>> for Numbers {
    fn from(rows: Vec<Vec<f64>>) -> Self {
        Self { rows, warnings: Vec::new() }
    }
}

impl Numbers {
    /// Reads the file with this name, or else the text itself. Errors call a text by its `label`.
    ///
    /// # Errors
    /// If the file cannot be read, or something in it is no number.
    pub fn read(label: &str, given: &str) -> Result<Self, Error> {
        Self::read_as(label, given, false)
    }

    /// The same for a symmetric matrix, of which a file may hold one triangle.
    ///
    /// # Errors
    /// As for [`read`](Self::read).
    pub fn read_symmetric(label: &str, given: &str) -> Result<Self, Error> {
        Self::read_as(label, given, true)
    }

    /// The normal law with these numbers as its covariance. A matrix that rounding has made slightly
    /// indefinite is repaired, and the text then completes a sentence about it.
    ///
    /// # Errors
    /// As for [`Normal::new`].
    pub fn to_normal(
        &self,
        mean: &[f64],
    ) -> Result<(Normal, Option<String>), distributions::Error> {
        with_repair(&self.rows, |rows| Normal::new(mean, rows))
    }

    fn read_as(label: &str, given: &str, is_symmetric: bool) -> Result<Self, Error> {
        let mut warnings = Vec::new();
        let path = Path::new(given);
        let has_extension = path
            .extension()
            .and_then(|extension| extension.to_str())
            .is_some_and(|extension| extension.chars().all(char::is_alphabetic));
        let is_file = (path.exists() && given.parse::<f64>().is_err()) || has_extension;
        let gap;
        let value: Value = if is_file {
            let mut table = Table::read(&Source::read(path)?, &[])?;
            gap = table.gap.take();
            warnings.append(&mut table.warnings);
            table.into()
        } else {
            let mut scope = Scope::default();
            let value = constant(&Source::new(label, given), &mut scope)?;
            gap = scope.triangles.pop().map(|triangle| triangle.1);
            warnings.append(&mut scope.model.warnings);
            value
        };
        let rows = gap.filter(|_| !is_symmetric).map_or_else(|| value.rows(), Err)?;
        Ok(Self { rows, warnings })
    }
}
