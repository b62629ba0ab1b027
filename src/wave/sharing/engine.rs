//! Sharing supershots out over threads and devices.

use std::sync::Arc;

use super::image_sum::ImageSum;
use super::{Site, TABLES_BYTES, TABLES_SHARE, ThreadShare, allocate};
use crate::device::{Array, Blocks, Device, Place};
use crate::survey::{Gather, Medium, Model, Property};
use crate::sync::fork;
use crate::units::Bytes;
use crate::wave::acoustic::cpu::CpuPropagator;
use crate::wave::acoustic::gpu::GpuPropagator;
use crate::wave::engine::{
    Allocation, Folding, Image, MemoryRequest, PausedTape, PropagationTask, Propagator, Schedule, Setting, Simulation,
};
use crate::wave::equation::Equation;
use crate::wave::grid::{Plan, Supershot};
use crate::wave::points::KnownShots;
use crate::{Error, Result};

/// Propagators with their memory, for one simulation.
pub struct Engine {
    pub(super) simulation: Simulation,
    pub(super) allocation: Allocation,
    pub(super) device: Device,
    /// The models besides the velocity that the last task gave, and the equation in them.
    medium: Medium<Model>,
    pub(super) equation: Arc<dyn Equation>,
    pub(super) shots: KnownShots,
    pub(super) folding: Folding,
    pub(super) sites: Vec<Site>,
    /// The tapes of a forward pass.
    pub(super) paused: Vec<Paused>,
}

impl Engine {
    /// Allocates all wavefields. If a GPU has less memory than the budget, the budget shrinks by eighths until they fit.
    pub fn new(simulation: Simulation, device: &Device, request: &MemoryRequest) -> Result<Self> {
        let mut allocation = allocate(&simulation, device, request)?;
        let mut budget = request.budget.min(device.most_memory());
        let sites = loop {
            if let Some(sites) = Self::start_sites(&simulation.plan, device, &allocation)? {
                break sites;
            }
            let Bytes(failed) = allocation.bytes;
            budget = failed - allocation.in_flight.div_ceil(8);
            allocation = allocate(&simulation, device, &MemoryRequest { budget, ..request.clone() })
                .map_err(|cause| Error::Run(format!("the GPU could not allocate {}, and {cause}", Bytes(failed))))?;
        };
        let on_gpu = !device.gpus().is_empty();
        let tables = if on_gpu { TABLES_BYTES.min((budget - allocation.bytes.0) / TABLES_SHARE) } else { 0 };
        Ok(Self {
            medium: Medium::default(),
            equation: simulation.equation.clone(),
            folding: Folding::new(&simulation.plan, &allocation.layout),
            simulation,
            allocation,
            device: device.clone(),
            shots: KnownShots::new(tables as usize),
            sites,
            paused: Vec::new(),
        })
    }

    /// The propagators of each device; `None` if a GPU lacks the memory.
    fn start_sites(plan: &Arc<Plan>, device: &Device, allocation: &Allocation) -> Result<Option<Vec<Site>>> {
        if device.gpus().is_empty() {
            let threads = (device.threads() / allocation.workers).max(1);
            let start =
                |()| CpuPropagator::new(plan, allocation, threads).map(|cpu| Box::new(cpu) as Box<dyn Propagator>);
            // Each propagator's thread touches its memory first, which on a machine of several sockets keeps it near.
            let propagators =
                fork(device.threads(), vec![(); allocation.workers], start).into_iter().collect::<Result<_>>()?;
            return Ok(Some(vec![Site { place: Place::Host, propagators, speed: 1.0 }]));
        }
        let mut sites = Vec::new();
        for gpu in device.gpus() {
            let mut site = Site { place: Place::Gpu(gpu.clone()), propagators: Vec::new(), speed: 1.0 };
            let sets = Arc::default();
            for _ in 0..allocation.workers {
                let Some(propagator) = GpuPropagator::new(gpu, plan, allocation, &sets) else { return Ok(None) };
                site.propagators.push(Box::new(propagator));
            }
            GpuPropagator::compile(gpu, allocation, device.threads());
            sites.push(site);
        }
        Ok(Some(sites))
    }

