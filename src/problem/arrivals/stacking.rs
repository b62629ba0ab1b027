//! First breaks between samples, from the shape of the wave.
//!
//! A threshold over the noise is crossed later the weaker a wave is. So a trace is stacked with its neighbours, aligned by
//! correlation, until the wave stands well clear of the noise. The break is where the stack's first lobe reaches a share of
//! its own height, which does not depend on the wave's strength.
//!
//! Windows are resampled to a fixed number of steps a period, and centred on the rough break.

use crate::signal::dot;

/// The steps in a period, and the step of a window's rough break. A window has two periods on each side of it.
const STEPS: usize = 32;
const CENTRE: usize = 2 * STEPS;
/// The ratio of signal to noise at which a stack is complete, and its most neighbours on each side.
const CLEAR: f64 = 60.0;
const MOST_NEIGHBOURS: usize = 6;
/// The steps that are correlated before and after the rough break, and the greatest lag. Rough breaks may be a lobe apart.
const BEFORE: usize = STEPS / 2;
const AFTER: usize = 3 * STEPS / 4;
const MOST_LAG: usize = STEPS / 2;
/// A neighbour that correlates less shows another wave.
const LEAST_CORRELATION: f64 = 0.7;
/// A lobe exceeds the stack's noise by this factor, which noise alone does once in 2,000 samples.
const OVER_NOISE: f64 = 3.5;
/// A wave has broken at this share of its first lobe, and this share of its height within most of a period. The eye puts the
/// break there too: a fainter beginning does not show in a plot.
const SHARE_OF_LOBE: f64 = 0.12;
pub const SHARE_OF_PEAK: f64 = 0.06;
/// The break of a faint first lobe lies no higher on its flank than this.
const MOST_OF_LOBE: f64 = 0.6;

/// A filtered trace with its rough break.
pub struct Rough<'a> {
    pub samples: &'a [f32],
    /// In samples.
    pub onset: f64,
    /// The amplitude in the period after the break, over that of the noise.
    pub rise: f64,
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn height(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |height, value| value.abs().max(height))
}

/// The values less their mean, with a norm of one.
fn standardised(values: &[f64]) -> Vec<f64> {
    let level = mean(values);
    let centred = Vec::from_iter(values.iter().map(|value| value - level));
    let norm = dot(&centred, &centred).sqrt().max(f64::MIN_POSITIVE);
    centred.iter().map(|value| value / norm).collect()
}

impl Rough<'_> {
    /// The trace between its samples, by Catmull and Rom's cubic.
    fn at(&self, place: f64) -> f64 {
        let sample = |i: f64| f64::from(self.samples[((place.floor() + i) as usize).min(self.samples.len() - 1)]);
        let ([a, b, c, d], t) = ([-1.0, 0.0, 1.0, 2.0].map(sample), place - place.floor());
        b + 0.5 * t * (c - a + t * (2.0 * a - 5.0 * b + 4.0 * c - d + t * (3.0 * (b - c) + d - a)))
    }

    /// Its window, so many steps later, with an amplitude of one in the period after the break.
    fn window(&self, lag: f64, period: f64) -> Vec<f64> {
        let place = |step: usize| self.onset + (step as f64 - CENTRE as f64 + lag) * period / STEPS as f64;
        let values = Vec::from_iter((0..=2 * CENTRE).map(|step| self.at(place(step))));
        let wave = &values[CENTRE..CENTRE + STEPS];
        let amplitude = (dot(wave, wave) / STEPS as f64).sqrt().max(f64::MIN_POSITIVE);
        values.iter().map(|value| value / amplitude).collect()
    }

    /// Its weight in a stack, and the variance of its window's noise.
    fn weight_and_variance(&self) -> (f64, f64) {
        (self.rise.clamp(1.0, CLEAR).powi(2), self.rise.max(1.0).powi(-2))
    }
}

