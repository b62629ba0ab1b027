//! A study: all that the user states of a simulation or an inversion.

use std::sync::Arc;

use super::arrivals::Arrivals;
use super::choices::{Estimate, Misfit, Spreading};
use super::numbering::Numbering;
use super::own_misfit::OwnMisfit;
use super::priors::EarthPriors;
use super::processing::Processing;
use super::records::Records;
use super::settings::{InversionSettings, SolverSettings};
use crate::io::{InputFiles, Site};
use crate::survey::{Grid, Model, Pick, Property, SeaFloor, Shot, Surface, TimeAxis, Wavelet};
use crate::wave::{Component, SourceKind};

/// A survey, its models and its settings. Make one with [`Study::new`] or [`Study::load`], then assign to fields.
///
/// Every function that takes a study checks it first, and none changes it.
#[derive(Clone)]
#[non_exhaustive]
pub struct Study {
    /// The starting velocity in m/s. Its grid is the study's.
    pub start: Model,
    /// The true velocity. It makes the observed data if there are none, and scores the result.
    pub truth: Option<Model>,
    /// The density in kg/m³; constant if absent.
    pub density: Option<Model>,
    /// The quality factor Q; nothing is absorbed if it is absent.
    pub q: Option<Model>,
    /// With `q`, the frequency in Hz at which the models' velocities are phase velocities; by default the wavelet's peak.
    pub q_frequency: Option<f64>,
    /// Thomsen's ε. With it, the medium is VTI and the velocities are vertical ones.
    pub epsilon: Option<Model>,
    /// Thomsen's δ; zero if absent. It counts as no greater than ε.
    pub delta: Option<Model>,
    /// A free surface of any shape, in place of `solver.free_surface`. The models' values above it are ignored.
    pub surface: Option<Surface>,
    /// Sources and receivers.
    pub shots: Vec<Shot>,
    /// What the sources do.
    pub source_kind: SourceKind,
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
    /// The times of their first arrivals, at most one for a trace. Where they are needed and absent, they are picked.
    pub picks: Option<Arc<[Pick]>>,
    /// How the waves in them have spread.
    pub spreading: Spreading,
    /// What is done to observed and modelled traces alike.
    pub processing: Processing,
    /// What is known of each property beforehand.
    pub priors: EarthPriors,
    /// How waves are propagated.
    pub solver: SolverSettings,
    /// How the model is updated.
    pub inversion: InversionSettings,
    /// What [`Misfit::Own`] stands for.
    pub(crate) own_misfit: Option<Arc<dyn OwnMisfit>>,
    /// The stated sea floor. The mask of `priors` fixes the water above it.
    pub(crate) sea_floor: Option<SeaFloor>,
    pub(crate) from_files: FromFiles,
}

/// What the reading of a configuration knows of its study besides the values.
#[derive(Clone, Default)]
pub struct FromFiles {
    /// The numbers of its shots and receivers in the whole survey.
    pub numbering: Numbering,
    /// The peak frequency of the Ricker wavelet that stands in for one that the user did not give.
    pub guessed_peak: Option<f64>,
    /// The density that Gardner's rule gave, if it was asked for.
    pub gardner: Option<Model>,
    /// The first arrivals that gave its grid or its start, or that its stored run had.
    pub arrivals: Option<Arc<Arrivals>>,
    /// In a study that a caller may have changed since it was read: what it was then.
    pub as_read: Option<Arc<AsRead>>,
}

/// A study as a configuration gave it, with its files and its place on the map.
pub struct AsRead {
    pub study: Study,
    pub inputs: InputFiles,
    pub site: Site,
    pub shots_on_map: Vec<Shot>,
    /// The field record number of each shot.
    pub records: Vec<i64>,
}

impl Study {
    /// A study with no data, and with the defaults of a configuration.
    pub fn new(start: Model, shots: Vec<Shot>, time: TimeAxis, wavelet: Wavelet) -> Self {
        Self {
            start,
            truth: None,
            density: None,
            q: None,
            q_frequency: None,
            epsilon: None,
            delta: None,
            surface: None,
            shots,
            source_kind: SourceKind::Pressure,
            component: Component::Pressure,
            time,
            wavelet,
            estimate: Estimate::None,
            observed: None,
            picks: None,
            spreading: Spreading::Line,
            processing: Processing::default(),
            priors: EarthPriors::default(),
            solver: SolverSettings::default(),
            inversion: InversionSettings::default(),
            own_misfit: None,
            sea_floor: None,
            from_files: FromFiles::default(),
        }
    }

    /// The grid of its models.
    pub fn grid(&self) -> Grid {
        *self.start.grid()
    }

    /// The starting model of a property; `None` if the study leaves it out.
    pub fn property(&self, property: Property) -> Option<&Model> {
        match property {
            Property::Velocity => Some(&self.start),
            Property::Density => self.density.as_ref(),
            Property::Quality => self.q.as_ref(),
            Property::Epsilon => self.epsilon.as_ref(),
            Property::Delta => self.delta.as_ref(),
        }
    }

    /// Sets the starting model of a property.
    pub fn set_property(&mut self, property: Property, model: Model) {
        match property {
            Property::Velocity => self.start = model,
            Property::Density => self.density = Some(model),
            Property::Quality => self.q = Some(model),
            Property::Epsilon => self.epsilon = Some(model),
            Property::Delta => self.delta = Some(model),
        }
    }

    /// Measures the fit with the caller's misfit: in the bands for which `inversion.misfit` has [`Misfit::Own`], and
    /// in all if it has that for none.
    pub fn set_misfit(&mut self, misfit: impl OwnMisfit + 'static) {
        self.share_misfit(Arc::new(misfit));
    }

    pub(crate) fn share_misfit(&mut self, misfit: Arc<dyn OwnMisfit>) {
        self.own_misfit = Some(misfit);
        if !self.inversion.misfit.values().contains(&Misfit::Own) {
            self.inversion.misfit = Misfit::Own.into();
        }
    }
}
