//! The report's pictures of how well the model fits: profiles, shots and offsets, spectra and wavelets.

use realfft::RealFftPlanner;

use super::canvas::{drawable, tick};
use super::curves::{Curves, Scale};
use super::figure::{Figure, Panel};
use super::section::{Palette, Section};
use crate::methods::{DataFit, Gathers, ShotFit, TraceFit, Wavelets};
use crate::problem::Problem;
use crate::signal::fft_length;
use crate::signal::resample::forward_fft;
use crate::study::Numbering;
use crate::survey::{Axis, Model};

/// The most bins of distance.
const BINS: usize = 40;

/// Velocity against depth at three places.
pub fn profiles(problem: &Problem, result: &Model) -> Figure {
    let ([x, y, z], grid) = (problem.grid().axes(), problem.grid());
    let profile = |quarter: usize| {
        let column = (x.nodes - 1) * quarter / 4;
        let place = if grid.is_3d() { format!(", y = {} m", tick(&y.position(y.nodes / 2))) } else { String::new() };
        let plot = Curves::new(
            format!("x = {} m{place}", tick(&x.position(column))),
            ["velocity (m/s)", "depth (m)"],
            Scale::Reversed,
        );
        let models =
            [("true", 2, problem.truth.as_ref()), ("start", 0, Some(&problem.start)), ("result", 1, Some(result))];
        let down = |model: &Model| {
            let node = |row: usize| (row * y.nodes + y.nodes / 2) * x.nodes + column;
            (0..z.nodes)
                .filter(|&row| problem.is_ground(node(row)))
                .map(|row| (model.values()[node(row)].into(), z.position(row)))
                .collect::<Vec<_>>()
        };
        models.into_iter().fold(plot, |plot, (name, colour, model)| match model {
            Some(model) => plot.line(name, colour, down(model)),
            None => plot,
        })
    };
    Figure::default().flow(480, 3, (1..=3).map(|quarter| profile(quarter).panel()))
}

/// The share of the data that is explained: as a map over shots and distances, and along each of the two.
pub fn by_shot_and_offset(fit: &DataFit, start: &DataFit, numbering: &Numbering) -> Figure {
    let [nearest, farthest] =
        drawable(fit.shots.iter().flat_map(|shot| shot.traces.iter().map(|trace| trace.distance)));
    let bins = (fit.shots.iter().map(|shot| shot.traces.len()).max().unwrap_or(0) / 3).clamp(2, BINS);
    let spacing = (farthest - nearest) / bins as f64;
    let axis = Axis { nodes: bins, spacing, origin: nearest + 0.5 * spacing };
    let explained = |fit: &DataFit, shots: &[ShotFit], bin: Option<usize>| {
        let in_bin = |trace: &&TraceFit| {
            bin.is_none_or(|bin| bin == (axis.index(trace.distance).round() as usize).min(bins - 1))
        };
        let traces = shots.iter().flat_map(|shot| &shot.traces).filter(in_bin);
        fit.of_traces(traces).map_or(f64::NAN, |figures| figures.explained.max(0.0))
    };
    let rows = fit.shots.chunks(1).flat_map(|shot| (0..bins).map(move |bin| explained(fit, shot, Some(bin)) as f32));
    // The examined shots are evenly spread, so one regular axis places them closely.
    let (kind, number) = (numbering.kind(), |shot: &ShotFit| numbering.gather(shot.shot) as f64);
    let (first, last) = (number(&fit.shots[0]), number(&fit.shots[fit.shots.len() - 1]));
    let step = ((last - first) / (fit.shots.len() - 1).max(1) as f64).max(1.0);
    let map = Section {
        title: format!("Data explained, by {kind} and offset"),
        axes: [
            (axis, "distance from the source (m)"),
            (Axis { nodes: fit.shots.len(), spacing: step, origin: first }, kind),
        ],
        values: rows.collect(),
        palette: Palette::shares("share explained"),
        marks: Default::default(),
        blocky: [true; 2],
    };
    let mut by_shot = Curves::new(format!("By {kind}"), [kind, "explained (%)"], Scale::Linear);
    let mut by_offset = Curves::new("By offset", ["distance from the source (m)", "explained (%)"], Scale::Linear);
    for (name, colour, fit) in [("start", 0, start), ("result", 1, fit)] {
        let shots = fit.shots.chunks(1).map(|shot| (number(&shot[0]), 100.0 * explained(fit, shot, None)));
        by_shot = by_shot.line(name, colour, shots);
        let offsets = (0..bins).map(|bin| (axis.position(bin), 100.0 * explained(fit, &fit.shots, Some(bin))));
        by_offset = by_offset.line(name, colour, offsets);
    }
    for (index, shot) in fit.shots.chunks(1).filter(|shot| shot[0].withheld).enumerate() {
        let point = (number(&shot[0]), 100.0 * explained(fit, shot, None));
        by_shot = by_shot.line(if index == 0 { "withheld" } else { "" }, 2, [point]);
    }
    Figure::default().flow(420, 1, [Panel::Section(map)]).flow(360, 2, [by_shot.panel(), by_offset.panel()])
}

/// The mean spectra of the two gathers, and the wavelets.
pub fn spectra_and_wavelets(gathers: &Gathers, wavelets: &Wavelets) -> Figure {
    let (time, mut planner) = (gathers.time, RealFftPlanner::new());
    let length = fft_length(time.samples);
    let [modelled, observed] = [&gathers.modelled, &gathers.observed].map(|gather| {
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
        samples.iter().enumerate().map(|(i, &v)| (wavelets.time.time(i), f64::from(v) * scale)).collect::<Vec<_>>()
    };
    let greatest = |samples: &[f32]| f64::from(samples.iter().fold(f32::MIN_POSITIVE, |most, v| most.max(v.abs())));
    let mut plot = Curves::new("Wavelet in the band", ["time (s)", "amplitude"], Scale::Linear);
    plot = match wavelets.estimates.iter().map(|estimate| greatest(estimate)).reduce(f64::max) {
        Some(size) => plot.line("first guess, scaled", 7, trace(&wavelets.given, size / greatest(&wavelets.given))),
        None => plot.line("", 0, trace(&wavelets.given, 1.0)),
    };
    for (i, estimate) in wavelets.estimates.iter().step_by(wavelets.estimates.len().div_ceil(24).max(1)).enumerate() {
        plot = plot.line(if i == 0 { "estimated" } else { "" }, 0, trace(estimate, 1.0));
    }
    Figure::default().flow(380, 2, [spectra.panel(), plot.panel()])
}
