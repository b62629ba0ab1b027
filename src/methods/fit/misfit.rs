//! Measures of the difference between a modelled trace `u` and an observed trace `d`.
//!
//! ```text
//! least squares   ½ ‖u − d‖²
//! Huber           ½ r² up to a residual r of e, and e (|r| − e/2) beyond     (Guitton and Symes, 2003)
//! correlation     ½ ‖u/‖u‖ − d/‖d‖‖²                                         (Choi and Alkhalifah, 2012)
//! envelope        ½ ‖(u² + Hu²)^½ − (d² + Hd²)^½‖², for the Hilbert transform H     (Wu et al., 2014)
//! adaptive        ½ ‖lag · w‖² / ‖w‖², for the filter with w ∗ d = u         (Warner and Guasch, 2016)
//! transport       ½ ‖u − d∘σ‖² plus the cost of the permutation σ; see `transport`
//! ```
//!
//! Invariant: each returns its exact derivative by `u`, which is the adjoint source.

use super::fourier::{Bin, Fourier};
use super::score::Score;
use super::transport::matched;
use crate::signal::Real;
use crate::study::Misfit;

/// The share of a gather's typical energy below which a trace counts as empty. It is 60 dB down.
const EMPTY: f64 = 1e-6;
/// The share of a gather's typical power that rounds off the cusp of an envelope at zero. It is 30 dB down.
const ENVELOPE_FLOOR: f64 = 1e-3;
/// The water level of the adaptive misfit's Wiener filter, as a share of the peak power: the usual 0.1 % of prewhitening.
const WATER_LEVEL: f64 = 1e-3;

/// What a misfit needs to know besides the two traces.
#[derive(Debug, Clone, Copy)]
pub struct Context {
    /// The root-mean-square amplitude of the observed gather.
    pub amplitude: f64,
    /// Where the Huber misfit turns linear, in units of `amplitude`.
    pub huber: f64,
    /// Whether derivatives should give the Gauss-Newton Hessian.
    pub gauss_newton: bool,
}

impl Context {
    fn residual<T: Real>(&self, residual: T) -> T {
        if self.gauss_newton { residual.without_value() } else { residual }
    }
}

fn energy<T: Real>(trace: &[T]) -> T {
    // Four chains, because one addition has to wait for the one before.
    let (blocks, rest) = trace.as_chunks::<4>();
    let chains =
        blocks.iter().fold([T::constant(0.0); 4], |sums, block| std::array::from_fn(|i| sums[i] + block[i] * block[i]));
    chains.into_iter().chain(rest.iter().map(|&v| v * v)).sum()
}

fn constants<T: Real>(trace: &[f64]) -> Vec<T> {
    trace.iter().map(|&v| T::constant(v)).collect()
}

impl Misfit {
    /// The score of one trace, and its derivative by each modelled sample.
    pub(crate) fn of<T: Real>(self, modelled: Vec<T>, observed: &[f64], context: &Context) -> (Score, Vec<T>) {
        match self {
            Self::L2 => least_squares(modelled, observed, context),
            Self::Huber => huber(modelled, observed, context),
            Self::Correlation => correlation(&modelled, observed, context),
            Self::Envelope => envelope(&modelled, observed, context),
            Self::Adaptive => adaptive(&modelled, observed, context),
            Self::Transport => transport(modelled, observed, context),
            Self::Own => unreachable!("an own misfit measures whole gathers"),
        }
    }
}

fn least_squares<T: Real>(mut trace: Vec<T>, observed: &[f64], context: &Context) -> (Score, Vec<T>) {
    trace.iter_mut().zip(observed).for_each(|(v, &d)| *v = *v - T::constant(d));
    let score = Score { value: 0.5 * energy(&trace).part(0), norm: energy(observed) };
    trace.iter_mut().for_each(|v| *v = context.residual(*v));
    (score, trace)
}

fn huber<T: Real>(mut trace: Vec<T>, observed: &[f64], context: &Context) -> (Score, Vec<T>) {
    let edge = context.huber * context.amplitude;
    let mut value = 0.0;
    for (v, &d) in trace.iter_mut().zip(observed) {
        let residual = *v - T::constant(d);
        let size = (v.part(0) - d).abs();
        value += if size <= edge { 0.5 * size * size } else { edge * (size - 0.5 * edge) };
        *v = context.residual(if size <= edge { residual } else { T::constant(edge.copysign(residual.part(0))) });
    }
    (Score { value, norm: energy(observed) }, trace)
}

/// A trace over its norm, and one over that norm. `floor` is the energy below which a trace counts as empty.
fn normalised<T: Real>(trace: &[T], floor: f64) -> (Vec<T>, T) {
    let inverse = T::constant(1.0) / (energy(trace) + T::constant(floor)).sqrt();
    (trace.iter().map(|&v| v * inverse).collect(), inverse)
}

/// Takes a derivative by the output of [`normalised`] back to its input.
fn before_normalising<T: Real>(derivative: Vec<T>, (unit, inverse): (Vec<T>, T)) -> Vec<T> {
    let along: T = derivative.iter().zip(&unit).map(|(&g, &u)| g * u).sum();
    derivative.into_iter().zip(unit).map(|(g, u)| (g - u * along) * inverse).collect()
}

fn correlation<T: Real>(modelled: &[T], observed: &[f64], context: &Context) -> (Score, Vec<T>) {
    let floor = EMPTY * context.amplitude.powi(2) * observed.len() as f64;
    let unit = normalised(modelled, floor);
    let (score, derivative) = least_squares(unit.0.clone(), &normalised(observed, floor).0, context);
    (score, before_normalising(derivative, unit))
}

