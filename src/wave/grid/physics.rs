//! The choices that a user has about propagation.

use serde::{Deserialize, Serialize};

/// What the receivers record.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Component {
    /// Pressure, as a hydrophone does.
    #[default]
    Pressure,
    /// Particle velocity along x.
    Vx,
    /// Particle velocity along y.
    Vy,
    /// Particle velocity along z, positive downwards.
    Vz,
}

impl Component {
    /// The axis along which the pressure is differentiated.
    pub(crate) fn axis(self) -> Option<usize> {
        [Self::Vx, Self::Vy, Self::Vz].iter().position(|&component| component == self)
    }
}

/// What the sources do.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SourceKind {
    /// They push in all directions, as an air gun or a charge does.
    #[default]
    Pressure,
    /// They push downwards with the wavelet as the force, as a hammer or a vibrator does. They may stand on a free surface.
    ForceZ,
}

impl SourceKind {
    /// The axis along which the source is a dipole.
    pub(crate) fn axis(self) -> Option<usize> {
        (self == Self::ForceZ).then_some(2)
    }
}

/// How the forward wavefield is kept for the gradient.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Storage {
    /// The cheapest of the others, `Spectral` aside, that fits the memory budget.
    #[default]
    Auto,
    /// Snapshots at the band's sampling rate.
    Snapshots,
    /// The same in 16 bits a value.
    Compressed,
    /// A few whole states, from which the snapshots are computed again.
    Checkpoints,
    /// A running Fourier transform; for bands of discrete frequencies whose waves die away within the record.
    Spectral,
    /// Snapshots in a temporary file.
    Disk,
}

/// The equation that is solved, and how.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Physics {
    /// The order of the differences in space: 2, 4, 6 or 8.
    pub order: usize,
    /// Whether the pressure is zero on the top row of nodes.
    pub free_surface: bool,
    /// Cells in each absorbing layer.
    pub absorbing: usize,
    /// Whether a layer that no wave grazes may be thinner.
    pub thin_layers: bool,
    /// Metres of model kept beside a shot's source and receivers; `None` keeps all that a wave could return from.
    pub aperture: Option<f64>,
    /// What the sources do.
    pub source_kind: SourceKind,
    /// What the receivers record.
    pub component: Component,
    /// Whether the waves start at the receivers and are recorded at the sources. Each keeps its own nature.
    pub is_reciprocal: bool,
    /// Whether to leave out cells that no wave has reached, or from which none can return in time.
    pub skip: bool,
    /// In an attenuating medium, the frequency in Hz at which a model's velocity is the phase velocity.
    pub q_frequency: f64,
}

impl Default for Physics {
    fn default() -> Self {
        Self {
            order: 8,
            free_surface: false,
            absorbing: 12,
            thin_layers: false,
            aperture: None,
            source_kind: SourceKind::Pressure,
            component: Component::Pressure,
            is_reciprocal: false,
            skip: true,
            q_frequency: 1.0,
        }
    }
}

impl Physics {
    /// The axis along which the points that inject are dipoles.
    pub fn source_axis(&self) -> Option<usize> {
        if self.is_reciprocal { self.component.axis() } else { self.source_kind.axis() }
    }

    /// The axis along which the points that record differentiate.
    pub fn receiver_axis(&self) -> Option<usize> {
        if self.is_reciprocal { self.source_kind.axis() } else { self.component.axis() }
    }
}
