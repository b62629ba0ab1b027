//! The four nodes along x that a thread takes, and the alignment of rows.

/// Values in the vectors that the shaders load.
pub const LANES: usize = 4;

/// The values that each row of a field is a multiple of: 128 bytes, which a card's memory moves as one.
pub const ALIGNMENT: usize = 32;
