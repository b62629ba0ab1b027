//! Sharing firings out over threads and devices, and summing their images in a fixed order.

use std::collections::BTreeMap;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Instant;

use super::cpu::CpuPropagator;
use super::gpu::GpuPropagator;
use super::schedule::{Medium, Schedule, Worker};
use super::{Allocation, Bytes, Demand, Firing, Plan, Task};
use crate::device::{Array, Device, Place};
use crate::linalg::Vector;
use crate::survey::Gather;
use crate::sync::lock;
use crate::{Error, Result};

/// What the adjoint of some firings leaves on the plan's grid.
pub struct Image {
    /// The derivative of the misfit by the squared slowness, divided by [`Engine::image_scale`].
    pub derivative: Array,
    /// The energy of the forward fields' time difference, in an arbitrary unit.
    pub illumination: Array,
}

/// The workers of one device.
struct Site {
    place: Place,
    workers: Vec<Worker>,
    /// Firings a second in its last task.
    speed: f64,
}

/// Propagators with their memory, for one plan.
pub struct Engine {
    plan: Arc<Plan>,
    allocation: Allocation,
    device: Device,
    sites: Vec<Site>,
}

/// The progress of a task, shared by its workers.
struct Ledger<T> {
    /// The first firing that nobody has taken.
    next: usize,
    /// Finished firings that wait for earlier ones.
    early: BTreeMap<usize, (T, Option<Image>)>,
    results: Vec<T>,
    sum: Option<Image>,
    failure: Option<Error>,
}

impl<T> Ledger<T> {
    /// Adds what is next in order, so that the sum does not depend on who finished first.
    fn settle(&mut self, home: &Place) {
        while let Some((result, image)) = self.early.remove(&self.results.len()) {
            self.results.push(result);
            if let Some(Image { derivative, illumination }) = image {
                let zeros = || home.zeros(derivative.dimension());
                let sum = self.sum.get_or_insert_with(|| Image { derivative: zeros(), illumination: zeros() });
                sum.derivative.add_scaled(1.0, &derivative);
                sum.illumination.add_scaled(1.0, &illumination);
            }
        }
    }
}

impl Engine {
    /// Allocates all wavefields. If a GPU has less memory than the budget, the budget shrinks until they fit.
    pub fn new(plan: Arc<Plan>, device: &Device, demand: &Demand) -> Result<Self> {
        let mut allocation = Allocation::new(&plan, device, demand)?;
        loop {
            if let Some(sites) = Self::allocate(&plan, device, &allocation)? {
                return Ok(Self { plan, allocation, device: device.clone(), sites });
            }
            let Bytes(failed) = allocation.bytes;
            let budget = failed - (failed - demand.reserved) / 8;
            allocation = Allocation::new(&plan, device, &Demand { budget, ..demand.clone() })
                .map_err(|cause| Error::Run(format!("the GPU could not allocate {}, and {cause}", Bytes(failed))))?;
        }
    }

    fn allocate(plan: &Arc<Plan>, device: &Device, allocation: &Allocation) -> Result<Option<Vec<Site>>> {
        if device.gpus().is_empty() {
            let threads = device.threads() / allocation.workers;
            let worker = || CpuPropagator::new(plan, allocation, threads).map(|cpu| Worker::new(Box::new(cpu)));
            // Each worker's thread touches its memory first, which on a machine of several sockets keeps it near.
            let workers = std::thread::scope(|scope| {
                let threads: Vec<_> = (0..allocation.workers).map(|_| scope.spawn(worker)).collect();
                threads.into_iter().map(joined).collect::<Result<_>>()
            })?;
            return Ok(Some(vec![Site { place: Place::Host, workers, speed: 1.0 }]));
        }
        let mut sites = Vec::new();
        for gpu in device.gpus() {
            let (mut workers, mut shape) = (Vec::new(), allocation.kernel);
            for _ in 0..allocation.workers {
                let Some(mut propagator) = GpuPropagator::new(gpu, plan, allocation) else { return Ok(None) };
                shape = propagator.choose_shape(shape)?;
                workers.push(Worker::new(Box::new(propagator)));
            }
            sites.push(Site { place: Place::Gpu(gpu.clone()), workers, speed: 1.0 });
        }
        Ok(Some(sites))
    }

    /// What [`Image::derivative`] has to be multiplied by.
    pub fn image_scale(&self) -> f64 {
        self.plan.unit()
    }

    /// Runs a task for each firing.
    ///
    /// `respond` gets a firing's index and its traces in units of [`Plan::amplitude`]: one gather, and a second with
    /// their change if the work scatters. It returns its result and the adjoint sources: none, one, or for a Hessian
    /// the source and its change. The results come back in order, with the sum of the images.
    pub fn run<T: Send>(
        &mut self,
        task: Task,
        firings: &[Firing],
        respond: impl Fn(usize, Vec<Gather>) -> Result<(T, Vec<Gather>)> + Sync,
    ) -> Result<(Vec<T>, Option<Image>)> {
        let Self { plan, allocation, sites, device } = self;
        let home = device.place();
        let media = sites
            .iter()
            .map(|site| Medium::new(plan, &allocation.history, &task, &site.place))
            .collect::<Result<Vec<_>>>()?;
        let ledger =
            Mutex::new(Ledger { next: 0, early: BTreeMap::new(), results: Vec::new(), sum: None, failure: None });
        let (settled, backlog) = (Condvar::new(), sites.len() * allocation.workers * allocation.slots);

        let work = |worker: &mut Worker, medium: &Medium, batch: usize| {
            let schedule =
                Schedule { plan, layout: &allocation.layout, history: &allocation.history, work: task.work, medium };
            let (mut done, mut busy) = (0.0, 0.0);
            loop {
                let crowded = |ledger: &mut Ledger<T>| ledger.early.len() >= backlog && ledger.failure.is_none();
                let mut open = settled.wait_while(lock(&ledger), crowded).unwrap_or_else(PoisonError::into_inner);
                let taken = open.next..firings.len().min(open.next + batch);
                if taken.is_empty() || open.failure.is_some() {
                    return (done, busy);
                }
                open.next = taken.end;
                drop(open);
                let began = Instant::now();
                let run =
                    || schedule.run(worker, &firings[taken.clone()], |i, traces| respond(taken.start + i, traces));
                // The other workers would wait for ever for the firings of one that panicked.
                let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(run))
                    .unwrap_or_else(|_| Err(Error::Run("a propagation failed; this is a bug in wavefit".into())));
                (done, busy) = (done + taken.len() as f64, busy + began.elapsed().as_secs_f64());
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
        let timings: Vec<Vec<(f64, f64)>> = std::thread::scope(|scope| {
            let mut threads = Vec::new();
            for (site, medium) in sites.iter_mut().zip(&media) {
                let (share, work) = (firings.len() as f64 * site.speed / total_speed, &work);
                let batch = ((share / allocation.workers as f64).ceil() as usize).clamp(1, allocation.slots);
                threads.push(
                    site.workers
                        .iter_mut()
                        .map(|worker| scope.spawn(move || work(worker, medium, batch)))
                        .collect::<Vec<_>>(),
                );
            }
            threads.into_iter().map(|site| site.into_iter().map(joined).collect()).collect()
        });
        let speeds = timings.iter().map(|site| site.iter().map(|(done, busy)| done / busy.max(1e-9)).sum::<f64>());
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
