//! Positions of sources and receivers.

use std::fmt;
use std::sync::Arc;

/// A position in metres. In 2D, `y` is zero.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Point {
    /// Along the line, or east.
    pub x: f64,
    /// Across the line, or north.
    pub y: f64,
    /// Depth, positive downwards.
    pub z: f64,
}

impl Point {
    /// A point of a 3D survey.
    pub fn new(x: f64, y: f64, z: f64) -> Self {
        Self { x, y, z }
    }

    /// A point of a 2D survey.
    pub fn xz(x: f64, z: f64) -> Self {
        Self { x, y: 0.0, z }
    }

    pub(crate) fn coordinates(self) -> [f64; 3] {
        [self.x, self.y, self.z]
    }

    /// The horizontal distance to `other`.
    pub(crate) fn offset(self, other: Self) -> f64 {
        (self.x - other.x).hypot(self.y - other.y)
    }

    pub(crate) fn distance(self, other: Self) -> f64 {
        self.offset(other).hypot(self.z - other.z)
    }
}

impl fmt::Display for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.y == 0.0 {
            write!(f, "x = {}, z = {}", self.x, self.z)
        } else {
            write!(f, "x = {}, y = {}, z = {}", self.x, self.y, self.z)
        }
    }
}

/// One source and the receivers that record it.
#[derive(Debug, Clone, PartialEq)]
pub struct Shot {
    source: Point,
    /// Shared between the shots of a fixed spread or a streamer.
    spread: Arc<[Point]>,
    towed: bool,
}

impl Shot {
    /// A shot whose receivers lie at the given positions. Pass clones of one `Arc` for a fixed spread.
    pub fn new(source: Point, receivers: impl Into<Arc<[Point]>>) -> Self {
        Self { source, spread: receivers.into(), towed: false }
    }

    /// A shot whose receivers' `x` and `y` are offsets from the source, as for a streamer; `z` is their depth.
    pub fn towed(source: Point, offsets: impl Into<Arc<[Point]>>) -> Self {
        Self { source, spread: offsets.into(), towed: true }
    }

    /// Where the source is.
    pub fn source(&self) -> Point {
        self.source
    }

    /// Where the receivers are, in the order of the gather's traces.
    pub fn receivers(&self) -> impl ExactSizeIterator<Item = Point> + Clone + '_ {
        let (x, y) = if self.towed { (self.source.x, self.source.y) } else { (0.0, 0.0) };
        self.spread.iter().map(move |r| Point::new(r.x + x, r.y + y, r.z))
    }

    /// The same receivers with another source.
    pub(crate) fn with_source(&self, source: Point) -> Self {
        if self.towed {
            Self::new(source, self.receivers().collect::<Vec<_>>())
        } else {
            Self { source, ..self.clone() }
        }
    }

    /// The same offsets from another source. Unless `across`, they are along x alone.
    pub(crate) fn towed_from(&self, source: Point, across: bool) -> Self {
        if self.towed && (across || self.spread.iter().all(|offset| offset.y == 0.0)) {
            return Self { source, ..self.clone() };
        }
        let offset = |receiver: Point| match across {
            true => Point::new(receiver.x - self.source.x, receiver.y - self.source.y, receiver.z),
            false => Point::xz(receiver.offset(self.source).copysign(receiver.x - self.source.x), receiver.z),
        };
        Self::towed(source, self.receivers().map(offset).collect::<Vec<_>>())
    }

    pub(crate) fn has_receivers_of(&self, other: &Self) -> bool {
        (!self.towed && !other.towed && Arc::ptr_eq(&self.spread, &other.spread))
            || self.receivers().eq(other.receivers())
    }
}
