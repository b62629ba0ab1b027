//! A look at how a few shots fit: for the report, and for warnings.

use realfft::num_complex::Complex64;

use super::draw::{singly, spread_out};
use super::fit::{Comparison, Fourier, Matching};
use super::propagation::firing;
use super::stage::{Setting, Stage};
use super::{Band, Estimate, Study};
use crate::Result;
use crate::device::Array;
use crate::survey::{Gather, TimeAxis};
use crate::wave::{Task, Work};

/// The shots that are examined.
pub fn shots(study: &Study) -> Vec<usize> {
    spread_out(study.shots.len(), 3)
}

/// The fit of a few shots in one band.
pub struct Diagnosis {
    /// The sampling of the gathers.
    pub time: TimeAxis,
    /// The shot that is shown, counted from zero.
    pub shot: usize,
    /// Its modelled and its observed gather, after processing.
    pub gathers: [Gather; 2],
    /// The share of the examined traces that are more than half a cycle off.
    pub skipped: f64,
    /// The modelled amplitude over the observed.
    pub amplitude_ratio: f64,
    /// The sampling of the wavelets.
    pub wavelet_time: TimeAxis,
    /// The study's wavelet in the band.
    pub guess: Vec<f32>,
    /// The estimated wavelets in the band: none, one for the survey, or one for each examined shot.
    pub estimates: Vec<Vec<f32>>,
}

/// Whether the lag that matches two traces best exceeds half the observed period; `None` for an empty trace.
fn is_skipped(fourier: &Fourier, modelled: &[f32], observed: &[f32], floor: f64) -> Option<bool> {
    let [modelled, observed] =
        [modelled, observed].map(|trace| fourier.forward(&trace.iter().map(|&v| f64::from(v)).collect::<Vec<_>>()));
    let power: f64 = observed.iter().map(|bin| bin.power()).sum();
    let mean_bin = observed.iter().enumerate().map(|(i, bin)| i as f64 * bin.power()).sum::<f64>() / power;
    let correlation = fourier.inverse(modelled.iter().zip(&observed).map(|(&u, d)| u * d.conj()), fourier.length);
    let best = (0..fourier.length).max_by(|&a, &b| correlation[a].total_cmp(&correlation[b]))?;
    (power > floor * fourier.length as f64)
        .then(|| best.min(fourier.length - best) as f64 > 0.5 * fourier.length as f64 / mean_bin)
}

fn energy(gather: &Gather) -> f64 {
    gather.values().iter().map(|&v| f64::from(v).powi(2)).sum()
}

impl Diagnosis {
    /// Models the examined shots on this process; with `all_wavelets`, every shot whose wavelet is estimated.
    pub(super) fn new(
        stage: &mut Stage,
        setting: &Setting,
        band: &Band,
        model: &Array,
        all_wavelets: bool,
    ) -> Result<Self> {
        let (study, examined) = (setting.study, shots(setting.study));
        let batch = singly(if all_wavelets && study.estimate != Estimate::None {
            (0..study.shots.len()).collect()
        } else {
            examined.clone()
        });
        setting.prepare(&batch)?;
        let firings: Vec<_> = batch.iter().map(|blend| firing(study, blend)).collect();
        let Stage { propagation, data, terms, .. } = stage;
        let (results, _) =
            propagation.run(Task { work: Work::Modelling, model, change: None }, &firings, |i, modelled| {
                let observed = data.of(&setting.observations, &batch[i])?;
                let sums = (study.estimate != Estimate::None)
                    .then(|| Comparison::new(terms, &firings[i], &modelled, &observed, false).sums::<f64>(None));
                Ok(((sums, examined.contains(&batch[i][0].0).then_some((modelled, observed))), Vec::new()))
            })?;

        let (time, fourier) = (data.time, Fourier::new(data.time.samples));
        let sums = results.iter().filter_map(|result| result.0.clone());
        let matchings: Vec<Matching<f64>> = match study.estimate {
            Estimate::Survey => sums
                .reduce(|a, b| a.iter().zip(b).map(|(a, b)| a + b).collect())
                .iter()
                .map(|sums| Matching::new(fourier, sums))
                .collect(),
            _ => sums.map(|sums| Matching::new(fourier, &sums)).collect(),
        };
        let mut gathers: Vec<[Gather; 2]> = Vec::new();
        for (i, (modelled, observed)) in
            results.iter().enumerate().filter_map(|(i, result)| Some((i, result.1.as_ref()?)))
        {
            gathers.push(
                Comparison::new(terms, &firings[i], modelled, observed, false)
                    .processed(matchings.get(i).or(matchings.first())),
            );
        }
        let verdicts: Vec<bool> = (gathers.iter())
            .flat_map(|[modelled, observed]| {
                let floor = 1e-4 * energy(observed) / observed.traces().len() as f64;
                modelled.traces().zip(observed.traces()).filter_map(move |(u, d)| is_skipped(&fourier, u, d, floor))
            })
            .collect();
        let [modelled, observed] = [0, 1].map(|side| gathers.iter().map(|pair| energy(&pair[side])).sum::<f64>());

        // The wavelets are drawn at the study's own rate, from before time zero because the filter has no delay.
        let (finer, lead) = (
            (time.interval / study.time.interval).round() as usize,
            (2.0 / band.passband().high).min(0.5 * (time.end() - time.start)),
        );
        let start = ((study.wavelet.time().start.min(0.0) - lead) / study.time.interval).floor() * study.time.interval;
        let samples = (((study.wavelet.time().end() + lead - start) / study.time.interval) as usize)
            .clamp(2, fourier.length * finer);
        let wavelet = |correction: &dyn Fn(usize) -> Complex64| {
            let bin = |i: usize| {
                let f = i as f64 / (fourier.length as f64 * time.interval);
                let gain = band.passband().gain(f) / (fourier.length as f64 * time.interval);
                study.wavelet.spectrum(f)
                    * Complex64::from_polar(gain, std::f64::consts::TAU * f * start)
                    * correction(i)
            };
            let spectrum =
                (0..=fourier.length * finer / 2).map(|i| if i < fourier.bins() { bin(i) } else { Complex64::ZERO });
            let signal = crate::signal::resample::inverse_fft(spectrum.collect(), &mut realfft::RealFftPlanner::new());
            signal[..samples].iter().map(|&v| v as f32).collect::<Vec<f32>>()
        };
        let unit = 1.0 / (terms.scales[1] * propagation.plan.amplitude());
        Ok(Self {
            time,
            shot: examined[examined.len() / 2],
            skipped: verdicts.iter().filter(|&&skipped| skipped).count() as f64 / verdicts.len().max(1) as f64,
            amplitude_ratio: if observed > 0.0 { (modelled / observed).sqrt() } else { 1.0 },
            gathers: gathers.swap_remove(examined.len() / 2),
            wavelet_time: TimeAxis { samples, interval: study.time.interval, start },
            guess: wavelet(&|_| Complex64::ONE),
            estimates: matchings
                .iter()
                .map(|matching| wavelet(&|i| Complex64::new(matching.response(i).0, matching.response(i).1) * unit))
                .collect(),
        })
    }
}
