//! The grid that a band is propagated on, and the maps between it and the user's.
//!
//! Long waves that run along fine layers see their mean buoyancy `b = 1 / ρ` and their mean compressibility `b m`
//! (Backus, 1962), where `m` is the squared slowness. So for a low-pass resampling `L`, the coarse buoyancy is `L b`
//! and the coarse model is `L(b m) / L b`. That map is linear in `m`, and gradients return through its exact adjoint.

use crate::Result;
use crate::device::{Array, Blocks, Device, Separable, WithAdjoint};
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

/// Whether the start has sharp contrasts, and the user has left the band grids to follow them.
pub fn follows_contrasts(study: &Study) -> bool {
    study.solver.points_per_wavelength.is_none() && known_contrast(study) > WEAK_CONTRAST
}

/// The points per wavelength of the band grids: what the stencil needs, and more for sharp known contrasts.
fn points_per_wavelength(study: &Study) -> f64 {
    let for_contrasts = || SMOOTH_POINTS + POINTS_FOR_CONTRAST * (known_contrast(study) - WEAK_CONTRAST).max(0.0);
    study.solver.points_per_wavelength.unwrap_or_else(|| study.solver.needed_points().max(for_contrasts()))
}

/// The coarsest grid over the study's that carries a band at the velocity `slowest`.
pub fn coarsest(study: &Study, band: &Band, slowest: f64) -> Result<Grid> {
    let spacing = slowest / (points_per_wavelength(study) * study.top_frequency(Some(band)));
    Grid::from_axes(std::array::from_fn(|a| {
        let axis = study.grid().axes()[a];
        let length = axis.end() - axis.origin;
        let before = if a == 2 && study.solver.free_surface { 0 } else { RIM };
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
        let kernel = if a == 2 && study.solver.free_surface { resample::mirrored_lanczos } else { resample::lanczos };
        (from != to && from.nodes > 1)
            .then(|| kernel(from.nodes, to.nodes, [from.index(to.origin), to.spacing / from.spacing]))
    })
}

/// The density on a band's grid, if the study has one.
fn density(study: &Study, grid: &Grid) -> Result<Option<Model>> {
    let coarsened = |density: &Model| {
        // The resampling overshoots beside a contrast, which must leave the buoyancy positive.
        let least = 0.7 / density.range().1;
        Ok(low_pass(study, grid)
            .apply_to_model(&density.map(f32::recip), *grid)?
            .map(|buoyancy| buoyancy.max(least).recip()))
    };
    study
        .density
        .as_ref()
        .map(|density| if density.grid() == grid { Ok(density.clone()) } else { coarsened(density) })
        .transpose()
}

/// Q on a band's grid, if the study has one. Losses add up along a path, so it is `1 / Q` that is averaged.
fn quality(study: &Study, grid: &Grid) -> Result<Option<Model>> {
    let coarsened = |q: &Model| {
        let (least, greatest) = q.range();
        let loss = low_pass(study, grid).apply_to_model(&q.map(f32::recip), *grid)?;
        Ok(loss.map(|loss| loss.clamp(greatest.recip(), least.recip()).recip()))
    };
    study.q.as_ref().map(|q| if q.grid() == grid { Ok(q.clone()) } else { coarsened(q) }).transpose()
}

/// The properties that stay fixed, on a band's grid.
pub fn fixed_properties(study: &Study, grid: &Grid) -> Result<Medium<Model>> {
    let models = [(Property::Density, density(study, grid)?), (Property::Quality, quality(study, grid)?)];
    Ok(models.into_iter().filter_map(|(property, model)| Some((property, model?))).collect())
}

/// The weights that turn an average of `m` into one of compressibility.
struct DensityWeights {
    /// `1 / ρ` on the user's grid.
    buoyancy: Array,
    /// `1 / L b`, the density on the band's.
    coarse: Array,
}

/// The maps between the user's grid and a coarser one.
pub struct BandMaps {
    low_pass: WithAdjoint,
    /// A plain average over each coarse cell.
    average: WithAdjoint,
    density: Option<DensityWeights>,
}

impl BandMaps {
    /// The maps to a grid; `None` if that is the study's own.
    pub fn new(study: &Study, grid: &Grid, device: &Device) -> Result<Option<Self>> {
        if *grid == study.grid() {
            return Ok(None);
        }
        let low_pass = low_pass(study, grid);
        let average = Separable::resampling(&study.grid(), grid, resample::linear);
        let density = study.density.as_ref().zip(density(study, grid)?).map(|(fine, coarse)| DensityWeights {
            buoyancy: device.array(fine.values()).powered(-1.0),
            coarse: device.array(coarse.values()),
        });
        Ok(Some(Self { low_pass: WithAdjoint::new(low_pass), average: WithAdjoint::new(average), density }))
    }

    /// The weights of a property's average. Only the squared slowness has any.
    fn weights(&self, property: Property) -> Option<&DensityWeights> {
        self.density.as_ref().filter(|_| property == Property::Velocity)
    }

    /// A model, or its change, on the band's grid.
    pub fn coarsen(&self, model: &Blocks) -> Blocks {
        model.map(|property, block| match self.weights(property) {
            Some(density) => self.low_pass.forward.apply(&block.times(&density.buoyancy)).weighted(&density.coarse),
            None => self.low_pass.forward.apply(block),
        })
    }

    /// An image on the user's grid. For the gradient, this is the adjoint of [`Self::coarsen`].
    pub fn refine(&self, image: Image) -> Image {
        let gradient = image.gradient.into_map(|property, block| match self.weights(property) {
            Some(density) => self.low_pass.adjoint.apply(&block.weighted(&density.coarse)).weighted(&density.buoyancy),
            None => self.low_pass.adjoint.apply(&block),
        });
        Image { gradient, illumination: self.average.adjoint.apply(&image.illumination) }
    }

    /// The greatest squared slowness that the band's waves meet in a model.
    pub fn greatest_slowness(&self, model: &Blocks) -> Scalar {
        self.average.forward.apply(&model[Property::Velocity]).norm_max_later()
    }
}
