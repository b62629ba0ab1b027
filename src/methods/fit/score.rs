//! What a misfit makes of a trace.

use std::ops::Add;

/// The score of a trace, and its derivative by each sample.
pub type Measured<T> = (Score, Vec<T>);

/// The numerator and the denominator of a misfit. Both add up over traces and shots.
#[derive(Debug, Clone, Copy, Default)]
pub struct Score {
    /// The misfit before normalisation.
    pub value: f64,
    /// What it is normalised by: for least squares, the energy of the observed traces.
    pub norm: f64,
}

impl Add for Score {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { value: self.value + other.value, norm: self.norm + other.norm }
    }
}
