//! Banded matrices on a GPU: the Rust side of `shaders/arrays/banded.wgsl`.

use std::sync::Arc;

use super::context::Gpu;
use super::kernel::{Binding, Shader};
use super::pool::Buffer;
use super::source::with_imports;
use super::stream::Launch;
use super::transfer::workgroups;
use super::vector::GpuVector;
use crate::signal::Banded;

pub(super) fn shader() -> Shader {
    let groups: &[&[Binding]] = &[&[Binding::Arguments(32), Binding::Write, Binding::Read, Binding::Read]];
    Shader { name: "banded".into(), source: with_imports("arrays/banded", &[]), groups }
}

/// What a row makes of the values that it covers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Combination {
    /// Their weighted sum: the twin of [`Banded::apply`].
    Product,
    /// The greatest: the twin of [`Banded::greatest`].
    Greatest,
}

/// A banded matrix in the memory of a GPU.
pub struct GpuMatrix {
    gpu: Arc<Gpu>,
    table: Buffer,
    rows: usize,
    columns: usize,
    entries: usize,
}

impl GpuMatrix {
    /// Uploads a matrix.
    pub fn new(gpu: &Arc<Gpu>, matrix: &Banded) -> Self {
        let rows = matrix.rows();
        let mut table = vec![0; 3 * rows];
        for row in 0..rows {
            let (first, weights) = matrix.row(row);
            let start = table.len();
            table[3 * row..][..3].copy_from_slice(&[first, start, weights.len()].map(|n| n as u32));
            table.extend(weights.iter().map(|weight| weight.to_bits()));
        }
        Self {
            gpu: gpu.clone(),
            table: gpu.upload(&table),
            rows,
            columns: matrix.columns(),
            entries: table.len() - 3 * rows,
        }
    }

    /// Whether it lies on the device of a vector.
    pub fn is_beside(&self, vector: &GpuVector) -> bool {
        Arc::ptr_eq(&self.gpu, vector.gpu())
    }

    /// Applies it along the axis whose neighbours lie `inner` values apart.
    pub fn apply(&self, combination: Combination, input: &GpuVector, inner: usize) -> GpuVector {
        let Self { gpu, rows, columns, .. } = self;
        let lines = input.length() / columns;
        let length = lines * rows;
        let input = input.span().buffer;
        let output = gpu.buffer(length);
        let kernel = &gpu.kernel("banded", shader);
        let arguments = [length, (combination == Combination::Greatest).into(), inner, *rows, *columns];
        gpu.launch(Launch {
            kernel,
            group: gpu.bind(kernel, 0, &[&output, &input, &self.table]),
            second_group: None,
            arguments: bytemuck::cast_slice(&arguments.map(|n| n as u32)),
            workgroups: workgroups(4 * length),
            work: 0.25 * (lines * self.entries) as f64,
        });
        GpuVector::stored(gpu, output, length)
    }
}
