//! The least and the greatest velocity at each depth. They set the heights of the rows and the time step.

use crate::device::{Place, Separable};
use crate::linalg::greatest_size;
use crate::signal::Banded;
use crate::signal::resample::Cell;
use crate::survey::{Grid, Model, SeaFloor};
use crate::wave::SpeedRange;

/// How many times faster than the rock a node under the sea floor may be. It holds the overshoot of that contact for
/// rock of up to 2300 m/s; harder rock's is cut at the stability limit.
const CONTACT_OVERSHOOT: f64 = 1.15;

/// The range of each row of the user's grid, in m/s.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub struct RowSpeeds(pub Vec<SpeedRange>);

/// The mean of each node with its neighbours, times a factor for its row.
pub fn neighbour_mean(grid: &Grid, factor: impl Fn(usize) -> f64) -> Separable {
    let along = |a: usize, nodes: usize| {
        let row = |i: usize| {
            let factor = if a == 2 { factor(i) } else { 1.0 };
            [(i.saturating_sub(1), 0.25 * factor), (i, 0.5 * factor), ((i + 1).min(nodes - 1), 0.25 * factor)]
        };
        Banded::from_rows(nodes, (0..nodes).map(row))
    };
    Separable::new(grid.shape(), |a| (grid.shape()[a] > 1).then(|| along(a, grid.shape()[a])))
}

impl RowSpeeds {
    /// Those of a model. A wave does not see one slow node, so the least velocity is that of a mean over its neighbours.
    pub fn of(velocity: &Model) -> Self {
        let grid = velocity.grid();
        let slowness = neighbour_mean(grid, |_| 1.0)
            .apply(&Place::Host.of_model(velocity).powered(-2.0))
            .into_vec()
            .unwrap_or_default();
        let row = grid.nodes() / grid.z().nodes;
        let greatest = |values: &[f32]| f64::from(greatest_size(values));
        let range =
            |(slowness, velocity)| SpeedRange { slowest: greatest(slowness).powf(-0.5), fastest: greatest(velocity) };
        Self(slowness.chunks_exact(row).zip(velocity.values().chunks_exact(row)).map(range).collect())
    }

    /// The ranges that hold both these and others.
    pub fn with(self, other: &Self) -> Self {
        let hull = |(a, b): (SpeedRange, &SpeedRange)| SpeedRange {
            slowest: a.slowest.min(b.slowest),
            fastest: a.fastest.max(b.fastest),
        };
        Self(self.0.into_iter().zip(&other.0).map(hull).collect())
    }

    /// The same with each greatest velocity raised by a factor, but not beyond a bound.
    pub fn with_headroom(&self, factor: f64, bound: f64) -> Self {
        Self(
            self.0
                .iter()
                .map(|&row| SpeedRange { fastest: (factor * row.fastest).min(bound.max(row.fastest)), ..row })
                .collect(),
        )
    }

    /// The same with room for the overshoot in the rows just under a sea floor.
    pub fn under_sea_floor(mut self, floor: &SeaFloor) -> Self {
        let first_rows = (0..floor.depths().len()).map(|column| floor.water_rows(column)).filter(|&rows| rows > 0);
        if let Some((top, bottom)) = first_rows.clone().min().zip(first_rows.max()) {
            self.0.iter_mut().take(bottom + 2).skip(top).for_each(|row| row.fastest *= CONTACT_OVERSHOOT);
        }
        self
    }

    /// The greatest velocity of all rows.
    pub fn fastest(&self) -> f64 {
        self.0.iter().map(|row| row.fastest).fold(0.0, f64::max)
    }

    /// The greatest velocity of the rows that a cell averages.
    pub fn fastest_in(&self, Cell { centre, length }: Cell) -> f64 {
        let [first, last] =
            [-1.0, 1.0].map(|side| ((centre + side * length.max(1.0)).round() as usize).min(self.0.len() - 1));
        self.0[first..=last].iter().map(|row| row.fastest).fold(0.0, f64::max)
    }

    /// For each row, the least velocity in it and beneath it.
    pub fn slowest_from(&self) -> Vec<f64> {
        let mut least: Vec<f64> = self.0.iter().map(|row| row.slowest).collect();
        (1..least.len()).rev().for_each(|row| least[row - 1] = least[row - 1].min(least[row]));
        least
    }
}
