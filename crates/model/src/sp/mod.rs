//! The reader of `.sp` model files: tokens, then a tree for each statement, then the model.

mod alignment;
mod clauses;
mod conditions;
mod covariance;
mod datum;
mod declarations;
mod evaluate;
mod expression;
mod functions;
mod grammar;
mod hints;
mod indexing;
mod law_arguments;
mod laws;
mod lexer;
mod literals;
mod loops;
mod matrix;
mod named_law;
mod numbers;
mod overrides;
mod parser;
mod random;
mod read;
mod reductions;
mod scope;
mod shape;
mod sparse;
mod statements;
mod syntax;
mod tables;
mod value;

pub use named_law::NamedLaw;
pub use numbers::Numbers;
pub use overrides::Overrides;
