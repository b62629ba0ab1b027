//! A free surface that passes between the nodes.
//!
//! Nodes in the air are held at zero. Along each axis, a stencil that reaches into the air would need the pressure
//! there. It takes the straight line from its own centre `u` through zero at the surface, `t` cells away:
//!
//! ```text
//! u(j) = −u (j − t) / t          so the node gets the potential   V = Σ_j c_j (j − t) / t,   over the j in the air
//! ```
//!
//! That extends Gibou et al. (2002) to long stencils. The pressure has no curvature across a free surface, so the error
//! of a reflection is of third order in the cell size.
//!
//! Invariants:
//! - Only the diagonal changes, so the operator stays symmetric, and the density's kernel steps it.
//! - `V` is large at a node just under the surface. That node's mass grows in step, so the CFL limit does not change.
//!   Its pressure is small, and so is the error of that.

use super::layout::Layout;
use super::plan::Plan;
use super::stencil::HALO;
use crate::device::{Array, Place};
use crate::survey::Surface;

/// What a surface adds to the update in one aperture. The arrays are fields on the host.
pub struct SurfaceFields {
    /// The potentials of the vertical derivative and of the horizontal ones.
    pub potentials: [Array; 2],
    /// What the squared Courant number is multiplied by: zero in the air, and one deep in the ground.
    pub inverse_mass: Array,
}

/// `V` from one side, given how many rows under the surface the node and its neighbours lie. Those in the air have none.
fn ghost_potential(weights: &[f32; HALO], cover: impl Fn(i64) -> Result<f64, f64>) -> f64 {
    let Some((first, height)) = (1..=HALO as i64).find_map(|j| Some((j, cover(j).err()?))) else { return 0.0 };
    let before = cover(first - 1).unwrap_or_default();
    let crossing = (first - 1) as f64 + before / (before + height);
    (first..=HALO as i64).map(|j| f64::from(weights[j as usize - 1]) * (j as f64 - crossing) / crossing).sum()
}

impl SurfaceFields {
    /// The fields of a surface on the plan's grid. `column` gives its column at a stepped `x` and `y`.
    pub fn new(plan: &Plan, layout: &Layout, surface: &Surface, column: impl Fn(i64, i64) -> usize) -> Self {
        // The rows between a node and the surface: `Ok` in the ground, and `Err` in the air.
        let cover = |[x, y, z]: [i64; 3]| {
            let column = column(x, y);
            let rows = z as f64 - surface.level(column);
            if z >= surface.first_row(column) as i64 { Ok(rows) } else { Err((-rows).max(0.0)) }
        };
        let eigenvalue = |a: usize| plan.stencils[a].spectral_radius() / plan.cell(a).powi(2);
        let of_all: f64 = plan.grid.spanned().map(eigenvalue).sum();
        // Anisotropy may stiffen the horizontal derivatives by any factor.
        let of_horizontal = if plan.mix.is_some() { of_all - eigenvalue(2) } else { of_all };

        let mut potentials = [vec![0.0; layout.size()], vec![0.0; layout.size()]];
        let mut inverse_mass = vec![1.0; layout.size()];
        let [nx, ny, nz] = layout.nodes.map(|nodes| nodes as i64);
        for (x, y) in (0..ny).flat_map(|y| (0..nx).map(move |x| (x, y))) {
            let reach = -(HALO as i64)..=HALO as i64;
            let lowest =
                reach.flat_map(|j| [column(x + j, y), column(x, y + j)]).map(|near| surface.first_row(near)).max();
            for z in 0..nz.min((lowest.unwrap_or(0) + HALO) as i64) {
                let cell = layout.index([x, y, z].map(|i| i as usize));
                if cover([x, y, z]).is_err() {
                    inverse_mass[cell] = 0.0;
                    continue;
                }
                let side = |a: usize, sign: i64| {
                    let neighbour = |j: i64| std::array::from_fn(|b| [x, y, z][b] + if a == b { sign * j } else { 0 });
                    ghost_potential(&layout.weights[a].neighbours, |j| cover(neighbour(j)))
                };
                let vertical = side(2, -1);
                let horizontal = side(0, -1) + side(0, 1) + side(1, -1) + side(1, 1);
                potentials[0][cell] = vertical as f32;
                potentials[1][cell] = horizontal as f32;
                let mass = 1.0 + vertical.max(0.0) / of_all + horizontal.max(0.0) / of_horizontal;
                inverse_mass[cell] = mass.recip() as f32;
            }
        }
        Self {
            potentials: potentials.map(|values| Place::Host.array(values)),
            inverse_mass: Place::Host.array(inverse_mass),
        }
    }
}
