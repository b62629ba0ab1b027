//! A model as its file gives it, and where it lies on the map.

use std::sync::Arc;

use super::footprint::Footprint;
use crate::survey::frame::Frame;

/// Where a grid lies on the map.
#[derive(Debug, Clone)]
pub struct Site {
    /// The transform.
    pub frame: Frame,
    /// The trace headers of a model on the grid, if one came with any.
    pub footprint: Option<Arc<Footprint>>,
}

impl Site {
    /// The site of a grid whose coordinates are the map's.
    pub const MAP: Self = Self { frame: Frame::MAP, footprint: None };

    /// Whether it says more about a model than its grid does.
    pub fn is_mapped(&self) -> bool {
        self.footprint.is_some() || self.frame != Frame::MAP
    }
}

/// A model, with as much of its grid as its file states. Each array is in the order x, y, z.
#[derive(Debug, Clone, PartialEq)]
pub struct ModelFile {
    /// Nodes along each axis. In 2D, y has one node.
    pub shape: [usize; 3],
    /// The values, with `x` fastest and `z` slowest.
    pub values: Vec<f32>,
    /// The unit that the file states for them: "m/s", "kg/m3" or "1" once they are converted, or one that is not known.
    pub unit: Option<String>,
    /// Metres between nodes.
    pub spacing: [Option<f64>; 3],
    /// The position of the first node in metres.
    pub origin: [Option<f64>; 3],
    /// Its trace headers, if it has any.
    pub footprint: Option<Arc<Footprint>>,
}
