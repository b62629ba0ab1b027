//! An engine on a band's grid that takes models and gives images on the user's.

use std::sync::Arc;

use super::air::AirFill;
use super::band_grid::BandGrid;
use super::band_maps::BandMaps;
use super::needs::SimulationNeeds;
use super::refinement;
use super::row_speeds::neighbour_mean;
use super::straddle::{Straddle, Straddler};
use crate::Result;
use crate::device::{Array, Blocks, Device, Separable};
use crate::linalg::{Scalar, Vector};
use crate::problem::{Blend, Problem, Spill};
use crate::study::Band;
use crate::survey::{Gather, Model, Property};
use crate::sync::{fork, own_threads};
use crate::wave::{Calculation, Engine, Image, Pass, PropagationTask, Simulation, Source, Supershot};

/// The supershot that fires the shots of a blend.
pub fn supershot(problem: &Problem, blend: &Blend) -> Supershot {
    let sources =
        blend.iter().map(|encoded| Source { position: problem.shots[encoded.shot].source(), strength: encoded.sign });
    Supershot { shot: problem.shots[blend[0].shot].clone(), sources: sources.collect() }
}

/// A velocity model as the wave equation takes it, on a device.
pub fn squared_slowness(velocity: &Model, device: &Device) -> Blocks {
    Blocks::of(Property::Velocity, device.place().of_model(velocity).powered(-2.0))
}

/// The share of the CFL limit's safety margin that rounding may take.
const ROUNDING: f64 = 1e-3;
/// How many times faster the model may become before the time step is chosen anew.
pub const HEADROOM: f64 = 1.08;
/// A band's grid is made anew when the model falls below this share of the velocity that it was made for. The
/// points per wavelength have that much to spare.
pub const OUTGROWN: f64 = 0.93;

/// How near a model comes to what a band's simulation was planned for. Each is a ratio of squared velocities, and one at the limit.
#[derive(Clone)]
pub struct Strain {
    /// On the grid, which a slow model outgrows.
    slow: Scalar,
    /// On the time step, which a fast one does.
    fast: Scalar,
}

impl Strain {
    /// Whether the model needs another plan.
    pub fn is_outgrown(&self) -> bool {
        self.slow.value() > OUTGROWN.powi(-2) || self.fast.value() > 1.0
    }
}

/// From the number of a supershot and its gathers to a result and the adjoint sources.
type Respond<'a, T> = dyn Fn(usize, Vec<Gather>) -> Result<(T, Vec<Gather>)> + Sync + 'a;

/// The engine of one band, with the maps to its grid.
pub struct Propagation {
    /// What the engine solves.
    pub simulation: Simulation,
    engine: Engine,
    pub grid: BandGrid,
    /// `None` if that is the user's, and no sea floor is stated.
    maps: Option<BandMaps>,
    /// Multiply each row by the square of its greatest stable velocity, and by the inverse of that.
    over_least: Separable,
    times_least: Separable,
    /// On the user's grid: the mean that a plan's least velocities are taken of, times the square of the least that is carried.
    over_carried: Separable,
    air: Option<AirFill>,
    /// What makes the changes of the traces, if properties besides the velocity are imaged.
    pub straddler: Option<Straddler>,
    /// Where modelled gathers are kept and taken from, for a caller who always models the same shots in the same model.
    pub remembered: Option<Arc<Spill>>,
}

impl Propagation {
    /// Plans a band and allocates its wavefields.
    pub fn new(problem: &Problem, band: Option<&Band>, device: &Device, needs: &SimulationNeeds) -> Result<Self> {
        let grid = needs.grid(problem, band)?;
        let simulation = needs.simulation(problem, band, &grid)?;
        let limits = |power: i32| {
            Separable::by_rows(&grid.nodes, |row| ((1.0 + ROUNDING) * simulation.greatest_velocities[row]).powi(power))
        };
        let carried = grid.carried(problem, &needs.speeds);
        let engine = Engine::new(simulation.clone(), device, &needs.request(problem, band, device))
            .map_err(|cause| refinement::blame_refinement(problem, &grid.even, cause))?;
        Ok(Self {
            maps: BandMaps::new(problem, &grid, &device.place()),
            over_least: limits(2),
            times_least: limits(-2),
            over_carried: neighbour_mean(&problem.grid(), |row| carried[row].powi(2)),
            grid,
            engine,
            air: problem.surface.as_ref().map(|surface| AirFill::new(surface, device)),
            straddler: needs.images_others().then(|| Straddler::new(problem, device)),
            remembered: None,
            simulation,
        })
    }

    /// Whether the band's grid has coarser cells or taller rows than the user's.
    pub fn is_coarse(&self, problem: &Problem) -> bool {
        self.grid.even.is_coarser_than(&problem.grid()) || self.grid.stretch.is_some()
    }

    /// See [`Engine::capacity`].
    pub fn capacity(&self) -> usize {
        self.engine.capacity()
    }

    /// The strain of a squared slowness on the user's grid.
    pub fn strain(&self, slowness: &Array) -> Strain {
        let given = Blocks::of(Property::Velocity, slowness.clone());
        let slowness = &self.air.iter().fold(given, |model, air| air.apply(&model)).into_value(Property::Velocity);
        let mean = self.maps.as_ref().map_or_else(|| slowness.clone(), |maps| maps.mean(slowness));
        Strain {
            slow: self.over_carried.apply(slowness).norm_max_later(),
            fast: self.over_least.apply(&mean).powered(-1.0).norm_max_later(),
        }
    }

