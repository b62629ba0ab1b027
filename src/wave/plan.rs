//! Everything about a simulation that does not depend on the velocity model or the device.

use std::f64::consts::PI;

use super::clock::{Clock, Timing, highest_frequency};
use super::stencil::{HALO, Stencil};
use super::window::potential_bound;
use super::{Component, Physics};
use crate::Result;
use crate::signal::Passband;
use crate::survey::{Grid, Model, Point, Shot, TimeAxis, Wavelet};

/// The density of particle-velocity receivers when none is given, in kg/m³.
const WATER_DENSITY: f64 = 1000.0;

/// What a [`Plan`] is made for.
#[derive(Clone, Copy)]
pub struct Setup<'a> {
    /// The grid to propagate on.
    pub grid: Grid,
    /// The frequency in Hz to fit the stencils to, on a grid that was coarsened for it.
    pub fit: Option<f64>,
    /// The equation.
    pub physics: Physics,
    /// The least velocity that matters and the greatest that may occur, in m/s.
    pub velocities: [f64; 2],
    /// The density in kg/m³, on that grid.
    pub density: Option<&'a Model>,
    /// The source signature.
    pub wavelet: &'a Wavelet,
    /// The filter on the wavelet.
    pub band: Option<Passband>,
    /// See [`Timing::run_out`].
    pub run_out: bool,
    /// The sampling of the traces.
    pub traces: TimeAxis,
    /// All shots that may be fired.
    pub shots: &'a [Shot],
    /// Whether several of them may be fired at once.
    pub blended: bool,
}

/// The grid, the absorbing layers and the clock of a simulation.
#[derive(Debug)]
pub struct Plan {
    /// The grid of the models that are propagated in.
    pub grid: Grid,
    /// The equation.
    pub physics: Physics,
    /// Steps and intervals.
    pub clock: Clock,
    /// The sampling of the traces.
    pub traces: TimeAxis,
    /// The nodes of the grid that one shot needs, along x, y and z.
    pub window: [usize; 3],
    /// The greatest velocity that is stable, in m/s.
    pub fastest: f64,
    /// The most receivers of any shot.
    pub receivers: usize,
    /// Nodes added before and after the window along each axis: an absorbing layer and a margin.
    pub(super) padding: [[usize; 2]; 3],
    pub(super) stencils: [Stencil; 3],
    /// The shape parameter of the Kaiser window for points between nodes.
    pub(super) sinc_shape: f64,
    /// The velocity that the absorbing layers are designed for, in m/s.
    pub(super) absorbed_velocity: f64,
    /// `sqrt(reference / density)`, if the density varies.
    pub(super) lightness: Option<Model>,
    reference_density: f64,
}

/// Rounds up to a ladder with `rungs` to an octave, so that slightly different models get the same plan.
fn ladder(value: f64, rungs: f64) -> f64 {
    ((value.log2() * rungs).ceil() / rungs).exp2()
}

impl Plan {
    /// Plans a simulation without allocating any wavefield.
    pub fn new(setup: &Setup) -> Result<Self> {
        let Setup { grid, physics, velocities: [slowest, fastest], .. } = *setup;
        let (axes, fastest) = (grid.axes(), ladder(fastest, 48.0));
        let stencils = axes.map(|axis| match setup.fit {
            Some(frequency) => Stencil::fitted(physics.order, (2.0 * PI * frequency * axis.spacing / slowest).min(2.0)),
            None => Stencil::taylor(physics.order),
        });
        let reference_density = setup.density.map_or(WATER_DENSITY, |density| density.range().0.into());
        let lightness = (setup.density.filter(|density| density.range().0 != density.range().1))
            .map(|density| density.map(|rho| (reference_density as f32 / rho).sqrt()));

        let stiffness = grid.spanned().map(|a| stencils[a].spectral_radius() / axes[a].spacing.powi(2)).sum::<f64>()
            + lightness.as_ref().map_or(0.0, |lightness| potential_bound(lightness, &stencils, physics.free_surface));
        let finest = grid.spanned().map(|a| axes[a].spacing).fold(f64::INFINITY, f64::min);
        let floor = if setup.band.is_some() { 4e-3 } else { 1e-3 };
        let clock = Clock::new(&Timing {
            stable_step: 0.99 * 2.0 / (fastest * stiffness.sqrt()),
            highest: highest_frequency(setup.wavelet, setup.band.as_ref(), floor).min(0.5 * fastest / finest),
            wavelet: setup.wavelet,
            band: setup.band.as_ref(),
            integrate: physics.component != Component::Pressure,
            run_out: setup.run_out,
            traces: setup.traces,
        })?;

        let farthest = 0.5 * fastest * (clock.intervals.end() - clock.intervals.start);
        Ok(Self {
            grid,
            physics,
            traces: setup.traces,
            window: window(setup, physics.aperture.map_or(farthest, |aperture| aperture.min(farthest))),
            fastest,
            receivers: setup.shots.iter().map(|shot| shot.receivers().len()).max().unwrap_or(0),
            padding: padding(setup, lightness.is_some()),
            stencils,
            sinc_shape: if setup.fit.is_some() { 5.2 } else { 6.31 },
            absorbed_velocity: ladder((slowest * fastest).sqrt(), 3.0),
            lightness,
            reference_density,
            clock,
        })
    }

