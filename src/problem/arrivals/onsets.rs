//! First breaks in the traces.
//!
//! Each sample is evidence for or against a wave, by its power over a threshold. A trace's break is the time that leaves
//! the most evidence against before it and the most for after it. That evidence is bounded, so a strong late arrival
//! counts no more than a weak first one. The breaks of a shot are chosen together, as the best path through its traces
//! by dynamic programming, so a burst of noise does not draw one away from its neighbours. `stacking` then refines them.
//!
//! All lengths are in periods of the first arrivals.

use std::sync::Arc;

use super::consistency::receiver_spacing;
use super::filters::LowCut;
use super::period::period;
use super::stacking::{Rough, SHARE_OF_PEAK, refined};
use crate::Result;
use crate::problem::data::Observations;
use crate::problem::definition::Problem;
use crate::problem::draw::spread_out;
use crate::signal::resample::gaussian;
use crate::signal::{median, quantile};
use crate::study::{Arrival, ByTrace};
use crate::survey::{Gather, Shot, TimeAxis};
use crate::sync::fork;

/// The shots, and the traces of each, that the period is measured on.
const SAMPLED_SHOTS: usize = 10;
const SAMPLED_TRACES: usize = 40;
/// The low cuts that are tried, and the shots that they are tried on. A higher one changes the wave more, so it is taken
/// only if it lifts the breaks out of the noise by this factor more, as it does under swell.
const LOW_CUTS: [LowCut; 3] = [LowCut::new(0.15, 1), LowCut::new(0.3, 2), LowCut::new(0.6, 2)];
const TRIAL_SHOTS: usize = 3;
const CLEARER: f64 = 1.5;
/// The σ of the smoothing.
const SMOOTHING: f64 = 0.03;
/// The window of the power.
const WINDOW: f64 = 0.12;
/// A wave exceeds the noise's amplitude by this factor.
const OVER_NOISE: f64 = 2.5;
/// Modelled traces have ripples ahead of their waves: up to this share of the amplitude within so many periods, and up to
/// the last share of a trace's greatest amplitude anywhere.
const RIPPLES: f64 = 1e-3;
const RIPPLE_PERIODS: f64 = 4.0;
const LEAST_NOISE: f64 = 1e-4;
/// The bounds of a sample's evidence. Quiet counts for less, as every wave passes through zero.
const LEAST_EVIDENCE: f64 = -0.3;
const MOST_EVIDENCE: f64 = 2.0;
/// The most that the quiet between two waves counts against the first. Half a period of a clear wave outweighs it.
const MOST_QUIET: f64 = 1.0;
/// The most that one trace can object to a path, and the cost of a step of one period between neighbours.
const MOST_OBJECTION: f64 = 1.5;
const STEP_COST: f64 = 0.3;
/// The least ratio of the amplitudes after and before a break that is kept.
const LEAST_RISE: f64 = 1.5;
/// The error of a break in a clear trace. It comes from the wave's changing shape.
pub const PICKING_ERROR: f64 = 0.04;

/// The trace at a source has surely broken when it reaches the first share of its greatest slope. From time zero on, when the
/// hammer's swing is over, the second is enough: the steepest wave may be ground roll.
const STEEP: f32 = 0.25;
const SHARE_AT_SOURCE: f32 = 0.02;
/// What has this many times the power of a trace's first quarter period is no noise.
const OVER_LEAD: f64 = 100.0;
/// A receiver within this share of the receivers' spacing stands at the source. Its wave turns steep within so many periods.
const AT_SOURCE: f64 = 0.2;
const LONGEST_BLOW: f64 = 0.25;

/// The first breaks of a survey, in the time of its traces.
pub struct Onsets {
    pub picks: ByTrace<Arrival>,
    /// In seconds.
    pub period: f64,
}

/// What tells a wave from the quiet before it.
#[derive(Clone, Copy)]
pub struct Detector {
    pub low_cut: LowCut,
    /// The constants of these names.
    pub least_noise: f64,
    pub most_quiet: f64,
    pub share_at_source: f32,
    pub over_lead: f64,
    /// From a trace's power and the period, the power at each sample that is too faint for a wave.
    pub faint: fn(&[f64], f64) -> Vec<f64>,
}

