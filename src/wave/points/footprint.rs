//! The weights of a point that a plain sinc does not serve: near topography, and in anisotropic rock.
//!
//! **Under a free surface** the weights are the sinc less that of the point's mirror image in the tangent plane, in the
//! ground only. The least change then makes them exact for the depth under the surface times any quadratic.
//!
//! **In a VTI medium** a point acts on both stresses, by the shares of `stress_mix`.

use crate::signal::{SINC_TAPS, sinc_slope_weights, sinc_weights, solve_dense};
use crate::survey::Point;
use crate::wave::grid::{Aperture, LowPass, StressMix, Term, locate};

/// The rows by which a surface may leave its tangent plane near a point. Beyond that, as at a cliff, the depth under
/// it says little of the pressure.
const ROUGHEST: f64 = 1.5;

/// A point or its mirror image, in stepped nodes.
#[derive(Clone, Copy)]
struct Spot {
    position: [f64; 3],
    /// For a geophone: what its derivative along each axis, per cell, counts.
    direction: Option<[f64; 3]>,
}

/// The box of nodes around a point. Arrays over it have x fastest.
pub struct Footprint<'a> {
    aperture: &'a Aperture<'a>,
    first: [i64; 3],
    shape: [usize; 3],
    spot: Spot,
    /// Under a free surface: its row above the point, and the rows that it descends by in a cell along x and y.
    tangent: Option<(f64, [f64; 2])>,
}

impl<'a> Footprint<'a> {
    /// The box around a point, which differentiates along the axis `slope`.
    pub fn new(aperture: &'a Aperture<'a>, mut point: Point, slope: Option<usize>) -> Self {
        let plan = aperture.plan;
        let axes = plan.grid.axes();
        let mut tangent = plan.physics.free_surface.then_some((0.0, [0.0; 2]));
        if let Some(topography) = &plan.topography {
            // On a band's grid the surface is smoother. The point keeps its depth under it, which its strength follows.
            let depth = topography.own.depth_at(point);
            point.z = depth + (point.z - topography.stated.depth_at(point)).max(0.0);
            let beside = |x: f64, y: f64| {
                topography.own.depth_at(Point::new(point.x + x * axes[0].spacing, point.y + y * axes[1].spacing, 0.0))
            };
            let descents = [beside(1.0, 0.0) - beside(-1.0, 0.0), beside(0.0, 1.0) - beside(0.0, -1.0)];
            tangent = Some((axes[2].index(depth), descents.map(|descent| 0.5 * descent / axes[2].spacing)));
        }
        let position = [0, 1, 2].map(|a| {
            let (node, fraction) = locate(&axes[a], point.coordinates()[a]);
            aperture.stepped(a, node) as f64 + fraction
        });
        let reach = plan.point_reach();
        let shape = [0, 1, 2].map(|a| if axes[a].nodes > 1 { 2 * reach[a] } else { 1 });
        let first = [0, 1, 2].map(|a| position[a].floor() as i64 - (shape[a] as i64 - 1) / 2);
        let direction = slope.map(|axis| [0, 1, 2].map(|a| f64::from(a == axis)));
        Self { aperture, first, shape, spot: Spot { position, direction }, tangent }
    }

    /// Its nodes, in order.
    pub fn nodes(&self) -> impl Iterator<Item = [i64; 3]> + use<> {
        let (first, [nx, ny, nz]) = (self.first, self.shape.map(|nodes| nodes as i64));
        (0..nx * ny * nz).map(move |i| [first[0] + i % nx, first[1] + i / nx % ny, first[2] + i / nx / ny])
    }

    /// Whether the plain sinc reaches a node.
    pub fn is_under_sinc(&self, node: [i64; 3]) -> bool {
        (0..3).all(|a| (node[a] as f64 - self.spot.position[a]).abs() < (SINC_TAPS / 2) as f64)
    }

