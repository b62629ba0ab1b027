//! From the intervals of a schedule to dispatches: one for each step, or on small grids one for many intervals.

use std::sync::Arc;

use super::batch::Batch;
use super::blocks::StepBlock;
use super::variants::{Extent, FrameFormat, Mode, RESIDENT_THREADS, Variant};
use super::{GpuPropagator, LANES};
use crate::gpu::{Kernel, Launch};
use crate::wave::KernelShape;
use crate::wave::layout::Region;
use crate::wave::propagator::{Advance, Imaging};
use crate::wave::sampling::TIME_TAPS;
use crate::wave::scheme::{Direction, Scheme};

/// The most steps in a dispatch of the resident kernel, unless one interval has more. They take a millisecond or so.
const RESIDENT_STEPS: usize = 128;
/// The turns of all loops that a thread may make in it. Lavapipe ends them in silence after 65,535.
const MOST_TURNS: usize = 40_000;
/// The most workgroups along one dimension that every GPU allows, less the rows that the grid needs.
const MOST_TENDING_ROWS: usize = 1 << 15;

/// The kernels and bind groups of one direction of a batch.
pub struct Bound {
    variant: Variant,
    /// The kernel of the variant, and the plain one for the steps within an interval.
    kernel: Arc<Kernel>,
    plain: Arc<Kernel>,
    /// The first group for each parity, and the second for each buffer of frames.
    groups: [wgpu::BindGroup; 2],
    store: Vec<wgpu::BindGroup>,
}

/// Intervals in a row that one dispatch of the resident kernel will step.
pub struct Stretch {
    variant: Variant,
    direction: Direction,
    block: StepBlock,
    /// The buffer of its frames.
    store: usize,
}

impl Stretch {
    /// Whether another one takes up where this one ends.
    fn is_continued_by(&self, next: &Self) -> bool {
        let StepBlock { interval, intervals, frame, .. } = self.block;
        let frame = match self.variant.mode {
            Mode::Plain => frame,
            Mode::Keep => frame + intervals,
            Mode::Correlate => frame.wrapping_sub(intervals),
        };
        let alike = |stretch: &Self| {
            (stretch.variant, stretch.direction, stretch.store, stretch.block.keep, stretch.block.receivers)
        };
        alike(self) == alike(next)
            && next.block.primes == 0
            && (next.block.interval, next.block.frame) == (interval + intervals, frame)
    }
}

fn cells(region: &Region) -> usize {
    region.iter().map(|range| range.len()).product()
}

impl GpuPropagator {
    /// The shader for the equation's update in an interval.
    fn variant(&self, advance: &Advance, mode: Mode) -> Variant {
        let Scheme { update, images_losses, images_density } = self.scheme;
        Variant {
            is_3d: self.layout.is_3d(),
            radius: self.layout.radius,
            has_potential: update.has_potential,
            attenuates: update.attenuates(),
            is_anisotropic: update.is_anisotropic,
            images_others: images_losses || images_density,
            wavefields: advance.wavefields,
            shape: self.shape,
            mode,
            format: self.format,
        }
    }

    /// The kernels and groups for a variant, which stay until the direction's next variant or batch.
    fn bound(&mut self, batch: &Batch, direction: Direction, variant: Variant) -> Arc<Bound> {
        if let Some(known) = self.bound[direction as usize].as_ref().filter(|known| known.variant == variant) {
            return known.clone();
        }
        let Self { gpu, buffers, .. } = &*self;
        let compile = |variant: Variant| gpu.kernel(&variant.name(), || variant.shader());
        let is_resident = variant.shape == KernelShape::Resident;
        let kernel = compile(variant);
        let plain = if is_resident { kernel.clone() } else { compile(Variant { mode: Mode::Plain, ..variant }) };
        let state = &buffers.states[buffers.side(direction)];
        let sums = if direction == Direction::Forward { &buffers.illumination } else { &buffers.products };
        let shared = [
            &self.uniform,
            &batch.tables,
            &batch.panels,
            &batch.ring,
            &state.memory.buffer,
            &buffers.coefficients.buffer,
            &sums.buffer,
        ];
        let groups = [0, 1].map(|parity| {
            let levels = [&state.levels[parity].buffer, &state.levels[1 - parity].buffer];
            gpu.bind(&kernel, 0, &[&shared, &levels[..if is_resident { 1 } else { 2 }]].concat())
        });
        let store = buffers.store.iter().map(|frames| gpu.bind(&kernel, 1, &[&frames.buffer])).collect();
        self.bound[direction as usize].insert(Arc::new(Bound { variant, kernel, plain, groups, store })).clone()
    }

