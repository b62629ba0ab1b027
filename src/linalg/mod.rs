//! Vectors, and linear and nonlinear operators on them.

mod vector;

pub use vector::Vector;

/// Refuses a vector that does not have `expected` elements.
pub(crate) fn check_length(what: &str, vector: &impl Vector, expected: usize) -> crate::Result<()> {
    let length = vector.dimension();
    crate::error::require!(length == expected, "{what} has {length} elements, but must have {expected}");
    Ok(())
}
