//! Propagating a study's shots: the grid and plan of a band, and the maps between that grid and the user's.

use std::sync::Arc;

use super::band_grid::{self, BandMaps};
use super::data::BandData;
use super::draw::Blend;
use super::fit::{Lags, carrier};
use super::{Band, Study};
use crate::Result;
use crate::device::{Array, Device};
use crate::error::require;
use crate::linalg::Vector;
use crate::survey::{Gather, Grid, Model};
use crate::wave::{Demand, Engine, Firing, Image, Plan, Setup, Storage, Task, Work};

/// What a simulation is for.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub struct Purpose {
    /// The most demanding kind of work.
    pub work: Work,
    /// The firings in a typical task.
    pub firings: usize,
    /// Whether a firing may have several sources.
    pub blended: bool,
    /// Whether the traces are compared with observed ones, so that an estimated wavelet is matched to them.
    pub compared: bool,
    /// Whether a band stays on the user's grid, though a coarser one would carry it.
    pub on_user_grid: bool,
    /// The least velocity that matters and the greatest that may occur, in m/s.
    pub velocities: [f64; 2],
    /// The arrays of the size of the model that the caller holds.
    pub arrays: usize,
}

impl Purpose {
    /// Work on `firings` single shots in one model.
    pub fn in_model(model: &Model, work: Work, firings: usize) -> Self {
        let (least, greatest) = model.range();
        Self {
            work,
            firings,
            blended: false,
            compared: false,
            on_user_grid: false,
            velocities: [least.into(), greatest.into()],
            arrays: 2 + 2 * work.adjoint_fields(),
        }
    }

    /// The same, for traces that are compared with observed ones.
    pub fn compared(self) -> Self {
        Self { compared: true, ..self }
    }

    /// The grid of a band, or of the unfiltered data.
    pub fn grid(&self, study: &Study, band: Option<&Band>) -> Result<Grid> {
        let band = band.filter(|_| study.solver.band_grids && !self.on_user_grid);
        band.map_or(Ok(study.grid()), |band| band_grid::coarsest(study, band, self.velocities[0]))
    }

    /// The plan of a band, or of the unfiltered data.
    pub fn plan(&self, study: &Study, band: Option<&Band>) -> Result<Plan> {
        let (grid, (time, _)) = (self.grid(study, band)?, BandData::sampling(study, band));
        let lags = Lags::new(study, band, time).filter(|_| self.compared);
        let carrier = lags.map(|_| carrier(study)).transpose()?;
        Plan::new(&Setup {
            grid,
            fit: (grid != study.grid()).then(|| 0.9 * study.top_frequency(band)),
            physics: study.physics(),
            velocities: self.velocities,
            density: band_grid::density(study, &grid)?.as_ref(),
            wavelet: carrier.as_ref().unwrap_or(&study.wavelet),
            band: band.map(Band::passband),
            run_out: band.is_none() && self.work.forward_fields() == 2,
            traces: lags.map_or(time, |lags| lags.modelled(time)),
            shots: &study.shots,
            blended: self.blended,
        })
    }

    /// What the engine of a band has to provide.
    pub fn demand(&self, study: &Study, band: Option<&Band>, device: &Device) -> Demand {
        let priors = &study.priors;
        let models = [&study.truth, &study.density, &priors.mask, &priors.lower, &priors.upper, &priors.reference];
        let buoyancy = usize::from(band.is_some() && study.density.is_some());
        let arrays = self.arrays + 1 + buoyancy + models.iter().filter(|model| model.is_some()).count();
        Demand {
            work: self.work,
            firings: self.firings,
            storage: if band.is_none() && study.solver.storage == Storage::Spectral {
                Storage::Auto
            } else {
                study.solver.storage
            },
            kernel: study.solver.kernel,
            frequencies: band.filter(|_| study.steady_sources()).map_or(Vec::new(), |band| band.frequencies().to_vec()),
            budget: study.solver.memory.map_or_else(|| device.default_memory(), |memory| memory.0),
            reserved: 4 * arrays as u64 * study.grid().nodes() as u64,
        }
    }
}

/// The firing of the shots of a blend.
pub fn firing(study: &Study, blend: &Blend) -> Firing {
    Firing {
        shot: study.shots[blend[0].0].clone(),
        sources: blend.iter().map(|&(shot, sign)| (study.shots[shot].source(), sign)).collect(),
    }
}

