//! What a wave equation supplies. The CPML, the points, the storage and the schedules are shared by all equations.

use std::sync::Arc;

use super::scheme::{Scheme, Sum};
use crate::Result;
use crate::device::{Array, Blocks, Place};
use crate::survey::{Medium, Model, Point};
use crate::wave::grid::{Aperture, ApertureMaps, Plan, PointWeights, Supershot};

/// What the imaging condition has gathered for one supershot.
pub struct Correlations<'a> {
    pub supershot: &'a Supershot,
    pub aperture: Aperture<'a>,
    pub maps: &'a ApertureMaps,
    /// The weights of its sources.
    pub sources: &'a PointWeights,
    /// Fetches a sum from the back end.
    pub sum: &'a mut dyn FnMut(Sum) -> Array,
    /// What the sums are multiplied by.
    pub scale: f64,
    /// If the density is imaged: for each receiver, its trace times the misfit's derivative by that trace.
    pub receiver_products: &'a [f64],
}

/// A wave equation in a medium of which only the velocity is still open.
pub trait Equation: Send + Sync {
    /// Its state variables, its update and its imaging conditions.
    fn scheme(&self) -> Scheme;

    /// The same equation with other models of some properties, given as in [`Earth`](super::Earth).
    fn in_medium(&self, models: &Medium<Model>) -> Arc<dyn Equation>;

    /// The equation in a model of the squared slowness, on a device.
    fn in_model<'a>(&'a self, plan: &'a Plan, slowness: &Array, place: &Place) -> Box<dyn Coefficients + 'a>;

    /// What the wavelet of a source at a point is multiplied by.
    fn source_strength(&self, plan: &Plan, point: Point) -> f64;

    /// What the sum over the nodes of a receiver at a point is multiplied by.
    fn receiver_strength(&self, plan: &Plan, point: Point) -> f64;

    /// The state variable over the pressure, at a node of the grid.
    fn state_per_pressure(&self, node: usize) -> f64;

    /// Whether a point that touches a node of the grid could excite or record a false shear wave.
    fn has_shear(&self, node: usize) -> bool;

    /// The horizontal over the vertical stress of a wave that travels straight down, at a node of the grid.
    fn stress_ratio(&self, node: usize) -> f64;

    /// What the recorded values are multiplied by to give pascals or metres a second.
    fn amplitude(&self, plan: &Plan) -> f64;
}

/// What an equation makes of one model, on the plan's grid.
pub trait Coefficients: Send + Sync {
    /// The squared Courant number of the fastest wave.
    fn fastest(&self) -> Array;

    /// What the update needs, as fields over one shot's aperture, in the order of [`Update`](super::scheme::Update).
    fn fields(&self, aperture: &Aperture, maps: &ApertureMaps) -> Vec<Array>;

    /// What scatters the incident wavefield when the squared slowness changes: the Born source's factor.
    fn scatterer(&self, change: &Array) -> Array;

    /// The gradients of one supershot that do not follow from its folded sums alone, over the plan's `unit`.
    fn gradients_of_shot(&self, correlations: Correlations) -> Result<Medium<Array>>;

    /// The gradients by the squared slowness and by the other imaged properties, over the plan's `unit`.
    ///
    /// `total` gives one of [`Scheme::folded_sums`] on the grid: summed over the shots, and times each cell's mass.
    fn gradients(&self, total: &dyn Fn(Sum) -> Array) -> Blocks;
}
