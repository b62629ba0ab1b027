//! First-arrival traveltimes by fast marching on the factored eikonal equation, with its exact linearisation
//! (Treister and Haber, 2016).
//!
//! ```text
//! |∇T|² = s²          T = d τ,  for the straight distance d from the source
//! ```
//!
//! `τ` is smooth at the source, where `T` is not. Its upwind differences are of second order where they can be.
//!
//! Invariant: a node depends only on nodes that were reached before it. So the linearisation is a triangular system,
//! which one sweep applies and the reversed sweep transposes.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use crate::Result;
use crate::scratch::ScratchFile;
use crate::survey::{Grid, Point};

/// What one time changes by, for each unit of change in another value.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Link {
    /// The place of a node in the order of arrival.
    from: u32,
    weight: f32,
}

/// A node that was reached.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Reached {
    node: u32,
    /// `∂τ/∂s` for its own slowness.
    own: f32,
    /// Where its links end.
    end: u32,
}

/// The traveltimes from one source to some points, and their derivative by the slowness.
#[derive(Clone)]
pub struct Fan {
    /// In seconds; NaN for a point that no wave reaches.
    pub times: Vec<f64>,
    /// The nodes that those depend on, in the order of arrival.
    reached: Vec<Reached>,
    links: Vec<Link>,
    /// For each point, its links to the corners of its cell.
    ends: Vec<Vec<Link>>,
}

/// The upwind derivative along one axis: `factor τ − Σ weight τ_neighbour`.
#[derive(Clone, Copy, Default)]
struct Upwind {
    factor: f64,
    neighbours: [(usize, f64); 2],
    /// That sum.
    known: f64,
    /// The time of the nearer neighbour.
    time: f64,
}

/// The nodes around a point with their multilinear weights.
fn corners(grid: &Grid, point: Point) -> impl Iterator<Item = (usize, f64)> + use<> {
    let shape = grid.shape();
    let place = [0, 1, 2].map(|a| grid.axes()[a].index(point.coordinates()[a]).clamp(0.0, (shape[a] - 1) as f64));
    let corner = move |bits: usize| {
        let node = [0, 1, 2].map(|a| place[a] as usize + (bits >> a & 1));
        let weight: f64 = (0..3).map(|a| 1.0 - (place[a] - node[a] as f64).abs()).product();
        ((node[2] * shape[1] + node[1]) * shape[0] + node[0], weight)
    };
    (0..8).map(corner).filter(|corner| corner.1 > 1e-9)
}

/// The state of a march.
struct Front<'a> {
    grid: &'a Grid,
    /// Zero where no wave travels.
    slowness: &'a [f32],
    source: Point,
    factors: Vec<f64>,
    times: Vec<f64>,
    /// The place of each node in the order of arrival, once it is final.
    places: Vec<u32>,
}

const UNREACHED: u32 = u32::MAX;

