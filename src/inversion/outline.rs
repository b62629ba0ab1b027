//! What a run will do and need, worked out before any of it is done.

use serde::Serialize;

use super::draw::Batches;
use super::propagation::Purpose;
use super::run::purpose;
use super::stage::solves;
use super::{Band, Born, InversionMethod, MigrationMethod, MigrationSettings, Study, Subject, Warning, judge};
use crate::Result;
use crate::device::Device;
use crate::survey::Model;
use crate::wave::{Allocation, Work};

/// The share of all cells that is typically stepped when unreached ones are skipped.
const TYPICALLY_STEPPED: f64 = 0.7;
/// The Hessian products that an iteration of a Newton method typically makes.
const TYPICAL_PRODUCTS: usize = 4;

/// The plan of one band.
#[derive(Debug, Clone, Serialize)]
pub struct BandOutline {
    /// The band in words.
    pub band: String,
    /// The nodes of its grid, along x, (y) and z.
    pub nodes: Vec<usize>,
    /// The longest side of a cell, in metres.
    pub spacing: f64,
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
pub struct Outline {
    /// The making of synthetic data, if there is any.
    pub synthetic: Option<BandOutline>,
    /// The bands, or the one pass over the unfiltered data.
    pub bands: Vec<BandOutline>,
}

impl BandOutline {
    fn new(study: &Study, device: &Device, band: Option<&Band>, purpose: &Purpose, wave_solves: u64) -> Result<Self> {
        let plan = purpose.plan(study, band)?;
        let allocation = Allocation::new(&plan, device, &purpose.demand(study, band, device))?;
        let (grid, stepped) = (plan.grid, if plan.physics.skip && !purpose.blended { TYPICALLY_STEPPED } else { 1.0 });
        let coarsest = grid.coarsest_spacing();
        Ok(Self {
            band: band.map_or("unfiltered".into(), Band::to_string),
            nodes: grid.spanned().map(|a| grid.shape()[a]).collect(),
            spacing: coarsest,
            time_step: plan.clock.step,
            steps: plan.clock.steps(),
            points_per_wavelength: purpose.velocities[0] / (study.top_frequency(band) * coarsest),
            storage: allocation.history.name(),
            shots_at_once: allocation.workers * allocation.slots,
            memory: allocation.bytes.0,
            wave_solves,
            cell_updates: stepped * plan.cell_updates() * wave_solves as f64,
        })
    }

    fn over_all_shots(study: &Study, device: &Device, model: &Model, work: Work, shots: u64) -> Result<Self> {
        let purpose =
            Purpose { compared: work.adjoint_fields() > 0, ..Purpose::in_model(model, work, study.shots.len()) };
        Self::new(study, device, None, &purpose, shots * work.solves())
    }
}

impl Outline {
    fn with_data(study: &Study, device: &Device, bands: Vec<BandOutline>, shots: u64) -> Result<Self> {
        let truth = study.truth.as_ref().filter(|_| study.observed.is_none());
        let synthetic =
            truth.map(|truth| BandOutline::over_all_shots(study, device, truth, Work::Modelling, shots)).transpose()?;
        Ok(Self { synthetic, bands })
    }

    /// The plan of one pass of some work over all shots, without a band filter.
    pub fn single(study: &Study, device: &Device, work: Work) -> Result<Self> {
        let shots = study.shots.len() as u64;
        if work.adjoint_fields() == 0 {
            study.check_survey()?;
            let model = study.truth.as_ref().filter(|_| work == Work::Modelling).unwrap_or(&study.start);
            return Ok(Self {
                synthetic: None,
                bands: vec![BandOutline::over_all_shots(study, device, model, work, shots)?],
            });
        }
        study.check_misfit()?;
        Self::with_data(
            study,
            device,
            vec![BandOutline::over_all_shots(study, device, &study.start, work, shots)?],
            shots,
        )
    }

    /// The plan of an inversion. It fails if any band would not fit in memory.
    pub fn inversion(study: &Study, device: &Device, method: InversionMethod) -> Result<Self> {
        study.check()?;
        let (settings, stochastic, mut drawn) = (&study.inversion, method.solver().is_stochastic(), 0u64);
        let outline = |(index, band): (usize, &Band)| {
            let (batches, iterations) = (Batches::new(study, stochastic, index), settings.iterations_in(index) as u64);
            let purpose = purpose(study, method, &batches, None);
            let gradients = if stochastic { 2 * iterations } else { iterations + 1 };
            let products = if purpose.work == Work::Gradient {
                0
            } else {
                iterations * settings.inner_iterations.min(TYPICAL_PRODUCTS) as u64
            };
            let each = gradients * solves(study, Work::Gradient) + products * solves(study, purpose.work);
            drawn = drawn.saturating_add(
                (iterations * batches.firings() as u64).saturating_mul(settings.encode_in(index) as u64),
            );
            let followed = if settings.stop.withheld.is_some() { judge::shots(study).len() as u64 } else { 0 };
            let judging = (iterations + 1) * followed * solves(study, Work::Modelling);
            BandOutline::new(study, device, Some(band), &purpose, each * batches.firings() as u64 + judging)
                .map_err(|cause| cause.at(format!("band {band}")))
        };
        let bands = study.bands().iter().enumerate().map(outline).collect::<Result<_>>()?;
        Self::with_data(study, device, bands, drawn.min(study.shots.len() as u64))
    }

    /// The plan of a migration.
    pub fn migration(study: &Study, device: &Device, settings: &MigrationSettings) -> Result<Self> {
        settings.check(study)?;
        let iterations = if settings.method == MigrationMethod::Rtm { 0 } else { settings.iterations as u64 };
        let solves = (4 + 4 * iterations) * study.shots.len() as u64;
        Ok(Self {
            synthetic: None,
            bands: vec![BandOutline::new(study, device, settings.band.as_ref(), &Born::purpose(study), solves)?],
        })
    }

    /// All passes, the synthetic data first.
    pub fn passes(&self) -> impl Iterator<Item = &BandOutline> + Clone {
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
        let warning = |pass: &BandOutline| {
            format!(
                "the waves will disperse: the grid has {:.1} points in the shortest wavelength ({}), and order {} needs {needed}. \
                 Use a spacing of {:.3} m or less, or lower frequencies",
                pass.points_per_wavelength,
                pass.band,
                study.solver.order,
                pass.spacing * pass.points_per_wavelength / needed
            )
        };
        let chosen = study.solver.points_per_wavelength.unwrap_or(needed).min(needed);
        worst
            .filter(|pass| pass.points_per_wavelength < 0.99 * chosen)
            .map(|pass| Subject::Dispersion.warning(warning(pass)))
            .into_iter()
            .collect()
    }
}