    /// Makes the equation anew if a model's properties besides the velocity differ from the last task's.
    pub(super) fn enter(&mut self, model: &Blocks) -> Result<()> {
        let others = model.iter().filter(|(property, _)| *property != Property::Velocity);
        let on_host = |(property, block): (Property, &Array)| {
            Ok((property, Model::new(self.simulation.plan.grid, block.to_vec()?)?))
        };
        let medium = others.map(on_host).collect::<Result<Medium<Model>>>()?;
        if medium != self.medium {
            // The points' weights follow the density, and where the rock is anelliptic.
            if [Property::Density, Property::Epsilon]
                .iter()
                .any(|&property| medium.get(property) != self.medium.get(property))
            {
                self.shots.clear();
            }
            self.equation = self.simulation.equation.in_medium(&medium);
            self.medium = medium;
        }
        Ok(())
    }

    /// Runs a task for each supershot.
    ///
    /// `respond` gets a supershot's index and its traces in units of [`Simulation::amplitude`]: one gather, and a second with
    /// their change if the calculation scatters. It returns its result and the adjoint sources: none, one, or for a Hessian
    /// the source and its change. The results come back in order, with the sum of the images.
    pub fn run<T: Send>(
        &mut self,
        task: PropagationTask,
        supershots: &[Supershot],
        respond: impl Fn(usize, Vec<Gather>) -> Result<(T, Vec<Gather>)> + Sync,
    ) -> Result<(Vec<T>, Option<Image>)> {
        self.paused.clear();
        self.enter(task.model)?;
        let Self { simulation, equation, allocation, device, shots, folding, sites, .. } = self;
        let on_gpu = !device.gpus().is_empty();
        let setting = Setting { plan: &simulation.plan, equation: &**equation, allocation, shots, folding };
        let schedules: Vec<_> = sites.iter().map(|site| Schedule::new(setting, &task, &site.place)).collect();
        let image_sum = ImageSum::new(
            supershots.len(),
            sites.len() * allocation.workers,
            device.place(),
            simulation.plan.grid.shape(),
        );
        // A GPU's thread has all cores for its traces. On the CPU, the shots share those that they leave over.
        let at_once = if on_gpu { 1 } else { allocation.workers.min(device.threads()).min(supershots.len()).max(1) };
        let total_speed: f64 = sites.iter().map(|site| site.speed).sum();
        let shift = |(site, schedule): (&Site, _)| {
            let share = supershots.len() as f64 * site.speed / total_speed;
            ThreadShare {
                schedule,
                image_sum: &image_sum,
                device,
                supershots,
                respond: &respond,
                comparers: device.threads().div_ceil(at_once),
                has_adjoint: task.calculation.adjoint_wavefields() > 0,
                batch: ((share / allocation.workers as f64).ceil() as usize).clamp(1, allocation.slots),
            }
        };
        let shifts: Vec<_> = sites.iter().zip(&schedules).map(shift).collect();
        let per_thread = if on_gpu { allocation.workers } else { 1 };
        let by_site = sites.iter_mut().zip(&shifts).flat_map(|(site, shift)| {
            let most = if on_gpu { 1 } else { at_once };
            site.propagators.chunks_mut(per_thread).take(most).map(move |propagators| (shift, propagators))
        });
        let by_site = Vec::from_iter(by_site);
        let efforts =
            fork(device.threads().max(by_site.len()), by_site, |(shift, propagators)| shift.serve(propagators));

        if !on_gpu {
            let stepping: f64 = efforts.iter().map(|effort| effort.seconds - effort.comparing).sum();
            let all: f64 = efforts.iter().map(|effort| effort.seconds).sum();
            let longest = efforts.iter().fold(0.0, |longest, effort| effort.seconds.max(longest));
            device.count_stepping(longest * stepping / all.max(1e-9));
        } else if efforts.iter().all(|effort| effort.supershots > 0) {
            let speeds = efforts.iter().map(|effort| effort.supershots as f64 / effort.seconds.max(1e-9));
            sites.iter_mut().zip(speeds).for_each(|(site, speed)| site.speed = speed);
        }
        device.check()?;
        image_sum.close().map(|(results, totals)| (results, schedules[0].image(&totals)))
    }

    /// Waits for the devices to finish what was submitted.
    pub(crate) fn finish(&mut self) -> Result<()> {
        self.sites.iter_mut().flat_map(|site| &mut site.propagators).try_for_each(|propagator| propagator.finish())
    }
}

/// What waits in one propagator.
pub(super) struct Paused {
    pub(super) tape: PausedTape,
    /// The traces of each supershot, if its adjoint source needs them.
    pub(super) traces: Vec<Option<Gather>>,
}
