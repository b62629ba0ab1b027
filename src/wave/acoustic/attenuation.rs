//! Attenuation in the time step: what the mechanisms of `relaxation` add to the acoustic equation.
//!
//! `m ∂²u/∂t²` becomes `m S ∗ ∂²u/∂t²`. For the time difference `d` of `u`, each mechanism holds the low-passed
//! difference `y`, by the trapezoidal rule with `b = h / (1 + h)` and `h = π f_l dt`:
//!
//! ```text
//! y = z + b d          z ← (1 − 2b) y + b d          with the memory variable z
//! u_next = 2 u − u_before + C′ (Δu + source) − g Σ_l 2 w_l b_l (d − y_l)
//! C′ = C / (S_U (1 + τ B))        g = τ / (1 + τ B)        B = Σ_l w_l b_l
//! ```
//!
//! Invariants:
//! - `S` acts within each node, so the operator stays symmetric and the adjoint state has the same update.
//! - `S` is `S_U` at the Nyquist frequency, so the CFL limit is that of the unrelaxed speed.
//!
//! The imaging condition takes `S ∗ ∂u/∂t` in place of `∂u/∂t`, which the memory variables give.

use std::f64::consts::PI;

use super::relaxation::{Mechanisms, NodeLoss, SpectralLine, Target};
use crate::Result;
use crate::error::refuse;
use crate::survey::Model;
use crate::wave::equation::{MechanismStep, Relaxation, Varied};
use crate::wave::grid::{PlanSpec, highest_frequency};

/// The frequencies at which the mechanisms are fitted, and the share of its peak down to which the spectrum counts.
const LINES: usize = 48;
const SPECTRUM_FLOOR: f64 = 1e-2;
/// The power of the unrelaxed speed's excess that the time step allows for. The fit to that step changes it a little.
const SPEED_MARGIN: f64 = 1.25;
/// The Q that the mechanisms of an inversion for Q imitate best, over its lower bound.
const EXPECTED_OVER_LEAST_Q: f64 = 5.0;
/// The change of `1/Q` over which a node's values are differenced. They are smooth, and in double precision.
const LOSS_STEP: f64 = 1e-6;

/// A model of the loss `1/Q`, with the mechanisms that imitate it until the time step is known.
pub struct Losses<'a> {
    loss: &'a Model,
    /// The least and the greatest Q of any model.
    range: [f64; 2],
    is_imaged: bool,
    target: Target,
    mechanisms: Mechanisms,
}

/// The attenuation of a simulation.
#[derive(Clone)]
pub struct Attenuation {
    /// What all nodes share.
    pub relaxation: Relaxation,
    mechanisms: Mechanisms,
    /// `S_U`
    pub unrelaxed: Model,
    /// `g`
    pub strength: Model,
    /// If the loss is imaged: the derivative of `S_U` by it, and `S_U` times that of `τ`.
    pub slopes: Option<[Model; 2]>,
}

impl Attenuation {
    fn new(relaxation: Relaxation, mechanisms: Mechanisms, loss: &Model, is_imaged: bool) -> Self {
        let instant = f64::from(relaxation.instant());
        let node = |loss: f32, shift: f64| mechanisms.node((f64::from(loss) + shift).recip());
        let slope = |loss: f32, of: fn(NodeLoss) -> f64| {
            (of(node(loss, LOSS_STEP)) - of(node(loss, -LOSS_STEP))) / (2.0 * LOSS_STEP)
        };
        let slopes = is_imaged.then(|| {
            [
                loss.map(|loss| slope(loss, |node| node.unrelaxed) as f32),
                loss.map(|loss| (node(loss, 0.0).unrelaxed * slope(loss, |node| node.strength)) as f32),
            ]
        });
        Self {
            relaxation,
            unrelaxed: loss.map(|loss| node(loss, 0.0).unrelaxed as f32),
            strength: loss.map(|loss| (node(loss, 0.0).strength.recip() + instant).recip() as f32),
            slopes,
            mechanisms,
        }
    }

