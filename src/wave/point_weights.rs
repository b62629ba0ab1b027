//! The weights that tie sources and receivers to the nodes around them: a Kaiser-windowed sinc (Hicks, 2002).
//!
//! Invariant: a receiver records and injects with the same weights, so injection is the adjoint of recording.

use std::ops::Range;

use super::aperture::Aperture;
use super::equation::Equation;
use super::plan::locate;
use super::supershot::Source;
use crate::signal::{SINC_TAPS, sinc_slope_weights, sinc_weights};
use crate::survey::Point;

/// The weights of one point on eight neighbouring nodes of a row.
#[derive(Debug, Clone, Copy)]
pub struct Tap {
    /// Where the first node lies in a field.
    pub cell: u32,
    /// Which of the set's nodes it is.
    pub node: u32,
    /// The weights.
    pub weights: [f32; SINC_TAPS],
}

/// The taps of a set of points.
#[derive(Debug, Default)]
pub struct PointWeights {
    taps: Vec<Tap>,
    /// Where each point's taps end.
    ends: Vec<usize>,
    /// The cells that any tap touches, as runs in a field. Their concatenation is the set's nodes.
    pub runs: Vec<Range<usize>>,
}

impl PointWeights {
    /// The weights of a supershot's sources.
    pub fn sources(aperture: &Aperture, equation: &dyn Equation, sources: &[Source]) -> Self {
        let strength = |source: &Source| f64::from(source.strength) * equation.source_strength(source.position);
        Self::new(aperture, equation, sources.iter().map(|source| (source.position, strength(source))), None)
    }

    /// The weights of receivers of the plan's component.
    pub fn receivers(aperture: &Aperture, equation: &dyn Equation, receivers: impl Iterator<Item = Point>) -> Self {
        let points = receivers.map(|point| (point, equation.receiver_strength(aperture.plan, point)));
        Self::new(aperture, equation, points, aperture.plan.physics.component.axis())
    }

    /// The weights of points with their strengths. They differentiate along the axis `slope`.
    fn new(
        aperture: &Aperture,
        equation: &dyn Equation,
        points: impl Iterator<Item = (Point, f64)>,
        slope: Option<usize>,
    ) -> Self {
        let mut set = Self::default();
        for (point, strength) in points {
            let [(x, along_x), (y, along_y), (z, along_z)] =
                [0, 1, 2].map(|a| axis_weights(aperture, point, a, slope == Some(a)));
            for (z, weight_z) in (z..).zip(along_z).filter(|tap| tap.1 != 0.0) {
                for (y, weight_y) in (y..).zip(along_y).filter(|tap| tap.1 != 0.0) {
                    let weight = |i: usize| {
                        strength * along_x[i] * weight_y * weight_z
                            / equation.state_per_pressure(aperture, [x + i as i64, y, z])
                    };
                    let cell = aperture.layout.index([x, y, z].map(|i| i as usize)) as u32;
                    set.taps.push(Tap { cell, node: 0, weights: std::array::from_fn(|i| weight(i) as f32) });
                }
            }
            set.ends.push(set.taps.len());
        }
        set.number_nodes();
        set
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

    /// The number of taps of all points.
    pub fn tap_count(&self) -> usize {
        self.taps.len()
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
fn axis_weights(aperture: &Aperture, point: Point, a: usize, slope: bool) -> (i64, [f64; SINC_TAPS]) {
    let (node, fraction) = locate(&aperture.plan.grid.axes()[a], point.coordinates()[a]);
    let first = aperture.stepped(a, node) - (SINC_TAPS as i64 / 2 - 1);
    let mut weights =
        if slope { sinc_slope_weights(fraction) } else { sinc_weights(fraction, aperture.plan.sinc_shape) };
    if a == 2 && aperture.layout.free_surface && first <= 0 {
        // Above the surface the field is the negative of its mirror image.
        let surface = -first as usize;
        for above in 0..surface {
            weights[2 * surface - above] -= weights[above];
        }
        weights[..=surface].fill(0.0);
    }
    (first, weights)
}
