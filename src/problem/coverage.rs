//! How many shots cover a survey.

use super::definition::Problem;
use super::draw::spread_out;
use crate::signal::median;
use crate::study::BATCH;

/// The shots of a batch over each place. With fewer, the update is right under one shot and wrong beside it.
const FOLD: f64 = 4.0;

/// How many times the spread of a typical shot fits into the whole survey.
pub fn spreads_in_survey(problem: &Problem) -> f64 {
    let wavelength = f64::from(problem.start.range().0) * problem.dominant_period();
    let along = |axis: usize| {
        let span = |index: usize| {
            let points = problem.shots[index].receivers().chain([problem.shots[index].source()]);
            points.map(|point| point.coordinates()[axis]).fold((f64::MAX, f64::MIN), |s, v| (s.0.min(v), s.1.max(v)))
        };
        let spans: Vec<_> = spread_out(problem.shots.len(), 500).into_iter().map(span).collect();
        let (first, last) = spans.iter().fold((f64::MAX, f64::MIN), |all, span| (all.0.min(span.0), all.1.max(span.1)));
        // A spread lights at least a Fresnel zone, however short it is.
        let spread = median(spans.iter().map(|span| span.1 - span.0)).unwrap_or(0.0).max(2.0 * wavelength);
        ((last - first) / spread).max(1.0)
    };
    (along(0) * along(1)).max(along(2))
}

/// The shots of a batch that covers the survey.
pub fn covering_batch(problem: &Problem) -> usize {
    ((FOLD * spreads_in_survey(problem)).round() as usize).max(BATCH)
}
