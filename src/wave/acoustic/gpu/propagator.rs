//! The acoustic equation on a GPU, behind the seam that the schedules use.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::SMALL_PANEL;
use super::variants::{FrameFormat, Mode, Variant};
use crate::Result;
use crate::device::Array;
use crate::gpu::{Buffer, Gpu, GpuVector, Kernel};
use crate::scratch::ScratchFile;
use crate::sync::lock;
use crate::wave::engine::{Advance, Allocation, Propagator, Recording, Slot};
use crate::wave::equation::{Direction, Sum};
use crate::wave::gpu::{Batch, Buffers, GridBlock, Stepped, StoredSets, grid_block};
use crate::wave::grid::{ActiveRegion, Plan};

/// Propagates a batch of shots on a GPU.
pub struct GpuPropagator {
    pub(super) gpu: Arc<Gpu>,
    plan: Arc<Plan>,
    pub(super) allocation: Allocation,
    pub(super) grid: GridBlock,
    pub(super) uniform: Buffer,
    /// The words of the tables that all batches share.
    shared: Vec<u32>,
    sets: Arc<Mutex<StoredSets>>,
    pub(super) buffers: Buffers,
    file: ScratchFile,
    batch: Option<Arc<Batch>>,
    /// What that batch steps in each interval.
    pub(super) stepped: Vec<Stepped>,
    pub(super) bound: [Option<Arc<Bound>>; 2],
    /// The advance that would continue what the ring holds.
    pub(super) expected: Option<(Direction, usize)>,
}

impl GpuPropagator {
    /// Allocates a batch's memory; `None` if the device has too little. A device's propagators share `sets`.
    pub fn new(
        gpu: &Arc<Gpu>,
        plan: &Arc<Plan>,
        allocation: &Allocation,
        sets: &Arc<Mutex<StoredSets>>,
    ) -> Option<Self> {
        let (grid, shared) = grid_block(plan, allocation);
        Some(Self {
            buffers: Buffers::new(gpu, plan, allocation, &grid)?,
            uniform: gpu.upload(&[grid]),
            shared,
            sets: sets.clone(),
            file: ScratchFile::default(),
            batch: None,
            stepped: Vec::new(),
            bound: [None, None],
            expected: None,
            gpu: gpu.clone(),
            plan: plan.clone(),
            allocation: allocation.clone(),
            grid,
        })
    }

    /// Compiles the kernels of an allocation's calculation side by side. Those of others are compiled on first use.
    pub fn compile(gpu: &Gpu, allocation: &Allocation, threads: usize) {
        let (forward, adjoint) =
            (allocation.calculation.forward_wavefields(), allocation.calculation.adjoint_wavefields());
        let all = [(forward, Mode::Plain), (forward, Mode::Keep), (adjoint, Mode::Correlate), (adjoint, Mode::Plain)];
        let needed = all[..if adjoint == 0 { 1 } else { all.len() }].iter();
        let shaders = needed.map(|&(wavefields, mode)| Variant::of(allocation, wavefields, mode).shader());
        gpu.compile(shaders.collect(), threads);
    }
}

impl Propagator for GpuPropagator {
    fn load(&mut self, slots: Vec<Slot>) -> Result<()> {
        self.batch = None;
        self.bound = [None, None];
        let Self { gpu, buffers, allocation, grid, .. } = &*self;
        let fields = |slot: &Slot| Vec::from_iter(slot.coefficients.iter().chain(&slot.scatterer).cloned());
        let stamps = |slot: &Slot| Vec::from_iter(fields(slot).iter().map(Array::stamp));
        let are_shared = slots.iter().all(|slot| stamps(slot) == stamps(&slots[0]));
        let pitch = if are_shared { 0 } else { grid.coefficient_count };
        for (index, slot) in slots.iter().enumerate().take(if are_shared { 1 } else { slots.len() }) {
            for (place, array) in (index * pitch as usize..).zip(fields(slot)) {
                gpu.copy(&array.on(gpu).span(), &buffers.coefficients.buffer, place * allocation.layout.size());
            }
        }
        let is_spectral = FrameFormat::of(&allocation.store) == FrameFormat::Spectral;
        let transform = if is_spectral { &buffers.store[..] } else { &[] };
        for sum in [&buffers.illumination, &buffers.products].into_iter().chain(transform).filter(|sum| sum.length > 0)
        {
            gpu.clear(sum);
        }
        let batch = Batch::new(gpu, grid, allocation, &self.shared, &mut lock(&self.sets), &slots, pitch);
        self.batch = Some(Arc::new(batch));
        self.stepped = vec![Stepped::everywhere(&self.allocation.layout, slots.len()); self.plan.sampling.count()];
        self.gpu.check()
    }

