//! Sharing supershots out over threads and devices.
//!
//! Invariant: images are summed in the order of the supershots, so the sum does not depend on who finished first.

use std::collections::BTreeMap;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Instant;

use super::allocation::{Allocation, Capacity};
use super::cpu::{self, CpuPropagator};
use super::gpu::{self, GpuPropagator};
use super::plan::Plan;
use super::schedule::{Schedule, Worker};
use super::{Bytes, Calculation, Image, MemoryRequest, PropagationTask, Simulation, Supershot};
use crate::device::{Device, Place};
use crate::linalg::Vector;
use crate::survey::Gather;
use crate::sync::lock;
use crate::{Error, Result};

/// How an engine would use a device. It fails if the simulation does not fit.
pub fn allocate(simulation: &Simulation, device: &Device, request: &MemoryRequest) -> Result<Allocation> {
    let binding = device.gpus().iter().map(|gpu| gpu.adapter().binding_bytes()).min();
    let lanes = if binding.is_some() { gpu::LANES } else { cpu::lanes() };
    Allocation::new(simulation, &Capacity { lanes, threads: device.threads(), binding }, request)
}

/// The workers of one device.
struct DeviceWorkers {
    place: Place,
    workers: Vec<Worker>,
    /// Supershots a second in its last task.
    speed: f64,
}

/// Propagators with their memory, for one simulation.
pub struct Engine {
    simulation: Simulation,
    allocation: Allocation,
    device: Device,
    sites: Vec<DeviceWorkers>,
}

/// The progress of a task, shared by its workers.
struct Ledger<T> {
    /// The first supershot that nobody has taken.
    next: usize,
    /// Finished supershots that wait for earlier ones.
    early: BTreeMap<usize, (T, Option<Image>)>,
    results: Vec<T>,
    sum: Option<Image>,
    failure: Option<Error>,
}

impl<T> Ledger<T> {
    /// Adds the finished supershots that are next in order to the results and to the sum.
    fn settle(&mut self, home: &Place) {
        while let Some((result, image)) = self.early.remove(&self.results.len()) {
            self.results.push(result);
            if let Some(Image { gradient, illumination }) = image {
                let zeros = || home.zeros(illumination.dimension());
                let sum = self
                    .sum
                    .get_or_insert_with(|| Image { gradient: gradient.map(|_, _| zeros()), illumination: zeros() });
                sum.gradient.add_scaled(1.0, &gradient);
                sum.illumination.add_scaled(1.0, &illumination);
            }
        }
    }
}

/// What a worker has done in a task.
#[derive(Default)]
struct Effort {
    supershots: usize,
    seconds: f64,
}

/// One batch: forward, then the caller's response to each supershot's traces, then backward if the calculation images.
fn propagate<T>(
    schedule: &Schedule,
    worker: &mut Worker,
    calculation: Calculation,
    supershots: &[Supershot],
    respond: impl Fn(usize, Vec<Gather>) -> Result<(T, Vec<Gather>)>,
) -> Result<Vec<(T, Option<Image>)>> {
    let (traces, tape) = schedule.forward(worker, supershots)?;
    let (mut results, mut sources) = (Vec::new(), Vec::new());
    for (index, gathers) in traces.into_iter().enumerate() {
        let (result, derivatives) = respond(index, gathers)?;
        results.push(result);
        sources.push(schedule.adjoint_source(&derivatives));
    }
    let images = if calculation.adjoint_wavefields() > 0 { schedule.backward(tape, sources) } else { Vec::new() };
    let mut images = images.into_iter();
    Ok(results.into_iter().map(|result| (result, images.next())).collect())
}

impl Engine {
    /// Allocates all wavefields. If a GPU has less memory than the budget, the budget shrinks by eighths until they fit.
    pub fn new(simulation: Simulation, device: &Device, request: &MemoryRequest) -> Result<Self> {
        let mut allocation = allocate(&simulation, device, request)?;
        loop {
            if let Some(sites) = Self::start_workers(&simulation.plan, device, &allocation)? {
                return Ok(Self { simulation, allocation, device: device.clone(), sites });
            }
            let Bytes(failed) = allocation.bytes;
            let budget = failed - (failed - request.reserved) / 8;
            allocation = allocate(&simulation, device, &MemoryRequest { budget, ..request.clone() })
                .map_err(|cause| Error::Run(format!("the GPU could not allocate {}, and {cause}", Bytes(failed))))?;
        }
    }

