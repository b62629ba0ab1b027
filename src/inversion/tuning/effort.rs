//! Choosing how many shots an iteration fits, and how many are withheld to judge it.

use crate::inversion::problem::BATCH;
use crate::inversion::problem::Study;
use crate::inversion::sharing::spread_out;
use crate::signal::median;

/// The shots of a batch over each place. With fewer, the update is right under one shot and wrong beside it.
const FOLD: f64 = 4.0;
/// At most one shot in this many is withheld.
const WITHHELD_ONE_IN: usize = 8;

/// How many times the spread of a typical shot fits into the whole survey.
pub fn spreads_in_survey(study: &Study) -> f64 {
    let wavelength = f64::from(study.start.range().0) * study.dominant_period();
    let along = |axis: usize| {
        let span = |index: usize| {
            let points = study.shots[index].receivers().chain([study.shots[index].source()]);
            points.map(|point| point.coordinates()[axis]).fold((f64::MAX, f64::MIN), |s, v| (s.0.min(v), s.1.max(v)))
        };
        let spans: Vec<_> = spread_out(study.shots.len(), 500).into_iter().map(span).collect();
        let (first, last) = spans.iter().fold((f64::MAX, f64::MIN), |all, span| (all.0.min(span.0), all.1.max(span.1)));
        // A spread lights at least a Fresnel zone, however short it is.
        let spread = median(spans.iter().map(|span| span.1 - span.0)).unwrap_or(0.0).max(2.0 * wavelength);
        ((last - first) / spread).max(1.0)
    };
    (along(0) * along(1)).max(along(2))
}

/// The shots of a batch that covers the survey.
pub fn covering_batch(study: &Study) -> usize {
    ((FOLD * spreads_in_survey(study)).round() as usize).max(BATCH)
}

/// The shots to withhold. Modelling them after each iteration adds about an eighth to its cost.
pub fn withheld(study: &Study) -> usize {
    (study.shots.len() / WITHHELD_ONE_IN).min((covering_batch(study) / 2).max(3))
}
