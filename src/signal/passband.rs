//! Zero-phase band filters.
//!
//! Each edge is a step smoothed by a Gaussian. That makes the filter short in time, which keeps the lead-in of a
//! simulation short, and short in frequency, which lets a band use a coarse grid.

/// The width of an edge (the Gaussian's standard deviation) as a share of its corner frequency. A gentle upper edge
/// lets one band hand over to the next; a steeper lower one keeps out what lies below it.
const UPPER_EDGE: f64 = 0.38;
const LOWER_EDGE: f64 = 0.25;

/// Falls from 1 to 0 around `corner`, through one half there, over a Gaussian of standard deviation `width`.
pub fn roll_off(frequency: f64, corner: f64, width: f64) -> f64 {
    0.5 * libm::erfc((frequency - corner) / (width * std::f64::consts::SQRT_2))
}

/// A low-pass or band-pass filter. The gain is one half at each corner.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Passband {
    /// The lower corner in Hz; zero for a low-pass.
    pub low: f64,
    /// The upper corner in Hz.
    pub high: f64,
}

impl Passband {
    /// The amplitude response at a frequency in Hz.
    pub fn gain(&self, frequency: f64) -> f64 {
        let low_cut = if self.low > 0.0 { 1.0 - roll_off(frequency, self.low, LOWER_EDGE * self.low) } else { 1.0 };
        low_cut * roll_off(frequency, self.high, UPPER_EDGE * self.high)
    }

    /// The frequency above which less than a thousandth passes.
    pub fn stop(&self) -> f64 {
        self.high * (1.0 + 3.1 * UPPER_EDGE)
    }

    /// Seconds beyond which the impulse response is negligible.
    pub fn reach(&self) -> f64 {
        0.7 / if self.low > 0.0 { LOWER_EDGE * self.low } else { UPPER_EDGE * self.high }
    }
}