    /// The workers of each device; `None` if a GPU lacks the memory.
    fn start_workers(plan: &Arc<Plan>, device: &Device, allocation: &Allocation) -> Result<Option<Vec<DeviceWorkers>>> {
        if device.gpus().is_empty() {
            let threads = device.threads() / allocation.workers;
            let worker = || CpuPropagator::new(plan, allocation, threads).map(|cpu| Worker::new(Box::new(cpu)));
            // Each worker's thread touches its memory first, which on a machine of several sockets keeps it near.
            let workers = std::thread::scope(|scope| {
                let threads: Vec<_> = (0..allocation.workers).map(|_| scope.spawn(worker)).collect();
                threads.into_iter().map(joined).collect::<Result<_>>()
            })?;
            return Ok(Some(vec![DeviceWorkers { place: Place::Host, workers, speed: 1.0 }]));
        }
        let mut sites = Vec::new();
        for gpu in device.gpus() {
            let (mut workers, mut shape) = (Vec::new(), allocation.kernel);
            for _ in 0..allocation.workers {
                let Some(mut propagator) = GpuPropagator::new(gpu, plan, allocation) else { return Ok(None) };
                shape = propagator.choose_shape(shape)?;
                workers.push(Worker::new(Box::new(propagator)));
            }
            sites.push(DeviceWorkers { place: Place::Gpu(gpu.clone()), workers, speed: 1.0 });
        }
        Ok(Some(sites))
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
        let Self { simulation, allocation, sites, device } = self;
        let home = device.place();
        let schedules = sites.iter().map(|site| Schedule::new(simulation, allocation, &task, &site.place));
        let schedules = schedules.collect::<Result<Vec<_>>>()?;
        let ledger =
            Mutex::new(Ledger { next: 0, early: BTreeMap::new(), results: Vec::new(), sum: None, failure: None });
        let settled = Condvar::new();
        let backlog = sites.len() * allocation.workers * allocation.slots;

        let serve = |worker: &mut Worker, schedule: &Schedule, batch: usize| {
            let mut effort = Effort::default();
            loop {
                let crowded = |ledger: &mut Ledger<T>| ledger.early.len() >= backlog && ledger.failure.is_none();
                let mut open = settled.wait_while(lock(&ledger), crowded).unwrap_or_else(PoisonError::into_inner);
                let taken = open.next..supershots.len().min(open.next + batch);
                if taken.is_empty() || open.failure.is_some() {
                    return effort;
                }
                open.next = taken.end;
                drop(open);
                let began = Instant::now();
                let respond = |index, traces| respond(taken.start + index, traces);
                let run = || propagate(schedule, worker, task.calculation, &supershots[taken.clone()], respond);
                // The other workers would wait for ever for the supershots of one that panicked.
                let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(run))
                    .unwrap_or_else(|_| Err(Error::Run("a propagation failed; this is a bug in wavefit".into())));
                effort.supershots += taken.len();
                effort.seconds += began.elapsed().as_secs_f64();
                let mut open = lock(&ledger);
                match outcome {
                    Ok(finished) => open.early.extend(taken.zip(finished)),
                    Err(cause) => open.failure = open.failure.take().or(Some(cause)),
                }
                open.settle(&home);
                settled.notify_all();
            }
        };

        let total_speed: f64 = sites.iter().map(|site| site.speed).sum();
        let efforts: Vec<Vec<Effort>> = std::thread::scope(|scope| {
            let mut threads = Vec::new();
            for (site, schedule) in sites.iter_mut().zip(&schedules) {
                let share = supershots.len() as f64 * site.speed / total_speed;
                let serve = &serve;
                let batch = ((share / allocation.workers as f64).ceil() as usize).clamp(1, allocation.slots);
                threads.push(
                    site.workers
                        .iter_mut()
                        .map(|worker| scope.spawn(move || serve(worker, schedule, batch)))
                        .collect::<Vec<_>>(),
                );
            }
            threads.into_iter().map(|site| site.into_iter().map(joined).collect()).collect()
        });
        let speed = |effort: &Effort| effort.supershots as f64 / effort.seconds.max(1e-9);
        let speeds = efforts.iter().map(|site| site.iter().map(speed).sum::<f64>());
        if speeds.clone().all(|speed| speed > 0.0) {
            sites.iter_mut().zip(speeds).for_each(|(site, speed)| site.speed = speed);
        }

        let Ledger { results, sum, failure, .. } = ledger.into_inner().unwrap_or_else(PoisonError::into_inner);
        device.check()?;
        failure.map_or(Ok((results, sum)), Err)
    }

    /// Waits for the devices to finish what was submitted.
    pub(super) fn finish(&mut self) -> Result<()> {
        self.sites.iter_mut().flat_map(|site| &mut site.workers).try_for_each(|worker| worker.propagator.finish())
    }
}

fn joined<T>(thread: std::thread::ScopedJoinHandle<T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
