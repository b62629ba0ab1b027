//! Vectors of `f32` on a GPU, whose operations are fused.
//!
//! An operation only joins a chain. The chain runs as one kernel when its values are needed, together with any dot
//! product or norm that needs them.
//!
//! Invariant: a vector's buffer is written once. So a clone shares it, and costs nothing.

use std::sync::{Arc, Mutex};

use super::context::Gpu;
use super::kernel::{Binding, Shader, constants};
use super::pool::Buffer;
use super::scalar::{GpuScalar, INSTRUCTIONS, Instruction, Program, Reduction};
use super::scalar_places::MOST_PARTIALS;
use super::span::Span;
use super::stream::Launch;
use super::transfer::Readback;
use crate::linalg::Scalar;
use crate::sync::lock;

/// The stored vectors that one kernel can read.
const OPERANDS: usize = 4;

/// What happens to a vector `x`. `a` and `b` are scalars, and `y` is another vector.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operation {
    /// `x = y`
    Load,
    /// `x = a`
    Fill,
    /// `x = a x + b`
    Affine,
    /// `x += a y`
    AddScaled,
    /// `x *= y`
    Multiply,
    /// `x = max(x, y)`
    AtLeast,
    /// `x = min(x, y)`
    AtMost,
    /// `x` into `[a, b]`
    Clamp,
    /// `x = 0` where `y` is outside `[a, b]`
    KeepWithin,
    /// `x = x^a` where `x > 0`, else 0
    Power,
}

pub(super) fn shader() -> Shader {
    use Binding::{Read, Write};
    use Operation::*;
    let names = [
        ("LOAD", Load),
        ("FILL", Fill),
        ("AFFINE", Affine),
        ("ADD_SCALED", AddScaled),
        ("MULTIPLY", Multiply),
        ("AT_LEAST", AtLeast),
        ("AT_MOST", AtMost),
        ("CLAMP", Clamp),
        ("KEEP_WITHIN", KeepWithin),
    ];
    let source = Program::source("arrays/vector", &constants(&names, |operation| operation as u32));
    let groups: &[&[Binding]] = &[&[Program::BINDING, Write, Write, Write, Read, Read, Read, Read]];
    Shader { name: "vector".into(), source, groups }
}

/// How a vector is computed.
#[derive(Clone, Default)]
struct Chain {
    instructions: Vec<Instruction>,
    operands: Vec<Buffer>,
    /// The numbers that the instructions refer to, which must keep their places.
    scalars: Vec<Scalar>,
}

impl Chain {
    /// The chain that only loads a buffer.
    fn of(gpu: &Gpu, buffer: &Buffer) -> Self {
        let mut chain = Self::default();
        chain.push(gpu, Operation::Load, &NO_NUMBERS, Some(buffer));
        chain
    }

    /// Whether another instruction fits, with one after it for a dot product.
    fn has_room(&self, operand: Option<&Buffer>) -> bool {
        let is_bound = operand.is_none_or(|buffer| self.place_of(buffer).is_some());
        self.instructions.len() + 1 < INSTRUCTIONS && (is_bound || self.operands.len() < OPERANDS)
    }

    fn place_of(&self, buffer: &Buffer) -> Option<usize> {
        self.operands.iter().position(|operand| operand.id() == buffer.id())
    }

    fn push(&mut self, gpu: &Gpu, operation: Operation, numbers: &[Scalar; 2], operand: Option<&Buffer>) {
        self.operands.extend(operand.filter(|buffer| self.place_of(buffer).is_none()).cloned());
        let place = operand.and_then(|buffer| self.place_of(buffer)).unwrap_or(OPERANDS);
        self.instructions.push(Instruction::new(gpu, operation as u32, place as u32, numbers.each_ref()));
        self.scalars.extend(numbers.iter().filter(|number| number.known().is_none()).cloned());
    }
}

const NO_NUMBERS: [Scalar; 2] = [Scalar::Known(0.0), Scalar::Known(0.0)];

#[derive(Clone)]
enum Values {
    Stored(Buffer),
    Pending(Chain),
}

/// A vector in the memory of a GPU.
#[derive(Clone)]
pub struct GpuVector {
    gpu: Arc<Gpu>,
    length: usize,
    values: Arc<Mutex<Values>>,
}

impl GpuVector {
    fn with(gpu: &Arc<Gpu>, length: usize, values: Values) -> Self {
        Self { gpu: gpu.clone(), length, values: Arc::new(Mutex::new(values)) }
    }

    /// The vector that recorded work leaves in a buffer, which nothing may write after that.
    pub(super) fn stored(gpu: &Arc<Gpu>, buffer: Buffer, length: usize) -> Self {
        Self::with(gpu, length, Values::Stored(buffer))
    }

    /// A vector of zeros.
    pub fn zeros(gpu: &Arc<Gpu>, length: usize) -> Self {
        let mut chain = Chain::default();
        chain.push(gpu, Operation::Fill, &NO_NUMBERS, None);
        Self::with(gpu, length, Values::Pending(chain))
    }

    /// A copy of host values.
    pub fn new(gpu: &Arc<Gpu>, values: &[f32]) -> Self {
        Self::stored(gpu, gpu.upload(values), values.len())
    }

