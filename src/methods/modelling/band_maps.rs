//! The maps between the user's grid and a band's.
//!
//! Long waves that run along fine layers see their mean buoyancy `b = 1 / ρ` and their mean compressibility `b m`
//! (Backus, 1962), where `m` is the squared slowness. So for a low-pass resampling `L`, the coarse buoyancy is `L b`
//! and the coarse model is `L(b m) / L b`. That map is linear in `m`, and gradients return through its exact adjoint.
//! Losses add up along a path, so `1/Q` takes a plain average, which stays within its bounds. `band_anisotropy`
//! averages ε and δ.

use super::averaging::Averaging;
use super::band_anisotropy::ThomsenAverage;
use super::band_grid::BandGrid;
use super::sea_floor::Step;
use crate::Result;
use crate::device::{Array, Blocks, Place};
use crate::linalg::Vector;
use crate::problem::Problem;
use crate::signal::resample::{self, Before};
use crate::survey::{Medium, Model, Property};
use crate::wave::{Image, Varied};

/// The maps between the user's grid and the one that is stepped.
pub struct BandMaps {
    /// `L`
    low_pass: Averaging,
    /// A plain average over each coarse cell.
    average: Averaging,
    /// The least coarse buoyancy. The resampling overshoots beside a contrast, which must leave it positive.
    least_buoyancy: f64,
    /// The weights of the problem's own density, if it has one.
    density: Option<DensityWeights>,
    thomsen: Option<ThomsenAverage>,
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
    /// The maps to a grid; `None` if that is the problem's own, and it states no sea floor.
    pub fn new(problem: &Problem, grid: &BandGrid, place: &Place) -> Option<Self> {
        if grid.nodes == problem.grid() && problem.sea_floor.is_none() {
            return None;
        }
        // Under a free surface the model is mirrored, as the wavefield is, so the top row counts no more than others.
        let before =
            |a: usize| if a == 2 && problem.physics().free_surface { Before::Mirrored } else { Before::Repeated };
        let cells = |a: usize| grid.cells(problem, a).into_iter();
        let average =
            || Averaging::new(problem, grid, Step::CellMean, place, |a, nodes| resample::linear_at(nodes, cells(a)));
        let mut maps = Self {
            low_pass: Averaging::new(problem, grid, Step::BandLimited, place, |a, nodes| {
                resample::lanczos_at(nodes, before(a), cells(a))
            }),
            average: average(),
            least_buoyancy: problem.density.as_ref().map_or(0.0, |density| 0.7 / f64::from(density.range().1)),
            density: None,
            thomsen: None,
        };
        maps.density =
            problem.density.as_ref().map(|density| maps.weights(place.array(density.values().to_vec()).powered(-1.0)));
        maps.thomsen = problem.epsilon.as_ref().map(|_| {
            let buoyancy = maps.density.as_ref().map(|density| density.buoyancy.clone());
            let in_problem = maps.in_model(&Blocks::default());
            ThomsenAverage::new(problem, place, average(), buoyancy, |delta| in_problem.coarse_slowness(delta))
        });
        Some(maps)
    }

    fn weights(&self, buoyancy: Array) -> DensityWeights {
        let coarse = self.low_pass.apply(&buoyancy).clamped(self.least_buoyancy, f64::MAX).powered(-1.0);
        DensityWeights { buoyancy, coarse }
    }

    /// The maps for a model's density, or else for the problem's.
    pub fn in_model(&self, model: &Blocks) -> MapsInModel<'_> {
        let own = model.get(Property::Density).map(|buoyancy| self.weights(buoyancy.clone()));
        MapsInModel { maps: self, density: own.or_else(|| self.density.clone()) }
    }

    /// The plain mean over each cell of the band's grid.
    pub fn mean(&self, array: &Array) -> Array {
        self.average.resampling.forward.apply(array)
    }
}

