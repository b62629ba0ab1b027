//! The report's pictures of how well the model fits: profiles, gathers, spectra and wavelets.

use realfft::RealFftPlanner;

use super::curves::{Curves, Scale};
use super::figure::{Figure, tick};
use crate::inversion::{Diagnosis, Study};
use crate::signal::fft_length;
use crate::signal::resample::{forward_fft, lanczos};
use crate::signal::transpose;
use crate::survey::{Gather, Model, TimeAxis};

/// The strips that the interleaved gather is cut into.
const STRIPS: usize = 12;
/// Band traces have few samples a period, so they are drawn this many times finer.
const REFINEMENT: usize = 4;

/// Velocity against depth at three places.
pub fn profiles(study: &Study, result: &Model) -> Figure {
    let ([x, y, z], grid) = (study.grid().axes(), study.grid());
    let profile = |quarter: usize| {
        let column = (x.nodes - 1) * quarter / 4;
        let place = if grid.is_3d() { format!(", y = {} m", tick(&y.position(y.nodes / 2))) } else { String::new() };
        let plot = Curves::new(
            format!("x = {} m{place}", tick(&x.position(column))),
            ["velocity (m/s)", "depth (m)"],
            Scale::Reversed,
        );
        let models = [("true", 2, study.truth.as_ref()), ("start", 0, Some(&study.start)), ("result", 1, Some(result))];
        let down = |model: &Model| {
            (0..z.nodes)
                .map(|row| (model.values()[(row * y.nodes + y.nodes / 2) * x.nodes + column].into(), z.position(row)))
                .collect::<Vec<_>>()
        };
        models.into_iter().fold(plot, |plot, (name, colour, model)| match model {
            Some(model) => plot.line(name, colour, down(model)),
            None => plot,
        })
    };
    Figure::default().flow(480, 3, (1..=3).map(|quarter| profile(quarter).panel()))
}

/// Strips of the observed and the modelled gather in turn. Each pair of traces is scaled by the observed one.
pub fn interleaved(diagnosis: &Diagnosis) -> Figure {
    let ([modelled, observed], time) = (&diagnosis.gathers, diagnosis.time);
    let (traces, samples) = (observed.traces().len(), (time.samples - 1) * REFINEMENT + 1);
    let strength = |trace: &[f32]| trace.iter().fold(0.0f32, |most, v| most.max(v.abs()));
    let floor = 0.02 * strength(observed.values()).max(f32::MIN_POSITIVE);
    let mut values = Vec::new();
    for (i, (modelled, observed)) in modelled.traces().zip(observed.traces()).enumerate() {
        let (shown, scale) = (
            if (i / traces.div_ceil(STRIPS)).is_multiple_of(2) { observed } else { modelled },
            strength(observed).max(floor),
        );
        values.extend(shown.iter().map(|v| v / scale));
    }
    let finer =
        lanczos(time.samples, samples, [0.0, 1.0 / REFINEMENT as f64]).apply(&transpose(&values, time.samples), traces);
    let title =
        format!("Shot {}: observed and modelled in turn, {} traces each", diagnosis.shot + 1, traces.div_ceil(STRIPS));
    let time = TimeAxis { samples, interval: time.interval / REFINEMENT as f64, ..time };
    Gather::new(samples, transpose(&finer, traces))
        .map_or_else(|_| Figure::default(), |gather| super::gather(&gather, Some(time), &title))
}

/// The mean spectra of the two gathers, and the wavelets.
pub fn spectra_and_wavelets(diagnosis: &Diagnosis) -> Figure {
    let (time, mut planner) = (diagnosis.time, RealFftPlanner::new());
    let length = fft_length(time.samples);
    let [modelled, observed] = diagnosis.gathers.each_ref().map(|gather| {
        let spectra = gather.traces().map(|trace| forward_fft(trace.iter().map(|&v| v.into()), length, &mut planner));
        spectra.fold(vec![0.0; length / 2 + 1], |sums, spectrum| {
            sums.iter().zip(spectrum).map(|(sum, bin)| sum + bin.norm_sqr()).collect::<Vec<f64>>()
        })
    });
    let peak = observed.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let decibels = |power: Vec<f64>| {
        power
            .into_iter()
            .enumerate()
            .map(|(i, p)| (i as f64 / (length as f64 * time.interval), (10.0 * (p / peak).log10()).max(-60.0)))
    };
    let spectra = Curves::new("Spectra in the band", ["frequency (Hz)", "power (dB)"], Scale::Linear);
    let spectra = spectra.line("observed", 2, decibels(observed)).line("modelled", 1, decibels(modelled));

    let trace = |samples: &[f32], scale: f64| {
        samples
            .iter()
            .enumerate()
            .map(|(i, &v)| (diagnosis.wavelet_time.time(i), f64::from(v) * scale))
            .collect::<Vec<_>>()
    };
    let greatest = |samples: &[f32]| f64::from(samples.iter().fold(f32::MIN_POSITIVE, |most, v| most.max(v.abs())));
    let mut wavelets = Curves::new("Wavelet in the band", ["time (s)", "amplitude"], Scale::Linear);
    wavelets = match diagnosis.estimates.iter().map(|estimate| greatest(estimate)).reduce(f64::max) {
        Some(size) => {
            wavelets.line("first guess, scaled", 7, trace(&diagnosis.guess, size / greatest(&diagnosis.guess)))
        }
        None => wavelets.line("", 0, trace(&diagnosis.guess, 1.0)),
    };
    for (i, estimate) in diagnosis.estimates.iter().step_by(diagnosis.estimates.len().div_ceil(24).max(1)).enumerate() {
        wavelets = wavelets.line(if i == 0 { "estimated" } else { "" }, 0, trace(estimate, 1.0));
    }
    Figure::default().flow(380, 2, [spectra.panel(), wavelets.panel()])
}
