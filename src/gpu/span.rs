//! A part of a buffer.

use super::pool::Buffer;

/// Some words of a buffer.
#[derive(Clone)]
pub struct Span {
    /// The buffer.
    pub buffer: Buffer,
    /// The first.
    pub start: usize,
    /// Their number.
    pub length: usize,
}

impl Buffer {
    /// `length` words from word `start`.
    pub fn span(&self, start: usize, length: usize) -> Span {
        Span { buffer: self.clone(), start, length }
    }
}
