//! A property on the nodes of a grid.

use std::sync::{Arc, OnceLock};

use super::geometry::Point;
use super::grid::Grid;
use crate::Result;
use crate::error::{refuse, require};
use crate::sync::{over_pieces, tabulate};

/// One value for each node of a grid: a velocity in m/s, a density in kg/m³, a gradient or an image.
#[derive(Debug, Clone)]
pub struct Model {
    grid: Grid,
    /// Shared between clones, which makes a study cheap to copy.
    values: Arc<Vec<f32>>,
    /// The least and the greatest value, once they have been asked for.
    range: Arc<OnceLock<(f32, f32)>>,
}

impl PartialEq for Model {
    fn eq(&self, other: &Self) -> bool {
        self.grid == other.grid && self.values == other.values
    }
}

/// The least and the greatest of some values. It passes over NaN.
fn range_of(values: &[f32]) -> (f32, f32) {
    const CHAINS: usize = 16;
    let (blocks, rest) = values.as_chunks::<CHAINS>();
    let (mut low, mut high) = ([f32::INFINITY; CHAINS], [f32::NEG_INFINITY; CHAINS]);
    for block in blocks {
        for lane in 0..CHAINS {
            low[lane] = if block[lane] < low[lane] { block[lane] } else { low[lane] };
            high[lane] = if block[lane] > high[lane] { block[lane] } else { high[lane] };
        }
    }
    let least = low.iter().chain(rest).copied().fold(f32::INFINITY, f32::min);
    (least, high.iter().chain(rest).copied().fold(f32::NEG_INFINITY, f32::max))
}

impl Model {
    /// Wraps values stored with `x` fastest and `z` slowest.
    pub fn new(grid: Grid, values: Vec<f32>) -> Result<Self> {
        require!(values.len() == grid.nodes(), "there are {} values for a grid of {grid}", values.len());
        Ok(Self::wrap(grid, values))
    }

    fn wrap(grid: Grid, values: Vec<f32>) -> Self {
        Self { grid, values: Arc::new(values), range: Arc::default() }
    }

    /// Evaluates a function at every node.
    pub fn from_fn(grid: Grid, value: impl FnMut(Point) -> f32) -> Self {
        Self::wrap(grid, grid.points().map(value).collect())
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

    /// The values, without a copy.
    pub(crate) fn shared_values(&self) -> Arc<Vec<f32>> {
        self.values.clone()
    }

    /// The least and the greatest value.
    pub(crate) fn range(&self) -> (f32, f32) {
        *self.range.get_or_init(|| {
            let pieces = over_pieces(self.values.len(), |piece| range_of(&self.values[piece]));
            pieces.into_iter().fold(range_of(&[]), |(low, high), piece| (low.min(piece.0), high.max(piece.1)))
        })
    }

    pub(crate) fn map(&self, f: impl Fn(f32) -> f32 + Sync) -> Self {
        self.map_nodes(|_, value| f(value))
    }

    /// Like [`Self::map`], with the number of each node.
    pub(crate) fn map_nodes(&self, f: impl Fn(usize, f32) -> f32 + Sync) -> Self {
        let values = self.values();
        Self::wrap(self.grid, tabulate(values.len(), |node| f(node, values[node])))
    }

    /// The value at the node nearest to a point.
    pub(crate) fn nearest(&self, point: Point) -> f32 {
        self.values[self.grid.nearest(point)]
    }
}

/// The velocity of water in m/s, where no other is known.
pub(crate) const WATER: f32 = 1500.0;

/// The least Q. Below it a wave dies within its own period.
pub(crate) const LEAST_Q: f32 = 3.0;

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

/// The range of Thomsen's ε and δ. Rocks lie well within it.
pub(crate) const LEAST_THOMSEN: f32 = -0.4;
pub(crate) const GREATEST_THOMSEN: f32 = 1.0;

/// Refuses a model that cannot be one of Thomsen's parameters.
pub(crate) fn check_thomsen(model: &Model) -> Result<()> {
    let [low, high] = [LEAST_THOMSEN, GREATEST_THOMSEN];
    let Some(index) = model.values.iter().position(|value| !(low..=high).contains(value)) else { return Ok(()) };
    let (least, greatest) = model.range();
    let mend = match model.values[index].is_finite() && least >= 100.0 * low && greatest <= 100.0 * high {
        true => "These values look like per cent; divide them by 100, or declare unit = \"%\"",
        false => "Fill in null values; where the rock is isotropic, give 0",
    };
    let point = model.grid.points().nth(index).unwrap_or_default();
    refuse!("the value at {point} is {}, and must lie between {low} and {high}. {mend}", model.values[index])
}
