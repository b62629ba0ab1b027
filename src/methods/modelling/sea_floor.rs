//! The contact of water and rock at its stated depth, between the nodes.
//!
//! ```text
//! x′ = U x + (s − U h) (x_water − x_rock)
//! ```
//!
//! `U` resamples to the grid that is stepped. `h` is one at the nodes of water, and `s` is the same step at the stated
//! depth. The last factor is the jump between the two nodes at the sea floor. The map is linear in `x`.
//!
//! A step that is cut off at the grid's Nyquist wavenumber reflects five times more accurately than the mean over each
//! cell does (Mittet, 2017). It overshoots by 7 % of the jump, so properties that must keep their range take the mean.

use super::band_grid::BandGrid;
use crate::device::{Array, Place, Separable, WithAdjoint};
use crate::linalg::Vector;
use crate::problem::Problem;
use crate::signal::Banded;
use crate::signal::resample::{self, LANCZOS_RADIUS};
use crate::sync::tabulate;

/// The points in each cell at which the cut-off step is tabulated.
const TABULATED: usize = 256;

/// How a step lies on the nodes.
#[derive(Clone, Copy)]
pub enum Step {
    BandLimited,
    CellMean,
}

impl Step {
    /// The share of water at a node, from the cells by which it lies above the sea floor.
    fn shares(self) -> impl Fn(f64) -> f64 + Sync {
        let (radius, kernel): (f64, fn(f64) -> f64) = match self {
            Self::BandLimited => (LANCZOS_RADIUS, resample::lanczos_kernel),
            Self::CellMean => (0.5, |_| 1.0),
        };
        let count = (2.0 * radius) as usize * TABULATED;
        let mut sums = vec![0.0];
        (0..count).for_each(|i| sums.push(sums[i] + kernel((i as f64 + 0.5) / TABULATED as f64 - radius)));
        move |cells| sums[(((cells + radius) * TABULATED as f64).round() as usize).min(count)] / sums[count]
    }
}

/// The contact on one grid.
pub struct Contact {
    /// One at the last node of water in each column of the user's grid, and minus one at the first of rock.
    sides: Array,
    /// Sums each column, and takes the sums to the columns of the other grid.
    jumps: WithAdjoint,
    /// Repeats those in each of its rows.
    spread: WithAdjoint,
    /// `s − U h`
    shift: Array,
}

impl Contact {
    /// `None` unless the problem states a sea floor. `resampling` leads from its grid to the other.
    pub fn new(problem: &Problem, grid: &BandGrid, resampling: &Separable, step: Step, place: &Place) -> Option<Self> {
        let floor = problem.sea_floor.as_ref()?;
        let [nx, ny, rows] = problem.grid().shape();
        let columns = nx * ny;
        let has_contact = |column: usize| (1..rows).contains(&floor.water_rows(column));
        if !(0..columns).any(has_contact) {
            return None;
        }
        let on_own_grid = |value: &(dyn Fn(usize, usize) -> f64 + Sync)| {
            place.array(tabulate(columns * rows, |node| value(node / columns, node % columns) as f32))
        };
        let in_water = |row: usize, column: usize| f64::from(row < floor.water_rows(column));
        let side = |row: usize, column: usize| match has_contact(column) {
            true => f64::from(row + 1 == floor.water_rows(column)) - f64::from(row == floor.water_rows(column)),
            false => 0.0,
        };
        let shares = step.shares();
        let share = |row: f64, length: f64, column: usize| match has_contact(column) {
            true => shares((floor.level(column) - row) / length),
            false => in_water(0, column),
        };
        let cells = [0, 1, 2].map(|a| grid.cells(problem, a));
        // Finer rows get a step of their own, and coarser ones the average of the user's.
        let stated = if grid.even.z().spacing < problem.grid().z().spacing {
            let [along_x, along_y, along_z] = &cells;
            let nearest = |centre: f64, nodes: usize| (centre.round() as usize).min(nodes - 1);
            place.array(tabulate(grid.nodes.nodes(), |node| {
                let (x, y) = (along_x[node % along_x.len()], along_y[node / along_x.len() % along_y.len()]);
                let z = along_z[node / along_x.len() / along_y.len()];
                share(z.centre, z.length, nearest(y.centre, ny) * nx + nearest(x.centre, nx)) as f32
            }))
        } else {
            resampling.apply(&on_own_grid(&|row, column| share(row as f64, 1.0, column)))
        };
        let to_one_row = Separable::new([nx, ny, rows], |a| match a {
            2 => Some(Banded::from_rows(rows, [(0..rows).map(|row| (row, 1.0))])),
            _ => (problem.grid().axes()[a] != grid.nodes.axes()[a])
                .then(|| resample::overlap_at([nx, ny][a], cells[a].iter().copied())),
        });
        let to_all_rows = |a: usize| (a == 2).then(|| Banded::from_rows(1, cells[2].iter().map(|_| [(0, 1.0)])));
        Some(Self {
            sides: on_own_grid(&side),
            spread: WithAdjoint::new(Separable::new(to_one_row.output_shape(), to_all_rows)),
            jumps: WithAdjoint::new(to_one_row),
            shift: stated.plus(-1.0, &resampling.apply(&on_own_grid(&in_water))),
        })
    }

