//! What has been asked of a device.

/// What the host has asked of a device so far.
#[derive(Debug, Clone, Copy, Default)]
pub struct Usage {
    /// Launches of a kernel.
    pub dispatches: u64,
    /// Submissions to the queue.
    pub submissions: u64,
    /// Waits that left the device with nothing to do.
    pub stalls: u64,
    /// Buffers that were made.
    pub buffers: u64,
    /// The seconds that the device has worked.
    pub busy: f64,
    /// The seconds that the host has waited for it.
    pub waiting: f64,
}
