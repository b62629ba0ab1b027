//! From what a caller needs of a band to its grid, its simulation and its memory.

use super::anelliptic_rock::{carries_anisotropy, is_anelliptic, wavelength_at_stations};
use super::band_grid;
use super::band_grid::BandGrid;
use super::band_maps::{other_properties, varied_on};
use super::refinement::{Refinement, fitted_frequency};
use super::row_speeds::RowSpeeds;
use crate::Result;
use crate::device::Device;
use crate::methods::fit::{Lags, carrier};
use crate::problem::{BandData, Problem};
use crate::study::Band;
use crate::survey::{Medium, Model, Property};
use crate::wave::{
    Adjoint, Calculation, Earth, MemoryRequest, NOTABLE_MEAN, PlanSpec, Simulation, SpeedRange, Storage, Varied,
};

/// The arrays that a varied property takes beside those of its start: on the host, in the equation, and as its slopes.
const VARIED_ARRAYS: usize = 6;

/// What a simulation is for.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub struct SimulationNeeds {
    /// The most demanding calculation.
    pub calculation: Calculation,
    /// How exact its adjoint has to be.
    pub adjoint: Adjoint,
    /// The supershots in a typical task.
    pub supershots: usize,
    /// Whether their tapes wait for a later call. They then take at most half of the default budget.
    pub holds_tapes: bool,
    /// Whether a supershot may have several sources.
    pub blended: bool,
    /// Whether the traces are compared with observed ones, so that an estimated wavelet is matched to them.
    pub compared: bool,
    /// Whether a band stays on the user's grid, though a coarser one would carry it.
    pub on_user_grid: bool,
    /// What the wavelet needs of the grid, if that is not to follow from the problem's own.
    pub refinement: Option<Refinement>,
    /// Whether an exact storage takes the place of the spectral one.
    pub has_exact_storage: bool,
    /// The least velocity of the models in m/s, and their range at each depth.
    pub slowest: f64,
    pub speeds: RowSpeeds,
    /// The properties besides the velocity that tasks give models of.
    pub varied: Medium<Varied>,
    /// The arrays of the size of the model that the caller holds.
    pub arrays: usize,
    /// The memory budget that the run began with, if the user gave none.
    pub first_budget: Option<u64>,
}

impl SimulationNeeds {
    /// A calculation for so many single shots in one model.
    pub fn in_model(model: &Model, calculation: Calculation, supershots: usize) -> Self {
        Self {
            calculation,
            adjoint: if calculation.forward_wavefields() == 2 { Adjoint::OfOperator } else { Adjoint::OfMisfit },
            supershots,
            holds_tapes: false,
            blended: false,
            compared: false,
            on_user_grid: false,
            refinement: None,
            has_exact_storage: false,
            slowest: model.range().0.into(),
            speeds: RowSpeeds::of(model),
            varied: Medium::default(),
            arrays: 2 + 2 * calculation.adjoint_wavefields(),
            first_budget: None,
        }
    }

    /// The same, for traces that are compared with observed ones.
    pub fn compared(self) -> Self {
        Self { compared: true, ..self }
    }

    /// Whether the gradient by any of the varied properties is wanted.
    pub fn images_others(&self) -> bool {
        self.varied.iter().any(|(_, varied)| varied.is_imaged)
    }

    /// The calculation whose wave solves one takes. Differences make a Gauss-Newton product as costly as an exact one.
    pub fn counted(&self, calculation: Calculation) -> Calculation {
        if calculation == Calculation::GaussNewton && self.images_others() { Calculation::Hessian } else { calculation }
    }

    /// The grid of a band, or of the unfiltered data.
    pub fn grid(&self, problem: &Problem, band: Option<&Band>) -> Result<BandGrid> {
        // A band's grid changes amplitudes by a few per cent, which Q and ε would try to explain.
        let is_delicate = self.varied.iter().any(|(property, varied)| varied.is_imaged && property.is_weakly_held());
        let needs_user_grid = self.on_user_grid || (is_delicate && problem.solver.points_per_wavelength.is_none());
        let coarsened = band.filter(|_| problem.solver.band_grids && !needs_user_grid);
        let even = coarsened.map_or(Ok(problem.grid()), |band| band_grid::coarsest(problem, band, self.slowest))?;
        let is_carried = problem.solver.points_per_wavelength.is_some() || carries_anisotropy(problem, &even);
        let even = if is_carried { even } else { problem.grid() };
        // The weights of tall rows are rounded, which bends the tail of a wavelet with a mean.
        let stretches_by_default = problem.solver.band_grids && problem.wavelet_mean(band) <= NOTABLE_MEAN;
        let stretches = problem.solver.stretch.unwrap_or(stretches_by_default) && !needs_user_grid;
        // What an inversion makes slower than its start is too small to call for a finer grid.
        let of_start = if band.is_some() { problem.start.range().0.into() } else { 0.0 };
        let refinement = self
            .refinement
            .unwrap_or_else(|| Refinement::of(problem, band, self.speeds.slowest_from()[0].max(of_start)));
        let even = refinement.applied_to(problem, even)?;
        let mut grid = BandGrid::new(problem, band, even, self.slowest, stretches.then_some(&self.speeds))?;
        grid.fit = refinement.fit.or_else(|| (even != problem.grid()).then(|| fitted_frequency(problem, band)));
        Ok(grid)
    }

