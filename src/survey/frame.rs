//! The frame of a study: where its grid lies on the map.
//!
//! Map positions are eastings and northings in metres. Depth is the same in both systems.

use std::sync::Arc;

use super::geometry::Point;
use super::grid::Axis;

/// An easting and a northing, or a direction in them.
pub type MapVector = [f64; 2];

/// `a - b`
pub fn between(b: MapVector, a: MapVector) -> MapVector {
    [a[0] - b[0], a[1] - b[1]]
}

/// The length of a vector.
pub fn length(vector: MapVector) -> f64 {
    vector[0].hypot(vector[1])
}

fn dot(a: MapVector, b: MapVector) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

/// The one transform between the map and a grid. In 2D, a grid's `y` is the distance to the left of its line.
#[derive(Debug, Clone, PartialEq)]
pub enum Frame {
    /// A shift and a rotation, or a reflection.
    Straight {
        /// The map position of the grid's `x = y = 0`.
        origin: MapVector,
        /// The unit vectors along its x and its y.
        axes: [MapVector; 2],
    },
    /// A 2D line that bends: `x` is measured along it.
    Crooked {
        /// The map position of each node of `x`.
        nodes: Arc<[MapVector]>,
        /// The grid's axis.
        x: Axis,
    },
}

impl Frame {
    /// The frame in which the grid's coordinates are the map's.
    pub const MAP: Self = Self::Straight { origin: [0.0; 2], axes: [[1.0, 0.0], [0.0, 1.0]] };

    /// The frame with these unit axes in which the grid's point `at` lies at `position` on the map.
    pub fn through(position: MapVector, at: MapVector, axes: [MapVector; 2]) -> Self {
        Self::Straight { origin: [0, 1].map(|c| position[c] - at[0] * axes[0][c] - at[1] * axes[1][c]), axes }
    }

    /// The axes whose x points along a direction, with y to its left.
    pub fn axes_along(direction: MapVector) -> [MapVector; 2] {
        let [east, north] = direction.map(|part| part / length(direction));
        [[east, north], [-north, east]]
    }

    /// Whether the grid's x is anything but the easting.
    pub fn is_turned(&self) -> bool {
        !matches!(self, Self::Straight { origin: [0.0, _], axes: [[1.0, 0.0], [0.0, 1.0]] })
    }

    /// The straight frame of the part of a crooked line that starts at a node.
    fn segment(nodes: &[MapVector], x: &Axis, node: usize) -> Self {
        let node = node.min(nodes.len() - 2);
        Self::through(nodes[node], [x.position(node), 0.0], Self::axes_along(between(nodes[node], nodes[node + 1])))
    }

    /// A point of the map in the grid's coordinates.
    pub fn to_grid(&self, point: Point) -> Point {
        let position = [point.x, point.y];
        match self {
            Self::Straight { origin, axes } => {
                let relative = between(*origin, position);
                Point::new(dot(relative, axes[0]), dot(relative, axes[1]), point.z)
            }
            Self::Crooked { nodes, x } => {
                let nearest = |candidates: &mut dyn Iterator<Item = usize>| {
                    let distance = |node: &usize| length(between(nodes[*node], position));
                    candidates.min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0)
                };
                // A coarse search and then a fine one take the root of the work of a plain search.
                let stride = nodes.len().isqrt();
                let near = nearest(&mut (0..nodes.len()).step_by(stride));
                let node = nearest(&mut (near.saturating_sub(stride)..nodes.len().min(near + stride + 1)));
                let ahead = Self::segment(nodes, x, node).to_grid(point);
                if ahead.x >= x.position(node) {
                    ahead
                } else {
                    Self::segment(nodes, x, node.saturating_sub(1)).to_grid(point)
                }
            }
        }
    }

    /// A point of the grid on the map.
    pub fn to_map(&self, point: Point) -> Point {
        match self {
            Self::Straight { origin, axes } => {
                let [east, north] = [0, 1].map(|c| origin[c] + point.x * axes[0][c] + point.y * axes[1][c]);
                Point::new(east, north, point.z)
            }
            Self::Crooked { nodes, x } => Self::segment(nodes, x, x.index(point.x) as usize).to_map(point),
        }
    }

    /// Where `x` is zero and which way it runs, for messages.
    pub fn describe(&self) -> String {
        match self {
            Self::Straight { origin: [east, north], axes: [along, _] } => format!(
                "x runs at azimuth {:.2} degrees from map position ({east:.2}, {north:.2})",
                along[0].atan2(along[1]).to_degrees().rem_euclid(360.0)
            ),
            Self::Crooked { nodes, .. } => {
                format!("x runs along a crooked line from map position ({:.2}, {:.2})", nodes[0][0], nodes[0][1])
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_return_from_the_map_and_keep_their_distances() {
        let bend = |i: i32| [500.0 + 300.0 * (f64::from(i) / 30.0).sin(), 900.0 - 300.0 * (f64::from(i) / 30.0).cos()];
        let crooked = Frame::Crooked { nodes: (0..50).map(bend).collect(), x: Axis::new(50, 10.0) };
        let straight = Frame::through([450e3, 6.2e6], [100.0, 0.0], Frame::axes_along([-3.0, 4.0]));
        for frame in [crooked, straight] {
            for x in [0.0, 4.0, 123.0, 247.0, 490.0] {
                let (point, next) = (Point::xz(x, 7.0), Point::xz(x + 2.0, 7.0));
                assert!(frame.to_grid(frame.to_map(point)).distance(point) < 0.01, "{point} in {}", frame.describe());
                assert!((frame.to_map(point).distance(frame.to_map(next)) - 2.0).abs() < 0.01);
            }
        }
    }
}
