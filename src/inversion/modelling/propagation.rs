//! An engine on a band's grid that takes models and gives images on the user's.

use super::SimulationNeeds;
use super::band_grid::BandMaps;
use crate::Result;
use crate::device::{Array, Blocks, Device};
use crate::inversion::problem::{Band, Study};
use crate::inversion::sharing::Blend;
use crate::survey::{Gather, Model, Property};
use crate::wave::{Engine, Image, PropagationTask, Simulation, Source, Supershot};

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
}

/// The blocks with their velocity's changed.
fn with_slowness(blocks: Blocks, change: impl Fn(Array) -> Array) -> Blocks {
    blocks.into_map(|property, block| if property == Property::Velocity { change(block) } else { block })
}

impl Propagation {
    /// Plans a band and allocates its wavefields.
    pub fn new(study: &Study, band: Option<&Band>, device: &Device, needs: &SimulationNeeds) -> Result<Self> {
        let simulation = needs.simulation(study, band)?;
        let maps = BandMaps::new(study, &simulation.plan.grid, device)?;
        let engine = Engine::new(simulation.clone(), device, &needs.request(study, band, device))?;
        Ok(Self { simulation, engine, maps })
    }

    /// Like [`Engine::run`], with the task and the image on the user's grid.
    pub fn run<T: Send>(
        &mut self,
        task: PropagationTask,
        supershots: &[Supershot],
        respond: impl Fn(usize, Vec<Gather>) -> Result<(T, Vec<Gather>)> + Sync,
    ) -> Result<(Vec<T>, Option<Image>)> {
        let Some(maps) = &self.maps else { return self.engine.run(task, supershots, respond) };
        // Resampling overshoots at sharp contrasts, and must not carry the velocity past the CFL limit. Where it is
        // clamped for that, the coarse model does not depend on the user's.
        let coarse = maps.coarsen(task.model);
        let least = self.simulation.greatest_velocity.powi(-2);
        let unclamped =
            |blocks| with_slowness(blocks, |block| block.where_within(&coarse[Property::Velocity], least, f64::MAX));
        let change = task.change.map(|change| unclamped(maps.coarsen(change)));
        let model = with_slowness(coarse.clone(), |block| block.clamped(least, f64::MAX));
        let on_band_grid = PropagationTask { model: &model, change: change.as_ref(), ..task };
        let (results, image) = self.engine.run(on_band_grid, supershots, respond)?;
        let refine = |image: Image| maps.refine(Image { gradient: unclamped(image.gradient), ..image });
        Ok((results, image.map(refine)))
    }
}
