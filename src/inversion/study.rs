//! A study: everything that defines a simulation or an inversion.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Band, InversionSettings, Priors, Processing, Records, SolverSettings};
use crate::survey::{Grid, Model, Shot, TimeAxis, Wavelet};
use crate::wave::{Component, Physics, highest_frequency};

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

/// A survey, its models and its settings. Make one with [`Study::new`] or [`Study::load`], then assign to fields.
///
/// Every function that takes a study checks it first.
#[derive(Clone)]
#[non_exhaustive]
pub struct Study {
    /// The starting velocity in m/s. Its grid is the study's.
    pub start: Model,
    /// The true velocity. It makes the observed data if there are none, and scores the result.
    pub truth: Option<Model>,
    /// The density in kg/m³, held fixed; constant if absent.
    pub density: Option<Model>,
    /// Sources and receivers.
    pub shots: Vec<Shot>,
    /// What the receivers record.
    pub component: Component,
    /// The sampling of the traces.
    pub time: TimeAxis,
    /// The source signature, or a first guess at it.
    pub wavelet: Wavelet,
    /// Whether to estimate the signature.
    pub estimate: Estimate,
    /// The observed gathers.
    pub observed: Option<Arc<dyn Records>>,
    /// What is done to observed and modelled traces alike.
    pub processing: Processing,
    /// What is known of the model beforehand.
    pub priors: Priors,
    /// How waves are propagated.
    pub solver: SolverSettings,
    /// How the model is updated.
    pub inversion: InversionSettings,
}

impl Study {
    /// A study with default settings and no data.
    pub fn new(start: Model, shots: Vec<Shot>, time: TimeAxis, wavelet: Wavelet) -> Self {
        Self {
            start,
            truth: None,
            density: None,
            shots,
            component: Component::Pressure,
            time,
            wavelet,
            estimate: Estimate::None,
            observed: None,
            processing: Processing::default(),
            priors: Priors::default(),
            solver: SolverSettings::default(),
            inversion: InversionSettings::default(),
        }
    }

    pub(crate) fn grid(&self) -> Grid {
        *self.start.grid()
    }

    pub(crate) fn physics(&self) -> Physics {
        let SolverSettings { order, free_surface, absorbing_cells: absorbing, aperture, skip_unreached: skip, .. } =
            self.solver;
        Physics { order, free_surface, absorbing, aperture, component: self.component, skip }
    }

    /// The frequency in Hz above which the wavelet, in a band if given, stays below a tenth of its peak.
    pub(crate) fn top_frequency(&self, band: Option<&Band>) -> f64 {
        highest_frequency(&self.wavelet, band.map(Band::passband).as_ref(), 0.1)
    }

    /// The bands of the inversion.
    pub(crate) fn bands(&self) -> Vec<Band> {
        if !self.inversion.bands.is_empty() {
            return self.inversion.bands.clone();
        }
        let top = self.top_frequency(None).min(0.4 / self.time.interval);
        let two_digits = |f: f64| format!("{f:.1e}").parse().unwrap_or(f);
        [0.14, 0.21, 0.33, 0.5, 0.75].map(|share| Band::LowPass(two_digits(share * top))).to_vec()
    }

    /// The least and greatest velocity in m/s that the inversion may use anywhere.
    pub(crate) fn bounds(&self) -> [f64; 2] {
        let (least, greatest) = self.start.range();
        let [lower, upper] = self.inversion.bounds.unwrap_or([0.7 * f64::from(least), 1.4 * f64::from(greatest)]);
        let given = self.inversion.bounds.is_some();
        [
            self.priors.lower.as_ref().filter(|_| !given).map_or(lower, |model| model.range().0.into()),
            self.priors.upper.as_ref().filter(|_| !given).map_or(upper, |model| model.range().1.into()),
        ]
    }

    /// For each node, whether it may change, and its least and greatest velocity.
    pub(crate) fn limits(&self) -> impl Iterator<Item = (bool, [f32; 2])> + '_ {
        let ([lower, upper], z) = (self.bounds().map(|bound| bound as f32), self.grid().z());
        let top = self.inversion.fixed_above.map_or(0.0, |depth| (z.index(depth) - 1e-6).ceil()) as usize;
        let first_free = top.saturating_mul(self.grid().nodes() / z.nodes);
        (0..self.grid().nodes()).map(move |i| {
            let at = |model: &Option<Model>| model.as_ref().map(|model| model.values()[i]);
            let (low, high) = (
                at(&self.priors.lower).map_or(lower, |v| v.max(lower)),
                at(&self.priors.upper).map_or(upper, |v| v.min(upper)),
            );
            (i >= first_free && at(&self.priors.mask) != Some(0.0), [low, high])
        })
    }
}