/// The squared slowness of a velocity model, on a device.
pub fn squared_slowness(model: &Model, device: &Device) -> Array {
    device.array(model.values()).powered(-2.0)
}

/// An engine that takes and gives arrays on the user's grid.
pub struct Propagation {
    /// The simulation.
    pub plan: Arc<Plan>,
    engine: Engine,
    /// `None` if the band's grid is the user's.
    pub maps: Option<BandMaps>,
}

impl Propagation {
    /// Plans a band and allocates its wavefields.
    pub fn new(study: &Study, band: Option<&Band>, device: &Device, purpose: &Purpose) -> Result<Self> {
        let plan = Arc::new(purpose.plan(study, band)?);
        let maps = BandMaps::new(study, &plan.grid, device)?;
        Ok(Self { engine: Engine::new(plan.clone(), device, &purpose.demand(study, band, device))?, plan, maps })
    }

    /// Like [`Engine::run`], but the derivative still has to be multiplied by [`Self::image_scale`] only.
    pub fn run<T: Send>(
        &mut self,
        task: Task,
        firings: &[Firing],
        respond: impl Fn(usize, Vec<Gather>) -> Result<(T, Vec<Gather>)> + Sync,
    ) -> Result<(Vec<T>, Option<Image>)> {
        let Some(maps) = &self.maps else { return self.engine.run(task, firings, respond) };
        // Resampling overshoots at sharp contrasts, which must not carry the velocity past the stability limit.
        let (coarse, least) = (maps.coarsen(task.model), self.plan.fastest.powi(-2));
        let unclamped = |array: Array| array.where_within(&coarse, least, f64::MAX);
        let change = task.change.map(|change| unclamped(maps.coarsen(change)));
        let model = coarse.clone().clamped(least, f64::MAX);
        let (results, image) =
            self.engine.run(Task { model: &model, change: change.as_ref(), ..task }, firings, respond)?;
        let refine = |image: Image| maps.refine(Image { derivative: unclamped(image.derivative), ..image });
        Ok((results, image.map(refine)))
    }

    /// See [`Engine::image_scale`].
    pub fn image_scale(&self) -> f64 {
        self.engine.image_scale()
    }
}

/// Makes shot gathers in physical units.
pub struct Simulator<'a> {
    study: &'a Study,
    propagation: Propagation,
    model: Array,
    change: Option<Array>,
    /// The gathers that are held at once.
    chunk: usize,
}

impl<'a> Simulator<'a> {
    /// Gathers in `model`; or, given a `target`, what the difference to that scatters once.
    pub fn new(study: &'a Study, device: &Device, model: &Model, target: Option<&Model>, shots: usize) -> Result<Self> {
        let work = if target.is_some() { Work::Born } else { Work::Modelling };
        let propagation = Propagation::new(study, None, device, &Purpose::in_model(model, work, shots))?;
        let model = squared_slowness(model, device);
        let change = target.map(|target| squared_slowness(target, device).plus(-1.0, &model));
        let in_flight = if device.gpus().is_empty() { 4 * device.threads() } else { 32 * device.gpus().len() };
        let chunk = in_flight.min((1 << 26) / (propagation.plan.receivers * study.time.samples)).max(device.threads());
        Ok(Self { study, propagation, model, change, chunk })
    }

    /// Hands the gather of each of the shots to `sink`, in order.
    pub fn run(&mut self, shots: &[usize], mut sink: impl FnMut(usize, Gather) -> Result<()>) -> Result<()> {
        let work = if self.change.is_some() { Work::Born } else { Work::Modelling };
        let (task, amplitude) =
            (Task { work, model: &self.model, change: self.change.as_ref() }, self.propagation.plan.amplitude());
        for shots in shots.chunks(self.chunk) {
            let firings: Vec<_> = shots.iter().map(|&shot| Firing::from(&self.study.shots[shot])).collect();
            let (gathers, _) = self.propagation.run(task, &firings, |_, mut gathers| {
                let mut gather = gathers.swap_remove(gathers.len() - 1);
                gather.values_mut().iter_mut().for_each(|v| *v = (f64::from(*v) * amplitude) as f32);
                require!(
                    gather.values().iter().all(|v| v.is_finite()),
                    "the traces overflow single precision; scale the wavelet down"
                );
                Ok((gather, Vec::new()))
            })?;
            shots.iter().zip(gathers).try_for_each(|(&shot, gather)| sink(shot, gather))?;
        }
        Ok(())
    }
}
