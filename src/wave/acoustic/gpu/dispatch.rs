//! From the intervals of a schedule to dispatches: one for each time step of the whole batch.

use std::sync::Arc;

use super::propagator::{Bound, GpuPropagator};
use super::variants::{FrameFormat, Mode, Variant, workgroup};
use crate::gpu::{Kernel, Launch, MOST_WORKGROUPS};
use crate::wave::engine::{Advance, Imaging};
use crate::wave::equation::Direction;
use crate::wave::gpu::lanes::LANES;
use crate::wave::gpu::{Batch, StepBlock, Stepped, quads};
use crate::wave::grid::Layout;

/// The most rows of workgroups that tend the points. The other half is for the rows of the longest axis.
const MOST_TENDING_ROWS: usize = MOST_WORKGROUPS / 2;

/// The most shots that one dispatch can step. In 3D, the layers of workgroups of all shots share its third dimension.
pub fn most_slots(layout: &Layout) -> usize {
    let layers = if layout.is_3d() { layout.nodes[2].div_ceil(workgroup(true)[2]) } else { 1 };
    MOST_WORKGROUPS / layers
}

impl GpuPropagator {
    /// The kernels and groups for a variant, which stay until the direction's next variant or batch.
    fn bound(&mut self, batch: &Batch, direction: Direction, variant: Variant) -> Arc<Bound> {
        if let Some(known) = self.bound[direction as usize].as_ref().filter(|known| known.variant == variant) {
            return known.clone();
        }
        let Self { gpu, buffers, .. } = &*self;
        let [kernel, plain] =
            [variant, Variant { mode: Mode::Plain, ..variant }].map(|own| gpu.kernel(&own.name(), || own.shader()));
        let state = &buffers.states[buffers.side(direction)];
        let sums = if direction == Direction::Forward { &buffers.illumination } else { &buffers.products };
        let groups = [0, 1].map(|parity| {
            let bindings = [
                &self.uniform,
                &batch.tables,
                &batch.panels,
                &batch.ring,
                &state.memory.buffer,
                &buffers.coefficients.buffer,
                &sums.buffer,
                &state.levels[parity].buffer,
                &state.levels[1 - parity].buffer,
            ];
            gpu.bind(&kernel, 0, &bindings)
        });
        let store = buffers.store.iter().map(|frames| gpu.bind(&kernel, 1, &[&frames.buffer])).collect();
        self.bound[direction as usize].insert(Arc::new(Bound { variant, kernel, plain, groups, store })).clone()
    }

    /// Launches the steps of one interval, after filling the ring if need be.
    pub(super) fn launch_interval(&mut self, batch: &Batch, advance: Advance) {
        let Advance { direction, interval, region, wavefields, .. } = advance;
        let (mode, frame, keep) = match advance.imaging {
            Imaging::None => (Mode::Plain, 0, 0),
            Imaging::Keep { frame, wavefields } => (Mode::Keep, frame, wavefields),
            Imaging::Correlate { frame } => (Mode::Correlate, frame, 0),
        };
        let variant = Variant::of(&self.allocation, wavefields, mode);
        let bound = self.bound(batch, direction, variant);
        let per_buffer =
            if variant.format == FrameFormat::Spectral { usize::MAX } else { self.buffers.frames_per_buffer };
        let is_continued = self.expected.replace((direction, interval + 1)) == Some((direction, interval));
        let injecting = batch.most.injecting(direction);
        let receivers = if advance.record { batch.most.receivers.points } else { 0 };

        let Stepped { bounds: [x, y, z], cells, periods } = self.stepped[region].clone();
        let [width, height, depth] = workgroup(variant.is_3d);
        let (rows, layers) = if variant.is_3d {
            (y.len().div_ceil(height), z.len().div_ceil(depth).max(1))
        } else {
            (z.len().div_ceil(height), 1)
        };
        let tenders = ((injecting.sites + receivers) as usize).div_ceil(width * height * depth);
        let columns = (x.len() / LANES).div_ceil(width).max(tenders.div_ceil(MOST_TENDING_ROWS)).max(1);
        let work = (cells * wavefields) as f64;
        let mut block = StepBlock {
            first: [quads(x.start), y.start as u32, z.start as u32],
            end: [quads(x.end), y.end as u32, z.end as u32],
            periods,
            region: region as u32,
            interval: interval as u32,
            frame: (frame % per_buffer) as u32,
            direction: direction as u32,
            wavefields: wavefields as u32,
            keep: keep as u32,
            slots: batch.records,
            points: injecting.points,
            sites: injecting.sites,
            sources: batch.first_panel(direction) as u32,
            receivers,
            recorded: batch.first_panel(Direction::Adjoint) as u32,
            tending: tenders.div_ceil(columns * layers) as u32,
            layers: layers as u32,
            coefficient_pitch: batch.coefficient_pitch,
            ..StepBlock::default()
        };
        let launch = |kernel: &Arc<Kernel>, block: &StepBlock, rows: usize| {
            self.gpu.launch(Launch {
                kernel,
                group: bound.groups[block.parity as usize].clone(),
                second_group: Some(bound.store[frame / per_buffer].clone()),
                arguments: bytemuck::bytes_of(block),
                workgroups: [columns, block.tending as usize + rows, batch.slots() * layers].map(|n| n as u32),
                work: if rows == 0 { 0.0 } else { work },
            });
        };
        if !is_continued {
            launch(&bound.plain, &StepBlock { primes: 1, ..block }, 0);
        }
        let side = self.buffers.side(direction);
        let (parity, substeps) = (self.buffers.states[side].parity as u32, self.grid.substeps);
        for substep in 0..substeps {
            block.substep = substep;
            block.parity = (parity + substep) % 2;
            launch(if substep + 1 == substeps { &bound.kernel } else { &bound.plain }, &block, rows);
            block.tending = 0;
        }
        self.buffers.states[side].parity = ((parity + substeps) % 2) as usize;
    }
}
