//! First breaks in the traces.
//!
//! Each sample is evidence for or against a wave, by its power over a threshold. A trace's break is the time that leaves
//! the most evidence against before it and the most for after it. That evidence is bounded, so a strong late arrival
//! counts no more than a weak first one. The breaks of a shot are chosen together, as the best path through its traces
//! by dynamic programming, so a burst of noise does not draw one away from its neighbours.
//!
//! All lengths are in periods of the first arrivals.

use std::f64::consts::{SQRT_2, TAU};
use std::sync::Arc;

use super::period::period;
use crate::Result;
use crate::inversion::data::Observations;
use crate::inversion::problem::{Arrival, ByTrace, Study};
use crate::inversion::sharing::spread_out;
use crate::signal::resample::gaussian;
use crate::signal::{median, quantile};
use crate::survey::{Gather, Shot, TimeAxis};
use crate::sync::fork;

/// The shots, and the traces of each, that the period is measured on.
const SAMPLE: [usize; 2] = [10, 40];
/// The corner of the causal low cut, in cycles a period, and the σ of the smoothing. Neither delays a break.
const LOW_CUT: f64 = 0.15;
const SMOOTHING: f64 = 0.03;
/// The window of the power.
const WINDOW: f64 = 0.12;
/// A wave exceeds the noise's amplitude by this factor, and has this share of what follows within most of a period.
const OVER_NOISE: f64 = 2.5;
const SHARE_OF_PEAK: f64 = 0.06;
/// Noise counts as at least this share of a trace's greatest amplitude. Synthetic traces have ripples beneath it.
const LEAST_NOISE: f64 = 1e-3;
/// The bounds of a sample's evidence. Quiet counts for less, as every wave passes through zero.
const EVIDENCE: [f64; 2] = [-0.3, 2.0];
/// The most that one trace can object to a path, and the cost of a step of one period between neighbours.
const MOST_OBJECTION: f64 = 1.5;
const STEP_COST: f64 = 0.3;
/// The least ratio of the amplitudes after and before a break that is kept.
const LEAST_RISE: f64 = 1.5;

/// The trace at a source has broken when it reaches this share of its greatest slope.
const SHARE_AT_SOURCE: f32 = 0.25;

/// The first breaks of a survey, in the time of its traces.
pub struct Onsets {
    pub picks: ByTrace<Arrival>,
    /// In seconds.
    pub period: f64,
}

/// The mean of each sample's window of so many samples.
fn running_mean(values: &[f64], length: usize) -> Vec<f64> {
    let mut sums = vec![0.0];
    values.iter().for_each(|value| sums.push(sums[sums.len() - 1] + value));
    let mean = |i: usize| {
        let first = i.saturating_sub(length / 2);
        let end = (i + length.div_ceil(2)).min(values.len());
        ((sums[end] - sums[first]) / (end - first) as f64).max(0.0)
    };
    (0..values.len()).map(mean).collect()
}

/// A trace after a second-order Butterworth low cut. It starts as if its first samples had always been.
fn low_cut(trace: &[f32], period: f64) -> Vec<f32> {
    let lead = &trace[..(period as usize).clamp(1, trace.len())];
    let level = lead.iter().map(|&v| f64::from(v)).sum::<f64>() / lead.len() as f64;
    let k = (0.5 * TAU * LOW_CUT / period).tan();
    let norm = 1.0 / (1.0 + SQRT_2 * k + k * k);
    let feedback = [2.0 * (k * k - 1.0) * norm, (1.0 - SQRT_2 * k + k * k) * norm];
    let mut state = [0.0; 2];
    let filter = |&sample: &f32| {
        let input = norm * (f64::from(sample) - level);
        let output = input + state[0];
        state = [state[1] - 2.0 * input - feedback[0] * output, input - feedback[1] * output];
        output as f32
    };
    trace.iter().map(filter).collect()
}

/// The sample where the trace at a source first turns steep.
fn blow(trace: &[f32]) -> Option<usize> {
    let slopes = || trace.windows(2).map(|pair| (pair[1] - pair[0]).abs());
    let threshold = SHARE_AT_SOURCE * slopes().fold(0.0, f32::max);
    slopes().position(|slope| slope > threshold)
}

