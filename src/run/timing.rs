//! Where the time of a run goes.

use std::fmt;
use std::time::Instant;

use serde::Serialize;

use super::checkpoint::SavingCost;
use crate::device::Device;
use crate::gpu::Usage;
use crate::ranks::Communicator;
use crate::report::duration;

/// Seconds, by what they were spent on.
///
/// `host`, `waiting` and `checkpoints` add up to `total`: with `device` on the CPU, and without it on a GPU, which
/// works beside the host.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct TimeSpent {
    /// All but reading the input and choosing the settings.
    pub total: f64,
    /// A GPU's kernels, or the CPU's propagation.
    pub device: f64,
    /// All else that the host does: traces, tables, recording a GPU's work, and results.
    pub host: f64,
    /// For a GPU, or for other ranks.
    pub waiting: f64,
    /// Waiting for checkpoints.
    pub checkpoints: f64,
    /// Writing them, beside the run.
    pub checkpoints_in_background: f64,
}

/// What the host has asked of the GPUs.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct GpuCounts {
    /// Launches of a kernel.
    pub dispatches: u64,
    /// Submissions to the queue.
    pub submissions: u64,
    /// Waits that left a GPU with nothing to do.
    pub stalls: u64,
    /// Buffers that were made.
    pub buffers: u64,
}

/// Measures from the moment that it is made.
pub struct Stopwatch {
    device: Device,
    began: Instant,
    usage: Usage,
    in_messages: f64,
    /// What checkpoints have cost since.
    pub saving: SavingCost,
}

impl Stopwatch {
    /// Starts.
    pub fn new(device: &Device) -> Self {
        Self {
            device: device.clone(),
            began: Instant::now(),
            usage: device.usage(),
            in_messages: Communicator::seconds_in_messages(),
            saving: SavingCost::default(),
        }
    }

    /// The time so far.
    pub fn time(&self) -> TimeSpent {
        let total = self.began.elapsed().as_secs_f64();
        let usage = self.device.usage();
        let device = usage.busy - self.usage.busy;
        let waiting = usage.waiting - self.usage.waiting + Communicator::seconds_in_messages() - self.in_messages;
        let SavingCost { waited, in_background } = self.saving;
        let elsewhere = waiting + waited + if self.device.gpus().is_empty() { device } else { 0.0 };
        let host = (total - elsewhere).max(0.0);
        TimeSpent { total, device, host, waiting, checkpoints: waited, checkpoints_in_background: in_background }
    }

    /// The counts so far; `None` on the CPU.
    pub fn counts(&self) -> Option<GpuCounts> {
        let Usage { dispatches, submissions, stalls, buffers, .. } = self.device.usage();
        (!self.device.gpus().is_empty()).then_some(GpuCounts {
            dispatches: dispatches - self.usage.dispatches,
            submissions: submissions - self.usage.submissions,
            stalls: stalls - self.usage.stalls,
            buffers: buffers - self.usage.buffers,
        })
    }
}

impl fmt::Display for TimeSpent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [device, host, waiting, checkpoints] =
            [self.device, self.host, self.waiting, self.checkpoints].map(duration);
        write!(f, "device {device}, host {host}, waiting {waiting}, checkpoints {checkpoints}")
    }
}
