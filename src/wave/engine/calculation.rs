//! What is computed for each supershot, from what, and what comes back.

use crate::device::{Array, Blocks};

/// A kind of computation. Each needs at least the memory of those before it, but for `Born` and `Gradient`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Calculation {
    /// Traces.
    Modelling,
    /// Traces, and their first-order change with the model.
    Born,
    /// Traces, and the image of one adjoint source.
    Gradient,
    /// Traces and their change, and the image of one adjoint source.
    GaussNewton,
    /// Traces and their change, and the change of the image of an adjoint source that changes too.
    Hessian,
}

impl Calculation {
    /// The wavefields that are propagated from the sources: the incident one, and perhaps the one that it scatters.
    pub fn forward_wavefields(self) -> usize {
        if matches!(self, Self::Modelling | Self::Gradient) { 1 } else { 2 }
    }

    /// The adjoint wavefields, which are propagated from the receivers. As many forward ones are kept for them.
    pub fn adjoint_wavefields(self) -> usize {
        match self {
            Self::Modelling | Self::Born => 0,
            Self::Gradient | Self::GaussNewton => 1,
            Self::Hessian => 2,
        }
    }

    /// The wave solves for one supershot.
    pub fn solves(self) -> u64 {
        (self.forward_wavefields() + self.adjoint_wavefields()) as u64
    }
}

/// A calculation in a model. The velocity enters as the squared slowness, in which the wave equation is linear.
#[derive(Debug, Clone, Copy)]
pub struct PropagationTask<'a> {
    /// What to compute.
    pub calculation: Calculation,
    /// The squared slowness, and any of the properties that the simulation's earth lets vary.
    pub model: &'a Blocks,
    /// For the calculations that scatter: the perturbation, of which the squared slowness counts.
    pub change: Option<&'a Blocks>,
}

/// What the imaging condition makes of some supershots.
pub struct Image {
    /// The gradient of the misfit by the task's model, divided by the simulation's `image_scale`.
    pub gradient: Blocks,
    /// The energy of the forward wavefields' time derivative, in an arbitrary unit.
    pub illumination: Array,
}
