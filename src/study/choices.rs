//! The choices that a study makes by a word.

use serde::{Deserialize, Serialize};

use crate::wave::Calculation;

/// Whether, and for what, the wavelet is estimated from the data.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Estimate {
    /// The wavelet is known.
    #[default]
    None,
    /// One wavelet for each shot.
    Shot,
    /// One wavelet for all shots of a batch. It costs a third wave solve for each gradient.
    Survey,
}

/// How the waves in the observed data have spread.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Spreading {
    /// As the study models them: from line sources in 2D.
    #[default]
    #[serde(rename = "2d")]
    Line,
    /// From point sources, as in every real survey. A 2D study corrects their amplitude and phase.
    #[serde(rename = "3d")]
    Point,
}

/// How the fit of the traces is measured.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Misfit {
    /// Least squares.
    #[default]
    L2,
    /// Least squares for small residuals and absolute values for large ones, against bursts of noise.
    Huber,
    /// One minus the normalised correlation of each trace, which ignores amplitudes.
    Correlation,
    /// Least squares of the envelopes, against cycle skipping.
    Envelope,
    /// Adaptive waveform inversion: how far from zero lag the filter that matches the traces lies.
    #[serde(rename = "awi")]
    Adaptive,
    /// Optimal transport between the graphs of the traces, against cycle skipping.
    Transport,
    /// The one that was given to [`Study::set_misfit`](crate::Study::set_misfit).
    Own,
}

/// Which second derivative of the misfit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum HessianKind {
    /// The part that does not depend on the residuals. It is never indefinite, and costs three wave solves a shot.
    GaussNewton,
    /// All of it, by the second-order adjoint: four wave solves a shot.
    Exact,
}

impl HessianKind {
    pub(crate) fn calculation(self) -> Calculation {
        if self == Self::Exact { Calculation::Hessian } else { Calculation::GaussNewton }
    }
}

/// The quantity that is inverted for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Parameter {
    /// `v`
    #[default]
    Velocity,
    /// `1 / v`
    Slowness,
    /// `1 / v²`
    SquaredSlowness,
}
