//! Coloured sections through models and gathers.

use plotters::prelude::*;

use super::canvas::{Area, Drawn, LABEL, TITLE, drawable, tick, tick_within};
use crate::signal::quantile;
use crate::survey::{Axis, Model, Point};

/// A colour map, and the values at its ends.
#[derive(Clone, Copy)]
pub struct Palette {
    anchors: &'static [[u8; 3]],
    range: [f64; 2],
    unit: &'static str,
}

impl Palette {
    /// From dark blue through green and yellow to dark red, over the values of some models.
    pub fn spanning<'a>(models: impl IntoIterator<Item = &'a Model>, unit: &'static str) -> Self {
        let anchors = &[
            [36, 26, 96],
            [48, 92, 200],
            [40, 168, 224],
            [60, 208, 160],
            [168, 228, 80],
            [248, 208, 56],
            [244, 124, 32],
            [204, 44, 20],
            [116, 8, 16],
        ];
        Self {
            anchors,
            range: drawable(models.into_iter().flat_map(|model| <[f32; 2]>::from(model.range())).map(f64::from)),
            unit,
        }
    }

    /// Blue, white and red around zero, clipped so that a few strong values do not hide the rest.
    pub fn signed(values: &[f32], unit: &'static str) -> Self {
        let sizes = values.iter().step_by(values.len() / 200_000 + 1).filter(|v| v.is_normal()).map(|v| v.abs().into());
        let clip = quantile(sizes, 0.98).unwrap_or(1.0);
        Self {
            anchors: &[[16, 40, 112], [72, 128, 200], [255, 255, 255], [216, 96, 72], [120, 12, 24]],
            range: [-clip, clip],
            unit,
        }
    }

    /// From pale yellow at 0 to dark blue at 1.
    pub fn shares(unit: &'static str) -> Self {
        let anchors = &[[255, 250, 220], [200, 232, 180], [72, 180, 196], [36, 96, 168], [12, 32, 92]];
        Self { anchors, range: [0.0, 1.0], unit }
    }

    /// The colour of a value; grey if there is none.
    fn colour(&self, value: f64) -> RGBColor {
        if value.is_nan() {
            return RGBColor(225, 225, 225);
        }
        let place = ((value - self.range[0]) / (self.range[1] - self.range[0])).clamp(0.0, 1.0)
            * (self.anchors.len() - 1) as f64;
        let index = (place as usize).min(self.anchors.len() - 2);
        let from = self.anchors[index];
        let to = self.anchors[index + 1];
        let share = place - index as f64;
        let mix = |c: usize| (f64::from(from[c]) + (f64::from(to[c]) - f64::from(from[c])) * share) as u8;
        RGBColor(mix(0), mix(1), mix(2))
    }
}

/// A place between two nodes of an axis.
struct Between {
    before: usize,
    after: usize,
    fraction: f64,
}

