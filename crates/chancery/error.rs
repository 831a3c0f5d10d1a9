/// Why a model was not solved. A model with no solution is not an error, but a
/// [`Status`](crate::Status).
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The model or its data has a mistake.
    #[error(transparent)]
    Model(#[from] chancery_model::Error),
    /// A law is not valid.
    #[error(transparent)]
    Law(#[from] chancery_distributions::Error),
    /// The settings are not valid, or do not fit the model.
    #[error(transparent)]
    Solver(#[from] chancery_solver::Error),
}
