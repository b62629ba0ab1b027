//! Sharing supershots out over threads and devices.
//!
//! On the CPU, each thread has a propagator and compares its own traces. A GPU has one thread, and all the host's
//! cores compare its traces. If half a batch fills it, it has two propagators, and steps one while they do so for the other.

mod halves;

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Instant;

pub use halves::Pass;

use super::allocation::{Allocation, Capacity, GpuLimits};
use super::cpu::{self, CpuPropagator};
use super::equation::Equation;
use super::folding::Folding;
use super::gpu::{self, GpuPropagator};
use super::ledger::Ledger;
use super::plan::Plan;
use super::propagator::Propagator;
use super::schedule::{Schedule, Setting};
use super::shot_tables::KnownShots;
use super::{Image, MemoryRequest, PropagationTask, Simulation, Supershot};
use crate::device::{Array, Blocks, Device, Place};
use crate::survey::{Gather, Medium, Model, Property};
use crate::sync::fork;
use crate::units::Bytes;
use crate::{Error, Result};

/// The most bytes of shots' tables that are kept for a GPU, and their greatest share of the memory that is left over.
/// On the CPU, making them again costs little beside the propagation.
const TABLES_BYTES: u64 = 1 << 30;
const TABLES_SHARE: u64 = 4;

/// How an engine would use a device. It fails if the simulation does not fit.
pub fn allocate(simulation: &Simulation, device: &Device, request: &MemoryRequest) -> Result<Allocation> {
    let binding = device.gpus().iter().map(|gpu| gpu.adapter().binding_bytes()).min();
    let filling = device.gpus().iter().map(|gpu| gpu.filling_cells()).max();
    let gpu =
        binding.zip(filling).map(|(binding, filling)| GpuLimits { binding, filling, most_slots: gpu::most_slots });
    let [lanes, alignment] = if gpu.is_some() { [gpu::LANES, gpu::ALIGNMENT] } else { [cpu::lanes(); 2] };
    let within = |budget: u64| budget.min(device.most_memory());
    let request = MemoryRequest {
        budget: within(request.budget),
        first_budget: request.first_budget.map(within),
        ..request.clone()
    };
    Allocation::new(simulation, &Capacity { lanes, alignment, threads: device.threads(), gpu }, &request)
}

/// The propagators of one device.
struct Site {
    place: Place,
    propagators: Vec<Box<dyn Propagator>>,
    /// Supershots a second in its last task.
    speed: f64,
}

/// Propagators with their memory, for one simulation.
pub struct Engine {
    simulation: Simulation,
    allocation: Allocation,
    device: Device,
    /// The models besides the velocity that the last task gave, and the equation in them.
    medium: Medium<Model>,
    equation: Arc<dyn Equation>,
    shots: KnownShots,
    folding: Folding,
    sites: Vec<Site>,
    /// The tapes of a forward pass.
    paused: Vec<halves::Paused>,
}

/// What a thread has done in a task.
#[derive(Default)]
struct Effort {
    supershots: usize,
    seconds: f64,
    /// The part of them that it spent on traces.
    comparing: f64,
}

/// What one thread needs for its part of a task.
struct Shift<'a, T, R> {
    schedule: &'a Schedule<'a>,
    ledger: &'a Ledger<T>,
    device: &'a Device,
    supershots: &'a [Supershot],
    respond: &'a R,
    /// The threads that make tables and compare traces.
    comparers: usize,
    has_adjoint: bool,
    /// The supershots that a propagator takes at a time.
    batch: usize,
}

impl<T: Send, R: Fn(usize, Vec<Gather>) -> Result<(T, Vec<Gather>)> + Sync> Shift<'_, T, R> {
    /// Keeps some propagators at work until no supershots are left: forward, the caller's response, and backward.
    fn work(&self, propagators: &mut [Box<dyn Propagator>], effort: &mut Effort) -> Result<()> {
        let Self { schedule, ledger, supershots, respond, .. } = *self;
        let mut idle: Vec<&mut dyn Propagator> = propagators.iter_mut().map(|boxed| &mut **boxed as _).collect();
        let mut running = VecDeque::new();
        // Images from another GPU are waited for only when their device has further work queued, or none is left.
        let mut coming = None;
        loop {
            while !idle.is_empty()
                && let Some(taken) = ledger.take(self.batch, running.is_empty() && coming.is_none())
                && let Some(propagator) = idle.pop()
            {
                running.push_back((schedule.forward(propagator, &supershots[taken.clone()], self.comparers)?, taken));
            }
            let Some(((recording, mut tape), taken)) = running.pop_front() else {
                let Some(finished) = coming.take() else { return Ok(()) };
                ledger.enter(finished)?;
                continue;
            };
            let panels = recording()?;
            self.device.proceed()?;

            let began = Instant::now();
            let compare = |(index, panel): (usize, Vec<f32>)| {
                let gathers = schedule.gathers(&panel, &supershots[index])?;
                drop(panel);
                let traces = gathers.first().filter(|_| self.has_adjoint && schedule.needs_traces()).cloned();
                let (result, derivatives) = respond(index, gathers)?;
                Ok((result, schedule.adjoint_source(traces.as_ref(), &derivatives)))
            };
            let compared = fork(self.comparers, taken.clone().zip(panels).collect(), compare);
            let (results, sources): (Vec<_>, Vec<_>) = compared.into_iter().collect::<Result<_>>()?;
            effort.comparing += began.elapsed().as_secs_f64();

            let images = if self.has_adjoint { schedule.backward(&mut tape, sources)? } else { Vec::new() };
            effort.supershots += taken.len();
            let earlier = coming.replace(ledger.send(taken, results, images));
            let arrived = coming.take_if(|finished| !finished.is_coming());
            earlier.into_iter().chain(arrived).try_for_each(|finished| ledger.enter(finished))?;
            idle.push(tape.release());
        }
    }

    /// Works, and tells the ledger of a failure. The other threads would wait for ever for the supershots of this one.
    fn serve(&self, propagators: &mut [Box<dyn Propagator>]) -> Effort {
        let began = Instant::now();
        let mut effort = Effort::default();
        let outcome = catch_unwind(AssertUnwindSafe(|| self.work(propagators, &mut effort)))
            .unwrap_or_else(|_| Err(Error::Run("a propagation failed; this is a bug in wavefit".into())));
        outcome.unwrap_or_else(|cause| self.ledger.fail(cause));
        Effort { seconds: began.elapsed().as_secs_f64(), ..effort }
    }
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
    fn enter(&mut self, model: &Blocks) -> Result<()> {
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
        let ledger = Ledger::new(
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
            Shift {
                schedule,
                ledger: &ledger,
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
        let crews = sites.iter_mut().zip(&shifts).flat_map(|(site, shift)| {
            let most = if on_gpu { 1 } else { at_once };
            site.propagators.chunks_mut(per_thread).take(most).map(move |propagators| (shift, propagators))
        });
        let crews = Vec::from_iter(crews);
        let efforts = fork(device.threads().max(crews.len()), crews, |(shift, propagators)| shift.serve(propagators));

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
        ledger.close().map(|(results, totals)| (results, schedules[0].image(&totals)))
    }

    /// Waits for the devices to finish what was submitted.
    pub(super) fn finish(&mut self) -> Result<()> {
        self.sites.iter_mut().flat_map(|site| &mut site.propagators).try_for_each(|propagator| propagator.finish())
    }
}
