//! The program, run as a user runs it.

mod arrivals;
mod bad_input;
mod budgets;
mod commands;
mod containers;
mod earth;
mod effort;
mod field;
mod files;
mod foreign;
mod frames;
mod inputs;
mod machines;
mod methods;
mod migration;
mod mutations;
mod options;
mod picking;
mod project;
mod purposes;
#[cfg(feature = "mpi")]
mod ranks;
mod statements;
mod stored;
mod survival;
mod water;
mod wavelets;
