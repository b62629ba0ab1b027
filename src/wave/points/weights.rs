//! The weights that tie sources and receivers to the nodes around them: a Kaiser-windowed sinc (Hicks, 2002).
//!
//! `footprint` takes over for points near topography and in anisotropic rock.

use super::footprint::Footprint;
use crate::signal::{SINC_TAPS, sinc_slope_weights, sinc_weights};
use crate::survey::Point;
use crate::wave::equation::{Equation, HORIZONTAL_STRESS};
use crate::wave::grid::{Aperture, PointWeights, Source, locate};

/// What a point that `injects`, or else records, is multiplied by.
fn own_strength(Aperture { plan, .. }: &Aperture, equation: &dyn Equation, point: Point, injects: bool) -> f64 {
    if injects != plan.physics.is_reciprocal {
        equation.source_strength(plan, point)
    } else {
        equation.receiver_strength(plan, point)
    }
}

/// The weights of a supershot's sources.
pub fn of_sources(aperture: &Aperture, equation: &dyn Equation, sources: &[Source]) -> PointWeights {
    let strength =
        |source: &Source| f64::from(source.strength) * own_strength(aperture, equation, source.position, true);
    let slope = aperture.plan.physics.source_axis();
    PointWeights::new(sources.iter().map(|source| taps(aperture, equation, source.position, strength(source), slope)))
}

/// The weights of receivers of the plan's component.
pub fn of_receivers(
    aperture: &Aperture,
    equation: &dyn Equation,
    receivers: impl Iterator<Item = Point>,
) -> PointWeights {
    let slope = aperture.plan.physics.receiver_axis();
    let strength = |point: Point| own_strength(aperture, equation, point, false);
    PointWeights::new(receivers.map(|point| taps(aperture, equation, point, strength(point), slope)))
}

/// The taps of a point of some strength. They differentiate along the axis `slope`.
fn taps(
    aperture: &Aperture,
    equation: &dyn Equation,
    point: Point,
    strength: f64,
    slope: Option<usize>,
) -> Vec<(usize, [f32; SINC_TAPS])> {
    let layout = aperture.layout;
    let mut taps = Vec::new();
    // `weight` gets each node of the tap, and its number on the grid.
    let mut add = |field: usize, [x, y, z]: [i64; 3], weight: &dyn Fn([i64; 3], usize) -> f64| {
        let weights: [f32; SINC_TAPS] = std::array::from_fn(|i| {
            let stepped = [x + i as i64, y, z];
            let node = aperture.node(stepped);
            (strength * weight(stepped, node) / equation.state_per_pressure(node)) as f32
        });
        if weights.iter().any(|&weight| weight != 0.0) {
            taps.push((field * layout.size() + layout.index([x, y, z].map(|i| i as usize)), weights));
        }
    };
    let plan = aperture.plan;
    if plan.mix.is_some() || plan.topography.is_some() {
        let footprint = Footprint::new(aperture, point, slope);
        // A point in rock without shear waves stays plain: the mix would record those of the rock nearby.
        let mut touched = footprint.nodes().filter(|&node| footprint.is_under_sinc(node));
        let mix = plan.mix.as_ref().filter(|_| touched.any(|node| equation.has_shear(aperture.node(node))));
        let has_shear = mix.is_some();
        if has_shear || plan.topography.is_some() {
            let whole = footprint.pressure();
            let horizontal = mix.map(|mix| footprint.horizontal_share(mix, &whole));
            let share = |stepped| horizontal.as_ref().map_or(0.0, |share| share[footprint.place(stepped)]);
            for first in footprint.nodes().step_by(SINC_TAPS).filter(|node| node[2] >= 0) {
                add(0, first, &|stepped, _| whole[footprint.place(stepped)] - share(stepped));
                if has_shear {
                    add(HORIZONTAL_STRESS, first, &|stepped, node| share(stepped) / equation.stress_ratio(node));
                }
            }
            return taps;
        }
    }
    let [(x, along_x), (y, along_y), (z, along_z)] =
        [0, 1, 2].map(|a| axis_weights(aperture, point, a, slope == Some(a)));
    for (z, weight_z) in (z..).zip(along_z).filter(|tap| tap.1 != 0.0) {
        for (y, weight_y) in (y..).zip(along_y).filter(|tap| tap.1 != 0.0) {
            add(0, [x, y, z], &|stepped, _| along_x[(stepped[0] - x) as usize] * weight_y * weight_z);
        }
    }
    taps
}

/// The first stepped node that a point touches along an axis, and the weights from there on.
fn axis_weights(aperture: &Aperture, point: Point, a: usize, slope: bool) -> (i64, [f64; SINC_TAPS]) {
    let (node, fraction) = locate(&aperture.plan.grid.axes()[a], point.coordinates()[a]);
    let first = aperture.stepped(a, node) - (SINC_TAPS as i64 / 2 - 1);
    let mut weights =
        if slope { sinc_slope_weights(fraction) } else { sinc_weights(fraction, aperture.plan.sinc_shape) };
    if a == 2 && aperture.layout.free_surface && first <= 0 {
        // Above the surface the field is the negative of its mirror image.
        let surface = -first as usize;
        for above in 0..surface {
            weights[2 * surface - above] -= weights[above];
        }
        weights[..=surface].fill(0.0);
    }
    (first, weights)
}
