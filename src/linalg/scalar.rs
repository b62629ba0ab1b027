//! Numbers that a device may not have computed yet.
//!
//! Asking a GPU for a dot product leaves it idle until the host has read the answer. A [`Scalar`] stays on the device
//! instead, where it can scale vectors and meet other scalars. The host waits only when it has to decide something.

use std::any::Any;
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::Arc;

/// An operation on two numbers `a` and `b`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Arithmetic {
    /// `a + b`
    Sum,
    /// `a − b`
    Difference,
    /// `a b`
    Product,
    /// `a / b`
    Quotient,
    /// The lesser.
    Least,
    /// The greater.
    Greatest,
    /// `√a`
    Root,
    /// `a` if that is positive, else `b`.
    PositiveOr,
}

/// A number in the memory of a device.
pub trait Deferred: Any + Send + Sync {
    /// Waits for the device. After a fault the value is NaN.
    fn value(&self) -> f64;
    /// Has this number's device combine two numbers.
    fn combine(&self, operation: Arithmetic, a: &Scalar, b: &Scalar) -> Scalar;
}

/// A number, wherever it is.
#[derive(Clone)]
pub enum Scalar {
    /// On the host.
    Known(f64),
    /// On a device, in single precision.
    Deferred(Arc<dyn Deferred>),
}

impl From<f64> for Scalar {
    fn from(value: f64) -> Self {
        Self::Known(value)
    }
}

impl From<&Scalar> for Scalar {
    fn from(scalar: &Scalar) -> Self {
        scalar.clone()
    }
}

impl Scalar {
    /// The number. Waiting for it also brings all those that were asked for until now.
    pub fn value(&self) -> f64 {
        match self {
            Self::Known(value) => *value,
            Self::Deferred(deferred) => deferred.value(),
        }
    }

    /// The number, if it is on the host.
    pub fn known(&self) -> Option<f64> {
        if let Self::Known(value) = self { Some(*value) } else { None }
    }

    fn combine(&self, operation: Arithmetic, other: &Self) -> Self {
        match (self, other) {
            (Self::Deferred(deferred), _) | (_, Self::Deferred(deferred)) => deferred.combine(operation, self, other),
            (&Self::Known(a), &Self::Known(b)) => Self::Known(match operation {
                Arithmetic::Sum => a + b,
                Arithmetic::Difference => a - b,
                Arithmetic::Product => a * b,
                Arithmetic::Quotient => a / b,
                Arithmetic::Least => a.min(b),
                Arithmetic::Greatest => a.max(b),
                Arithmetic::Root => a.sqrt(),
                Arithmetic::PositiveOr if a > 0.0 => a,
                Arithmetic::PositiveOr => b,
            }),
        }
    }

    /// The lesser of two numbers.
    pub fn min(self, other: impl Into<Self>) -> Self {
        self.combine(Arithmetic::Least, &other.into())
    }

    /// The greater of two numbers.
    pub fn max(self, other: impl Into<Self>) -> Self {
        self.combine(Arithmetic::Greatest, &other.into())
    }

    /// The square root.
    pub fn sqrt(self) -> Self {
        self.combine(Arithmetic::Root, &self)
    }

    /// One over the number.
    pub fn recip(self) -> Self {
        Self::Known(1.0) / self
    }

    /// The number if it is positive, and else another.
    pub fn positive_or(self, other: f64) -> Self {
        self.combine(Arithmetic::PositiveOr, &other.into())
    }
}

macro_rules! operator {
    ($operator:ident, $method:ident, $operation:ident) => {
        impl<T: Into<Scalar>> $operator<T> for Scalar {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                self.combine(Arithmetic::$operation, &other.into())
            }
        }
    };
}

operator!(Add, add, Sum);
operator!(Sub, sub, Difference);
operator!(Mul, mul, Product);
operator!(Div, div, Quotient);

impl Neg for Scalar {
    type Output = Self;

    fn neg(self) -> Self {
        self * -1.0
    }
}
