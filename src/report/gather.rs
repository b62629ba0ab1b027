//! Pictures of gathers, with a gain that lets far offsets and late times show.

use super::figure::{Figure, Panel};
use super::section::{Palette, Section};
use crate::methods::Gathers;
use crate::signal::resample::{gaussian, lanczos};
use crate::signal::{energy, transpose};
use crate::study::Numbering;
use crate::survey::{Axis, Gather, TimeAxis};

/// The strips that the interleaved gather is cut into.
const STRIPS: usize = 12;
/// Band traces have few samples a period, so they are drawn this many times finer.
const REFINEMENT: usize = 4;
/// The automatic gain control's window (a Gaussian's σ) as a share of the record, and the most that it lifts.
const AGC_WINDOW: f64 = 0.04;
const AGC_LIMIT: f32 = 10.0;

/// How the amplitudes of a gather are evened out for display.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Gain {
    /// True amplitudes
    None,
    /// Each trace over its root-mean-square amplitude
    Trace,
    /// Automatic gain control along each trace
    Agc,
}

impl Gain {
    /// The factor of each sample of a trace.
    fn factors(self, trace: &[f32]) -> Vec<f32> {
        let level = (energy(trace) / trace.len() as f64).sqrt() as f32;
        if self == Self::None || !level.is_normal() {
            return vec![1.0; trace.len()];
        }
        if self == Self::Trace {
            return vec![1.0 / level; trace.len()];
        }
        // The power is smoothed in blocks, which keeps the work in proportion to the samples.
        let block = trace.len().div_ceil(256);
        let powers: Vec<f32> = trace
            .chunks(block)
            .map(|part| part.iter().map(|v| (v / level).powi(2)).sum::<f32>() / block as f32)
            .collect();
        let local = gaussian(powers.len(), AGC_WINDOW * powers.len() as f64).apply(&powers, 1);
        (0..trace.len()).map(|i| 1.0 / (level * (local[i / block] + AGC_LIMIT.powi(-2)).sqrt())).collect()
    }

    /// A trace with the factors of a `reference` trace. Samples that are not finite become zero.
    fn apply(self, trace: &[f32], reference: &[f32]) -> Vec<f32> {
        let finite =
            |trace: &[f32]| -> Vec<f32> { trace.iter().map(|&v| if v.is_finite() { v } else { 0.0 }).collect() };
        finite(trace).into_iter().zip(self.factors(&finite(reference))).map(|(v, factor)| v * factor).collect()
    }

    fn label(self) -> &'static str {
        match self {
            Self::None => "amplitude",
            Self::Trace => "amplitude, traces balanced",
            Self::Agc => "amplitude after AGC",
        }
    }
}

/// Samples in rows of one time, with time in samples if the sampling is not known.
fn section(rows: Vec<f32>, traces: usize, time: Option<TimeAxis>, gain: Gain, title: String) -> Panel {
    let down = time.map_or((Axis::new(rows.len() / traces, 1.0), "sample"), |time| {
        (Axis { nodes: time.samples, spacing: time.interval, origin: time.start }, "time (s)")
    });
    Panel::Section(Section {
        title,
        axes: [(Axis { nodes: traces, spacing: 1.0, origin: 1.0 }, "trace"), down],
        palette: Palette::signed(&rows, gain.label()),
        values: rows,
        marks: Default::default(),
        blocky: [true, false],
    })
}

/// One gather.
pub fn shot(gather: &Gather, time: Option<TimeAxis>, gain: Gain, title: &str) -> Figure {
    let values: Vec<f32> = gather.traces().flat_map(|trace| gain.apply(trace, trace)).collect();
    let rows = transpose(&values, gather.samples());
    Figure::default().flow(700, 1, [section(rows, gather.traces().len(), time, gain, title.into())])
}

/// The observed and the modelled gather side by side, then in alternating strips. All have the observed one's gain.
pub fn comparison(gathers: &Gathers, numbering: &Numbering) -> Figure {
    let Gathers { shot, time, modelled, observed } = gathers;
    let traces = observed.traces().len();
    let samples = (time.samples - 1) * REFINEMENT + 1;
    let finer = lanczos(time.samples, samples, [0.0, 1.0 / REFINEMENT as f64]);
    let panel = |title: String, is_modelled: &dyn Fn(usize) -> bool| {
        let pairs = modelled.traces().zip(observed.traces()).enumerate();
        let values: Vec<f32> =
            pairs.flat_map(|(i, (u, d))| Gain::Trace.apply(if is_modelled(i) { u } else { d }, d)).collect();
        let time = TimeAxis { samples, interval: time.interval / REFINEMENT as f64, ..*time };
        section(finer.apply(&transpose(&values, observed.samples()), traces), traces, Some(time), Gain::Trace, title)
    };
    let (name, strip) = (format!("{} {}", numbering.kind(), numbering.gather(*shot)), traces.div_ceil(STRIPS));
    let sides = [panel(format!("Observed, {name}"), &|_| false), panel(format!("Modelled, {name}"), &|_| true)];
    let strips = panel(format!("Observed and modelled in turn, {strip} traces each"), &|i| i / strip % 2 == 1);
    Figure::default().flow(520, 2, sides).flow(640, 1, [strips])
}
