//! Numbers that may carry a derivative along.

use std::iter::Sum;
use std::ops::{Add, Div, Mul, Sub};

/// `f64`, or a [`Dual`] number.
pub trait Real:
    Copy
    + Send
    + Sync
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Mul<f64, Output = Self>
    + Sum
{
    /// How many `f64` it consists of: the value, then the derivative if there is one.
    const PARTS: usize;
    /// The number whose parts `part` gives.
    fn from_parts(part: impl Fn(usize) -> f64) -> Self;
    /// One of its parts.
    fn part(self, index: usize) -> f64;
    /// The square root.
    fn sqrt(self) -> Self;

    /// A number that does not change.
    fn constant(value: f64) -> Self {
        Self::from_parts(|index| if index == 0 { value } else { 0.0 })
    }

    /// The derivative alone. Applied to a residual, it turns a Hessian into the Gauss-Newton one.
    fn without_value(self) -> Self {
        Self::from_parts(|index| if index == 0 { 0.0 } else { self.part(index) })
    }
}

/// `Σ a b` over the shorter of the two.
pub fn dot<T: Real>(a: &[T], b: &[T]) -> T {
    // Eight chains, because one addition has to wait for the one before.
    let length = a.len().min(b.len());
    let (a_blocks, a_rest) = a[..length].as_chunks::<8>();
    let (b_blocks, b_rest) = b[..length].as_chunks::<8>();
    let mut chains = [T::constant(0.0); 8];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        (0..8).for_each(|i| chains[i] = chains[i] + a[i] * b[i]);
    }
    chains.into_iter().chain(a_rest.iter().zip(b_rest).map(|(&a, &b)| a * b)).sum()
}

/// Adds `factor` times `other` to `sum`, over the shorter of the two.
pub fn add_scaled<T: Real>(sum: &mut [T], factor: T, other: &[T]) {
    sum.iter_mut().zip(other).for_each(|(sum, &v)| *sum = *sum + factor * v);
}

impl Real for f64 {
    const PARTS: usize = 1;

    fn from_parts(part: impl Fn(usize) -> f64) -> Self {
        part(0)
    }

    fn part(self, _: usize) -> f64 {
        self
    }

    fn sqrt(self) -> Self {
        self.sqrt()
    }
}

/// A value and its derivative in one direction.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Dual(pub f64, pub f64);

impl Real for Dual {
    const PARTS: usize = 2;

    fn from_parts(part: impl Fn(usize) -> f64) -> Self {
        Self(part(0), part(1))
    }

    fn part(self, index: usize) -> f64 {
        [self.0, self.1][index]
    }

    fn sqrt(self) -> Self {
        let root = self.0.sqrt();
        Self(root, 0.5 * self.1 / root)
    }
}

macro_rules! operator {
    ($name:ident<$other:ty>::$method:ident, |$a:ident, $b:ident| $result:expr) => {
        impl $name<$other> for Dual {
            type Output = Self;

            fn $method(self, $b: $other) -> Self {
                let $a = self;
                $result
            }
        }
    };
}

operator!(Add<Dual>::add, |a, b| Dual(a.0 + b.0, a.1 + b.1));
operator!(Sub<Dual>::sub, |a, b| Dual(a.0 - b.0, a.1 - b.1));
operator!(Mul<Dual>::mul, |a, b| Dual(a.0 * b.0, a.0 * b.1 + a.1 * b.0));
operator!(Div<Dual>::div, |a, b| Dual(a.0 / b.0, (a.1 - a.0 / b.0 * b.1) / b.0));
operator!(Mul<f64>::mul, |a, b| Dual(a.0 * b, a.1 * b));

impl Sum for Dual {
    fn sum<I: Iterator<Item = Self>>(rules: I) -> Self {
        rules.fold(Self(0.0, 0.0), Add::add)
    }
}
