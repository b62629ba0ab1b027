//! Line plots.

use std::ops::Range;

use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use super::canvas::{Area, Drawn, LABEL, TITLE, drawable, tick, tick_within};

/// Colours that stay apart for readers with any kind of colour vision.
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 0, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(128, 128, 128),
];
/// Pixels: the height of a row of the legend, the length of its sample of a line, and the plot's left edge.
const LEGEND_ROW: i32 = 21;
const LEGEND_LINE: i32 = 20;
const LEFT_EDGE: i32 = 82;

/// How an axis runs.
#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    Linear,
    Logarithmic,
    /// Downwards, for depth.
    Reversed,
}

/// One axis of a plot.
struct Ruler {
    scale: Scale,
    low: f64,
    high: f64,
}

impl Ruler {
    /// The axis over some values, widened by a share of their range.
    fn over(values: impl Iterator<Item = f64>, scale: Scale, margin: f64) -> Self {
        if scale == Scale::Logarithmic {
            let [low, high] = drawable(values.map(f64::ln));
            let margin = margin * (high - low).max(0.05);
            return Self { scale, low: (low - margin).exp(), high: (high + margin).exp() };
        }
        let [low, high] = drawable(values);
        Self { scale, low: low - margin * (high - low), high: high + margin * (high - low) }
    }

    /// Round values to label. A logarithmic axis has at least three, however short it is.
    fn ticks(&self, most: usize) -> Vec<f64> {
        if self.scale != Scale::Logarithmic || self.high < 5.0 * self.low {
            return RangedCoordf64::from(self.low..self.high).key_points(most);
        }
        let decades = self.low.log10().floor() as i32..=self.high.log10().ceil() as i32;
        let with = |digits: &[f64]| -> Vec<f64> {
            let values = decades.clone().flat_map(|decade| digits.iter().map(move |digit| digit * 10f64.powi(decade)));
            values.filter(|value| (self.low..=self.high).contains(value)).collect()
        };
        let fitting = [&[1.0, 2.0, 3.0, 5.0, 7.0][..], &[1.0, 2.0, 5.0], &[1.0, 3.0]].map(with);
        fitting.into_iter().find(|ticks| ticks.len() <= most + 1).unwrap_or_else(|| {
            let powers = with(&[1.0]);
            powers.iter().copied().step_by(powers.len().div_ceil(most)).collect()
        })
    }
}

impl Ranged for Ruler {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, &value: &f64, (first, last): (i32, i32)) -> i32 {
        let share = match self.scale {
            Scale::Linear => (value - self.low) / (self.high - self.low),
            Scale::Reversed => (self.high - value) / (self.high - self.low),
            Scale::Logarithmic => (value / self.low).ln() / (self.high / self.low).ln(),
        };
        first + (share * f64::from(last - first)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() { Vec::new() } else { self.ticks(hint.max_num_points().max(2)) }
    }

    fn range(&self) -> Range<f64> {
        self.low..self.high
    }
}

struct Line {
    /// Empty for none in the legend.
    name: String,
    colour: RGBColor,
    points: Vec<(f64, f64)>,
}

/// Lines on common axes, with the legend above them.
pub struct Curves {
    title: String,
    labels: [&'static str; 2],
    horizontal: Scale,
    vertical: Scale,
    lines: Vec<Line>,
}

impl Curves {
    /// Empty axes with a title, the labels of the horizontal and the vertical axis, and the scale of the latter.
    pub fn new(title: impl Into<String>, labels: [&'static str; 2], vertical: Scale) -> Self {
        Self { title: title.into(), labels, horizontal: Scale::Linear, vertical, lines: Vec::new() }
    }

    /// Makes the horizontal axis logarithmic.
    pub fn over_octaves(self) -> Self {
        Self { horizontal: Scale::Logarithmic, ..self }
    }

    /// Adds a line. Points that the scales cannot show are left out.
    pub fn line(
        mut self,
        name: impl Into<String>,
        colour: usize,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        let shown = |value: f64, scale: Scale| value.abs() < 1e100 && (scale != Scale::Logarithmic || value > 1e-30);
        let points =
            points.into_iter().filter(|&(x, y)| shown(x, self.horizontal) && shown(y, self.vertical)).collect();
        self.lines.push(Line { name: name.into(), colour: COLOURS[colour % COLOURS.len()], points });
        self
    }

    /// Draws the legend in rows across the top of an area, and returns its height.
    fn draw_legend(&self, area: &Area) -> Drawn<i32> {
        let style = TextStyle::from(LABEL);
        let width = area.dim_in_pixel().0 as i32;
        let mut x = LEFT_EDGE;
        let mut y = 2;
        let mut height = 0;
        for line in self.lines.iter().filter(|line| !line.name.is_empty()) {
            let length = LEGEND_LINE + 6 + area.estimate_text_size(&line.name, &style)?.0 as i32;
            if x + length > width - 10 && x > LEFT_EDGE {
                (x, y) = (LEFT_EDGE, y + LEGEND_ROW);
            }
            area.draw(&Rectangle::new([(x, y + 7), (x + LEGEND_LINE, y + 10)], line.colour.filled()))?;
            area.draw_text(&line.name, &style, (x + LEGEND_LINE + 6, y))?;
            x += length + 16;
            height = y + LEGEND_ROW - 8;
        }
        Ok(height)
    }

    pub(super) fn draw(&self, area: &Area) -> Drawn {
        let points = || self.lines.iter().flat_map(|line| &line.points);
        let horizontal = Ruler::over(points().map(|p| p.0), self.horizontal, 0.0);
        let margin = if self.vertical == Scale::Reversed { 0.0 } else { 0.04 };
        let vertical = Ruler::over(points().map(|p| p.1), self.vertical, margin);
        let span = if self.vertical == Scale::Logarithmic { 0.0 } else { vertical.high - vertical.low };

        let area = area.margin(10, 0, 0, 0).titled(&self.title, TITLE)?;
        let area = area.margin(self.draw_legend(&area)?, 0, 0, 0);
        let mut builder = ChartBuilder::on(&area);
        builder.margin(10).margin_right(28).x_label_area_size(44).y_label_area_size(LEFT_EDGE - 10);
        let mut chart = builder.build_cartesian_2d(horizontal, vertical)?;
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(self.labels[0]).y_desc(self.labels[1]).label_style(LABEL).x_labels(7).y_labels(7);
        mesh.x_label_formatter(&tick)
            .y_label_formatter(&|value| tick_within(*value, span))
            .bold_line_style(BLACK.mix(0.08))
            .draw()?;
        let (left, top) = area.get_base_pixel();
        for Line { colour, points, .. } in &self.lines {
            chart.draw_series(
                LineSeries::new(points.iter().copied(), colour).point_size(u32::from(points.len() == 1) * 3),
            )?;
            // Thick lines have ragged joints; three thin ones are smoothed.
            for shift in [(1, 0), (0, 1)] {
                let pixels = points.iter().map(|p| chart.backend_coord(p));
                let path: Vec<_> = pixels.map(|p| (p.0 - left + shift.0, p.1 - top + shift.1)).collect();
                area.draw(&PathElement::new(path, colour))?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_logarithmic_axis_has_numbers_whatever_its_range() {
        for (low, high) in [(0.31, 0.312), (0.12, 0.48), (0.011, 0.09), (2e-3, 0.4), (1e-12, 3.0), (0.2, 0.2)] {
            let ticks = Ruler::over([low, high].into_iter(), Scale::Logarithmic, 0.04).ticks(7);
            assert!((2..=8).contains(&ticks.len()), "{low} to {high}: {ticks:?}");
        }
    }
}
