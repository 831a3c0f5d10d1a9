//! Why a search ends without a proved optimum.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stop {
    Infeasible,
    Unbounded,
    NoStart,
    NoValue,
    Time,
    Iterations,
    Steps,
    Stalled,
    Diverged,
    NotAttained,
    Sampling,
    Numerical,
    Memory,
}

impl From<chancery_lp::Error> for Stop {
    fn from(error: chancery_lp::Error) -> Self {
        match error {
            chancery_lp::Error::Deadline => Self::Time,
            chancery_lp::Error::Memory => Self::Memory,
            _ => Self::Numerical,
        }
    }
}
