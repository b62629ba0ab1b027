//! Choosing the frequency bands from what the data hold and the grid carries.

use crate::problem::{CLEAN_CORNERS, Power, Problem, Spectra};
use crate::signal::two_digits;
use crate::study::{Band, Estimate};
use crate::units::Hertz;

/// The ratio of one band's upper corner to the one before. Larger steps risk cycle skipping (Sirgue and Pratt, 2004).
const STEP: f64 = 1.5;
/// The first and the last corner for data without noise, as shares of the wavelet's highest frequency.
const FIRST_CORNER: f64 = CLEAN_CORNERS[0];
const LAST_CORNER: f64 = CLEAN_CORNERS[4];
/// Signal is usable from where it exceeds the noise at this many frequencies in a row: a third of an octave.
const RUN: usize = 5;
/// The share of its greatest amplitude below which a wavelet counts as having no energy.
const FAINT: f64 = 0.02;
/// A low cut is made if the first band would otherwise be this share of noise.
const TOLERATED_NOISE: f64 = 0.1;

/// The frequencies in Hz between which the signal is usable.
#[derive(Debug, Clone, Copy)]
pub struct Usable {
    /// Where it rises above the noise.
    pub lowest: f64,
    /// Where it sinks into the noise, or to a tenth of its greatest amplitude.
    pub highest: f64,
}

impl Usable {
    /// `None` if the signal nowhere exceeds the noise.
    pub fn of(spectra: &Spectra) -> Option<Self> {
        let strongest = spectra.0.iter().map(|power| power.signal).fold(0.0, f64::max);
        let runs = |floor: f64| {
            let clear = move |power: &Power| power.signal > power.noise.max(floor * strongest);
            spectra.0.windows(RUN).filter(move |run| run.iter().all(clear))
        };
        // Below a millionth of the greatest power, the error of the scheme is the noise.
        Some(Self { lowest: runs(1e-6).next()?[0].frequency, highest: runs(1e-2).next_back()?[RUN - 1].frequency })
    }
}

/// The highest frequency in Hz that the problem's grid carries.
pub fn carried(problem: &Problem) -> f64 {
    f64::from(problem.start.range().0) / (problem.solver.needed_points() * problem.grid().coarsest_spacing())
}

/// The highest corner up to `wanted`, in two digits, whose band the grid carries.
pub fn carried_corner(problem: &Problem, wanted: f64) -> f64 {
    let lowest = 0.5 / (problem.time.end() - problem.time.start);
    let corners = (0..).map(|step| two_digits(wanted * 0.98f64.powi(step))).take_while(|&corner| corner > lowest);
    let mut fitting = corners.filter(|&corner| problem.top_frequency(Some(&Band::LowPass(corner))) <= carried(problem));
    fitting.next().unwrap_or(two_digits(wanted))
}

/// Up to `top`, the first frequency in Hz at which a known wavelet has any energy, and the last at which it has half
/// its greatest amplitude.
fn span_of_wavelet(problem: &Problem, top: f64) -> Option<[f64; 2]> {
    let lines = (1..=128).map(|i| top * f64::from(i) / 128.0).filter(|_| problem.estimate == Estimate::None);
    let lines: Vec<(f64, f64)> = lines.map(|f| (f, problem.wavelet.spectrum(f).norm())).collect();
    let peak = lines.iter().map(|&(_, amplitude)| amplitude).reduce(f64::max)?;
    let above = |share: f64| lines.iter().filter(move |(_, amplitude)| *amplitude >= share * peak).map(|&(f, _)| f);
    Some([above(FAINT).next()?, above(0.5).next_back()?])
}

/// Corners that rise by a constant factor.
pub fn ladder(first: f64, last: f64, count: usize) -> Vec<f64> {
    let corner = |step: usize| last * (first / last).powf(step as f64 / (count - 1).max(1) as f64);
    (0..count).rev().map(corner).map(two_digits).collect()
}

/// Bands, and why.
pub struct ChosenBands {
    /// The bands.
    pub bands: Vec<Band>,
    /// The reasons for their limits.
    pub reason: String,
}

/// The bands for a problem's spectra, if it has any. `count` is the number that the user's lists call for.
pub fn choose(problem: &Problem, count: Option<usize>) -> ChosenBands {
    let spectra = problem.spectra.as_deref();
    let usable = spectra.and_then(Usable::of);
    let noisy = spectra.filter(|spectra| spectra.is_noisy()).zip(usable);
    let top = noisy.map_or(f64::MAX, |(_, usable)| usable.highest).min(problem.recorded_top());
    let [faint, half] = span_of_wavelet(problem, top).unwrap_or_default();
    let half = half.min(LAST_CORNER * 0.4 / problem.time.interval);
    let wanted = two_digits(half.max(LAST_CORNER * top));
    let lowest =
        usable.map_or(0.0, |usable| usable.lowest).max(faint).max(0.5 / (problem.time.end() - problem.time.start));
    let mut last = carried_corner(problem, wanted);
    let upper = match last < wanted {
        true => format!("the grid carries {:.2}", Hertz(carried(problem))),
        false => format!("the {} fades at {:.2}", if noisy.is_some() { "signal" } else { "wavelet" }, Hertz(top)),
    };
    let is_broad = half <= LAST_CORNER * top && FIRST_CORNER * top >= STEP * lowest;
    if noisy.is_none() && last == wanted && is_broad && count.is_none_or(|count| count == 5) {
        return ChosenBands { bands: problem.bands(), reason: format!("no noise limits them, and {upper}") };
    }

    let first = (STEP * lowest).max(FIRST_CORNER / LAST_CORNER * last).min(wanted);
    last = last.max(first);
    let steps = ((last / first).ln() / STEP.ln() - 0.2).ceil() as usize;
    let corners = ladder(first, last, count.unwrap_or(steps + 1));
    let low = two_digits(1.05 * lowest);
    let takes_in_noise = |spectra: &Spectra| {
        spectra.noise_share(|frequency| Band::LowPass(first).passband().gain(frequency)) > TOLERATED_NOISE
    };
    let cut = noisy.is_some_and(|(spectra, _)| takes_in_noise(spectra)) && low < 0.9 * first;
    let band = |high: f64| if cut { Band::BandPass { low, high } } else { Band::LowPass(high) };
    let lower = match (cut, noisy) {
        (true, _) => format!("noise outweighs the signal below {}", Hertz(low)),
        (false, Some(_)) => "the low frequencies have little noise".into(),
        (false, None) => "no noise limits them".into(),
    };
    ChosenBands { bands: corners.into_iter().map(band).collect(), reason: format!("{lower}, and {upper}") }
}
