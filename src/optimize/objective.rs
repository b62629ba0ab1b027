//! What a solver asks of the function that it minimises, and the one place where those calls are checked and counted.

use serde::{Deserialize, Serialize};

use super::bounds;
use super::settings::Settings;
use crate::Result;
use crate::error::{refuse, require};
use crate::linalg::{Scalar, Vector, check_length};

/// An objective's value and gradient at one point.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Evaluation<V> {
    /// The value.
    pub value: f64,
    /// The gradient.
    pub gradient: V,
    /// A diagonal that approximates the inverse Hessian up to a factor. Variables where it is 0 are held fixed.
    pub scaling: Option<V>,
}

impl<V> Evaluation<V> {
    /// An evaluation without a preconditioner.
    pub fn new(value: f64, gradient: V) -> Self {
        Self { value, gradient, scaling: None }
    }

    /// Adds the diagonal preconditioner at this point. No element may be negative.
    pub fn with_scaling(self, diagonal: V) -> Self {
        Self { scaling: Some(diagonal), ..self }
    }
}

/// A smooth function to minimise. Between calls of [`draw`](Self::draw) it must depend on `x` alone.
pub trait Objective<V: Vector> {
    /// The value and gradient at `x`. If either is not finite, the solver rejects the point and tries a nearer one.
    fn evaluate(&mut self, x: &V) -> Result<Evaluation<V>>;

    /// The Hessian at `x`, or a symmetric approximation of it, times `direction`. `at` is the evaluation at `x`,
    /// which need not be the latest one.
    fn hessian(&mut self, x: &V, at: &Evaluation<V>, direction: &V) -> Result<V> {
        let _ = (x, at, direction);
        refuse!("the Newton methods need Hessian products: implement Objective::hessian, or choose another method")
    }

    /// A symmetric positive definite approximation of the inverse Hessian, times `v`. It may change from point to
    /// point, and its overall scale does not matter. By default it is `at.scaling`, or else the identity.
    fn precondition(&mut self, at: &Evaluation<V>, v: &V) -> Result<V> {
        Ok(at.scaling.as_ref().map_or_else(|| v.clone(), |scaling| v.times(scaling)))
    }

    /// Moves `x` to the nearest point of a convex feasible set, such as a box. By default every point is feasible.
    ///
    /// Boxes cost no speed. On other sets the methods converge about as fast as steepest descent, the gradient norm
    /// need not fall to 0, and the stochastic methods must run without a preconditioner.
    fn project(&self, x: &mut V) {
        let _ = x;
    }

    /// Chooses the batch for `iteration`, counted from 0. The stochastic methods call it as each iteration starts.
    fn draw(&mut self, iteration: u64) {
        let _ = iteration;
    }

    /// Hears of the point that the iteration will probably end at, before a device is waited for. It is not part of the
    /// public interface.
    #[doc(hidden)]
    fn foresee(&mut self, x: &V) {
        let _ = x;
    }
}

/// The work that a solver has done.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Counts {
    /// Calls of [`Objective::evaluate`].
    pub gradients: u64,
    /// Calls of [`Objective::hessian`].
    pub hessian_products: u64,
    /// Points that were evaluated and not kept.
    pub rejected: u64,
}

/// An evaluated point, with the variables that can move from it.
pub(super) struct Iterate<'a, V> {
    pub x: &'a V,
    pub at: &'a Evaluation<V>,
    /// 1 for a variable that can move and 0 for one that cannot; `None` if all are known to be able to.
    pub free: Option<V>,
}

impl<V: Vector> Iterate<'_, V> {
    /// `v` without the variables that cannot move.
    pub fn restrict(&self, mut v: V) -> V {
        if let Some(free) = &self.free {
            v.multiply(free);
        }
        v
    }

    pub fn free_gradient(&self) -> V {
        self.restrict(self.at.gradient.clone())
    }

    /// Whether every variable can move.
    pub fn is_all_free(&self) -> bool {
        self.free.as_ref().is_none_or(|free| held(free).value() == 0.0)
    }
}

/// 1 if any element of a mask is 0, and else 0.
fn held<V: Vector>(free: &V) -> Scalar {
    let mut held = free.clone();
    held.scale_and_shift(-1.0, 1.0);
    held.norm_max_later()
}

/// An evaluation whose vectors may still turn out not to be finite, because a device holds their norms.
pub(super) struct Unverified<V> {
    pub at: Evaluation<V>,
    /// The sum of those norms.
    pub size: Scalar,
}

impl<V> Unverified<V> {
    /// The evaluation, if it is finite.
    pub fn verified(self) -> Option<Evaluation<V>> {
        self.size.value().is_finite().then_some(self.at)
    }
}

/// An objective and the settings, for the length of one iteration.
pub(super) struct Counted<'a, V> {
    pub objective: &'a mut dyn Objective<V>,
    pub settings: Settings,
    pub counts: Counts,
    /// The value at which the minimisation ends, if that is known.
    pub goal: Option<f64>,
    /// See [`Step::inner_solve`](super::Step::inner_solve) and [`Step::restarted`](super::Step::restarted).
    pub inner_solve: Option<super::InnerSolve>,
    pub restarted: bool,
}

