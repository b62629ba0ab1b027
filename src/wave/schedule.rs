//! The adjoint-state method (Plessix, 2006) for a batch of shots, on any back end.
//!
//! [`Schedule::forward`] propagates the sources, and returns the traces and a [`Tape`] of the wavefield.
//! [`Schedule::backward`] propagates adjoint sources from the receivers in reversed time, and applies the imaging
//! condition to both wavefields. What lies between them, the misfit, is the caller's.
//!
//! Invariant: the end of forward interval `i` is the end of adjoint interval `count − 2 − i`, and both step region `i`.

use std::ops::Range;
use std::sync::Arc;

use super::active_region::BlockSpeeds;
use super::allocation::Allocation;
use super::aperture::Aperture;
use super::equation::Direction;
use super::point_weights::PointWeights;
use super::propagator::{Advance, Ends, Imaging, Propagator, ShotGeometry, Slot, Sum};
use super::store::WavefieldStore;
use super::{Calculation, Image, PropagationTask, Simulation, Supershot};
use crate::Result;
use crate::device::{Array, Place, Separable};
use crate::linalg::Vector;
use crate::signal::transpose;
use crate::survey::{Gather, Shot};

/// The weights of a receiver spread, which the next shot uses again if its spread and its aperture are the same.
struct KnownReceivers {
    shot: Shot,
    origin: [usize; 3],
    weights: Arc<PointWeights>,
}

/// A back end, and what it remembers between batches.
pub struct Worker {
    /// The back end.
    pub propagator: Box<dyn Propagator>,
    receivers: Option<KnownReceivers>,
}

impl Worker {
    /// Wraps a back end.
    pub fn new(propagator: Box<dyn Propagator>) -> Self {
        Self { propagator, receivers: None }
    }
}

/// The forward wavefields of a batch. They lie in a worker's memory, so it can do nothing else while the tape lives.
pub struct Tape<'a> {
    propagator: &'a mut dyn Propagator,
    apertures: Vec<Aperture<'a>>,
}

/// The adjoint sources of one supershot, as a back end injects them.
pub struct AdjointSource {
    /// The samples, scaled to a greatest value of one.
    panel: Vec<f32>,
    /// What they were divided by.
    scale: f64,
}

/// One task on one device.
pub struct Schedule<'a> {
    simulation: &'a Simulation,
    allocation: &'a Allocation,
    calculation: Calculation,
    /// The model as the equation's coefficients, on the plan's grid.
    coefficients: Vec<Array>,
    scatterer: Option<Array>,
    /// What the active regions follow from, unless all cells are stepped.
    speeds: Option<BlockSpeeds>,
}

/// Applies a map less a part of it.
fn apply_without(map: &Separable, part: Option<Separable>, array: &Array) -> Array {
    let mut result = map.apply(array);
    part.into_iter().for_each(|part| result.add_scaled(-1.0, &part.apply(array)));
    result
}

impl<'a> Schedule<'a> {
    /// Converts a task's model to the kernels' units, on a device.
    pub fn new(
        simulation: &'a Simulation,
        allocation: &'a Allocation,
        task: &PropagationTask,
        place: &Place,
    ) -> Result<Self> {
        let Simulation { plan, equation } = simulation;
        let coefficients = equation.coefficients(plan, task.model, place);
        // A running transform needs the adjoint everywhere, also where the forward wavefield has not been yet.
        let skips = plan.physics.skip && !matches!(allocation.store, WavefieldStore::Spectral(_));
        Ok(Self {
            simulation,
            allocation,
            calculation: task.calculation,
            scatterer: task.change.map(|change| equation.scatterer(plan, &coefficients, change, place)),
            speeds: skips.then(|| BlockSpeeds::new(plan, &coefficients[0])).transpose()?,
            coefficients,
        })
    }

