//! The GPU back end: a batch of shots in each dispatch, two dispatches a time step.

mod buffers;
mod queue;
mod tables;
mod variants;

use std::sync::Arc;
use std::time::Instant;

use buffers::Buffers;
use queue::{Dispatch, StepQueue};
#[cfg(feature = "internals")]
pub use tables::uniform_members;
use tables::{Batch, GridBlock, PointCounts, StepBlock, Tables};
#[cfg(feature = "internals")]
pub use variants::shaders;
use variants::{FrameFormat, Mode, SHAPES, Variant};

use super::KernelShape;
use super::allocation::Allocation;
use super::equation::{Direction, Scheme, Update};
use super::layout::{Layout, Region};
use super::plan::Plan;
use super::propagator::{Advance, Imaging, Propagator, ShotGeometry, Slot, Sum};
use super::sampling::TIME_TAPS;
use super::store::WavefieldStore;
use crate::Result;
use crate::device::Array;
use crate::gpu::{Gpu, GpuVector, Kernel};

/// Values in the vectors that the shaders load.
pub const LANES: usize = 4;
/// The cell updates in a batch below which timing the kernel shapes would cost more than it could save.
const WORTH_TIMING: f64 = 2e8;

/// The kernels and bind groups of one direction of a batch, for a number of wavefields.
struct Bound {
    wavefields: usize,
    points: Arc<Kernel>,
    /// The plain stepping kernel, and the one that keeps or correlates.
    steps: [Option<Arc<Kernel>>; 2],
    /// For each parity, the groups of the points kernel and of the stepping kernel.
    groups: [[wgpu::BindGroup; 2]; 2],
    store: Vec<wgpu::BindGroup>,
}

/// Propagates a batch of shots on a GPU.
pub struct GpuPropagator {
    gpu: Arc<Gpu>,
    plan: Arc<Plan>,
    layout: Layout,
    scheme: Scheme,
    shape: KernelShape,
    format: FrameFormat,
    grid: GridBlock,
    uniform: wgpu::Buffer,
    buffers: Buffers,
    queue: StepQueue,
    builder: Tables,
    batch: Batch,
    tables: wgpu::Buffer,
    sources: [wgpu::Buffer; 2],
    ring: wgpu::Buffer,
    recorded: wgpu::Buffer,
    bound: [Option<Bound>; 2],
    /// The advance that would continue what the ring holds.
    expected: Option<(Direction, usize)>,
}

impl GpuPropagator {
    /// Allocates a batch's memory; `None` if the device has too little.
    pub fn new(gpu: &Arc<Gpu>, plan: &Arc<Plan>, allocation: &Allocation) -> Option<Self> {
        let (grid, words) = tables::grid_block(plan, allocation);
        let layout = allocation.layout.clone();
        let format = match allocation.store {
            WavefieldStore::Compressed | WavefieldStore::Checkpoints { compressed: true, .. } => FrameFormat::Packed,
            WavefieldStore::Spectral(_) => FrameFormat::Spectral,
            _ => FrameFormat::Floats,
        };
        let empty = || gpu.storage(0);
        Some(Self {
            buffers: Buffers::new(gpu, plan, allocation, &grid)?,
            uniform: gpu.uniform(&[grid]),
            queue: StepQueue::new(gpu),
            builder: Tables::new(words),
            batch: Batch::default(),
            tables: empty(),
            sources: [empty(), empty()],
            ring: empty(),
            recorded: empty(),
            bound: [None, None],
            expected: None,
            gpu: gpu.clone(),
            plan: plan.clone(),
            layout,
            scheme: allocation.scheme,
            shape: SHAPES[0],
            format,
            grid,
        })
    }