impl Detector {
    fn new(low_cut: LowCut) -> Self {
        Self {
            low_cut,
            least_noise: LEAST_NOISE,
            most_quiet: MOST_QUIET,
            share_at_source: SHARE_AT_SOURCE,
            over_lead: OVER_LEAD,
            faint,
        }
    }
}

/// The mean of each sample's window of so many samples.
fn running_mean(values: &[f64], length: usize) -> Vec<f64> {
    let mut sums = vec![0.0];
    for value in values.iter() {
        sums.push(sums[sums.len() - 1] + value);
    }
    let mean = |i: usize| {
        let first = i.saturating_sub(length / 2);
        let end = (i + length.div_ceil(2)).min(values.len());
        ((sums[end] - sums[first]) / (end - first) as f64).max(0.0)
    };
    (0..values.len()).map(mean).collect()
}

/// The greatest of so many values from each on.
fn greatest_ahead(values: &[f64], length: usize) -> Vec<f64> {
    let mut greatest = values.to_vec();
    let mut covered = 1;
    while covered < length {
        let step = covered.min(length - covered);
        for i in 0..values.len().saturating_sub(step) {
            greatest[i] = greatest[i].max(greatest[i + step]);
        }
        covered += step;
    }
    greatest
}

/// The power at each sample that is too faint for a wave, beside what follows.
fn faint(power: &[f64], period: f64) -> Vec<f64> {
    let [near, far] = [0.75, RIPPLE_PERIODS].map(|periods| greatest_ahead(power, (periods * period) as usize));
    near.iter().zip(far).map(|(near, far)| (SHARE_OF_PEAK.powi(2) * near).max(RIPPLES.powi(2) * far)).collect()
}

/// The sample where the trace at a source first reaches a share of its greatest slope.
fn blow(trace: &[f32], time: TimeAxis, period: f64, share: f32) -> Option<usize> {
    let slopes = || trace.windows(2).map(|pair| (pair[1] - pair[0]).abs());
    let steepest = slopes().fold(0.0, f32::max);
    let steep = slopes().position(|slope| slope > STEEP * steepest)?;
    let first = ((-time.start / time.interval).min(steep as f64) - 0.5 * period) as usize;
    Some(first + slopes().skip(first).position(|slope| slope > share * steepest)?)
}

/// One live trace.
pub struct Trace {
    pub receiver: usize,
    samples: Vec<f32>,
    /// Their squares, and the running mean of those.
    squares: Vec<f64>,
    power: Vec<f64>,
    /// The power at each sample that is too faint for a wave, beside what follows.
    faint: Vec<f64>,
    /// The sample where it is strongest. Its break is no later.
    peak: usize,
    /// The power before its break, and the least that it counts as.
    noise: f64,
    floor: f64,
}

impl Trace {
    fn new(receiver: usize, samples: Vec<f32>, period: f64, detector: Detector) -> Self {
        let squares: Vec<f64> = samples.iter().map(|&v| f64::from(v).powi(2)).collect();
        let over_period = running_mean(&squares, period as usize);
        let peak = (0..squares.len()).max_by(|&a, &b| over_period[a].total_cmp(&over_period[b])).unwrap_or(0);
        let floor = (detector.least_noise.powi(2) * over_period[peak]).max(f64::MIN_POSITIVE);
        let noise = 1.5 * quantile(over_period[..=peak].iter().copied(), 0.2).unwrap_or(0.0);
        let power = running_mean(&squares, ((WINDOW * period) as usize).max(1));
        Self { receiver, faint: (detector.faint)(&power, period), samples, power, squares, peak, noise, floor }
    }

