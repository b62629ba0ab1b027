//! The CPU back end: one shot in each propagator, on one thread or a few.

mod imaging;
mod interval;
mod kernels;
mod points;
mod relaxation;
mod step;
mod vti;

use std::ops::Range;
use std::sync::Arc;

use imaging::{Forces, Imager, TimeLevels};
use interval::{Interval, State};
use points::{Receivers, Role, SourceRing};
use step::Coefficients;

use crate::device::{Array, Place};
use crate::wave::cpu::{Aligned, FlushToZero, Frame, Spans};
use crate::wave::engine::{Advance, Allocation, Ends, Imaging, Propagator, Recording, Slot};
use crate::wave::equation::{Direction, Scheme, Sum};
use crate::wave::grid::{ActiveRegion, Layout, Plan, PointWeights, Region};
use crate::{Error, Result};

/// The fewest cells for which another thread saves more than waking it costs.
const CELLS_PER_THREAD: usize = 20_000;

/// The state of the shot that a propagator has loaded.
struct LoadedShot {
    plan: Arc<Plan>,
    layout: Layout,
    scheme: Scheme,
    coefficients: Vec<Aligned>,
    scatterer: Option<Aligned>,
    /// Its points inject.
    point_sets: Ends<Arc<PointWeights>>,
    receivers: Receivers,
    /// The box that is stepped in each interval, and the cells in it that matter.
    regions: Vec<Region>,
    active: Option<ActiveRegion>,
    /// The wavefields of each direction, or of both if they take turns.
    states: Vec<Vec<State>>,
    checkpoints: Vec<Vec<State>>,
    imager: Imager,
    /// For the gradient by density: the adjoint source of a step, on the fields of a time level.
    adjoint_source: Aligned,
    sources: [Vec<f32>; 2],
    rings: [SourceRing; 2],
    /// The advance that would continue what the rings hold.
    expected: Option<(Direction, usize)>,
    recorded: Vec<f32>,
}

/// Propagates one shot at a time.
pub struct CpuPropagator {
    shot: LoadedShot,
    /// Threads within the shot, if it has more than one.
    pool: Option<rayon::ThreadPool>,
}

impl CpuPropagator {
    /// Allocates one shot's memory, to be stepped by up to `threads` threads.
    pub fn new(plan: &Arc<Plan>, allocation: &Allocation, threads: usize) -> Result<Self> {
        let Allocation { layout, store, calculation, scheme, .. } = allocation;
        let states = |count: usize, wavefields: usize| {
            (0..count)
                .map(|_| (0..wavefields).map(|_| State::new(layout, scheme)).collect())
                .collect::<Result<Vec<Vec<_>>>>()
        };
        let field = || Aligned::zeros(layout.size());
        let threads = threads.min(layout.size() / CELLS_PER_THREAD);
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .start_handler(|_| std::mem::forget(FlushToZero::new()));
        let pool = (threads > 1).then(|| pool.build()).transpose();
        let shot = LoadedShot {
            plan: plan.clone(),
            layout: layout.clone(),
            scheme: *scheme,
            coefficients: (0..scheme.update.coefficients()).map(|_| field()).collect::<Result<_>>()?,
            scatterer: (calculation.forward_wavefields() == 2).then(field).transpose()?,
            point_sets: Ends::default(),
            receivers: Receivers::default(),
            regions: Vec::new(),
            active: None,
            states: states(store.states(), calculation.forward_wavefields())?,
            checkpoints: states(store.checkpoints(plan), calculation.adjoint_wavefields())?,
            imager: Imager::new(plan, layout, *scheme, store, calculation.adjoint_wavefields())?,
            adjoint_source: Aligned::zeros(
                usize::from(scheme.images_density) * scheme.update.level_fields() * layout.size(),
            )?,
            sources: Default::default(),
            rings: Default::default(),
            expected: None,
            recorded: Vec::new(),
        };
        Ok(Self { shot, pool: pool.map_err(|cause| Error::Run(format!("cannot start threads: {cause}")))? })
    }
}

