//! The part of a land trace that the acoustic equation can explain: the first period or so after its first break.

use crate::signal::ramp;
use crate::study::Arrivals;

/// The periods that a window starts before the pick and ends after it, and those of its two tapers.
const LEAD: f64 = 0.35;
const LENGTH: f64 = 1.3;
const OPENING_TAPER: f64 = 0.2;
const CLOSING_TAPER: f64 = 0.5;
/// Shear waves and ground roll take at least about this many times the P wave's time. The window ends there.
const SHEAR_DELAY: f64 = 2.0;
/// Nearer traces, whose window that leaves fewer periods than this, are left out.
const SHORTEST: f64 = 0.8;

/// The window of one trace, in seconds.
#[derive(Clone, Copy)]
pub struct EarlyWindow {
    pub start: f64,
    pub end: f64,
    pub period: f64,
}

impl EarlyWindow {
    /// The window of a trace; `None` if it has no pick, or lies too near the source.
    pub fn of(arrivals: &Arrivals, shot: usize, receiver: usize) -> Option<Self> {
        let period = arrivals.period?;
        let pick = (*arrivals.picks.get(shot)?.get(receiver)?)?.time;
        let length = (LENGTH * period).min((SHEAR_DELAY - 1.0) * pick);
        let onset = pick + arrivals.delay.max(0.0);
        (length >= SHORTEST * period).then_some(Self { start: onset - LEAD * period, end: onset + length, period })
    }

    /// The seconds that an estimated wavelet may span: from the blow to a little beyond a window's length.
    ///
    /// A longer one would move later or earlier waves into the windows, and the model would be shaped to suit that.
    pub fn of_wavelet(arrivals: &Arrivals) -> Option<[f64; 2]> {
        let blow = arrivals.delay.max(0.0);
        Some([blow, blow + (LENGTH + LEAD) * arrivals.period?])
    }

    /// The weight of a sample.
    pub fn weight(&self, time: f64) -> f64 {
        ramp((time - self.start) / (OPENING_TAPER * self.period))
            * ramp((self.end - time) / (CLOSING_TAPER * self.period))
    }
}