/// The steps by which a window's wave is later than a stack's; `None` if they are not alike.
fn lag(stack: &[f64], window: &[f64]) -> Option<f64> {
    let pilot = standardised(&stack[CENTRE - BEFORE..CENTRE + AFTER]);
    let correlation = |part: &[f64]| {
        let variance = dot(part, part) - part.len() as f64 * mean(part).powi(2);
        dot(part, &pilot) / variance.max(f64::MIN_POSITIVE).sqrt()
    };
    let searched = &window[CENTRE - BEFORE - MOST_LAG..CENTRE + AFTER + MOST_LAG];
    let correlations = Vec::from_iter(searched.windows(pilot.len()).map(correlation));
    let best = (0..correlations.len()).max_by(|&a, &b| correlations[a].total_cmp(&correlations[b]))?;
    let &[before, peak, after] = correlations.get(best.checked_sub(1)?..best + 2)? else { return None };
    let between = 0.5 * (before - after) / (before - 2.0 * peak + after).min(-f64::EPSILON);
    (peak >= LEAST_CORRELATION).then_some(best as f64 - MOST_LAG as f64 + between)
}

/// The step where a stack's wave breaks; `None` if it has no flank near the rough break.
fn first_break(stack: &[f64], noise: f64) -> Option<f64> {
    let first = CENTRE - BEFORE;
    let mut level = mean(&stack[first - STEPS / 4..first + STEPS / 8]);
    let levelled = Vec::from_iter(stack.iter().map(|value| value - level));
    let greatest = height(&levelled[first..CENTRE + 5 * STEPS / 8]);
    let threshold = (OVER_NOISE * noise).max(SHARE_OF_PEAK * greatest).min(0.9 * greatest);
    let risen = first + levelled[first..].iter().position(|value| value.abs() > threshold)?;
    let lobe = |step: usize, level: f64| (stack[step] - level) * levelled[risen].signum();
    let crest = (risen..risen + STEPS / 2).find(|&step| lobe(step + 1, level) <= lobe(step, level));
    let crest = crest.unwrap_or(risen + STEPS / 2);
    let following = height(&levelled[risen..risen + AFTER]);

    // Slow noise moves the level that the lobe rises from, so that is measured again just before each estimate.
    let mut onset = None;
    for _ in 0..3 {
        let top = lobe(crest, level);
        let mark = (SHARE_OF_LOBE * top).max(SHARE_OF_PEAK * following).min(MOST_OF_LOBE * top);
        let below = (STEPS / 2..crest).rfind(|&step| lobe(step, level) <= mark).filter(|_| top > 0.0)?;
        let (low, high) = (lobe(below, level), lobe(below + 1, level));
        onset = Some(below as f64 + (mark - low) / (high - low));
        level = mean(&stack[below - STEPS / 4..below - STEPS / 16]);
    }
    onset
}

/// The breaks of a gather's traces in samples, which `period` counts too.
pub fn refined(traces: &[Rough], period: f64) -> Vec<f64> {
    let windows = Vec::from_iter(traces.iter().map(|trace| trace.window(0.0, period)));
    let of_trace = |(index, trace): (usize, &Rough)| {
        let mut stack = windows[index].clone();
        let (mut weights, mut variance) = trace.weight_and_variance();
        for gap in 1..=MOST_NEIGHBOURS {
            if variance < CLEAR.powi(-2) {
                break;
            }
            for other in [index.wrapping_sub(gap), index + gap].into_iter().filter(|&other| other < traces.len()) {
                let Some(lag) = lag(&stack, &windows[other]) else { continue };
                let (weight, own_variance) = traces[other].weight_and_variance();
                weights += weight;
                let share = weight / weights;
                for (sum, value) in stack.iter_mut().zip(traces[other].window(lag, period)) {
                    *sum += share * (value - *sum);
                }
                variance = (1.0 - share).powi(2) * variance + share.powi(2) * own_variance;
            }
        }
        // Noise that the neighbours share does not stack away.
        let quiet = &stack[..CENTRE - AFTER];
        let seen = dot(quiet, quiet) / quiet.len() as f64 - mean(quiet).powi(2);
        let steps = first_break(&stack, variance.max(seen).sqrt()).map_or(0.0, |step| step - CENTRE as f64);
        trace.onset + steps * period / STEPS as f64
    };
    traces.iter().enumerate().map(of_trace).collect()
}