    /// How well each sample would do as the break: zero at best. All before `earliest` count as quiet.
    fn scores(&self, period: f64, earliest: usize, most_quiet: f64) -> Vec<f64> {
        let least_wave = OVER_NOISE.powi(2) * self.noise.max(self.floor);
        let mut sum = 0.0;
        let mut scores = Vec::with_capacity(self.power.len());
        for (i, &power) in self.power.iter().enumerate() {
            let evidence = if i >= self.peak {
                MOST_EVIDENCE
            } else if i < earliest {
                LEAST_EVIDENCE
            } else {
                let excess = (power / least_wave.max(self.faint[i])).ln();
                if excess < 0.0 { -LEAST_EVIDENCE * excess.max(-1.0) } else { excess.min(MOST_EVIDENCE) }
            };
            sum -= evidence / period;
            scores.push(sum);
        }
        // What a long quiet has cost beyond its limit is given back to all samples before it.
        let (mut refund, mut best) = (0.0, f64::MIN);
        for (i, score) in scores.iter_mut().enumerate().rev() {
            if i >= earliest && i < self.peak {
                refund = (best - most_quiet - *score).max(refund);
            }
            *score += refund;
            best = best.max(*score);
        }
        scores.iter().map(|score| (score - best).max(-MOST_OBJECTION)).collect()
    }

    /// Measures the noise anew, in the four periods before a break.
    fn measure_noise(&mut self, onset: usize, period: f64) {
        let before =
            &self.squares[onset.saturating_sub(4 * period as usize)..onset.saturating_sub(period as usize / 3)];
        self.noise = (before.iter().sum::<f64>() + 0.3 * period * self.noise) / (before.len() as f64 + 0.3 * period);
    }