/// Values over two axes; the second points down.
pub struct Section {
    /// The heading.
    pub title: String,
    /// The horizontal and the vertical axis, and their labels.
    pub axes: [(Axis, &'static str); 2],
    /// Rows of values, from the top.
    pub values: Vec<f32>,
    /// The colours.
    pub palette: Palette,
    /// Sources and receivers to mark, in the axes' units.
    pub marks: [Vec<(f64, f64)>; 2],
    /// Along which axes each value fills a cell of its own, rather than blending into the next.
    pub blocky: [bool; 2],
}

impl Section {
    /// The section of a 2D model, or three slices through a 3D one. `metres` is false if the spacing is not known.
    pub fn through(model: &Model, title: &str, palette: Palette, metres: bool, marks: &[Vec<Point>; 2]) -> Vec<Self> {
        let (grid, shape) = (model.grid(), model.grid().shape());
        let labels = if metres { ["x (m)", "y (m)", "depth (m)"] } else { ["x (node)", "y (node)", "depth (node)"] };
        let slice = |[across, down, fixed]: [usize; 3]| {
            let pitch = [1, shape[0], shape[0] * shape[1]];
            let at = if fixed == 2 { shape[2] * 2 / 5 } else { shape[fixed] / 2 };
            let cells = (0..shape[down]).flat_map(|row| {
                (0..shape[across]).map(move |column| column * pitch[across] + row * pitch[down] + at * pitch[fixed])
            });
            let place = format!(", {} = {}", ['x', 'y', 'z'][fixed], tick(&grid.axes()[fixed].position(at)));
            Self {
                title: format!("{title}{}", if grid.is_3d() { &place } else { "" }),
                axes: [across, down].map(|a| (grid.axes()[a], labels[a])),
                values: cells.map(|cell| model.values()[cell]).collect(),
                palette,
                blocky: [false; 2],
                marks: marks
                    .each_ref()
                    .map(|points| points.iter().map(|p| (p.coordinates()[across], p.coordinates()[down])).collect()),
            }
        };
        [[0, 2, 1], [1, 2, 0], [0, 1, 2]].into_iter().take(if grid.is_3d() { 3 } else { 1 }).map(slice).collect()
    }

    /// Where a share of an axis lies among its nodes.
    fn locate(&self, axis: usize, share: f64) -> Between {
        let nodes = self.axes[axis].0.nodes;
        let place = if self.blocky[axis] { (share * nodes as f64).floor() } else { share * (nodes - 1) as f64 };
        let before = (place as usize).min(nodes - 1);
        let after = if place.fract() > 0.0 { (before + 1).min(nodes - 1) } else { before };
        Between { before, after, fraction: place.fract() }
    }

    /// The value between four nodes.
    fn sample(&self, x: &Between, y: &Between) -> f64 {
        let at = |x: usize, y: usize| f64::from(self.values[y * self.axes[0].0.nodes + x]);
        let along = |row: usize| at(x.before, row) * (1.0 - x.fraction) + at(x.after, row) * x.fraction;
        along(y.before) * (1.0 - y.fraction) + along(y.after) * y.fraction
    }

    pub(super) fn draw(&self, area: &Area) -> Drawn {
        let (main, bar) = area.split_horizontally(area.dim_in_pixel().0 - 104);
        let [[left, right], [top, bottom]] = [0, 1].map(|a| {
            let axis = self.axes[a].0;
            let rim = if self.blocky[a] { 0.5 } else { 0.0 };
            drawable([axis.origin - rim * axis.spacing, axis.end() + rim * axis.spacing])
        });
        let mut builder = ChartBuilder::on(&main);
        builder.caption(&self.title, TITLE).margin(10).margin_right(18).x_label_area_size(44).y_label_area_size(66);
        let mut chart = builder.build_cartesian_2d(left..right, bottom..top)?;
        let canvas = chart.plotting_area().strip_coord_spec();
        let (width, height) = canvas.dim_in_pixel();
        let columns: Vec<Between> = (0..width).map(|x| self.locate(0, f64::from(x) / f64::from(width - 1))).collect();
        let mut pixels = Vec::with_capacity(3 * (width * height) as usize);
        for row in (0..height).map(|y| self.locate(1, f64::from(y) / f64::from(height - 1))) {
            for column in &columns {
                let RGBColor(red, green, blue) = self.palette.colour(self.sample(column, &row));
                pixels.extend_from_slice(&[red, green, blue]);
            }
        }
        canvas
            .draw(&BitMapElement::<_>::with_owned_buffer((0, 0), (width, height), pixels).ok_or("too few pixels")?)?;
        let mut mesh = chart.configure_mesh();
        mesh.disable_mesh()
            .x_desc(self.axes[0].1)
            .y_desc(self.axes[1].1)
            .label_style(LABEL)
            .x_labels((width / 85).max(2) as usize)
            .y_labels(6);
        let [along, down] = self.axes.map(|(axis, _)| move |value: &f64| tick_within(*value, axis.spacing));
        mesh.x_label_formatter(&along).y_label_formatter(&down).draw()?;
        chart.draw_series(self.marks[0].iter().map(|&at| Circle::new(at, 6, RGBColor(230, 20, 30).filled())))?;
        chart.draw_series(self.marks[1].iter().map(|&at| Circle::new(at, 3, BLACK.filled())))?;
        chart.draw_series(self.marks[1].iter().map(|&at| Circle::new(at, 2, WHITE.filled())))?;

        let [low, high] = self.palette.range;
        let above = canvas.get_base_pixel().1 - bar.get_base_pixel().1;
        let mut builder = ChartBuilder::on(&bar);
        builder.margin_top(above).margin_bottom(54).margin_right(8).right_y_label_area_size(80);
        let mut scale = builder.build_cartesian_2d(0.0..1.0, low..high)?;
        let level = |i: u32| low + (high - low) * f64::from(i) / 128.0;
        scale.draw_series(
            (0..128).map(|i| {
                Rectangle::new([(0.0, level(i)), (1.0, level(i + 1))], self.palette.colour(level(i)).filled())
            }),
        )?;
        let mut mesh = scale.configure_mesh();
        Ok(mesh
            .disable_mesh()
            .disable_x_axis()
            .y_desc(self.palette.unit)
            .label_style(LABEL)
            .y_labels(6)
            .set_tick_mark_size(LabelAreaPosition::Right, 9)
            .y_label_formatter(&|value| tick_within(*value, high - low))
            .draw()?)
    }
}
