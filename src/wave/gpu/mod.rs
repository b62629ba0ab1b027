//! The GPU back end: a batch of shots in each dispatch, and at most one dispatch a time step.

mod batch;
mod blocks;
mod buffers;
mod dispatch;
mod point_sets;
mod variants;

use std::sync::{Arc, Mutex};
use std::time::Instant;

use batch::Batch;
use blocks::GridBlock;
#[cfg(feature = "internals")]
pub use blocks::uniform_members;
use buffers::Buffers;
use dispatch::{Bound, Stretch};
pub use point_sets::StoredSets;
#[cfg(feature = "internals")]
pub use variants::shaders;
use variants::{FrameFormat, TILED_SHAPES};

use super::KernelShape;
use super::allocation::Allocation;
use super::layout::Layout;
use super::plan::Plan;
use super::propagator::{Advance, Imaging, Propagator, Recording, ShotGeometry, Slot};
use super::scheme::{Direction, Scheme, Sum};
use super::store::WavefieldStore;
use crate::Result;
use crate::device::Array;
use crate::gpu::{Buffer, Gpu, GpuVector};
use crate::scratch::ScratchFile;
use crate::sync::lock;

/// Values in the vectors that the shaders load.
pub const LANES: usize = 4;
/// The cell updates in a batch below which timing the kernel shapes would cost more than it could save.
const WORTH_TIMING: f64 = 2e8;

/// Propagates a batch of shots on a GPU.
pub struct GpuPropagator {
    gpu: Arc<Gpu>,
    plan: Arc<Plan>,
    layout: Layout,
    scheme: Scheme,
    shape: KernelShape,
    format: FrameFormat,
    grid: GridBlock,
    uniform: Buffer,
    /// The words of the tables that all batches share.
    shared: Vec<u32>,
    sets: Arc<Mutex<StoredSets>>,
    buffers: Buffers,
    file: ScratchFile,
    batch: Option<Arc<Batch>>,
    bound: [Option<Arc<Bound>>; 2],
    /// The intervals that the resident kernel has not been launched for yet.
    waiting: Option<Stretch>,
    /// The advance that would continue what the ring holds.
    expected: Option<(Direction, usize)>,
}

impl GpuPropagator {
    /// Allocates a batch's memory; `None` if the device has too little. A device's propagators share `sets`.
    pub fn new(
        gpu: &Arc<Gpu>,
        plan: &Arc<Plan>,
        allocation: &Allocation,
        sets: &Arc<Mutex<StoredSets>>,
    ) -> Option<Self> {
        let (grid, shared) = blocks::grid_block(plan, allocation);
        let format = match allocation.store {
            WavefieldStore::Spectral(_) => FrameFormat::Spectral,
            _ if allocation.store.value_bytes() == 2 => FrameFormat::Packed,
            _ => FrameFormat::Floats,
        };
        let shape = match allocation.kernel {
            _ if allocation.is_resident => KernelShape::Resident,
            KernelShape::Auto => KernelShape::Short,
            tiled => tiled,
        };
        Some(Self {
            buffers: Buffers::new(gpu, plan, allocation, &grid)?,
            uniform: gpu.upload(&[grid]),
            shared,
            sets: sets.clone(),
            file: ScratchFile::default(),
            batch: None,
            bound: [None, None],
            waiting: None,
            expected: None,
            gpu: gpu.clone(),
            plan: plan.clone(),
            layout: allocation.layout.clone(),
            scheme: allocation.scheme,
            shape,
            format,
            grid,
        })
    }

