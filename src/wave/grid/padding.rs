//! The nodes that are added around a shot's window: a margin, and an absorbing layer as thick as its waves need.

use super::point_spread::point_reach;
use super::specification::{Limits, PlanSpec, SpeedRange, locate};
use super::stencil::Stencil;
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
/// The share of the wavelet's peak amplitude that may come back at the lowest frequencies of the record.
const RETURNED_MEAN: f64 = 0.01;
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
fn sides(spec: &PlanSpec, limits: &Limits, aperture: f64) -> [[Side; 2]; 3] {
    let PlanSpec { grid, physics, shots, .. } = *spec;
    let reach = point_reach(limits.mix.as_ref());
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
                if fraction != 0.0 || differentiated == Some(a) || limits.mix.is_some() {
                    let [first, last] = &mut sides[a];
                    first.overhang = (reach[a] - 1).saturating_sub(node).max(first.overhang);
                    last.overhang = (node + reach[a] + 1).saturating_sub(grid.shape()[a]).max(last.overhang);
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

/// A layer across an axis, thickened until it absorbs the wavelet's mean.
///
/// At the damping `κ` a cell, a wave of the small wavenumber `k` decays by `κ` nepers a cell, and the layer shrinks the
/// second derivative by `κ / k`. It shrinks only the part that its own first derivatives make up. Where the rest of the
/// stencil outweighs that part, the wave is reflected. So the layer has to have absorbed it before it damps that strongly.
fn for_mean(layer: Layer, spec: &PlanSpec, speeds: SpeedRange, stencil: &Stencil, axis: usize) -> Layer {
    let needed = (spec.wavelet_mean / RETURNED_MEAN).ln();
    if needed <= 0.0 {
        return layer;
    }
    let least_wavenumber = spec.grid.axes()[axis].spacing / (speeds.fastest * spec.traces.end());
    let dampings = (1..=300).map(|i| 0.01 * f64::from(i));
    // Order 2 has no such rest. Its layer still has to begin as gently as order 8's, to hold the field near the model.
    let rest = |damping: f64| stencil.beyond_slope(damping).max(Stencil::taylor(8).beyond_slope(damping));
    let absorbing = dampings.take_while(|&damping| damping * rest(damping) <= least_wavenumber);
    let strongest = absorbing.last().unwrap_or(0.01);
    // The nepers of the whole layer in the slowest rock. At the share x of its thickness it damps by 3 x² times their
    // mean, and has taken x³ of them.
    let whole = -0.5 * layer.reflection.ln() * (speeds.fastest / speeds.slowest).sqrt();
    let cells = 3.0 * whole * (needed / whole).powf(2.0 / 3.0) / strongest;
    Layer { cells: layer.cells.max(cells.ceil() as usize), ..layer }
}

/// The absorbing layers, moved outwards by the equation's margin, and further where the weights of a point would reach into them.
pub fn padding(
    spec: &PlanSpec,
    limits: &Limits,
    stencils: &[Stencil; 3],
    window: [usize; 3],
    aperture: f64,
) -> [Padding; 3] {
    let physics = spec.physics;
    let thick = Layer { cells: physics.absorbing, reflection: REFLECTION };
    let may_thin = physics.thin_layers && THIN.cells < thick.cells;
    let all_sides = sides(spec, limits, aperture);
    let mut padding = [0, 1, 2].map(|a| {
        let sides = all_sides[a];
        let layers = sides.map(|side| if may_thin && !side.is_grazed { THIN } else { thick });
        let layers = layers.map(|layer| for_mean(layer, spec, limits.speeds, &stencils[a], a));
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
