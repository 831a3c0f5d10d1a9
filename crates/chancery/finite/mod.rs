//! Probabilities on finitely many outcomes, as integer programs that choose the outcomes to give up.
//!
//! An event falls into independent parts. A part whose right-hand sides alone are random becomes a
//! staircase for each row, and any other gets a binary switch for each outcome. A discrete law that
//! shares a row with continuous ones makes a mixture, which has a search of its own.

mod big_m;
mod budget;
mod builder;
mod closure;
mod dominance;
mod event;
mod extensive;
mod formulation;
mod greedy;
mod mixture;
mod mixture_search;
mod narrowing;
mod outcomes;
mod part;
mod plan;
mod region;
mod results;
mod search;
mod solve;
mod staircase;
mod switches;
mod written;

pub(crate) use event::{is_integer_program, is_mixture, written_size};
pub(crate) use extensive::elements_of;
pub(crate) use mixture_search::solve as solve_mixtures;
pub(crate) use outcomes::Outcomes;
pub(crate) use part::missed_outcomes;
pub(crate) use plan::ANY_LEVEL;
pub(crate) use solve::solve;
pub(crate) use written::{restate_verdicts, to_check, written_out};
