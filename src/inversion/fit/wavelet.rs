//! Wavelet estimation by variable projection.
//!
//! The traces are linear in the wavelet, so the best correction of a guess is a filter with a closed form:
//! `A = Σ conj(U) D / (Σ |U|² + ε)`, summed over the traces that share the wavelet. The adjoint source includes the
//! change of `A` with the modelled traces, which makes the gradient exact for every misfit and despite `ε`.

use super::fourier::Bin;
use super::{Fourier, Real};

/// `ε` as a share of the mean power of the modelled traces.
const DAMPING: f64 = 1e-3;

/// The filter that corrects the wavelet.
pub struct Matching<T> {
    fourier: Fourier,
    filter: Vec<Bin<T>>,
    /// One over the denominator of the filter.
    inverse: Vec<T>,
    /// What the change of the filter adds to the derivative by `U`: these times `D` and times `U`.
    feedback: Vec<(Bin<T>, T)>,
}

impl<T: Real> Matching<T> {
    /// Adds one trace to the sums that [`Self::new`] takes: three values for each frequency.
    pub fn add_trace(fourier: &Fourier, sums: &mut [T], modelled: &[Bin<T>], observed: &[Bin<T>]) {
        for (i, sums) in sums.chunks_exact_mut(3).enumerate().take(fourier.bins()) {
            let cross = modelled[i].conj() * observed[i];
            sums.iter_mut().zip([cross.0, cross.1, modelled[i].power()]).for_each(|(sum, term)| *sum = *sum + term);
        }
    }

    /// The filter for the sums of [`Self::add_trace`].
    pub fn new(fourier: Fourier, sums: &[T]) -> Self {
        let floor = fourier.mean(sums.chunks_exact(3).map(|sums| sums[2])) * DAMPING + T::constant(1e-100);
        let inverse: Vec<T> = sums.chunks_exact(3).map(|sums| T::constant(1.0) / (sums[2] + floor)).collect();
        let filter =
            sums.chunks_exact(3).zip(&inverse).map(|(sums, &inverse)| Bin(sums[0], sums[1]).times(inverse)).collect();
        Self { fourier, filter, inverse, feedback: Vec::new() }
    }

    /// The filter at one frequency.
    pub fn response(&self, bin: usize) -> Bin<T> {
        self.filter[bin]
    }

    /// A modelled trace with the corrected wavelet.
    pub fn apply(&self, modelled: &[Bin<T>]) -> Vec<T> {
        self.fourier.inverse(modelled.iter().zip(&self.filter).map(|(&u, &a)| u * a), self.fourier.samples)
    }

    /// Takes the derivative of the misfit by the filter: the first two of the sums that [`Self::add_trace`] makes
    /// of the modelled traces and the derivative by the corrected ones.
    pub fn feed_back(&mut self, sums: &[T]) {
        let pulls: Vec<_> = sums
            .chunks_exact(3)
            .zip(&self.inverse)
            .map(|(sums, &inverse)| Bin(sums[0], sums[1]).conj().times(inverse))
            .collect();
        let shrinks = || pulls.iter().zip(&self.filter).map(|(&pull, &a)| (pull * a).0);
        let through_floor = self.fourier.mean(shrinks()) * DAMPING;
        self.feedback =
            pulls.iter().zip(shrinks()).map(|(&pull, shrink)| (pull, (shrink + through_floor) * -2.0)).collect();
    }

    /// The derivative by a modelled trace, from that by its corrected form.
    pub fn adjoint(&self, derivative: &[T], modelled: &[Bin<T>], observed: &[Bin<T>]) -> Vec<T> {
        let bin = |(i, r): (usize, Bin<T>)| {
            self.filter[i].conj() * r + self.feedback[i].0 * observed[i] + modelled[i].times(self.feedback[i].1)
        };
        self.fourier.inverse(self.fourier.forward(derivative).into_iter().enumerate().map(bin), self.fourier.samples)
    }
}
