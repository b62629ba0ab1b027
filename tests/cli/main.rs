//! The program, run as a user runs it.

mod arrivals;
mod bad_input;
mod commands;
mod earth;
mod effort;
mod field;
mod files;
mod foreign;
mod frames;
mod inputs;
mod machines;
mod mutations;
mod options;
mod picking;
mod project;
mod purposes;
#[cfg(feature = "mpi")]
mod ranks;
mod stored;
mod survival;