    /// Records an interval. The resident kernel may keep it back, until [`Self::flush`].
    pub(super) fn record_interval(&mut self, batch: &Batch, advance: Advance) {
        let Advance { direction, interval, .. } = advance;
        let (mode, frame, keep) = match advance.imaging {
            Imaging::None => (Mode::Plain, 0, 0),
            Imaging::Keep { frame, wavefields } => (Mode::Keep, frame, wavefields),
            Imaging::Correlate { frame } => (Mode::Correlate, frame, 0),
        };
        let per_buffer = if self.format == FrameFormat::Spectral { usize::MAX } else { self.buffers.frames_per_buffer };
        let is_continued = self.expected.replace((direction, interval + 1)) == Some((direction, interval));
        let injecting = batch.most.injecting(direction);
        let block = StepBlock {
            interval: interval as u32,
            frame: (frame % per_buffer) as u32,
            region: advance.region as u32,
            direction: direction as u32,
            wavefields: advance.wavefields as u32,
            keep: keep as u32,
            slots: batch.records,
            points: injecting.points,
            sites: injecting.sites,
            sources: batch.first_panel(direction) as u32,
            receivers: if advance.record { batch.most.receivers.points } else { 0 },
            recorded: batch.first_panel(Direction::Adjoint) as u32,
            primes: (!is_continued).into(),
            intervals: 1,
            ..StepBlock::default()
        };
        let next = Stretch { variant: self.variant(&advance, mode), direction, block, store: frame / per_buffer };
        if self.shape != KernelShape::Resident {
            return self.launch_steps(batch, next);
        }
        let most = self.resident_intervals(batch, &next);
        match &mut self.waiting {
            Some(stretch) if stretch.is_continued_by(&next) && stretch.block.intervals < most => {
                stretch.block.intervals += 1
            }
            _ => {
                self.flush(batch);
                self.waiting = Some(next);
            }
        }
    }

    /// The most intervals in a dispatch of the resident kernel.
    fn resident_intervals(&self, batch: &Batch, stretch: &Stretch) -> u32 {
        let turns = |jobs: usize| jobs.div_ceil(RESIDENT_THREADS);
        let StepBlock { sites, receivers, wavefields, .. } = stretch.block;
        let longest = batch.most.sources.max(batch.most.receivers).longest as usize;
        let tending = 2 * turns((sites + receivers) as usize) * (longest + 4);
        let substeps = self.plan.sampling.taps.len();
        let stepping = substeps
            * turns(cells(&self.layout.everywhere()) / LANES)
            * self.scheme.parts()
            * (TIME_TAPS + 4 + (self.grid.terms + 2 * self.grid.mechanism_count + 2) as usize);
        let room = (MOST_TURNS / wavefields as usize).saturating_sub(TIME_TAPS * tending);
        (room / (tending + stepping)).min(RESIDENT_STEPS / substeps).max(1) as u32
    }

    /// Launches the intervals that the resident kernel has kept back.
    pub(super) fn flush(&mut self, batch: &Batch) {
        let Some(Stretch { variant, direction, mut block, store }) = self.waiting.take() else { return };
        let bound = self.bound(batch, direction, variant);
        let steps = block.intervals as usize * self.plan.sampling.taps.len();
        block.parity = self.turn(direction, steps);
        self.gpu.launch(Launch {
            kernel: &bound.kernel,
            group: bound.groups[0].clone(),
            second_group: Some(bound.store[store].clone()),
            arguments: bytemuck::bytes_of(&block),
            workgroups: [1, 1, batch.slots() as u32],
            work: (steps * cells(&self.layout.everywhere()) * batch.slots() * variant.wavefields) as f64,
        });
    }

    /// The parity of a direction's state before so many steps, which are then counted as made.
    fn turn(&mut self, direction: Direction, steps: usize) -> u32 {
        let side = self.buffers.side(direction);
        let parity = &mut self.buffers.states[side].parity;
        std::mem::replace(parity, (*parity + steps) % 2) as u32
    }

    /// Launches the steps of one interval with the tiled kernel, after filling the ring if need be.
    fn launch_steps(&mut self, batch: &Batch, Stretch { variant, direction, mut block, store }: Stretch) {
        let bound = self.bound(batch, direction, variant);
        let Extent { width, height, rows } = variant.extent();
        let boxes = batch.boxes(block.region as usize);
        let most = |size: &dyn Fn(&Region) -> usize| boxes.clone().map(size).max().unwrap_or(0);
        let runs = most(&|[_, _, z]| z.end.div_ceil(rows) - z.start / rows);
        let (lines, runs) = if variant.is_3d { (most(&|[_, y, _]| y.len()), runs.max(1)) } else { (runs, 1) };
        let tenders = ((block.sites + block.receivers) as usize).div_ceil(width * height);
        let columns =
            most(&|[x, _, _]| x.len() / LANES).div_ceil(width).max(tenders.div_ceil(MOST_TENDING_ROWS)).max(1);
        let tending = tenders.div_ceil(columns * runs);
        let work = (boxes.clone().map(cells).sum::<usize>() * variant.wavefields) as f64;
        block.runs = runs as u32;

        let gpu = self.gpu.clone();
        let launch = |kernel: &Arc<Kernel>, block: &StepBlock, lines: usize| {
            gpu.launch(Launch {
                kernel,
                group: bound.groups[block.parity as usize].clone(),
                second_group: Some(bound.store[store].clone()),
                arguments: bytemuck::bytes_of(block),
                workgroups: [columns, block.tending as usize + lines.div_ceil(height), batch.slots() * runs]
                    .map(|n| n as u32),
                work,
            });
        };
        block.tending = tending as u32;
        if block.primes != 0 {
            launch(&bound.plain, &block, 0);
            block.primes = 0;
        }
        let substeps = self.grid.substeps;
        for substep in 0..substeps {
            block.substep = substep;
            block.parity = self.turn(direction, 1);
            launch(if substep + 1 == substeps { &bound.kernel } else { &bound.plain }, &block, lines);
            block.tending = 0;
        }
    }
}