    /// What the contact adds to an array of the user's grid, once that is resampled.
    pub fn apply(&self, array: &Array) -> Array {
        self.spread.forward.apply(&self.jumps.forward.apply(&array.times(&self.sides))).weighted(&self.shift)
    }

    /// The adjoint of [`Self::apply`].
    pub fn adjoint(&self, array: &Array) -> Array {
        self.jumps.adjoint.apply(&self.spread.adjoint.apply(&array.times(&self.shift))).weighted(&self.sides)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::Blocks;
    use crate::methods::modelling::band_maps::BandMaps;
    use crate::study::Study;
    use crate::survey::{Axis, Grid, Model, Property, SeaFloor, TimeAxis, Wavelet};
    use crate::wave::Image;

    #[test]
    fn the_gradient_returns_through_a_sloping_sea_floor_by_its_adjoint() {
        let over = |nodes: [usize; 2]| {
            let [x, z] = nodes.map(|nodes| Axis::new(nodes, 120.0 / (nodes - 1) as f64));
            Grid::plane(x, z).unwrap()
        };
        let own = over([13, 13]);
        let (time, wavelet) = (TimeAxis::new(1.0, 0.004).unwrap(), Wavelet::ricker(8.0, 0.2).unwrap());
        let mut problem = Problem::new(&Study::new(Model::from_fn(own, |_| 2000.0), Vec::new(), time, wavelet));
        let floor = SeaFloor::new(own, (0..13).map(|column| 11.0 + 3.7 * f64::from(column)).collect());
        (problem.density, problem.sea_floor) = (Some(floor.gardner(&problem.start)), Some(floor));
        let rough = |nodes: usize| Place::Host.array((0..nodes).map(|i| 2.0 + (1.7 * i as f32).sin()).collect());
        for stepped in [own, over([9, 8]), over([20, 31])] {
            let grid = BandGrid::new(&problem, None, stepped, 2000.0, None).unwrap();
            let maps = BandMaps::new(&problem, &grid, &Place::Host).unwrap();
            let [model, gradient] = [own, stepped].map(|grid| Blocks::of(Property::Velocity, rough(grid.nodes())));
            let maps = maps.in_model(&model);
            let mapped = maps.coarsen(&model);
            let image = Image { gradient: gradient.clone(), illumination: rough(stepped.nodes()) };
            let ratio = maps.refine(image, &model, &mapped).gradient.dot(&model) / gradient.dot(&mapped);
            assert!((ratio - 1.0).abs() < 1e-5, "{stepped}: {ratio}");
        }
    }
}
