//! Line plots.

use plotters::prelude::*;

use super::figure::{Area, Drawn, LABEL, Panel, TITLE, drawable, tick};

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

/// How the vertical axis runs.
#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    Linear,
    Logarithmic,
    /// Downwards, for depth.
    Reversed,
}

/// A name (empty for none in the legend), a colour and points.
type Line = (String, usize, Vec<(f64, f64)>);

/// Lines on common axes.
pub struct Curves {
    title: String,
    labels: [&'static str; 2],
    scale: Scale,
    lines: Vec<Line>,
}

/// The place at which a legend hides the fewest points. Positions and its height are shares of the plot.
fn emptiest_place(points: &[[f64; 2]], height: f64) -> SeriesLabelPosition {
    use SeriesLabelPosition::{LowerLeft, LowerRight, UpperMiddle, UpperRight};
    let hidden = |[x, y]: [f64; 2]| {
        points
            .iter()
            .filter(|p| (p[0] - x).abs() < if x == 0.5 { 0.13 } else { 0.25 } && (p[1] - y).abs() < height + 0.05)
            .count()
    };
    let places =
        [(UpperRight, [1.0, 0.0]), (LowerLeft, [0.0, 1.0]), (LowerRight, [1.0, 1.0]), (UpperMiddle, [0.5, 0.0])];
    places.into_iter().min_by_key(|place| hidden(place.1)).map_or(UpperRight, |place| place.0)
}

impl Curves {
    /// Empty axes with a title and the labels of the horizontal and the vertical axis.
    pub fn new(title: impl Into<String>, labels: [&'static str; 2], scale: Scale) -> Self {
        Self { title: title.into(), labels, scale, lines: Vec::new() }
    }

    /// Adds a line. Points that the scale cannot show are left out.
    pub fn line(
        mut self,
        name: impl Into<String>,
        colour: usize,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        let shown =
            |&(x, y): &(f64, f64)| x.is_finite() && y.is_finite() && (self.scale != Scale::Logarithmic || y > 1e-30);
        let points = points.into_iter().filter(shown).collect();
        self.lines.push((name.into(), colour, points));
        self
    }

    /// The plot as a panel.
    pub fn panel(self) -> Panel {
        Panel::Curves(self)
    }

    pub(super) fn draw(&self, area: &Area) -> Drawn {
        let points = || self.lines.iter().flat_map(|line| &line.2);
        let ([left, right], [low, high]) = (drawable(points().map(|p| p.0)), drawable(points().map(|p| p.1)));
        let (mut builder, margin) = (ChartBuilder::on(area), 0.04 * (high - low));
        builder.caption(&self.title, TITLE).margin(10).margin_right(28).x_label_area_size(44).y_label_area_size(72);
        // Rounding leaves the tick at zero a little beside it.
        let level =
            |y: &f64| tick(&if self.scale != Scale::Logarithmic && y.abs() < 1e-9 * (high - low) { 0.0 } else { *y });
        macro_rules! draw_over {
            ($range:expr) => {{
                let mut chart = builder.build_cartesian_2d(left..right, $range)?;
                let mut mesh = chart.configure_mesh();
                mesh.x_desc(self.labels[0]).y_desc(self.labels[1]).label_style(LABEL).x_labels(6).y_labels(7);
                mesh.x_label_formatter(&tick)
                    .y_label_formatter(&level)
                    .max_light_lines(0)
                    .bold_line_style(BLACK.mix(0.08))
                    .draw()?;
                for (name, colour, points) in &self.lines {
                    let style = COLOURS[colour % COLOURS.len()].stroke_width(2);
                    // Thick lines have ragged joints; two thin ones are smoothed.
                    chart.draw_series(
                        LineSeries::new(points.iter().copied(), style.color)
                            .point_size(u32::from(points.len() == 1) * 3),
                    )?;
                    let below: Vec<_> = points.iter().map(|p| chart.backend_coord(p)).collect();
                    let (x0, y0) = area.get_base_pixel();
                    for shift in [(1, 0), (0, 1)] {
                        area.draw(&PathElement::new(
                            below.iter().map(|p| (p.0 - x0 + shift.0, p.1 - y0 + shift.1)).collect::<Vec<_>>(),
                            style.color,
                        ))?;
                    }
                    if !name.is_empty() {
                        let entry = chart.draw_series(std::iter::empty::<Circle<(f64, f64), i32>>())?;
                        entry.label(name).legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], style));
                    }
                }
                if self.lines.iter().any(|line| !line.0.is_empty()) {
                    let (across, down) = chart.plotting_area().get_pixel_range();
                    let shares = points().map(|p| chart.backend_coord(p)).map(|(x, y)| {
                        [(x, &across), (y, &down)].map(|(at, range)| f64::from(at - range.start) / range.len() as f64)
                    });
                    let place =
                        emptiest_place(&shares.collect::<Vec<_>>(), 24.0 * self.lines.len() as f64 / down.len() as f64);
                    let mut legend = chart.configure_series_labels();
                    legend.position(place).label_font(LABEL).background_style(WHITE.mix(0.85)).draw()?;
                }
            }};
        }
        match self.scale {
            Scale::Linear => draw_over!(low - margin..high + margin),
            Scale::Reversed => draw_over!(high..low),
            Scale::Logarithmic => draw_over!((low.max(1e-30) / 1.3..high * 1.3).log_scale()),
        }
        Ok(())
    }
}
