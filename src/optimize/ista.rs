//! The LASSO problem, and iterative shrinkage and thresholding (Beck and Teboulle, 2009; Hennenfent et al., 2008).

use serde::{Deserialize, Serialize};

use super::bounds::Bounds;
use super::least_squares::{check_vector, diverged};
use crate::Result;
use crate::error::require;
use crate::linalg::{Operator, Vector};

/// Minimise `|A x - data|^2 / 2 + weight |x|_1`, which favours an `x` with few elements other than zero.
///
/// The solution is zero once the weight reaches the greatest absolute element of `A' data`, so choose it as a fraction
/// of that. [`Ista`] solves it.
pub struct Lasso<'a, V> {
    operator: Box<dyn Operator<V> + 'a>,
    data: V,
    weight: f64,
}

impl<'a, V: Vector> Lasso<'a, V> {
    /// The problem of fitting `data` by `operator`, with a positive `weight`.
    pub fn new(operator: impl Operator<V> + 'a, data: V, weight: f64) -> Result<Self> {
        check_vector("the data vector", &data, operator.range())?;
        require!(weight > 0.0 && weight.is_finite(), "the weight must be positive and finite, not {weight}");
        Ok(Self { operator: Box::new(operator), data, weight })
    }

    fn residual(&self, x: &V) -> Result<V> {
        let mut residual = self.operator.apply(x)?;
        residual.add_scaled(-1.0, &self.data);
        Ok(residual)
    }
}

/// A variant of [`Ista`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Shrinkage {
    /// A gradient step and a soft threshold.
    Ista,
    /// The same with Nesterov's momentum, which is dropped whenever it raises the value.
    Fista,
    /// ISTA whose weight starts where only the strongest elements pass, and falls geometrically to that of the
    /// problem, which it reaches in this many iterations.
    Cooling(u32),
}

/// A point and its `A x - data`.
struct Iterate<V> {
    x: V,
    residual: V,
}

/// ISTA, FISTA or ISTA with cooling, for a [`Lasso`] problem.
///
/// A step applies the operator and its adjoint once each. A start other than zero costs one more application.
///
/// ```
/// use wavefit::linalg::identity;
/// use wavefit::optimize::{Ista, Lasso, Shrinkage};
///
/// let problem = Lasso::new(identity(3), vec![5.0f32, -0.5, -3.0], 1.0)?;
/// let mut solver = Ista::new(problem, vec![0.0; 3], Shrinkage::Fista, 1.0)?;
/// solver.step()?;
/// assert_eq!(solver.x(), &[4.0, 0.0, -2.0]);
/// # Ok::<(), wavefit::Error>(())
/// ```
pub struct Ista<'a, V> {
    problem: Lasso<'a, V>,
    shrinkage: Shrinkage,
    bounds: Option<Bounds<V>>,
    x: V,
    /// `A x - data`, from the first step on.
    residual: Option<V>,
    /// FISTA's previous iterate and its sequence `t`.
    previous: Option<Iterate<V>>,
    t: f64,
    /// The square of the operator's norm; its reciprocal is the step length.
    curvature: f64,
    /// The weight that cooling has reached.
    weight: Option<f64>,
    iteration: u32,
}

impl<'a, V: Vector> Ista<'a, V> {
    /// A solver that starts from `x`. `norm` is the operator's greatest singular value, as from
    /// [`power_iteration`](crate::linalg::power_iteration). If it is too low, a few steps are spent on raising it.
    pub fn new(problem: Lasso<'a, V>, x: V, shrinkage: Shrinkage, norm: f64) -> Result<Self> {
        check_vector("the starting point", &x, problem.operator.domain())?;
        let curvature = norm * norm;
        require!(norm > 0.0 && curvature.is_normal(), "the operator's norm must be positive and finite, not {norm}");
        require!(shrinkage != Shrinkage::Cooling(0), "cooling needs at least 1 iteration");
        let bounds = None;
        let residual = None;
        let previous = None;
        let weight = None;
        Ok(Self { problem, shrinkage, bounds, x, residual, previous, t: 1.0, curvature, weight, iteration: 0 })
    }

