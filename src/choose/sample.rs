//! A sample of the observed traces, small enough to look at before any wave is propagated.

use crate::Result;
use crate::problem::{Observations, Problem, Profile, spread_out};
use crate::signal::{energy, median};
use crate::survey::Point;

/// The shots that are read.
const SHOTS: usize = 8;
/// Traces in a group of neighbours: few enough for events to be straight, and enough for a fit of two numbers.
const GROUP: usize = 12;
/// The most groups from one shot, and the most samples from all.
const GROUPS: usize = 16;
const SAMPLES: usize = 1 << 24;
/// The earth may be faster than the starting model: its first arrival comes no sooner than this share of the model's.
const EARLIEST: f64 = 0.85;

/// One live trace.
pub struct Trace {
    /// Its samples.
    pub samples: Vec<f32>,
    /// How many of them precede any arrival.
    pub quiet: usize,
}

impl Trace {
    /// Whether so many samples precede any arrival, and were recorded rather than muted.
    pub fn is_quiet_for(&self, samples: usize) -> bool {
        self.quiet >= samples && self.samples[samples / 2] != 0.0
    }
}

/// Groups of neighbouring traces from shots all over the survey.
pub struct Sample {
    /// The shots.
    pub shots: Vec<usize>,
    /// The groups.
    pub groups: Vec<Vec<Trace>>,
    /// Whether none of their traces is dead.
    pub is_complete: bool,
    /// The logarithm of each shot's amplitude on its nearest traces, where the earth matters least.
    shot_levels: Vec<f64>,
}

impl Sample {
    /// Reads the sample.
    pub fn read(problem: &Problem, observations: &Observations) -> Result<Self> {
        let time = problem.time;
        let profile = Profile::fastest(&problem.start);
        let groups_of_shot = (SAMPLES / (SHOTS * GROUP * time.samples)).clamp(1, GROUPS);
        // An unknown wavelet is taken to begin at time zero.
        let onset = if problem.estimate == crate::Estimate::None { problem.wavelet.time().start.min(0.0) } else { 0.0 };
        let mut sample = Self {
            shots: spread_out(problem.shots.len(), SHOTS),
            groups: Vec::new(),
            is_complete: true,
            shot_levels: Vec::new(),
        };
        for &index in &sample.shots {
            let shot = &problem.shots[index];
            let gather = observations.recorded(index)?;
            let used = shot.receivers().zip(gather.traces()).filter(|(receiver, trace)| {
                problem.processing.keeps(shot.source(), *receiver) && trace.iter().any(|&v| v != 0.0)
            });
            let used: Vec<_> = used.collect();
            sample.is_complete &= used.len() == shot.receivers().len();
            let mut near = used.clone();
            near.sort_by(|a, b| a.0.distance(shot.source()).total_cmp(&b.0.distance(shot.source())));
            let level =
                |(receiver, trace): &(Point, &[f32])| 0.5 * (energy(trace) * receiver.distance(shot.source())).ln();
            sample.shot_levels.extend(median(near.iter().take(GROUP).map(level)));
            let groups: Vec<_> = used.chunks(GROUP).collect();
            for group in spread_out(groups.len(), groups_of_shot) {
                let traces = groups[group].iter().map(|&(receiver, samples)| {
                    let arrival = onset + EARLIEST * profile.earliest_arrival(shot.source(), receiver);
                    let quiet = (((arrival - time.start) / time.interval) as usize).min(time.samples);
                    Trace { samples: samples.to_vec(), quiet }
                });
                sample.groups.push(traces.collect());
            }
        }
        Ok(sample)
    }

    /// All traces.
    pub fn traces(&self) -> impl Iterator<Item = &Trace> + Clone {
        self.groups.iter().flatten()
    }

    /// How far the amplitude of a typical trace, or else of a typical shot, is from its two neighbours', as a share.
    pub fn unevenness(&self) -> f64 {
        let bends = |levels: &[f64]| levels.windows(3).map(|w| (w[1] - 0.5 * (w[0] + w[2])).abs()).collect::<Vec<_>>();
        let of_group = |group: &Vec<Trace>| {
            bends(&group.iter().map(|trace| 0.5 * energy(&trace.samples).ln()).collect::<Vec<_>>())
        };
        let of_traces = median(self.groups.iter().flat_map(of_group)).unwrap_or(0.0);
        of_traces.max(median(bends(&self.shot_levels)).unwrap_or(0.0))
    }
}