    /// A copy of some spans of floats, one after the other.
    pub fn joined(gpu: &Arc<Gpu>, spans: &[Span]) -> Self {
        let buffer = gpu.buffer(spans.iter().map(|span| span.length).sum());
        let mut length = 0;
        for span in spans {
            gpu.copy(span, &buffer, length);
            length += span.length;
        }
        Self::stored(gpu, buffer, length)
    }

    /// The device that holds the vector.
    pub fn gpu(&self) -> &Arc<Gpu> {
        &self.gpu
    }

    /// The number of elements.
    pub fn length(&self) -> usize {
        self.length
    }

    /// Where the values lie, once the recorded work has run.
    pub fn span(&self) -> Span {
        let mut values = lock(&self.values);
        let buffer = match &*values {
            Values::Stored(buffer) => buffer.clone(),
            Values::Pending(chain) => {
                let buffer = self.gpu.buffer(self.length);
                self.run(chain, chain.instructions.len(), Some(&buffer), None);
                buffer
            }
        };
        *values = Values::Stored(buffer.clone());
        buffer.span(0, self.length)
    }

    /// Sends the values to the host.
    pub fn read(&self) -> Readback {
        self.gpu.read(self.span())
    }

    /// Launches the first `count` instructions of a chain.
    fn run(
        &self,
        chain: &Chain,
        count: usize,
        output: Option<&Buffer>,
        reduction: Option<Reduction>,
    ) -> Option<Scalar> {
        let gpu = &self.gpu;
        let mut program = Program {
            length: self.length as u32,
            reduction: reduction.map_or(Program::NO_REDUCTION, |reduction| reduction as u32),
            result: output.is_some().into(),
            count: count as u32,
            ..Program::default()
        };
        program.instructions[..chain.instructions.len()].copy_from_slice(&chain.instructions);
        let [a, b, c, d] = std::array::from_fn(|place| chain.operands.get(place).unwrap_or(&gpu.unread));
        let buffers = [&gpu.scalars.values, &gpu.scalars.partials, output.unwrap_or(&gpu.unwritten), a, b, c, d];
        let kernel = &gpu.kernel("vector", shader);
        // Each thread takes four values at a time.
        let workgroups = self.length.div_ceil(1024).clamp(1, MOST_PARTIALS);
        let mut recorder = gpu.recorder();
        recorder.launch(Launch {
            kernel,
            group: gpu.bind(kernel, 0, &buffers),
            second_group: None,
            arguments: bytemuck::bytes_of(&program),
            workgroups: [workgroups as u32, 1, 1],
            work: self.length as f64,
        });
        reduction.map(|reduction| GpuScalar::reduced(gpu, &mut recorder, reduction, workgroups))
    }

    /// The chain that is still to run, if it has room for an instruction with this operand.
    fn open_chain(&self, operand: Option<&Buffer>) -> Option<Chain> {
        match &*lock(&self.values) {
            Values::Pending(chain) if chain.has_room(operand) => Some(chain.clone()),
            _ => None,
        }
    }

    /// Applies an element-wise operation.
    pub fn update(&mut self, operation: Operation, numbers: &[Scalar; 2], operand: Option<&Self>) {
        let operand = operand.map(|operand| operand.span().buffer);
        // A clone that went on waiting would keep all the chain's operands in memory.
        let is_worth_repeating = |chain: &Chain| Arc::strong_count(&self.values) == 1 || chain.operands.len() < 2;
        let mut chain = match operation {
            Operation::Fill => Chain::default(),
            _ => (self.open_chain(operand.as_ref()).filter(is_worth_repeating))
                .unwrap_or_else(|| Chain::of(&self.gpu, &self.span().buffer)),
        };
        chain.push(&self.gpu, operation, numbers, operand.as_ref());
        self.values = Arc::new(Mutex::new(Values::Pending(chain)));
    }

    /// A norm, or the dot product with another vector. After a fault it is NaN, and [`Gpu::check`] has the cause.
    pub fn reduce(&self, reduction: Reduction, other: Option<&Self>) -> Scalar {
        if let Some(other) = other {
            if Arc::ptr_eq(&self.values, &other.values) {
                return self.reduce(Reduction::Squares, None);
            }
            // The chain that is still to run is the one to fuse with.
            if self.open_chain(None).is_none() && other.open_chain(None).is_some() {
                return other.reduce(reduction, Some(self));
            }
        }
        let other = other.map(|other| other.span().buffer);
        let pending = self.open_chain(other.as_ref());
        let output = pending.is_some().then(|| self.gpu.buffer(self.length));
        let mut chain = pending.unwrap_or_else(|| Chain::of(&self.gpu, &self.span().buffer));
        let count = chain.instructions.len();
        chain.push(&self.gpu, Operation::Load, &NO_NUMBERS, other.as_ref());
        let result = self.run(&chain, count, output.as_ref(), Some(reduction));
        if let Some(buffer) = output {
            *lock(&self.values) = Values::Stored(buffer);
        }
        result.unwrap_or(f64::NAN.into())
    }
}
