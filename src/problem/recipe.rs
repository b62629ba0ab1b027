//! The values of the settings that an inversion may choose by itself.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::arrivals::with_arrivals;
use super::definition::Problem;
use super::spectra::Spectra;
use crate::Result;
use crate::study::{BATCH, Band, ITERATIONS, Misfit, PerBand, WHITENING, Weight};
use crate::survey::Wavelet;

/// One setting that was chosen, and why.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Choice {
    /// Its key in the configuration.
    pub key: String,
    /// Its value in words.
    pub value: String,
    /// The evidence.
    pub reason: String,
}

/// A value for every setting that may be left open. A checkpoint stores it, so a resumed run chooses nothing anew.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Recipe {
    /// `inversion.bands`
    pub bands: Vec<Band>,
    /// `inversion.iterations`
    pub iterations: PerBand<usize>,
    /// `inversion.stop.withheld`, which goes with those iterations.
    pub least_gain: Option<f64>,
    /// `inversion.batch`
    pub batch: PerBand<usize>,
    /// `inversion.encode`
    pub encode: PerBand<usize>,
    /// Whether sources and receivers change places.
    pub is_reciprocal: bool,
    /// `inversion.withheld`
    pub withheld: usize,
    /// `inversion.misfit`
    pub misfit: PerBand<Misfit>,
    /// `inversion.whitening`
    pub whitening: f64,
    /// The relative weight of `priors.total_variation`, which then acts on the update.
    pub total_variation: f64,
    /// `processing.edit`
    pub edit: bool,
    /// `processing.hum`
    pub hum: Vec<f64>,
    /// `processing.gains`
    pub gains: bool,
    /// The peak of the Ricker wavelet that is the first guess at an estimated one.
    pub ricker: Option<f64>,
    /// What was measured of the data.
    pub spectra: Option<Spectra>,
    /// Whether waves arrive before any could in the starting model.
    pub early_arrivals: bool,
    /// `processing.early_arrivals`
    pub cuts_to_early_arrivals: bool,
    /// `inversion.picks_weight`
    pub picks_weight: PerBand<f64>,
    /// The settings that were left open, with the reasons for their values.
    pub choices: Vec<Choice>,
}

/// The values for data without noise.
impl Default for Recipe {
    fn default() -> Self {
        Self {
            bands: Vec::new(),
            iterations: ITERATIONS.into(),
            least_gain: None,
            batch: BATCH.into(),
            encode: 1.into(),
            is_reciprocal: false,
            withheld: 0,
            misfit: Misfit::L2.into(),
            whitening: WHITENING,
            total_variation: 0.0,
            edit: false,
            hum: Vec::new(),
            gains: false,
            ricker: None,
            spectra: None,
            early_arrivals: false,
            cuts_to_early_arrivals: false,
            picks_weight: 0.0.into(),
            choices: Vec::new(),
        }
    }
}

impl Recipe {
    /// The problem with every open setting filled in. What the user has set stays.
    pub fn apply(&self, problem: &Problem) -> Result<Problem> {
        let cuts = problem.processing.early_arrivals.unwrap_or(self.cuts_to_early_arrivals);
        let mut problem = problem.clone();
        if problem.inversion.picks_weight.is_open() {
            problem.inversion.picks_weight.clone_from(&self.picks_weight);
        }
        problem = with_arrivals(&problem, cuts)?;
        if let Some(exchanged) = self.is_reciprocal.then(|| problem.exchanged()).flatten() {
            problem = exchanged;
        }
        let settings = &mut problem.inversion;
        let processing = &mut problem.processing;
        if settings.bands.is_empty() {
            settings.bands.clone_from(&self.bands);
        }
        if settings.iterations.is_open() {
            settings.iterations.clone_from(&self.iterations);
            settings.stop.withheld = settings.stop.withheld.or(self.least_gain);
        }
        if settings.batch.is_open() {
            settings.batch.clone_from(&self.batch);
        }
        if settings.encode.is_open() {
            settings.encode.clone_from(&self.encode);
        }
        if settings.misfit.is_open() {
            settings.misfit.clone_from(&self.misfit);
        }
        settings.withheld.get_or_insert(self.withheld);
        processing.early_arrivals.get_or_insert(false);
        processing.edit.get_or_insert(self.edit);
        processing.hum.get_or_insert_with(|| self.hum.clone());
        processing.gains.get_or_insert(self.gains);
        if problem.regularisation_is_open() && self.total_variation > 0.0 {
            problem.priors.vp.total_variation = Some(Weight::Relative { relative: self.total_variation });
            problem.priors.vp.of_update = true;
        }
        problem.inversion.whitening.get_or_insert(self.whitening);
        if let Some(peak) = self.ricker.filter(|_| problem.wavelet_is_open()) {
            problem.wavelet = Wavelet::ricker(peak, 1.5 / peak)?;
            problem.guessed_peak = Some(peak);
        }
        problem.spectra = self.spectra.clone().map(Arc::new);
        Ok(problem)
    }

    /// The recipe with the values of a problem that it was applied to.
    pub fn with_values_of(self, problem: &Problem) -> Self {
        let (settings, processing) = (&problem.inversion, &problem.processing);
        Self {
            bands: settings.bands.clone(),
            iterations: settings.iterations.clone(),
            least_gain: settings.stop.withheld,
            batch: settings.batch.clone(),
            encode: settings.encode.clone(),
            withheld: settings.withheld.unwrap_or(self.withheld),
            misfit: settings.misfit.clone(),
            whitening: settings.whitening(),
            edit: processing.edit.unwrap_or(self.edit),
            hum: processing.hum.clone().unwrap_or(self.hum),
            gains: processing.gains.unwrap_or(self.gains),
            cuts_to_early_arrivals: processing.early_arrivals == Some(true),
            picks_weight: settings.picks_weight.clone(),
            ricker: problem.guessed_peak.filter(|_| problem.wavelet_is_open()).or(self.ricker),
            ..self
        }
    }
}
