//! A wavelet as a table of amplitudes, with or without their times.

use std::path::Path;

use super::table::Table;
use crate::Result;
use crate::io::units::seconds_in;
use crate::io::{ensure, reject};

const TIME: &[&str] = &["time", "times", "t", "twt", "seconds"];
const AMPLITUDE: &[&str] = &["amplitude", "amplitudes", "amp", "value", "signal", "pressure"];

pub fn read_series(path: &Path) -> Result<WaveletFile> {
    let table = Table::read(path, |heading| heading.is(TIME) || heading.is(AMPLITUDE), true)?;
    let (time, amplitude) = match (table.find(TIME)?, table.find(AMPLITUDE)?, table.width()) {
        (time, Some(amplitude), _) => (time, amplitude),
        (Some(time), None, 2) => (Some(time), 1 - time),
        (None, None, 1) => (None, 0),
        (None, None, 2) => (Some(0), 1),
        _ => reject!(path, "it is not clear which column holds the wavelet; name the columns time and amplitude"),
    };
    let decimal = table.decimal_mark(&[time.unwrap_or(amplitude), amplitude])?;
    let samples = table.numbers(amplitude, decimal)?.into_iter().map(|value| value as f32).collect();
    let Some(column) = time.filter(|_| table.rows.len() > 1) else {
        return Ok(WaveletFile { samples, interval: None, start: None });
    };
    let times = table.numbers(column, decimal)?;
    let unit = table.unit(column, seconds_in, "s, ms or us")?;
    let step = (times[times.len() - 1] - times[0]) / (times.len() - 1) as f64;
    // Times are rounded when they are printed.
    let regular = times.iter().enumerate().all(|(i, time)| (time - times[0] - i as f64 * step).abs() < 0.1 * step);
    if !regular {
        let jump = |i: usize| (times[i] - times[i - 1] - step).abs();
        let worst = (1..times.len()).max_by(|&a, &b| jump(a).total_cmp(&jump(b))).unwrap_or(1);
        let line = table.rows[worst].0;
        let before = times[worst - 1];
        let time = times[worst];
        reject!(path, "line {line} has time {time} after {before}; the times must rise in equal steps");
    }
    ensure!(
        unit.is_some() || step < 0.2,
        path,
        "its times rise by {step}, which may be milliseconds or sample numbers; head the column \
         \"time (ms)\" or \"time (s)\""
    );
    let unit = unit.unwrap_or(1.0);
    // Twelve digits drop the rounding of the subtraction, so that 0.002 stays 0.002.
    let interval = format!("{:.11e}", step * unit).parse().ok();
    Ok(WaveletFile { samples, interval, start: Some(times[0] * unit) })
}

/// A wavelet, with as much of its timing as its file states.
#[derive(Debug, Clone, PartialEq)]
pub struct WaveletFile {
    /// The amplitudes, all finite.
    pub samples: Vec<f32>,
    /// Seconds between samples.
    pub interval: Option<f64>,
    /// The time of the first sample in seconds.
    pub start: Option<f64>,
}
