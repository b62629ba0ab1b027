//! The nodes that are added around a shot's window: a margin, and an absorbing layer as thick as its waves need.

use super::plan::{Limits, PlanSpec, locate, point_reach};
use super::supershot::span;
use crate::signal::SINC_TAPS;
use crate::survey::Point;

/// The most rows beneath a point that its weights touch.
pub const POINT_ROWS: usize = SINC_TAPS;
/// The nodes beyond a layer that the derivative of ψ reaches.
pub const PSI_REACH: usize = 2;
/// The nominal reflection coefficient at normal incidence. At an angle θ it is this to the power cos θ, so waves that
/// graze a layer at 80° still return below 10⁻³.
const REFLECTION: f64 = 1e-18;
/// A layer is thin if no wave from a source to a receiver meets it at more than 63° from its normal: the cotangent of that.
const STEEP: f64 = 0.5;
const THIN: Layer = Layer { cells: 8, reflection: 1e-9 };
/// The values in the widest vector of a CPU, and the least row that is worth lengthening to suit it.
const VECTOR: usize = 16;
const LONG_ROW: usize = 6 * VECTOR;

/// One absorbing layer. A free surface has one of no cells.
#[derive(Debug, Clone, Copy, Default)]
pub struct Layer {
    pub cells: usize,
    pub reflection: f64,
}

/// The nodes that are added along one axis.
#[derive(Debug, Clone, Copy, Default)]
pub struct Padding {
    /// Before the window's first node.
    pub before: usize,
    /// After its last.
    pub after: usize,
    /// The outermost of both.
    pub layers: [Layer; 2],
}

/// What the stations ask of one side of the grid.
#[derive(Clone, Copy, Default)]
struct Side {
    /// The nodes that their weights reach beyond it.
    overhang: usize,
    is_grazed: bool,
}

/// Both sides of each axis. No window is nearer to a shot than `aperture`, unless the grid ends there.
fn sides(spec: &PlanSpec, is_anisotropic: bool, aperture: f64) -> [[Side; 2]; 3] {
    let PlanSpec { grid, physics, shots, .. } = *spec;
    let reach = point_reach(&grid, is_anisotropic);
    let mut edges = grid.axes().map(|axis| [axis.origin, axis.end()]);
    if let Some(&last) = spec.stretch.and_then(|stretch| stretch.positions().last()) {
        edges[2][1] = grid.z().origin + last * grid.z().spacing;
    }
    let mut sides = [[Side::default(); 2]; 3];
    let mut spread = [[0.0; 2]; 3];
    for (i, shot) in shots.iter().enumerate() {
        let mut widen = |point: Point, differentiated: Option<usize>| {
            for a in grid.spanned() {
                let (node, fraction) = locate(&grid.axes()[a], point.coordinates()[a]);
                if fraction != 0.0 || differentiated == Some(a) || is_anisotropic {
                    let [first, last] = &mut sides[a];
                    first.overhang = (reach - 1).saturating_sub(node).max(first.overhang);
                    last.overhang = (node + reach + 1).saturating_sub(grid.shape()[a]).max(last.overhang);
                }
            }
        };
        widen(shot.source(), physics.source_axis());
        if i == 0 || !shot.has_receivers_of(&shots[i - 1]) {
            shot.receivers().for_each(|receiver| widen(receiver, physics.receiver_axis()));
            spread = [0, 1, 2].map(|a| span(shot.receivers(), a));
        }

        let source = shot.source().coordinates();
        let farthest = |a: usize| (source[a] - spread[a][0]).max(spread[a][1] - source[a]);
        for (a, side) in grid.spanned().flat_map(|a| [(a, 0), (a, 1)]) {
            let distance =
                |position: f64| (position - edges[a][side]).abs().min(if a < 2 { aperture } else { f64::MAX });
            // Reflections from the depth run along the sides too.
            let along = farthest((a + 1) % 3).hypot(farthest((a + 2) % 3)).max(if a < 2 {
                edges[2][1] - edges[2][0]
            } else {
                0.0
            });
            sides[a][side].is_grazed |= distance(source[a]) + distance(spread[a][side]) < STEEP * along;
        }
    }
    sides
}

/// The absorbing layers, moved outwards by the equation's margin, and further where the weights of a point would reach into them.
pub fn padding(spec: &PlanSpec, limits: &Limits, window: [usize; 3], aperture: f64) -> [Padding; 3] {
    let physics = spec.physics;
    let thick = Layer { cells: physics.absorbing, reflection: REFLECTION };
    let may_thin = physics.thin_layers && THIN.cells < thick.cells;
    let mut padding = sides(spec, limits.is_anisotropic, aperture).map(|sides| {
        let layers = sides.map(|side| if may_thin && !side.is_grazed { THIN } else { thick });
        let [before, after] = [0, 1].map(|side| layers[side].cells + sides[side].overhang.max(limits.margin));
        Padding { before, after, layers }
    });
    if !spec.grid.is_3d() {
        padding[1] = Padding::default();
    }
    if physics.free_surface || spec.surface.is_some() {
        (padding[2].before, padding[2].layers[0]) = (0, Layer::default());
    }
    // The last layer along x moves out, if that keeps it within fewer vectors. All devices get the same nodes.
    let Padding { before, after, layers } = &mut padding[0];
    let (nodes, width) = (*before + window[0] + *after, layers[1].cells + PSI_REACH);
    let offset = (nodes - width) % VECTOR;
    if nodes >= LONG_ROW && (offset + width).div_ceil(VECTOR) > width.div_ceil(VECTOR) {
        *after += VECTOR - offset;
    }
    padding
}
