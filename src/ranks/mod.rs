//! The ranks of an MPI job: how they find each other, and what they exchange. Without MPI there is one.

mod communicator;
mod launch;

pub use communicator::Communicator;
pub use launch::Launch;
