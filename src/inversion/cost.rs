//! What a run will do and need, worked out before any of it is done.

use serde::Serialize;

use super::driver::Prices;
use super::modelling::{RowSpeeds, SimulationNeeds, blame_refinement, solves};
use super::objective::{band_needs, judging_shots, prices, unfiltered_needs};
use super::sharing::Batches;
use super::{Band, Born, MigrationMethod, MigrationSettings, Study, Subject, Warning};
use crate::Result;
use crate::device::Device;
use crate::survey::{Model, Property};
use crate::units::Metres;
use crate::wave::{Calculation, allocate};

/// The share of all cells that is typically stepped when unreached ones are skipped.
const TYPICALLY_STEPPED: f64 = 0.7;
/// The Hessian products that an iteration of a Newton method typically makes.
const TYPICAL_PRODUCTS: usize = 4;

/// The plan of one band.
#[derive(Debug, Clone, Serialize)]
pub struct BandCost {
    /// The band in words.
    pub band: String,
    /// The nodes of its grid, along x, (y) and z.
    pub nodes: Vec<usize>,
    /// The longest side of a cell, in metres.
    pub spacing: f64,
    /// Whether its cells are smaller than the user's, which cannot carry the wavelet.
    pub is_refined: bool,
    /// Seconds in a time step.
    pub time_step: f64,
    /// Time steps in a propagation.
    pub steps: usize,
    /// Points in the shortest wavelength of any strength.
    pub points_per_wavelength: f64,
    /// How the forward field is kept.
    pub storage: &'static str,
    /// Shots in flight on one device.
    pub shots_at_once: usize,
    /// The peak memory on one device in bytes.
    pub memory: u64,
    /// The expected wave solves.
    pub wave_solves: u64,
    /// The expected cell updates.
    pub cell_updates: f64,
}

/// The plan of a run.
#[derive(Debug, Clone, Serialize)]
pub struct CostEstimate {
    /// The making of synthetic data, if there is any.
    pub synthetic: Option<BandCost>,
    /// The bands, or the one pass over the unfiltered data.
    pub bands: Vec<BandCost>,
}

impl BandCost {
    fn new(
        study: &Study,
        device: &Device,
        band: Option<&Band>,
        needs: &SimulationNeeds,
        wave_solves: u64,
    ) -> Result<Self> {
        let band_grid = needs.grid(study, band)?;
        let simulation = needs.simulation(study, band, &band_grid)?;
        let allocation = allocate(&simulation, device, &needs.request(study, band, device))
            .map_err(|cause| blame_refinement(study, &band_grid.even, cause))?;
        let plan = &simulation.plan;
        let grid = plan.grid;
        let stepped = if plan.physics.skip && !needs.blended { TYPICALLY_STEPPED } else { 1.0 };
        let coarsest = grid.coarsest_spacing();
        Ok(Self {
            band: band.map_or("unfiltered".into(), Band::to_string),
            nodes: grid.spanned().map(|a| grid.shape()[a]).collect(),
            spacing: coarsest,
            is_refined: study.grid().is_coarser_than(&grid),
            time_step: plan.sampling.step,
            steps: plan.sampling.steps(),
            points_per_wavelength: needs.slowest / (study.top_frequency(band) * coarsest),
            storage: allocation.store.name(),
            shots_at_once: allocation.workers * allocation.slots,
            memory: allocation.bytes.0,
            wave_solves,
            cell_updates: stepped * plan.cell_updates() * wave_solves as f64,
        })
    }

    fn over_all_shots(
        study: &Study,
        device: &Device,
        model: &Model,
        calculation: Calculation,
        shots: u64,
    ) -> Result<Self> {
        let needs = SimulationNeeds::in_model(model, calculation, study.shots.len());
        Self::new(study, device, None, &needs, shots * calculation.solves())
    }
}

impl CostEstimate {
    fn with_data(study: &Study, device: &Device, bands: Vec<BandCost>, shots: u64) -> Result<Self> {
        let truth = study.truth.as_ref().filter(|_| study.observed.is_none());
        let synthetic = truth
            .map(|truth| BandCost::over_all_shots(study, device, truth, Calculation::Modelling, shots))
            .transpose()?;
        Ok(Self { synthetic, bands })
    }

