//! The SIMD and the WGSL kernels against the plain loops of `reference`.

use std::f64::consts::PI;
use std::sync::Arc;

use wavefit::survey::{Gather, Model, Point, Property};
use wavefit::{Device, Result, gradient, simulate};

use crate::Suite;
use crate::reference::{CPML_CELLS, Earth, HALO, Trace};
use crate::studies::*;

const SPACING: f64 = 10.0;
/// The reference's steps in a sample of the traces.
const SUBSTEPS: usize = 5;

pub fn register(suite: &mut Suite) {
    suite.on_both("the_plain_loops_agree_2d", |device| agree([31, 1, 21], false, device));
    suite.on_both("the_plain_loops_agree_2d_density_free_surface", |device| agree([31, 1, 21], true, device));
    suite.on_both("the_plain_loops_agree_3d_density_free_surface", |device| agree([15, 5, 13], true, device));
}

/// The traces and the gradient of one shot, with a free surface and a varying density if the earth is `marine`.
fn agree(nodes: [usize; 3], marine: bool, device: &Device) -> Result<()> {
    let at = |[x, y, z]: [usize; 3]| Point::new(x as f64 * SPACING, y as f64 * SPACING, z as f64 * SPACING);
    let [nx, ny, nz] = nodes;
    let (source, receivers) = ([2, ny / 2, 3], [[nx - 3, ny / 2, 4], [nx / 2, 0, nz - 2]]);
    let mut study = uniform(nodes, at(source), &receivers.map(at), 0.2 + nx as f64 * SPACING / VELOCITY)?;
    let grid = *study.start.grid();
    study.start = Model::from_fn(grid, |p| (VELOCITY + p.x + 2.0 * p.z) as f32);
    if marine {
        study.set_property(Property::Density, Model::from_fn(grid, |p| if p.z > 65.0 { 1700.0 } else { 1000.0 }));
    }
    study.solver.free_surface = marine;

    // The reference's layers lie two cells further out than the study's, and the model's edge is repeated into them.
    let rim = HALO + CPML_CELLS + 2;
    let spanned: Vec<usize> = (0..3).filter(|&axis| nodes[axis] > 1).collect();
    let before = |axis: usize| if axis == 2 && marine { HALO } else { rim * usize::from(nodes[axis] > 1) };
    let shape = [0, 1, 2].map(|axis| before(axis) + nodes[axis] + rim * usize::from(nodes[axis] > 1));
    let node_of = |[x, y, z]: [usize; 3]| ((z + before(2)) * shape[1] + y + before(1)) * shape[0] + x + before(0);
    let padded = |model: Option<&Model>| -> Vec<f64> {
        let value = |node: usize| {
            let place = [node % shape[0], node / shape[0] % shape[1], node / shape[0] / shape[1]];
            let [x, y, z] = [0, 1, 2].map(|axis| place[axis].saturating_sub(before(axis)).min(nodes[axis] - 1));
            model.map_or(1.0, |model| model.values()[(z * ny + y) * nx + x].into())
        };
        (0..shape.iter().product()).map(value).collect()
    };
    let time_step = study.time.interval / SUBSTEPS as f64;
    let earth = Earth {
        shape: spanned.iter().map(|&axis| shape[axis]).collect(),
        spacing: SPACING,
        velocity: padded(study.property(Property::Velocity)),
        density: padded(study.property(Property::Density)),
        free_surface: marine,
        time_step,
    };
    let ricker = |step: usize| {
        let phase = (PI * (PEAK * step as f64 * time_step - 1.5)).powi(2);
        (1.0 - 2.0 * phase) * (-phase).exp()
    };
    let wavelet = Trace { node: node_of(source), samples: (0..study.time.samples * SUBSTEPS).map(ricker).collect() };
    let gather = |traces: &[Trace]| {
        let samples = traces.iter().flat_map(|trace| trace.samples.iter().step_by(SUBSTEPS));
        Gather::new(study.time.samples, samples.map(|&v| v as f32).collect())
    };

    let (modelled, _) = earth.forward(&wavelet, &receivers.map(node_of), &[]);
    assert_below(
        "the error of the traces",
        difference(simulate(&study, device)?[0].values(), gather(&modelled)?.values()),
        3e-3,
    );

    // The data are the same traces, 8 ms later.
    let delayed = |trace: &Trace| [&[0.0; 4 * SUBSTEPS], &trace.samples[..trace.samples.len() - 4 * SUBSTEPS]].concat();
    let observed: Vec<Trace> =
        modelled.iter().map(|trace| Trace { node: trace.node, samples: delayed(trace) }).collect();
    study.observed = Some(Arc::new(vec![gather(&observed)?]));
    // An edge node of the study also stands for the layer behind it, so only inner nodes compare.
    let is_inner = |node: &[usize; 3]| spanned.iter().all(|&axis| (1..nodes[axis] - 1).contains(&node[axis]));
    let inner: Vec<[usize; 3]> =
        (0..grid.nodes()).map(|i| [i % nx, i / nx % ny, i / nx / ny]).filter(is_inner).collect();
    let (misfit, want) = earth.gradient(&wavelet, &observed, &inner.iter().copied().map(node_of).collect::<Vec<_>>());
    let own = gradient(&study, device)?;
    let got: Vec<f32> = inner.iter().map(|[x, y, z]| own.values.values()[(z * ny + y) * nx + x]).collect();
    assert_below("the error of the misfit", (own.misfit / misfit - 1.0).abs(), 5e-3);
    assert_below(
        "the error of the gradient",
        difference(&got, &want.iter().map(|&v| v as f32).collect::<Vec<_>>()),
        5e-3,
    );
    Ok(())
}
