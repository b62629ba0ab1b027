//! Figures: rows of panels, drawn to PNG without any font of the system.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;
use std::sync::Once;

use plotters::prelude::*;

use super::canvas::Drawn;
use super::curves::Curves;
use super::section::Section;
use crate::io::write_bytes;
use crate::sync::{fork, own_threads};
use crate::{Error, Result};

/// The width of every figure in pixels.
pub const WIDTH: u32 = 1400;
/// The keyword and the text by which a PNG file says that wavefit drew it.
const MARK: [&str; 2] = ["Software", "wavefit"];

/// Whether a file is a picture that wavefit drew.
pub fn is_own_picture(path: &Path) -> bool {
    let reader = File::open(path).ok().and_then(|file| png::Decoder::new(BufReader::new(file)).read_info().ok());
    reader.is_some_and(|reader| {
        reader.info().uncompressed_latin1_text.iter().any(|chunk| [&chunk.keyword, &chunk.text] == MARK)
    })
}

/// One plot.
pub enum Panel {
    /// A coloured section.
    Section(Section),
    /// Lines.
    Curves(Curves),
    /// Nothing, to fill a row.
    Blank,
}

impl Curves {
    /// The curves as a part of a figure.
    pub fn panel(self) -> Panel {
        Panel::Curves(self)
    }
}

/// Rows of panels, each row with its height in pixels.
#[derive(Default)]
pub struct Figure {
    pub(super) rows: Vec<(u32, Vec<Panel>)>,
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

    /// Draws its rows side by side on the caller's threads.
    fn draw(&self, mut pixels: &mut [u8]) -> Drawn {
        static FONT: Once = Once::new();
        FONT.call_once(|| {
            drop(plotters::style::register_font("sans-serif", FontStyle::Normal, dejavu::sans::regular()))
        });
        let draw_row = |(height, panels): &(u32, Vec<Panel>), pixels: &mut [u8]| -> Drawn {
            let row = BitMapBackend::with_buffer(pixels, (WIDTH, *height)).into_drawing_area();
            for (area, panel) in row.split_evenly((1, panels.len())).iter().zip(panels) {
                match panel {
                    Panel::Section(section) => section.draw(area)?,
                    Panel::Curves(curves) => curves.draw(area)?,
                    Panel::Blank => {}
                }
            }
            Ok(row.present()?)
        };
        let rows =
            self.rows.iter().filter_map(|row| Some((row, pixels.split_off_mut(..(3 * WIDTH * row.0) as usize)?)));
        fork(own_threads(), rows.collect(), |(row, pixels)| draw_row(row, pixels)).into_iter().collect()
    }

    /// The figure as a PNG file's bytes.
    pub fn png(&self) -> Result<Vec<u8>> {
        let height = self.rows.iter().map(|row| row.0).sum::<u32>().max(1);
        let mut pixels = vec![255; 3 * WIDTH as usize * height as usize];
        let mut bytes = Vec::new();
        let mut encode = || -> Drawn {
            self.draw(&mut pixels)?;
            let mut encoder = png::Encoder::new(&mut bytes, WIDTH, height);
            encoder.set_color(png::ColorType::Rgb);
            let [keyword, text] = MARK.map(String::from);
            encoder.add_text_chunk(keyword, text)?;
            // Rows of a plot mostly repeat the one above, and trying all filters on each takes longer than drawing.
            encoder.set_filter(png::Filter::Up);
            encoder.set_deflate_compression(png::DeflateCompression::Level(2));
            Ok(encoder.write_header()?.write_image_data(&pixels)?)
        };
        encode().map_err(|cause| Error::Run(format!("cannot draw a picture: {cause}")))?;
        Ok(bytes)
    }

    /// Writes the figure as a PNG file.
    pub fn save(&self, path: &Path) -> Result<()> {
        write_bytes(path, &self.png()?)
    }
}
