//! Results as text for people, which the command line, the report and Python share.

mod check;
mod evaluation;
pub mod format;
pub mod frontier;
pub mod recourse;
pub mod solution;
