//! The seam between the schedules and the back ends.

use std::ops::Range;
use std::sync::Arc;

use crate::Result;
use crate::device::Array;
use crate::wave::equation::{Direction, Sum};
use crate::wave::grid::{ActiveRegion, PointWeights};

/// Something of a shot's sources, and the same of its receivers.
#[derive(Debug, Clone, Copy, Default)]
pub struct Ends<T> {
    /// Of the sources.
    pub sources: T,
    /// Of the receivers.
    pub receivers: T,
}

impl<T> Ends<T> {
    /// The end that a direction injects at.
    pub fn injecting(&self, direction: Direction) -> &T {
        match direction {
            Direction::Forward => &self.sources,
            Direction::Adjoint => &self.receivers,
        }
    }
}

/// One shot as a back end sees it. The arrays are fields in the back end's layout.
pub struct Slot {
    /// The equation's coefficients. The first is the squared Courant number `(c dt / dx)²`.
    pub coefficients: Vec<Array>,
    /// What scatters the incident wavefield into the second, if there are two.
    pub scatterer: Option<Array>,
    /// The weights of its points.
    pub point_sets: Ends<Arc<PointWeights>>,
}

/// What to do with the wavefields at the end of an interval.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Imaging {
    /// Nothing.
    None,
    /// Store the time difference of the first `wavefields` as a frame, and add to the illumination.
    Keep { frame: usize, wavefields: usize },
    /// The imaging condition: add the product of a frame and the adjoint's time difference to the correlation.
    ///
    /// Of two wavefields, each incident one is paired with the other direction's scattered one.
    Correlate { frame: usize },
}

/// One interval of a propagation.
#[derive(Debug, Clone, Copy)]
pub struct Advance {
    /// Which propagation.
    pub direction: Direction,
    /// Which of its intervals.
    pub interval: usize,
    /// Which of the slots' regions to step.
    pub region: usize,
    /// One, or two for an incident wavefield and what it scatters.
    pub wavefields: usize,
    /// Whether the receivers record before the first step.
    pub record: bool,
    /// What to do after the last step.
    pub imaging: Imaging,
}

/// Waits for the recorded panel of each slot.
pub type Recording = Box<dyn FnOnce() -> Result<Vec<Vec<f32>>>>;

/// Propagates a batch of shots. Panels of samples are laid out as `(wavefield, interval, point)`.
pub trait Propagator: Send {
    /// Takes a batch, and clears its sums. All its cells are stepped, unless it is confined.
    fn load(&mut self, slots: Vec<Slot>) -> Result<()>;
    /// Names the cells of each slot that matter from the region `first` on, at most twice a batch. The rest may be stepped too.
    fn confine(&mut self, first: usize, active: Vec<ActiveRegion>);
    /// Puts the wavefields of a direction at rest, and takes each slot's panel of source samples.
    fn begin(&mut self, direction: Direction, sources: Vec<Vec<f32>>);
    /// Steps every slot through one interval.
    fn advance(&mut self, advance: Advance);
    /// Copies the forward state to a checkpoint.
    fn save(&mut self, checkpoint: usize);
    /// Copies a checkpoint to the forward state.
    fn restore(&mut self, checkpoint: usize);
    /// Copies the frames to a file, as those of a segment.
    fn write_frames(&mut self, segment: usize) -> Result<()>;
    /// Copies them back.
    fn read_frames(&mut self, segment: usize) -> Result<()>;
    /// Sets the work so far off, and asks for what it records.
    fn recorded(&mut self, wavefields: usize) -> Recording;
    /// One of the sums of some slots: a field for each in turn.
    fn sums(&mut self, slots: Range<usize>, sum: Sum) -> Array;
    /// Sets a device to work on what has been asked for, before the host turns to something else.
    fn set_off(&mut self) {}
    /// Waits until all work is done.
    fn finish(&mut self) -> Result<()>;
}
