//! Regular grids in two and three dimensions.

use std::fmt;

use super::geometry::Point;
use super::limits;
use crate::Result;
use crate::error::require;

/// One axis of a grid: node `i` lies at `origin + i * spacing` metres.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Axis {
    /// Number of nodes.
    pub nodes: usize,
    /// Metres between nodes.
    pub spacing: f64,
    /// Position of the first node in metres.
    pub origin: f64,
}

impl Axis {
    /// An axis that starts at zero.
    pub fn new(nodes: usize, spacing: f64) -> Self {
        Self { nodes, spacing, origin: 0.0 }
    }

    /// The position of node `i` in metres.
    pub fn position(&self, i: usize) -> f64 {
        self.origin + i as f64 * self.spacing
    }

    /// The position of the last node in metres.
    pub fn end(&self) -> f64 {
        self.position(self.nodes.saturating_sub(1))
    }

    /// A position in units of nodes from the first.
    pub(crate) fn index(&self, position: f64) -> f64 {
        (position - self.origin) / self.spacing
    }

    fn check(&self, name: char) -> Result<()> {
        require!(
            (2..=limits::NODES_PER_AXIS).contains(&self.nodes),
            "the {name} axis has {} nodes; it needs 2 to {}",
            self.nodes,
            limits::NODES_PER_AXIS
        );
        require!(
            (1e-12..=1e9).contains(&self.spacing),
            "the spacing along {name} is {}; give a positive number of metres",
            self.spacing
        );
        require!(
            self.origin.abs() < 1e10 * self.spacing,
            "the origin along {name} is {}; give a position in metres within 1e10 cells of zero",
            self.origin
        );
        Ok(())
    }
}

/// A regular grid. Values on it are stored with `x` fastest and `z` slowest.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Grid {
    /// x, y and z. In 2D, y has one node.
    axes: [Axis; 3],
}

/// The names of the axes, in the order of [`Grid::axes`].
pub(crate) const AXIS_NAMES: [char; 3] = ['x', 'y', 'z'];

impl Grid {
    /// A 2D grid.
    pub fn plane(x: Axis, z: Axis) -> Result<Self> {
        Self::from_axes([x, Axis::new(1, x.spacing), z])
    }

    /// A 3D grid.
    pub fn volume(x: Axis, y: Axis, z: Axis) -> Result<Self> {
        y.check('y')?;
        Self::from_axes([x, y, z])
    }

    /// A 3D grid, or a 2D one if y has one node.
    pub(crate) fn from_axes(mut axes: [Axis; 3]) -> Result<Self> {
        if axes[1].nodes == 1 {
            axes[1] = Axis::new(1, axes[0].spacing);
        }
        let grid = Self { axes };
        grid.spanned().try_for_each(|a| axes[a].check(AXIS_NAMES[a]))?;
        let nodes: u64 = axes.iter().map(|axis| axis.nodes as u64).product();
        require!(nodes <= limits::NODES as u64, "the grid has {nodes} nodes; the limit is {}", limits::NODES);
        Ok(grid)
    }

    /// The horizontal axis along the line.
    pub fn x(&self) -> Axis {
        self.axes[0]
    }

    /// The second horizontal axis, if the grid is 3D.
    pub fn y(&self) -> Option<Axis> {
        self.is_3d().then_some(self.axes[1])
    }

    /// The depth axis.
    pub fn z(&self) -> Axis {
        self.axes[2]
    }

    /// The number of nodes.
    pub fn nodes(&self) -> usize {
        self.shape().iter().product()
    }

    pub(crate) fn is_3d(&self) -> bool {
        self.axes[1].nodes > 1
    }

    /// x, y and z. In 2D, y has one node.
    pub(crate) fn axes(&self) -> [Axis; 3] {
        self.axes
    }

    /// Nodes along x, y and z.
    pub(crate) fn shape(&self) -> [usize; 3] {
        self.axes.map(|axis| axis.nodes)
    }

    /// The indices of the axes that the grid extends along.
    pub(crate) fn spanned(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        (0..3).step_by(if self.is_3d() { 1 } else { 2 })
    }

    /// The longest side of a cell in metres.
    pub(crate) fn coarsest_spacing(&self) -> f64 {
        self.spanned().map(|a| self.axes[a].spacing).fold(0.0, f64::max)
    }

    /// Whether its cells are longer than another grid's along any axis.
    pub(crate) fn is_coarser_than(&self, other: &Self) -> bool {
        self.spanned().any(|a| self.axes()[a].spacing > other.axes()[a].spacing)
    }

    /// The positions of all nodes, in storage order.
    pub(crate) fn points(&self) -> impl Iterator<Item = Point> + use<> {
        let [x, y, z] = self.axes;
        (0..self.nodes()).map(move |i| {
            Point::new(x.position(i % x.nodes), y.position(i / x.nodes % y.nodes), z.position(i / x.nodes / y.nodes))
        })
    }

    /// The number of the node that is nearest to a point.
    pub(crate) fn nearest(&self, point: Point) -> usize {
        let axes = self.axes;
        let [x, y, z] =
            [0, 1, 2].map(|a| (axes[a].index(point.coordinates()[a]).round() as usize).min(axes[a].nodes - 1));
        (z * axes[1].nodes + y) * axes[0].nodes + x
    }

    /// Whether the point lies in the model, give or take rounding.
    pub(crate) fn contains(&self, point: Point) -> bool {
        self.spanned().all(|a| {
            let axis = self.axes[a];
            (-1e-4..=(axis.nodes - 1) as f64 + 1e-4).contains(&axis.index(point.coordinates()[a]))
        })
    }

    /// The span of each axis, for messages.
    pub(crate) fn extent(&self) -> String {
        let span = |a: usize| {
            format!("{} = {}", AXIS_NAMES[a], crate::units::Metres::span(self.axes[a].origin, self.axes[a].end()))
        };
        self.spanned().map(span).collect::<Vec<_>>().join(", ")
    }
}

impl fmt::Display for Grid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let nodes: Vec<_> = self.spanned().map(|a| self.axes[a].nodes.to_string()).collect();
        write!(f, "{} nodes ({})", nodes.join(" x "), if self.is_3d() { "x, y, z" } else { "x, z" })
    }
}
