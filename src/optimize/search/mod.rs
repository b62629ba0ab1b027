//! Line searches along the projected path `project(x + length * direction)`.
//!
//! Slopes are taken along the chord from the start to the projected trial. A search only proposes lengths; [`Line`]
//! counts the trials and keeps the best, so that any trial that lowered the value can be accepted in the end.

mod line;
mod more_thuente;
mod parabolic;
mod wolfe;

use super::objective::{Counted, Evaluation, Iterate};
use super::settings::{LineSearch, Method};
use crate::Result;
use crate::linalg::Vector;
use line::{Best, Line};

/// A direction, and the multiple of it to try first.
pub(super) struct SearchDirection<V> {
    pub vector: V,
    pub length: f64,
}

/// A point with a lower value than the start.
pub(super) struct Accepted<V> {
    pub x: V,
    pub at: Evaluation<V>,
    pub length: f64,
    /// `sᵀy` of the step, if the method keeps pairs and this one is fit to be kept.
    pub curvature: Option<f64>,
}

/// The lowest point that the chosen search finds along `direction`, if it is lower than the start.
pub(super) fn search<V: Vector>(
    counted: &mut Counted<V>,
    start: &Iterate<V>,
    direction: &SearchDirection<V>,
) -> Result<Option<Accepted<V>>> {
    let SearchDirection { vector: direction, length } = direction;
    let settings = counted.settings;
    let gradients = counted.counts.gradients;
    let mut line = Line {
        slope: start.at.gradient.dot_later(direction),
        longest: counted.longest(direction),
        counted,
        start,
        direction,
        // Conjugate directions are worth little unless each search comes near its minimum.
        flatness: if settings.method == Method::Nlcg { 0.4 } else { 0.9 },
        // A stochastic method loses little by going on to the next batch.
        trials_left: if settings.method.is_stochastic() { 6 } else { 15 },
        promised: 0.0,
        best: None,
    };
    match settings.line_search {
        LineSearch::Wolfe => wolfe::search(&mut line, *length)?,
        LineSearch::MoreThuente => more_thuente::search(&mut line, *length)?,
        LineSearch::Parabolic => parabolic::three_point(&mut line, *length)?,
        LineSearch::ConstantCurvature => parabolic::constant_curvature(&mut line, *length)?,
    }
    let best = line.best;
    counted.counts.rejected += counted.counts.gradients - gradients - u64::from(best.is_some());
    let accepted = |Best { at, length, curvature }| Accepted {
        x: counted.along(start.x, length, direction),
        at,
        length,
        curvature,
    };
    Ok(best.map(accepted))
}