impl MapsInModel<'_> {
    /// A squared slowness, or its change, on the band's grid.
    pub fn coarse_slowness(&self, slowness: &Array) -> Array {
        let low_pass = &self.maps.low_pass;
        match &self.density {
            Some(density) => low_pass.apply(&slowness.times(&density.buoyancy)).weighted(&density.coarse),
            None => low_pass.apply(slowness),
        }
    }

    /// The model on the band's grid.
    pub fn coarsen(&self, model: &Blocks) -> Blocks {
        model.map(|property, block| match (property, &self.density, &self.maps.thomsen) {
            (Property::Velocity, ..) => self.coarse_slowness(block),
            (Property::Epsilon, _, Some(thomsen)) => thomsen.epsilon(block),
            (Property::Delta, _, Some(thomsen)) => thomsen.delta().unwrap_or_else(|| self.maps.mean(block)),
            (Property::Density, Some(density), _) => density.coarse.clone().powered(-1.0),
            _ => self.maps.average.apply(block),
        })
    }

    /// An image on the user's grid. For the gradient, this is the adjoint of [`Self::coarsen`] at a `model` and its
    /// `coarse` twin.
    pub fn refine(&self, Image { gradient, illumination }: Image, model: &Blocks, coarse: &Blocks) -> Image {
        let BandMaps { low_pass, average, least_buoyancy, thomsen, .. } = self.maps;
        let by_slowness = &gradient[Property::Velocity];
        // The derivative by `L(b m)`, and that by `b m`.
        let by_average =
            self.density.as_ref().map_or_else(|| by_slowness.clone(), |density| by_slowness.times(&density.coarse));
        let by_product = low_pass.adjoint(&by_average);
        let refined = gradient.map(|property, block| match (property, &self.density) {
            (Property::Velocity, Some(density)) => by_product.times(&density.buoyancy),
            (Property::Velocity, None) => by_product.clone(),
            (Property::Density, Some(density)) => {
                let by_coarse = block.plus(-1.0, &by_average.times(&coarse[Property::Velocity]));
                let unclamped = by_coarse.where_within(&density.coarse, 0.0, 0.9999 / least_buoyancy);
                low_pass.adjoint(&unclamped).plus(1.0, &by_product.times(&model[Property::Velocity]))
            }
            (Property::Epsilon, _) => {
                thomsen.as_ref().map_or_else(|| average.adjoint(block), |thomsen| thomsen.adjoint(block))
            }
            _ => average.adjoint(block),
        });
        Image { gradient: refined, illumination: average.resampling.adjoint.apply(&illumination) }
    }
}

/// The problem's properties besides the velocity, on a band's grid and as the equation takes them.
pub fn other_properties(problem: &Problem, grid: &BandGrid) -> Result<Medium<Model>> {
    let others = problem.models().into_iter().filter(|(property, _)| *property != Property::Velocity);
    let modelled = |(property, model): (Property, Model)| {
        (
            property,
            Place::Host.array(model.values().iter().map(|value| value.powi(property.modelled_exponent())).collect()),
        )
    };
    let mut blocks: Blocks = others.map(modelled).collect();
    if let Some(maps) = (blocks.dimension() > 0).then(|| BandMaps::new(problem, grid, &Place::Host)).flatten() {
        blocks = maps.in_model(&Blocks::default()).coarsen(&blocks);
    }
    blocks.into_iter().map(|(property, block)| Ok((property, Model::new(grid.nodes, block.to_vec()?)?))).collect()
}

/// The properties that tasks may change, with the bounds that they keep on a band's grid.
///
/// Beside a step in δ, its low-pass lifts ε above its own bound.
pub fn varied_on(problem: &Problem, grid: &BandGrid, varied: &Medium<Varied>) -> Result<Medium<Varied>> {
    let mut varied = varied.clone();
    if let Some(&epsilon) = varied.get(Property::Epsilon)
        && let Some(thomsen) = BandMaps::new(problem, grid, &Place::Host).and_then(|maps| maps.thomsen)
    {
        let [least, greatest] = epsilon.bounds;
        let coarse = thomsen.epsilon(&Place::Host.zeros(problem.grid().nodes()).filled(greatest));
        let reached = Model::new(grid.nodes, coarse.into_vec()?)?.range().1;
        varied.set(Property::Epsilon, Varied { bounds: [least, greatest.max(reached.into())], ..epsilon });
    }
    Ok(varied)
}
