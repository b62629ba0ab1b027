//! Figures: rows of panels, drawn to PNG without any font of the system.

use std::path::Path;
use std::sync::Once;

use plotters::coord::Shift;
use plotters::prelude::*;

use super::curves::Curves;
use super::section::Section;
use crate::io::write_atomic;
use crate::{Error, Result};

/// The width of every figure in pixels.
pub const WIDTH: u32 = 1400;
pub const TITLE: (&str, u32) = ("sans-serif", 21);
pub const LABEL: (&str, u32) = ("sans-serif", 16);

/// Part of a figure.
pub type Area<'a> = DrawingArea<BitMapBackend<'a>, Shift>;
/// The outcome of drawing.
pub type Drawn<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// One plot.
pub enum Panel {
    /// A coloured section.
    Section(Section),
    /// Lines.
    Curves(Curves),
    /// Nothing, to fill a row.
    Blank,
}

/// Rows of panels, each row with its height in pixels.
#[derive(Default)]
pub struct Figure {
    pub(super) rows: Vec<(u32, Vec<Panel>)>,
}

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

impl Figure {
    /// Adds panels, `across` to a row.
    pub(super) fn flow(mut self, height: u32, across: usize, panels: impl IntoIterator<Item = Panel>) -> Self {
        let mut panels = panels.into_iter().peekable();
        while panels.peek().is_some() {
            self.rows.push((height, (0..across).map(|_| panels.next().unwrap_or(Panel::Blank)).collect()));
        }
        self
    }

    /// Adds the rows of another figure.
    pub(super) fn above(mut self, other: Self) -> Self {
        self.rows.extend(other.rows);
        self
    }

    fn draw(&self, pixels: &mut [u8], height: u32) -> Drawn {
        static FONT: Once = Once::new();
        FONT.call_once(|| {
            drop(plotters::style::register_font("sans-serif", FontStyle::Normal, dejavu::sans::regular()))
        });
        let mut rest = BitMapBackend::with_buffer(pixels, (WIDTH, height)).into_drawing_area();
        for (height, panels) in &self.rows {
            let (row, below) = rest.split_vertically(*height);
            for (area, panel) in row.split_evenly((1, panels.len())).iter().zip(panels) {
                match panel {
                    Panel::Section(section) => section.draw(area)?,
                    Panel::Curves(curves) => curves.draw(area)?,
                    Panel::Blank => {}
                }
            }
            rest = below;
        }
        Ok(rest.present()?)
    }

    /// The figure as a PNG file's bytes.
    pub fn png(&self) -> Result<Vec<u8>> {
        let height = self.rows.iter().map(|row| row.0).sum::<u32>().max(1);
        let (mut pixels, mut bytes) = (vec![255; 3 * WIDTH as usize * height as usize], Vec::new());
        let mut encode = || -> Drawn {
            self.draw(&mut pixels, height)?;
            let mut encoder = png::Encoder::new(&mut bytes, WIDTH, height);
            encoder.set_color(png::ColorType::Rgb);
            encoder.set_deflate_compression(png::DeflateCompression::Level(2));
            Ok(encoder.write_header()?.write_image_data(&pixels)?)
        };
        encode().map_err(|cause| Error::Run(format!("cannot draw a picture: {cause}")))?;
        Ok(bytes)
    }

    /// Writes the figure as a PNG file.
    pub fn save(&self, path: &Path) -> Result<()> {
        let bytes = self.png()?;
        write_atomic(path, |file| file.write_all(&bytes))
    }
}
