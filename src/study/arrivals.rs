//! The first arrivals of a study, after they have been checked.

use super::numbering::Numbering;
use crate::units::Seconds;

/// One first arrival, in seconds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Arrival {
    pub time: f64,
    /// Its standard deviation.
    pub uncertainty: f64,
}

/// Something for each receiver of each shot, where there is any.
pub type ByTrace<T> = Vec<Vec<Option<T>>>;

/// The traveltimes of a survey, and how its traces lie against them.
#[derive(Debug, Clone, PartialEq)]
pub struct Arrivals {
    /// In true time.
    pub picks: ByTrace<Arrival>,
    /// The seconds by which each shot's traces are late, because it triggered early. It is zero for a sound shot.
    pub trigger_errors: Vec<f64>,
    /// The seconds from a pick to the first break in a sound shot's trace: the delay of the source.
    pub delay: f64,
    /// The period of the first arrivals in seconds, if traces were looked at.
    pub period: Option<f64>,
    /// Whether the user gave the picks.
    pub are_given: bool,
}

impl Arrivals {
    /// The shots that are mistimed, each with its trigger error.
    pub fn mistimed(&self) -> impl Iterator<Item = (usize, f64)> {
        self.trigger_errors.iter().copied().enumerate().filter(|(_, error)| *error != 0.0)
    }

    /// The warning that names those shots.
    pub fn mistimed_warning(&self, numbering: &Numbering) -> Option<String> {
        let describe = |(shot, error): (usize, f64)| {
            let side = if error > 0.0 { "early" } else { "late" };
            format!("{} ({:.2} {side})", numbering.shot(shot), Seconds(error.abs()))
        };
        let named: Vec<String> = self.mistimed().map(describe).collect();
        (!named.is_empty())
            .then(|| format!("these shots triggered at the wrong time, and are shifted: {}", named.join(", ")))
    }
}
