//! The sea floor: what lies above it is water, at any velocity. Where none is stated, one is looked for in a model.

use std::sync::Arc;

use super::grid::Grid;
use super::model::Model;
use super::surface::Surface;

/// The velocities of water in m/s: from a lake at freezing point to the warmest seas.
const SLOWEST_WATER: f32 = 1400.0;
const FASTEST_WATER: f32 = 1545.0;
/// The most that the velocity of water rises with depth, in 1/s. Pressure adds 0.017, and in sediments it rises by 0.5 or more.
const WATER_GRADIENT: f32 = 0.1;
/// A rise between two nodes that no smoothing of a sea floor begins with, in m/s.
const CLEAR_STEP: f32 = 25.0;
/// A top up to this velocity in m/s may be water that was smoothed into the rock.
const SMOOTHED_WATER: f32 = 1750.0;
/// The density of water in kg/m³.
const WATER_DENSITY: f32 = 1000.0;

/// The density of a sediment in kg/m³ (Gardner et al., 1974).
pub fn sediment_density(velocity: f32) -> f32 {
    310.0 * velocity.powf(0.25)
}

/// The depth of the sea floor under each column of a grid. It lies at the top, or above it, where there is no water.
#[derive(Debug, Clone, PartialEq)]
pub struct SeaFloor {
    grid: Grid,
    depths: Arc<[f64]>,
}

/// What the top of a column of velocities shows.
struct Top {
    /// Its nodes of water.
    water: usize,
    /// Whether they clearly end there.
    is_clear: bool,
}

impl Top {
    /// Water is a layer of its own velocity that ends in a step, or where a gradient sets in at once.
    fn of(column: &[f32], spacing: f32, is_at_sea: bool) -> Self {
        let is_water = |velocity: f32| (SLOWEST_WATER..=FASTEST_WATER).contains(&velocity);
        if !is_water(column[0]) {
            return Self { water: 0, is_clear: !(is_at_sea && (FASTEST_WATER..SMOOTHED_WATER).contains(&column[0])) };
        }
        let goes_on = |pair: &&[f32]| is_water(pair[1]) && pair[1] - pair[0] <= WATER_GRADIENT * spacing;
        let water = 1 + column.windows(2).take_while(goes_on).count();
        let rise =
            |beyond: usize| column.get(water + beyond).map_or(0.0, |below| (below - column[water + beyond - 1]).abs());
        let [first, second, third] = [0, 1, 2].map(rise);
        let is_clear = match water {
            _ if water == column.len() => true,
            // A gradient that begins at the velocity of water has a first node like it, but its rises are all alike.
            1 => (first > CLEAR_STEP && first > 3.0 * second) || (second > 1.5 * first && second > third),
            // One cell may hold both water and rock.
            _ => first > CLEAR_STEP || first > 0.7 * second || second > 2.0 * third,
        };
        Self { water, is_clear }
    }
}

impl SeaFloor {
    /// Wraps depths in metres, with `x` fastest.
    pub fn new(grid: Grid, depths: Vec<f64>) -> Self {
        Self { grid, depths: depths.into() }
    }

    /// No water anywhere.
    pub fn dry(grid: Grid) -> Self {
        Self::new(grid, vec![grid.z().origin; grid.nodes() / grid.z().nodes])
    }

    /// The base of the water at the top of a model, midway between two nodes, and the share of the columns where that is in
    /// doubt. A survey that `is_at_sea` must have water.
    pub fn found(velocity: &Model, surface: Option<&Surface>, is_at_sea: bool) -> (Self, f64) {
        let (grid, z) = (*velocity.grid(), velocity.grid().z());
        let columns = grid.nodes() / z.nodes;
        let (mut depths, mut doubtful) = (Vec::new(), 0.0);
        for column in 0..columns {
            let first = surface.map_or(0, |surface| surface.first_row(column));
            let values: Vec<f32> = (first..z.nodes).map(|row| velocity.values()[row * columns + column]).collect();
            let Top { water, is_clear } = Top::of(&values, z.spacing as f32, is_at_sea);
            depths.push(if water == 0 { z.origin } else { z.position(first + water) - 0.5 * z.spacing });
            doubtful += f64::from(!is_clear);
        }
        (Self::new(grid, depths), doubtful / columns as f64)
    }

    /// The grid whose columns it has depths for.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The depths in metres, with `x` fastest.
    pub fn depths(&self) -> &[f64] {
        &self.depths
    }

    /// The depth in a column, in rows of the grid.
    pub fn level(&self, column: usize) -> f64 {
        self.grid.z().index(self.depths[column])
    }

    /// The nodes of a column that lie in the water.
    pub fn water_rows(&self, column: usize) -> usize {
        ((self.level(column) - 1e-9).ceil() as usize).min(self.grid.z().nodes)
    }

    /// Whether a node of the grid lies in the water.
    pub fn is_water(&self, node: usize) -> bool {
        node / self.depths.len() < self.water_rows(node % self.depths.len())
    }

    /// The density in kg/m³: that of water above it, and by Gardner's rule beneath it.
    pub fn gardner(&self, velocity: &Model) -> Model {
        velocity
            .map_nodes(|node, velocity| if self.is_water(node) { WATER_DENSITY } else { sediment_density(velocity) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn top(velocity: impl Fn(f32) -> f32, is_at_sea: bool) -> Option<usize> {
        let top = Top::of(&Vec::from_iter((0..40u8).map(|row| velocity(10.0 * f32::from(row)))), 10.0, is_at_sea);
        top.is_clear.then_some(top.water)
    }

    #[test]
    fn water_is_a_layer_with_a_clear_base_whatever_its_temperature() {
        assert_eq!(top(|z| if z < 95.0 { 1530.0 - 0.3 * z } else { 1700.0 + z }, true), Some(10));
        assert_eq!(top(|z| 1440.0 + 0.8 * (z - 200.0).max(0.0), true), Some(21));
        assert_eq!(top(|z| if z < 5.0 { 1500.0 } else { 1800.0 + z }, true), Some(1));
        let resampled = |z: f32| [1500.0, 1531.0, 1585.0].get(z as usize / 10).copied().unwrap_or(1592.0);
        assert_eq!(top(resampled, true), Some(1));
        assert_eq!(top(|_| 1500.0, true), Some(40));
    }

    #[test]
    fn soil_that_passes_the_velocity_of_water_is_none() {
        assert_eq!(top(|z| 600.0 + 5.0 * z, false), Some(0));
        assert_eq!(top(|z| 1600.0 + z, false), Some(0));
    }

    #[test]
    fn a_gradient_or_a_smoothed_sea_floor_is_in_doubt() {
        assert_eq!(top(|z| 1500.0 + z, false), None);
        assert_eq!(top(|z| 1750.0 + 250.0 * ((z - 200.0) / 40.0).tanh(), false), None);
        assert_eq!(top(|z| 1600.0 + z, true), None);
    }
}
