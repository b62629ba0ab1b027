//! Shot gathers in physical units.

use super::needs::SimulationNeeds;
use super::propagation::{Propagation, squared_slowness};
use crate::Result;
use crate::device::{Blocks, Device};
use crate::error::require;
use crate::linalg::Vector;
use crate::problem::Problem;
use crate::survey::{Gather, Model};
use crate::wave::{Calculation, PropagationTask, Supershot};

/// The most samples that wait to be handed on: 256 MiB.
const SAMPLES_HELD: usize = 1 << 26;

/// An engine's gather times the amplitude of its simulation.
pub fn in_units(mut gather: Gather, amplitude: f64) -> Result<Gather> {
    gather.values_mut().iter_mut().for_each(|v| *v = (f64::from(*v) * amplitude) as f32);
    let is_finite = gather.values().iter().fold(true, |all, v| all & v.is_finite());
    require!(is_finite, "the traces overflow single precision; scale the wavelet down");
    Ok(gather)
}

/// Makes the gathers of a problem's shots in one model.
pub struct Simulator<'a> {
    problem: &'a Problem,
    propagation: Propagation,
    calculation: Calculation,
    model: Blocks,
    change: Option<Blocks>,
    /// The gathers that are held at once.
    chunk: usize,
}

impl<'a> Simulator<'a> {
    /// Gathers in `model`; or, given a `target`, what the difference to that scatters once.
    pub fn new(
        problem: &'a Problem,
        device: &Device,
        model: &Model,
        target: Option<&Model>,
        shots: usize,
    ) -> Result<Self> {
        let calculation = if target.is_some() { Calculation::Born } else { Calculation::Modelling };
        let propagation =
            Propagation::new(problem, None, device, &SimulationNeeds::in_model(model, calculation, shots))?;
        let model = squared_slowness(model, device);
        let change = target.map(|target| squared_slowness(target, device).plus(-1.0, &model));
        let in_flight = if device.gpus().is_empty() { 4 * device.threads() } else { 32 * device.gpus().len() };
        let gather = propagation.simulation.plan.receivers * problem.time.samples;
        let chunk = in_flight.min(SAMPLES_HELD / gather).max(device.threads());
        Ok(Self { problem, propagation, calculation, model, change, chunk })
    }

    /// Hands the gather of each of the shots to `sink`, in order.
    pub fn run(&mut self, shots: &[usize], mut sink: impl FnMut(usize, Gather) -> Result<()>) -> Result<()> {
        let task = PropagationTask { calculation: self.calculation, model: &self.model, change: self.change.as_ref() };
        let amplitude = self.propagation.simulation.amplitude();
        for shots in shots.chunks(self.chunk) {
            let supershots: Vec<_> = shots.iter().map(|&shot| Supershot::from(&self.problem.shots[shot])).collect();
            let (gathers, _) = self.propagation.run(task, &supershots, |_, mut gathers| {
                Ok((in_units(gathers.swap_remove(gathers.len() - 1), amplitude)?, Vec::new()))
            })?;
            shots.iter().zip(gathers).try_for_each(|(&shot, gather)| sink(shot, gather))?;
        }
        Ok(())
    }
}
