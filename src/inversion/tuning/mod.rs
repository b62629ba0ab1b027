//! Settings from the data: the observed traces are looked at, and every setting that the user left open is chosen.
//!
//! Only `reach` propagates waves. Nothing assumes a scale: frequencies follow from the spectra, lengths from the grid.

mod advice;
mod bands;
mod effort;
mod hum;
mod land;
mod noise;
mod reach;
mod recipe;
mod sample;

use std::sync::Arc;

pub use bands::Usable;
pub use effort::covering_batch;
pub use recipe::Choice;
pub use recipe::Recipe;
use sample::Sample;

use super::data::{BandData, HumFilter, Observations, Observed};
use super::problem::{Misfit, Spectra, Study, WHITENING};
use super::sharing::EncodedShot;
use crate::Result;
use crate::signal::two_digits;
use crate::sync::{fork, own_threads};
use crate::units::Hertz;
use crate::wave::Storage;

/// The unevenness of amplitudes from which gains are tried. Geology alone stays below half of it.
const UNEVEN: f64 = 0.05;
/// The relative weight of the update's total variation, for noisy data. That of the model would flatten a right start.
const TOTAL_VARIATION: f64 = 0.025;
/// A Ricker wavelet falls to a tenth of its amplitude at this multiple of its peak frequency.
const RICKER_TOP: f64 = 2.21;

/// A study with nothing left open.
#[derive(Clone)]
pub struct Tuned {
    /// The study.
    pub study: Arc<Study>,
    /// Its settings, and why they were chosen.
    pub recipe: Recipe,
}

impl Tuned {
    /// Checks a study, looks at its data and chooses what is open.
    pub fn new(study: &Study) -> Result<Self> {
        Self::for_ranks(study, 1)
    }

    /// The same for a job of so many ranks, which each get a shot of a batch.
    pub fn for_ranks(study: &Study, ranks: usize) -> Result<Self> {
        let study = &study.effective();
        study.check()?;
        let stated = land::prepared(study)?;
        let exchanged = effort::by_stations(&stated);
        let study = exchanged.as_ref().unwrap_or(&stated);
        let mut tuner = Tuner::new(study);
        if exchanged.is_some() {
            tuner.recipe.is_reciprocal = true;
            let reason = format!(
                "{} shots share {} receiver stations. From here on, a shot is the gather of one station",
                stated.shots.len(),
                study.shots.len()
            );
            tuner.explain("solver.reciprocity", true, reason);
        }
        let mut arrivals = stated.arrivals.clone();
        if tuner.choose_for_land()? {
            tuner.choose_effort_on_land(ranks);
        } else {
            let sample = tuner.inspect()?;
            tuner.choose_wavelet();
            tuner.choose_bands()?;
            tuner.choose_misfit();
            tuner.choose_editing(sample.as_ref())?;
            arrivals = tuner.choose_reach(&stated)?.or(arrivals);
            tuner.choose_effort(ranks, sample.as_ref());
        }
        Self::following(&Study { arrivals, ..stated.clone() }, tuner.recipe)
    }

    /// Fills what is open from an earlier run's recipe.
    pub fn following(study: &Study, recipe: Recipe) -> Result<Self> {
        let study = recipe.apply(study)?;
        study.check()?;
        Ok(Self { recipe: recipe.with_values_of(&study), study: Arc::new(study) })
    }
}

/// A recipe in the making. It starts from the values for data without noise.
struct Tuner<'a> {
    study: &'a Study,
    recipe: Recipe,
}

impl<'a> Tuner<'a> {
    fn new(study: &'a Study) -> Self {
        Self {
            study,
            recipe: Recipe { bands: study.bands(), batch: covering_batch(study).into(), ..Recipe::default() },
        }
    }

    fn explain(&mut self, key: &str, value: impl ToString, reason: impl Into<String>) {
        self.recipe.choices.push(Choice { key: key.into(), value: value.to_string(), reason: reason.into() });
    }

    /// The spectra, if they show noise.
    fn noisy(&self) -> Option<&Spectra> {
        self.recipe.spectra.as_ref().filter(|spectra| spectra.is_noisy())
    }

