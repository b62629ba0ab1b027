//! Sharing supershots out over threads and devices.
//!
//! On the CPU, each thread has a propagator and compares its own traces. A GPU has one thread, and all the host's
//! cores compare its traces. If half a batch fills it, it has two propagators, and steps one while they do so for the other.

mod engine;
mod halves;
mod image_sum;

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use super::acoustic::gpu;
use super::cpu::lanes;
use super::engine::{Allocation, Capacity, GpuLimits, MemoryRequest, Propagator, Schedule, Simulation};
use super::gpu::lanes::{ALIGNMENT, LANES};
use super::grid::Supershot;
use crate::device::{Device, Place};
use crate::survey::Gather;
use crate::sync::fork;
use crate::{Error, Result};
use image_sum::ImageSum;

pub use engine::Engine;
pub use halves::Pass;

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
    let [lanes, alignment] = if gpu.is_some() { [LANES, ALIGNMENT] } else { [lanes(); 2] };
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

/// What a thread has done in a task.
#[derive(Default)]
struct Effort {
    supershots: usize,
    seconds: f64,
    /// The part of them that it spent on traces.
    comparing: f64,
}

/// What one thread needs for its part of a task.
struct ThreadShare<'a, T, R> {
    schedule: &'a Schedule<'a>,
    image_sum: &'a ImageSum<T>,
    device: &'a Device,
    supershots: &'a [Supershot],
    respond: &'a R,
    /// The threads that make tables and compare traces.
    comparers: usize,
    has_adjoint: bool,
    /// The supershots that a propagator takes at a time.
    batch: usize,
}

impl<T: Send, R: Fn(usize, Vec<Gather>) -> Result<(T, Vec<Gather>)> + Sync> ThreadShare<'_, T, R> {
    /// Keeps some propagators at work until no supershots are left: forward, the caller's response, and backward.
    fn work(&self, propagators: &mut [Box<dyn Propagator>], effort: &mut Effort) -> Result<()> {
        let Self { schedule, image_sum, supershots, respond, .. } = *self;
        let mut idle: Vec<&mut dyn Propagator> = propagators.iter_mut().map(|boxed| &mut **boxed as _).collect();
        let mut running = VecDeque::new();
        // Images from another GPU are waited for only when their device has further work queued, or none is left.
        let mut coming = None;
        loop {
            while !idle.is_empty()
                && let Some(taken) = image_sum.take(self.batch, running.is_empty() && coming.is_none())
                && let Some(propagator) = idle.pop()
            {
                running.push_back((schedule.forward(propagator, &supershots[taken.clone()], self.comparers)?, taken));
            }
            let Some(((recording, mut tape), taken)) = running.pop_front() else {
                let Some(finished) = coming.take() else { return Ok(()) };
                image_sum.enter(finished)?;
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
            let earlier = coming.replace(image_sum.send(taken, results, images));
            let arrived = coming.take_if(|finished| !finished.is_coming());
            earlier.into_iter().chain(arrived).try_for_each(|finished| image_sum.enter(finished))?;
            idle.push(tape.release());
        }
    }

    /// Works, and tells the sum of a failure. The other threads would wait for ever for the supershots of this one.
    fn serve(&self, propagators: &mut [Box<dyn Propagator>]) -> Effort {
        let began = Instant::now();
        let mut effort = Effort::default();
        let outcome = catch_unwind(AssertUnwindSafe(|| self.work(propagators, &mut effort)))
            .unwrap_or_else(|_| Err(Error::Run("a propagation failed; this is a bug in wavefit".into())));
        outcome.unwrap_or_else(|cause| self.image_sum.fail(cause));
        Effort { seconds: began.elapsed().as_secs_f64(), ..effort }
    }
}