    /// Takes the shape of the tiled kernel that another propagator has found, or times them all on a full batch.
    pub fn choose_shape(&mut self, found: Option<KernelShape>) -> Result<KernelShape> {
        let slots = self.grid.slots as usize;
        let has_choice = self.shape != KernelShape::Resident && self.plan.cell_updates() * slots as f64 > WORTH_TIMING;
        if let Some(shape) = found {
            self.shape = shape;
        } else if has_choice {
            let everywhere = ShotGeometry { regions: vec![self.layout.everywhere()], ..Default::default() };
            let slot =
                || Slot { coefficients: Vec::new(), scatterer: None, geometry: everywhere.clone(), active: None };
            self.load((0..slots).map(|_| slot()).collect())?;
            let mut times = Vec::new();
            for shape in TILED_SHAPES {
                self.shape = shape;
                times.push((self.time_intervals()?, shape));
            }
            self.shape = times.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).map_or(self.shape, |fastest| fastest.1);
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

    /// The batch, with all its intervals so far launched.
    fn launched(&mut self) -> Option<Arc<Batch>> {
        self.batch.clone().inspect(|batch| self.flush(batch))
    }
}

impl Propagator for GpuPropagator {
    fn load(&mut self, slots: Vec<Slot>) -> Result<()> {
        self.launched();
        self.batch = None;
        self.bound = [None, None];
        let Self { gpu, buffers, layout, grid, .. } = &*self;
        for (index, slot) in slots.iter().enumerate() {
            let places = index * grid.coefficient_count as usize..;
            for (place, array) in places.zip(slot.coefficients.iter().chain(&slot.scatterer)) {
                gpu.copy(&array.on(gpu).span(), &buffers.coefficients.buffer, place * layout.size());
            }
        }
        let sums = if self.format == FrameFormat::Spectral { &buffers.store[..] } else { &[] };
        [&buffers.illumination, &buffers.products].into_iter().chain(sums).for_each(|sum| gpu.clear(sum));
        self.batch = Some(Arc::new(Batch::new(
            gpu,
            grid,
            (layout, self.scheme.update.components()),
            &self.shared,
            &mut lock(&self.sets),
            &slots,
        )));
        self.gpu.check()
    }

    fn begin(&mut self, direction: Direction, sources: Vec<Vec<f32>>) {
        let Some(batch) = self.launched() else { return };
        for (slot, panel) in sources.iter().enumerate() {
            self.gpu.write(&batch.panels, batch.first_panel(direction) + slot * batch.panel(direction), panel);
        }
        self.buffers.states[self.buffers.side(direction)].parts().into_iter().for_each(|part| self.gpu.clear(part));
        self.expected = None;
    }

    fn advance(&mut self, advance: Advance) {
        if let Some(batch) = self.batch.clone() {
            self.record_interval(&batch, advance);
        }
    }

    fn save(&mut self, checkpoint: usize) {
        self.launched();
        self.buffers.checkpoints[checkpoint].copy_from(&self.gpu, &self.buffers.states[0], self.grid.slots as usize);
    }

    fn restore(&mut self, checkpoint: usize) {
        self.launched();
        self.buffers.states[0].copy_from(&self.gpu, &self.buffers.checkpoints[checkpoint], self.grid.slots as usize);
    }

    fn write_frames(&mut self, segment: usize) -> Result<()> {
        self.launched();
        let pieces = self.buffers.pieces_of_frames(segment);
        pieces.into_iter().try_for_each(|(first, piece)| self.file.write(first, &self.gpu.read(piece).wait()?))
    }

    fn read_frames(&mut self, segment: usize) -> Result<()> {
        self.launched();
        for (first, piece) in self.buffers.pieces_of_frames(segment) {
            let mut values = vec![0.0; piece.length];
            self.file.read(first, &mut values)?;
            self.gpu.write(&piece.buffer, piece.start, &values);
        }
        // Without this, the frames of many segments would wait in the host's memory.
        self.gpu.finish()
    }

    fn recorded(&mut self, wavefields: usize) -> Recording {
        let Some(batch) = self.launched() else { return Box::new(|| Ok(Vec::new())) };
        let pitch = batch.panel(Direction::Adjoint);
        let readback = self.gpu.read(batch.panels.span(batch.first_panel(Direction::Adjoint), pitch * batch.slots()));
        let samples = wavefields * self.plan.sampling.count();
        Box::new(move || {
            let panels = readback.wait()?;
            let own = |(panel, receivers): (&[f32], &usize)| panel[..samples * receivers].to_vec();
            Ok(panels.chunks_exact(pitch).zip(&batch.receivers).map(own).collect())
        })
    }

    fn sum(&mut self, slot: usize, sum: Sum) -> Array {
        self.launched();
        let (sums, field) = match sum {
            Sum::Illumination => (&self.buffers.illumination, slot),
            Sum::Of(product, component) => {
                (&self.buffers.products, slot * self.scheme.products() + self.scheme.product(product, component))
            }
        };
        GpuVector::copied(&self.gpu, &sums.buffer.span(field * self.layout.size(), self.layout.size())).into()
    }

    fn set_off(&mut self) {
        self.launched();
        self.gpu.submit();
    }

    fn finish(&mut self) -> Result<()> {
        self.launched();
        self.gpu.finish()
    }
}
