//! The state of a nonlinear solver between iterations, and the loop for those who want none of their own.

#[cfg(test)]
mod tests;

use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::lbfgs::CurvaturePairs;
use super::nlcg::Conjugate;
use super::objective::{Counted, Counts, Evaluation, InnerSolve, Iterate, Objective};
use super::settings::{Method, Settings};
use super::stop::{StopReason, StopRules, Stopper};
use crate::error::require;
use crate::linalg::{Scalar, Vector, check_length};
use crate::{Error, Result};

/// What one iteration did. Gradient norms leave out the variables that are fixed or held at a bound.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Step {
    /// The value at the start of the iteration.
    pub value_before: f64,
    /// The value after the line search, on the same batch. It does not show a stochastic method's second update.
    pub value: f64,
    /// The norm of the gradient where `value_before` was taken.
    pub gradient_norm_before: f64,
    /// The norm of the gradient where `value` was taken.
    pub gradient_norm: f64,
    /// The multiple of the search direction that was taken: 1 for a full Newton or L-BFGS step, 0 for none.
    pub step_length: f64,
    /// The number of Hessian products.
    pub inner_iterations: usize,
    /// The number of points that were evaluated and not kept.
    pub rejected: usize,
    /// Whether a lower value was found.
    pub moved: bool,
    /// Whether a deterministic method found no lower value even by steepest descent, as happens at a minimum.
    pub stuck: bool,
    /// For a Newton method, how its system was solved.
    #[serde(default)]
    pub inner_solve: Option<InnerSolve>,
    /// Whether the method's own direction failed, so that it dropped what it had learnt and took steepest descent.
    #[serde(default)]
    pub restarted: bool,
}

/// The value and the norm of the gradient at one end of a step.
pub(super) struct Standing {
    value: f64,
    gradient_norm: Scalar,
}

impl Standing {
    pub fn at<V: Vector>(point: &Iterate<V>) -> Self {
        Self { value: point.at.value, gradient_norm: point.free_gradient().norm_later() }
    }

    /// The step that stays here.
    pub fn stay(&self) -> Step {
        Step { moved: false, ..self.step_to(self, 0.0) }
    }

    /// The step of a length to another point.
    pub fn step_to(&self, end: &Self, length: f64) -> Step {
        Step {
            value_before: self.value,
            value: end.value,
            gradient_norm_before: self.gradient_norm.value(),
            gradient_norm: end.gradient_norm.value(),
            step_length: length,
            inner_iterations: 0,
            rejected: 0,
            moved: true,
            stuck: false,
            inner_solve: None,
            restarted: false,
        }
    }
}

/// What the methods have learnt of the objective.
#[derive(Debug, Clone)]
pub(super) struct MethodState<V> {
    pub history: CurvaturePairs<V>,
    pub conjugate: Option<Conjugate<V>>,
    /// The last step length, or the trust region's radius over the norm of the gradient.
    pub length: Option<f64>,
    pub forcing: Option<f64>,
    /// The point before a second update that no batch has yet judged.
    pub before_second: Option<V>,
    /// The starting values of the latest batches.
    pub recent: Vec<f64>,
    /// Batches in a row on which the search failed.
    pub failures: u32,
}

impl<V> MethodState<V> {
    fn new(history: CurvaturePairs<V>, before_second: Option<V>) -> Self {
        Self { history, conjugate: None, length: None, forcing: None, before_second, recent: Vec::new(), failures: 0 }
    }
}

/// The message for an iteration that cannot start.
pub(crate) const NOT_FINITE: &str =
    "the objective or its gradient is not finite at the point from which the iteration starts";

