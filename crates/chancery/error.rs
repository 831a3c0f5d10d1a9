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
    /// The settings do not fit a two-stage model, or the model cannot be written in a format.
    #[error(transparent)]
    TwoStage(#[from] chancery_two_stage::Error),
    /// A report could not be drawn.
    #[error("cannot draw the report: {0}")]
    Report(String),
    /// A file could not be written.
    #[error("cannot write {}: {cause}", path.display())]
    #[non_exhaustive]
    Write {
        /// The file.
        path: std::path::PathBuf,
        /// Why not.
        cause: String,
    },
}
