//! The estimated wavelets as waveforms: the carrier through each matching filter, in the band.

use std::f64::consts::TAU;

use realfft::RealFftPlanner;
use realfft::num_complex::Complex64;

use super::examiner::Examiner;
use super::fit::{DataFit, ShotFit};
use crate::Result;
use crate::methods::fit::carrier;
use crate::signal::fft_length;
use crate::signal::resample::inverse_fft;
use crate::study::Estimate;
use crate::survey::{TimeAxis, Wavelet};

/// An estimate is cut where its mean stays below this share of its peak.
const TAIL: f32 = 0.03;

/// The wavelets of a band, at the study's own sampling rate.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Wavelets {
    /// Their sampling. It starts before time zero, because the band's filter has no delay.
    pub time: TimeAxis,
    /// The study's wavelet.
    pub given: Vec<f32>,
    /// The estimates in the data's unit: none, one for the survey, or one for each examined shot.
    pub estimates: Vec<Vec<f32>>,
}

impl Wavelets {
    /// The mean of the estimates.
    pub fn mean(&self) -> Vec<f32> {
        let sum = |i: usize| self.estimates.iter().map(|estimate| f64::from(estimate[i])).sum::<f64>();
        (0..self.time.samples).map(|i| (sum(i) / self.estimates.len().max(1) as f64) as f32).collect()
    }
}

impl Examiner<'_> {
    /// The wavelets that go with a fit.
    pub fn wavelets(&self, fit: &DataFit) -> Result<Wavelets> {
        let problem = &*self.context.problem;
        let passband = self.band().passband();
        let rules = &self.band_misfit.rules;
        let interval = problem.time.interval;
        let given = problem.wavelet.time();
        let lead = (2.0 / passband.high).min(0.5 * (problem.time.end() - problem.time.start));
        let start = ((given.start.min(0.0) - lead) / interval).floor() * interval;
        let until = |end: f64| (((end + lead - start) / interval) as usize).clamp(2, 2 * problem.time.samples);
        let latest = rules.lags.map_or(0.0, |lags| lags.lag(0) as f64 * rules.processing.time.interval);
        let samples = until(given.end().max(latest));

        let length = fft_length(2 * samples);
        let mut planner = RealFftPlanner::new();
        let step = 1.0 / (length as f64 * interval);
        let frequencies = || (0..=length / 2).map(|bin| bin as f64 * step).take_while(|&f| f <= 1.25 * passband.stop());
        let in_band = |wavelet: &Wavelet| -> Vec<Complex64> {
            frequencies()
                .map(|f| wavelet.spectrum(f) * Complex64::from_polar(passband.gain(f) * step, TAU * f * start))
                .collect()
        };
        let mut waveform = |mut spectrum: Vec<Complex64>| -> Vec<f32> {
            spectrum.resize(length / 2 + 1, Complex64::ZERO);
            inverse_fft(spectrum, &mut planner)[..samples].iter().map(|&v| v as f32).collect()
        };
        let mut wavelets = Wavelets {
            time: TimeAxis { samples, interval, start },
            given: waveform(in_band(&problem.wavelet)),
            estimates: Vec::new(),
        };
        let Some(lags) = rules.lags else { return Ok(wavelets) };

        let carrier = in_band(&carrier(problem)?);
        let unit = 1.0 / (rules.observed_scale * self.band_misfit.propagation.simulation.amplitude());
        let estimate = |shot: &ShotFit| {
            let response = |f: f64| {
                let delay = |lag: i64| Complex64::cis(-TAU * f * lag as f64 * rules.processing.time.interval);
                let turn = delay(lags.lag(1) - lags.lag(0));
                shot.filter.iter().rev().fold(Complex64::ZERO, |sum, tap| sum * turn + tap) * delay(lags.lag(0))
            };
            waveform(frequencies().zip(&carrier).map(|(f, carrier)| carrier * response(f) * unit).collect())
        };
        let count = if problem.estimate == Estimate::Survey { 1 } else { fit.shots.len() };
        wavelets.estimates = fit.shots.iter().take(count).map(estimate).collect();

        let mean = wavelets.mean();
        let peak = mean.iter().fold(0.0f32, |most, v| most.max(v.abs()));
        let end = mean.iter().rposition(|v| v.abs() > TAIL * peak).map_or(0.0, |last| wavelets.time.time(last));
        wavelets.time.samples = until(given.end().max(end)).min(samples);
        wavelets.estimates.iter_mut().chain([&mut wavelets.given]).for_each(|w| w.truncate(wavelets.time.samples));
        Ok(wavelets)
    }
}
