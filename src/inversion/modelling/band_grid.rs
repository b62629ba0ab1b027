//! The grid that a band is propagated on, and the maps between it and the user's.
//!
//! Long waves that run along fine layers see their mean buoyancy `b = 1 / ρ` and their mean compressibility `b m`
//! (Backus, 1962), where `m` is the squared slowness. So for a low-pass resampling `L`, the coarse buoyancy is `L b`
//! and the coarse model is `L(b m) / L b`. That map is linear in `m`, and gradients return through its exact adjoint.
//! Losses add up along a path, so `1/Q` takes a plain average, which stays within its bounds. So do ε and δ.

use crate::Result;
use crate::device::{Array, Blocks, Place, Separable, WithAdjoint};
use crate::inversion::problem::{Band, Study};
use crate::linalg::{Scalar, Vector};
use crate::signal::{quantile, resample};
use crate::survey::{Axis, Grid, Medium, Model, Property};
use crate::wave::Image;

/// Nodes of a band's grid beyond each edge of the model. The absorbing layers repeat the outermost node, and that
/// has to hold the velocity at the edge itself, not an average over the coarse cell inside it.
const RIM: usize = 2;
/// Reflection coefficients up to this one need no finer grid than smooth models do.
const WEAK_CONTRAST: f64 = 0.1;
/// Beyond it, the points per wavelength grow from the first of these by the second times the excess. At a sea floor,
/// salt and bone, that keeps the error of a band's traces to about a percent of their energy.
const SMOOTH_POINTS: f64 = 3.4;
const POINTS_FOR_CONTRAST: f64 = 8.5;
/// A surface between the nodes is less accurate than the stencil. With these points, traces at it err by about 3 %.
const TOPOGRAPHY_POINTS: f64 = 4.6;

/// The reflection coefficient at the sharp contrasts of the starting model: the one that a boundary across a tenth
/// of the model reaches between neighbouring nodes. Density averages well, so it counts half.
fn known_contrast(study: &Study) -> f64 {
    let velocity = study.start.values();
    let shape = study.grid().shape();
    let impedance =
        |i: usize| f64::from(velocity[i] * study.density.as_ref().map_or(1.0, |density| density.values()[i].sqrt()));
    let along = |axis: usize| {
        let stride: usize = shape[..axis].iter().product();
        let sharpest = |line: usize| {
            let first = line / stride * stride * shape[axis] + line % stride;
            let pairs = (1..shape[axis]).map(|i| [i - 1, i].map(|i| impedance(first + i * stride)));
            pairs.map(|[a, b]| ((a - b) / (a + b)).abs()).fold(0.0, f64::max)
        };
        quantile((0..velocity.len() / shape[axis]).map(sharpest), 0.9).unwrap_or(0.0)
    };
    study.grid().spanned().map(along).fold(0.0, f64::max)
}

/// Whether the start has sharp contrasts or topography, and the user has left the band grids to follow them.
pub fn follows_contrasts(study: &Study) -> bool {
    study.solver.points_per_wavelength.is_none() && (study.surface.is_some() || known_contrast(study) > WEAK_CONTRAST)
}

/// The points per wavelength of the band grids: what the stencil needs, and more for topography and sharp known contrasts.
fn points_per_wavelength(study: &Study) -> f64 {
    let for_contrasts = || SMOOTH_POINTS + POINTS_FOR_CONTRAST * (known_contrast(study) - WEAK_CONTRAST).max(0.0);
    let for_topography = if study.surface.is_some() { TOPOGRAPHY_POINTS } else { 0.0 };
    study
        .solver
        .points_per_wavelength
        .unwrap_or_else(|| study.solver.needed_points().max(for_contrasts()).max(for_topography))
}

/// The coarsest grid over the study's that carries a band at the velocity `slowest`.
pub fn coarsest(study: &Study, band: &Band, slowest: f64) -> Result<Grid> {
    let spacing = slowest / (points_per_wavelength(study) * study.top_frequency(Some(band)));
    Grid::from_axes(std::array::from_fn(|a| {
        let axis = study.grid().axes()[a];
        let length = axis.end() - axis.origin;
        let before = if a == 2 && study.has_free_surface() { 0 } else { RIM };
        let cells = ((length / spacing).ceil() as usize).max(8);
        let nodes = before + cells + 1 + RIM;
        let spacing = length / cells as f64;
        // A grid that is barely coarser saves too little to be worth its error.
        if nodes as f64 > 0.9 * axis.nodes as f64 {
            axis
        } else {
            Axis { nodes, spacing, origin: axis.origin - before as f64 * spacing }
        }
    }))
}

/// `L`. Under a free surface the model is mirrored, as the wavefield is, so the top row counts no more than others.
fn low_pass(study: &Study, grid: &Grid) -> Separable {
    Separable::new(study.grid().shape(), |a| {
        let from = study.grid().axes()[a];
        let to = grid.axes()[a];
        let kernel =
            if a == 2 && study.physics().free_surface { resample::mirrored_lanczos } else { resample::lanczos };
        (from != to && from.nodes > 1)
            .then(|| kernel(from.nodes, to.nodes, [from.index(to.origin), to.spacing / from.spacing]))
    })
}