impl Front<'_> {
    fn coordinates(&self, node: usize) -> [usize; 3] {
        let [nx, ny, _] = self.grid.shape();
        [node % nx, node / nx % ny, node / (nx * ny)]
    }

    fn pitch(&self, axis: usize) -> usize {
        self.grid.shape()[..axis].iter().product()
    }

    /// From the source to a node.
    fn ray(&self, at: [usize; 3]) -> ([f64; 3], f64) {
        let ray = [0, 1, 2].map(|a| self.grid.axes()[a].position(at[a]) - self.source.coordinates()[a]);
        (ray, ray.iter().map(|part| part * part).sum::<f64>().sqrt())
    }

    /// `τ` and `T` of a node from its final neighbours, and the derivatives that were used.
    fn solve(&self, node: usize) -> (f64, f64, [Upwind; 3]) {
        let at = self.coordinates(node);
        let (ray, distance) = self.ray(at);
        let mut upwinds = [Upwind::default(); 3];
        // Beside the source's own row, no neighbour is upwind, and the ray gives the derivative.
        let straight = |a: usize| {
            let is_beside = ray[a].abs() < self.grid.axes()[a].spacing;
            Upwind { factor: if is_beside { ray[a].abs() / distance } else { 0.0 }, ..Upwind::default() }
        };
        for a in self.grid.spanned() {
            let axis = self.grid.axes()[a];
            let final_at = |steps: isize| {
                let other = node.wrapping_add_signed(steps * self.pitch(a) as isize);
                (at[a].wrapping_add_signed(steps) < axis.nodes && self.places[other] != UNREACHED).then_some(other)
            };
            let sides = [-1, 1].into_iter().filter_map(|side| Some((side, final_at(side)?)));
            upwinds[a] = match sides.min_by(|a, b| self.times[a.1].total_cmp(&self.times[b.1])) {
                None => straight(a),
                Some((side, near)) => {
                    let reach = distance / axis.spacing;
                    let (own, neighbours) = match final_at(2 * side).filter(|&far| self.times[far] <= self.times[near])
                    {
                        Some(far) => (1.5, [(near, 2.0 * reach), (far, -0.5 * reach)]),
                        None => (1.0, [(near, reach), (near, 0.0)]),
                    };
                    let known = neighbours.iter().map(|&(other, weight)| weight * self.factors[other]).sum();
                    Upwind {
                        factor: own * reach - side as f64 * ray[a] / distance,
                        neighbours,
                        known,
                        time: self.times[near],
                    }
                }
            };
        }
        let slowness = f64::from(self.slowness[node]);
        loop {
            let sum = |term: fn(&Upwind) -> f64| upwinds.iter().map(term).sum::<f64>();
            let (a, b) = (sum(|axis| axis.factor * axis.factor), sum(|axis| axis.factor * axis.known));
            let factor = (b + (b * b - a * (sum(|axis| axis.known * axis.known) - slowness * slowness)).sqrt()) / a;
            if factor > 0.0 && factor.is_finite() && upwinds.iter().all(|axis| axis.factor * factor >= axis.known) {
                return (factor, factor * distance, upwinds);
            }
            // The axis whose neighbour came last is not upwind after all.
            let used = (0..3).filter(|&a| upwinds[a].neighbours[0].1 != 0.0);
            let Some(latest) = used.max_by(|&a, &b| upwinds[a].time.total_cmp(&upwinds[b].time)) else {
                return (0.0, f64::INFINITY, upwinds);
            };
            upwinds[latest] = if upwinds.iter().filter(|axis| axis.neighbours[0].1 != 0.0).count() > 1 {
                straight(latest)
            } else {
                return (0.0, f64::INFINITY, upwinds);
            };
        }
    }
}

impl Fan {
    /// Marches from a source until all points are reached. The slowness is zero where no wave travels.
    pub fn new(grid: &Grid, slowness: &[f32], source: Point, points: &[Point]) -> Self {
        let nodes = slowness.len();
        let mut front = Front {
            grid,
            slowness,
            source,
            factors: vec![0.0; nodes],
            times: vec![f64::INFINITY; nodes],
            places: vec![UNREACHED; nodes],
        };
        let open_corners = |point: Point| corners(grid, point).filter(|corner| slowness[corner.0] > 0.0);
        let mut is_awaited = vec![false; nodes];
        points.iter().flat_map(|&point| open_corners(point)).for_each(|(node, _)| is_awaited[node] = true);
        let mut awaited = is_awaited.iter().filter(|&&awaited| awaited).count();

        let mut fan = Self { times: Vec::new(), reached: Vec::new(), links: Vec::new(), ends: Vec::new() };
        let mut starts: Vec<usize> = open_corners(source).map(|corner| corner.0).collect();
        // The bits of floats that are not negative sort as the floats do.
        let mut trials: BinaryHeap<Reverse<(u32, u32)>> = BinaryHeap::new();
        let mut pending = Vec::new();
        while awaited > 0 {
            let is_start = !starts.is_empty();
            let Some(node) = starts.pop().or_else(|| trials.pop().map(|Reverse((_, node))| node as usize)) else {
                break;
            };
            if front.places[node] != UNREACHED {
                continue;
            }
            let mut own = 1.0;
            if is_start {
                front.factors[node] = slowness[node].into();
                front.times[node] = front.factors[node] * front.ray(front.coordinates(node)).1;
            } else {
                let (factor, time, upwinds) = front.solve(node);
                if !time.is_finite() {
                    continue;
                }
                (front.factors[node], front.times[node]) = (factor, time);
                let slope = |axis: &Upwind| axis.factor * factor - axis.known;
                let total: f64 = upwinds.iter().map(|axis| axis.factor * slope(axis)).sum();
                own = f64::from(slowness[node]) / total;
                for axis in &upwinds {
                    let link = |&(other, weight): &(usize, f64)| Link {
                        from: front.places[other],
                        weight: (slope(axis) * weight / total) as f32,
                    };
                    fan.links.extend(axis.neighbours.iter().filter(|neighbour| neighbour.1 != 0.0).map(link));
                }
            }
            front.places[node] = fan.reached.len() as u32;
            fan.reached.push(Reached { node: node as u32, own: own as f32, end: fan.links.len() as u32 });
            awaited -= usize::from(is_awaited[node]);

            // The neighbours of the source's cell wait until all its corners are final.
            pending.push(node);
            while let Some(node) = pending.pop_if(|_| starts.is_empty()) {
                let at = front.coordinates(node);
                for (a, side) in grid.spanned().flat_map(|a| [(a, -1), (a, 1)]) {
                    let next = node.wrapping_add_signed(side * front.pitch(a) as isize);
                    if at[a].wrapping_add_signed(side) < grid.shape()[a]
                        && front.places[next] == UNREACHED
                        && slowness[next] > 0.0
                    {
                        let time = front.solve(next).1;
                        if time < front.times[next] {
                            front.times[next] = time;
                            trials.push(Reverse(((time as f32).to_bits(), next as u32)));
                        }
                    }
                }
            }
        }

        for &point in points {
            let reached = || open_corners(point).filter(|corner| front.places[corner.0] != UNREACHED);
            let scale = point.distance(source) / reached().map(|corner| corner.1).sum::<f64>();
            fan.times.push(scale * reached().map(|(node, weight)| weight * front.factors[node]).sum::<f64>());
            fan.ends.push(
                reached()
                    .map(|(node, weight)| Link { from: front.places[node], weight: (scale * weight) as f32 })
                    .collect(),
            );
        }
        fan.pruned()
    }

