//! The objective along a line, and what the searches share.

use crate::Result;
use crate::linalg::{Scalar, Vector};
use crate::optimize::curvature::{gradient_change, is_curved};
use crate::optimize::objective::{Counted, Evaluation, Iterate};
use crate::optimize::settings::Method;

/// The share of the decrease promised by the first slope that a step must achieve.
pub const DECREASE: f64 = 1e-4;

/// The most that a length grows from one trial to the next.
pub const GROWTH: f64 = 10.0;

/// What is kept of an interval whose far end has no finite value.
pub const RETREAT: f64 = 0.2;

/// The objective at one length.
#[derive(Debug, Clone, Copy)]
pub struct Sample {
    pub(super) length: f64,
    /// The change of the value from the start; infinite if the point is unusable.
    pub(super) rise: f64,
    pub(super) slope: f64,
    /// The slope at the start, along the same chord.
    pub(super) first_slope: f64,
}

impl Sample {
    /// The start of the line, as seen along the chord to this sample.
    pub(super) fn origin(&self) -> Self {
        Self { length: 0.0, rise: 0.0, slope: self.first_slope, ..*self }
    }

    pub(super) fn decreases_enough(&self) -> bool {
        self.rise <= DECREASE * self.length * self.first_slope
    }
}

/// The local minimum of the cubic with the values and slopes of `a` and `b`.
pub fn cubic_minimum(a: &Sample, b: &Sample) -> Option<f64> {
    let width = b.length - a.length;
    let theta = a.slope + b.slope - 3.0 * (b.rise - a.rise) / width;
    let gamma = (theta * theta - a.slope * b.slope).sqrt().copysign(width);
    Some(b.length - width * (b.slope + gamma - theta) / (b.slope - a.slope + 2.0 * gamma)).filter(|at| at.is_finite())
}

/// The minimum of the parabola with the value and slope of `a` and the value of `b`.
pub fn parabola_minimum(a: &Sample, b: &Sample) -> Option<f64> {
    let width = b.length - a.length;
    let bend = b.rise - a.rise - a.slope * width;
    (bend > 0.0 && bend.is_finite()).then(|| a.length - 0.5 * a.slope * width * width / bend)
}

/// A length between `low` and `high`, whose value is greater. A cubic alone retreats too slowly from a steep wall,
/// so it is averaged with the parabola when that retreats further.
pub fn retreat(low: &Sample, high: &Sample) -> f64 {
    let share = |length: f64| (length - low.length) / (high.length - low.length);
    let share = match (cubic_minimum(low, high).map(share), parabola_minimum(low, high).map(share)) {
        (Some(cubic), Some(parabola)) => cubic.min(0.5 * (cubic + parabola)),
        (Some(only), None) | (None, Some(only)) => only,
        (None, None) => RETREAT,
    };
    low.length + share.clamp(0.02, 0.9) * (high.length - low.length)
}

pub struct Line<'a, 'p, V> {
    pub(super) counted: &'a mut Counted<'p, V>,
    pub(super) start: &'a Iterate<'a, V>,
    pub(super) direction: &'a V,
    /// The slope along the direction itself.
    pub(super) slope: Scalar,
    /// The cap on the length.
    pub(super) longest: Scalar,
    /// The share of the first slope that may remain at an accepted step.
    pub(super) flatness: f64,
    pub(super) trials_left: usize,
    /// The change that the first slope promised for the latest trial.
    pub(super) promised: f64,
    pub(super) best: Option<Best<V>>,
}

impl<V: Vector> Line<'_, '_, V> {
    /// Whether the cap leaves too little room beyond `trial` to be worth a gradient.
    pub(super) fn is_capped(&self, trial: &Sample) -> bool {
        trial.length >= 0.5 * self.longest.value()
    }

    /// Whether the direction descends, and a length can be tried along it. Unless it may `wait`, it trusts a device.
    fn is_usable(&self, length: &Scalar, wait: bool) -> bool {
        let number = |scalar: &Scalar| if wait { Some(scalar.value()) } else { scalar.known() };
        number(&self.slope).is_none_or(|slope| slope < 0.0 && slope.is_finite())
            && number(length).is_none_or(|length| length > 0.0 && length.is_finite())
    }

    /// The objective at `length`, or at the cap if that is less. `None` when the search must end: the direction does
    /// not descend, the trials are spent, or the cap, the bounds or rounding leave no new point.
    ///
    /// It waits for a device twice: before the evaluation and after it. All numbers are asked for ahead of those waits.
    pub(super) fn sample(&mut self, length: f64) -> Result<Option<Sample>> {
        let Iterate { x: start, at: at_start, .. } = *self.start;
        let length = Scalar::from(length).min(&self.longest);
        if self.trials_left == 0 || !self.is_usable(&length, false) {
            return Ok(None);
        }
        self.trials_left -= 1;
        let x = self.counted.along(start, &length, self.direction);
        let promised = at_start.gradient.dot(&x.plus(-1.0, start));
        if !self.is_usable(&length, true) || promised == 0.0 || (promised == self.promised && self.best.is_some()) {
            return Ok(None);
        }
        self.promised = promised;
        let length = length.value();
        let mut sample = Sample { length, rise: f64::INFINITY, slope: f64::NAN, first_slope: promised / length };
        // A projection can turn a long step uphill, which shows without an evaluation.
        if promised < 0.0
            && promised.is_finite()
            && let Some(trial) = self.counted.evaluate_unverified(&x)?
        {
            let mut step = x;
            step.add_scaled(-1.0, start);
            let slope = trial.at.gradient.dot_later(&step);
            let keeps_pairs = matches!(self.counted.settings.method, Method::Lbfgs | Method::Slbfgs);
            let curvature = keeps_pairs.then(|| step.dot_later(&gradient_change(self.start, &trial.at)));
            let Some(at) = trial.verified() else { return Ok(Some(sample)) };
            sample.rise = at.value - at_start.value;
            sample.slope = slope.value() / length;
            if at.value < self.best.as_ref().map_or(at_start.value, |best| best.at.value) {
                let curvature = curvature.map(|sy| sy.value()).filter(|&sy| is_curved(sy, promised));
                self.best = Some(Best { at, length, curvature });
            }
        }
        Ok(Some(sample))
    }
}

/// The trial with the least value so far.
pub(super) struct Best<V> {
    pub(super) at: Evaluation<V>,
    pub(super) length: f64,
    pub(super) curvature: Option<f64>,
}
