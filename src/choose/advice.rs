//! Warnings about the settings that the user gave. Those settings stay as they are.

use super::bands::Usable;
use super::tuned::Tuned;
use crate::problem::{Problem, Spectra, Subject, Warning};
use crate::signal::two_digits;
use crate::study::{Band, Estimate};
use crate::units::Hertz;

/// The share of noise in a band from which the user is warned.
const MUCH_NOISE: f64 = 0.4;

fn noise_in(spectra: &Spectra, band: &Band) -> f64 {
    match band.frequencies() {
        [] => spectra.noise_share(|frequency| band.passband().gain(frequency)),
        frequencies => {
            let powers = || frequencies.iter().map(|&frequency| spectra.at(frequency));
            powers().map(|power| power.noise).sum::<f64>() / powers().map(|power| power.total()).sum::<f64>()
        }
    }
}

/// The warning about the band that takes in the most noise.
fn noisy_band(problem: &Problem, spectra: &Spectra) -> Option<String> {
    let Some(Usable { lowest, highest }) = Usable::of(spectra) else {
        return Some(
            "no frequency of the data stands out of the noise. Check data.observed with `wavefit plot`".into(),
        );
    };
    let shares = problem.inversion.bands.iter().map(|band| (band, noise_in(spectra, band)));
    let (band, share) = shares.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|worst| worst.1 > MUCH_NOISE)?;
    let low = two_digits(1.05 * lowest);
    let high = band.passband().high;
    let mend = match band.passband().low < 0.9 * low {
        true if high < 1.2 * low || !band.frequencies().is_empty() => {
            format!("Start above {}, with {{ low = {low}, high = {} }}", Hertz(low), two_digits(1.5 * low))
        }
        true => format!("Give it a low cut, {{ low = {low}, high = {high} }}"),
        false if high > highest => format!("End the bands below {:.2}", Hertz(highest)),
        false => return None,
    };
    Some(format!(
        "noise is {:.0} % of the band {band}: the signal is usable from {} to {:.2}. {mend}, or leave inversion.bands out",
        100.0 * share,
        Hertz(low),
        Hertz(highest)
    ))
}

/// The warning about a first guess that lacks frequencies which a band and the data have.
fn narrow_guess(problem: &Problem, spectra: &Spectra) -> Option<String> {
    let top = problem.top_frequency(None);
    let usable = Usable::of(spectra)?;
    let wanted = usable.highest.min(super::bands::carried(problem));
    (problem.estimate != Estimate::None && !problem.wavelet_is_open() && top < 0.6 * wanted).then(|| {
        format!(
            "the first guess at the wavelet fades at {:.2}, and the data hold signal up to {:.2}. Leave wavelet.ricker \
             and wavelet.file out",
            Hertz(top),
            Hertz(usable.highest)
        )
    })
}

impl Tuned {
    /// What the user should know about the settings and the data before the run.
    pub fn warnings(&self) -> Vec<Warning> {
        let (problem, mut warnings) = (&*self.problem, Vec::new());
        if let Some(spectra) = problem.spectra.as_deref() {
            let noise = spectra.is_noisy().then(|| noisy_band(problem, spectra)).flatten();
            warnings.extend(noise.map(|text| Subject::Noise.warning(text)));
            warnings.extend(narrow_guess(problem, spectra).map(|text| Subject::Other.warning(text)));
        }
        warnings.extend(
            problem
                .arrivals
                .as_ref()
                .and_then(|arrivals| arrivals.mistimed_warning(&problem.numbering))
                .map(|text| Subject::Other.warning(text)),
        );
        if self.recipe.early_arrivals {
            warnings.push(Subject::Other.warning(
                "waves arrive before any could in model.start. Check the geometry and its unit, the time of the first \
                 sample, and whether the start is far too slow",
            ));
        }
        warnings
    }
}
