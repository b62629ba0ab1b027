//! Vectors of `f32` on a GPU, and the kernels that work on them.

use std::sync::Arc;

use super::{Binding, Gpu, Shader};
use crate::Result;
use crate::signal::Banded;

/// What a vector kernel does. `a` and `b` are scalars, `y` and `z` the other vectors.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operation {
    /// `x = a`
    Fill,
    /// `x = a x + b`
    Affine,
    /// `x += a y`
    AddScaled,
    /// `x *= y`
    Multiply,
    /// `x` into `[y, z]`
    ClampBetween,
    /// `x` into `[a, b]`
    Clamp,
    /// `x = 0` where `y` is outside `[a, b]`
    KeepWithin,
    /// `x = x^a` where `x > 0`, else 0
    Power,
    /// `Σ x y`
    Dot,
    /// `Σ |x|`
    NormL1,
    /// `max |x|`
    NormMax,
    /// A banded matrix along an axis
    Product,
    /// The greatest value that each row of a banded matrix covers
    Greatest,
}

const CONSTANTS: [(&str, Operation); 10] = [
    ("FILL", Operation::Fill),
    ("AFFINE", Operation::Affine),
    ("ADD_SCALED", Operation::AddScaled),
    ("MULTIPLY", Operation::Multiply),
    ("CLAMP_BETWEEN", Operation::ClampBetween),
    ("CLAMP", Operation::Clamp),
    ("KEEP_WITHIN", Operation::KeepWithin),
    ("DOT", Operation::Dot),
    ("NORM_MAX", Operation::NormMax),
    ("GREATEST", Operation::Greatest),
];

/// A shader's name and source.
type Source = (&'static str, &'static str);
const VECTOR: Source = ("vector", include_str!("../../shaders/vector.wgsl"));
const REDUCE: Source = ("reduce", include_str!("../../shaders/reduce.wgsl"));
const BANDED: Source = ("banded", include_str!("../../shaders/banded.wgsl"));

fn shader((name, body): Source) -> Shader {
    let constants: String = CONSTANTS.iter().map(|&(name, op)| format!("const {name} = {}u;\n", op as u32)).collect();
    let groups: &[&[Binding]] = &[&[Binding::Uniform, Binding::Write, Binding::Read, Binding::Read]];
    Shader { name: name.into(), source: constants + body, groups }
}

/// The shaders of this module.
#[cfg(feature = "internals")]
pub fn shaders() -> Vec<Shader> {
    vec![shader(VECTOR), shader(REDUCE), shader(BANDED), super::context::tally_shader()]
}

/// Workgroups of 256 for `length` elements; each thread loops over a few.
fn workgroups(length: usize) -> usize {
    length.div_ceil(1024).clamp(1, 65_535)
}

/// A vector in the memory of a GPU.
pub struct GpuVector {
    gpu: Arc<Gpu>,
    buffer: wgpu::Buffer,
    length: usize,
}

impl GpuVector {
    /// A vector of zeros.
    pub fn zeros(gpu: &Arc<Gpu>, length: usize) -> Self {
        Self { gpu: gpu.clone(), buffer: gpu.storage(4 * length as u64), length }
    }

    /// A copy of host values.
    pub fn new(gpu: &Arc<Gpu>, values: &[f32]) -> Self {
        Self { gpu: gpu.clone(), buffer: gpu.upload(values), length: values.len() }
    }

    /// A copy of `length` floats of a buffer, from float `start`.
    pub fn copied(gpu: &Arc<Gpu>, source: &wgpu::Buffer, start: usize, length: usize) -> Self {
        let copy = Self::zeros(gpu, length);
        gpu.submit(|encoder| {
            encoder.copy_buffer_to_buffer(source, 4 * start as u64, &copy.buffer, 0, 4 * length as u64)
        });
        copy
    }

    /// Records a copy into a buffer, from float `start` of that buffer.
    pub fn copy_into(&self, encoder: &mut wgpu::CommandEncoder, target: &wgpu::Buffer, start: usize) {
        encoder.copy_buffer_to_buffer(&self.buffer, 0, target, 4 * start as u64, 4 * self.length as u64);
    }

    /// The device that holds the vector.
    pub fn gpu(&self) -> &Arc<Gpu> {
        &self.gpu
    }

    /// The number of elements.
    pub fn length(&self) -> usize {
        self.length
    }

    /// Copies the values to the host.
    pub fn read(&self) -> Result<Vec<f32>> {
        self.gpu.read(&self.buffer, self.length)
    }

    fn dispatch(&self, source: Source, arguments: &[u32], buffers: [&wgpu::Buffer; 3], groups: usize) {
        let kernel = self.gpu.kernel(source.0, || shader(source));
        let group = self.gpu.bind(&kernel, 0, &[&self.gpu.uniform(arguments), buffers[0], buffers[1], buffers[2]]);
        self.gpu.submit(|encoder| {
            let mut pass = encoder.begin_compute_pass(&Default::default());
            pass.set_pipeline(&kernel.pipeline);
            pass.set_bind_group(0, &group, &[]);
            pass.dispatch_workgroups(groups as u32, 1, 1);
        });
    }

    /// Applies an element-wise operation in place.
    pub fn update(&mut self, operation: Operation, scalars: [f32; 2], operands: &[&Self]) {
        // One buffer cannot be bound for both reading and writing, so unused operands need a stand-in.
        let y = operands.first().map_or_else(|| self.gpu.storage(0), |y| y.buffer.clone());
        let z = operands.get(1).map_or(&y, |z| &z.buffer);
        let length = operands.iter().fold(self.length, |length, other| length.min(other.length));
        let arguments = [length as u32, operation as u32, scalars[0].to_bits(), scalars[1].to_bits()];
        self.dispatch(VECTOR, &arguments, [&self.buffer, &y, z], workgroups(length));
    }

    /// A dot product or a norm. After a fault it is NaN, and [`Gpu::check`] has the cause.
    pub fn reduce(&self, operation: Operation, other: &Self) -> f64 {
        let length = self.length.min(other.length);
        let results = Self::zeros(&self.gpu, workgroups(length).min(2048));
        let buffers = [&results.buffer, &self.buffer, &other.buffer];
        self.dispatch(REDUCE, &[length as u32, operation as u32, 0, 0], buffers, results.length);
        let Ok(results) = results.read() else { return f64::NAN };
        let results = results.into_iter().map(f64::from);
        if operation == Operation::NormMax { results.fold(0.0, f64::max) } else { results.sum() }
    }

    /// The twin of [`Banded::apply`] and [`Banded::greatest`].
    pub fn along(&self, operation: Operation, matrix: &Banded, inner: usize) -> Self {
        let output = Self::zeros(&self.gpu, self.length / matrix.columns() * matrix.rows());
        let mut table = vec![0; 3 * matrix.rows()];
        for row in 0..matrix.rows() {
            let ((first, weights), start) = (matrix.row(row), table.len());
            table[3 * row..][..3].copy_from_slice(&[first, start, weights.len()].map(|n| n as u32));
            table.extend(weights.iter().map(|weight| weight.to_bits()));
        }
        let arguments = [output.length, operation as usize, inner, matrix.rows(), matrix.columns()].map(|n| n as u32);
        let buffers = [&output.buffer, &self.buffer, &self.gpu.upload(&table)];
        self.dispatch(BANDED, &arguments, buffers, workgroups(4 * output.length));
        output
    }
}

impl Clone for GpuVector {
    fn clone(&self) -> Self {
        Self::copied(&self.gpu, &self.buffer, 0, self.length)
    }
}