/// The maps between the user's grid and a coarser one.
pub struct BandMaps {
    low_pass: WithAdjoint,
    /// A plain average over each coarse cell.
    average: WithAdjoint,
    /// The least coarse buoyancy. The resampling overshoots beside a contrast, which must leave it positive.
    least_buoyancy: f64,
    /// The weights of the study's own density, if it has one.
    density: Option<DensityWeights>,
}

/// The weights that turn an average of `m` into one of compressibility.
#[derive(Clone)]
struct DensityWeights {
    /// `b` on the user's grid.
    buoyancy: Array,
    /// `1 / L b`, the density on the band's.
    coarse: Array,
}

/// The maps, for the density of one model.
pub struct MapsInModel<'a> {
    maps: &'a BandMaps,
    density: Option<DensityWeights>,
}

impl BandMaps {
    /// The maps to a grid; `None` if that is the study's own.
    pub fn new(study: &Study, grid: &Grid, place: &Place) -> Option<Self> {
        if *grid == study.grid() {
            return None;
        }
        let mut maps = Self {
            low_pass: WithAdjoint::new(low_pass(study, grid)),
            average: WithAdjoint::new(Separable::resampling(&study.grid(), grid, resample::linear)),
            least_buoyancy: study.density.as_ref().map_or(0.0, |density| 0.7 / f64::from(density.range().1)),
            density: None,
        };
        maps.density =
            study.density.as_ref().map(|density| maps.weights(place.array(density.values().to_vec()).powered(-1.0)));
        Some(maps)
    }

    fn weights(&self, buoyancy: Array) -> DensityWeights {
        let coarse = self.low_pass.forward.apply(&buoyancy).clamped(self.least_buoyancy, f64::MAX).powered(-1.0);
        DensityWeights { buoyancy, coarse }
    }

    /// The maps for a model's density, or else for the study's.
    pub fn in_model(&self, model: &Blocks) -> MapsInModel<'_> {
        let own = model.get(Property::Density).map(|buoyancy| self.weights(buoyancy.clone()));
        MapsInModel { maps: self, density: own.or_else(|| self.density.clone()) }
    }

    /// The greatest squared slowness that the band's waves meet in a model.
    pub fn greatest_slowness(&self, model: &Blocks) -> Scalar {
        self.average.forward.apply(&model[Property::Velocity]).norm_max_later()
    }
}

impl MapsInModel<'_> {
    /// A squared slowness, or its change, on the band's grid.
    pub fn coarse_slowness(&self, slowness: &Array) -> Array {
        let low_pass = &self.maps.low_pass.forward;
        match &self.density {
            Some(density) => low_pass.apply(&slowness.times(&density.buoyancy)).weighted(&density.coarse),
            None => low_pass.apply(slowness),
        }
    }

    /// The model on the band's grid.
    pub fn coarsen(&self, model: &Blocks) -> Blocks {
        model.map(|property, block| match (property, &self.density) {
            (Property::Velocity, _) => self.coarse_slowness(block),
            (Property::Density, Some(density)) => density.coarse.clone().powered(-1.0),
            _ => self.maps.average.forward.apply(block),
        })
    }

    /// An image on the user's grid. For the gradient, this is the adjoint of [`Self::coarsen`] at a `model` and its
    /// `coarse` twin.
    pub fn refine(&self, Image { gradient, illumination }: Image, model: &Blocks, coarse: &Blocks) -> Image {
        let BandMaps { low_pass, average, least_buoyancy, .. } = self.maps;
        let by_slowness = &gradient[Property::Velocity];
        // The derivative by `L(b m)`, and that by `b m`.
        let by_average =
            self.density.as_ref().map_or_else(|| by_slowness.clone(), |density| by_slowness.times(&density.coarse));
        let by_product = low_pass.adjoint.apply(&by_average);
        let refined = gradient.map(|property, block| match (property, &self.density) {
            (Property::Velocity, Some(density)) => by_product.times(&density.buoyancy),
            (Property::Velocity, None) => by_product.clone(),
            (Property::Density, Some(density)) => {
                let by_coarse = block.plus(-1.0, &by_average.times(&coarse[Property::Velocity]));
                let unclamped = by_coarse.where_within(&density.coarse, 0.0, 0.9999 / least_buoyancy);
                low_pass.adjoint.apply(&unclamped).plus(1.0, &by_product.times(&model[Property::Velocity]))
            }
            _ => average.adjoint.apply(block),
        });
        Image { gradient: refined, illumination: average.adjoint.apply(&illumination) }
    }
}

/// The study's properties besides the velocity, on a band's grid and as the equation takes them.
pub fn other_properties(study: &Study, grid: &Grid) -> Result<Medium<Model>> {
    let others = study.models().into_iter().filter(|(property, _)| *property != Property::Velocity);
    let modelled = |(property, model): (Property, Model)| {
        (
            property,
            Place::Host.array(model.values().iter().map(|value| value.powi(property.modelled_exponent())).collect()),
        )
    };
    let mut blocks: Blocks = others.map(modelled).collect();
    if let Some(maps) = (blocks.dimension() > 0).then(|| BandMaps::new(study, grid, &Place::Host)).flatten() {
        blocks = maps.in_model(&Blocks::default()).coarsen(&blocks);
    }
    blocks.into_iter().map(|(property, block)| Ok((property, Model::new(*grid, block.to_vec()?)?))).collect()
}