fn envelope<T: Real>(modelled: &[T], observed: &[f64], context: &Context) -> (Score, Vec<T>) {
    fn hilbert<T: Real>(trace: &[T]) -> Vec<T> {
        Fourier::new(trace.len()).filter(trace, |_| Bin(T::constant(0.0), T::constant(-1.0)), trace.len())
    }
    fn magnitudes<T: Real>(trace: &[T], shifted: &[T], floor: f64) -> Vec<T> {
        trace.iter().zip(shifted).map(|(&v, &h)| (v * v + h * h + T::constant(floor)).sqrt()).collect()
    }
    let floor = ENVELOPE_FLOOR * context.amplitude.powi(2);
    let shifted = hilbert(modelled);
    let own = magnitudes(modelled, &shifted, floor);
    let (score, derivative) = least_squares(own.clone(), &magnitudes(observed, &hilbert(observed), floor), context);
    let through = |part: &[T]| (0..own.len()).map(|i| derivative[i] * part[i] / own[i]).collect::<Vec<T>>();
    (
        score,
        through(modelled)
            .into_iter()
            .zip(hilbert(&through(&shifted)))
            .map(|(direct, turned)| direct - turned)
            .collect(),
    )
}

fn transport<T: Real>(modelled: Vec<T>, observed: &[f64], context: &Context) -> (Score, Vec<T>) {
    let values: Vec<f64> = modelled.iter().map(|v| v.part(0)).collect();
    let (targets, moves): (Vec<f64>, Vec<f64>) = matched(&values, observed).into_iter().unzip();
    let (score, derivative) = least_squares(modelled, &targets, context);
    (Score { value: score.value + 0.5 * moves.iter().sum::<f64>(), norm: energy(observed) }, derivative)
}

/// Warner and Guasch's misfit, with the Wiener filter that turns the observed trace into the modelled one.
fn adaptive<T: Real>(modelled: &[T], observed: &[f64], context: &Context) -> (Score, Vec<T>) {
    let fourier = Fourier::new(observed.len());
    let spectrum = fourier.forward(&constants::<T>(observed));
    let peak = spectrum.iter().fold(0.0f64, |most, bin| most.max(bin.power().part(0)));
    let damping = WATER_LEVEL * peak + EMPTY * context.amplitude.powi(2) * observed.len() as f64;
    let inverse = |i: usize| spectrum[i].conj().times(T::constant(1.0 / (spectrum[i].power().part(0) + damping)));
    let unit = normalised(&fourier.filter(modelled, inverse, fourier.length), 1e-6);
    let lag = |i: usize| i.min(fourier.length - i) as f64 / fourier.samples as f64;
    let penalised = unit.0.iter().enumerate().map(|(i, &w)| w * lag(i)).collect();
    let (score, derivative) = least_squares(penalised, &vec![0.0; fourier.length], context);
    let derivative = before_normalising(derivative.into_iter().enumerate().map(|(i, g)| g * lag(i)).collect(), unit);
    (Score { norm: 1.0, ..score }, fourier.filter(&derivative, |i| inverse(i).conj(), fourier.samples))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::Dual;

    const ALL: [Misfit; 6] =
        [Misfit::Transport, Misfit::L2, Misfit::Huber, Misfit::Correlation, Misfit::Envelope, Misfit::Adaptive];
    const CONTEXT: Context = Context { amplitude: 0.3, huber: 0.5, gauss_newton: false };

    fn pulse(centre: f64) -> Vec<f64> {
        (0..120).map(|i| (f64::from(i) - centre) / 6.0).map(|t| (-t * t / 2.0).exp() * (3.0 * t).cos()).collect()
    }

    #[test]
    fn first_and_second_derivatives_match_differences() {
        let (observed, modelled, direction) = (pulse(50.0), pulse(54.0), pulse(47.0));
        for misfit in ALL {
            let at = |step: f64| {
                misfit.of(modelled.iter().zip(&direction).map(|(u, v)| u + step * v).collect(), &observed, &CONTEXT)
            };
            let (ahead, behind) = (at(1e-6), at(-1e-6));
            let (_, duals) =
                misfit.of(modelled.iter().zip(&direction).map(|(&u, &v)| Dual(u, v)).collect(), &observed, &CONTEXT);
            let slope: f64 = duals.iter().zip(&direction).map(|(g, v)| g.0 * v).sum();
            assert!(((ahead.0.value - behind.0.value) / 2e-6 / slope - 1.0).abs() < 1e-5, "{misfit:?}");
            let size = duals.iter().fold(0.0f64, |most, g| most.max(g.1.abs()));
            assert!(
                (0..120).all(|i| ((ahead.1[i] - behind.1[i]) / 2e-6 - duals[i].1).abs() < 1e-5 * size),
                "{misfit:?}"
            );
        }
    }

    #[test]
    fn envelope_and_adaptive_misfits_keep_rising_where_least_squares_skips_a_cycle() {
        let rises = |misfit: Misfit| {
            let values: Vec<f64> = (0..16)
                .map(|shift| misfit.of(pulse(50.0 + f64::from(shift)), &pulse(50.0), &CONTEXT).0.value)
                .collect();
            values.is_sorted()
        };
        assert_eq!([Misfit::L2, Misfit::Envelope, Misfit::Adaptive].map(rises), [false, true, true]);
    }
}
