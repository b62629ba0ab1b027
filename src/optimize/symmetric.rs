//! Symmetric positive definite systems.

use super::cg::Quadratic;
use super::least_squares::check_vector;
use crate::Result;
use crate::error::require;
use crate::linalg::{Operator, Vector};

/// Solve `A x = b` for a symmetric positive definite `A`, that is, minimise `x . A x / 2 - b . x`.
///
/// [`ConjugateGradient::symmetric`](super::ConjugateGradient::symmetric) solves it.
pub struct Symmetric<'a, V> {
    operator: Box<dyn Operator<V> + 'a>,
    b: V,
    /// `b - A x`, where `x` is zero until a solver takes the problem.
    residual: V,
}

impl<'a, V: Vector> Symmetric<'a, V> {
    /// The system of `operator`, whose adjoint is never called. Its inputs and outputs must be stored in one place.
    pub fn new(operator: impl Operator<V> + 'a, b: V) -> Result<Self> {
        let (domain, range) = (operator.domain(), operator.range());
        require!(domain == range, "a symmetric operator cannot take {domain} elements to {range}");
        check_vector("the right-hand side", &b, range)?;
        Ok(Self { operator: Box::new(operator), residual: b.clone(), b })
    }

    pub(super) fn unknowns(&self) -> usize {
        self.b.dimension()
    }

    /// Moves the iterate from zero to `x`.
    pub(super) fn start_from(&mut self, x: &V) -> Result<()> {
        if x.norm_max() > 0.0 {
            self.residual.add_scaled(-1.0, &self.operator.apply(x)?);
        }
        Ok(())
    }

    pub(super) fn value(&self, x: &V) -> f64 {
        -0.5 * (x.dot(&self.b) + x.dot(&self.residual))
    }
}

impl<V: Vector> Quadratic<V> for Symmetric<'_, V> {
    type Image = V;

    fn residual(&mut self) -> Result<V> {
        Ok(self.residual.clone())
    }

    fn curvature(&mut self, direction: &V) -> Result<(f64, V)> {
        let product = self.operator.apply(direction)?;
        Ok((direction.dot(&product), product))
    }

    fn advance(&mut self, length: f64, product: V) {
        self.residual.add_scaled(-length, &product);
    }
}
