//! The time of a first arrival.

/// When the first wave of a shot reaches one of its receivers.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Pick {
    /// The shot, counted from zero.
    pub shot: usize,
    /// The receiver of that shot, counted from zero.
    pub receiver: usize,
    /// Seconds after the shot.
    pub time: f64,
    /// The standard deviation of that time. If it is absent, it follows from the scatter of the picks.
    pub uncertainty: Option<f64>,
}

impl Pick {
    /// A pick without an uncertainty of its own.
    pub fn new(shot: usize, receiver: usize, time: f64) -> Self {
        Self { shot, receiver, time, uncertainty: None }
    }
}
