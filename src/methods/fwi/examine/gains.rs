//! Surface-consistent gains (Taner and Koehler, 1981), from the amplitudes of observed over modelled traces.
//!
//! A gain is kept only if it stands out of the scatter of those ratios. A receiver's ratio is taken against its
//! neighbours', so what varies smoothly along the spread is left for the model to explain.

use std::collections::BTreeMap;

use super::fit::{DataFit, ShotFit, TraceFit};
use crate::problem::{Gains, Problem, Station, Stations};
use crate::signal::median;
use crate::study::Estimate;

/// Traces that correlate less than this with their model, of either sign, have no ratio worth the name.
const LEAST_CORRELATION: f64 = 0.6;
/// The traces on each side whose median ratio is the local trend.
const TREND: usize = 12;
/// The fewest shots that give a station a gain.
const LEAST_FOLD: usize = 3;
/// How many standard errors a gain has to be from one.
const SIGNIFICANCE: f64 = 2.5;
/// Smaller departures from one change the misfit by less than a percent, and may be the model's fault.
const LEAST_DEPARTURE: f64 = 0.06;
/// The same for a source, whose near amplitudes change by a tenth if the velocity around it is a fifth off.
const SOURCE_DEPARTURE: f64 = 0.12;
/// Dividing by a smaller gain would raise the noise more than the signal is worth.
const LEAST_GAIN: f64 = 0.1;

/// The observed amplitude over the modelled, negative for reversed polarity.
fn ratio(trace: &TraceFit) -> Option<f64> {
    (trace.correlation().abs() > LEAST_CORRELATION)
        .then(|| (trace.observed / trace.modelled).sqrt().copysign(trace.cross))
}

/// The traces of a shot that have a ratio, each with that over the local trend.
fn relative_ratios(shot: &ShotFit) -> Vec<(&TraceFit, f64)> {
    let ratios: Vec<_> = shot.traces.iter().filter_map(|trace| Some((trace, ratio(trace)?))).collect();
    let relative = |place: usize| {
        let near = &ratios[place.saturating_sub(TREND)..ratios.len().min(place + TREND + 1)];
        let (trace, own) = ratios[place];
        // Among traces that are half a cycle off, a negative ratio says nothing of the receiver.
        let against = near.iter().filter(|other| other.1 < 0.0).count();
        let clear = 5 * against.min(near.len() - against) <= near.len();
        let trend = median(near.iter().map(|other| other.1))?;
        (clear || own * trend > 0.0).then_some((trace, own / trend))
    };
    (0..ratios.len()).filter_map(relative).collect()
}

/// The gain that some ratios agree on, if it differs from one by more than their `scatter` explains.
fn significant(ratios: &[f64], scatter: f64) -> Option<f64> {
    let size = median(ratios.iter().map(|ratio| ratio.abs()))?.max(LEAST_GAIN);
    if 5 * ratios.iter().filter(|&&ratio| ratio < 0.0).count() >= 4 * ratios.len() {
        return Some(-size);
    }
    // A median's standard error is 1.25 times a mean's.
    let error = 1.25 * scatter / (ratios.len() as f64).sqrt();
    (size.ln().abs() > LEAST_DEPARTURE.max(SIGNIFICANCE * error)).then_some(size)
}

/// The receivers' gains for one way of telling stations apart, and the squared ratios that they explain.
fn of_receivers(fit: &DataFit, stations: Stations) -> (Gains, f64) {
    let mut ratios: BTreeMap<Station, Vec<f64>> = BTreeMap::new();
    for (trace, ratio) in fit.shots.iter().filter(|shot| !shot.withheld).flat_map(relative_ratios) {
        ratios.entry(stations.of(trace.channel, trace.receiver)).or_default().push(ratio);
    }
    ratios.retain(|_, ratios| ratios.len() >= LEAST_FOLD);
    // The median difference of two normal values is 0.95 standard deviations.
    let steps = ratios.values().flat_map(|ratios| ratios.windows(2)).map(|pair| (pair[1] / pair[0]).abs().ln().abs());
    let scatter = median(steps).unwrap_or(0.0) / 0.95;
    let receivers: Vec<(Station, f64)> =
        ratios.iter().filter_map(|(&station, ratios)| Some((station, significant(ratios, scatter)?))).collect();
    let explained = receivers.iter().map(|(station, gain)| ratios[station].len() as f64 * (gain - 1.0).powi(2)).sum();
    (Gains { sources: Vec::new(), stations, receivers }, explained)
}

/// The gain of every shot of the problem relative to the typical one, or none if all are one. It comes from the nearest
/// traces, as the farther ones differ from shot to shot wherever the model is wrong.
fn of_sources(problem: &Problem, fit: &DataFit, receivers: &Gains) -> Vec<f64> {
    let ratios = |shot: &ShotFit| -> Vec<f64> {
        let own = |trace: &TraceFit| Some(ratio(trace)? / receivers.receiver(trace.channel, trace.receiver));
        let mut near: Vec<&TraceFit> = shot.traces.iter().collect();
        near.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        near.truncate(TREND);
        let ratios: Vec<f64> = near.iter().copied().filter_map(own).collect();
        if 2 * ratios.len() >= near.len() { ratios } else { Vec::new() }
    };
    let ratios: Vec<Vec<f64>> = fit.shots.iter().map(ratios).collect();
    let typical = median(ratios.iter().filter_map(|ratios| median(ratios.iter().copied()))).unwrap_or(1.0);
    let mut gains = vec![1.0; problem.shots.len()];
    for (shot, ratios) in fit.shots.iter().zip(ratios) {
        let ratios: Vec<f64> = ratios.iter().map(|ratio| ratio / typical).collect();
        let logarithms = || ratios.iter().map(|ratio| ratio.abs().ln());
        let middle = median(logarithms()).unwrap_or(0.0);
        // Neighbouring traces share the model's error, so only one in TREND counts as independent.
        let scatter = 1.48 * median(logarithms().map(|v| (v - middle).abs())).unwrap_or(0.0) * (TREND as f64).sqrt();
        gains[shot.shot] =
            significant(&ratios, scatter).filter(|gain| (gain - 1.0).abs() > SOURCE_DEPARTURE).unwrap_or(1.0);
    }
    if gains.iter().all(|&gain| gain == 1.0) { Vec::new() } else { gains }
}

/// The gains that explain a fit which was made without any.
pub fn fitted_gains(problem: &Problem, fit: &DataFit) -> Gains {
    let (by_position, position_score) = of_receivers(fit, Stations::Positions(0.1 * problem.grid().coarsest_spacing()));
    let (by_channel, channel_score) = of_receivers(fit, Stations::Channels);
    let mut gains = if channel_score > position_score { by_channel } else { by_position };
    // A wavelet for each shot already holds the source's gain.
    if problem.estimate != Estimate::Shot {
        gains.sources = of_sources(problem, fit, &gains);
    }
    gains
}
