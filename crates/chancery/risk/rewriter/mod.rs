//! Turns a model with risk measures into one with none, statement by statement and term by term.

mod expectations;
mod state;
mod statements;
mod terms;

pub(super) use state::Rewriter;
