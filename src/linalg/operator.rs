//! The trait of linear operators.

use super::vector::Vector;
use crate::Result;
use crate::error::require;

/// A linear map and its adjoint.
///
/// Implement `forward` and `adjoint`; call [`apply`](Self::apply) and [`apply_adjoint`](Self::apply_adjoint), which
/// check the lengths. Vectors of the domain and of the range may be stored in different places.
pub trait Operator<V: Vector> {
    /// The number of elements of an input.
    fn domain(&self) -> usize;
    /// The number of elements of an output.
    fn range(&self) -> usize;
    /// `A x`, for an `x` of the right length.
    fn forward(&self, x: &V) -> Result<V>;
    /// `A' y`, for a `y` of the right length.
    fn adjoint(&self, y: &V) -> Result<V>;

    /// `A x`, or an error if the input or the output has the wrong length.
    fn apply(&self, x: &V) -> Result<V> {
        checked("the operator", x, self.domain(), self.range(), |x| self.forward(x))
    }

    /// `A' y`, or an error if the input or the output has the wrong length.
    fn apply_adjoint(&self, y: &V) -> Result<V> {
        checked("the adjoint", y, self.range(), self.domain(), |y| self.adjoint(y))
    }
}

/// Refuses a vector that does not have `expected` elements.
pub(crate) fn check_length(what: impl std::fmt::Display, vector: &impl Vector, expected: usize) -> Result<()> {
    let length = vector.dimension();
    require!(length == expected, "{what} has {length} elements, but must have {expected}");
    Ok(())
}

/// `map(input)`, if it takes `from` elements to `to`.
pub(super) fn checked<V: Vector>(
    name: &str,
    input: &V,
    from: usize,
    to: usize,
    map: impl FnOnce(&V) -> Result<V>,
) -> Result<V> {
    check_length(format_args!("the input of {name}"), input, from)?;
    let output = map(input)?;
    check_length(format_args!("the output of {name}"), &output, to)?;
    Ok(output)
}

macro_rules! through_pointer {
    ($pointer:ty) => {
        impl<V: Vector, A: Operator<V> + ?Sized> Operator<V> for $pointer {
            fn domain(&self) -> usize {
                (**self).domain()
            }

            fn range(&self) -> usize {
                (**self).range()
            }

            fn forward(&self, x: &V) -> Result<V> {
                (**self).forward(x)
            }

            fn adjoint(&self, y: &V) -> Result<V> {
                (**self).adjoint(y)
            }
        }
    };
}

through_pointer!(&A);
through_pointer!(Box<A>);
