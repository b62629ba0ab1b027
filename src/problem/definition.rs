//! The problem that follows from a study.

use std::sync::Arc;

use super::spectra::Spectra;
use crate::signal::two_digits;
use crate::study::{
    Arrivals, Band, EarthPriors, Estimate, FromFiles, InversionSettings, Numbering, OwnMisfit, Processing, Records,
    SolverSettings, Spreading, Study,
};
use crate::survey::{Grid, Medium, Model, Pick, Property, SeaFloor, Shot, Surface, TimeAxis, Wavelet};
use crate::wave::{Component, Physics, SourceKind, highest_frequency};

/// The corners of five bands for data without noise, as shares of the wavelet's highest frequency. Each is about 1.5
/// times the one before, as larger steps risk cycle skipping (Sirgue and Pratt, 2004).
pub const CLEAN_CORNERS: [f64; 5] = [0.14, 0.21, 0.33, 0.5, 0.75];

/// How far the bounds of the velocity may widen, as shares of the start's least and greatest value: to gas in a
/// sediment, and to basalt in one.
const WIDEST_BOUND_SHARES: [f64; 2] = [0.35, 3.5];

/// A study as it is modelled and fitted, with all that follows from it. The fields that a [`Study`] has too are
/// explained there.
///
/// Nothing changes a problem that is in use. Choosing settings, or trying another set-up, makes another.
#[derive(Clone)]
pub struct Problem {
    /// Above a surface, this and every other model repeats its top value.
    pub start: Model,
    pub truth: Option<Model>,
    pub density: Option<Model>,
    pub q: Option<Model>,
    pub q_frequency: Option<f64>,
    pub epsilon: Option<Model>,
    pub delta: Option<Model>,
    pub surface: Option<Surface>,
    pub sea_floor: Option<SeaFloor>,
    /// The shots that are propagated.
    pub shots: Vec<Shot>,
    pub source_kind: SourceKind,
    pub component: Component,
    /// The sampling of the traces that are fitted.
    pub time: TimeAxis,
    pub wavelet: Wavelet,
    pub estimate: Estimate,
    /// The gathers of `shots`, after any retiming.
    pub observed: Option<Arc<dyn Records>>,
    pub picks: Option<Arc<[Pick]>>,
    pub spreading: Spreading,
    pub processing: Processing,
    pub priors: EarthPriors,
    pub solver: SolverSettings,
    pub inversion: InversionSettings,
    pub own_misfit: Option<Arc<dyn OwnMisfit>>,
    /// Whether the density is that of Gardner's rule.
    pub has_gardner_density: bool,
    /// The models with the values that the user gave above the surface.
    pub stated: Medium<Model>,
    /// The first arrivals, once they have been found.
    pub arrivals: Option<Arc<Arrivals>>,
    /// Whether the observed data have been shifted to them.
    pub is_retimed: bool,
    /// The user's shots, if `shots` are the gathers of the receiver stations, by reciprocity.
    pub stated_shots: Option<Arc<[Shot]>>,
    /// The numbers that messages and results give its shots and receivers.
    pub numbering: Numbering,
    /// The signal and the noise in the observed data, once an inversion has looked at them.
    pub spectra: Option<Arc<Spectra>>,
    /// The peak frequency of `wavelet`, if that is a Ricker wavelet in place of one that the user did not give.
    pub guessed_peak: Option<f64>,
    /// Where `wavelet` is an impulse, the user's. The traces are filtered with one like it afterwards.
    pub stated_wavelet: Option<Wavelet>,
}

impl Problem {
    /// The problem of a study, before any setting has been chosen. It reads no data, and checks nothing.
    pub fn new(study: &Study) -> Self {
        let study = study.clone();
        let FromFiles { numbering, guessed_peak, gardner, arrivals, .. } = study.from_files;
        // The caller may have replaced what the files gave.
        let is_the_guess = |&peak: &f64| Wavelet::ricker(peak, 1.5 / peak).is_ok_and(|guess| guess == study.wavelet);
        let stated = Self {
            guessed_peak: guessed_peak.filter(is_the_guess),
            has_gardner_density: gardner.is_some() && gardner == study.density,
            start: study.start,
            truth: study.truth,
            density: study.density,
            q: study.q,
            q_frequency: study.q_frequency,
            epsilon: study.epsilon,
            delta: study.delta,
            surface: study.surface,
            sea_floor: study.sea_floor,
            shots: study.shots,
            source_kind: study.source_kind,
            component: study.component,
            time: study.time,
            wavelet: study.wavelet,
            estimate: study.estimate,
            observed: study.observed,
            picks: study.picks,
            spreading: study.spreading,
            processing: study.processing,
            priors: study.priors,
            solver: study.solver,
            inversion: study.inversion,
            own_misfit: study.own_misfit,
            stated: Medium::default(),
            arrivals,
            is_retimed: false,
            stated_shots: None,
            numbering,
            spectra: None,
            stated_wavelet: None,
        };
        stated.effective()
    }

    /// The starting model of a property; `None` if the problem leaves it out.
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
        self.estimate != Estimate::None && self.guessed_peak.is_some()
    }

    /// Whether the inversion may choose a regularisation.
    pub(crate) fn regularisation_is_open(&self) -> bool {
        let priors = &self.priors.vp;
        priors.total_variation.is_none() && !priors.regularises() && !priors.of_update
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
        self.stated_bounds_or([LOWER_BOUND_SHARE, UPPER_BOUND_SHARE])
    }

    fn stated_bounds_or(&self, [lower, upper]: [f64; 2]) -> [f64; 2] {
        let (least, greatest) = self.start.range();
        self.inversion.bounds.unwrap_or([
            self.priors.vp.lower.as_ref().map_or(lower * f64::from(least), |model| model.range().0.into()),
            self.priors.vp.upper.as_ref().map_or(upper * f64::from(greatest), |model| model.range().1.into()),
        ])
    }
}

/// The default bounds of velocity and density, as shares of the start's least and greatest value.
pub(super) const LOWER_BOUND_SHARE: f64 = 0.7;
pub(super) const UPPER_BOUND_SHARE: f64 = 1.4;
