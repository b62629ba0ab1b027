//! The seam between the schedules and the back ends.

use std::sync::Arc;

use super::layout::Region;
use super::reach::Reach;
use super::spread::Spread;
use crate::Result;
use crate::device::Array;

/// Which of a shot's two propagations.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    /// From the sources.
    Forward = 0,
    /// From the receivers, in reversed time. The scheme is reciprocal, so the same kernel does it.
    Adjoint = 1,
}

/// One shot as a back end sees it. The arrays are fields in the back end's layout.
pub struct Slot {
    /// The squared Courant number `(v dt / dx)²`.
    pub courant: Array,
    /// The density's potential, if the density varies.
    pub potential: Option<Array>,
    /// The relative change of `courant` through which field 0 scatters into field 1, if there are two.
    pub scatter: Option<Array>,
    /// The points that each [`Direction`] injects at. The second are also those that record.
    pub spreads: [Arc<Spread>; 2],
    /// The cells to step in each forward interval.
    pub regions: Vec<Region>,
    /// Which parts of them matter. A back end may step the rest too.
    pub reach: Option<Reach>,
}

/// What to do with the fields at the end of an interval.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Imaging {
    /// Nothing.
    None,
    /// Keep the time difference of the first `fields` as a frame of the history, and add to the illumination.
    Keep { frame: usize, fields: usize },
    /// Add the product of a frame and the time difference to the image: field 0 with field 0, or crosswise for two.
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
    /// One field, or two for a field and what it scatters.
    pub fields: usize,
    /// Whether to record the fields before the first step.
    pub record: bool,
    /// What to do after the last step.
    pub imaging: Imaging,
}

/// Propagates a batch of shots. Panels of samples are laid out as `(field, interval, point)`.
pub trait Propagator: Send {
    /// Takes a batch, and clears its images.
    fn load(&mut self, slots: Vec<Slot>) -> Result<()>;
    /// Puts the fields of a direction at rest, and takes each slot's panel of source samples.
    fn begin(&mut self, direction: Direction, sources: Vec<Vec<f32>>);
    /// Steps every slot through one interval.
    fn advance(&mut self, advance: Advance);
    /// Copies the forward state to a checkpoint.
    fn save(&mut self, checkpoint: usize);
    /// Copies a checkpoint to the forward state.
    fn restore(&mut self, checkpoint: usize);
    /// The recorded panel of each slot.
    fn recorded(&mut self, fields: usize) -> Result<Vec<Vec<f32>>>;
    /// A slot's image, or its illumination.
    fn image(&mut self, slot: usize, illumination: bool) -> Array;
    /// Waits until all work is done.
    fn finish(&mut self) -> Result<()>;
}
