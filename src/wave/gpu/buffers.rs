//! The device memory of one propagator.

use super::blocks::GridBlock;
use super::lanes::LANES;
use crate::gpu::{Buffer, Gpu, Span};
use crate::wave::engine::{Allocation, WavefieldStore};
use crate::wave::equation::Direction;
use crate::wave::grid::Plan;

/// The most bytes of frames in one buffer. Drivers place smaller ones more easily.
const FRAMES_BYTES: u64 = 1 << 30;

/// The most values of frames that are copied to or from the host at once.
const PIECE: usize = 1 << 22;

/// Some wavefields of every slot.
pub struct State {
    /// The two time levels.
    pub levels: [Span; 2],
    /// The memory variables.
    pub memory: Span,
    /// Which level is the current one, and which copy of ψ.
    pub parity: usize,
}

impl State {
    /// Its arrays.
    pub fn parts(&self) -> [&Span; 3] {
        [&self.levels[0], &self.levels[1], &self.memory]
    }

    /// Copies the wavefields of each slot that both states have.
    pub fn copy_from(&mut self, gpu: &Gpu, other: &Self, slots: usize) {
        for (from, to) in other.parts().into_iter().zip(self.parts()) {
            // States of the same shape need one copy for all slots.
            let copies = if from.length == to.length { 1 } else { slots };
            let [from_pitch, to_pitch] = [from, to].map(|span| span.length / copies);
            for copy in 0..copies {
                let part = from.buffer.span(from.start + copy * from_pitch, from_pitch.min(to_pitch));
                gpu.copy(&part, &to.buffer, to.start + copy * to_pitch);
            }
        }
        self.parity = other.parity;
    }
}

/// All buffers that outlive a batch.
pub struct Buffers {
    /// The state of each direction, or of both if they take turns.
    pub states: Vec<State>,
    /// Saved forward states, of the wavefields that are kept.
    pub checkpoints: Vec<State>,
    /// Each slot's coefficients, and then its scatterer.
    pub coefficients: Span,
    /// The sum of the forward wavefield squared, and its products with the adjoint one: each for all slots in turn.
    pub illumination: Span,
    pub products: Span,
    /// The frames, spread over buffers because a binding is limited.
    pub store: Vec<Span>,
    /// Frames in each of them.
    pub frames_per_buffer: usize,
}

impl Buffers {
    /// Allocates everything at once; `None` if the device's memory does not hold it.
    pub fn new(gpu: &Gpu, plan: &Plan, allocation: &Allocation, grid: &GridBlock) -> Option<Self> {
        let store = &allocation.store;
        let field = LANES * grid.size as usize * allocation.slots;
        let memory = LANES * grid.memory as usize * allocation.slots;
        let kept = grid.kept as usize;
        let level = field * allocation.scheme.update.level_fields();
        let state = |wavefields: usize| [level, level, memory].map(|words| words * wavefields);
        let frame = field * kept * grid.parts as usize * store.value_bytes() / 4;
        let frames = store.frames(plan);
        let frames_per_buffer = match store {
            WavefieldStore::Spectral(_) => frames,
            _ => (gpu.adapter().binding_bytes().min(FRAMES_BYTES) as usize / (4 * frame).max(1)).max(1),
        };

        let mut lengths = vec![field * grid.coefficient_count as usize];
        lengths.extend([1, grid.products as usize].map(|sums| sums * field * kept.min(1)));
        lengths.extend(state(grid.wavefields as usize).repeat(store.states()));
        lengths.extend(state(kept).repeat(store.checkpoints(plan)));
        lengths.extend(
            (0..frames.max(1)).step_by(frames_per_buffer).map(|first| frame * frames_per_buffer.min(frames - first)),
        );
        let buffers = gpu.try_buffers(&Vec::from_iter(lengths.iter().map(|&words| 4 * words as u64)))?;
        let mut spans = buffers.iter().zip(lengths).map(|(buffer, length): (&Buffer, _)| buffer.span(0, length));

        let coefficients = spans.next()?;
        let illumination = spans.next()?;
        let products = spans.next()?;
        let mut next_state =
            |_| Some(State { levels: [spans.next()?, spans.next()?], memory: spans.next()?, parity: 0 });
        let states = (0..store.states()).map(&mut next_state).collect::<Option<_>>()?;
        let checkpoints = (0..store.checkpoints(plan)).map(&mut next_state).collect::<Option<_>>()?;
        Some(Self {
            states,
            checkpoints,
            coefficients,
            illumination,
            products,
            store: spans.collect(),
            frames_per_buffer,
        })
    }

    /// The frames in pieces that can be copied at once, each with its place in a file of such segments.
    pub fn pieces_of_frames(&self, segment: usize) -> Vec<(usize, Span)> {
        let mut first = segment * self.store.iter().map(|span| span.length).sum::<usize>();
        let mut pieces = Vec::new();
        for span in &self.store {
            let piece = |start: usize| (first + start, span.buffer.span(start, PIECE.min(span.length - start)));
            pieces.extend((0..span.length).step_by(PIECE).map(piece));
            first += span.length;
        }
        pieces
    }

    /// Which of the states a direction steps.
    pub fn side(&self, direction: Direction) -> usize {
        direction as usize % self.states.len()
    }
}
