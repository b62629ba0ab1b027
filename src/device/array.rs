//! Arrays that live on the host or on a GPU, so that the code above them is written once.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use crate::Result;
use crate::gpu::{Gpu, GpuVector, Operation};
use crate::linalg::Vector;
use crate::signal::Banded;

/// Where an array lives.
#[derive(Clone)]
pub enum Place {
    /// In host memory.
    Host,
    /// In the memory of this GPU.
    Gpu(Arc<Gpu>),
}

impl Place {
    /// Moves values here.
    pub fn array(&self, values: Vec<f32>) -> Array {
        Array(match self {
            Self::Host => Storage::Host(values),
            Self::Gpu(gpu) => Storage::Gpu(GpuVector::new(gpu, &values)),
        })
    }

    /// An array of zeros.
    pub fn zeros(&self, length: usize) -> Array {
        match self {
            Self::Host => self.array(vec![0.0; length]),
            Self::Gpu(gpu) => GpuVector::zeros(gpu, length).into(),
        }
    }

    /// The array itself if it lives here, else a copy that does.
    pub fn fetch<'a>(&self, array: &'a Array) -> Cow<'a, Array> {
        match (self, &array.0) {
            (Self::Host, Storage::Host(_)) => Cow::Borrowed(array),
            (Self::Gpu(gpu), Storage::Gpu(vector)) if Arc::ptr_eq(gpu, vector.gpu()) => Cow::Borrowed(array),
            _ => Cow::Owned(self.array(array.values_or_nan().into_owned())),
        }
    }
}

#[derive(Clone)]
enum Storage {
    Host(Vec<f32>),
    Gpu(GpuVector),
}

/// A [`Vector`] of `f32` on a [`Device`](crate::Device): in host memory for the CPU, in device memory for a GPU.
///
/// Arithmetic does not report a failed GPU; dot products become NaN, and [`Array::to_vec`] gives the cause.
#[derive(Clone)]
pub struct Array(Storage);

impl fmt::Debug for Array {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Array of {} values", self.dimension())
    }
}

impl From<GpuVector> for Array {
    fn from(vector: GpuVector) -> Self {
        Self(Storage::Gpu(vector))
    }
}

impl Array {
    /// Copies the values to the host.
    pub fn to_vec(&self) -> Result<Vec<f32>> {
        self.values().map(Cow::into_owned)
    }

