//! The device memory of one propagator.

use wgpu::Buffer;

use super::tables::GridBlock;
use crate::gpu::Gpu;
use crate::wave::allocation::Allocation;
use crate::wave::plan::Plan;
use crate::wave::store::WavefieldStore;

/// The two time levels and the memory variables of all slots and wavefields.
pub struct State {
    /// Two fields and the memory variables.
    pub buffers: [Buffer; 3],
    /// Which of the two fields is the current one.
    pub parity: usize,
}

/// All buffers that outlive a batch.
pub struct Buffers {
    /// The state of each direction, or of both if they take turns.
    pub states: Vec<State>,
    /// Saved forward states, with the current level first.
    pub checkpoints: Vec<[Buffer; 3]>,
    /// Each slot's coefficients, and then its scatterer.
    pub coefficients: Buffer,
    /// Each slot's correlation, and each slot's illumination.
    pub images: [Buffer; 2],
    /// The frames, spread over buffers because a binding is limited.
    pub store: Vec<Buffer>,
    /// Frames in each of them.
    pub frames_per_buffer: usize,
}

impl Buffers {
    /// Allocates everything at once; `None` if the device's memory does not hold it.
    pub fn new(gpu: &Gpu, plan: &Plan, allocation: &Allocation, grid: &GridBlock) -> Option<Self> {
        let store = &allocation.store;
        let field = 16 * u64::from(grid.size) * u64::from(grid.slots);
        let memory = 16 * u64::from(grid.memory) * u64::from(grid.slots);
        let state = |wavefields: u32| [field, field, memory].map(|bytes| bytes * u64::from(wavefields));
        let frame = field * u64::from(grid.kept) * store.value_bytes() as u64 / 4;
        let frames = store.frames(plan);
        let frames_per_buffer = match store {
            WavefieldStore::Spectral(_) => frames,
            _ => (gpu.adapter().binding_bytes().min(1 << 30) / frame.max(1)).max(1) as usize,
        };

        let mut sizes = vec![field * u64::from(grid.coefficient_count)];
        sizes.extend([field * u64::from(grid.kept.min(1)); 2]);
        sizes.extend(state(grid.wavefields).repeat(store.states()));
        sizes.extend(state(grid.kept).repeat(store.checkpoints(plan)));
        sizes.extend(
            (0..frames.max(1))
                .step_by(frames_per_buffer)
                .map(|first| frame * frames_per_buffer.min(frames - first) as u64),
        );
        let mut buffers = gpu.try_storage(&sizes)?.into_iter();
        let mut three = || Some([buffers.next()?, buffers.next()?, buffers.next()?]);
        let [coefficients, image, illumination] = three()?;
        Some(Self {
            coefficients,
            images: [image, illumination],
            states: (0..store.states())
                .map(|_| three().map(|buffers| State { buffers, parity: 0 }))
                .collect::<Option<_>>()?,
            checkpoints: (0..store.checkpoints(plan)).map(|_| three()).collect::<Option<_>>()?,
            store: buffers.collect(),
            frames_per_buffer,
        })
    }

    /// Records the copies between the forward state and a checkpoint, which holds only the kept wavefields.
    pub fn copy_checkpoint(&self, encoder: &mut wgpu::CommandEncoder, grid: &GridBlock, checkpoint: usize, save: bool) {
        let State { buffers, parity } = &self.states[0];
        let live = [(&buffers[*parity], grid.size), (&buffers[1 - parity], grid.size), (&buffers[2], grid.memory)];
        for ((live, quads), saved) in live.into_iter().zip(&self.checkpoints[checkpoint]) {
            let pitch = 16 * u64::from(quads) * u64::from(grid.wavefields);
            let bytes = 16 * u64::from(quads) * u64::from(grid.kept);
            for slot in 0..u64::from(grid.slots) {
                match save {
                    true => encoder.copy_buffer_to_buffer(live, slot * pitch, saved, slot * bytes, bytes),
                    false => encoder.copy_buffer_to_buffer(saved, slot * bytes, live, slot * pitch, bytes),
                }
            }
        }
    }
}