    /// Propagates a batch. Each supershot gets a gather for each forward wavefield.
    pub fn forward<'t>(
        &'t self,
        worker: &'t mut Worker,
        supershots: &[Supershot],
    ) -> Result<(Vec<Vec<Gather>>, Tape<'t>)> {
        let plan = &*self.simulation.plan;
        let wavefields = self.calculation.forward_wavefields();
        let apertures: Vec<_> =
            supershots.iter().map(|shot| Aperture::around(plan, &self.allocation.layout, shot)).collect();
        let slots =
            apertures.iter().zip(supershots).map(|(aperture, shot)| self.slot(worker, aperture, shot)).collect();
        let propagator = &mut *worker.propagator;
        propagator.load(slots)?;
        propagator.begin(Direction::Forward, supershots.iter().map(|shot| self.source_panel(shot)).collect());
        self.step_forward(propagator);

        let gathers = |(recorded, supershot): (Vec<f32>, &Supershot)| {
            let receivers = supershot.shot.receivers().len();
            let traces = |panel| transpose(&plan.sampling.record.apply(panel, receivers), receivers);
            let panels = recorded.chunks_exact(plan.sampling.count() * receivers);
            panels.map(|panel| Gather::new(plan.traces.samples, traces(panel))).collect()
        };
        let gathers =
            propagator.recorded(wavefields)?.into_iter().zip(supershots).map(gathers).collect::<Result<_>>()?;
        Ok((gathers, Tape { propagator, apertures }))
    }

    /// The adjoint source for the derivatives of a misfit by a supershot's traces: one for each adjoint wavefield.
    pub fn adjoint_source(&self, derivatives: &[Gather]) -> AdjointSource {
        let inject = &self.simulation.plan.sampling.inject;
        let resampled =
            |gather: &Gather| inject.apply(&transpose(gather.values(), gather.samples()), gather.traces().len());
        let mut panel = derivatives.iter().map(resampled).collect::<Vec<_>>().concat();
        let scale = panel.iter().fold(f32::MIN_POSITIVE, |most, v| most.max(v.abs()));
        panel.iter_mut().for_each(|v| *v /= scale);
        AdjointSource { panel, scale: scale.into() }
    }

    /// Propagates an adjoint source for each supershot of a tape, and returns their images on the plan's grid.
    pub fn backward(&self, Tape { propagator, apertures }: Tape, sources: Vec<AdjointSource>) -> Vec<Image> {
        let (panels, scales): (Vec<_>, Vec<_>) = sources.into_iter().map(|source| (source.panel, source.scale)).unzip();
        propagator.begin(Direction::Adjoint, panels);
        self.step_adjoint(propagator);

        let image = |(slot, aperture): (usize, &Aperture)| {
            // The padding copies the model's edge nodes, so its adjoint adds the padding's sums to those nodes.
            let folding = aperture.padding().transposed();
            let corners = aperture.corners().map(|corners| corners.transposed());
            let correlation = apply_without(&folding, corners, &propagator.sum(slot, Sum::Correlation));
            Image {
                gradient: self.simulation.equation.gradient(correlation, scales[slot]),
                illumination: folding.apply(&propagator.sum(slot, Sum::Illumination)),
            }
        };
        apertures.iter().enumerate().map(image).collect()
    }

    fn slot(&self, worker: &mut Worker, aperture: &Aperture, supershot: &Supershot) -> Slot {
        let equation = &*self.simulation.equation;
        let shot = &supershot.shot;
        let receivers = match worker.receivers.take() {
            Some(known) if known.origin == aperture.origin && known.shot.has_receivers_of(shot) => known.weights,
            _ => Arc::new(PointWeights::receivers(aperture, equation, shot.receivers())),
        };
        worker.receivers =
            Some(KnownReceivers { shot: shot.clone(), origin: aperture.origin, weights: receivers.clone() });
        let sources = Arc::new(PointWeights::sources(aperture, equation, &supershot.sources));
        let active = self.speeds.as_ref().map(|speeds| speeds.active(aperture, supershot));
        let intervals = aperture.plan.sampling.count();
        let regions = match &active {
            Some(active) => active.regions(intervals),
            None => vec![aperture.layout.everywhere(); intervals],
        };
        let padded = |scatterer: &Array| apply_without(&aperture.padding(), aperture.corners(), scatterer);
        Slot {
            coefficients: equation.coefficient_fields(aperture, &self.coefficients),
            scatterer: self.scatterer.as_ref().map(padded),
            geometry: ShotGeometry { point_sets: Ends { sources, receivers }, regions },
            active,
        }
    }

    /// The wavelet at each source. A scattered wavefield has no source of its own.
    fn source_panel(&self, supershot: &Supershot) -> Vec<f32> {
        let wavelet = &self.simulation.plan.sampling.wavelet;
        let mut panel: Vec<f32> =
            wavelet.iter().flat_map(|&sample| supershot.sources.iter().map(move |_| sample)).collect();
        panel.resize(self.calculation.forward_wavefields() * panel.len(), 0.0);
        panel
    }

    /// The intervals whose ends are imaged, in runs that the store can hold.
    ///
    /// The last interval is left out: the adjoint wavefield is still at rest at its end.
    fn segments(&self) -> impl DoubleEndedIterator<Item = Range<usize>> + ExactSizeIterator {
        let imaged = self.simulation.plan.sampling.count() - 1;
        let length =
            if let WavefieldStore::Checkpoints { segment, .. } = self.allocation.store { segment } else { imaged };
        (0..imaged).step_by(length).map(move |start| start..imaged.min(start + length))
    }

    /// Steps to the end of the record. It keeps the frames of the last segment, and a checkpoint of each other.
    fn step_forward(&self, propagator: &mut dyn Propagator) {
        let wavefields = self.calculation.forward_wavefields();
        let kept = self.calculation.adjoint_wavefields();
        let last = self.segments().len() - 1;
        let advance = |interval, imaging| Advance {
            direction: Direction::Forward,
            interval,
            region: interval,
            wavefields,
            record: true,
            imaging,
        };
        for (index, segment) in self.segments().enumerate() {
            if kept > 0 && index < last {
                propagator.save(index);
            }
            for (frame, interval) in segment.enumerate() {
                let keep = Imaging::Keep { frame, wavefields: kept };
                propagator.advance(advance(interval, if kept > 0 && index == last { keep } else { Imaging::None }));
            }
        }
        propagator.advance(advance(self.simulation.plan.sampling.count() - 1, Imaging::None));
    }

    /// Steps the adjoint back through the segments. The frames of each but the last are first made from its checkpoint.
    fn step_adjoint(&self, propagator: &mut dyn Propagator) {
        let wavefields = self.calculation.adjoint_wavefields();
        let last = self.segments().len() - 1;
        let advance = |direction, interval, region, imaging| Advance {
            direction,
            interval,
            region,
            wavefields,
            record: false,
            imaging,
        };
        for (index, segment) in self.segments().enumerate().rev() {
            if index < last {
                propagator.restore(index);
                for (frame, interval) in segment.clone().enumerate() {
                    let keep = Imaging::Keep { frame, wavefields };
                    propagator.advance(advance(Direction::Forward, interval, interval, keep));
                }
            }
            for (frame, forward) in segment.enumerate().rev() {
                let interval = self.simulation.plan.sampling.count() - 2 - forward;
                propagator.advance(advance(Direction::Adjoint, interval, forward, Imaging::Correlate { frame }));
            }
        }
    }
}
