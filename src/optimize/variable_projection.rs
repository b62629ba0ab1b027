//! Separable least squares by variable projection (Golub and Pereyra, 1973).

use super::bounds::Bounds;
use super::cg::{Cg, Outcome, Region};
use super::least_squares::{LeastSquares, check_vector, diverged};
use super::objective::{Evaluation, Objective};
use crate::Result;
use crate::error::require;
use crate::linalg::{Operator, Vector, check_length};

/// A prediction `f(x) + H(x) c` that is nonlinear in `x` and linear in the coefficients `c`.
pub trait Separable<V: Vector> {
    /// The number of elements of `x`.
    fn domain(&self) -> usize;
    /// `H(x)`.
    fn operator(&self, x: &V) -> Result<Box<dyn Operator<V> + '_>>;
    /// The derivative of the whole prediction with respect to `x`, at fixed `coefficients`.
    fn jacobian(&self, x: &V, coefficients: &V) -> Result<Box<dyn Operator<V> + '_>>;

    /// `f(x)`. By default there is none.
    fn offset(&self, x: &V) -> Result<Option<V>> {
        let _ = x;
        Ok(None)
    }
}

/// The least `|f(x) + H(x) c - data|^2 / 2` over all `c`, as an [`Objective`] of `x` alone.
///
/// Each evaluation finds `c` by conjugate gradients, and its gradient is only as exact as that solution. There is no
/// Hessian. To regularise, [`stack`](crate::linalg::stack) rows under the prediction and extend the data.
pub struct VariableProjection<'a, V> {
    model: Box<dyn Separable<V> + 'a>,
    data: V,
    start: V,
    iterations: usize,
    bounds: Option<Bounds<V>>,
}

impl<'a, V: Vector> VariableProjection<'a, V> {
    /// The problem of fitting `data` by `model`. Every search for the coefficients begins at `start`, so that the
    /// objective depends on `x` alone, and takes at most `iterations`.
    pub fn new(model: impl Separable<V> + 'a, data: V, start: V, iterations: usize) -> Result<Self> {
        require!(iterations > 0, "variable projection needs at least 1 inner iteration");
        check_vector("the data vector", &data, data.dimension())?;
        check_vector("the start of the coefficients", &start, start.dimension())?;
        Ok(Self { model: Box::new(model), data, start, iterations, bounds: None })
    }

    /// Keeps every element of `x` between those of `lower` and `upper`, which may be infinite.
    pub fn with_bounds(self, lower: V, upper: V) -> Result<Self> {
        Ok(Self { bounds: Some(Bounds::new(lower, upper, self.model.domain())?), ..self })
    }

    /// The best coefficients at `x`.
    pub fn coefficients(&self, x: &V) -> Result<V> {
        self.solve(x)?.map(|(coefficients, _)| coefficients).ok_or_else(diverged)
    }

    /// The coefficients and the data minus their prediction, unless they are not finite.
    fn solve(&self, x: &V) -> Result<Option<(V, V)>> {
        check_length("x", x, self.model.domain())?;
        let mut target = self.data.clone();
        if let Some(offset) = self.model.offset(x)? {
            check_length("the offset", &offset, target.dimension())?;
            target.add_scaled(-1.0, &offset);
        }
        if !target.norm_l1().is_finite() {
            return Ok(None);
        }
        let mut problem = LeastSquares::new(self.model.operator(x)?, target)?;
        check_length("the start of the coefficients", &self.start, problem.unknowns())?;
        problem.start_from(&self.start)?;
        let mut cg = Cg::new(self.start.clone(), f64::EPSILON);
        for _ in 0..self.iterations {
            match cg.step(&mut problem, &Region::Anywhere)? {
                Outcome::Moved => {}
                Outcome::NotFinite => return Ok(None),
                _ => break,
            }
        }
        Ok(Some((cg.x, problem.data_residual().clone())))
    }
}

impl<V: Vector> Objective<V> for VariableProjection<'_, V> {
    fn evaluate(&mut self, x: &V) -> Result<Evaluation<V>> {
        let Some((coefficients, residual)) = self.solve(x)? else {
            return Ok(Evaluation::new(f64::INFINITY, x.filled(0.0)));
        };
        // The misfit is stationary in the coefficients, so their change with x adds nothing to the gradient.
        let mut gradient = self.model.jacobian(x, &coefficients)?.apply_adjoint(&residual)?;
        gradient.scale(-1.0);
        Ok(Evaluation::new(0.5 * residual.dot(&residual), gradient))
    }

    fn project(&self, x: &mut V) {
        // A point of the wrong length is left for `evaluate`, which can refuse it.
        if let Some(bounds) = self.bounds.as_ref().filter(|_| x.dimension() == self.model.domain()) {
            bounds.project(x);
        }
    }
}
