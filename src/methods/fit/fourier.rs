//! Fourier transforms of traces of [`Real`] numbers.

use std::cell::RefCell;
use std::ops::Mul;

use realfft::RealFftPlanner;
use realfft::num_complex::Complex64;

use crate::signal::Real;
use crate::signal::fft_length;
use crate::signal::resample::{forward_fft, inverse_fft};

/// A complex number of [`Real`] parts.
#[derive(Debug, Clone, Copy)]
pub struct Bin<T>(pub T, pub T);

impl<T: Real> Bin<T> {
    /// The complex conjugate.
    pub fn conj(self) -> Self {
        Self(self.0, self.1 * -1.0)
    }

    /// The squared magnitude.
    pub fn power(self) -> T {
        self.0 * self.0 + self.1 * self.1
    }

    /// The number times a real one.
    pub fn times(self, factor: T) -> Self {
        Self(self.0 * factor, self.1 * factor)
    }
}

impl<T: Real> Mul for Bin<T> {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self(self.0 * other.0 - self.1 * other.1, self.0 * other.1 + self.1 * other.0)
    }
}

thread_local!(static PLANNER: RefCell<RealFftPlanner<f64>> = RefCell::new(RealFftPlanner::new()));

/// The transform of traces of some length, padded so that filters do not wrap around.
#[derive(Debug, Clone, Copy)]
pub struct Fourier {
    /// Samples in a trace.
    pub samples: usize,
    /// Samples after padding.
    pub length: usize,
}

impl Fourier {
    /// The transform of traces of `samples` samples.
    pub fn new(samples: usize) -> Self {
        Self { samples, length: fft_length(2 * samples) }
    }

    /// The number of frequencies.
    pub fn bins(&self) -> usize {
        self.length / 2 + 1
    }

    /// The spectrum of a trace.
    pub fn forward<T: Real>(&self, trace: &[T]) -> Vec<Bin<T>> {
        let of = |part| {
            PLANNER.with_borrow_mut(|planner| forward_fft(trace.iter().map(|v| v.part(part)), self.length, planner))
        };
        let parts: Vec<_> = (0..T::PARTS).map(of).collect();
        (0..self.bins()).map(|i| Bin(T::from_parts(|p| parts[p][i].re), T::from_parts(|p| parts[p][i].im))).collect()
    }

    /// The first `samples` values of the signal with a spectrum.
    pub fn inverse<T: Real>(&self, spectrum: impl Iterator<Item = Bin<T>>, samples: usize) -> Vec<T> {
        let spectrum: Vec<_> = spectrum.collect();
        let of = |part| {
            let bins = spectrum.iter().map(|bin| Complex64::new(bin.0.part(part), bin.1.part(part)));
            PLANNER.with_borrow_mut(|planner| inverse_fft(bins.collect(), planner))
        };
        let parts: Vec<_> = (0..T::PARTS).map(of).collect();
        (0..samples).map(|i| T::from_parts(|p| parts[p][i] / self.length as f64)).collect()
    }

    /// A trace through a filter, cut to `samples` values.
    pub fn filter<T: Real>(&self, trace: &[T], response: impl Fn(usize) -> Bin<T>, samples: usize) -> Vec<T> {
        self.inverse(self.forward(trace).into_iter().enumerate().map(|(i, bin)| bin * response(i)), samples)
    }
}
