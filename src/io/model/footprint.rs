//! Where the columns of a model lie on the map, and how their file numbered them.

use super::columns::{Lattice, Numbers};
use super::dimension::Dimension;
use crate::survey::Grid;
use crate::survey::frame::{Frame, MapVector, between, length};

/// How far from its place on a regular grid a column may lie, in cells. Coordinates are often rounded to whole metres.
const SCATTER: f64 = 0.25;
/// The greatest cosine between the two axes of a grid.
const SKEW: f64 = 0.02;

/// The trace headers of a model, which results on its grid get back.
#[derive(Debug, Clone, PartialEq)]
pub struct Footprint {
    /// The nodes along x and y.
    pub nodes: [usize; 2],
    /// For each trace its column, counted with x fastest.
    pub places: Vec<usize>,
    /// The map position of each column.
    pub positions: Vec<MapVector>,
    /// The headers that number the traces, in the file's order.
    pub numbers: Vec<Numbers>,
}

/// The step between the positions of a row, if they are evenly spaced along a straight line.
fn even_step(row: &[MapVector]) -> Option<MapVector> {
    let step = between(row[0], row[row.len() - 1]).map(|span| span / (row.len() - 1).max(1) as f64);
    let expected = |i: usize| [0, 1].map(|c| row[0][c] + i as f64 * step[c]);
    row.iter().enumerate().all(|(i, &p)| length(between(expected(i), p)) < SCATTER * length(step)).then_some(step)
}

/// A spacing without the digits that the rounding of coordinates put there.
fn tidied(spacing: f64, nodes: usize) -> f64 {
    let rounded = (0..12).filter_map(|digits| format!("{spacing:.digits$e}").parse::<f64>().ok());
    rounded.into_iter().find(|rounded| (rounded - spacing).abs() * (nodes as f64) < 0.1 * spacing).unwrap_or(spacing)
}

impl Footprint {
    /// The footprint of traces with these positions.
    pub fn new(lattice: Lattice, of_traces: &[MapVector], numbers: Vec<Numbers>) -> Self {
        let mut positions = vec![[0.0; 2]; of_traces.len()];
        lattice.places.iter().zip(of_traces).for_each(|(&place, &position)| positions[place] = position);
        let mut footprint = Self { nodes: lattice.nodes, places: lattice.places, positions, numbers };
        // x runs east along a line that all but follows the map's x, and else the way that the traces do.
        let chord = between(footprint.positions[0], footprint.positions[footprint.nodes[0] - 1]);
        let last = footprint.places.len() - 1;
        let backwards = match footprint.keeps_easting(chord) {
            true => chord[0] < 0.0,
            false => chord[0] != 0.0 && footprint.places[0] > footprint.places[last],
        };
        if footprint.nodes[1] == 1 && backwards {
            footprint.positions.reverse();
            footprint.places.iter_mut().for_each(|place| *place = last - *place);
        }
        footprint
    }

    /// Whether distances along a chord are those of its eastings, within a tenth of a cell.
    fn keeps_easting(&self, chord: MapVector) -> bool {
        self.nodes[1] == 1 && (length(chord) - chord[0].abs()) * (self.nodes[0] as f64) < 0.1 * length(chord)
    }

    /// The steps along x and, in 3D, y.
    fn steps(&self) -> [Option<MapVector>; 2] {
        let column: Vec<MapVector> = self.positions.iter().step_by(self.nodes[0]).copied().collect();
        [even_step(&self.positions[..self.nodes[0]]), even_step(&column)]
    }

    /// The mean step along a line that bends, if its steps are even.
    fn crooked_spacing(&self) -> Option<f64> {
        let steps = || self.positions.windows(2).map(|pair| length(between(pair[0], pair[1])));
        let mean = steps().sum::<f64>() / (self.nodes[0] - 1) as f64;
        (self.nodes[1] == 1 && steps().all(|step| (step - mean).abs() < 2.0 * SCATTER * mean)).then_some(mean)
    }

    /// Whether the axes are the map's, so that the grid can have map coordinates.
    fn is_aligned(&self) -> bool {
        match self.steps() {
            [Some(x), _] if self.nodes[1] == 1 => self.keeps_easting(x.map(|part| part * self.nodes[0] as f64)),
            [Some([east, 0.0]), Some([0.0, north])] => east > 0.0 && north > 0.0,
            _ => false,
        }
    }

    /// The x and the y axis, with their origins if they are the map's.
    pub fn dimensions(&self) -> [Dimension; 2] {
        let (steps, aligned) = (self.steps(), self.is_aligned());
        [0, 1].map(|a| {
            let (nodes, step) = (self.nodes[a], steps[a]);
            let spacing = match step {
                Some(step) if aligned && step[1 - a] == 0.0 => Some(step[a]),
                _ => {
                    step.map(length).or(self.crooked_spacing().filter(|_| a == 0)).map(|spacing| tidied(spacing, nodes))
                }
            };
            Dimension {
                spacing,
                origin: (aligned && nodes > 1).then_some(self.positions[0][a]),
                ..Dimension::bare(nodes)
            }
        })
    }

    /// Whether the columns cover a parallelogram that is no rectangle.
    pub fn is_skewed(&self) -> bool {
        matches!(self.steps(), [Some(x), Some(y)] if (x[0] * y[0] + x[1] * y[1]).abs() > SKEW * length(x) * length(y))
    }

    /// The frame in which the columns are the nodes of a grid; `None` if their positions make no grid.
    pub fn frame(&self, grid: &Grid) -> Option<Frame> {
        let first = self.positions[0];
        let at = [grid.x().origin, grid.y().map_or(0.0, |y| y.origin)];
        match self.steps() {
            _ if self.is_aligned() => Some(Frame::through(
                [0.0, if grid.is_3d() { 0.0 } else { first[1] }],
                [0.0; 2],
                Frame::axes_along([1.0, 0.0]),
            )),
            [Some(x), None] if !grid.is_3d() => Some(Frame::through(first, at, Frame::axes_along(x))),
            [Some(x), Some(y)] => {
                let [along, left] = Frame::axes_along(x);
                let side = (left[0] * y[0] + left[1] * y[1]).signum();
                Some(Frame::through(first, at, [along, left.map(|part| side * part)]))
            }
            _ => self.crooked_spacing().map(|_| Frame::Crooked { nodes: self.positions.clone().into(), x: grid.x() }),
        }
    }
}