impl<V: Vector> Counted<'_, V> {
    /// The evaluation at `x`, unless any part of it is not finite.
    pub fn evaluate(&mut self, x: &V) -> Result<Option<Evaluation<V>>> {
        Ok(self.evaluate_unverified(x)?.and_then(Unverified::verified))
    }

    /// The evaluation at `x`, unless a part of it is known not to be finite without waiting for a device.
    pub fn evaluate_unverified(&mut self, x: &V) -> Result<Option<Unverified<V>>> {
        let at = self.objective.evaluate(x)?;
        self.counts.gradients += 1;
        if !at.value.is_finite() {
            return Ok(None);
        }
        check_length("the gradient", &at.gradient, x.dimension())?;
        if let Some(scaling) = &at.scaling {
            check_length("the scaling", scaling, x.dimension())?;
        }
        let size = at.scaling.iter().fold(at.gradient.norm_l1_later(), |size, scaling| size + scaling.norm_l1_later());
        Ok(size.known().is_none_or(f64::is_finite).then_some(Unverified { at, size }))
    }

    pub fn point<'p>(&self, x: &'p V, at: &'p Evaluation<V>) -> Iterate<'p, V> {
        let mut free = bounds::free_variables(x, &at.gradient, |x| self.objective.project(x));
        if let Some(scaling) = &at.scaling {
            free.multiply(&bounds::positive(scaling.clone()));
        }
        Iterate { x, at, free: (held(&free).known() != Some(0.0)).then_some(free) }
    }

    /// The Hessian of the free variables, times `direction`.
    pub fn hessian(&mut self, point: &Iterate<V>, direction: &V) -> Result<V> {
        let product = self.objective.hessian(point.x, point.at, direction)?;
        self.counts.hessian_products += 1;
        check_length("the Hessian product", &product, point.x.dimension())?;
        Ok(point.restrict(product))
    }

    /// The preconditioner of the free variables, times `v`.
    pub fn precondition(&mut self, point: &Iterate<V>, v: V) -> Result<V> {
        let v = point.restrict(v);
        if !self.settings.preconditioned {
            return Ok(v);
        }
        let product = self.objective.precondition(point.at, &v)?;
        check_length("the preconditioned vector", &product, point.x.dimension())?;
        Ok(point.restrict(product))
    }

    /// The factor that gives the preconditioner a mean gain of 1 on a constant vector. With it, a step length or a
    /// radius keeps its meaning when the preconditioner's scale jumps.
    pub fn normalizer(&mut self, point: &Iterate<V>) -> Result<f64> {
        let ones = point.x.filled(1.0);
        let gain = self.precondition(&Iterate { free: None, ..*point }, ones.clone())?.dot(&ones);
        require!(gain >= 0.0 && gain.is_finite(), "the preconditioner must be finite and positive definite");
        Ok(if gain > 0.0 { ones.dimension() as f64 / gain } else { 1.0 })
    }

    /// Minus the gradient, times the normalised preconditioner.
    pub fn downhill(&mut self, point: &Iterate<V>) -> Result<V> {
        let factor = self.normalizer(point)?;
        let mut direction = self.precondition(point, point.at.gradient.clone())?;
        direction.scale(-factor);
        Ok(direction)
    }

    /// The feasible point nearest to `x + length * direction`.
    pub fn along(&self, x: &V, length: impl Into<Scalar>, direction: &V) -> V {
        let mut moved = x.clone();
        moved.add_scaled_by(&length.into(), direction);
        self.objective.project(&mut moved);
        moved
    }

    /// The greatest multiple of `direction` that `max_step` allows.
    pub fn longest(&self, direction: &V) -> Scalar {
        self.settings.max_step.map_or(f64::INFINITY.into(), |step| Scalar::from(step) / direction.norm_max_later())
    }

    /// A multiple of `direction` to try when nothing is known of the curvature.
    pub fn first_length(&self, point: &Iterate<V>, direction: &V) -> f64 {
        let size = direction.norm_max();
        if let Some(step) = self.settings.first_step {
            return step / size;
        }
        let by_x = 0.05 * point.x.norm_max() / size;
        let by_value = (point.at.value / point.at.gradient.dot(direction)).abs();
        match (by_x > 0.0, by_value > 0.0) {
            // However small x is, the trial must change the value by more than its rounding.
            (true, _) => by_x.max(1e-6 * by_value),
            (false, true) => by_value,
            (false, false) => 1.0 / size,
        }
    }
}

/// How the last Newton system of an iteration was solved.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct InnerSolve {
    /// The relative residual that was asked for.
    pub forcing: f64,
    /// The trust region's radius, in the norm whose inverse is the preconditioner.
    pub radius: Option<f64>,
    /// Why it ended.
    pub stop: InnerStop,
}

/// Why the conjugate gradients of a Newton method ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum InnerStop {
    /// The residual had fallen to the forcing term.
    Forcing,
    /// The step had reached the trust region's radius.
    Radius,
    /// A direction had no positive curvature.
    Curvature,
    /// The step already promised the value at which the minimisation ends.
    Goal,
    /// They had made the most Hessian products that are allowed.
    Iterations,
}
