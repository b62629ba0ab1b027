//! Where a device keeps its scalars.

use std::sync::{Arc, Mutex};

use super::pool::Buffer;
use super::span::Span;

/// The scalars that can be alive at once. The two-loop recursion holds one for each pair.
pub const PLACES: usize = 1 << 14;

/// The most workgroups of a reduction. They fill any GPU.
pub const MOST_PARTIALS: usize = 1024;

#[derive(Default)]
pub struct Places {
    pub free: Vec<u32>,
    /// How many have ever been used.
    pub used: u32,
}

/// The scalars of a device.
pub struct Scalars {
    pub values: Buffer,
    /// What the workgroups of the latest reduction found.
    pub partials: Buffer,
    pub places: Arc<Mutex<Places>>,
}

impl Scalars {
    pub fn new(buffer: impl Fn(u64) -> Buffer) -> Self {
        Self { values: buffer(4 * PLACES as u64), partials: buffer(4 * MOST_PARTIALS as u64), places: Arc::default() }
    }

    /// The first so many.
    pub fn first(&self, count: usize) -> Span {
        self.values.span(0, count)
    }
}
