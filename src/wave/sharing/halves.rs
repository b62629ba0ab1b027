//! A gradient in two calls, for a caller whose misfit needs all gathers before any adjoint source.
//!
//! Invariant: between the calls, each propagator holds the tape of its own batch. Any other task drops those tapes.

use std::ops::Range;

use super::engine::{Engine, Paused};
use super::image_sum::ImageSum;
use crate::survey::Gather;
use crate::sync::{fork, own_threads};
use crate::wave::engine::{Image, PropagationTask, Propagator, Schedule, Setting};
use crate::wave::grid::Supershot;
use crate::{Error, Result};

/// Which part of a task a call does.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Pass {
    Whole,
    /// The forward propagation, whose tapes are kept. The response's adjoint sources are ignored.
    Forward,
    /// The adjoint propagation of the last forward pass. The response gets no gathers.
    Backward,
}

impl Engine {
    /// The most supershots of a forward pass.
    pub fn capacity(&self) -> usize {
        self.sites.len() * self.allocation.workers * self.allocation.slots
    }

    /// Deals supershots to the propagators in turn, and has `work` do each one's batch. Its outcomes come back in order.
    fn deal<I: Send, O: Send>(
        &mut self,
        task: &PropagationTask,
        supershots: usize,
        inputs: impl IntoIterator<Item = I>,
        work: impl Fn(&Schedule, &mut dyn Propagator, Range<usize>, I) -> Result<O> + Sync,
    ) -> Result<Vec<O>> {
        let Self { simulation, equation, allocation, device, shots, folding, sites, .. } = self;
        let setting = Setting { plan: &simulation.plan, equation: &**equation, allocation, shots, folding };
        let batch = supershots.div_ceil(sites.len() * allocation.workers).max(1);
        let ranges = (0..supershots).step_by(batch).map(|first| first..supershots.min(first + batch));
        let mut batches = ranges.zip(inputs);
        let mut by_site = Vec::new();
        for site in sites {
            let schedule = Schedule::new(setting, task, &site.place);
            by_site.push((schedule, Vec::from_iter(site.propagators.iter_mut().zip(&mut batches))));
        }
        // A GPU takes its orders from one thread.
        let threads = if device.gpus().is_empty() { device.threads() } else { 1 };
        let outcomes = fork(by_site.len(), by_site, |(schedule, jobs)| {
            fork(threads, jobs, |(propagator, (taken, input))| {
                device.proceed()?;
                work(&schedule, &mut **propagator, taken, input)
            })
        });
        device.check()?;
        outcomes.into_iter().flatten().collect()
    }

    /// Like [`Self::run`], for one pass of a gradient.
    pub fn run_pass<T: Send>(
        &mut self,
        pass: Pass,
        task: PropagationTask,
        supershots: &[Supershot],
        respond: impl Fn(usize, Vec<Gather>) -> Result<(T, Vec<Gather>)> + Sync,
    ) -> Result<(Vec<T>, Option<Image>)> {
        let paused = std::mem::take(&mut self.paused);
        let image_sum =
            ImageSum::new(supershots.len(), usize::MAX, self.device.place(), self.simulation.plan.grid.shape());
        match pass {
            Pass::Whole => return self.run(task, supershots, respond),
            Pass::Forward if supershots.len() <= self.capacity() => {
                self.enter(task.model)?;
                self.paused = self.deal(&task, supershots.len(), 0.., |schedule, propagator, taken, _: usize| {
                    let (recording, tape) = schedule.forward(propagator, &supershots[taken.clone()], own_threads())?;
                    let (mut results, mut traces) = (Vec::new(), Vec::new());
                    for (index, panel) in taken.clone().zip(recording()?) {
                        let gathers = schedule.gathers(&panel, &supershots[index])?;
                        traces.push(gathers.first().filter(|_| schedule.needs_traces()).cloned());
                        results.push(respond(index, gathers)?.0);
                    }
                    image_sum.enter(image_sum.send(taken, results, Vec::new()))?;
                    Ok(Paused { tape: tape.pause(), traces })
                })?;
            }
            Pass::Backward if paused.iter().map(|paused| paused.traces.len()).sum::<usize>() == supershots.len() => {
                self.deal(&task, supershots.len(), paused, |schedule, propagator, taken, Paused { tape, traces }| {
                    let source = |(index, traces): (usize, Option<Gather>)| {
                        let (result, derivatives) = respond(index, Vec::new())?;
                        Ok((result, schedule.adjoint_source(traces.as_ref(), &derivatives)))
                    };
                    let (results, sources) = taken.clone().zip(traces).map(source).collect::<Result<_>>()?;
                    let images = schedule.backward(&mut tape.resume(propagator), sources)?;
                    image_sum.enter(image_sum.send(taken, results, images))
                })?;
            }
            _ => return Err(Error::Run("the tapes do not hold these shots; this is a bug in wavefit".into())),
        }
        let (results, totals) = image_sum.close()?;
        let Self { simulation, equation, allocation, device, shots, folding, .. } = &*self;
        let setting = Setting { plan: &simulation.plan, equation: &**equation, allocation, shots, folding };
        let schedule = (!totals.is_empty()).then(|| Schedule::new(setting, &task, &device.place()));
        Ok((results, schedule.and_then(|schedule| schedule.image(&totals))))
    }
}