    /// Like [`Engine::run`], with the task and the image on the user's grid. With a straddler, it makes no exact Hessian.
    pub fn run<T: Send>(
        &mut self,
        task: PropagationTask,
        supershots: &[Supershot],
        respond: impl Fn(usize, Vec<Gather>) -> Result<(T, Vec<Gather>)> + Sync,
    ) -> Result<(Vec<T>, Option<Image>)> {
        if let Some(kept) = self.remembered.clone() {
            if !kept.holds(0) {
                let keep = |i, gathers: Vec<Gather>| kept.put(i, &gathers[0]).map(|()| ((), Vec::new()));
                self.run_pass(Pass::Whole, task, supershots, keep)?;
            }
            let result = |i: usize| Ok(respond(i, Vec::from_iter(kept.get(i)?))?.0);
            let results = fork(own_threads(), (0..supershots.len()).collect(), result);
            return Ok((results.into_iter().collect::<Result<_>>()?, None));
        }
        let Some((straddler, change)) = self.straddler.as_ref().zip(task.change) else {
            return self.run_pass(Pass::Whole, task, supershots, respond);
        };
        let Straddle { ahead, behind, factor } = straddler.around(task.model, change);
        let sides = Spill::default();
        for (side, model) in [&ahead, &behind].into_iter().enumerate() {
            let task = PropagationTask { calculation: Calculation::Modelling, model, change: None };
            self.run_pass(Pass::Whole, task, supershots, |i, gathers| {
                sides.put(2 * i + side, &gathers[0]).map(|()| ((), Vec::new()))
            })?;
        }
        let has_adjoint = task.calculation.adjoint_wavefields() > 0;
        let calculation = if has_adjoint { Calculation::Gradient } else { Calculation::Modelling };
        self.run_pass(
            Pass::Whole,
            PropagationTask { calculation, change: None, ..task },
            supershots,
            |i, mut gathers| {
                if let Some((mut change, behind)) = sides.get(2 * i)?.zip(sides.get(2 * i + 1)?) {
                    change
                        .values_mut()
                        .iter_mut()
                        .zip(behind.values())
                        .for_each(|(v, behind)| *v = (*v - behind) * factor as f32);
                    gathers.push(change);
                }
                respond(i, gathers)
            },
        )
    }

    /// Runs one pass of a task, with the air filled from the ground. A change of the model counts only in the velocity.
    pub fn run_pass<T: Send>(
        &mut self,
        pass: Pass,
        task: PropagationTask,
        supershots: &[Supershot],
        respond: impl Fn(usize, Vec<Gather>) -> Result<(T, Vec<Gather>)> + Sync,
    ) -> Result<(Vec<T>, Option<Image>)> {
        let filled = |blocks: &Blocks| self.air.as_ref().map_or_else(|| blocks.clone(), |air| air.apply(blocks));
        let (model, change) = (filled(task.model), task.change.map(filled));
        let task = PropagationTask { model: &model, change: change.as_ref(), ..task };
        let (results, mut image) = self.on_band_grid(pass, task, supershots, &respond)?;
        if let Some((air, image)) = self.air.as_ref().zip(image.as_mut()) {
            image.gradient = air.adjoint(&image.gradient);
        }
        Ok((results, image))
    }

    /// `respond` is no type parameter here, so that the engine is not compiled again for each caller.
    fn on_band_grid<T: Send>(
        &mut self,
        pass: Pass,
        task: PropagationTask,
        supershots: &[Supershot],
        respond: &Respond<T>,
    ) -> Result<(Vec<T>, Option<Image>)> {
        let maps = self.maps.as_ref().map(|maps| maps.in_model(task.model));
        // A trial model, or the overshoot of resampling at a sharp contrast, must not carry the velocity past the CFL
        // limit. Where it is clamped for that, the engine's model does not depend on the user's.
        let mut model = maps.as_ref().map_or_else(|| task.model.clone(), |maps| maps.coarsen(task.model));
        let slack = self.over_least.apply(&model[Property::Velocity]);
        let unclamped = |block: Array| block.where_within(&slack, 1.0, f64::MAX);
        let lacking = self.times_least.apply(&slack.clone().affine(-1.0, 1.0).clamped(0.0, f64::MAX));
        model[Property::Velocity].add_scaled(1.0, &lacking);
        drop(lacking);
        let coarse = |change: &Array| maps.as_ref().map_or_else(|| change.clone(), |maps| maps.coarse_slowness(change));
        let change =
            task.change.map(|change| Blocks::of(Property::Velocity, unclamped(coarse(&change[Property::Velocity]))));
        let on_band_grid = PropagationTask { model: &model, change: change.as_ref(), ..task };
        let (results, image) = self.engine.run_pass(pass, on_band_grid, supershots, respond)?;
        let refine = |Image { gradient, illumination }| {
            let gradient = gradient
                .into_map(|property, block| if property == Property::Velocity { unclamped(block) } else { block });
            let image = Image { gradient, illumination };
            match &maps {
                Some(maps) => maps.refine(image, task.model, &model),
                None => image,
            }
        };
        Ok((results, image.map(refine)))
    }
}