    pub(crate) fn values(&self) -> Result<Cow<'_, [f32]>> {
        match &self.0 {
            Storage::Host(values) => Ok(Cow::Borrowed(values)),
            Storage::Gpu(vector) => vector.read().map(Cow::Owned),
        }
    }

    fn values_or_nan(&self) -> Cow<'_, [f32]> {
        self.values().unwrap_or_else(|_| Cow::Owned(vec![f32::NAN; self.dimension()]))
    }

    pub(crate) fn place(&self) -> Place {
        match &self.0 {
            Storage::Host(_) => Place::Host,
            Storage::Gpu(vector) => Place::Gpu(vector.gpu().clone()),
        }
    }

    /// The values as a vector on `gpu`.
    pub(crate) fn on(&self, gpu: &Arc<Gpu>) -> Cow<'_, GpuVector> {
        match &self.0 {
            Storage::Gpu(vector) if Arc::ptr_eq(gpu, vector.gpu()) => Cow::Borrowed(vector),
            _ => Cow::Owned(GpuVector::new(gpu, &self.values_or_nan())),
        }
    }

    /// Runs a kernel in place, or on the host its twin, which gets the operands' values.
    fn update<const N: usize>(
        &mut self,
        (operation, a, b): (Operation, f64, f64),
        operands: [&Self; N],
        twin: impl Fn(f32, f32, f32, [f32; N]) -> f32,
    ) {
        let (a, b) = (a as f32, b as f32);
        match &mut self.0 {
            Storage::Host(values) => {
                let operands = operands.map(Self::values_or_nan);
                let length = operands.iter().fold(values.len(), |length, operand| length.min(operand.len()));
                let operands = operands.each_ref().map(|operand| &operand[..length]);
                for (i, x) in values[..length].iter_mut().enumerate() {
                    *x = twin(*x, a, b, operands.map(|operand| operand[i]));
                }
            }
            Storage::Gpu(vector) => {
                let operands = operands.map(|operand| operand.on(vector.gpu()));
                vector.update(operation, [a, b], &operands.each_ref().map(|operand| &**operand));
            }
        }
    }

    /// `factor * self + offset`.
    pub(crate) fn affine(mut self, factor: f64, offset: f64) -> Self {
        self.update((Operation::Affine, factor, offset), [], |x, a, b, []| a * x + b);
        self
    }

    /// Each value moved into `[low, high]`.
    pub(crate) fn clamped(mut self, low: f64, high: f64) -> Self {
        self.update((Operation::Clamp, low, high), [], |x, a, b, []| x.max(a).min(b));
        self
    }

    /// Zero wherever `test` is outside `[low, high]`.
    pub(crate) fn where_within(mut self, test: &Self, low: f64, high: f64) -> Self {
        self.update((Operation::KeepWithin, low, high), [test], |x, a, b, [y]| if y >= a && y <= b { x } else { 0.0 });
        self
    }

    /// Each positive value raised to a power; the others become zero.
    pub(crate) fn powered(mut self, exponent: f64) -> Self {
        self.update((Operation::Power, exponent, 0.0), [], |x, a, _, []| match a {
            _ if x <= 0.0 => 0.0,
            -1.0 => 1.0 / x,
            -2.0 => 1.0 / (x * x),
            2.0 => x * x,
            1.0 => x,
            _ => x.powf(a),
        });
        self
    }

    /// `self * other`, reusing the storage.
    pub(crate) fn weighted(mut self, other: &Self) -> Self {
        self.multiply(other);
        self
    }

    /// A matrix along the axis whose neighbours lie `inner` values apart.
    pub(super) fn along(&self, operation: Operation, matrix: &Banded, inner: usize) -> Self {
        Self(match &self.0 {
            Storage::Host(values) if operation == Operation::Greatest => Storage::Host(matrix.greatest(values, inner)),
            Storage::Host(values) => Storage::Host(matrix.apply(values, inner)),
            Storage::Gpu(vector) => Storage::Gpu(vector.along(operation, matrix, inner)),
        })
    }
}

impl Vector for Array {
    fn dimension(&self) -> usize {
        match &self.0 {
            Storage::Host(values) => values.len(),
            Storage::Gpu(vector) => vector.length(),
        }
    }

    fn with_values(&self, values: &[f64]) -> Self {
        self.place().array(values.iter().map(|&v| v as f32).collect())
    }

    fn to_values(&self) -> Vec<f64> {
        self.values_or_nan().iter().map(|&v| v.into()).collect()
    }

    fn fill(&mut self, value: f64) {
        self.update((Operation::Fill, value, 0.0), [], |_, a, _, []| a);
    }

    fn scale(&mut self, factor: f64) {
        self.update((Operation::Affine, factor, 0.0), [], |x, a, _, []| a * x);
    }

    fn add_scaled(&mut self, factor: f64, other: &Self) {
        self.update((Operation::AddScaled, factor, 0.0), [other], |x, a, _, [y]| x + a * y);
    }

    fn multiply(&mut self, other: &Self) {
        self.update((Operation::Multiply, 0.0, 0.0), [other], |x, _, _, [y]| x * y);
    }

    fn clamp_between(&mut self, lower: &Self, upper: &Self) {
        self.update((Operation::ClampBetween, 0.0, 0.0), [lower, upper], |x, _, _, [y, z]| x.max(y).min(z));
    }

    fn dot(&self, other: &Self) -> f64 {
        match (&self.0, &other.0) {
            (Storage::Host(a), Storage::Host(b)) => a.dot(b),
            (Storage::Gpu(a), _) => a.reduce(Operation::Dot, &other.on(a.gpu())),
            _ => other.dot(self),
        }
    }

    fn norm_l1(&self) -> f64 {
        match &self.0 {
            Storage::Host(values) => values.norm_l1(),
            Storage::Gpu(vector) => vector.reduce(Operation::NormL1, vector),
        }
    }

    fn norm_max(&self) -> f64 {
        match &self.0 {
            Storage::Host(values) => values.norm_max(),
            Storage::Gpu(vector) => vector.reduce(Operation::NormMax, vector),
        }
    }
}
