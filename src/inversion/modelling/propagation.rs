//! An engine on a band's grid that takes models and gives images on the user's.

use super::SimulationNeeds;
use super::air::AirFill;
use super::band_grid::BandMaps;
use super::straddle::{Straddle, Straddler};
use crate::Result;
use crate::device::{Array, Blocks, Device};
use crate::inversion::data::Spill;
use crate::inversion::problem::{Band, Study};
use crate::inversion::sharing::Blend;
use crate::survey::{Gather, Model, Property};
use crate::wave::{Calculation, Engine, Image, PropagationTask, Simulation, Source, Supershot};

/// The supershot that fires the shots of a blend.
pub fn supershot(study: &Study, blend: &Blend) -> Supershot {
    let sources =
        blend.iter().map(|encoded| Source { position: study.shots[encoded.shot].source(), strength: encoded.sign });
    Supershot { shot: study.shots[blend[0].shot].clone(), sources: sources.collect() }
}

/// A velocity model as the wave equation takes it, on a device.
pub fn squared_slowness(velocity: &Model, device: &Device) -> Blocks {
    Blocks::of(Property::Velocity, device.array(velocity.values()).powered(-2.0))
}

/// The engine of one band, with the maps to its grid.
pub struct Propagation {
    /// What the engine solves.
    pub simulation: Simulation,
    engine: Engine,
    /// `None` if the band's grid is the user's.
    pub maps: Option<BandMaps>,
    air: Option<AirFill>,
    /// What makes the changes of the traces, if properties besides the velocity are imaged.
    pub straddler: Option<Straddler>,
}

impl Propagation {
    /// Plans a band and allocates its wavefields.
    pub fn new(study: &Study, band: Option<&Band>, device: &Device, needs: &SimulationNeeds) -> Result<Self> {
        let simulation = needs.simulation(study, band)?;
        Ok(Self {
            maps: BandMaps::new(study, &simulation.plan.grid, &device.place()),
            engine: Engine::new(simulation.clone(), device, &needs.request(study, band, device))?,
            air: study.surface.as_ref().map(|surface| AirFill::new(surface, device)),
            straddler: needs.images_others().then(|| Straddler::new(study, device)),
            simulation,
        })
    }

    /// Like [`Engine::run`], with the task and the image on the user's grid. With a straddler, it makes no exact Hessian.
    pub fn run<T: Send>(
        &mut self,
        task: PropagationTask,
        supershots: &[Supershot],
        respond: impl Fn(usize, Vec<Gather>) -> Result<(T, Vec<Gather>)> + Sync,
    ) -> Result<(Vec<T>, Option<Image>)> {
        let Some((straddler, change)) = self.straddler.as_ref().zip(task.change) else {
            return self.in_ground(task, supershots, respond);
        };
        let Straddle { ahead, behind, factor } = straddler.around(task.model, change);
        let sides = Spill::default();
        for (side, model) in [&ahead, &behind].into_iter().enumerate() {
            let task = PropagationTask { calculation: Calculation::Modelling, model, change: None };
            self.in_ground(task, supershots, |i, gathers| {
                sides.put(2 * i + side, &gathers[0]).map(|()| ((), Vec::new()))
            })?;
        }
        let has_adjoint = task.calculation.adjoint_wavefields() > 0;
        let calculation = if has_adjoint { Calculation::Gradient } else { Calculation::Modelling };
        self.in_ground(PropagationTask { calculation, change: None, ..task }, supershots, |i, mut gathers| {
            if let Some((mut change, behind)) = sides.get(2 * i)?.zip(sides.get(2 * i + 1)?) {
                change
                    .values_mut()
                    .iter_mut()
                    .zip(behind.values())
                    .for_each(|(v, behind)| *v = (*v - behind) * factor as f32);
                gathers.push(change);
            }
            respond(i, gathers)
        })
    }

    /// Runs a task with the air filled from the ground.
    fn in_ground<T: Send>(
        &mut self,
        task: PropagationTask,
        supershots: &[Supershot],
        respond: impl Fn(usize, Vec<Gather>) -> Result<(T, Vec<Gather>)> + Sync,
    ) -> Result<(Vec<T>, Option<Image>)> {
        let filled = |blocks: &Blocks| self.air.as_ref().map_or_else(|| blocks.clone(), |air| air.apply(blocks));
        let (model, change) = (filled(task.model), task.change.map(filled));
        let task = PropagationTask { model: &model, change: change.as_ref(), ..task };
        let (results, mut image) = self.on_band_grid(task, supershots, respond)?;
        if let Some((air, image)) = self.air.as_ref().zip(image.as_mut()) {
            image.gradient = air.adjoint(&image.gradient);
        }
        Ok((results, image))
    }

    fn on_band_grid<T: Send>(
        &mut self,
        task: PropagationTask,
        supershots: &[Supershot],
        respond: impl Fn(usize, Vec<Gather>) -> Result<(T, Vec<Gather>)> + Sync,
    ) -> Result<(Vec<T>, Option<Image>)> {
        let Some(maps) = &self.maps else { return self.engine.run(task, supershots, respond) };
        let maps = maps.in_model(task.model);
        // Resampling overshoots at sharp contrasts, and must not carry the velocity past the CFL limit. Where it is
        // clamped for that, the coarse model does not depend on the user's.
        let mut model = maps.coarsen(task.model);
        let slowness = model[Property::Velocity].clone();
        let least = self.simulation.greatest_velocity.powi(-2);
        let unclamped = |block: Array| block.where_within(&slowness, least, f64::MAX);
        model[Property::Velocity] = slowness.clone().clamped(least, f64::MAX);
        let coarse_change = |change: &Blocks| unclamped(maps.coarse_slowness(&change[Property::Velocity]));
        let change = task.change.map(|change| Blocks::of(Property::Velocity, coarse_change(change)));
        let on_band_grid = PropagationTask { model: &model, change: change.as_ref(), ..task };
        let (results, image) = self.engine.run(on_band_grid, supershots, respond)?;
        let refine = |Image { gradient, illumination }| {
            let gradient = gradient
                .into_map(|property, block| if property == Property::Velocity { unclamped(block) } else { block });
            maps.refine(Image { gradient, illumination }, task.model, &model)
        };
        Ok((results, image.map(refine)))
    }
}
