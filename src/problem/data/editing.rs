//! Trace editing: noisy traces and bursts are weighted down, in observed and modelled traces alike.
//!
//! A trace is judged against its neighbours in the gather, by its amplitude in windows of two periods. The
//! comparison allows for moveout and for spreading, so that no arrival is taken for noise.

use std::collections::BTreeMap;

use crate::signal::{energy, median, quantile, ramp};
use crate::survey::{Gather, Point, Shot};

/// The neighbours that a trace is compared with. Their median withstands two bad ones.
const NEIGHBOURS: usize = 6;
/// How many times stronger than its neighbours noise is. Caustics reach about twice their neighbours' amplitude.
const EXCESS: f64 = 3.0;
/// A noisy trace's floor exceeds this share of its neighbours' amplitude, and is weighted down to it.
const TOLERATED_FLOOR: f64 = 0.2;

/// The scales of the waves in a gather.
#[derive(Clone, Copy)]
pub struct WaveScale {
    /// Samples in a period.
    pub period: usize,
    /// Metres that the slowest wave covers in a period.
    pub wavelength: f64,
}

/// What editing found in a gather.
#[derive(Default)]
pub struct Edits {
    /// The weight of each sample of the traces that are weighted down.
    weights: BTreeMap<usize, Vec<f64>>,
    /// The traces that are noisy throughout.
    pub noisy: usize,
    /// The other traces that have a burst.
    pub bursts: usize,
}

/// The amplitudes of one trace.
struct Levels {
    index: usize,
    receiver: Point,
    /// Root mean square, in windows of two periods that start a period apart.
    windows: Vec<f64>,
    /// That of the quietest quarter of the windows.
    floor: f64,
    /// That of the whole trace.
    whole: f64,
}

impl Levels {
    fn new(index: usize, receiver: Point, trace: &[f32], period: usize) -> Self {
        let level = |samples: &[f32]| (energy(samples) / samples.len() as f64).sqrt();
        let window = |start: usize| level(&trace[start..trace.len().min(start + 2 * period)]);
        let windows: Vec<f64> = (0..trace.len()).step_by(period).map(window).collect();
        let floor = quantile(windows.iter().copied(), 0.25).unwrap_or(0.0);
        Self { index, receiver, windows, floor, whole: level(trace) }
    }
}

/// A neighbour as it bears on the trace that is judged.
struct Neighbour<'a> {
    levels: &'a Levels,
    /// How much stronger the judged trace may be for being nearer to the source.
    spreading: f64,
    /// The windows by which an arrival may move between the two.
    moveout: usize,
}

impl Edits {
    /// Edits the `live` traces of a shot's gather.
    pub fn find(shot: &Shot, gather: &Gather, live: impl Fn(usize) -> bool, scale: WaveScale) -> Self {
        let traces = shot.receivers().zip(gather.traces()).enumerate().filter(|(index, _)| live(*index));
        let levels: Vec<Levels> =
            traces.map(|(index, (receiver, trace))| Levels::new(index, receiver, trace, scale.period)).collect();
        let mut edits = Self::default();
        for (place, own) in levels.iter().enumerate().filter(|_| levels.len() > NEIGHBOURS) {
            let first = place.saturating_sub(NEIGHBOURS / 2).min(levels.len() - NEIGHBOURS - 1);
            let others = levels[first..=first + NEIGHBOURS].iter().filter(|other| other.index != own.index);
            let distance = |levels: &Levels| levels.receiver.distance(shot.source()).max(1e-3 * scale.wavelength);
            let neighbour = |levels| Neighbour {
                levels,
                spreading: (distance(levels) / distance(own)).max(1.0),
                moveout: 1 + (levels.receiver.distance(own.receiver) / scale.wavelength).ceil() as usize,
            };
            edits.judge(own, &others.map(neighbour).collect::<Vec<_>>(), gather.samples(), scale.period);
        }
        edits
    }

    fn judge(&mut self, own: &Levels, neighbours: &[Neighbour], samples: usize, period: usize) {
        let typical = |level: &dyn Fn(&Neighbour) -> f64| {
            median(neighbours.iter().map(|neighbour| neighbour.spreading * level(neighbour))).unwrap_or(f64::MAX)
        };
        let whole = typical(&|neighbour| neighbour.levels.whole);
        let floor = typical(&|neighbour| neighbour.levels.floor);
        if own.floor > EXCESS * floor && own.floor > TOLERATED_FLOOR * whole {
            self.noisy += 1;
            self.weights.insert(own.index, vec![floor.max(TOLERATED_FLOOR * whole) / own.floor; samples]);
            return;
        }
        let last = own.windows.len() - 1;
        let weight = |(window, &level): (usize, &f64)| {
            // A window that is weaker than a whole neighbour does no harm.
            if level <= whole {
                return 1.0;
            }
            let expected = typical(&|Neighbour { levels, moveout, .. }| {
                let near = window.saturating_sub(*moveout)..=window.saturating_add(*moveout).min(last);
                levels.windows[near].iter().copied().fold(0.0, f64::max)
            });
            if level > EXCESS * expected { (expected / level).powi(2) } else { 1.0 }
        };
        let weights: Vec<f64> = own.windows.iter().enumerate().map(weight).collect();
        if weights.iter().any(|&weight| weight < 1.0) {
            // The start of each period takes the least weight of the windows that touch it.
            let at =
                |start: usize| weights[start.saturating_sub(2)..=start.min(last)].iter().copied().fold(1.0, f64::min);
            let between = |sample: usize| {
                let share = (sample % period) as f64 / period as f64;
                (1.0 - share) * at(sample / period) + share * at(sample / period + 1)
            };
            self.bursts += 1;
            self.weights.insert(own.index, (0..samples).map(between).collect());
        }
    }

    /// Gives no weight to a trace from a sample on, and fades it out over the `fade` samples before.
    pub fn cut(&mut self, trace: usize, end: f64, fade: f64, samples: usize) {
        let weights = self.weights.entry(trace).or_insert_with(|| vec![1.0; samples]);
        weights.iter_mut().enumerate().for_each(|(sample, weight)| *weight *= ramp((end - sample as f64) / fade));
    }

    /// Adds the edits of another shot that fires at the same time.
    pub fn merge(&mut self, other: Self) {
        self.noisy += other.noisy;
        self.bursts += other.bursts;
        for (index, weights) in other.weights {
            let own = self.weights.entry(index).or_insert_with(|| vec![1.0; weights.len()]);
            own.iter_mut().zip(weights).for_each(|(own, weight)| *own = own.min(weight));
        }
    }

    /// Multiplies the weights of a trace's samples by those of the edits.
    pub fn weigh(&self, trace: usize, weights: &mut [f64]) {
        weights.iter_mut().zip(self.weights.get(&trace).into_iter().flatten()).for_each(|(w, edit)| *w *= edit);
    }

    /// Multiplies the weights of a trace by others.
    pub fn scale(&mut self, trace: usize, mut weights: Vec<f64>) {
        self.weigh(trace, &mut weights);
        self.weights.insert(trace, weights);
    }
}
