//! The two steppers of Biondi et al. that fit a parabola and take the best point tried.

use super::line::{GROWTH, Line, RETREAT, Sample, parabola_minimum, retreat};
use crate::Result;
use crate::linalg::Vector;

/// Fits the values at the start, at one length and at twice or half that length.
pub(super) fn three_point<V: Vector>(line: &mut Line<V>, length: f64) -> Result<()> {
    let Some(first) = first_finite(line, length)? else { return Ok(()) };
    let factor = if first.rise <= 0.0 && first.length < line.longest.value() { 2.0 } else { 0.5 };
    let Some(second) = line.sample(factor * first.length)? else { return Ok(()) };
    let first_chord = first.rise / first.length;
    let second_chord = second.rise / second.length;
    let bend = (second_chord - first_chord) / (second.length - first.length);
    let vertex = (bend > 0.0).then(|| 0.5 * (first.length - first_chord / bend));
    finish(line, &first, vertex.filter(|&vertex| vertex > 0.0).or(parabola_minimum(&first.origin(), &first)))
}

/// Fits the value and slope at the start and the value at one length.
pub(super) fn constant_curvature<V: Vector>(line: &mut Line<V>, length: f64) -> Result<()> {
    let Some(first) = first_finite(line, length)? else { return Ok(()) };
    finish(line, &first, parabola_minimum(&first.origin(), &first))
}

fn first_finite<V: Vector>(line: &mut Line<V>, mut length: f64) -> Result<Option<Sample>> {
    loop {
        match line.sample(length)? {
            Some(trial) if !trial.rise.is_finite() => length = RETREAT * trial.length,
            other => return Ok(other),
        }
    }
}

/// Tries the vertex, or a longer step if the parabola has no minimum, and backs off until some trial is lower.
fn finish<V: Vector>(line: &mut Line<V>, first: &Sample, vertex: Option<f64>) -> Result<()> {
    let limit = (GROWTH * first.length).min(line.longest.value());
    let mut length = vertex.map_or(limit, |vertex| vertex.max(0.01 * first.length).min(limit));
    if line.best.is_some() && (length - first.length).abs() < 0.01 * first.length {
        return Ok(());
    }
    while let Some(trial) = line.sample(length)?
        && line.best.is_none()
    {
        length = retreat(&trial.origin(), &trial);
    }
    Ok(())
}
