//! The CPU back end: one shot in each propagator, on one thread or a few.

mod aligned;
mod differences;
mod frames;
mod points;
mod simd;
mod step;

use std::sync::Arc;

use aligned::Aligned;
use frames::{Frames, Levels, rows};
use points::Ring;
pub use simd::lanes;
use simd::{FlushToZero, with_simd};

use super::layout::{Layout, Region};
use super::propagator::{Advance, Direction, Imaging, Propagator, Slot};
use super::reach::Reach;
use super::spread::Spread;
use super::stencil::HALO;
use super::{Allocation, Plan};
use crate::device::{Array, Place};
use crate::{Error, Result};

/// The fewest cells for which another thread saves more than waking it costs.
const CELLS_PER_THREAD: usize = 20_000;

/// One wavefield.
struct State {
    now: Aligned,
    before: Aligned,
    memory: Aligned,
}

impl State {
    fn new(layout: &Layout) -> Result<Self> {
        Ok(Self {
            now: Aligned::zeros(layout.size())?,
            before: Aligned::zeros(layout.size())?,
            memory: Aligned::zeros(layout.memory)?,
        })
    }

    fn copy_from(&mut self, other: &Self) {
        self.now.copy_from_slice(&other.now);
        self.before.copy_from_slice(&other.before);
        self.memory.copy_from_slice(&other.memory);
    }

    /// Puts the negative mirror image of the field above a free surface.
    fn mirror(&mut self, layout: &Layout, [x, y, z]: &Region) {
        let top = [x.clone(), y.clone(), z.start..z.end.min(HALO + 1)];
        for (_, z, cells) in rows(layout, &top).filter(|row| row.1 > 0) {
            let (above, below) = self.now.split_at_mut(cells.start);
            above[cells.start - 2 * z * layout.pitch[2]..]
                .iter_mut()
                .zip(&below[..cells.len()])
                .for_each(|(image, v)| *image = -v);
        }
    }
}

/// `target += scatter * (factors[0] * a + factors[1] * b)` over a region.
fn add_scattered(
    layout: &Layout,
    region: &Region,
    target: &mut [f32],
    [scatter, a, b]: [&[f32]; 3],
    factors: [f32; 2],
) {
    with_simd!(_ => for (_, _, cells) in rows(layout, region) {
        let (target, scatter, a, b) = (&mut target[cells.clone()], &scatter[cells.clone()], &a[cells.clone()], &b[cells]);
        (0..target.len()).for_each(|i| target[i] += scatter[i] * (factors[0] * a[i] + factors[1] * b[i]));
    });
}

/// The state of the shot that a propagator has loaded.
struct Shot {
    plan: Arc<Plan>,
    layout: Layout,
    courant: Aligned,
    potential: Option<Aligned>,
    scatter: Option<Aligned>,
    spreads: [Arc<Spread>; 2],
    regions: Vec<Region>,
    reach: Option<Reach>,
    /// The fields of each direction, or of both if they take turns.
    states: Vec<Vec<State>>,
    checkpoints: Vec<Vec<State>>,
    frames: Frames,
    sources: [Vec<f32>; 2],
    rings: [Ring; 2],
    /// The advance that would continue what the rings hold.
    expected: Option<(Direction, usize)>,
    recorded: Vec<f32>,
}

/// Propagates one shot at a time.
pub struct CpuPropagator {
    shot: Shot,
    /// Threads within the shot, if it has more than one.
    pool: Option<rayon::ThreadPool>,
}

impl CpuPropagator {
    /// Allocates one shot's memory, to be stepped by up to `threads` threads.
    pub fn new(plan: &Arc<Plan>, allocation: &Allocation, threads: usize) -> Result<Self> {
        let Allocation { layout, history, work, .. } = allocation;
        let states = |count: usize, fields: usize| {
            (0..count).map(|_| (0..fields).map(|_| State::new(layout)).collect()).collect::<Result<Vec<Vec<_>>>>()
        };
        let field = |needed: bool| needed.then(|| Aligned::zeros(layout.size())).transpose();
        let threads = threads.min(layout.size() / CELLS_PER_THREAD);
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .start_handler(|_| std::mem::forget(FlushToZero::new()));
        let pool = (threads > 1).then(|| pool.build()).transpose();
        let shot = Shot {
            plan: plan.clone(),
            layout: layout.clone(),
            courant: Aligned::zeros(layout.size())?,
            potential: field(plan.lightness.is_some())?,
            scatter: field(work.forward_fields() == 2)?,
            spreads: Default::default(),
            regions: Vec::new(),
            reach: None,
            states: states(history.states(), work.forward_fields())?,
            checkpoints: states(history.checkpoints(plan), work.adjoint_fields())?,
            frames: Frames::new(plan, layout, history, work.adjoint_fields())?,
            sources: Default::default(),
            rings: Default::default(),
            expected: None,
            recorded: Vec::new(),
        };
        Ok(Self { shot, pool: pool.map_err(|cause| Error::Run(format!("cannot start threads: {cause}")))? })
    }
}