/// A nonlinear solver that advances one iteration at a time.
///
/// It holds all its state, and only finite numbers, so one that is serialised and restored continues bit for bit.
///
/// ```
/// use wavefit::optimize::{Evaluation, Method, Objective, Settings, Solver};
///
/// /// `(x - 3)^2` for `x <= 2`.
/// struct Bounded;
///
/// impl Objective<Vec<f64>> for Bounded {
///     fn evaluate(&mut self, x: &Vec<f64>) -> wavefit::Result<Evaluation<Vec<f64>>> {
///         Ok(Evaluation::new((x[0] - 3.0).powi(2), vec![2.0 * (x[0] - 3.0)]))
///     }
///     fn project(&self, x: &mut Vec<f64>) {
///         x[0] = x[0].min(2.0);
///     }
/// }
///
/// let mut solver = Solver::new(Settings::new(Method::Nlcg), vec![-1.0])?;
/// while !solver.step(&mut Bounded)?.stuck {}
/// assert_eq!(solver.x(), &[2.0]);
/// # Ok::<(), wavefit::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Solver<V> {
    pub(super) settings: Settings,
    pub(super) x: V,
    /// The evaluation at `x`, for a deterministic method.
    pub(super) at: Option<Evaluation<V>>,
    pub(super) memory: MethodState<V>,
    pub(super) iteration: u64,
    pub(super) counts: Counts,
}

impl<V: Vector> Solver<V> {
    /// A solver that will start from the projection of `x`.
    pub fn new(settings: Settings, x: V) -> Result<Self> {
        settings.validate()?;
        require!(x.dimension() > 0, "the starting point has no elements");
        require!(x.norm_l1().is_finite(), "the starting point is not finite");
        let memory = MethodState::new(CurvaturePairs::new(), None);
        Ok(Self { settings, x, at: None, memory, iteration: 0, counts: Counts::default() })
    }

    /// Makes one iteration. After an error, [`x`](Self::x) is still the last accepted point.
    pub fn step(&mut self, objective: &mut impl Objective<V>) -> Result<Step> {
        self.try_step(objective, None)?.ok_or_else(|| Error::Run(NOT_FINITE.into()))
    }

    /// Like [`Self::step`], but `None` if the objective is not finite at the current point.
    ///
    /// A Newton system is solved no further than it takes to reach the value `goal`.
    pub(crate) fn try_step(&mut self, objective: &mut impl Objective<V>, goal: Option<f64>) -> Result<Option<Step>> {
        // A restored solver has not been through `new`.
        self.settings.validate()?;
        self.try_map(|v| check_length("a vector of the solver's state", v, self.x.dimension()))?;

        let before = self.counts;
        let mut counted =
            Counted { objective, settings: self.settings, counts: before, goal, inner_solve: None, restarted: false };
        let step =
            if self.settings.method.is_stochastic() { self.slbfgs(&mut counted) } else { self.descend(&mut counted) };
        self.counts = counted.counts;
        let Some(step) = step? else { return Ok(None) };
        self.iteration += 1;
        Ok(Some(Step {
            inner_iterations: (self.counts.hessian_products - before.hessian_products) as usize,
            rejected: (self.counts.rejected - before.rejected) as usize,
            inner_solve: counted.inner_solve,
            restarted: counted.restarted,
            ..step
        }))
    }
}

impl<V> Solver<V> {
    /// The current point.
    pub fn x(&self) -> &V {
        &self.x
    }

    /// The current point, without a copy.
    pub fn into_x(self) -> V {
        self.x
    }

    /// The number of iterations made.
    pub fn iteration(&self) -> u64 {
        self.iteration
    }

    /// The work done in all iterations.
    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// Forgets values, step lengths and the trust region, because the objective has changed. With `keep_curvature`
    /// the L-BFGS pairs stay, and are rescaled to the new objective after one step. The counts go on.
    pub fn restart(&mut self, keep_curvature: bool) {
        let history = std::mem::replace(&mut self.memory.history, CurvaturePairs::new());
        let history = if keep_curvature { history.inherit() } else { CurvaturePairs::new() };
        self.memory = MethodState::new(history, self.memory.before_second.take());
        self.at = None;
    }

