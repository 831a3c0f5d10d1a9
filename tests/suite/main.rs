//! The tests of the library and the program. They are one binary, which links once.

mod blocks;
mod builder;
mod chance;
mod classical;
#[cfg(feature = "cli")]
mod cli;
mod cluster;
mod common;
mod coverage;
mod csv;
mod curvature;
mod explanations;
mod finite;
mod forms;
mod hints;
mod integer;
mod integer_enumeration;
mod kall;
mod language;
mod large_chance;
mod laws;
#[cfg(feature = "cli")]
mod limits;
mod more_laws;
mod other_formats;
#[cfg(feature = "cli")]
mod output;
#[cfg(feature = "cli")]
mod public_api;
mod rapcsak;
mod regret;
mod reproductions;
mod risk;
mod second_stage;
mod sets;
mod shapes;
mod smps;
mod stopping;
mod tables;
mod two_stage;
mod units;
mod worst_case;

#[cfg(feature = "cli")]
use public_api::{decision, text};
