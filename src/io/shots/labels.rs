//! What a file says of a shot besides its positions and its samples, and a converted file says again.

use crate::io::segy::header::{Field, TRACF, TRID};

/// The labels of one shot.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Labels {
    /// The metres from the ground down to the source.
    pub burial: f64,
    /// One for each trace, or none.
    pub traces: Vec<TraceLabel>,
}

impl Labels {
    /// The headers that hold the labels of a trace. One without any is counted from 1, and has `code`.
    pub fn fields(&self, index: usize, code: i64) -> [(Field, i64); 2] {
        let label = self.traces.get(index);
        let channel = label.map(|label| label.channel).filter(|&channel| channel != 0);
        [(TRACF, channel.unwrap_or(index as i64 + 1)), (TRID, label.map_or(code, |label| label.code))]
    }
}

/// The labels of one trace.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TraceLabel {
    /// Its number in the field record; zero if it has none.
    pub channel: i64,
    /// SEG-Y's trace identification code.
    pub code: i64,
}
