//! Arrays that live on the host or on a GPU, so that the code above them is written once.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use fearless_simd::{Level, dispatch};

use crate::Result;
use crate::gpu::{Gpu, GpuVector, Operation, Readback, Reduction};
use crate::linalg::{Scalar, Vector, greatest_size, sum_pairs};
use crate::survey::Model;
use crate::sync::{copied, in_pieces, over_pieces};

/// The most values in one read from a GPU in the background: 240 MB, within the least limit on a buffer.
const VALUES_READ_AT_ONCE: usize = 60_000_000;

/// Where an array lives.
#[derive(Clone)]
pub enum Place {
    /// In host memory.
    Host,
    /// In the memory of this GPU.
    Gpu(Arc<Gpu>),
}

impl PartialEq for Place {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Gpu(own), Self::Gpu(other)) => Arc::ptr_eq(own, other),
            (own, other) => matches!((own, other), (Self::Host, Self::Host)),
        }
    }
}

impl Place {
    /// Moves values here.
    pub fn array(&self, values: Vec<f32>) -> Array {
        Array::new(match self {
            Self::Host => Storage::Host(Arc::new(values)),
            Self::Gpu(gpu) => Storage::Gpu(GpuVector::new(gpu, &values)),
        })
    }

    /// The values of a model here. On the host they are shared with it, until the array changes.
    pub fn of_model(&self, model: &Model) -> Array {
        match self {
            Self::Host => Array::new(Storage::Host(model.shared_values())),
            Self::Gpu(gpu) => GpuVector::new(gpu, model.values()).into(),
        }
    }

    /// An array of zeros.
    pub fn zeros(&self, length: usize) -> Array {
        match self {
            Self::Host => self.array(vec![0.0; length]),
            Self::Gpu(gpu) => GpuVector::zeros(gpu, length).into(),
        }
    }

    fn holds(&self, array: &Array) -> bool {
        *self == array.place()
    }

    /// The array itself if it lives here, else a copy that does.
    pub fn fetch<'a>(&self, array: &'a Array) -> Cow<'a, Array> {
        if self.holds(array) {
            Cow::Borrowed(array)
        } else {
            Cow::Owned(self.array(array.values_or_nan().into_owned()))
        }
    }

    /// Starts an array on its way here, without waiting for a GPU that holds it.
    pub fn send_for(&self, array: Array) -> InTransit {
        match array.on_gpu().filter(|_| !self.holds(&array)) {
            Some(vector) => InTransit::Coming(vector.read(), self.clone()),
            None => InTransit::Here(self.fetch(&array).into_owned()),
        }
    }
}

/// An array that has been sent for.
pub enum InTransit {
    /// It was where it is wanted.
    Here(Array),
    /// It is read from another GPU.
    Coming(Readback, Place),
}

impl InTransit {
    /// Waits for the array.
    pub fn arrive(self) -> Result<Array> {
        match self {
            Self::Here(array) => Ok(array),
            Self::Coming(readback, place) => readback.wait().map(|values| place.array(values)),
        }
    }
}

/// Clones share their values, until one of them changes.
#[derive(Clone)]
enum Storage {
    Host(Arc<Vec<f32>>),
    Gpu(GpuVector),
}

/// A [`Vector`] of `f32` on a [`Device`](crate::Device): in host memory for the CPU, in device memory for a GPU.
///
/// Arithmetic does not report a failed GPU; dot products become NaN, and [`Array::to_vec`] gives the cause.
#[derive(Clone)]
pub struct Array {
    storage: Storage,
    stamp: u64,
}

fn new_stamp() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

impl fmt::Debug for Array {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Array of {} values", self.dimension())
    }
}

impl From<GpuVector> for Array {
    fn from(vector: GpuVector) -> Self {
        Self::new(Storage::Gpu(vector))
    }
}

impl Array {
    fn new(storage: Storage) -> Self {
        Self { storage, stamp: new_stamp() }
    }

    /// Copies the values to the host.
    pub fn to_vec(&self) -> Result<Vec<f32>> {
        self.values().map(|values| if let Cow::Borrowed(values) = values { copied(values) } else { values.into() })
    }

    /// Moves the values to the host, without a copy if they are there and nothing else shares them.
    pub(crate) fn into_vec(self) -> Result<Vec<f32>> {
        match self.storage {
            Storage::Host(values) => Ok(Arc::try_unwrap(values).unwrap_or_else(|shared| copied(&shared))),
            Storage::Gpu(vector) => vector.read().wait(),
        }
    }