    /// The amplitude in the period after a break, over that of the noise.
    pub fn rise(&self, onset: usize, period: f64) -> f64 {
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

/// The live traces of one gather, each with the last sample before its break. `period` counts samples.
pub fn rough_breaks(
    shot: &Shot,
    gather: &Gather,
    time: TimeAxis,
    period: f64,
    detector: Detector,
) -> Vec<(Trace, usize)> {
    let smoothing = gaussian(time.samples, SMOOTHING * period);
    let live = gather.traces().enumerate().filter(|(_, trace)| trace.iter().any(|&v| v != trace[0]));
    let filtered = |trace: &[f32]| smoothing.apply(&detector.low_cut.apply(trace, period), 1);
    let mut traces = Vec::from_iter(live.map(|(i, trace)| Trace::new(i, filtered(trace), period, detector)));
    // A trace that starts with its wave shows no noise of its own.
    let is_quiet = |trace: &Trace| {
        let lead = &trace.squares[..((0.25 * period) as usize).max(2).min(trace.squares.len())];
        let is_wave = trace.noise / detector.over_lead > lead.iter().sum::<f64>() / lead.len() as f64;
        trace.peak as f64 > 3.0 * period && !is_wave
    };
    let typical = median(traces.iter().filter(|trace| is_quiet(trace)).map(|trace| trace.noise)).unwrap_or(0.0);
    traces.iter_mut().filter(|trace| !is_quiet(trace)).for_each(|trace| trace.noise = typical.min(trace.noise));

    // Where the channels jump to another line, their breaks are free to jump too.
    let receivers: Vec<_> = shot.receivers().collect();
    let gap = |i: usize| receivers[traces[i].receiver].distance(receivers[traces[i.saturating_sub(1)].receiver]);
    let usual = median((1..traces.len()).map(gap)).unwrap_or(0.0);
    let costs: Vec<f64> =
        (0..traces.len()).map(|i| if gap(i) > 5.0 * usual { 0.0 } else { STEP_COST / period }).collect();
    // Swinging a hammer shakes the ground before the blow does. No break precedes that at the source, or else time zero.
    // Only at the nearest receiver is the blow far stronger than that shaking.
    let nearest = traces.iter().map(|trace| receivers[trace.receiver].distance(shot.source())).fold(f64::MAX, f64::min);
    let share = |distance: f64| if distance <= nearest { detector.share_at_source } else { STEEP };
    let distances = receivers.iter().map(|receiver| receiver.distance(shot.source()));
    let at_source = gather.traces().zip(distances).filter(|&(_, distance)| distance < 1.6 * usual);
    let first = at_source
        .filter_map(|(trace, distance)| blow(trace, time, period, share(distance)))
        .min()
        .map_or(-time.start / time.interval, |onset| onset as f64);
    let earliest = (first - 0.5 * period) as usize;
    let mut path = Vec::new();
    for _ in 0..2 {
        path =
            best_path(traces.iter().map(|trace| trace.scores(period, earliest, detector.most_quiet)).collect(), &costs);
        traces.iter_mut().zip(&path).for_each(|(trace, &onset)| trace.measure_noise(onset, period));
    }
    traces.into_iter().zip(path).collect()
}

/// The first breaks of one gather. `period` counts samples.
fn pick_gather(shot: &Shot, gather: &Gather, time: TimeAxis, period: f64, low_cut: LowCut) -> Vec<Option<Arrival>> {
    let breaks = rough_breaks(shot, gather, time, period, Detector::new(low_cut));
    let rough = Vec::from_iter(breaks.iter().map(|(trace, last_quiet)| Rough {
        samples: &trace.samples,
        onset: *last_quiet as f64 + 0.5,
        rise: trace.rise(*last_quiet, period),
    }));
    let beside = AT_SOURCE * receiver_spacing(std::slice::from_ref(shot));
    let mut picks = vec![None; shot.receivers().len()];
    for (((trace, _), Rough { rise, .. }), onset) in breaks.iter().zip(&rough).zip(refined(&rough, period)) {
        // Under the hammer, the ground may shake from the swing until the blow.
        let is_at_source = shot.receivers().nth(trace.receiver).is_some_and(|own| own.distance(shot.source()) < beside);
        let struck = is_at_source
            .then(|| blow(gather.traces().nth(trace.receiver)?, time, period, SHARE_AT_SOURCE))
            .flatten()
            .map(|blow| blow as f64);
        let onset = struck.filter(|blow| blow - onset > LONGEST_BLOW * period).unwrap_or(onset);
        // Noise hides the break until the wave outgrows it.
        let uncertainty = (3.0 * rise).recip().hypot(PICKING_ERROR) * period * time.interval;
        let pick = Arrival { time: time.start + onset * time.interval, uncertainty };
        picks[trace.receiver] = (*rise >= LEAST_RISE).then_some(pick);
    }
    picks
}

/// Traces from all over a survey, without their offsets.
pub fn sample(problem: &Problem, observations: &Observations) -> Result<Vec<Vec<f64>>> {
    let mut sample = Vec::new();
    for shot in spread_out(problem.shots.len(), SAMPLED_SHOTS) {
        let gather = observations.recorded(shot)?;
        for trace in gather.traces().step_by(gather.traces().len().div_ceil(SAMPLED_TRACES)) {
            let level = median(trace.iter().map(|&v| v.into())).unwrap_or(0.0);
            sample.push(Vec::from_iter(trace.iter().map(|&v| f64::from(v) - level)));
        }
    }
    Ok(sample)
}

/// The low cut that lifts a survey's first breaks best out of its noise.
fn clearest_cut(problem: &Problem, observations: &Observations, period: f64) -> Result<LowCut> {
    let mut rises = LOW_CUTS.map(|_| Vec::new());
    for shot in spread_out(problem.shots.len(), TRIAL_SHOTS) {
        let gather = observations.recorded(shot)?;
        for (rises, low_cut) in rises.iter_mut().zip(LOW_CUTS) {
            let breaks = rough_breaks(&problem.shots[shot], &gather, problem.time, period, Detector::new(low_cut));
            rises.extend(breaks.iter().map(|(trace, onset)| trace.rise(*onset, period)));
        }
    }
    let rises = rises.map(|rises| median(rises).unwrap_or(0.0));
    let clearer = |best: usize, other: usize| if rises[other] > CLEARER * rises[best] { other } else { best };
    Ok(LOW_CUTS[(1..LOW_CUTS.len()).fold(0, clearer)])
}

/// The first breaks of a problem's observed data; `None` if none stand out.
pub fn pick(problem: &Problem, threads: usize) -> Result<Option<Onsets>> {
    let observations = Observations::new(&Arc::new(problem.clone()));
    let Some(period) = period(&sample(problem, &observations)?) else { return Ok(None) };
    let low_cut = clearest_cut(problem, &observations, period)?;
    let of_shot = |shot: usize| {
        Ok(pick_gather(&problem.shots[shot], &observations.recorded(shot)?, problem.time, period, low_cut))
    };
    let picks: ByTrace<Arrival> =
        fork(threads, (0..problem.shots.len()).collect(), of_shot).into_iter().collect::<Result<_>>()?;
    Ok(picks.iter().flatten().any(Option::is_some).then_some(Onsets { picks, period: period * problem.time.interval }))
}
