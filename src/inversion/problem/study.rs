//! A study: everything that defines a simulation or an inversion.

use std::sync::Arc;

use super::inverted::BOUND_SHARES;
use super::{
    Arrivals, Band, Estimate, InversionSettings, Numbering, OwnMisfit, Priors, Processing, Records, SolverSettings,
    Spectra, Spreading, WHITENING,
};
use crate::signal::two_digits;
use crate::survey::{Grid, Medium, Model, Pick, Property, SeaFloor, Shot, Surface, TimeAxis, Wavelet};
use crate::wave::{Component, Physics, SourceKind, highest_frequency};

/// The corners of five bands for data without noise, as shares of the wavelet's highest frequency. Each is about 1.5
/// times the one before, as larger steps risk cycle skipping (Sirgue and Pratt, 2004).
pub const CLEAN_CORNERS: [f64; 5] = [0.14, 0.21, 0.33, 0.5, 0.75];

/// How far the bounds of the velocity may widen, as shares of the start's least and greatest value: to gas in a
/// sediment, and to basalt in one.
const WIDEST_BOUND_SHARES: [f64; 2] = [0.35, 3.5];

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
    /// What is known of the velocity beforehand. Its mask holds for all properties; see [`Study::priors_mut`].
    pub priors: Priors,
    /// How waves are propagated.
    pub solver: SolverSettings,
    /// How the model is updated.
    pub inversion: InversionSettings,
    /// What [`Misfit::Own`](super::Misfit::Own) stands for.
    pub(crate) own_misfit: Option<Arc<dyn OwnMisfit>>,
    /// The stated sea floor. The mask of `priors` fixes the water above it.
    pub(crate) sea_floor: Option<SeaFloor>,
    /// The density that Gardner's rule gave, if it was asked for.
    pub(crate) gardner: Option<Model>,
    /// The priors of the other properties.
    pub(crate) other_priors: Medium<Priors>,
    /// The models with the values that the user gave above the surface.
    pub(crate) stated: Medium<Model>,
    /// The first arrivals once they have been found, and whether the observed data have been shifted to them.
    pub(crate) arrivals: Option<Arc<Arrivals>>,
    pub(crate) is_retimed: bool,
    /// The user's shots, if `shots` are the gathers of the receiver stations, by reciprocity.
    pub(crate) stated_shots: Option<Arc<[Shot]>>,
    /// The numbers that messages and results give its shots and receivers.
    pub(crate) numbering: Numbering,
    /// The signal and the noise in the observed data, once an inversion has looked at them.
    pub(crate) spectra: Option<Arc<Spectra>>,
    /// The peak frequency of the Ricker wavelet that stands in for one that the user did not give.
    pub(crate) guessed_peak: Option<f64>,
    /// Where `wavelet` is an impulse, the user's. The traces are filtered with one like it afterwards.
    pub(crate) stated_wavelet: Option<Wavelet>,
    /// Whether the user gave no `inversion.whitening`.
    pub(crate) default_whitening: bool,
    /// Whether the user gave no weight of any regularisation.
    pub(crate) default_regularisation: bool,
}