    /// The nodes that are stepped along x, y and z.
    pub fn nodes(&self) -> [usize; 3] {
        std::array::from_fn(|a| self.window[a] + self.padding[a][0] + self.padding[a][1])
    }

    /// The cell updates of one wave solve, if nothing is skipped.
    pub fn cell_updates(&self) -> f64 {
        self.nodes().iter().map(|&n| n as f64).product::<f64>() * self.clock.steps() as f64
    }

    /// What the traces of an [`Engine`](super::Engine) are multiplied by to give pressures or velocities.
    pub fn amplitude(&self) -> f64 {
        let cell = self.grid.x().spacing;
        let volume: f64 = self.grid.spanned().map(|a| self.grid.axes()[a].spacing).product();
        let receiver = if self.physics.component == Component::Pressure { 1.0 } else { self.reference_density * cell };
        self.clock.wavelet_scale * cell * cell / volume / receiver
    }

    /// The square of the velocity that crosses one cell along x in one step. Kernels work in these units.
    pub(super) fn unit(&self) -> f64 {
        (self.grid.x().spacing / self.clock.step).powi(2)
    }

    /// The size of a cell along an axis, relative to x.
    pub(super) fn cell(&self, axis: usize) -> f64 {
        self.grid.axes()[axis].spacing / self.grid.x().spacing
    }
}

/// The least and greatest coordinate of some points along an axis.
pub(super) fn span(points: impl Iterator<Item = Point>, axis: usize) -> [f64; 2] {
    points.map(|point| point.coordinates()[axis]).fold([f64::MAX, f64::MIN], |[low, high], v| [low.min(v), high.max(v)])
}

fn points_of(shot: &Shot) -> impl Iterator<Item = Point> {
    shot.receivers().chain([shot.source()])
}

/// The smallest window that holds any one shot with `aperture` metres to each side.
fn window(setup: &Setup, aperture: f64) -> [usize; 3] {
    std::array::from_fn(|a| {
        let axis = setup.grid.axes()[a];
        let around = 2.0 * (aperture / axis.spacing).max(HALO as f64) + 3.0;
        if a == 2 || setup.blended || around > axis.nodes as f64 {
            return axis.nodes;
        }
        let widest =
            setup.shots.iter().map(|shot| span(points_of(shot), a)).fold(0.0f64, |w, [low, high]| w.max(high - low));
        ((widest / axis.spacing + around).ceil() as usize).min(axis.nodes)
    })
}

/// Absorbing layers, moved outwards where the weights of a point or of the density would reach into them.
fn padding(setup: &Setup, dense: bool) -> [[usize; 2]; 3] {
    let Setup { grid, physics, shots, .. } = *setup;
    let mut margins = [[if dense { HALO } else { 0 }; 2]; 3];
    let mut widen = |point: Point, slope: Option<usize>| {
        for a in grid.spanned() {
            let (node, fraction) = super::spread::locate(&grid.axes()[a], point.coordinates()[a]);
            if fraction != 0.0 || slope == Some(a) {
                margins[a][0] = margins[a][0].max(3usize.saturating_sub(node));
                margins[a][1] = margins[a][1].max((node + 5).saturating_sub(grid.shape()[a]));
            }
        }
    };
    for (i, shot) in shots.iter().enumerate() {
        widen(shot.source(), None);
        if i == 0 || !shot.has_receivers_of(&shots[i - 1]) {
            shot.receivers().for_each(|receiver| widen(receiver, physics.component.axis()));
        }
    }
    let mut padding = margins.map(|sides| sides.map(|margin| margin + physics.absorbing));
    if !grid.is_3d() {
        padding[1] = [0, 0];
    }
    if physics.free_surface {
        padding[2][0] = 0;
    }
    padding
}