    /// The simulation of a band, or of the unfiltered data, on its grid.
    pub fn simulation(&self, problem: &Problem, band: Option<&Band>, grid: &BandGrid) -> Result<Simulation> {
        let speeds = problem.sea_floor.iter().fold(self.speeds.clone(), RowSpeeds::under_sea_floor);
        let fastest: Vec<f64> = grid.cells(problem, 2).into_iter().map(|cell| speeds.fastest_in(cell)).collect();
        let (time, _) = BandData::sampling(problem, band);
        let lags = Lags::new(problem, band, time).filter(|_| self.compared);
        let carrier = lags.map(|_| carrier(problem)).transpose()?;
        let has_shear = self.varied.has(Property::Epsilon) || is_anelliptic(problem);
        let spec = PlanSpec {
            grid: grid.nodes,
            stretch: grid.stretch.as_ref(),
            fastest_in_rows: Some(&fastest),
            fit: grid.fit,
            physics: problem.physics(),
            surface: problem.surface.as_ref(),
            velocities: SpeedRange { slowest: self.slowest, fastest: speeds.fastest() },
            wavelet: carrier.as_ref().unwrap_or(&problem.wavelet),
            wavelet_mean: problem.wavelet_mean(band),
            wavelength: if has_shear { wavelength_at_stations(problem, &self.speeds) } else { 0.0 },
            band: band.map(Band::passband),
            adjoint: self.adjoint,
            traces: lags.map_or(time, |lags| lags.modelled(time)),
            shots: &problem.shots,
            blended: self.blended,
        };
        Simulation::new(
            &spec,
            &Earth { models: other_properties(problem, grid)?, varied: varied_on(problem, grid, &self.varied)? },
        )
    }

    /// What the engine of a band has to provide.
    pub fn request(&self, problem: &Problem, band: Option<&Band>, device: &Device) -> MemoryRequest {
        let priors = &problem.priors.vp;
        let models = [&problem.truth, &problem.density, &priors.mask, &priors.lower, &priors.upper, &priors.reference];
        let buoyancy = usize::from(band.is_some() && problem.density.is_some());
        // Q itself, and on the host and on the device the two arrays that are made of it.
        let of_losses = if problem.q.is_some() { 5 } else { 0 };
        // Thomsen's parameters, and on the host and on the device what is made of them.
        let of_anisotropy = if problem.epsilon.is_some() { 8 } else { 0 };
        let of_varied = VARIED_ARRAYS * self.varied.iter().count() + usize::from(problem.surface.is_some());
        let arrays = self.arrays
            + 1
            + buoyancy
            + of_losses
            + of_anisotropy
            + of_varied
            + if problem.sea_floor.is_some() { 4 } else { 0 }
            + models.iter().filter(|model| model.is_some()).count();
        let replaces_spectral =
            (band.is_none() || self.has_exact_storage) && problem.solver.storage == Storage::Spectral;
        MemoryRequest {
            calculation: if self.images_others() { Calculation::Gradient } else { self.calculation },
            supershots: self.supershots,
            holds_tapes: self.holds_tapes,
            storage: if replaces_spectral { Storage::Auto } else { problem.solver.storage },
            frequencies: band
                .filter(|_| problem.steady_sources())
                .map_or(Vec::new(), |band| band.frequencies().to_vec()),
            budget: problem
                .solver
                .memory
                .map_or_else(|| device.default_memory() / if self.holds_tapes { 2 } else { 1 }, |memory| memory.0),
            first_budget: self.first_budget.filter(|_| problem.solver.memory.is_none()),
            reserved: 4 * arrays as u64 * problem.grid().nodes() as u64,
        }
    }
}