    /// The place of a node in that order.
    pub fn place(&self, node: [i64; 3]) -> usize {
        let [x, y, z] = [0, 1, 2].map(|a| (node[a] - self.first[a]) as usize);
        (z * self.shape[1] + y) * self.shape[0] + x
    }

    /// The rows between a node and the free surface above it: zero in the air, and infinite if there is none.
    fn cover(&self, [x, y, z]: [i64; 3]) -> f64 {
        let Some(topography) = &self.aperture.plan.topography else {
            return if self.tangent.is_some() { z.max(0) as f64 } else { f64::INFINITY };
        };
        let column = self.aperture.node([x, y, 0]);
        if z >= topography.own.first_row(column) as i64 { z as f64 - topography.own.level(column) } else { 0.0 }
    }

    /// The point's mirror image in the tangent plane, if the box reaches into the air.
    fn image(&self) -> Option<Spot> {
        let top = self.shape[0] * self.shape[1];
        let (level, descents) = self.tangent.filter(|_| self.nodes().take(top).any(|node| self.cover(node) == 0.0))?;
        // The plane's normal, as a gradient and as a displacement. They differ in cells that are not cubes.
        let gradient = [-descents[0], -descents[1], 1.0];
        let normal = [0, 1, 2].map(|a| gradient[a] / self.aperture.plan.cell(a).powi(2));
        let rows = |vector: [f64; 3]| (0..3).map(|a| gradient[a] * vector[a]).sum::<f64>();
        let mirrored =
            |vector: [f64; 3], cover: f64| [0, 1, 2].map(|a| vector[a] - 2.0 * cover * normal[a] / rows(normal));
        let Spot { position, direction } = self.spot;
        Some(Spot {
            position: mirrored(position, position[2] - level),
            direction: direction.map(|direction| mirrored(direction, rows(direction))),
        })
    }

    /// The weights along one axis of the box: of a filter, or else of the sinc.
    fn profile(&self, a: usize, position: f64, filter: Option<LowPass>, is_slope: bool) -> Vec<f64> {
        if self.shape[a] == 1 {
            return vec![f64::from(!is_slope)];
        }
        let fraction = position - position.floor();
        let weights = match (filter, is_slope) {
            (Some(filter), false) => filter.weights(fraction),
            (Some(filter), true) => filter.slope_weights(fraction),
            (None, false) => sinc_weights(fraction, self.aperture.plan.sinc_shape).to_vec(),
            (None, true) => sinc_slope_weights(fraction).to_vec(),
        };
        let first = position.floor() as i64 + 1 - weights.len() as i64 / 2;
        let weight = |node: i64| usize::try_from(node - first).ok().and_then(|i| weights.get(i)).copied();
        (self.first[a]..).take(self.shape[a]).map(|node| weight(node).unwrap_or(0.0)).collect()
    }

    /// Adds `factor` times the point less its image, under a filter along each axis.
    fn add(&self, weights: &mut [f64], factor: f64, filters: [Option<LowPass>; 3]) {
        for (sign, spot) in [(1.0, self.spot)].into_iter().chain(self.image().map(|image| (-1.0, image))) {
            let terms = match spot.direction {
                Some(direction) => (0..3).map(|a| (Some(a), direction[a])).filter(|term| term.1 != 0.0).collect(),
                None => vec![(None, 1.0)],
            };
            for (slope, share) in terms {
                let [along_x, along_y, along_z] =
                    [0, 1, 2].map(|a| self.profile(a, spot.position[a], filters[a], slope == Some(a)));
                let across = along_z.iter().flat_map(|z| along_y.iter().map(move |y| factor * sign * share * z * y));
                let rows = weights.chunks_exact_mut(along_x.len()).zip(across);
                for (row, across) in rows.filter(|(_, across)| *across != 0.0) {
                    row.iter_mut().zip(&along_x).for_each(|(weight, x)| *weight += across * x);
                }
            }
        }
    }