    /// Takes the given kernel shape, or times them all on a full batch and takes the fastest.
    pub fn choose_shape(&mut self, wanted: KernelShape) -> Result<KernelShape> {
        let slots = self.grid.slots as usize;
        let count = self.plan.sampling.count();
        if wanted != KernelShape::Auto {
            self.shape = wanted;
        } else if self.plan.cell_updates() * slots as f64 > WORTH_TIMING {
            let everywhere = ShotGeometry { regions: vec![self.layout.everywhere(); count], ..Default::default() };
            self.describe(&vec![everywhere; slots]);
            let mut times = Vec::new();
            for shape in SHAPES {
                (self.shape, self.bound) = (shape, [None, None]);
                times.push((self.time_intervals()?, shape));
            }
            self.shape = times.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).map_or(SHAPES[0], |fastest| fastest.1);
        }
        Ok(self.shape)
    }

    /// Seconds for an interval, from as many as take 30 ms. The first round also compiles the kernels.
    fn time_intervals(&mut self) -> Result<f64> {
        let advance = Advance {
            direction: Direction::Forward,
            interval: 0,
            region: 0,
            wavefields: 1,
            record: false,
            imaging: Imaging::None,
        };
        let (mut round, mut seconds) = (0, 0.0);
        while round < 2 || (seconds < 0.03 && round < 12) {
            let began = Instant::now();
            (0..(1 << round) / 2).chain([0]).for_each(|_| self.advance(advance));
            self.finish()?;
            round += 1;
            seconds = began.elapsed().as_secs_f64();
        }
        Ok(seconds / f64::from((1 << round) / 4 + 1))
    }

    /// Floats in one slot's panel of `points` points.
    fn panel(&self, points: u32) -> usize {
        self.grid.wavefields as usize * self.plan.sampling.count() * points as usize
    }

    /// Uploads the tables of a batch, and makes room for its points.
    fn describe(&mut self, slots: &[ShotGeometry]) {
        let (batch, words) = self.builder.build(slots);
        let sites = batch.most.sources.sites.max(batch.most.receivers.sites) as usize;
        self.tables = self.gpu.upload(&words);
        self.ring = self.gpu.storage((4 * TIME_TAPS * slots.len() * self.grid.wavefields as usize * sites) as u64);
        self.recorded = self.gpu.storage((4 * slots.len() * self.panel(batch.most.receivers.points)) as u64);
        (self.batch, self.bound) = (batch, [None, None]);
    }

    /// The shader for the equation's update in a direction.
    fn variant(&self, direction: Direction, wavefields: usize, mode: Mode) -> Variant {
        let Update::Acoustic { variable_density } = self.scheme.update(direction);
        let Self { layout, shape, format, .. } = self;
        Variant {
            is_3d: layout.is_3d(),
            radius: layout.radius,
            variable_density,
            wavefields,
            shape: *shape,
            mode,
            format: *format,
        }
    }

    fn step_kernel(&self, variant: Variant) -> Arc<Kernel> {
        self.gpu.kernel(&variant.step_name(), || variant.step())
    }

    fn bind(&self, direction: Direction, wavefields: usize) -> Bound {
        let variant = self.variant(direction, wavefields, Mode::Plain);
        let points = self.gpu.kernel(&variant.points_name(), || variant.points());
        let step = self.step_kernel(variant);
        let Buffers { states, coefficients, images, store, .. } = &self.buffers;
        let state = &states[direction as usize % states.len()].buffers;
        let groups = [0, 1].map(|parity| {
            let shared = [
                &self.uniform,
                &self.queue.blocks,
                &self.tables,
                &state[parity],
                &state[2],
                &state[1 - parity],
                coefficients,
            ];
            let panels = [&self.sources[direction as usize], &self.ring, &self.recorded];
            [
                self.gpu.bind(&points, 0, &[&shared[..], &panels].concat()),
                self.gpu.bind(&step, 0, &[&shared[..], &images.each_ref()].concat()),
            ]
        });
        let store = store.iter().map(|buffer| self.gpu.bind(&step, 1, &[buffer])).collect();
        Bound { wavefields, points, steps: [Some(step), None], groups, store }
    }

    /// The origin and the workgroups of the stepping kernel over a region.
    fn step_extent(&self, [x, y, z]: &Region) -> ([u32; 4], [u32; 3]) {
        let [width, height, rows] = variants::extent(self.shape, self.layout.is_3d());
        let slots = self.batch.receivers.len();
        let columns = (x.len() / LANES).div_ceil(width);
        let runs = z.len().div_ceil(rows);
        let size = if self.layout.is_3d() {
            [columns, y.len().div_ceil(height), slots * runs]
        } else {
            [columns, runs.div_ceil(height), slots]
        };
        ([x.start / LANES, y.start, z.start, runs].map(|n| n as u32), size.map(|n| n as u32))
    }
}

impl Propagator for GpuPropagator {
    fn load(&mut self, slots: Vec<Slot>) -> Result<()> {
        let (size, buffers) = (self.layout.size(), &self.buffers);
        let mut arrays = Vec::new();
        for (index, slot) in slots.iter().enumerate() {
            let fields = slot.coefficients.iter().chain(&slot.scatterer).map(|array| array.on(&self.gpu));
            arrays.extend((index * self.grid.coefficient_count as usize..).zip(fields));
        }
        self.gpu.submit(|encoder| {
            arrays.iter().for_each(|(place, array)| array.copy_into(encoder, &buffers.coefficients, place * size));
            let sums = if self.format == FrameFormat::Spectral { &buffers.store[..] } else { &[] };
            buffers.images.iter().chain(sums).for_each(|buffer| encoder.clear_buffer(buffer, 0, None));
        });
        drop(arrays);
        self.describe(&slots.into_iter().map(|slot| slot.geometry).collect::<Vec<_>>());
        self.gpu.check()
    }