/// One live trace.
struct Trace {
    receiver: usize,
    /// The squares of its samples, and their running mean.
    squares: Vec<f64>,
    power: Vec<f64>,
    /// The sample where it is strongest. Its break is no later.
    peak: usize,
    /// The power before its break, and the least that it counts as.
    noise: f64,
    floor: f64,
}

impl Trace {
    fn new(receiver: usize, samples: &[f32], period: f64) -> Self {
        let squares: Vec<f64> = samples.iter().map(|&v| f64::from(v).powi(2)).collect();
        let over_period = running_mean(&squares, period as usize);
        let peak = (0..squares.len()).max_by(|&a, &b| over_period[a].total_cmp(&over_period[b])).unwrap_or(0);
        let floor = (LEAST_NOISE.powi(2) * over_period[peak]).max(f64::MIN_POSITIVE);
        let noise = 1.5 * quantile(over_period[..=peak].iter().copied(), 0.2).unwrap_or(0.0);
        Self {
            receiver,
            power: running_mean(&squares, ((WINDOW * period) as usize).max(1)),
            squares,
            peak,
            noise,
            floor,
        }
    }

    /// How well each sample would do as the break: zero at best. All before `earliest` count as quiet.
    fn scores(&self, period: f64, earliest: usize) -> Vec<f64> {
        let stride = ((period / 16.0) as usize).max(1);
        let mut sum = 0.0;
        let mut scores = Vec::with_capacity(self.power.len());
        for (i, &power) in self.power.iter().enumerate() {
            let evidence = if i >= self.peak {
                EVIDENCE[1]
            } else if i < earliest {
                EVIDENCE[0]
            } else {
                let coming =
                    self.power[i..].iter().take((0.75 * period) as usize).step_by(stride).copied().fold(0.0, f64::max);
                let threshold = (OVER_NOISE.powi(2) * self.noise.max(self.floor)).max(SHARE_OF_PEAK.powi(2) * coming);
                let excess = (power / threshold).ln();
                if excess < 0.0 { -EVIDENCE[0] * excess.max(-1.0) } else { excess.min(EVIDENCE[1]) }
            };
            sum -= evidence / period;
            scores.push(sum);
        }
        let best = scores.iter().copied().fold(f64::MIN, f64::max);
        scores.iter().map(|score| (score - best).max(-MOST_OBJECTION)).collect()
    }

    /// Measures the noise anew, in the four periods before a break.
    fn measure_noise(&mut self, onset: usize, period: f64) {
        let before =
            &self.squares[onset.saturating_sub(4 * period as usize)..onset.saturating_sub(period as usize / 3)];
        self.noise = (before.iter().sum::<f64>() + 0.3 * period * self.noise) / (before.len() as f64 + 0.3 * period);
    }

    /// The amplitude in the period after a break, over that of the noise.
    fn rise(&self, onset: usize, period: f64) -> f64 {
        let after = &self.squares[onset..self.squares.len().min(onset + period.ceil() as usize)];
        (after.iter().sum::<f64>() / after.len() as f64 / self.noise.max(self.floor)).sqrt()
    }
}

/// The sample of each trace on the path with the greatest score. `costs` are those of a step of one sample to each.
fn best_path(mut scores: Vec<Vec<f64>>, costs: &[f64]) -> Vec<usize> {
    for index in 1..scores.len() {
        let mut reachable = scores[index - 1].clone();
        (1..reachable.len()).for_each(|i| reachable[i] = reachable[i].max(reachable[i - 1] - costs[index]));
        (1..reachable.len()).rev().for_each(|i| reachable[i - 1] = reachable[i - 1].max(reachable[i] - costs[index]));
        scores[index].iter_mut().zip(reachable).for_each(|(score, before)| *score += before);
    }
    let mut path = vec![0; scores.len()];
    for index in (0..scores.len()).rev() {
        let step = |i: usize| path.get(index + 1).map_or(0.0, |&next| costs[index + 1] * i.abs_diff(next) as f64);
        let total = |i: usize| scores[index][i] - step(i);
        path[index] = (0..scores[index].len()).max_by(|&a, &b| total(a).total_cmp(&total(b))).unwrap_or(0);
    }
    path
}