    /// A number that it shares with its unchanged clones, and with no other array.
    pub(crate) fn stamp(&self) -> u64 {
        self.stamp
    }

    pub(crate) fn values(&self) -> Result<Cow<'_, [f32]>> {
        match &self.storage {
            Storage::Host(values) => Ok(Cow::Borrowed(values)),
            Storage::Gpu(vector) => vector.read().wait().map(Cow::Owned),
        }
    }

    /// Hands the values of some arrays of one device to `sink` in turn. A GPU goes on working while they are read.
    pub(crate) fn read_idly(arrays: &[&Self], mut sink: impl FnMut(&Self, &[f32]) -> Result<()>) -> Result<()> {
        let longest = arrays.iter().map(|array| array.dimension()).max().unwrap_or(1);
        for group in arrays.chunks((VALUES_READ_AT_ONCE / longest).max(1)) {
            let Place::Gpu(gpu) = group[0].place() else {
                group.iter().try_for_each(|array| sink(array, &array.values()?))?;
                continue;
            };
            let all = gpu.read_idly(group.iter().map(|array| array.on(&gpu).span()).collect())?;
            group.iter().zip(all).try_for_each(|(array, values)| sink(array, &values))?;
        }
        Ok(())
    }

    /// The values, without a copy if nothing else shares them.
    pub(super) fn into_values(self) -> Vec<f32> {
        let length = self.dimension();
        self.into_vec().unwrap_or_else(|_| vec![f32::NAN; length])
    }

    pub(super) fn values_or_nan(&self) -> Cow<'_, [f32]> {
        self.values().unwrap_or_else(|_| Cow::Owned(vec![f32::NAN; self.dimension()]))
    }

    pub(crate) fn place(&self) -> Place {
        self.on_gpu().map_or(Place::Host, |vector| Place::Gpu(vector.gpu().clone()))
    }

    /// The vector, if it lives on a GPU.
    pub(super) fn on_gpu(&self) -> Option<&GpuVector> {
        if let Storage::Gpu(vector) = &self.storage { Some(vector) } else { None }
    }

    /// The values as a vector on `gpu`.
    pub(crate) fn on(&self, gpu: &Arc<Gpu>) -> Cow<'_, GpuVector> {
        match self.on_gpu().filter(|vector| Arc::ptr_eq(gpu, vector.gpu())) {
            Some(vector) => Cow::Borrowed(vector),
            None => Cow::Owned(GpuVector::new(gpu, &self.values_or_nan())),
        }
    }

    /// Runs an operation on a GPU, or on the host its twin, which gets `x`, `a`, `b` and the operand's value.
    fn update(
        &mut self,
        operation: Operation,
        numbers: [Scalar; 2],
        operand: Option<&Self>,
        twin: impl Fn(f32, f32, f32, f32) -> f32 + Sync,
    ) {
        self.stamp = new_stamp();
        match &mut self.storage {
            Storage::Host(values) => {
                let [a, b] = numbers.map(|number| number.value() as f32);
                if Arc::get_mut(values).is_none() {
                    *values = Arc::new(copied(values));
                }
                let operand = operand.map(Self::values_or_nan);
                in_pieces(&mut Arc::make_mut(values)[..], 1, |first, piece| {
                    let values = piece.iter_mut();
                    dispatch!(Level::new(), _ => match operand.as_deref() {
                        Some(operand) => values.zip(&operand[first..]).for_each(|(x, &y)| *x = twin(*x, a, b, y)),
                        None => values.for_each(|x| *x = twin(*x, a, b, 0.0)),
                    })
                });
            }
            Storage::Gpu(vector) => {
                let operand = operand.map(|operand| operand.on(vector.gpu()));
                vector.update(operation, &numbers, operand.as_deref());
            }
        }
    }

    /// `factor * self + offset`.
    pub(crate) fn affine(mut self, factor: impl Into<Scalar>, offset: f64) -> Self {
        self.update(Operation::Affine, [factor.into(), offset.into()], None, |x, a, b, _| a * x + b);
        self
    }

    /// Each value moved into `[low, high]`.
    pub(crate) fn clamped(mut self, low: f64, high: f64) -> Self {
        self.clamp_to(low, high);
        self
    }

    /// Zero wherever `test` is outside `[low, high]`.
    pub(crate) fn where_within(mut self, test: &Self, low: f64, high: f64) -> Self {
        let twin = |x, a, b, y| if y >= a && y <= b { x } else { 0.0 };
        self.update(Operation::KeepWithin, [low.into(), high.into()], Some(test), twin);
        self
    }

    /// Each positive value raised to a power; the others become zero.
    pub(crate) fn powered(mut self, exponent: f64) -> Self {
        // Each usual power gets a loop of its own, which the compiler can vectorise.
        macro_rules! raise {
            (|$x:ident| $power:expr) => {
                self.update(Operation::Power, only(exponent), None, |$x, _, _, _| if $x <= 0.0 { 0.0 } else { $power })
            };
        }
        match exponent {
            -3.0 => raise!(|x| 1.0 / (x * x) / x),
            -2.0 => raise!(|x| 1.0 / (x * x)),
            -1.0 => raise!(|x| 1.0 / x),
            0.5 => raise!(|x| x.sqrt()),
            0.75 => raise!(|x| x.sqrt() * x.sqrt().sqrt()),
            1.0 => raise!(|x| x),
            2.0 => raise!(|x| x * x),
            _ => raise!(|x| x.powf(exponent as f32)),
        }
        self
    }

    /// `self * other`, reusing the storage.
    pub(crate) fn weighted(mut self, other: &Self) -> Self {
        self.multiply(other);
        self
    }

    /// Runs a reduction on a GPU, or on the host its twin for each piece, whose results `join` combines.
    fn reduce(&self, reduction: Reduction, twin: fn(&[f32]) -> f64, join: fn(f64, f64) -> f64) -> Scalar {
        match &self.storage {
            Storage::Host(values) => {
                over_pieces(values.len(), |piece| twin(&values[piece])).into_iter().fold(0.0, join).into()
            }
            Storage::Gpu(vector) => vector.reduce(reduction, None),
        }
    }
}