    fn clear_air(&self, weights: &mut [f64]) {
        weights
            .iter_mut()
            .zip(self.nodes())
            .filter(|(_, node)| self.cover(*node) == 0.0)
            .for_each(|(weight, _)| *weight = 0.0);
    }

    /// The weights of the pressure.
    pub fn pressure(&self) -> Vec<f64> {
        let mut weights = vec![0.0; self.shape.iter().product()];
        self.add(&mut weights, 1.0, [None; 3]);
        if self.image().is_some() {
            self.clear_air(&mut weights);
            self.match_moments(&mut weights);
        }
        weights
    }

    /// The part of the `pressure`'s weights that goes to the horizontal stress.
    pub fn horizontal_share(&self, mix: &StressMix, pressure: &[f64]) -> Vec<f64> {
        let mut share = pressure.to_vec();
        for &Term { factor, filters } in &mix.terms {
            if self.aperture.plan.grid.spanned().any(|a| filters[a].is_some()) {
                self.add(&mut share, -factor, filters);
            } else {
                share.iter_mut().zip(pressure).for_each(|(share, weight)| *share -= factor * weight);
            }
        }
        self.clear_air(&mut share);
        share
    }

    /// Under topography, makes the weights exact for the cover times each monomial up to the second degree.
    fn match_moments(&self, weights: &mut [f64]) {
        let Some((level, descents)) = self.tangent.filter(|_| self.aperture.plan.topography.is_some()) else { return };
        let Spot { position, direction } = self.spot;
        let spanned = || self.aperture.plan.grid.spanned();
        // Each monomial as the axes of its two factors; 3 stands for one.
        let factors = || [3].into_iter().chain(spanned());
        let monomials: Vec<[usize; 2]> =
            factors().enumerate().flat_map(|(i, a)| factors().skip(i).map(move |b| [a, b])).collect();

        // The place, the freedom to change and the functions' values of each node in reach.
        let mut nodes = Vec::new();
        for (place, node) in self.nodes().enumerate().filter(|(_, node)| self.cover(*node) > 0.0) {
            let offset = [0, 1, 2, 3].map(|a| if a < 3 { node[a] as f64 - position[a] } else { 1.0 });
            let window = |a: usize| (1.0 - (offset[a] / (SINC_TAPS / 2) as f64).powi(2)).max(0.0).powi(2);
            let freedom: f64 = spanned().map(window).product();
            let cover = self.cover(node);
            let under_plane = node[2] as f64 - level - descents[0] * offset[0] - descents[1] * offset[1];
            if freedom > 0.0 && (cover - under_plane).abs() > ROUGHEST {
                return;
            }
            if freedom > 0.0 || weights[place] != 0.0 {
                let values: Vec<f64> = monomials.iter().map(|&[a, b]| cover * offset[a] * offset[b]).collect();
                nodes.push((place, freedom, values));
            }
        }

        let cover = position[2] - level;
        let exact = |monomial: [usize; 2]| match (monomial, direction) {
            ([3, 3], None) => cover,
            ([3, 3], Some([x, y, z])) => z - descents[0] * x - descents[1] * y,
            ([3, a], Some(direction)) => cover * direction[a],
            _ => 0.0,
        };
        let terms = || 0..monomials.len();
        let error = |i: usize| {
            exact(monomials[i]) - nodes.iter().map(|(place, _, values)| weights[*place] * values[i]).sum::<f64>()
        };
        // The small diagonal keeps the change bounded where few nodes lie in the ground.
        let product = |i: usize, j: usize| {
            nodes.iter().map(|(_, freedom, values)| freedom * values[i] * values[j]).sum::<f64>()
                + 1e-3 * f64::from(i == j)
        };
        let normal = terms().map(|i| terms().map(|j| product(i, j)).collect()).collect();
        let Some(solution) = solve_dense(normal, terms().map(error).collect()) else { return };
        for (place, freedom, values) in nodes {
            weights[place] += freedom * values.iter().zip(&solution).map(|(value, factor)| value * factor).sum::<f64>();
        }
    }
}
