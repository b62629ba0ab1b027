//! The sources and receivers of one propagation.

use crate::survey::{Point, Shot};

/// A source of a supershot.
#[derive(Debug, Clone, Copy)]
pub struct Source {
    /// Where it fires.
    pub position: Point,
    /// What the wavelet is multiplied by. Source encoding gives it a random sign.
    pub strength: f32,
}

/// One or more sources that fire at once, and the receivers that record them.
#[derive(Debug, Clone)]
pub struct Supershot {
    /// The shot whose receivers record.
    pub shot: Shot,
    /// At least one.
    pub sources: Vec<Source>,
}

impl From<&Shot> for Supershot {
    fn from(shot: &Shot) -> Self {
        Self { shot: shot.clone(), sources: vec![Source { position: shot.source(), strength: 1.0 }] }
    }
}

impl Supershot {
    /// Where its sources fire.
    pub fn source_positions(&self) -> impl Iterator<Item = Point> {
        self.sources.iter().map(|source| source.position)
    }
}

/// The least and greatest coordinate of some points along an axis.
pub fn span(points: impl Iterator<Item = Point>, axis: usize) -> [f64; 2] {
    points.map(|point| point.coordinates()[axis]).fold([f64::MAX, f64::MIN], |[low, high], v| [low.min(v), high.max(v)])
}