/// The first breaks of one gather. `period` counts samples.
fn pick_gather(shot: &Shot, gather: &Gather, time: TimeAxis, period: f64) -> Vec<Option<Arrival>> {
    let smoothing = gaussian(time.samples, SMOOTHING * period);
    let live = gather.traces().enumerate().filter(|(_, trace)| trace.iter().any(|&v| v != trace[0]));
    let mut traces: Vec<Trace> =
        live.map(|(i, trace)| Trace::new(i, &smoothing.apply(&low_cut(trace, period), 1), period)).collect();
    // A trace that starts with its wave shows no noise of its own.
    let is_quiet = |trace: &Trace| trace.peak as f64 > 3.0 * period;
    let typical = median(traces.iter().filter(|trace| is_quiet(trace)).map(|trace| trace.noise)).unwrap_or(0.0);
    traces.iter_mut().filter(|trace| !is_quiet(trace)).for_each(|trace| trace.noise = typical.min(trace.noise));

    // Where the channels jump to another line, their breaks are free to jump too.
    let receivers: Vec<_> = shot.receivers().collect();
    let gap = |i: usize| receivers[traces[i].receiver].distance(receivers[traces[i.saturating_sub(1)].receiver]);
    let usual = median((1..traces.len()).map(gap)).unwrap_or(0.0);
    let costs: Vec<f64> =
        (0..traces.len()).map(|i| if gap(i) > 5.0 * usual { 0.0 } else { STEP_COST / period }).collect();
    // Swinging a hammer shakes the ground before the blow does. No break precedes that at the source, or else time zero.
    let at_source =
        gather.traces().zip(&receivers).filter(|(_, receiver)| receiver.distance(shot.source()) < 1.6 * usual);
    let first =
        at_source.filter_map(|(trace, _)| blow(trace)).min().map_or(-time.start / time.interval, |onset| onset as f64);
    let earliest = (first - 0.5 * period) as usize;
    let mut path = Vec::new();
    for _ in 0..2 {
        path = best_path(traces.iter().map(|trace| trace.scores(period, earliest)).collect(), &costs);
        traces.iter_mut().zip(&path).for_each(|(trace, &onset)| trace.measure_noise(onset, period));
    }

    let mut picks = vec![None; receivers.len()];
    for (trace, onset) in traces.iter().zip(path) {
        let rise = trace.rise(onset, period);
        // Noise hides the break until the wave outgrows it. The rest is the picker's own error.
        let samples = (period / (3.0 * rise)).hypot(period / 25.0).hypot(0.5);
        let pick = Arrival { time: time.time(onset) + 0.5 * time.interval, uncertainty: samples * time.interval };
        picks[trace.receiver] = (rise >= LEAST_RISE).then_some(pick);
    }
    picks
}

/// The first breaks of a study's observed data; `None` if none stand out.
pub fn pick(study: &Study, threads: usize) -> Result<Option<Onsets>> {
    let observations = Observations::new(&Arc::new(study.clone()));
    let mut sample = Vec::new();
    for shot in spread_out(study.shots.len(), SAMPLE[0]) {
        let gather = observations.recorded(shot)?;
        for trace in gather.traces().step_by(gather.traces().len().div_ceil(SAMPLE[1])) {
            let level = median(trace.iter().map(|&v| v.into())).unwrap_or(0.0);
            sample.push(Vec::from_iter(trace.iter().map(|&v| f64::from(v) - level)));
        }
    }
    let Some(period) = period(&sample) else { return Ok(None) };
    let of_shot = |shot: usize| Ok(pick_gather(&study.shots[shot], &observations.recorded(shot)?, study.time, period));
    let picks: ByTrace<Arrival> =
        fork(threads, (0..study.shots.len()).collect(), of_shot).into_iter().collect::<Result<_>>()?;
    Ok(picks.iter().flatten().any(Option::is_some).then_some(Onsets { picks, period: period * study.time.interval }))
}
