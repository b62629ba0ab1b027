//! Relaxation mechanisms that imitate a constant Q over the frequencies of a wavelet.
//!
//! With constant Q, the squared slowness is `m S(f)` (Kjartansson, 1979). A few mechanisms take the place of `S`:
//!
//! ```text
//! S(f) = (i f / f_q)^−2γ / cos²(πγ/2)        with γ = atan(1/Q) / π, and the phase velocity m^−½ at f_q
//! S(f) ≈ S_U (1 + τ Σ_l w_l / (1 + i f / f_l))
//! ```
//!
//! All nodes share the frequencies `f_l` and the weights `w_l`. Each has its own strength `τ` (Blanch et al., 1995)
//! and its own unrelaxed `S_U`.
//!
//! Invariant: `τ` and all weights are positive, so the medium only ever takes energy.

use std::f64::consts::PI;

use realfft::num_complex::Complex64;

use crate::signal::solve_dense;
use crate::wave::equation::MOST_MECHANISMS;

/// The error of a travelled wavelet that is tolerated, as a share of that wavelet.
const TOLERANCE: f64 = 0.01;
/// The decay in nepers up to which that is judged. Weaker arrivals count little in a misfit.
const JUDGED_DECAY: f64 = 1.5;

/// The amplitude of the wavelet at one frequency in Hz.
#[derive(Debug, Clone, Copy)]
pub struct SpectralLine {
    pub frequency: f64,
    pub amplitude: f64,
}

/// What the mechanisms are fitted to.
pub struct Target {
    /// `f_q` in Hz.
    pub reference: f64,
    /// The Q that they imitate best, and the least that they have to reach.
    pub typical_q: f64,
    pub least_q: f64,
    /// The spectrum of the wavelet.
    pub spectrum: Vec<SpectralLine>,
    /// The seconds that waves travel for.
    pub duration: f64,
}

/// `S(f)` for a constant Q.
fn constant_q(q: f64, frequency: f64, reference: f64) -> Complex64 {
    let gamma = q.recip().atan() / PI;
    Complex64::from_polar((frequency / reference).powf(-2.0 * gamma) / (0.5 * PI * gamma).cos().powi(2), -PI * gamma)
}

/// `1 / (1 + i f / f_l)`, as the trapezoidal rule gives it for a true frequency `f` with steps of `step` seconds.
///
/// The time-dispersion transforms step `f` as `f'`, with `sin(π f' dt) = π f dt`. That rule answers to `tan(π f' dt)`.
fn response(frequency: f64, relaxation: f64, step: f64) -> Complex64 {
    let shifted = frequency / (1.0 - (PI * frequency * step).powi(2)).sqrt();
    Complex64::new(1.0, shifted / relaxation).inv()
}

impl Target {
    /// The frequency around which the wavelet's energy lies.
    fn centre(&self) -> f64 {
        let energies = self.spectrum.iter().map(|line| (line.frequency.ln(), line.amplitude.powi(2)));
        let (moment, energy) = energies.fold((0.0, 0.0), |sum, (f, energy)| (sum.0 + f * energy, sum.1 + energy));
        (moment / energy).exp()
    }

    /// The seconds of travel after which the error is judged.
    fn judged_time(&self) -> f64 {
        self.duration.min(JUDGED_DECAY * self.typical_q / (PI * self.centre()))
    }

    /// The mechanisms at some frequencies whose weights fit best; `None` if they are not all positive.
    pub fn fit(&self, frequencies: &[f64], step: f64) -> Option<Mechanisms> {
        let time = self.judged_time();
        let travelled = |line: &SpectralLine, s: Complex64| {
            line.amplitude * (Complex64::new(0.0, -2.0 * PI * line.frequency * time) * s.sqrt()).exp()
        };
        let exact = |line: &SpectralLine| constant_q(self.typical_q, line.frequency, self.reference);
        // The first term is the constant `S_U`.
        let term = |line: &SpectralLine, l: usize| {
            l.checked_sub(1).map_or(Complex64::ONE, |l| response(line.frequency, frequencies[l], step))
        };
        // An error in `S` changes a travelled line in proportion to its frequency.
        let product = |a: usize, other: &dyn Fn(&SpectralLine) -> Complex64| -> f64 {
            let weight = |line: &SpectralLine| (line.frequency * travelled(line, exact(line))).norm_sqr();
            self.spectrum.iter().map(|line| weight(line) * (term(line, a).conj() * other(line)).re).sum()
        };
        let terms = || 0..=frequencies.len();
        let normal = terms().map(|a| terms().map(|b| product(a, &|line| term(line, b))).collect()).collect();
        let solution = solve_dense(normal, terms().map(|a| product(a, &exact)).collect())?;

        let fitted = |line: &SpectralLine| terms().map(|l| solution[l] * term(line, l)).sum::<Complex64>();
        let energy =
            |of: &dyn Fn(&SpectralLine) -> Complex64| self.spectrum.iter().map(|line| of(line).norm_sqr()).sum::<f64>();
        let error = energy(&|line| travelled(line, fitted(line)) - travelled(line, exact(line)));
        let centre = self.centre();
        let mechanisms = Mechanisms {
            frequencies: frequencies.to_vec(),
            weights: solution[1..].iter().map(|weight| weight / solution[0]).collect(),
            at_centre: constant_q(self.typical_q, centre, self.reference) / solution[0] - 1.0,
            centre,
            reference: self.reference,
            error: (error / energy(&|line| travelled(line, exact(line)))).sqrt(),
        };
        // Towards a pole at some small Q, the strength and the unrelaxed speed grow without bound.
        let reaches_least = mechanisms.node(0.8 * self.least_q).strength > 0.0;
        (solution.iter().all(|&weight| weight > 0.0) && reaches_least).then_some(mechanisms)
    }

