//! Nonlinear operators with their Jacobians.

use super::combine::chain;
use super::operator::{Operator, check_length, checked};
use super::vector::Vector;
use crate::Result;
use crate::error::require;

/// A differentiable map.
///
/// Implement `forward` and `jacobian`; call [`apply`](Self::apply) and [`linearize`](Self::linearize), which check the
/// lengths.
pub trait NonlinearOperator<V: Vector> {
    /// The number of elements of an input.
    fn domain(&self) -> usize;
    /// The number of elements of an output.
    fn range(&self) -> usize;
    /// `f(x)`, for an `x` of the right length.
    fn forward(&self, x: &V) -> Result<V>;
    /// The derivative of `f` at an `x` of the right length.
    fn jacobian(&self, x: &V) -> Result<Box<dyn Operator<V> + '_>>;

    /// `f(x)`, or an error if the input or the output has the wrong length.
    fn apply(&self, x: &V) -> Result<V> {
        checked("the operator", x, self.domain(), self.range(), |x| self.forward(x))
    }

    /// The derivative of `f` at `x`, or an error if `x` or the derivative has the wrong size.
    fn linearize(&self, x: &V) -> Result<Box<dyn Operator<V> + '_>> {
        check_length("the input of the operator", x, self.domain())?;
        let jacobian = self.jacobian(x)?;
        let found = (jacobian.domain(), jacobian.range());
        let wanted = (self.domain(), self.range());
        require!(found == wanted, "the Jacobian's domain and range are {found:?}, but the operator's are {wanted:?}");
        Ok(jacobian)
    }
}

struct Linear<A>(A);

impl<V: Vector, A: Operator<V>> NonlinearOperator<V> for Linear<A> {
    fn domain(&self) -> usize {
        self.0.domain()
    }

    fn range(&self) -> usize {
        self.0.range()
    }

    fn forward(&self, x: &V) -> Result<V> {
        self.0.apply(x)
    }

    fn jacobian(&self, _: &V) -> Result<Box<dyn Operator<V> + '_>> {
        Ok(Box::new(&self.0))
    }
}

/// A linear operator, for use where a nonlinear one is expected.
pub fn linear<V: Vector>(operator: impl Operator<V>) -> impl NonlinearOperator<V> {
    Linear(operator)
}

struct Composition<F, G> {
    outer: F,
    inner: G,
}

impl<V: Vector + 'static, F: NonlinearOperator<V>, G: NonlinearOperator<V>> NonlinearOperator<V> for Composition<F, G> {
    fn domain(&self) -> usize {
        self.inner.domain()
    }

    fn range(&self) -> usize {
        self.outer.range()
    }

    fn forward(&self, x: &V) -> Result<V> {
        self.outer.apply(&self.inner.apply(x)?)
    }

    fn jacobian(&self, x: &V) -> Result<Box<dyn Operator<V> + '_>> {
        Ok(Box::new(chain(self.outer.linearize(&self.inner.apply(x)?)?, self.inner.linearize(x)?)?))
    }
}

/// `outer(inner(x))`, whose Jacobian follows from the chain rule.
pub fn compose<V: Vector + 'static>(
    outer: impl NonlinearOperator<V>,
    inner: impl NonlinearOperator<V>,
) -> Result<impl NonlinearOperator<V>> {
    let (given, taken) = (inner.range(), outer.domain());
    require!(given == taken, "the inner operator gives {given} elements, but the outer one takes {taken}");
    Ok(Composition { outer, inner })
}
