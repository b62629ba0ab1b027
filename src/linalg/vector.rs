//! What a solver needs from a vector, and its implementation for vectors in host memory.

use std::ops::Neg;

use fearless_simd::{Level, dispatch};

use super::scalar::Scalar;

/// A real vector, wherever it is stored. `Vec<f32>` and `Vec<f64>` implement it, as do vectors on a GPU.
///
/// Operands must have equal lengths; solvers and operators check that where vectors enter them.
pub trait Vector: Clone {
    /// The number of elements.
    fn dimension(&self) -> usize;
    /// A vector with the given elements, stored where this one is.
    fn with_values(&self, values: &[f64]) -> Self;
    /// The elements, copied to the host.
    fn to_values(&self) -> Vec<f64>;
    /// Sets every element to `value`.
    fn fill(&mut self, value: f64);
    /// `self *= factor`.
    fn scale(&mut self, factor: f64);
    /// `self += factor * other`.
    fn add_scaled(&mut self, factor: f64, other: &Self);
    /// `self *= other`, element by element.
    fn multiply(&mut self, other: &Self);
    /// Moves every element into the interval that the same elements of `lower` and `upper` give.
    fn clamp_between(&mut self, lower: &Self, upper: &Self);
    /// The inner product, summed in double precision.
    fn dot(&self, other: &Self) -> f64;
    /// The sum of the absolute values.
    fn norm_l1(&self) -> f64;
    /// The greatest absolute value.
    fn norm_max(&self) -> f64;

    /// The Euclidean norm.
    fn norm(&self) -> f64 {
        self.dot(self).sqrt()
    }

    /// A copy with every element set to `value`.
    fn filled(&self, value: f64) -> Self {
        let mut copy = self.clone();
        copy.fill(value);
        copy
    }

    /// `factor * self`.
    fn scaled(&self, factor: f64) -> Self {
        let mut copy = self.clone();
        copy.scale(factor);
        copy
    }

    /// `self + factor * other`.
    fn plus(&self, factor: f64, other: &Self) -> Self {
        let mut copy = self.clone();
        copy.add_scaled(factor, other);
        copy
    }

    /// `self * other`, element by element.
    fn times(&self, other: &Self) -> Self {
        let mut copy = self.clone();
        copy.multiply(other);
        copy
    }

    // The rest lets wavefit's own vectors save passes, and keep numbers on a GPU. It is not part of the public interface.

    #[doc(hidden)]
    fn clamp_to(&mut self, low: f64, high: f64) {
        self.clamp_between(&self.filled(low), &self.filled(high));
    }

    #[doc(hidden)]
    fn scale_and_shift(&mut self, factor: f64, offset: f64) {
        self.scale(factor);
        self.add_scaled(offset, &self.filled(1.0));
    }

    #[doc(hidden)]
    fn dot_later(&self, other: &Self) -> Scalar {
        self.dot(other).into()
    }

    #[doc(hidden)]
    fn norm_later(&self) -> Scalar {
        self.norm().into()
    }

    #[doc(hidden)]
    fn norm_l1_later(&self) -> Scalar {
        self.norm_l1().into()
    }

    #[doc(hidden)]
    fn norm_max_later(&self) -> Scalar {
        self.norm_max().into()
    }

    #[doc(hidden)]
    fn scale_by(&mut self, factor: &Scalar) {
        self.scale(factor.value());
    }

    #[doc(hidden)]
    fn add_scaled_by(&mut self, factor: &Scalar, other: &Self) {
        self.add_scaled(factor.value(), other);
    }
}

/// The independent sums of a reduction. They fill several vectors, so that no addition waits for the one before.
const CHAINS: usize = 32;

/// Sums a term of each pair.
pub(crate) fn sum_pairs<T: Copy + Into<f64>>(a: &[T], b: &[T], term: impl Fn(f64, f64) -> f64) -> f64 {
    let (a_blocks, a_rest) = a.as_chunks::<CHAINS>();
    let (b_blocks, b_rest) = b.as_chunks::<CHAINS>();
    let mut chains = [0.0; CHAINS];
    dispatch!(Level::new(), _ => {
        for (a, b) in a_blocks.iter().zip(b_blocks) {
            for lane in 0..CHAINS {
                chains[lane] += term(a[lane].into(), b[lane].into());
            }
        }
    });
    chains.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(&a, &b)| term(a.into(), b.into())).sum::<f64>()
}

/// The greatest absolute value. It passes over NaN.
pub(crate) fn greatest_size<T: Copy + Default + PartialOrd + Neg<Output = T>>(values: &[T]) -> T {
    let greater = |most: T, v: T| if v > most { v } else { most };
    let (blocks, rest) = values.as_chunks::<CHAINS>();
    let mut chains = [T::default(); CHAINS];
    dispatch!(Level::new(), _ => {
        for block in blocks {
            for lane in 0..CHAINS {
                chains[lane] = greater(chains[lane], greater(-block[lane], block[lane]));
            }
        }
    });
    chains.iter().chain(rest).fold(T::default(), |most, &v| greater(most, greater(-v, v)))
}

macro_rules! host_vector {
    ($float:ty) => {
        impl Vector for Vec<$float> {
            fn dimension(&self) -> usize {
                self.len()
            }

            fn with_values(&self, values: &[f64]) -> Self {
                values.iter().map(|&v| v as $float).collect()
            }

            fn to_values(&self) -> Vec<f64> {
                self.iter().map(|&v| v.into()).collect()
            }

            fn fill(&mut self, value: f64) {
                self.as_mut_slice().fill(value as $float);
            }

            fn scale(&mut self, factor: f64) {
                self.iter_mut().for_each(|v| *v *= factor as $float);
            }

            fn add_scaled(&mut self, factor: f64, other: &Self) {
                self.iter_mut().zip(other).for_each(|(v, o)| *v += factor as $float * o);
            }

            fn multiply(&mut self, other: &Self) {
                self.iter_mut().zip(other).for_each(|(v, o)| *v *= o);
            }

            fn clamp_between(&mut self, lower: &Self, upper: &Self) {
                self.iter_mut().zip(lower.iter().zip(upper)).for_each(|(v, (&low, &high))| *v = v.max(low).min(high));
            }

            fn dot(&self, other: &Self) -> f64 {
                sum_pairs(self, other, |a, b| a * b)
            }

            fn norm_l1(&self) -> f64 {
                sum_pairs(self, self, |a, _| a.abs())
            }

            fn norm_max(&self) -> f64 {
                greatest_size(self).into()
            }
        }
    };
}

host_vector!(f32);
host_vector!(f64);
