//! The weights that tie sources and receivers to the nodes around them.

use std::ops::Range;

use super::window::Window;
use crate::signal::{SINC_TAPS, sinc_slope_weights, sinc_weights};
use crate::survey::{Axis, Point};

/// The node at or before a position, and the fraction of a cell beyond it.
pub fn locate(axis: &Axis, position: f64) -> (usize, f64) {
    let index = axis.index(position).clamp(0.0, (axis.nodes - 1) as f64);
    if (index - index.round()).abs() < 1e-5 { (index.round() as usize, 0.0) } else { (index as usize, index.fract()) }
}

/// The weights of one point on eight neighbouring nodes of a row.
#[derive(Debug, Clone, Copy)]
pub struct Tap {
    /// Where the first node lies in a field.
    pub cell: u32,
    /// Which of the spread's nodes it is.
    pub node: u32,
    /// The weights.
    pub weights: [f32; SINC_TAPS],
}

/// The taps of a set of points.
#[derive(Debug, Default)]
pub struct Spread {
    taps: Vec<Tap>,
    /// Where each point's taps end.
    ends: Vec<usize>,
    /// The cells that any tap touches, as runs in a field. Their concatenation is the spread's nodes.
    pub runs: Vec<Range<usize>>,
}

impl Spread {
    /// Sources with their strengths.
    pub fn sources(window: &Window, sources: &[(Point, f32)]) -> Self {
        Self::new(
            window,
            sources.iter().map(|&(point, strength)| (point, f64::from(strength) * buoyancy(window, point))),
            None,
        )
    }

    /// Receivers of the plan's component.
    pub fn receivers(window: &Window, receivers: impl Iterator<Item = Point>) -> Self {
        let slope = window.plan.physics.component.axis();
        let strength = |point| slope.map_or(1.0, |a| -buoyancy(window, point) / window.plan.cell(a));
        Self::new(window, receivers.map(|point| (point, strength(point))), slope)
    }

    fn new(window: &Window, points: impl Iterator<Item = (Point, f64)>, slope: Option<usize>) -> Self {
        let mut spread = Self::default();
        for (point, strength) in points {
            let [(x, along_x), (y, along_y), (z, along_z)] =
                [0, 1, 2].map(|a| axis_weights(window, point, a, slope == Some(a)));
            for (z, weight_z) in (z..).zip(along_z).filter(|tap| tap.1 != 0.0) {
                for (y, weight_y) in (y..).zip(along_y).filter(|tap| tap.1 != 0.0) {
                    let weight = |i: usize| {
                        strength * along_x[i] * weight_y * weight_z / lightness(window, [x + i as i64, y, z])
                    };
                    let cell = window.layout.index([x, y, z].map(|i| i as usize)) as u32;
                    spread.taps.push(Tap { cell, node: 0, weights: std::array::from_fn(|i| weight(i) as f32) });
                }
            }
            spread.ends.push(spread.taps.len());
        }
        spread.number_nodes();
        spread
    }

    fn number_nodes(&mut self) {
        let mut taps: Vec<&mut Tap> = self.taps.iter_mut().collect();
        taps.sort_by_key(|tap| tap.cell);
        let mut before = 0;
        for tap in taps {
            let cell = tap.cell as usize;
            match self.runs.last_mut() {
                Some(run) if cell <= run.end => run.end = cell + SINC_TAPS,
                last => {
                    before += last.map_or(0, |run| run.len());
                    self.runs.push(cell..cell + SINC_TAPS);
                }
            }
            tap.node = (before + cell - self.runs[self.runs.len() - 1].start) as u32;
        }
    }

    /// The number of points.
    pub fn points(&self) -> usize {
        self.ends.len()
    }

    /// The number of nodes in all runs.
    pub fn nodes(&self) -> usize {
        self.runs.iter().map(Range::len).sum()
    }

    /// The taps of a point.
    #[inline(always)]
    pub fn taps(&self, point: usize) -> &[Tap] {
        &self.taps[point.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[point]]
    }
}

/// The first stepped node that a point touches along an axis, and the weights from there on.
fn axis_weights(window: &Window, point: Point, a: usize, slope: bool) -> (i64, [f64; SINC_TAPS]) {
    let (node, fraction) = locate(&window.plan.grid.axes()[a], point.coordinates()[a]);
    let first = window.stepped(a, node) - 3;
    let mut weights = if slope { sinc_slope_weights(fraction) } else { sinc_weights(fraction, window.plan.sinc_shape) };
    if a == 2 && window.layout.free_surface && first <= 0 {
        // Above the surface the field is the negative of its mirror image.
        let surface = -first as usize;
        for above in 0..surface {
            weights[2 * surface - above] -= weights[above];
        }
        weights[..=surface].fill(0.0);
    }
    (first, weights)
}

fn lightness(window: &Window, node: [i64; 3]) -> f64 {
    window.plan.lightness.as_ref().map_or(1.0, |model| {
        let ([x, y, z], [nx, ny, _]) = ([0, 1, 2].map(|a| window.source(a, node[a])), model.grid().shape());
        model.values()[(z * ny + y) * nx + x].into()
    })
}

/// The reference density over the density at a point.
fn buoyancy(window: &Window, point: Point) -> f64 {
    window.plan.lightness.as_ref().map_or(1.0, |model| f64::from(model.nearest(point)).powi(2))
}
