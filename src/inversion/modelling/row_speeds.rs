//! The least and the greatest velocity at each depth. They set the heights of the rows and the time step.

use crate::device::{Place, Separable};
use crate::linalg::greatest_size;
use crate::signal::resample::{self, Cell};
use crate::survey::Model;
use crate::wave::SpeedRange;

/// The range of each row of the user's grid, in m/s.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub struct RowSpeeds(pub Vec<SpeedRange>);

impl RowSpeeds {
    /// Those of a model. A wave does not see one slow node, so the least velocity is that of a mean over its neighbours.
    pub fn of(velocity: &Model) -> Self {
        let grid = velocity.grid();
        let neighbours = |nodes: usize| (0..nodes).map(|i| Cell { centre: i as f64, length: 2.0 });
        let mean = Separable::new(grid.shape(), |a| {
            Some(grid.shape()[a]).filter(|&nodes| nodes > 1).map(|nodes| resample::linear_at(nodes, neighbours(nodes)))
        });
        let slowness = mean.apply(&Place::Host.of_model(velocity).powered(-2.0)).into_vec().unwrap_or_default();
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
