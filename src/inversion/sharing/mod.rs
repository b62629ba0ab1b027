//! The sharing of shots: which of them an iteration takes, and the processes that they are dealt to.

mod communicator;
mod draw;
mod launch;

pub use communicator::Communicator;
pub use draw::{Batches, Blend, EncodedShot, singly, spread_out, withheld};
pub use launch::Launch;
