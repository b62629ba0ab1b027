//! What all plots are drawn with: an area, fonts, and the numbers on their axes.

use plotters::coord::Shift;
use plotters::prelude::*;

pub const TITLE: (&str, u32) = ("sans-serif", 21);
pub const LABEL: (&str, u32) = ("sans-serif", 16);

/// Part of a figure.
pub type Area<'a> = DrawingArea<BitMapBackend<'a>, Shift>;
/// The outcome of drawing.
pub type Drawn<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// A number for an axis, without needless digits.
pub fn tick(value: &f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size if !(1e-3..1e8).contains(&size) => format!("{value:.1e}").replace(".0e", "e"),
        _ => format!("{value:.6}").trim_end_matches('0').trim_end_matches('.').into(),
    }
}

/// Like [`tick`] on an axis of some span. Rounding leaves the tick at zero a little beside it.
pub fn tick_within(value: f64, span: f64) -> String {
    tick(&if value.abs() < 1e-9 * span { 0.0 } else { value })
}

/// A range that can be drawn: finite, and not empty.
pub fn drawable(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    let [low, high] = values
        .into_iter()
        .filter(|v| v.is_finite())
        .fold([f64::MAX, f64::MIN], |[low, high], v| [low.min(v), high.max(v)]);
    match high - low {
        width if width < 0.0 => [0.0, 1.0],
        width if width <= 1e-9 * high.abs() => [low - 0.01 * low.abs().max(1e-30), high + 0.01 * high.abs().max(1e-30)],
        _ => [low, high],
    }
}
