//! From a model to a numeric problem, and from that problem's solution back to the model's terms.

mod chance;
mod convexity;
mod independent_rows;
mod lowered;
mod point;
mod recourse;
mod reformulation;
mod reliability;
mod results;
mod row_risks;
mod sense;
mod terms;
#[cfg(test)]
mod tests;
mod two_sided;

pub(crate) use lowered::{LoweredModel, implied_ranges};
pub(crate) use point::{FEASIBLE, Point};
pub(crate) use sense::Sense;
