//! Recorded traces and their sampling.

use super::limits;
use crate::Result;
use crate::error::require;

/// Regular sampling in time: sample `i` lies at `start + i * interval` seconds after the shot.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TimeAxis {
    /// Number of samples.
    pub samples: usize,
    /// Seconds between samples.
    pub interval: f64,
    /// Time of the first sample in seconds: the recording delay.
    pub start: f64,
}

impl TimeAxis {
    /// `round(duration / interval) + 1` samples, the first at time zero.
    pub fn new(duration: f64, interval: f64) -> Result<Self> {
        require!(
            duration > 0.0 && duration.is_finite(),
            "the duration is {duration}; give a positive number of seconds"
        );
        let axis = Self { samples: ((duration / interval).round() as usize).saturating_add(1), interval, start: 0.0 };
        axis.check()?;
        Ok(axis)
    }

    /// The time of sample `i` in seconds.
    pub fn time(&self, i: usize) -> f64 {
        self.start + i as f64 * self.interval
    }

    /// The time of the last sample in seconds.
    pub fn end(&self) -> f64 {
        self.time(self.samples.saturating_sub(1))
    }

    pub(crate) fn check(&self) -> Result<()> {
        let Self { samples, interval, start } = *self;
        require!((1e-15..=1e6).contains(&interval), "the interval is {interval}; give a positive number of seconds");
        require!(
            (2..=limits::SAMPLES).contains(&samples),
            "a trace would have {samples} samples at {interval} s; it needs 2 to {}. Times are in seconds",
            limits::SAMPLES
        );
        require!(
            start.abs() <= interval * limits::SAMPLES as f64,
            "the first sample lies at {start} s, too far from 0"
        );
        Ok(())
    }
}

/// The traces of one shot, one after the other.
#[derive(Debug, Clone, PartialEq)]
pub struct Gather {
    samples: usize,
    values: Vec<f32>,
}

impl Gather {
    /// Wraps traces of `samples` samples each.
    pub fn new(samples: usize, values: Vec<f32>) -> Result<Self> {
        require!(
            samples > 0 && values.len().is_multiple_of(samples),
            "{} values do not make whole traces of {samples} samples",
            values.len()
        );
        Ok(Self { samples, values })
    }

    pub(crate) fn zeros(traces: usize, samples: usize) -> Self {
        Self { samples, values: vec![0.0; traces * samples] }
    }

    /// Samples in each trace.
    pub fn samples(&self) -> usize {
        self.samples
    }

    /// The traces, in the order of the shot's receivers.
    pub fn traces(&self) -> std::slice::ChunksExact<'_, f32> {
        self.values.chunks_exact(self.samples)
    }

    /// All samples, trace by trace.
    pub fn values(&self) -> &[f32] {
        &self.values
    }

    pub(crate) fn into_values(self) -> Vec<f32> {
        self.values
    }

    pub(crate) fn traces_mut(&mut self) -> std::slice::ChunksExactMut<'_, f32> {
        self.values.chunks_exact_mut(self.samples)
    }

    pub(crate) fn values_mut(&mut self) -> &mut [f32] {
        &mut self.values
    }
}
