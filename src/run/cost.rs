//! What a run will do and need, worked out before any of it is done.

use serde::Serialize;

use crate::Result;
use crate::device::Device;
use crate::methods::{
    Born, MigrationMethod, MigrationSettings, Prices, RowSpeeds, SimulationNeeds, band_needs, blame_refinement,
    judging_shots, prices, solves, unfiltered_needs,
};
use crate::problem::{Batches, Problem, Subject, Warning};
use crate::spelling::option;
use crate::study::Band;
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
        problem: &Problem,
        device: &Device,
        band: Option<&Band>,
        needs: &SimulationNeeds,
        wave_solves: u64,
    ) -> Result<Self> {
        let band_grid = needs.grid(problem, band)?;
        let simulation = needs.simulation(problem, band, &band_grid)?;
        let allocation = allocate(&simulation, device, &needs.request(problem, band, device))
            .map_err(|cause| blame_refinement(problem, &band_grid.even, cause))?;
        let plan = &simulation.plan;
        let grid = plan.grid;
        let stepped = if plan.physics.skip && !needs.blended { TYPICALLY_STEPPED } else { 1.0 };
        let coarsest = grid.coarsest_spacing();
        Ok(Self {
            band: band.map_or("unfiltered".into(), Band::to_string),
            nodes: grid.spanned().map(|a| grid.shape()[a]).collect(),
            spacing: coarsest,
            is_refined: problem.grid().is_coarser_than(&grid),
            time_step: plan.sampling.step,
            steps: plan.sampling.steps(),
            points_per_wavelength: needs.slowest / (problem.top_frequency(band) * coarsest),
            storage: allocation.store.name(),
            shots_at_once: allocation.workers * allocation.slots,
            memory: allocation.bytes.0,
            wave_solves,
            cell_updates: stepped * plan.cell_updates() * wave_solves as f64,
        })
    }

    fn over_all_shots(
        problem: &Problem,
        device: &Device,
        model: &Model,
        calculation: Calculation,
        shots: u64,
    ) -> Result<Self> {
        let needs = SimulationNeeds::in_model(model, calculation, problem.shots.len());
        Self::new(problem, device, None, &needs, shots * calculation.solves())
    }
}

impl CostEstimate {
    fn with_data(problem: &Problem, device: &Device, bands: Vec<BandCost>, shots: u64) -> Result<Self> {
        let truth = problem.truth.as_ref().filter(|_| problem.observed.is_none());
        let synthetic = truth
            .map(|truth| BandCost::over_all_shots(problem, device, truth, Calculation::Modelling, shots))
            .transpose()?;
        Ok(Self { synthetic, bands })
    }

    /// The plan of one pass of a calculation over all shots, without a band filter. A gradient is by `property`.
    pub(crate) fn single(
        problem: &Problem,
        device: &Device,
        calculation: Calculation,
        property: Property,
    ) -> Result<Self> {
        if calculation.adjoint_wavefields() == 0 {
            problem.check_survey()?;
            let exchanged = problem.exchanged();
            let problem = exchanged.as_ref().unwrap_or(problem);
            let shots = problem.shots.len() as u64;
            let model =
                problem.truth.as_ref().filter(|_| calculation == Calculation::Modelling).unwrap_or(&problem.start);
            return Ok(Self {
                synthetic: None,
                bands: vec![BandCost::over_all_shots(problem, device, model, calculation, shots)?],
            });
        }
        problem.check_misfit()?;
        problem.check_invertible(&option("property"), property)?;
        let problem = &problem.for_derivatives()?;
        let shots = problem.shots.len() as u64;
        let needs = unfiltered_needs(problem, calculation, property);
        Self::with_data(
            problem,
            device,
            vec![BandCost::new(problem, device, None, &needs, shots * calculation.solves())?],
            shots,
        )
    }

    /// The plan of an inversion. It fails if any band would not fit in memory.
    pub(crate) fn inversion(problem: &Problem, device: &Device) -> Result<Self> {
        problem.check()?;
        let settings = &problem.inversion;
        let method = settings.method;
        let stochastic = method.solver().is_stochastic();
        let speeds = RowSpeeds::of(&problem.start);
        let mut drawn = 0u64;
        let of_band = |(index, band): (usize, &Band)| {
            let batches = Batches::new(problem, stochastic, index);
            let iterations = settings.iterations_in(index) as u64;
            let needs = band_needs(problem, method, index, &batches, &speeds);
            let gradients = if stochastic { 2 * iterations } else { iterations + 1 };
            let products = iterations * settings.inner_iterations.min(TYPICAL_PRODUCTS) as u64;
            let Prices { gradient, product } = prices(problem, &needs, &batches);
            drawn = drawn.saturating_add(
                (iterations * batches.supershots() as u64).saturating_mul(settings.encode_in(index) as u64),
            );
            let followed = if settings.stop.withheld.is_some() { judging_shots(problem).len() as u64 } else { 0 };
            let judging = (iterations + 1) * followed * solves(problem, Calculation::Modelling);
            BandCost::new(problem, device, Some(band), &needs, gradients * gradient + products * product + judging)
                .map_err(|cause| cause.at(format!("band {band}")))
        };
        let bands = problem.bands().iter().enumerate().map(of_band).collect::<Result<_>>()?;
        Self::with_data(problem, device, bands, drawn.min(problem.shots.len() as u64))
    }

    /// The plan of a migration.
    pub(crate) fn migration(problem: &Problem, device: &Device, settings: &MigrationSettings) -> Result<Self> {
        settings.check(problem)?;
        let problem = &Born::within_budget(&problem.for_derivatives()?, device, settings.band.as_ref())?;
        let iterations = if settings.method == MigrationMethod::Rtm { 0 } else { settings.iterations as u64 };
        let solves = (4 + 4 * iterations) * problem.shots.len() as u64;
        Ok(Self {
            synthetic: None,
            bands: vec![BandCost::new(problem, device, settings.band.as_ref(), &Born::needs(problem), solves)?],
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
    pub(crate) fn warnings(&self, problem: &Problem) -> Vec<Warning> {
        let needed = problem.solver.needed_points();
        let worst = self.passes().min_by(|a, b| a.points_per_wavelength.total_cmp(&b.points_per_wavelength));
        let warning = |pass: &BandCost| {
            format!(
                "the waves will disperse: the grid has {:.1} points in the shortest wavelength ({}), and order {} needs {needed}. \
                 Leave solver.refine out, or use a spacing of {} or less",
                pass.points_per_wavelength,
                pass.band,
                problem.solver.order,
                Metres(pass.spacing * pass.points_per_wavelength / needed)
            )
        };
        worst
            .filter(|pass| !problem.solver.refine && pass.points_per_wavelength < 0.99 * problem.solver.least_points())
            .map(|pass| Subject::Dispersion.warning(warning(pass)))
            .into_iter()
            .chain(problem.contradicted_surface())
            .collect()
    }
}