    fn confine(&mut self, first: usize, active: Vec<ActiveRegion>) {
        let Some(batch) = &self.batch else { return };
        let start = batch.period_table(usize::from(first > 0), &self.grid);
        let (stepped, table) = Stepped::within(&self.allocation.layout, &active, self.stepped.len(), start as u32);
        self.gpu.write(&batch.tables, start, &table);
        self.stepped[first..].clone_from_slice(&stepped[first..]);
    }

    fn begin(&mut self, direction: Direction, mut sources: Vec<Vec<f32>>) {
        let Some(batch) = &self.batch else { return };
        let pitch = batch.panel(direction);
        if pitch <= SMALL_PANEL {
            sources.iter_mut().for_each(|panel| panel.resize(pitch, 0.0));
            sources = vec![sources.concat()];
        }
        for (slot, panel) in sources.iter().enumerate() {
            self.gpu.write(&batch.panels, batch.first_panel(direction) + slot * pitch, panel);
        }
        for part in self.buffers.states[self.buffers.side(direction)].parts() {
            self.gpu.clear(part);
        }
        self.expected = None;
    }

    fn advance(&mut self, advance: Advance) {
        if let Some(batch) = self.batch.clone() {
            self.launch_interval(&batch, advance);
        }
    }

    fn save(&mut self, checkpoint: usize) {
        self.buffers.checkpoints[checkpoint].copy_from(&self.gpu, &self.buffers.states[0], self.grid.slots as usize);
    }

    fn restore(&mut self, checkpoint: usize) {
        self.buffers.states[0].copy_from(&self.gpu, &self.buffers.checkpoints[checkpoint], self.grid.slots as usize);
    }

    fn write_frames(&mut self, segment: usize) -> Result<()> {
        let pieces = self.buffers.pieces_of_frames(segment);
        pieces.into_iter().try_for_each(|(first, piece)| self.file.write(first, &self.gpu.read(piece).wait()?))
    }

    fn read_frames(&mut self, segment: usize) -> Result<()> {
        for (first, piece) in self.buffers.pieces_of_frames(segment) {
            let mut values = vec![0.0; piece.length];
            self.file.read(first, &mut values)?;
            self.gpu.write(&piece.buffer, piece.start, &values);
        }
        // Without this, the frames of many segments would wait in the host's memory.
        self.gpu.finish()
    }

    fn recorded(&mut self, wavefields: usize) -> Recording {
        let Some(batch) = self.batch.clone() else { return Box::new(|| Ok(Vec::new())) };
        let pitch = batch.panel(Direction::Adjoint);
        let readback = self.gpu.read(batch.panels.span(batch.first_panel(Direction::Adjoint), pitch * batch.slots()));
        let samples = wavefields * self.plan.sampling.count();
        Box::new(move || {
            let panels = readback.wait()?;
            let own = |(panel, receivers): (&[f32], &usize)| panel[..samples * receivers].to_vec();
            Ok(panels.chunks_exact(pitch).zip(&batch.receivers).map(own).collect())
        })
    }

    fn sums(&mut self, slots: Range<usize>, sum: Sum) -> Array {
        let Allocation { scheme, layout, .. } = &self.allocation;
        let (sums, first) = match sum {
            Sum::Illumination => (&self.buffers.illumination, 0),
            Sum::Of(product, component) => {
                (&self.buffers.products, scheme.product(product, component) * self.grid.slots as usize)
            }
        };
        let span = sums.buffer.span((first + slots.start) * layout.size(), slots.len() * layout.size());
        GpuVector::joined(&self.gpu, &[span]).into()
    }

    fn set_off(&mut self) {
        self.gpu.submit();
    }

    fn finish(&mut self) -> Result<()> {
        self.gpu.finish()
    }
}

/// The kernels and bind groups of one direction of a batch.
pub struct Bound {
    pub(super) variant: Variant,
    /// The kernel of the variant, and the plain one for the steps within an interval.
    pub(super) kernel: Arc<Kernel>,
    pub(super) plain: Arc<Kernel>,
    /// The first group for each parity, and the second for each buffer of frames.
    pub(super) groups: [wgpu::BindGroup; 2],
    pub(super) store: Vec<wgpu::BindGroup>,
}
