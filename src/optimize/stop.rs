//! Stopping rules.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::solver::Step;
use crate::Result;
use crate::error::require;

/// The number of iterations over which the stall rule averages.
const WINDOW: usize = 5;

/// When to stop: after the first iteration at which any rule that is set holds. By default none is set.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StopRules {
    /// This many iterations have been made.
    pub iterations: Option<u64>,
    /// The value is at most this fraction of the first. For objectives that are never negative.
    pub relative_value: Option<f64>,
    /// The norm of the gradient is at most this fraction of the first.
    pub gradient_norm: Option<f64>,
    /// The cost, in the caller's unit, has reached this.
    pub cost: Option<u64>,
    /// This many seconds have passed.
    pub seconds: Option<f64>,
    /// The mean value of the last 5 iterations is below that of the 5 before by less than this fraction. The means
    /// keep one unlucky batch from ending a stochastic run.
    pub stall: Option<f64>,
}

impl StopRules {
    /// Stops after this many iterations.
    pub fn after(iterations: u64) -> Self {
        Self { iterations: Some(iterations), ..Self::default() }
    }

    /// Refuses limits that are negative or not finite, and a limit of 0 iterations.
    pub fn validate(&self) -> Result<()> {
        require!(self.iterations != Some(0), "iterations must be at least 1");
        for (name, limit) in [
            ("relative_value", self.relative_value),
            ("gradient_norm", self.gradient_norm),
            ("seconds", self.seconds),
            ("stall", self.stall),
        ] {
            if let Some(limit) = limit {
                require!(limit >= 0.0 && limit.is_finite(), "{name} must be finite and not negative, not {limit}");
            }
        }
        Ok(())
    }
}

/// Why a run ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum StopReason {
    /// See [`StopRules::iterations`].
    Iterations,
    /// See [`StopRules::relative_value`].
    RelativeValue,
    /// See [`StopRules::gradient_norm`].
    GradientNorm,
    /// See [`StopRules::cost`].
    Cost,
    /// See [`StopRules::seconds`].
    Seconds,
    /// See [`StopRules::stall`].
    Stall,
    /// See [`Step::stuck`]. This ends a run whatever the rules.
    Stuck,
}

impl fmt::Display for StopReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Iterations => "the iteration limit was reached",
            Self::RelativeValue => "the value fell to its target",
            Self::GradientNorm => "the gradient fell to its target",
            Self::Cost => "the budget was spent",
            Self::Seconds => "the time limit was reached",
            Self::Stall => "the value stopped falling",
            Self::Stuck => "no step lowers the value",
        })
    }
}

/// Applies [`StopRules`] to the steps of one run on one objective.
#[derive(Debug, Clone, PartialEq)]
pub struct Stopper {
    pub(super) rules: StopRules,
    pub(super) iterations: u64,
    /// The value and the norm of the gradient before the first step.
    pub(super) first: Option<(f64, f64)>,
    pub(super) recent: Vec<f64>,
}

impl Stopper {
    /// A stopper that has seen no step. [`StopRules::validate`] checks the rules.
    pub fn new(rules: StopRules) -> Self {
        Self { rules, iterations: 0, first: None, recent: Vec::new() }
    }

    /// Replaces the rules and keeps the progress, for example to resume with more iterations.
    pub fn set_rules(&mut self, rules: StopRules) {
        self.rules = rules;
    }

    /// The value at which it stops, once it has seen a step.
    pub(crate) fn goal(&self) -> Option<f64> {
        self.first.zip(self.rules.relative_value).map(|((first, _), share)| share * first)
    }

    /// Records a step, and says whether to stop. `cost` and `seconds` are the totals so far.
    pub fn check(&mut self, step: &Step, cost: u64, seconds: f64) -> Option<StopReason> {
        self.iterations += 1;
        let (value, gradient_norm) = *self.first.get_or_insert((step.value_before, step.gradient_norm_before));
        if self.recent.len() >= 2 * WINDOW {
            self.recent.remove(0);
        }
        self.recent.push(step.value);
        let rules = &self.rules;
        [
            (StopReason::RelativeValue, rules.relative_value.is_some_and(|share| step.value <= share * value)),
            (
                StopReason::GradientNorm,
                rules.gradient_norm.is_some_and(|share| step.gradient_norm <= share * gradient_norm),
            ),
            (StopReason::Stuck, step.stuck),
            (StopReason::Stall, rules.stall.is_some_and(|share| self.has_stalled(share))),
            (StopReason::Iterations, rules.iterations.is_some_and(|limit| self.iterations >= limit)),
            (StopReason::Cost, rules.cost.is_some_and(|limit| cost >= limit)),
            (StopReason::Seconds, rules.seconds.is_some_and(|limit| seconds >= limit)),
        ]
        .into_iter()
        .find_map(|(reason, holds)| holds.then_some(reason))
    }

    fn has_stalled(&self, share: f64) -> bool {
        self.recent.len() == 2 * WINDOW && {
            let (earlier, later): (f64, f64) = (self.recent[..WINDOW].iter().sum(), self.recent[WINDOW..].iter().sum());
            earlier - later <= share * earlier.abs()
        }
    }
}