    /// Forgets the values and the gradient, because the objective is now computed a little differently. The curvature,
    /// the step length, the radius and the forcing term stay.
    pub(crate) fn forget_values(&mut self) {
        self.memory.recent.clear();
        self.at = None;
    }

    /// Whether the next iteration begins with a gradient, besides that of its search.
    pub(crate) fn lacks_gradient(&self) -> bool {
        self.at.is_none()
    }

    /// Sets the most Hessian products of the next Newton systems.
    pub(crate) fn limit_inner_iterations(&mut self, most: usize) {
        self.settings.inner_iterations = most.max(1);
    }

    /// The point before the last second update, which no batch has judged yet.
    pub(crate) fn before_second_update(&self) -> Option<&V> {
        self.memory.before_second.as_ref()
    }

    /// Goes on from another point, and forgets all that was learnt on the way to the current one.
    pub(crate) fn return_to(&mut self, x: V) {
        self.x = x;
        self.at = None;
        self.memory = MethodState::new(CurvaturePairs::new(), None);
    }

    /// The same solver with every vector converted by `f`, for example between a device and a checkpoint.
    pub fn try_map<W, E>(&self, mut f: impl FnMut(&V) -> Result<W, E>) -> Result<Solver<W>, E> {
        let x = f(&self.x)?;
        let at = match &self.at {
            Some(Evaluation { value, gradient, scaling }) => Some(Evaluation {
                value: *value,
                gradient: f(gradient)?,
                scaling: scaling.as_ref().map(&mut f).transpose()?,
            }),
            None => None,
        };
        let old = &self.memory;
        let memory = MethodState {
            history: old.history.try_map(&mut f)?,
            conjugate: old.conjugate.as_ref().map(|conjugate| conjugate.try_map(&mut f)).transpose()?,
            before_second: old.before_second.as_ref().map(&mut f).transpose()?,
            length: old.length,
            forcing: old.forcing,
            recent: old.recent.clone(),
            failures: old.failures,
        };
        Ok(Solver { settings: self.settings, x, at, memory, iteration: self.iteration, counts: self.counts })
    }

    /// The most vectors of the size of `x` that are alive at once, with those that the objective returns.
    pub(crate) fn vectors_held(settings: &Settings) -> usize {
        match settings.method {
            Method::Steepest | Method::Sgd => 10,
            Method::Nlcg => 12,
            Method::Lbfgs | Method::Slbfgs => settings.history.saturating_mul(2).saturating_add(12),
            Method::Newton | Method::TrustRegion => 11,
        }
    }
}

/// Where [`minimize`] stopped.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Minimum<V> {
    /// The last point.
    pub x: V,
    /// The [`Step::value`] of the last iteration.
    pub value: f64,
    /// The number of iterations.
    pub iterations: u64,
    /// The work done.
    pub counts: Counts,
    /// The rule that ended the run.
    pub reason: StopReason,
}

/// Iterates from `x` until one of the `rules` holds. The cost is the number of gradients and Hessian products.
pub fn minimize<V: Vector>(
    objective: &mut impl Objective<V>,
    x: V,
    settings: Settings,
    rules: StopRules,
) -> Result<Minimum<V>> {
    rules.validate()?;
    require!(
        !settings.method.is_stochastic() || rules != StopRules::default(),
        "a stochastic method never stops by itself: set a stopping rule"
    );
    let mut solver = Solver::new(settings, x)?;
    let mut stopper = Stopper::new(rules);
    let began = Instant::now();
    loop {
        let step = solver.step(objective)?;
        let (counts, iterations) = (solver.counts, solver.iteration);
        let cost = counts.gradients + counts.hessian_products;
        if let Some(reason) = stopper.check(&step, cost, began.elapsed().as_secs_f64()) {
            return Ok(Minimum { x: solver.x, value: step.value, iterations, counts, reason });
        }
    }
}