    /// The same mechanisms with another model of the loss.
    pub fn with_loss(&self, loss: &Model) -> Self {
        Self::new(self.relaxation, self.mechanisms.clone(), loss, self.slopes.is_some())
    }
}

/// The most that a wave is faster than at the reference frequency. That is greatest at one end of the range of Q.
fn unrelaxed_speed(mechanisms: &Mechanisms, range: [f64; 2]) -> f64 {
    range.map(|q| mechanisms.node(q).unrelaxed.powf(-0.5)).into_iter().fold(1.0, f64::max)
}

impl<'a> Losses<'a> {
    /// Chooses the mechanisms for the wavelet and the band of a simulation.
    pub fn new(loss: &'a Model, varied: Option<&Varied>, spec: &PlanSpec) -> Result<Self> {
        let top = highest_frequency(spec.wavelet, spec.band.as_ref(), SPECTRUM_FLOOR)
            .min(spec.grid_nyquist(spec.velocities.fastest));
        let line = |i: usize| {
            let frequency = top * (i as f64 + 0.5) / LINES as f64;
            let gain = spec.band.as_ref().map_or(1.0, |band| band.gain(frequency));
            SpectralLine { frequency, amplitude: gain * spec.wavelet.spectrum(frequency).norm() }
        };
        // Each node counts by how much it absorbs.
        let losses = loss.values().iter().map(|&loss| f64::from(loss));
        let (sum, squares) = losses.fold((0.0, 0.0), |(sum, squares), loss| (sum + loss, squares + loss * loss));
        let own = [loss.range().1, loss.range().0].map(|loss| f64::from(loss).recip());
        let range = varied.map_or(own, |Varied { bounds, .. }| [own[0].min(bounds[0]), own[1].max(bounds[1])]);
        // A Q that may fall far below its start needs the mechanisms of where it is going.
        let expected = if range[0] < 0.9 * own[0] { EXPECTED_OVER_LEAST_Q * range[0] } else { f64::MAX };
        let target = Target {
            reference: spec.physics.q_frequency,
            typical_q: expected.min(sum / squares),
            least_q: range[0],
            spectrum: (0..LINES).map(line).collect(),
            duration: spec.traces.end().max(spec.traces.interval),
        };
        let Some(mechanisms) = target.choose() else {
            refuse!(
                "model.q cannot be imitated down to {} over the wavelet's spectrum; check the wavelet, or raise the least Q",
                target.least_q
            );
        };
        Ok(Self { loss, range, is_imaged: varied.is_some_and(|varied| varied.is_imaged), target, mechanisms })
    }

    /// What the greatest velocity of a model is multiplied by, to give the speed that the time step must allow for.
    pub fn speed_factor(&self) -> f64 {
        unrelaxed_speed(&self.mechanisms, self.range).powf(SPEED_MARGIN)
    }

    /// Fits the weights to a time step in seconds.
    pub fn with_step(&self, step: f64) -> Attenuation {
        let refitted = self.target.fit(&self.mechanisms.frequencies, step);
        let stable = refitted.as_ref().filter(|refitted| unrelaxed_speed(refitted, self.range) <= self.speed_factor());
        let mechanisms = stable.unwrap_or(&self.mechanisms);
        let mut relaxation = Relaxation { count: mechanisms.frequencies.len(), ..Relaxation::default() };
        for (own, (frequency, weight)) in
            relaxation.steps.iter_mut().zip(mechanisms.frequencies.iter().zip(&mechanisms.weights))
        {
            let h = PI * frequency * step;
            let gain = h / (1.0 + h);
            let [gain, loss, weight, integral] =
                [gain, 2.0 * weight * gain, *weight, 0.5 * weight * (1.0 - 1.0 / h)].map(|v| v as f32);
            *own = MechanismStep { gain, loss, weight, integral };
        }
        Attenuation::new(relaxation, mechanisms.clone(), self.loss, self.is_imaged)
    }
}
