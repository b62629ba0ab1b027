//! The adjoint-state method (Plessix, 2006) for a batch of shots, on any back end.
//!
//! [`Schedule::forward`] propagates the sources, and returns what the receivers record and a [`Tape`] of the wavefield.
//! [`Schedule::backward`] propagates adjoint sources from the receivers in reversed time, and applies the imaging
//! condition to both wavefields. What lies between them, the misfit, is the caller's.
//!
//! Invariant: the end of forward interval `i` is the end of adjoint interval `count − 2 − i`, and both step region `i`.

use std::ops::Range;
use std::sync::{Arc, LazyLock};

use super::allocation::Allocation;
use super::calculation::{Calculation, Image, PropagationTask};
use super::folding::{Contributions, Folding, Term};
use super::propagator::{Advance, Ends, Imaging, Propagator, Recording, Slot};
use super::store::WavefieldStore;
use crate::Result;
use crate::device::{Array, Place, Windows};
use crate::linalg::Vector;
use crate::signal::transpose;
use crate::survey::{Gather, Property};
use crate::sync::{fork, own_threads, with_threads};
use crate::wave::equation::{Coefficients, Correlations, Direction, Equation, Sum};
use crate::wave::grid::{ActiveRegion, Aperture, ApertureMaps, BlockSpeeds, Plan, PointWeights, Supershot};
use crate::wave::points::KnownShots;
use crate::wave::points::weights::of_sources;

/// The forward wavefields of a batch. They lie in a back end's memory, so it can do nothing else while the tape lives.
pub struct Tape<'a> {
    propagator: &'a mut dyn Propagator,
    shots: Vec<TapedShot>,
}

/// What the image of one supershot needs besides the back end's sums.
struct TapedShot {
    supershot: Supershot,
    origin: [usize; 3],
    maps: Arc<ApertureMaps>,
    sources: Arc<PointWeights>,
}

/// A tape between two calls. Its back end must do nothing meanwhile.
pub struct PausedTape(Vec<TapedShot>);

impl PausedTape {
    /// The tape again, with the back end that made it.
    pub fn resume(self, propagator: &mut dyn Propagator) -> Tape<'_> {
        Tape { propagator, shots: self.0 }
    }
}

impl<'a> Tape<'a> {
    /// Leaves the wavefields in the back end.
    pub fn pause(self) -> PausedTape {
        PausedTape(self.shots)
    }

    /// Gives the wavefields up, and the back end back.
    pub fn release(self) -> &'a mut dyn Propagator {
        self.propagator
    }
}

/// The medium in one aperture.
#[derive(Clone)]
struct Fields {
    coefficients: Vec<Array>,
    scatterer: Option<Array>,
}

/// The adjoint sources of one supershot, as a back end injects them.
pub struct AdjointSource {
    /// The samples, scaled to a greatest value of one.
    panel: Vec<f32>,
    /// What they were divided by.
    scale: f64,
    /// See [`Correlations::receiver_products`].
    receiver_products: Vec<f64>,
}

/// What all tasks of an engine share.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub plan: &'a Plan,
    pub equation: &'a dyn Equation,
    pub allocation: &'a Allocation,
    pub shots: &'a KnownShots,
    pub folding: &'a Folding,
}

/// One task on one device.
pub struct Schedule<'a> {
    plan: &'a Plan,
    equation: &'a dyn Equation,
    allocation: &'a Allocation,
    shots: &'a KnownShots,
    folding: &'a Folding,
    /// The properties of the task's model.
    properties: Vec<Property>,
    calculation: Calculation,
    /// The model as the equation's coefficients, on the plan's grid.
    coefficients: Box<dyn Coefficients + 'a>,
    scatterer: Option<Array>,
    /// What the active regions follow from, unless all cells are stepped.
    speeds: Option<Awaited<Result<BlockSpeeds>>>,
}

/// A value that is waited for when it is first needed.
type Awaited<T> = LazyLock<T, Box<dyn FnOnce() -> T + Send>>;

