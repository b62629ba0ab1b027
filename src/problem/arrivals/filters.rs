//! The picker's filters. They are causal, so none moves energy ahead of a break.

use std::f64::consts::{PI, SQRT_2};

/// The highest corner in cycles a sample, just under the Nyquist frequency.
const HIGHEST_CORNER: f64 = 0.475;

/// A second-order Butterworth filter with its corner in cycles a sample, of a trace less a level.
fn butterworth(trace: &[f32], level: f64, corner: f64, cuts_low: bool) -> Vec<f32> {
    let k = (PI * corner.min(HIGHEST_CORNER)).tan();
    let norm = 1.0 / (1.0 + SQRT_2 * k + k * k);
    let feedback = [2.0 * (k * k - 1.0) * norm, (1.0 - SQRT_2 * k + k * k) * norm];
    let (gain, middle) = if cuts_low { (norm, -2.0) } else { (norm * k * k, 2.0) };
    let mut state = [0.0; 2];
    let filter = |&sample: &f32| {
        let input = gain * (f64::from(sample) - level);
        let output = input + state[0];
        state = [state[1] + middle * input - feedback[0] * output, input - feedback[1] * output];
        output as f32
    };
    trace.iter().map(filter).collect()
}

/// A low cut of second-order sections.
#[derive(Clone, Copy)]
pub struct LowCut {
    /// In cycles a period.
    pub corner: f64,
    pub sections: usize,
    /// The periods at the start of a trace whose mean counts as having always been.
    pub lead: f64,
}

impl LowCut {
    /// The lead is short, because the wave may come within the first period.
    pub const fn new(corner: f64, sections: usize) -> Self {
        Self { corner, sections, lead: 0.125 }
    }

    /// `period` counts samples.
    pub fn apply(self, trace: &[f32], period: f64) -> Vec<f32> {
        let lead = &trace[..((self.lead * period) as usize).clamp(1, trace.len())];
        let level = lead.iter().map(|&v| f64::from(v)).sum::<f64>() / lead.len() as f64;
        let first = butterworth(trace, level, self.corner / period, true);
        (1..self.sections).fold(first, |trace, _| butterworth(&trace, 0.0, self.corner / period, true))
    }
}

/// The octave of a trace around a period in samples.
pub fn octave(trace: &[f32], period: f64) -> Vec<f32> {
    butterworth(&LowCut::new(1.0 / SQRT_2, 2).apply(trace, period), 0.0, SQRT_2 / period, false)
}
