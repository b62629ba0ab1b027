//! Nonlinear least-squares problems.

use super::bounds::Bounds;
use super::least_squares::{LeastSquares, balance, check_regularization, check_vector, misfit};
use super::linear_cg::ConjugateGradient;
use super::objective::{Evaluation, Objective};
use crate::Result;
use crate::linalg::{NonlinearOperator, Operator, Vector};

/// `|f(x) - data|^2 / 2`, plus `weight^2 |g(x) - prior|^2 / 2` for each regularisation operator `g`.
///
/// It is an [`Objective`] for any [`Method`](super::Method), and its Hessian is that of Gauss and Newton.
pub struct NonlinearLeastSquares<'a, V> {
    fit: Term<'a, V>,
    penalties: Vec<Term<'a, V>>,
    bounds: Option<Bounds<V>>,
}

struct Term<'a, V> {
    operator: Box<dyn NonlinearOperator<V> + 'a>,
    weight: f64,
    target: Option<V>,
}

impl<V: Vector> Term<'_, V> {
    fn residual(&self, x: &V) -> Result<V> {
        let mut residual = self.operator.apply(x)?;
        if let Some(target) = &self.target {
            residual.add_scaled(-1.0, target);
        }
        Ok(residual)
    }
}

impl<'a, V: Vector> NonlinearLeastSquares<'a, V> {
    /// The problem of fitting `data` by `operator`.
    pub fn new(operator: impl NonlinearOperator<V> + 'a, data: V) -> Result<Self> {
        check_vector("the data vector", &data, operator.range())?;
        let fit = Term { operator: Box::new(operator), weight: 1.0, target: Some(data) };
        Ok(Self { fit, penalties: Vec::new(), bounds: None })
    }

    /// Adds `weight^2 |operator(x) - prior|^2 / 2`. No prior means zero; [`linear`](crate::linalg::linear) adapts a
    /// linear operator.
    pub fn regularized(
        mut self,
        operator: impl NonlinearOperator<V> + 'a,
        weight: f64,
        prior: Option<V>,
    ) -> Result<Self> {
        check_regularization(self.unknowns(), (operator.domain(), operator.range()), weight, prior.as_ref())?;
        self.penalties.push(Term { operator: Box::new(operator), weight, target: prior });
        Ok(self)
    }

    /// Keeps every element of `x` between those of `lower` and `upper`, which may be infinite.
    pub fn with_bounds(self, lower: V, upper: V) -> Result<Self> {
        Ok(Self { bounds: Some(Bounds::new(lower, upper, self.unknowns())?), ..self })
    }

    /// The weight at which a term with this `operator` and `prior` would equal the data term at `x`.
    ///
    /// If the term vanishes at `x`, the two are compared after one step of steepest descent on the linearised data term.
    pub fn balancing_weight(&self, operator: &impl NonlinearOperator<V>, prior: Option<&V>, x: &V) -> Result<f64> {
        check_regularization(self.unknowns(), (operator.domain(), operator.range()), 1.0, prior)?;
        let residual = self.fit.residual(x)?;
        let penalty = misfit(operator.apply(x)?, prior);
        if penalty != 0.0 {
            return balance(residual.norm(), penalty);
        }
        let linearized = LeastSquares::new(self.fit.operator.linearize(x)?, residual)?;
        let mut solver = ConjugateGradient::least_squares(linearized, x.filled(0.0))?;
        solver.step()?;
        let x = x.plus(-1.0, solver.x());
        balance(self.fit.residual(&x)?.norm(), misfit(operator.apply(&x)?, prior))
    }

    fn unknowns(&self) -> usize {
        self.fit.operator.domain()
    }

    fn terms(&self) -> impl Iterator<Item = &Term<'a, V>> {
        std::iter::once(&self.fit).chain(&self.penalties)
    }
}

impl<V: Vector> Objective<V> for NonlinearLeastSquares<'_, V> {
    fn evaluate(&mut self, x: &V) -> Result<Evaluation<V>> {
        let mut at = Evaluation::new(0.0, x.filled(0.0));
        for term in self.terms() {
            let residual = term.residual(x)?;
            at.value += 0.5 * term.weight.powi(2) * residual.dot(&residual);
            if !at.value.is_finite() {
                break;
            }
            at.gradient.add_scaled(term.weight.powi(2), &term.operator.linearize(x)?.apply_adjoint(&residual)?);
        }
        Ok(at)
    }

    fn hessian(&mut self, x: &V, _: &Evaluation<V>, direction: &V) -> Result<V> {
        let mut product = x.filled(0.0);
        for term in self.terms() {
            let jacobian = term.operator.linearize(x)?;
            product.add_scaled(term.weight.powi(2), &jacobian.apply_adjoint(&jacobian.apply(direction)?)?);
        }
        Ok(product)
    }

    fn project(&self, x: &mut V) {
        // A point of the wrong length is left for `evaluate`, which can refuse it.
        if let Some(bounds) = self.bounds.as_ref().filter(|_| x.dimension() == self.unknowns()) {
            bounds.project(x);
        }
    }
}
