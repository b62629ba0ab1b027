//! The largest sizes that are accepted. Each is checked before anything of that size is allocated.

/// Nodes along one axis of a model.
pub const NODES_PER_AXIS: usize = 100_000;
/// Nodes in a model.
pub const NODES: usize = 2_000_000_000;
/// Samples in a trace.
pub const SAMPLES: usize = 1_000_000;
/// Shots in a survey.
pub const SHOTS: usize = 10_000_000;
/// Receivers of one shot.
pub const RECEIVERS: usize = 10_000_000;
/// Samples in the gather of one shot.
pub const GATHER_SAMPLES: usize = 2_000_000_000;
/// Time steps in one propagation.
pub const STEPS: usize = 10_000_000;
/// Iterations in one band.
pub const ITERATIONS: usize = 1_000_000;
/// Bytes in a text file: a configuration, a table of positions or a wavelet.
pub const TEXT_BYTES: u64 = 1 << 30;