    fn begin(&mut self, direction: Direction, sources: Vec<Vec<f32>>) {
        self.queue.drain();
        let pitch = 4 * self.panel(self.batch.most.injecting(direction).points) as u64;
        let buffer = self.gpu.storage(pitch * sources.len() as u64);
        sources.iter().zip(0..).for_each(|(panel, slot)| self.gpu.write(&buffer, slot * pitch, panel));
        let state = &self.buffers.states[direction as usize % self.buffers.states.len()];
        self.gpu.submit(|encoder| state.buffers.iter().for_each(|buffer| encoder.clear_buffer(buffer, 0, None)));
        self.sources[direction as usize] = buffer;
        self.bound[direction as usize] = None;
        self.expected = None;
    }

    fn advance(&mut self, advance: Advance) {
        let Advance { direction, interval, wavefields, .. } = advance;
        let known = self.bound[direction as usize].take().filter(|bound| bound.wavefields == wavefields);
        let mut bound = known.unwrap_or_else(|| self.bind(direction, wavefields));
        let (mode, frame, keep) = match advance.imaging {
            Imaging::None => (Mode::Plain, 0, 0),
            Imaging::Keep { frame, wavefields } => (Mode::Keep, frame, wavefields),
            Imaging::Correlate { frame } => (Mode::Correlate, frame, 0),
        };
        if mode != Mode::Plain && bound.steps[1].is_none() {
            bound.steps[1] = Some(self.step_kernel(self.variant(direction, wavefields, mode)));
        }
        let per_buffer = if self.format == FrameFormat::Spectral { usize::MAX } else { self.buffers.frames_per_buffer };
        let region = &self.batch.covering[advance.region];
        let (origin, size) = self.step_extent(region);
        let slots = self.batch.receivers.len();
        let cells = (region.iter().map(|range| range.len()).product::<usize>() * slots * wavefields) as f64;
        let continued = self.expected.replace((direction, interval + 1)) == Some((direction, interval));
        let PointCounts { points, sites } = *self.batch.most.injecting(direction);
        let mut block = StepBlock {
            origin,
            interval: interval as u32,
            fresh: if continued { 1 } else { TIME_TAPS as u32 },
            regions: self.batch.regions(advance.region),
            point_sets: self.batch.point_sets,
            frame: (frame % per_buffer) as u32,
            keep: keep as u32,
            direction: direction as u32,
            points,
            sites,
            receivers: if advance.record { self.batch.most.receivers.points } else { 0 },
            ..StepBlock::default()
        };

        let side = direction as usize % self.buffers.states.len();
        for (substep, taps) in self.plan.sampling.taps.iter().enumerate() {
            let mut taps = *taps;
            taps.rotate_right(interval % TIME_TAPS);
            block.early = [taps[0], taps[1], taps[2], taps[3]];
            block.late = [taps[4], taps[5]];
            let threads = block.sites + block.receivers + self.grid.x.quads + self.grid.y.quads + self.grid.z.quads;
            let groups = threads.div_ceil(64);
            let images = mode != Mode::Plain && substep + 1 == self.plan.sampling.taps.len();
            let parity = &mut self.buffers.states[side].parity;
            let [first, second] = bound.groups[*parity].clone();
            *parity = 1 - *parity;
            let points_size = [groups.min(32_768), groups.div_ceil(32_768), slots as u32];
            if let Some(kernel) = bound.steps[usize::from(images)].clone() {
                let dispatches = [
                    Dispatch { kernel: bound.points.clone(), group: first, size: points_size },
                    Dispatch { kernel, group: second, size },
                ];
                self.queue.push(&block, dispatches, bound.store[frame / per_buffer].clone(), cells);
            }
            (block.fresh, block.receivers) = (0, 0);
        }
        self.bound[direction as usize] = Some(bound);
    }

    fn save(&mut self, checkpoint: usize) {
        self.queue.flush();
        self.gpu.submit(|encoder| self.buffers.copy_checkpoint(encoder, &self.grid, checkpoint, true));
    }

    fn restore(&mut self, checkpoint: usize) {
        self.queue.flush();
        self.gpu.submit(|encoder| self.buffers.copy_checkpoint(encoder, &self.grid, checkpoint, false));
    }

    fn recorded(&mut self, wavefields: usize) -> Result<Vec<Vec<f32>>> {
        self.queue.drain();
        let pitch = self.panel(self.batch.most.receivers.points);
        let receivers = &self.batch.receivers;
        let panels = self.gpu.read(&self.recorded, pitch * receivers.len())?;
        Ok(panels
            .chunks_exact(pitch)
            .zip(receivers)
            .map(|(panel, n)| panel[..wavefields * self.plan.sampling.count() * n].to_vec())
            .collect())
    }

    fn sum(&mut self, slot: usize, sum: Sum) -> Array {
        self.queue.drain();
        let size = self.layout.size();
        GpuVector::copied(&self.gpu, &self.buffers.images[usize::from(sum == Sum::Illumination)], slot * size, size)
            .into()
    }

    fn finish(&mut self) -> Result<()> {
        self.queue.drain();
        self.gpu.read(&self.ring, 1).map(drop)
    }
}