/// The numbers of an operation that takes one.
fn only(number: impl Into<Scalar>) -> [Scalar; 2] {
    [number.into(), 0.0.into()]
}

impl Vector for Array {
    fn dimension(&self) -> usize {
        match &self.storage {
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
        self.update(Operation::Fill, only(value), None, |_, a, _, _| a);
    }

    fn scale(&mut self, factor: f64) {
        self.scale_by(&factor.into());
    }

    fn add_scaled(&mut self, factor: f64, other: &Self) {
        self.add_scaled_by(&factor.into(), other);
    }

    fn multiply(&mut self, other: &Self) {
        self.update(Operation::Multiply, only(0.0), Some(other), |x, _, _, y| x * y);
    }

    fn clamp_between(&mut self, lower: &Self, upper: &Self) {
        self.update(Operation::AtLeast, only(0.0), Some(lower), |x, _, _, y| x.max(y));
        self.update(Operation::AtMost, only(0.0), Some(upper), |x, _, _, y| x.min(y));
    }

    fn dot(&self, other: &Self) -> f64 {
        self.dot_later(other).value()
    }

    fn norm_l1(&self) -> f64 {
        self.norm_l1_later().value()
    }

    fn norm_max(&self) -> f64 {
        self.norm_max_later().value()
    }

    fn clamp_to(&mut self, low: f64, high: f64) {
        self.update(Operation::Clamp, [low.into(), high.into()], None, |x, a, b, _| x.max(a).min(b));
    }

    fn scale_and_shift(&mut self, factor: f64, offset: f64) {
        self.update(Operation::Affine, [factor.into(), offset.into()], None, |x, a, b, _| a * x + b);
    }

    fn dot_later(&self, other: &Self) -> Scalar {
        match (&self.storage, &other.storage) {
            (Storage::Host(a), Storage::Host(b)) => {
                let of_piece = |piece: Range<usize>| sum_pairs(&a[piece.clone()], &b[piece], |a, b| a * b);
                over_pieces(a.len(), of_piece).into_iter().sum::<f64>().into()
            }
            (Storage::Gpu(a), _) => a.reduce(Reduction::Dot, Some(&other.on(a.gpu()))),
            _ => other.dot_later(self),
        }
    }

    fn norm_later(&self) -> Scalar {
        self.dot_later(self).sqrt()
    }

    fn norm_l1_later(&self) -> Scalar {
        self.reduce(Reduction::NormL1, |values| sum_pairs(values, values, |a, _| a.abs()), |a, b| a + b)
    }

    fn norm_max_later(&self) -> Scalar {
        self.reduce(Reduction::NormMax, |values| greatest_size(values).into(), f64::max)
    }

    fn scale_by(&mut self, factor: &Scalar) {
        self.update(Operation::Affine, only(factor), None, |x, a, _, _| a * x);
    }

    fn add_scaled_by(&mut self, factor: &Scalar, other: &Self) {
        self.update(Operation::AddScaled, only(factor), Some(other), |x, a, _, y| x + a * y);
    }
}
