//! A recipe in the making, with the choices that follow from the noise in the data.

use std::sync::Arc;

use super::bands::{self, Usable};
use super::sample::Sample;
use super::{hum, noise};
use crate::Result;
use crate::problem::{
    BandData, Choice, EncodedShot, HumFilter, Observations, Observed, Problem, Recipe, Spectra, covering_batch,
};
use crate::signal::two_digits;
use crate::study::{Misfit, WHITENING};
use crate::sync::{fork, own_threads};
use crate::units::Hertz;
use crate::wave::Storage;

/// The unevenness of amplitudes from which gains are tried. Geology alone stays below half of it.
const UNEVEN: f64 = 0.05;

/// The relative weight of the update's total variation, for noisy data. That of the model would flatten a right start.
const TOTAL_VARIATION: f64 = 0.025;

/// A Ricker wavelet falls to a tenth of its amplitude at this multiple of its peak frequency.
const RICKER_TOP: f64 = 2.21;

/// A recipe in the making. It starts from the values for data without noise.
pub struct Tuner<'a> {
    pub problem: &'a Problem,
    pub recipe: Recipe,
}

impl<'a> Tuner<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        Self {
            problem,
            recipe: Recipe { bands: problem.bands(), batch: covering_batch(problem).into(), ..Recipe::default() },
        }
    }

    pub fn explain(&mut self, key: &str, value: impl ToString, reason: impl Into<String>) {
        self.recipe.choices.push(Choice { key: key.into(), value: value.to_string(), reason: reason.into() });
    }

    /// The spectra, if they show noise.
    pub fn noisy(&self) -> Option<&Spectra> {
        self.recipe.spectra.as_ref().filter(|spectra| spectra.is_noisy())
    }

    /// Finds the hum, and measures signal and noise without it. Data that are yet to be simulated have neither.
    pub fn inspect(&mut self) -> Result<Option<Sample>> {
        let problem = self.problem;
        if problem.observed.is_none() {
            return Ok(None);
        }
        let mut sample = Sample::read(problem, &Observations::new(&Arc::new(problem.clone())))?;
        self.recipe.hum = problem.processing.hum.clone().unwrap_or_else(|| hum::find(&sample, problem.time));
        if problem.processing.hum.is_none() && !self.recipe.hum.is_empty() {
            let lines: Vec<_> = self.recipe.hum.iter().map(f64::to_string).collect();
            self.explain("processing.hum", lines.join(", ") + " Hz", "a narrow line lasts through the whole record");
        }
        let filter = HumFilter::new(&self.recipe.hum, problem.time);
        sample.groups.iter_mut().flatten().for_each(|trace| filter.apply(&mut trace.samples));
        if let Some(noise::Measurement { mut spectra, early }) = noise::measure(&sample, problem.time) {
            // The half-integration to a line source divides the power by the frequency.
            if problem.corrects_spreading() {
                spectra.scale(|frequency| 1.0 / frequency);
            }
            self.recipe.spectra = Some(spectra);
            self.recipe.early_arrivals = early;
        }
        Ok(Some(sample))
    }

    /// Replaces a first guess that noise may have pulled off the signal.
    pub fn choose_wavelet(&mut self) {
        let Some(raw_peak) = self.problem.guessed_peak.filter(|_| self.problem.wavelet_is_open()) else { return };
        let from_signal = |usable: Usable| {
            let top = usable.highest.min(RICKER_TOP * 0.6 * bands::carried(self.problem)).max(2.0 * usable.lowest);
            two_digits(top / RICKER_TOP)
        };
        self.recipe.ricker = self.noisy().and_then(Usable::of).map(from_signal);
        let peak = self.recipe.ricker.unwrap_or(raw_peak);
        self.explain("wavelet.ricker", Hertz(peak), "the first guess at the wavelet spans the signal's spectrum");
    }

    pub fn choose_bands(&mut self) -> Result<()> {
        let settings = &self.problem.inversion;
        if settings.bands.is_empty() {
            let chosen = bands::choose(&self.recipe.apply(self.problem)?, settings.listed_bands());
            let names: Vec<_> = chosen.bands.iter().map(ToString::to_string).collect();
            self.recipe.bands = chosen.bands;
            self.explain("inversion.bands", names.join(", "), chosen.reason);
        }
        Ok(())
    }

    pub fn choose_misfit(&mut self) {
        let Some(spectra) = self.noisy() else { return };
        let share = two_digits(100.0 * spectra.noise_share(|_| 1.0));
        let clearest = spectra.0.iter().map(|power| power.signal / power.noise.max(1e-12)).fold(0.0, f64::max).sqrt();
        if self.problem.inversion.misfit.is_open() {
            self.recipe.misfit = Misfit::Huber.into();
            let reason = format!("noise has {share} % of the energy, so the data are not the equation's own");
            self.explain("inversion.misfit", "huber", reason);
        }
        if self.problem.regularisation_is_open() {
            self.recipe.total_variation = TOTAL_VARIATION;
            let value = format!("{{ relative = {TOTAL_VARIATION} }}");
            self.explain("priors.total_variation", value, "on the update, which would otherwise take up the noise");
        }
        if self.problem.inversion.whitening.is_none() {
            self.recipe.whitening = two_digits((0.5 * clearest).clamp(1.0, WHITENING));
            let reason = format!("at its clearest the signal is {} times as strong as the noise", two_digits(clearest));
            self.explain("inversion.whitening", self.recipe.whitening, reason);
        }
    }

    pub fn choose_editing(&mut self, sample: Option<&Sample>) -> Result<()> {
        let Some(sample) = sample else { return Ok(()) };
        let processing = &self.problem.processing;
        // A running Fourier transform needs steady adjoint sources, which weights on bursts would break.
        if processing.edit.is_none() && self.problem.solver.storage != Storage::Spectral {
            let problem = Arc::new(Recipe { edit: true, ..self.recipe.clone() }.apply(self.problem)?);
            let observations = Observations::new(&problem);
            let data = BandData::new(&observations, problem.inversion.bands.last());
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