    /// The plan of one pass of a calculation over all shots, without a band filter. A gradient is by `property`.
    pub fn single(study: &Study, device: &Device, calculation: Calculation, property: Property) -> Result<Self> {
        if calculation.adjoint_wavefields() == 0 {
            study.check_survey()?;
            let exchanged = study.exchanged();
            let study = exchanged.as_ref().unwrap_or(study);
            let shots = study.shots.len() as u64;
            let model = study.truth.as_ref().filter(|_| calculation == Calculation::Modelling).unwrap_or(&study.start);
            return Ok(Self {
                synthetic: None,
                bands: vec![BandCost::over_all_shots(study, device, model, calculation, shots)?],
            });
        }
        study.check_misfit()?;
        study.check_invertible("--property", property)?;
        let study = &study.for_derivatives()?;
        let shots = study.shots.len() as u64;
        let needs = unfiltered_needs(study, calculation, property);
        Self::with_data(
            study,
            device,
            vec![BandCost::new(study, device, None, &needs, shots * calculation.solves())?],
            shots,
        )
    }

    /// The plan of an inversion. It fails if any band would not fit in memory.
    pub fn inversion(study: &Study, device: &Device) -> Result<Self> {
        study.check()?;
        let settings = &study.inversion;
        let method = settings.method;
        let stochastic = method.solver().is_stochastic();
        let speeds = RowSpeeds::of(&study.start);
        let mut drawn = 0u64;
        let of_band = |(index, band): (usize, &Band)| {
            let batches = Batches::new(study, stochastic, index);
            let iterations = settings.iterations_in(index) as u64;
            let needs = band_needs(study, method, index, &batches, &speeds);
            let gradients = if stochastic { 2 * iterations } else { iterations + 1 };
            let products = iterations * settings.inner_iterations.min(TYPICAL_PRODUCTS) as u64;
            let Prices { gradient, product } = prices(study, &needs, &batches);
            drawn = drawn.saturating_add(
                (iterations * batches.supershots() as u64).saturating_mul(settings.encode_in(index) as u64),
            );
            let followed = if settings.stop.withheld.is_some() { judging_shots(study).len() as u64 } else { 0 };
            let judging = (iterations + 1) * followed * solves(study, Calculation::Modelling);
            BandCost::new(study, device, Some(band), &needs, gradients * gradient + products * product + judging)
                .map_err(|cause| cause.at(format!("band {band}")))
        };
        let bands = study.bands().iter().enumerate().map(of_band).collect::<Result<_>>()?;
        Self::with_data(study, device, bands, drawn.min(study.shots.len() as u64))
    }

    /// The plan of a migration.
    pub fn migration(study: &Study, device: &Device, settings: &MigrationSettings) -> Result<Self> {
        settings.check(study)?;
        let study = &Born::within_budget(&study.for_derivatives()?, device, settings.band.as_ref())?;
        let iterations = if settings.method == MigrationMethod::Rtm { 0 } else { settings.iterations as u64 };
        let solves = (4 + 4 * iterations) * study.shots.len() as u64;
        Ok(Self {
            synthetic: None,
            bands: vec![BandCost::new(study, device, settings.band.as_ref(), &Born::needs(study), solves)?],
        })
    }

    /// All passes, the synthetic data first.
    pub fn passes(&self) -> impl Iterator<Item = &BandCost> + Clone {
        self.synthetic.iter().chain(&self.bands)
    }

    /// The peak memory on one device in bytes.
    pub fn memory(&self) -> u64 {
        self.passes().map(|pass| pass.memory).max().unwrap_or(0)
    }

    /// What the user should know before the run.
    pub fn warnings(&self, study: &Study) -> Vec<Warning> {
        let needed = study.solver.needed_points();
        let worst = self.passes().min_by(|a, b| a.points_per_wavelength.total_cmp(&b.points_per_wavelength));
        let warning = |pass: &BandCost| {
            format!(
                "the waves will disperse: the grid has {:.1} points in the shortest wavelength ({}), and order {} needs {needed}. \
                 Leave solver.refine out, or use a spacing of {} or less",
                pass.points_per_wavelength,
                pass.band,
                study.solver.order,
                Metres(pass.spacing * pass.points_per_wavelength / needed)
            )
        };
        worst
            .filter(|pass| !study.solver.refine && pass.points_per_wavelength < 0.99 * study.solver.least_points())
            .map(|pass| Subject::Dispersion.warning(warning(pass)))
            .into_iter()
            .chain(study.contradicted_surface())
            .collect()
    }
}
