//! Linear least-squares problems.

use super::cg::{Cg, Quadratic, Region};
use crate::error::require;
use crate::linalg::{Operator, Vector, check_length};
use crate::{Error, Result};

/// Minimise `|A x - data|^2 / 2`, plus `weight^2 |D x - prior|^2 / 2` for each regularisation operator `D`.
///
/// [`ConjugateGradient::least_squares`](super::ConjugateGradient::least_squares) solves it.
pub struct LeastSquares<'a, V> {
    terms: Vec<Term<'a, V>>,
}

struct Term<'a, V> {
    operator: Box<dyn Operator<V> + 'a>,
    weight: f64,
    /// The target minus the image of the iterate, which is zero until a solver takes the problem. `None` stands for
    /// zeros, as only the operator knows where vectors of its range are stored.
    residual: Option<V>,
}

/// Refuses a vector of the wrong length, or one that is not finite.
pub(super) fn check_vector(what: &str, vector: &impl Vector, expected: usize) -> Result<()> {
    check_length(what, vector, expected)?;
    require!(vector.norm_l1().is_finite(), "{what} has elements that are not finite");
    Ok(())
}

/// Refuses a regularisation term whose operator, with this domain and range, does not fit `unknowns`.
pub(super) fn check_regularization<V: Vector>(
    unknowns: usize,
    (domain, range): (usize, usize),
    weight: f64,
    prior: Option<&V>,
) -> Result<()> {
    require!(domain == unknowns, "the regularisation operator takes {domain} elements, but x has {unknowns}");
    require!(weight >= 0.0 && weight.is_finite(), "the weight must be finite and not negative, not {weight}");
    prior.map_or(Ok(()), |prior| check_vector("the prior", prior, range))
}

/// The norm of `image - target`.
pub(super) fn misfit<V: Vector>(mut image: V, target: Option<&V>) -> f64 {
    if let Some(target) = target {
        image.add_scaled(-1.0, target);
    }
    image.norm()
}

/// The weight that makes a regularisation residual of norm `penalty` as large as a data residual of norm `data`.
pub(super) fn balance(data: f64, penalty: f64) -> Result<f64> {
    let weight = data / penalty;
    require!(weight.is_finite(), "no weight balances a data residual of {data} with a penalty of {penalty}");
    Ok(weight)
}

pub(super) fn diverged() -> Error {
    Error::Run("the operator gave values that are not finite".into())
}

impl<'a, V: Vector> LeastSquares<'a, V> {
    /// The problem of fitting `data` by `operator`.
    pub fn new(operator: impl Operator<V> + 'a, data: V) -> Result<Self> {
        check_vector("the data vector", &data, operator.range())?;
        Ok(Self { terms: vec![Term { operator: Box::new(operator), weight: 1.0, residual: Some(data) }] })
    }

    /// Adds `weight^2 |operator x - prior|^2 / 2`. No prior means zero; the [`identity`](crate::linalg::identity)
    /// gives damping.
    pub fn regularized(mut self, operator: impl Operator<V> + 'a, weight: f64, prior: Option<V>) -> Result<Self> {
        check_regularization(self.unknowns(), (operator.domain(), operator.range()), weight, prior.as_ref())?;
        self.terms.push(Term { operator: Box::new(operator), weight, residual: prior });
        Ok(self)
    }

    /// The weight at which a term with this `operator` and `prior` would equal the present objective at `x`.
    ///
    /// If the term vanishes at `x`, as at a zero start, the two are compared after one step of steepest descent.
    pub fn balancing_weight(&self, operator: &impl Operator<V>, prior: Option<&V>, x: &V) -> Result<f64> {
        check_regularization(self.unknowns(), (operator.domain(), operator.range()), 1.0, prior)?;
        check_vector("x", x, self.unknowns())?;
        let terms = self.terms.iter().map(|term| Term {
            operator: Box::new(&term.operator),
            weight: term.weight,
            residual: term.residual.clone(),
        });
        let mut copy = LeastSquares { terms: terms.collect() };
        copy.start_from(x)?;
        let mut penalty = misfit(operator.apply(x)?, prior);
        if penalty == 0.0 {
            let mut cg = Cg::new(x.clone(), 0.0);
            cg.step(&mut copy, &Region::Anywhere)?;
            penalty = misfit(operator.apply(&cg.x)?, prior);
        }
        balance((2.0 * copy.value()).sqrt(), penalty)
    }

    pub(super) fn unknowns(&self) -> usize {
        self.terms[0].operator.domain()
    }

    /// Moves the iterate from zero to `x`.
    pub(super) fn start_from(&mut self, x: &V) -> Result<()> {
        if x.norm_max() > 0.0 {
            let (_, images) = self.curvature(x)?;
            self.advance(1.0, images);
        }
        Ok(())
    }

    pub(super) fn value(&self) -> f64 {
        self.terms.iter().filter_map(|term| term.residual.as_ref().map(|r| 0.5 * term.weight.powi(2) * r.dot(r))).sum()
    }

    /// The data minus their prediction.
    pub(super) fn data_residual(&self) -> &V {
        self.terms[0].residual.as_ref().expect("the first term is made with data")
    }
}

/// The normal equations, with residuals kept in the operators' ranges, where they lose less to rounding.
impl<V: Vector> Quadratic<V> for LeastSquares<'_, V> {
    type Image = Vec<V>;

    fn residual(&mut self) -> Result<V> {
        let mut sum = self.terms[0].operator.apply_adjoint(self.data_residual())?;
        for term in &self.terms[1..] {
            if let Some(residual) = &term.residual {
                sum.add_scaled(term.weight.powi(2), &term.operator.apply_adjoint(residual)?);
            }
        }
        Ok(sum)
    }

    fn curvature(&mut self, direction: &V) -> Result<(f64, Vec<V>)> {
        let images = self.terms.iter().map(|term| term.operator.apply(direction)).collect::<Result<Vec<V>>>()?;
        Ok((self.terms.iter().zip(&images).map(|(term, image)| term.weight.powi(2) * image.dot(image)).sum(), images))
    }

    fn advance(&mut self, length: f64, images: Vec<V>) {
        for (term, image) in self.terms.iter_mut().zip(images) {
            term.residual.get_or_insert_with(|| image.filled(0.0)).add_scaled(-length, &image);
        }
    }
}