    /// Keeps every element of `x`, from the start on, between those of `lower` and `upper`, which may be infinite.
    pub fn with_bounds(mut self, lower: V, upper: V) -> Result<Self> {
        require!(self.residual.is_none(), "bounds must be set before the first step");
        self.bounds.insert(Bounds::new(lower, upper, self.x.dimension())?).project(&mut self.x);
        Ok(self)
    }

    /// Makes one iteration, and returns the value of the objective after it, with the weight of the problem.
    pub fn step(&mut self) -> Result<f64> {
        let residual = match &mut self.residual {
            Some(residual) => residual,
            empty if self.x.norm_max() == 0.0 => empty.insert(self.problem.data.scaled(-1.0)),
            empty => empty.insert(self.problem.residual(&self.x)?),
        };
        let old_fit = 0.5 * residual.dot(residual);
        let old_size = self.x.norm_l1();

        // The operator is linear, so the residual is extrapolated with the point, for free.
        let t = 0.5 + (0.25 + self.t * self.t).sqrt();
        let momentum = (self.t - 1.0) / t;
        let mut from = Iterate { x: self.x.scaled(1.0 + momentum), residual: residual.scaled(1.0 + momentum) };
        if let Some(previous) = &self.previous {
            from.x.add_scaled(-momentum, &previous.x);
            from.residual.add_scaled(-momentum, &previous.residual);
        }
        let gradient = self.problem.operator.apply_adjoint(&from.residual)?;
        if !gradient.norm_l1().is_finite() {
            return Err(diverged());
        }
        let weight = self.cooled_weight(&gradient);
        let x = self.shrink(from.x.plus(-self.curvature.recip(), &gradient), weight);
        drop(gradient);
        let residual = self.problem.residual(&x)?;
        let fit = 0.5 * residual.dot(&residual);
        let size = x.norm_l1();
        if !fit.is_finite() {
            return Err(diverged());
        }
        self.weight = Some(weight);
        self.iteration = self.iteration.saturating_add(1);

        // The margin keeps rounding near the solution from passing for a step that was too long.
        if fit + weight * size > (1.0 + 1e-6) * (old_fit + weight * old_size) {
            from.x.add_scaled(-1.0, &x);
            from.residual.add_scaled(-1.0, &residual);
            let measured = from.residual.dot(&from.residual) / from.x.dot(&from.x);
            if measured > self.curvature && measured.is_finite() {
                self.curvature = 1.1 * measured;
            }
            (self.previous, self.t) = (None, 1.0);
            return Ok(old_fit + self.problem.weight * old_size);
        }
        let x = std::mem::replace(&mut self.x, x);
        let residual = self.residual.replace(residual);
        if self.shrinkage == Shrinkage::Fista {
            self.previous = residual.map(|residual| Iterate { x, residual });
            self.t = t;
        }
        Ok(fit + self.problem.weight * size)
    }

    fn cooled_weight(&self, gradient: &V) -> f64 {
        let target = self.problem.weight;
        match self.shrinkage {
            Shrinkage::Cooling(iterations) if self.iteration < iterations => {
                let last = self.weight.unwrap_or_else(|| gradient.norm_max().max(target));
                last * (target / last).powf(f64::from(iterations - self.iteration).recip())
            }
            _ => target,
        }
    }

    /// The proximal map of the penalty and the bounds.
    fn shrink(&self, mut x: V, weight: f64) -> V {
        let threshold = weight / self.curvature;
        let mut removed = x.clone();
        removed.clamp_between(&x.filled(-threshold), &x.filled(threshold));
        x.add_scaled(-1.0, &removed);
        if let Some(bounds) = &self.bounds {
            bounds.project(&mut x);
        }
        x
    }

    /// The current solution.
    pub fn x(&self) -> &V {
        &self.x
    }

    /// The current solution, without a copy.
    pub fn into_x(self) -> V {
        self.x
    }
}
