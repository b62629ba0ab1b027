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

use super::plan::PlanSpec;
use super::relaxation::{MOST_MECHANISMS, Mechanisms, SpectralLine, Target};
use super::sampling::highest_frequency;
use crate::Result;
use crate::error::refuse;
use crate::survey::Model;

/// The frequencies at which the mechanisms are fitted, and the share of its peak down to which the spectrum counts.
const LINES: usize = 48;
const SPECTRUM_FLOOR: f64 = 1e-2;
/// The power of the unrelaxed speed's excess that the time step allows for. The fit to that step changes it a little.
const SPEED_MARGIN: f64 = 1.25;

/// One mechanism as the kernels use it.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct MechanismStep {
    /// `b`
    pub gain: f32,
    /// `2 w b`
    pub loss: f32,
    /// `w`
    pub weight: f32,
    /// `w (1 − 1/h) / 2`. With it, `y` gives the low-passed `u` itself, which the image needs in the CPML.
    pub integral: f32,
}

/// All mechanisms as the kernels use them.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Relaxation {
    steps: [MechanismStep; MOST_MECHANISMS],
    count: usize,
}

impl Relaxation {
    /// Each of them. There are none without attenuation.
    pub fn mechanisms(&self) -> &[MechanismStep] {
        &self.steps[..self.count]
    }

    /// `B`
    pub fn instant(&self) -> f32 {
        self.mechanisms().iter().map(|mechanism| 0.5 * mechanism.loss).sum()
    }

    /// `Σ w`
    pub fn total_weight(&self) -> f32 {
        self.mechanisms().iter().map(|mechanism| mechanism.weight).sum()
    }
}

/// A model of Q, with the mechanisms that imitate it until the time step is known.
pub struct Losses<'a> {
    q: &'a Model,
    target: Target,
    mechanisms: Mechanisms,
}

/// The attenuation of a simulation.
pub struct Attenuation {
    /// What all nodes share.
    pub relaxation: Relaxation,
    /// `S_U`
    pub unrelaxed: Model,
    /// `g`
    pub strength: Model,
}

/// The most that a wave is faster than at the reference frequency. That is greatest at one end of the range of Q.
fn unrelaxed_speed(mechanisms: &Mechanisms, q: &Model) -> f64 {
    let (least, greatest) = q.range();
    [least, greatest].map(|q| mechanisms.node(q.into()).unrelaxed.powf(-0.5)).into_iter().fold(1.0, f64::max)
}

impl<'a> Losses<'a> {
    /// Chooses the mechanisms for the wavelet and the band of a simulation.
    pub fn new(q: &'a Model, spec: &PlanSpec) -> Result<Self> {
        let top = highest_frequency(spec.wavelet, spec.band.as_ref(), SPECTRUM_FLOOR)
            .min(spec.grid_nyquist(spec.velocities.fastest));
        let line = |i: usize| {
            let frequency = top * (i as f64 + 0.5) / LINES as f64;
            let gain = spec.band.as_ref().map_or(1.0, |band| band.gain(frequency));
            SpectralLine { frequency, amplitude: gain * spec.wavelet.spectrum(frequency).norm() }
        };
        // Each node counts by how much it absorbs.
        let losses = q.values().iter().map(|&q| f64::from(q).recip());
        let (sum, squares) = losses.fold((0.0, 0.0), |(sum, squares), loss| (sum + loss, squares + loss * loss));
        let target = Target {
            reference: spec.physics.q_frequency,
            typical_q: sum / squares,
            least_q: q.range().0.into(),
            spectrum: (0..LINES).map(line).collect(),
            duration: spec.traces.end().max(spec.traces.interval),
        };
        let Some(mechanisms) = target.choose() else {
            refuse!(
                "model.q cannot be imitated down to {} over the wavelet's spectrum; check the wavelet, or raise the least Q",
                target.least_q
            );
        };
        Ok(Self { q, target, mechanisms })
    }

    /// What the greatest velocity of a model is multiplied by, to give the speed that the time step must allow for.
    pub fn speed_factor(&self) -> f64 {
        unrelaxed_speed(&self.mechanisms, self.q).powf(SPEED_MARGIN)
    }

    /// Fits the weights to a time step in seconds.
    pub fn with_step(&self, step: f64) -> Attenuation {
        let refitted = self.target.fit(&self.mechanisms.frequencies, step);
        let stable = refitted.as_ref().filter(|refitted| unrelaxed_speed(refitted, self.q) <= self.speed_factor());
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
        let instant = f64::from(relaxation.instant());
        Attenuation {
            relaxation,
            unrelaxed: self.q.map(|q| mechanisms.node(q.into()).unrelaxed as f32),
            strength: self.q.map(|q| (mechanisms.node(q.into()).strength.recip() + instant).recip() as f32),
        }
    }
}