    /// The fewest mechanisms that keep the error within the tolerance, or else the best that there are.
    pub fn choose(&self) -> Option<Mechanisms> {
        let centre = self.centre();
        let mut best: Option<Mechanisms> = None;
        for count in 1..=MOST_MECHANISMS {
            // Their frequencies are spaced evenly in octaves. Both the middle and the spacing are searched.
            let spacings = if count == 1 { &[0.0][..] } else { &[1.0, 1.5, 2.0, 2.5, 3.0, 3.5] };
            let ladders =
                spacings.iter().flat_map(|spacing| (-4..=6).map(move |shift| (0.25 * f64::from(shift), spacing)));
            let fits = ladders.filter_map(|(shift, spacing)| {
                let rung = |l: usize| centre * (shift + spacing * (l as f64 - 0.5 * (count - 1) as f64)).exp2();
                self.fit(&Vec::from_iter((0..count).map(rung)), 0.0)
            });
            best = best.into_iter().chain(fits).min_by(|a, b| a.error.total_cmp(&b.error));
            if best.as_ref().is_some_and(|best| best.error <= TOLERANCE) {
                break;
            }
        }
        best
    }
}

/// What all nodes share.
#[derive(Debug, Clone)]
pub struct Mechanisms {
    /// `f_l` in Hz.
    pub frequencies: Vec<f64>,
    /// `w_l`, for which the typical Q has a strength of one.
    pub weights: Vec<f64>,
    /// The sum over the mechanisms at the frequency `centre`, less the misfit that it has there.
    at_centre: Complex64,
    centre: f64,
    reference: f64,
    /// The error of the wavelet once it has travelled.
    error: f64,
}

/// What one node has of its own.
#[derive(Debug, Clone, Copy)]
pub struct NodeLoss {
    /// `τ`
    pub strength: f64,
    /// `S_U`
    pub unrelaxed: f64,
}

impl Mechanisms {
    /// The values that give a node its Q and its phase velocity at the centre of the spectrum.
    pub fn node(&self, q: f64) -> NodeLoss {
        let strength = (-q * self.at_centre.im - self.at_centre.re).recip();
        let unrelaxed = constant_q(q, self.centre, self.reference).re / (1.0 + strength * self.at_centre.re);
        NodeLoss { strength, unrelaxed }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A Ricker wavelet of 15 Hz, cut above a frequency.
    fn target(q: f64, duration: f64, top: f64) -> Target {
        let line = |frequency: f64| {
            let ratio = (frequency / 15.0).powi(2);
            SpectralLine { frequency, amplitude: ratio * (-ratio).exp() }
        };
        let spectrum = (1..=48).map(|i| line(top * f64::from(i) / 48.0)).collect();
        Target { reference: 12.0, typical_q: q, least_q: q, spectrum, duration }
    }

    #[test]
    fn weak_losses_and_narrow_bands_take_fewer_mechanisms() {
        let count = |q, duration, top| target(q, duration, top).choose().unwrap().frequencies.len();
        assert_eq!([count(2000.0, 1.0, 45.0), count(30.0, 1.0, 45.0)], [1, 3]);
        assert!(count(30.0, 1.0, 5.0) < 3);
    }

    #[test]
    fn every_node_gets_its_own_q_and_its_phase_velocity() {
        let target = target(30.0, 1.0, 45.0);
        let mechanisms = target.fit(&target.choose().unwrap().frequencies, 0.004).unwrap();
        for (q, frequency) in [15.0, 30.0, 200.0].into_iter().flat_map(|q| [8.0, 12.0, 24.0].map(|f| (q, f))) {
            let NodeLoss { strength, unrelaxed } = mechanisms.node(q);
            let terms = mechanisms.frequencies.iter().zip(&mechanisms.weights);
            let s = unrelaxed
                * (1.0 + strength * terms.map(|(&f, w)| w * response(frequency, f, 0.004)).sum::<Complex64>());
            assert!((-s.re / s.im / q - 1.0).abs() < 0.03, "Q {q} at {frequency} Hz is {}", -s.re / s.im);
            assert!(frequency != 12.0 || (s.sqrt().re - 1.0).abs() < 0.01 / q, "{s}");
        }
    }

    #[test]
    fn the_least_q_that_is_allowed_is_reached_beside_any_other() {
        for typical_q in [3.0, 10.0, 100.0, 1e4, 1e7] {
            let mechanisms = Target { least_q: 3.0, ..target(typical_q, 2.0, 45.0) }.choose().unwrap();
            let NodeLoss { strength, unrelaxed } = mechanisms.node(3.0);
            assert!(strength > 0.0 && unrelaxed > 0.1, "{typical_q}: {strength}, {unrelaxed}");
        }
    }
}