impl LoadedShot {
    fn advance(&mut self, advance: Advance, threads: usize) {
        let Advance { direction, interval, wavefields, .. } = advance;
        let layout = &self.layout;
        let intervals = self.plan.sampling.count();
        let region = &self.regions[advance.region];
        let side = direction as usize % self.states.len();
        let states = &mut self.states[side][..wavefields];
        let injecting = self.point_sets.injecting(direction);
        let receivers = &self.receivers.recording;
        let coefficients = Coefficients::new(&self.scheme.update, &self.coefficients);
        let losses = coefficients.losses;

        let continued = self.expected.replace((direction, interval + 1)) == Some((direction, interval));
        let panels = self.sources[direction as usize].chunks_exact(intervals * injecting.points());
        for (wavefield, (state, panel)) in states.iter().zip(panels).enumerate() {
            self.rings[wavefield].turn(injecting, panel, interval, continued);
            if advance.record {
                let first = (wavefield * intervals + interval) * receivers.points();
                points::record(receivers, &state.now, &mut self.recorded[first..][..receivers.points()]);
            }
        }

        let parts = threads.min(region.iter().map(|range| range.len()).product::<usize>() / CELLS_PER_THREAD).max(1);
        let spans = self.active.as_ref().map(|active| Spans::new(layout, region, &active.front(advance.region)));
        let scatterer = self.scatterer.as_deref();
        Interval {
            layout,
            scheme: &self.scheme,
            coefficients,
            scatterer,
            injecting,
            rings: &self.rings,
            region,
            spans: spans.as_ref(),
            parts,
        }
        .run(states, &self.plan.sampling.taps);

        let of_region = |index: usize| Frame { index, interval: advance.region };
        for (wavefield, state) in states.iter().enumerate() {
            let levels = TimeLevels {
                layout,
                region,
                spans: spans.as_ref(),
                now: &state.now,
                before: &state.before,
                losses,
                relaxed: &state.relaxed,
                parts,
            };
            match advance.imaging {
                Imaging::Keep { frame, wavefields: kept } if wavefield < kept => {
                    self.imager.keep(of_region(frame), wavefield, &levels)
                }
                Imaging::Correlate { frame } => {
                    self.imager.correlate(of_region(frame), wavefields - 1 - wavefield, &levels);
                    if self.scheme.images_density {
                        let sampling = &self.plan.sampling;
                        let substeps = sampling.taps.len();
                        let source = &mut self.adjoint_source;
                        self.rings[0].write_forces(
                            injecting,
                            &sampling.taps[substeps - 1],
                            coefficients,
                            source,
                            &layout.cells_at(&region[2]),
                        );
                        let forces =
                            Forces { wavelet: sampling.last_source(advance.region), adjoint: source, substeps };
                        self.imager.correlate_stresses(of_region(frame), &levels, &forces);
                    }
                }
                _ => {}
            }
        }
    }
}

impl Propagator for CpuPropagator {
    fn load(&mut self, slots: Vec<Slot>) -> Result<()> {
        let shot = &mut self.shot;
        for slot in slots {
            let fields = shot.coefficients.iter_mut().chain(&mut shot.scatterer);
            for (field, array) in fields.zip(slot.coefficients.iter().chain(&slot.scatterer)) {
                field.copy_from_slice(&array.values()?);
            }
            shot.point_sets = slot.point_sets;
            let thomsen = Coefficients::new(&shot.scheme.update, &shot.coefficients).thomsen;
            let sets = &mut shot.point_sets;
            shot.receivers.take(&sets.receivers, thomsen);
            sets.receivers = shot.receivers.injecting.clone();
            sets.sources = points::on_components(&sets.sources, thomsen, Role::Injecting);
        }
        shot.regions = vec![shot.layout.everywhere(); shot.plan.sampling.count()];
        shot.active = None;
        shot.imager.clear();
        shot.adjoint_source.fill(0.0);
        shot.recorded =
            vec![0.0; shot.states[0].len() * shot.plan.sampling.count() * shot.point_sets.receivers.points()];
        Ok(())
    }

    fn confine(&mut self, first: usize, mut active: Vec<ActiveRegion>) {
        assert_eq!(first, 0, "the CPU has one set of regions for a shot");
        let shot = &mut self.shot;
        shot.active = active.pop();
        if let Some(active) = &shot.active {
            shot.regions = active.regions(shot.plan.sampling.count());
        }
    }

    fn begin(&mut self, direction: Direction, mut sources: Vec<Vec<f32>>) {
        let side = direction as usize % self.shot.states.len();
        self.shot.states[side].iter_mut().for_each(State::clear);
        self.shot.sources[direction as usize] = sources.pop().unwrap_or_default();
        self.shot.expected = None;
    }

    fn advance(&mut self, advance: Advance) {
        let _mode = FlushToZero::new();
        match &self.pool {
            Some(pool) => pool.install(|| self.shot.advance(advance, pool.current_num_threads())),
            None => self.shot.advance(advance, 1),
        }
    }

    fn save(&mut self, checkpoint: usize) {
        self.shot.checkpoints[checkpoint]
            .iter_mut()
            .zip(&self.shot.states[0])
            .for_each(|(to, from)| to.copy_from(from));
    }

    fn restore(&mut self, checkpoint: usize) {
        self.shot.states[0]
            .iter_mut()
            .zip(&self.shot.checkpoints[checkpoint])
            .for_each(|(to, from)| to.copy_from(from));
    }

    fn write_frames(&mut self, segment: usize) -> Result<()> {
        self.shot.imager.frames.write_segment(segment)
    }

    fn read_frames(&mut self, segment: usize) -> Result<()> {
        self.shot.imager.frames.read_segment(segment)
    }

    fn recorded(&mut self, wavefields: usize) -> Recording {
        let mut panel = std::mem::take(&mut self.shot.recorded);
        panel.truncate(wavefields * self.shot.plan.sampling.count() * self.shot.point_sets.receivers.points());
        Box::new(|| Ok(vec![panel]))
    }

    fn sums(&mut self, _: Range<usize>, sum: Sum) -> Array {
        Place::Host.array(self.shot.imager.sum(sum).to_vec())
    }

    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}
