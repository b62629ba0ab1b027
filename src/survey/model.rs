//! A property on the nodes of a grid.

use std::sync::Arc;

use super::{Grid, Point};
use crate::Result;
use crate::error::{refuse, require};

/// One value for each node of a grid: a velocity in m/s, a density in kg/m³, a gradient or an image.
#[derive(Debug, Clone, PartialEq)]
pub struct Model {
    grid: Grid,
    /// Shared between clones, which makes a study cheap to copy.
    values: Arc<Vec<f32>>,
}

impl Model {
    /// Wraps values stored with `x` fastest and `z` slowest.
    pub fn new(grid: Grid, values: Vec<f32>) -> Result<Self> {
        require!(values.len() == grid.nodes(), "there are {} values for a grid of {grid}", values.len());
        Ok(Self { grid, values: Arc::new(values) })
    }

    /// Evaluates a function at every node.
    pub fn from_fn(grid: Grid, value: impl FnMut(Point) -> f32) -> Self {
        Self { grid, values: Arc::new(grid.points().map(value).collect()) }
    }

    /// The grid that the values lie on.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The values, with `x` fastest and `z` slowest.
    pub fn values(&self) -> &[f32] {
        &self.values
    }

    /// Gives up the values.
    pub fn into_values(self) -> Vec<f32> {
        Arc::unwrap_or_clone(self.values)
    }

    /// `||self - truth|| / ||truth||` over all nodes.
    pub fn error(&self, truth: &Self) -> Result<f64> {
        require!(self.grid.shape() == truth.grid.shape(), "cannot compare {} with {}", self.grid, truth.grid);
        let (mut difference, mut norm) = (0.0, 0.0);
        for (&a, &b) in self.values.iter().zip(truth.values()) {
            difference += (f64::from(a) - f64::from(b)).powi(2);
            norm += f64::from(b).powi(2);
        }
        Ok((difference / norm).sqrt())
    }

    /// Refuses a value outside a range, and says where it is.
    pub(crate) fn check_within(&self, low: f32, high: f32) -> Result<()> {
        let Some(index) = self.values.iter().position(|value| !(low..=high).contains(value)) else { return Ok(()) };
        let value = self.values[index];
        let point = self.grid.points().nth(index).unwrap_or_default();
        let rule = match low > 0.0 {
            true => format!("positive and finite, from {low} to {high:e}"),
            false => format!("between {low} and {high}"),
        };
        refuse!(
            "the value at {point} is {value:?}, and every value must be {rule}. Fill in null values; if the file is raw, \
             check its shape and byte order"
        )
    }

    /// The least and the greatest value.
    pub(crate) fn range(&self) -> (f32, f32) {
        self.values.iter().fold((f32::INFINITY, f32::NEG_INFINITY), |(low, high), &v| (low.min(v), high.max(v)))
    }

    pub(crate) fn map(&self, f: impl Fn(f32) -> f32) -> Self {
        Self { grid: self.grid, values: Arc::new(self.values.iter().map(|&v| f(v)).collect()) }
    }

    /// The value at the node nearest to a point.
    pub(crate) fn nearest(&self, point: Point) -> f32 {
        let axes = self.grid.axes();
        let [x, y, z] =
            [0, 1, 2].map(|a| (axes[a].index(point.coordinates()[a]).round() as usize).min(axes[a].nodes - 1));
        self.values[(z * axes[1].nodes + y) * axes[0].nodes + x]
    }
}

/// The density in kg/m³ by Gardner's rule for sediments, and that of water where the velocity is that of water.
pub(crate) fn gardner(velocity: f32) -> f32 {
    if velocity < 1510.0 { 1000.0 } else { 310.0 * velocity.powf(0.25) }
}

/// The least Q. Below it a wave dies within its own period.
const LEAST_Q: f32 = 3.0;

/// Refuses a model that cannot be a quality factor.
pub(crate) fn check_q(q: &Model) -> Result<()> {
    let Some(index) = q.values.iter().position(|value| !(LEAST_Q..=f32::MAX).contains(value)) else { return Ok(()) };
    let (least, greatest) = q.range();
    let mend = match least >= 0.0 && greatest > 0.0 && greatest < 1.0 {
        true => "These values look like 1/Q; give their reciprocal",
        false => "Where nothing is absorbed, as in water, give a large number such as 10000",
    };
    let point = q.grid.points().nth(index).unwrap_or_default();
    refuse!("Q is {} at {point}, and must be finite and at least {LEAST_Q}. {mend}", q.values[index])
}
