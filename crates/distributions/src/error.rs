/// Why a law or a call was refused. Messages count rows and columns from 1.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument does not have the size of the law.
    #[error("{what} has {found} elements where {expected} are needed")]
    #[non_exhaustive]
    Size {
        /// The argument at fault.
        what: String,
        /// The size of the law.
        expected: usize,
        /// The size of the argument.
        found: usize,
    },
    /// A number is outside the range that its role allows.
    #[error("{what} is {value}, but must be {allowed}")]
    #[non_exhaustive]
    Value {
        /// The number's role and place.
        what: String,
        /// The number.
        value: f64,
        /// What would have been accepted.
        allowed: &'static str,
    },
    /// The covariance or correlation matrix differs from its transpose.
    #[error(
        "the matrix is not symmetric: row {}, column {} holds {above}, but row {}, column {} holds {below}",
        row + 1, column + 1, column + 1, row + 1
    )]
    #[non_exhaustive]
    Asymmetric {
        /// The row of the entry above the diagonal, from 0.
        row: usize,
        /// Its column, from 0.
        column: usize,
        /// That entry.
        above: f64,
        /// Its mirror image.
        below: f64,
    },
    /// No distribution has these covariances.
    #[error("the matrix is indefinite, but must be positive semidefinite: {evidence}")]
    #[non_exhaustive]
    Indefinite {
        /// The entry or the eigenvalue that shows it.
        evidence: String,
    },
}

impl Error {
    pub(crate) fn value(what: impl Into<String>, value: f64, allowed: &'static str) -> Self {
        let what = what.into();
        Self::Value { what, value, allowed }
    }
}

pub(crate) fn check_size(what: &str, found: usize, expected: usize) -> Result<(), Error> {
    if found == expected {
        return Ok(());
    }
    let what = what.to_owned();
    Err(Error::Size { what, expected, found })
}

pub(crate) fn check_each(
    what: &str,
    values: &[f64],
    allowed: &'static str,
    is_allowed: impl Fn(f64) -> bool,
) -> Result<(), Error> {
    match values.iter().position(|&value| !is_allowed(value)) {
        Some(at) => Err(Error::value(format!("element {} of {what}", at + 1), values[at], allowed)),
        None => Ok(()),
    }
}