impl<'a> Schedule<'a> {
    /// Converts a task's model to the kernels' units, on a device.
    pub fn new(setting: Setting<'a>, task: &PropagationTask, place: &Place) -> Self {
        let Setting { plan, equation, allocation, shots, folding } = setting;
        let coefficients = equation.in_model(plan, &task.model[Property::Velocity], place);
        Self {
            plan,
            equation,
            properties: task.model.iter().map(|(property, _)| property).collect(),
            allocation,
            shots,
            folding,
            calculation: task.calculation,
            scatterer: task.change.map(|change| coefficients.scatterer(&change[Property::Velocity])),
            speeds: allocation.skips.then(|| Awaited::new(Box::new(BlockSpeeds::later(plan, &coefficients.fastest())))),
            coefficients,
        }
    }

    /// Propagates a batch, whose tables so many threads make. A GPU is still at work when this returns.
    pub fn forward<'t>(
        &self,
        propagator: &'t mut dyn Propagator,
        supershots: &[Supershot],
        threads: usize,
    ) -> Result<(Recording, Tape<'t>)> {
        let (slots, shots) = self.slots(supershots, threads);
        propagator.load(slots)?;
        propagator.begin(Direction::Forward, supershots.iter().map(|shot| self.source_panel(shot)).collect());
        with_threads(threads, || self.step_forward(propagator, supershots))?;
        Ok((propagator.recorded(self.calculation.forward_wavefields()), Tape { propagator, shots }))
    }

    /// The traces of what a supershot has recorded: a gather for each forward wavefield.
    pub fn gathers(&self, recorded: &[f32], supershot: &Supershot) -> Result<Vec<Gather>> {
        let plan = self.plan;
        let receivers = supershot.shot.receivers().len();
        let traces = |panel| transpose(&plan.sampling.record.apply(panel, receivers), receivers);
        let panels = recorded.chunks_exact(plan.sampling.count() * receivers);
        panels.map(|panel| Gather::new(plan.traces.samples, traces(panel))).collect()
    }

    /// The adjoint source for the derivatives of a misfit by a supershot's traces: one for each adjoint wavefield.
    ///
    /// The gradient by density needs the `traces` too.
    pub fn adjoint_source(&self, traces: Option<&Gather>, derivatives: &[Gather]) -> AdjointSource {
        let pairs =
            traces.iter().zip(derivatives).flat_map(|(traces, derivative)| traces.traces().zip(derivative.traces()));
        let product = |(trace, derivative): (&[f32], &[f32])| {
            trace.iter().zip(derivative).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum()
        };
        let inject = &self.plan.sampling.inject;
        let resampled =
            |gather: &Gather| inject.apply(&transpose(gather.values(), gather.samples()), gather.traces().len());
        let mut panel = derivatives.iter().map(resampled).collect::<Vec<_>>().concat();
        let scale = panel.iter().fold(f32::MIN_POSITIVE, |most, v| most.max(v.abs()));
        panel.iter_mut().for_each(|v| *v /= scale);
        AdjointSource { panel, scale: scale.into(), receiver_products: pairs.map(product).collect() }
    }

    /// Whether [`Self::adjoint_source`] needs the traces.
    pub fn needs_traces(&self) -> bool {
        self.allocation.scheme.images_density
    }

    /// Propagates an adjoint source for each supershot of a tape, and returns what they add to the image.
    pub fn backward(
        &self,
        Tape { propagator, shots }: &mut Tape,
        mut sources: Vec<AdjointSource>,
    ) -> Result<Contributions> {
        propagator
            .begin(Direction::Adjoint, sources.iter_mut().map(|source| std::mem::take(&mut source.panel)).collect());
        self.step_adjoint(*propagator)?;

        let Self { plan, allocation, folding, .. } = *self;
        let mut contributions = Contributions::new();
        for sum in allocation.scheme.folded_sums() {
            let is_product = sum != Sum::Illumination;
            let mut fields = propagator.sums(0..shots.len(), sum);
            let surfaces = shots.iter().filter_map(|shot| shot.maps.surface.as_ref());
            let inverse_masses: Vec<&Array> = surfaces.map(|surface| &surface.inverse_mass).collect();
            if is_product && !inverse_masses.is_empty() {
                fields.multiply(&fields.place().joined(&inverse_masses).powered(-1.0));
            }
            let place = |(shot, source): (&TapedShot, &AdjointSource)| {
                (shot.origin, if is_product { source.scale as f32 } else { 1.0 })
            };
            let places = shots.iter().zip(&sources).map(place).collect();
            contributions
                .push((Term::Sum(sum), Windows { values: folding.windows(sum, &fields), shape: plan.window, places }));
        }
        for (slot, (shot, source)) in shots.iter().zip(&sources).enumerate() {
            let gradients = self.coefficients.gradients_of_shot(Correlations {
                supershot: &shot.supershot,
                aperture: Aperture { plan, layout: &allocation.layout, origin: shot.origin },
                maps: &shot.maps,
                sources: &shot.sources,
                sum: &mut |sum| propagator.sums(slot..slot + 1, sum),
                scale: source.scale,
                receiver_products: &source.receiver_products,
            })?;
            let whole = |values| Windows { values, shape: plan.grid.shape(), places: vec![([0; 3], 1.0)] };
            contributions
                .extend(gradients.into_iter().map(|(property, values)| (Term::Gradient(property), whole(values))));
        }
        propagator.set_off();
        Ok(contributions)
    }

    /// The image of some supershots, from the totals of their contributions; `None` if there are none.
    pub fn image(&self, totals: &[(Term, Array)]) -> Option<Image> {
        let total = |term: Term| totals.iter().find(|(own, _)| *own == term).map(|(_, total)| total.clone());
        let of_sum = |sum: Sum| total(Term::Sum(sum)).map(|total| self.folding.times_row_mass(total));
        let illumination = of_sum(Sum::Illumination)?;
        let zeros = || illumination.filled(0.0);
        let imaged = self.coefficients.gradients(&|sum| of_sum(sum).unwrap_or_else(zeros));
        let block = |property: Property| {
            imaged.get(property).cloned().or_else(|| total(Term::Gradient(property))).unwrap_or_else(zeros)
        };
        let gradient = self.properties.iter().map(|&property| (property, block(property))).collect();
        Some(Image { gradient, illumination })
    }

    /// The supershots as a back end sees them, and what their images will need.
    fn slots(&self, supershots: &[Supershot], threads: usize) -> (Vec<Slot>, Vec<TapedShot>) {
        let Self { plan, equation, allocation, .. } = *self;
        let aperture_of = |supershot: &Supershot| Aperture::around(plan, &allocation.layout, supershot);
        let tables_of = |supershot: &Supershot| self.shots.of(&supershot.shot, &aperture_of(supershot), equation);
        // The first shot's tables serve all others that have its spread.
        supershots.iter().take(usize::from(supershots.len() > 1)).for_each(|first| drop(tables_of(first)));
        let on_host = fork(threads, supershots.iter().collect(), |supershot| {
            let aperture = aperture_of(supershot);
            let sources = Arc::new(of_sources(&aperture, equation, &supershot.sources));
            (supershot, aperture, tables_of(supershot), sources)
        });

        // Shots with the same aperture have the same fields.
        let mut latest: Option<([usize; 3], Fields)> = None;
        let (mut slots, mut taped) = (Vec::new(), Vec::new());
        for (supershot, aperture, tables, sources) in on_host {
            let origin = aperture.origin;
            latest.take_if(|(own, _)| *own != origin);
            let (_, fields) = latest.get_or_insert_with(|| {
                let scatterer = self.scatterer.as_ref().map(|scatterer| tables.maps.without_corners(scatterer));
                (origin, Fields { coefficients: self.coefficients.fields(&aperture, &tables.maps), scatterer })
            });
            let Fields { coefficients, scatterer } = fields.clone();
            taped.push(TapedShot { supershot: supershot.clone(), origin, maps: tables.maps, sources: sources.clone() });
            slots.push(Slot { coefficients, scatterer, point_sets: Ends { sources, receivers: tables.receivers } });
        }
        (slots, taped)
    }

    /// The wavelet at each source. A scattered wavefield has no source of its own.
    fn source_panel(&self, supershot: &Supershot) -> Vec<f32> {
        let wavelet = &self.plan.sampling.wavelet;
        let mut panel: Vec<f32> =
            wavelet.iter().flat_map(|&sample| supershot.sources.iter().map(move |_| sample)).collect();
        panel.resize(self.calculation.forward_wavefields() * panel.len(), 0.0);
        panel
    }

    /// The intervals whose ends are imaged, in runs that the store can hold.
    ///
    /// The last interval is left out: the adjoint wavefield is still at rest at its end.
    fn segments(&self) -> impl DoubleEndedIterator<Item = Range<usize>> + ExactSizeIterator {
        let imaged = self.plan.sampling.count() - 1;
        let length = match self.allocation.store {
            WavefieldStore::Checkpoints { segment, .. } | WavefieldStore::Disk { segment, .. } => segment,
            _ => imaged,
        };
        (0..imaged).step_by(length).map(move |start| start..imaged.min(start + length))
    }

    /// Tells a back end which cells to step from a forward interval on, if they are found anew there.
    fn confine(&self, propagator: &mut dyn Propagator, supershots: &[Supershot], interval: usize) -> Result<()> {
        let opening = self.allocation.opening;
        let Some(speeds) = self.speeds.as_ref().filter(|_| interval == 0 || interval == opening) else { return Ok(()) };
        let speeds = if interval == opening {
            propagator.set_off();
            Some(LazyLock::force(speeds).as_ref().map_err(Clone::clone)?)
        } else {
            None
        };
        let active = fork(own_threads(), supershots.iter().collect(), |supershot| {
            let aperture = Aperture::around(self.plan, &self.allocation.layout, supershot);
            match speeds {
                Some(speeds) => speeds.active(&aperture, supershot),
                None => ActiveRegion::around_sources(&aperture, supershot, opening),
            }
        });
        propagator.confine(interval, active);
        Ok(())
    }

    /// Steps to the end of the record. It keeps the frames of the last segment, and of each other a
    /// checkpoint, or its frames on disk.
    fn step_forward(&self, propagator: &mut dyn Propagator, supershots: &[Supershot]) -> Result<()> {
        let is_on_disk = matches!(self.allocation.store, WavefieldStore::Disk { .. });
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
            if kept > 0 && index < last && !is_on_disk {
                propagator.save(index);
            }
            for (frame, interval) in segment.enumerate() {
                self.confine(propagator, supershots, interval)?;
                let keep = Imaging::Keep { frame, wavefields: kept };
                propagator.advance(advance(
                    interval,
                    if kept > 0 && (index == last || is_on_disk) { keep } else { Imaging::None },
                ));
            }
            if kept > 0 && index < last && is_on_disk {
                propagator.write_frames(index)?;
            }
        }
        propagator.advance(advance(self.plan.sampling.count() - 1, Imaging::None));
        Ok(())
    }

    /// Steps the adjoint back through the segments. The frames of each but the last are first read, or made again.
    fn step_adjoint(&self, propagator: &mut dyn Propagator) -> Result<()> {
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
            if index < last && matches!(self.allocation.store, WavefieldStore::Disk { .. }) {
                propagator.read_frames(index)?;
            } else if index < last {
                propagator.restore(index);
                for (frame, interval) in segment.clone().enumerate() {
                    let keep = Imaging::Keep { frame, wavefields };
                    propagator.advance(advance(Direction::Forward, interval, interval, keep));
                }
            }
            for (frame, forward) in segment.enumerate().rev() {
                let interval = self.plan.sampling.count() - 2 - forward;
                propagator.advance(advance(Direction::Adjoint, interval, forward, Imaging::Correlate { frame }));
            }
        }
        Ok(())
    }
}