    /// Finds the hum, and measures signal and noise without it. Data that are yet to be simulated have neither.
    fn inspect(&mut self) -> Result<Option<Sample>> {
        let study = self.study;
        if study.observed.is_none() {
            return Ok(None);
        }
        let mut sample = Sample::read(study, &Observations::new(&Arc::new(study.clone())))?;
        self.recipe.hum = study.processing.hum.clone().unwrap_or_else(|| hum::find(&sample, study.time));
        if study.processing.hum.is_none() && !self.recipe.hum.is_empty() {
            let lines: Vec<_> = self.recipe.hum.iter().map(f64::to_string).collect();
            self.explain("processing.hum", lines.join(", ") + " Hz", "a narrow line lasts through the whole record");
        }
        let filter = HumFilter::new(&self.recipe.hum, study.time);
        sample.groups.iter_mut().flatten().for_each(|trace| filter.apply(&mut trace.samples));
        if let Some(noise::Measurement { mut spectra, early }) = noise::measure(&sample, study.time) {
            // The half-integration to a line source divides the power by the frequency.
            if study.corrects_spreading() {
                spectra.scale(|frequency| 1.0 / frequency);
            }
            self.recipe.spectra = Some(spectra);
            self.recipe.early_arrivals = early;
        }
        Ok(Some(sample))
    }

    /// Replaces a first guess that noise may have pulled off the signal.
    fn choose_wavelet(&mut self) {
        let Some(raw_peak) = self.study.guessed_peak.filter(|_| self.study.wavelet_is_open()) else { return };
        let from_signal = |usable: Usable| {
            let top = usable.highest.min(RICKER_TOP * 0.6 * bands::carried(self.study)).max(2.0 * usable.lowest);
            two_digits(top / RICKER_TOP)
        };
        self.recipe.ricker = self.noisy().and_then(Usable::of).map(from_signal);
        let peak = self.recipe.ricker.unwrap_or(raw_peak);
        self.explain("wavelet.ricker", Hertz(peak), "the first guess at the wavelet spans the signal's spectrum");
    }

    fn choose_bands(&mut self) -> Result<()> {
        let settings = &self.study.inversion;
        if settings.bands.is_empty() {
            let chosen = bands::choose(&self.recipe.apply(self.study)?, settings.listed_bands());
            let names: Vec<_> = chosen.bands.iter().map(ToString::to_string).collect();
            self.recipe.bands = chosen.bands;
            self.explain("inversion.bands", names.join(", "), chosen.reason);
        }
        Ok(())
    }

    fn choose_misfit(&mut self) {
        let Some(spectra) = self.noisy() else { return };
        let share = two_digits(100.0 * spectra.noise_share(|_| 1.0));
        let clearest = spectra.0.iter().map(|power| power.signal / power.noise.max(1e-12)).fold(0.0, f64::max).sqrt();
        if self.study.inversion.misfit.is_open() {
            self.recipe.misfit = Misfit::Huber.into();
            let reason = format!("noise has {share} % of the energy, so the data are not the equation's own");
            self.explain("inversion.misfit", "huber", reason);
        }
        if self.study.regularisation_is_open() {
            self.recipe.total_variation = TOTAL_VARIATION;
            let value = format!("{{ relative = {TOTAL_VARIATION} }}");
            self.explain("priors.total_variation", value, "on the update, which would otherwise take up the noise");
        }
        if self.study.whitening_is_open() {
            self.recipe.whitening = two_digits((0.5 * clearest).clamp(1.0, WHITENING));
            let reason = format!("at its clearest the signal is {} times as strong as the noise", two_digits(clearest));
            self.explain("inversion.whitening", self.recipe.whitening, reason);
        }
    }

    fn choose_editing(&mut self, sample: Option<&Sample>) -> Result<()> {
        let Some(sample) = sample else { return Ok(()) };
        let processing = &self.study.processing;
        // A running Fourier transform needs steady adjoint sources, which weights on bursts would break.
        if processing.edit.is_none() && self.study.solver.storage != Storage::Spectral {
            let study = Arc::new(Recipe { edit: true, ..self.recipe.clone() }.apply(self.study)?);
            let observations = Observations::new(&study);
            let data = BandData::new(&observations, study.inversion.bands.last());
            let counts = |shot: usize| {
                let Observed { live, edits, .. } = data.of(&observations, &vec![EncodedShot { shot, sign: 1.0 }])?;
                Ok([live.len(), edits.noisy, edits.bursts])
            };
            let counts = fork(own_threads(), sample.shots.clone(), counts).into_iter().collect::<Result<Vec<_>>>()?;
            let [traces, noisy, bursts] = [0, 1, 2].map(|kind| counts.iter().map(|shot| shot[kind]).sum::<usize>());
            self.recipe.edit = self.noisy().is_some() || noisy + bursts > 0;
            if self.recipe.edit {
                let reason = format!("of {traces} traces looked at, {noisy} are noisy and {bursts} have bursts");
                self.explain("processing.edit", true, reason);
            }
        }
        if processing.gains.is_none() && (self.noisy().is_some() || sample.unevenness() > UNEVEN) {
            self.recipe.gains = true;
            self.explain(
                "processing.gains",
                true,
                "sources and receivers may differ; a gain is kept where it explains the data",
            );
        }
        Ok(())
    }
}