impl Study {
    /// A study with default settings and no data.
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
            own_misfit: None,
            sea_floor: None,
            gardner: None,
            other_priors: Medium::default(),
            stated: Medium::default(),
            shots,
            component: Component::Pressure,
            time,
            wavelet,
            estimate: Estimate::None,
            observed: None,
            picks: None,
            arrivals: None,
            is_retimed: false,
            stated_shots: None,
            numbering: Numbering::default(),
            source_kind: SourceKind::Pressure,
            spreading: Spreading::Line,
            processing: Processing::default(),
            priors: Priors::default(),
            solver: SolverSettings::default(),
            inversion: InversionSettings::default(),
            spectra: None,
            guessed_peak: None,
            stated_wavelet: None,
            default_whitening: false,
            default_regularisation: false,
        }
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

    /// The shots as they were fired.
    pub(crate) fn survey(&self) -> &[Shot] {
        self.stated_shots.as_deref().unwrap_or(&self.shots)
    }

    /// The first arrivals, if only the waves just after them are fitted.
    pub(crate) fn early_arrivals(&self) -> Option<&Arrivals> {
        self.arrivals.as_deref().filter(|_| self.processing.early_arrivals == Some(true))
    }

    pub(crate) fn grid(&self) -> Grid {
        *self.start.grid()
    }

    pub(crate) fn physics(&self) -> Physics {
        let SolverSettings { order, free_surface, absorbing_cells: absorbing, aperture, skip_unreached: skip, .. } =
            self.solver;
        let q_frequency = self.reference_frequency().unwrap_or(Physics::default().q_frequency);
        let free_surface = free_surface && self.surface.is_none();
        Physics {
            order,
            free_surface,
            absorbing,
            thin_layers: self.solver.thins_layers(),
            is_reciprocal: self.stated_shots.is_some(),
            aperture,
            source_kind: self.source_kind,
            component: self.component,
            skip,
            q_frequency,
        }
    }

    /// The frequency in Hz at which the velocities are phase velocities; `None` without attenuation.
    pub(crate) fn reference_frequency(&self) -> Option<f64> {
        let peak = || {
            let top = self.top_frequency(None);
            let lines = (1..=400).map(|i| top * f64::from(i) / 400.0).map(|f| (f, self.wavelet.spectrum(f).norm()));
            two_digits(lines.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(top, |line| line.0))
        };
        self.q.as_ref().map(|_| self.q_frequency.unwrap_or_else(peak))
    }

    /// The frequency in Hz above which the wavelet, in a band if given, stays below a tenth of its peak.
    pub(crate) fn top_frequency(&self, band: Option<&Band>) -> f64 {
        highest_frequency(&self.wavelet, band.map(Band::passband).as_ref(), 0.1)
    }

    /// The wavelet that the traces have in the end.
    fn signature(&self) -> &Wavelet {
        self.stated_wavelet.as_ref().unwrap_or(&self.wavelet)
    }

    /// The wavelet's mean, in a band if given: its spectrum at zero frequency over its peak.
    pub(crate) fn wavelet_mean(&self, band: Option<&Band>) -> f64 {
        let passband = band.map(Band::passband);
        let amplitude = |f: f64| self.signature().spectrum(f).norm() * passband.map_or(1.0, |band| band.gain(f));
        let top = self.top_frequency(band);
        amplitude(0.0) / (0..=64).map(|i| amplitude(top * f64::from(i) / 64.0)).fold(f64::MIN_POSITIVE, f64::max)
    }

    /// The period in seconds at which the wavelet is strongest.
    pub(crate) fn dominant_period(&self) -> f64 {
        let top = highest_frequency(self.signature(), None, 0.1);
        let powers = (1..=64).map(|i| top * f64::from(i) / 64.0).map(|f| (f, self.signature().spectrum(f).norm_sqr()));
        let (moment, power) = powers.fold((0.0, 0.0), |sum, (f, power)| (sum.0 + f * power, sum.1 + power));
        power / moment
    }

    /// Whether the observed traces are turned from those of point sources into those of line sources.
    pub(crate) fn corrects_spreading(&self) -> bool {
        self.spreading == Spreading::Point && !self.grid().is_3d()
    }

    /// Whether the inversion may replace the wavelet by a better first guess.
    pub(crate) fn wavelet_is_open(&self) -> bool {
        let guess = self.guessed_peak.and_then(|peak| Wavelet::ricker(peak, 1.5 / peak).ok());
        self.estimate != Estimate::None && guess.as_ref() == Some(&self.wavelet)
    }

    /// Whether the inversion may lower the whitening.
    pub(crate) fn whitening_is_open(&self) -> bool {
        self.default_whitening && self.inversion.whitening == WHITENING
    }

    /// Whether the inversion may choose a regularisation.
    pub(crate) fn regularisation_is_open(&self) -> bool {
        self.default_regularisation && !self.priors.regularises()
    }

    /// The bands of the inversion. Until they are chosen, those that the wavelet suggests.
    pub(crate) fn bands(&self) -> Vec<Band> {
        let of_wavelet = || CLEAN_CORNERS.map(|share| Band::LowPass(two_digits(share * self.recorded_top()))).to_vec();
        if self.inversion.bands.is_empty() { of_wavelet() } else { self.inversion.bands.clone() }
    }

    /// The highest frequency of the wavelet that the traces can hold, in Hz.
    pub(crate) fn recorded_top(&self) -> f64 {
        self.top_frequency(None).min(0.4 / self.time.interval)
    }

    /// The least and greatest velocity in m/s that the inversion may ever use.
    pub(crate) fn bounds(&self) -> [f64; 2] {
        self.stated_bounds_or(WIDEST_BOUND_SHARES)
    }

    /// The bounds that it begins with. Those that the user has not set widen when the model presses against them.
    pub(crate) fn first_bounds(&self) -> [f64; 2] {
        self.stated_bounds_or(BOUND_SHARES)
    }

    fn stated_bounds_or(&self, [lower, upper]: [f64; 2]) -> [f64; 2] {
        let (least, greatest) = self.start.range();
        self.inversion.bounds.unwrap_or([
            self.priors.lower.as_ref().map_or(lower * f64::from(least), |model| model.range().0.into()),
            self.priors.upper.as_ref().map_or(upper * f64::from(greatest), |model| model.range().1.into()),
        ])
    }
}
