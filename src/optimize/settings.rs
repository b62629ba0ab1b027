//! The choice of a nonlinear method and its parameters.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::require;

/// A method for a smooth objective.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// Stochastic L-BFGS (Fabien-Ouellet et al., 2017): a new batch and two updates in each iteration.
    Slbfgs,
    /// Stochastic gradient descent, with the same two updates.
    Sgd,
    /// Steepest descent.
    Steepest,
    /// Nonlinear conjugate gradients, after Dai and Yuan.
    Nlcg,
    /// Limited-memory BFGS.
    Lbfgs,
    /// Truncated Newton with a line search. Needs [`Objective::hessian`](super::Objective::hessian).
    Newton,
    /// Trust-region Newton (Adriaens et al.). Needs [`Objective::hessian`](super::Objective::hessian).
    TrustRegion,
}

impl Method {
    /// Whether the method draws a new batch in each iteration.
    pub fn is_stochastic(self) -> bool {
        matches!(self, Self::Slbfgs | Self::Sgd)
    }
}

/// How the length of a step is found. Every trial costs one gradient.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum LineSearch {
    /// Brackets a step that meets the Wolfe conditions. Usually one trial.
    #[default]
    Wolfe,
    /// The search of Moré and Thuente, for the strong Wolfe conditions. Usually one trial.
    MoreThuente,
    /// The best of two trials and the vertex of the parabola through them and the start. Usually three trials.
    Parabolic,
    /// The better of one trial and the vertex of the parabola that it and the first slope give. Usually two trials.
    ConstantCurvature,
}

/// The relative residual at which the inner iterations of a Newton method stop.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Forcing {
    /// The error with which the last quadratic model predicted the gradient, with safeguards.
    EisenstatWalker,
    /// A constant between 0 and 1.
    Constant(f64),
}

/// How a trust region follows the ratio of actual to predicted decrease (table 1 of Adriaens et al.).
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum RadiusRule {
    /// Shrinks 5 times below a ratio of 0.25, and grows 5 times above it.
    A,
    /// Shrinks 4 times below a ratio of 0.75, and doubles above it.
    #[default]
    B,
    /// Halves below a ratio of 0.9, and doubles above it.
    C,
}

/// A method and its parameters. Start from [`Settings::new`] and assign to the fields.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Settings {
    /// The method.
    pub method: Method,
    /// Whether to use [`Objective::precondition`](super::Objective::precondition). Default: true.
    pub preconditioned: bool,
    /// The number of pairs that L-BFGS and SL-BFGS keep. Default: 8.
    pub history: usize,
    /// The line search. The trust-region method needs one only when it falls back to steepest descent.
    pub line_search: LineSearch,
    /// Default: Eisenstat-Walker for truncated Newton, and 0.4 for the trust region.
    pub forcing: Option<Forcing>,
    /// The most Hessian products for one Newton system. Default: 10.
    pub inner_iterations: usize,
    /// How the trust region grows and shrinks.
    pub radius_rule: RadiusRule,
    /// The greatest change of any variable in the first trial, when no curvature is known; it also sets the first
    /// trust region. Default: 5 % of the greatest variable.
    pub first_step: Option<f64>,
    /// The greatest change of any variable in any one update. Default: no limit.
    pub max_step: Option<f64>,
    /// Whether the stochastic methods make their second update, which costs no gradient. Default: true.
    pub second_update: bool,
}

impl Settings {
    /// The default settings of `method`.
    pub fn new(method: Method) -> Self {
        Self {
            method,
            preconditioned: true,
            history: 8,
            line_search: LineSearch::default(),
            forcing: None,
            inner_iterations: 10,
            radius_rule: RadiusRule::default(),
            first_step: None,
            max_step: None,
            second_update: true,
        }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        require!(self.history > 0, "history must be at least 1");
        require!(self.inner_iterations > 0, "inner_iterations must be at least 1");
        if let Some(Forcing::Constant(forcing)) = self.forcing {
            require!(forcing > 0.0 && forcing < 1.0, "forcing must lie between 0 and 1, not {forcing}");
        }
        for (name, step) in [("first_step", self.first_step), ("max_step", self.max_step)] {
            if let Some(step) = step {
                require!(step > 0.0 && step.is_finite(), "{name} must be positive and finite, not {step}");
            }
        }
        Ok(())
    }
}