    /// Moves its nodes and their links to a file, from the value at `first` on. Returns how many there are of each.
    pub fn store(&mut self, file: &mut ScratchFile, first: usize) -> Result<[usize; 2]> {
        let (reached, links) = (std::mem::take(&mut self.reached), std::mem::take(&mut self.links));
        file.write(first, &[cast_slice(&reached), cast_slice(&links)].concat())?;
        Ok([reached.len(), links.len()])
    }

    /// The fan with those again.
    pub fn restored(&self, file: &mut ScratchFile, first: usize, [nodes, links]: [usize; 2]) -> Result<Self> {
        let mut fan =
            Self { reached: vec![Reached::zeroed(); nodes], links: vec![Link::zeroed(); links], ..self.clone() };
        file.read(first, cast_slice_mut(&mut fan.reached))?;
        file.read(first + nodes * size_of::<Reached>() / 4, cast_slice_mut(&mut fan.links)).map(|()| fan)
    }

    /// The most values that [`Self::store`] writes for a grid.
    pub fn most_values(grid: &Grid) -> usize {
        grid.nodes() * (size_of::<Reached>() + 2 * grid.spanned().count() * size_of::<Link>()) / 4
    }

    fn links_of(&self, place: usize) -> &[Link] {
        &self.links[place.checked_sub(1).map_or(0, |before| self.reached[before].end as usize)
            ..self.reached[place].end as usize]
    }

    /// The squared sine of the ray's angle from the vertical, at each node that a time depends on; elsewhere zero.
    pub fn flatness(&self, grid: &Grid) -> Vec<f32> {
        let [nx, ny, _] = grid.shape();
        let position = |place: usize| {
            let node = self.reached[place].node as usize;
            let at = [node % nx, node / nx % ny, node / (nx * ny)];
            [0, 1, 2].map(|a| grid.axes()[a].position(at[a]))
        };
        let mut flatness = vec![0.0; grid.nodes()];
        for (place, reached) in self.reached.iter().enumerate() {
            // A node takes its time from up the ray, so its links point along that.
            let along = |a: usize| {
                let part =
                    |link: &Link| f64::from(link.weight) * (position(place)[a] - position(link.from as usize)[a]);
                self.links_of(place).iter().map(part).sum::<f64>().powi(2)
            };
            let [x, y, z] = [0, 1, 2].map(along);
            flatness[reached.node as usize] = ((x + y) / (x + y + z).max(f64::MIN_POSITIVE)) as f32;
        }
        flatness
    }

    /// Drops the nodes that no point depends on.
    fn pruned(mut self) -> Self {
        let mut is_needed = vec![false; self.reached.len()];
        self.ends.iter().flatten().for_each(|link| is_needed[link.from as usize] = true);
        for place in (0..self.reached.len()).rev() {
            if is_needed[place] {
                for link in self.links_of(place).iter() {
                    is_needed[link.from as usize] = true;
                }
            }
        }
        let (mut reached, mut links) = (Vec::new(), Vec::new());
        let mut places = vec![UNREACHED; self.reached.len()];
        for place in (0..self.reached.len()).filter(|&place| is_needed[place]) {
            places[place] = reached.len() as u32;
            links.extend(self.links_of(place).iter().map(|link| Link { from: places[link.from as usize], ..*link }));
            reached.push(Reached { end: links.len() as u32, ..self.reached[place] });
        }
        self.ends.iter_mut().flatten().for_each(|link| link.from = places[link.from as usize]);
        Self { reached, links, ..self }
    }

