//! The picture of what was measured in the observed data.

use super::curves::{Curves, Scale};
use super::figure::Figure;
use crate::problem::{Power, Problem};

/// The lowest power that is drawn, in decibels.
const FLOOR: f64 = -70.0;

/// The spectra of signal and noise beside the bands' filters; `None` if the data have not been looked at.
pub fn spectra(problem: &Problem) -> Option<Figure> {
    let powers = &problem.spectra.as_ref()?.0;
    let decibels = |part: fn(&Power) -> f64| {
        powers.iter().map(move |power| (power.frequency, (10.0 * part(power).log10()).clamp(FLOOR, 0.0)))
    };
    // Signal far below the noise cannot be measured, and is not drawn.
    let measured = Curves::new("Signal and noise of a typical trace", ["frequency (Hz)", "power (dB)"], Scale::Linear)
        .over_octaves()
        .line("signal", 0, decibels(|power| if power.signal > 0.3 * power.noise { power.signal } else { f64::NAN }))
        .line("noise", 1, decibels(|power| power.noise));
    let bands = problem.bands();
    let mut filters = Curves::new("Bands", ["frequency (Hz)", "gain"], Scale::Linear).over_octaves();
    for (index, band) in bands.iter().enumerate() {
        let gains = powers.iter().map(|power| (power.frequency, band.passband().gain(power.frequency)));
        filters = filters.line(if bands.len() <= 8 { band.to_string() } else { String::new() }, index, gains);
    }
    Some(Figure::default().flow(420, 2, [measured.panel(), filters.panel()]))
}