impl Shot {
    fn advance(&mut self, advance: Advance, threads: usize) {
        let Advance { direction, interval, fields, .. } = advance;
        let (layout, region, count) = (&self.layout, &self.regions[advance.region], self.plan.clock.count());
        let side = direction as usize % self.states.len();
        let (states, spread) = (&mut self.states[side][..fields], &*self.spreads[direction as usize]);

        let continued = self.expected.replace((direction, interval + 1)) == Some((direction, interval));
        let panels = self.sources[direction as usize].chunks_exact(count * spread.points());
        for (field, (state, panel)) in states.iter().zip(panels).enumerate() {
            self.rings[field].turn(spread, panel, interval, continued);
            if advance.record {
                let receivers = self.spreads[1].points();
                points::record(
                    &self.spreads[1],
                    &state.now,
                    &mut self.recorded[(field * count + interval) * receivers..][..receivers],
                );
            }
        }

        let parts = threads.min(region.iter().map(|range| range.len()).product::<usize>() / CELLS_PER_THREAD).max(1);
        let cells = layout.index([0, 0, region[2].start])..layout.index([0, 0, region[2].end]);
        let front = self.reach.as_ref().map(|reach| reach.front(advance.region));
        for taps in &self.plan.clock.taps {
            // Field 1 gains `scatter` times the second time difference of field 0: two levels now, the third after.
            if let ([incident, scattered], Some(scatter)) = (&mut *states, &self.scatter) {
                add_scattered(
                    layout,
                    region,
                    &mut scattered.before,
                    [scatter, &incident.now, &incident.before],
                    [2.0, -1.0],
                );
            }
            for (state, ring) in states.iter_mut().zip(&self.rings) {
                ring.inject(spread, taps, &self.courant, &mut state.before, &cells);
                let fields = step::Fields { now: &state.now, other: &mut state.before, memory: &mut state.memory };
                step::step(layout, fields, &self.courant, self.potential.as_deref(), (region, front.as_ref()), parts);
                std::mem::swap(&mut state.now, &mut state.before);
            }
            if let ([incident, scattered], Some(scatter)) = (&mut *states, &self.scatter) {
                add_scattered(layout, region, &mut scattered.now, [scatter, &incident.now, &incident.now], [1.0, 0.0]);
            }
            if layout.free_surface {
                states.iter_mut().for_each(|state| state.mirror(layout, region));
            }
        }

        for (field, state) in states.iter().enumerate() {
            let levels = Levels { layout, region, now: &state.now, before: &state.before };
            match advance.imaging {
                Imaging::Keep { frame, fields: kept } if field < kept => self.frames.keep(frame, field, &levels),
                Imaging::Correlate { frame } => self.frames.correlate(frame, fields - 1 - field, &levels),
                _ => {}
            }
        }
    }
}

impl Propagator for CpuPropagator {
    fn load(&mut self, slots: Vec<Slot>) -> Result<()> {
        let shot = &mut self.shot;
        for slot in slots {
            shot.courant.copy_from_slice(&slot.courant.values()?);
            for (field, array) in [(&mut shot.potential, slot.potential), (&mut shot.scatter, slot.scatter)] {
                if let (Some(field), Some(array)) = (field, array) {
                    field.copy_from_slice(&array.values()?);
                }
            }
            (shot.spreads, shot.regions, shot.reach) = (slot.spreads, slot.regions, slot.reach);
        }
        shot.frames.clear();
        shot.recorded = vec![0.0; shot.states[0].len() * shot.plan.clock.count() * shot.spreads[1].points()];
        Ok(())
    }

    fn begin(&mut self, direction: Direction, mut sources: Vec<Vec<f32>>) {
        let side = direction as usize % self.shot.states.len();
        for state in &mut self.shot.states[side] {
            [&mut state.now, &mut state.before, &mut state.memory].into_iter().for_each(|values| values.fill(0.0));
        }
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

    fn recorded(&mut self, fields: usize) -> Result<Vec<Vec<f32>>> {
        let mut panel = std::mem::take(&mut self.shot.recorded);
        panel.truncate(fields * self.shot.plan.clock.count() * self.shot.spreads[1].points());
        Ok(vec![panel])
    }

    fn image(&mut self, _: usize, illumination: bool) -> Array {
        let frames = &self.shot.frames;
        Place::Host.array(if illumination { &frames.illumination } else { &frames.image }.to_vec())
    }

    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}