    /// The change of each traveltime for a change of the slowness.
    pub fn forward(&self, change: &[f32]) -> Vec<f64> {
        let mut factors: Vec<f32> = Vec::with_capacity(self.reached.len());
        let through = |links: &[Link], factors: &[f32]| {
            links.iter().map(|link| link.weight * factors[link.from as usize]).sum::<f32>()
        };
        for (place, reached) in self.reached.iter().enumerate() {
            factors.push(reached.own * change[reached.node as usize] + through(self.links_of(place), &factors));
        }
        self.ends.iter().map(|links| through(links, &factors).into()).collect()
    }

    /// Adds the transpose of [`Self::forward`], for a weight on each traveltime, to `sum`.
    pub fn adjoint(&self, weights: &[f64], sum: &mut [f32]) {
        let mut states = vec![0.0; self.reached.len()];
        for (links, &weight) in self.ends.iter().zip(weights) {
            for link in links.iter() {
                states[link.from as usize] += link.weight * weight as f32;
            }
        }
        for (place, reached) in self.reached.iter().enumerate().rev() {
            let state = states[place];
            sum[reached.node as usize] += reached.own * state;
            for link in self.links_of(place).iter() {
                states[link.from as usize] += link.weight * state;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Vector;
    use crate::survey::Axis;

    fn grids() -> [Grid; 2] {
        [
            Grid::plane(Axis::new(101, 20.0), Axis::new(61, 15.0)).unwrap(),
            Grid::volume(Axis::new(51, 40.0), Axis::new(21, 30.0), Axis::new(31, 30.0)).unwrap(),
        ]
    }

    /// Off the nodes: at the surface, in a well, and within the source's cell.
    fn survey(grid: &Grid) -> (Point, Vec<Point>) {
        let at = |x: f64, y: f64, z: f64| Point::new(x, if grid.is_3d() { y } else { 0.0 }, z);
        let points = (1..20).flat_map(|i| {
            [at(100.0 * f64::from(i) + 7.0, 31.0 * f64::from(i), 0.0), at(1903.0, 90.0, 41.0 * f64::from(i))]
        });
        (at(133.3, 217.0, 6.0), points.chain([at(139.0, 219.0, 9.0)]).collect())
    }

    #[test]
    fn a_linear_gradient_has_its_closed_form() {
        let velocity = |point: Point| 1500.0 + 1.2 * point.z;
        for grid in grids() {
            let slowness: Vec<f32> = grid.points().map(|point| velocity(point).recip() as f32).collect();
            let (source, points) = survey(&grid);
            for (time, &point) in Fan::new(&grid, &slowness, source, &points).times.into_iter().zip(&points) {
                let exact = (1.0 + (1.2 * point.distance(source)).powi(2) / (2.0 * velocity(source) * velocity(point)))
                    .acosh()
                    / 1.2;
                assert!((time / exact - 1.0).abs() < 5e-3, "{time} for {exact} at {point} on {grid}");
            }
        }
    }

    #[test]
    fn the_linearisation_is_the_derivative_and_has_its_transpose() {
        for grid in grids() {
            let wave = |p: Point| (p.x / 170.0 + p.y / 130.0).sin() * (p.z / 110.0).cos();
            let slowness: Vec<f32> = grid.points().map(|p| (1500.0 + p.z + 150.0 * wave(p)).recip() as f32).collect();
            let change: Vec<f32> = grid.points().map(|p| (5e-4 * (p.x / 300.0 + p.z / 90.0).cos()) as f32).collect();
            let (source, points) = survey(&grid);
            // Times jump by microseconds where a difference changes its side or its order. So the step is a few roundings.
            let moved = slowness.plus(1e-6, &change);
            let change = moved.plus(-1.0, &slowness);
            let here = Fan::new(&grid, &slowness, source, &points);
            let slopes = here.forward(&change);
            let want = Fan::new(&grid, &moved, source, &points).times.plus(-1.0, &here.times);
            assert!(slopes.plus(-1.0, &want).norm() < 1e-3 * want.norm(), "{grid}: {slopes:?} for {want:?}");

            let weights: Vec<f64> = (0..points.len()).map(|i| (i as f64).sin()).collect();
            let mut image = vec![0.0; grid.nodes()];
            here.adjoint(&weights, &mut image);
            assert!((image.dot(&change) / slopes.dot(&weights) - 1.0).abs() < 1e-4);
        }
    }
}
