/// Why a problem was not attempted. A problem with no solution is a [`Status`](crate::Status).
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A number or a variable in the problem is not valid.
    #[error("{0}")]
    Problem(String),
    /// A setting is out of range, or does not fit the problem.
    #[error("{0}")]
    Settings(String),
}
