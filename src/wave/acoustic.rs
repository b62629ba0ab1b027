//! The acoustic wave equation with variable density. `attenuation` adds a constant Q to it.
//!
//! ```text
//! 1/(ρ c²) ∂²p/∂t² − ∇·(∇p / ρ) = w(t) δ(x − xs) / ρ(xs)
//! ```
//!
//! The state variable is `u = a p`, with `a = (ρ₀ / ρ)^½` (Bergmann, 1946). It obeys `m ∂²u/∂t² = Δu − V u + source`,
//! where `m = 1/c²` is the squared slowness and `V = Δa / a` the density's potential.
//!
//! Invariants:
//! - The discrete operator `Δ − V` is symmetric, so the adjoint state obeys the same equation and has the same update.
//! - It has no positive eigenvalue, so every mode stays bounded under the CFL limit.
//!
//! The imaging condition is `∂X/∂m = Σ_t (∂u/∂t) (∂q/∂t)` for the adjoint wavefield `q` (Tarantola, 1984).

use super::Component;
use super::aperture::Aperture;
use super::attenuation::Attenuation;
use super::equation::{Equation, Scheme, Update};
use super::plan::Plan;
use super::stencil::{HALO, Stencil};
use crate::device::{Array, Blocks, Place, Separable};
use crate::linalg::Vector;
use crate::signal::Banded;
use crate::survey::{Grid, Medium, Model, Point, Property};

/// The density of particle-velocity receivers when none is given, in kg/m³.
const WATER_DENSITY: f64 = 1000.0;
/// The share of the CFL limit that is used. The rest covers the rounding of single precision.
const CFL_SAFETY: f64 = 0.99;
/// What is added to `V`, relative to the stencil's centre weight. It is a few times the rounding error of single
/// precision, which could otherwise leave the operator with a growing mode.
const POTENTIAL_BIAS: f64 = 3e-7;

/// The equation for one density model.
pub struct Acoustic {
    /// `a`, if the density varies.
    inverse_root_density: Option<Model>,
    /// `ρ₀`: the least density, in kg/m³.
    reference_density: f64,
    free_surface: bool,
    attenuation: Option<Attenuation>,
}

/// The arrays of [`Equation::coefficients`], by name.
struct Coefficients<'a> {
    /// The squared Courant number of the unrelaxed speed.
    courant: &'a Array,
    inverse_root_density: Option<&'a Array>,
    /// `S_U` and `g` of `attenuation`.
    unrelaxed: Option<&'a Array>,
    strength: Option<&'a Array>,
}

impl Acoustic {
    /// The equation in a medium. Without a density, that is constant.
    pub fn new(fixed: &Medium<Model>, free_surface: bool) -> Self {
        let density = fixed.get(Property::Density);
        let reference_density = density.map_or(WATER_DENSITY, |density| density.range().0.into());
        let varying = density.filter(|density| density.range().0 != density.range().1);
        let inverse_root_density = varying.map(|density| density.map(|rho| (reference_density as f32 / rho).sqrt()));
        Self { inverse_root_density, reference_density, free_surface, attenuation: None }
    }

    /// The same equation in a medium that absorbs, if there is an attenuation.
    pub fn with_attenuation(self, attenuation: Option<Attenuation>) -> Self {
        Self { attenuation, ..self }
    }

    fn named<'a>(&self, arrays: &'a [Array]) -> Coefficients<'a> {
        let mut others = arrays[1..].iter();
        let inverse_root_density = self.inverse_root_density.as_ref().and_then(|_| others.next());
        Coefficients { courant: &arrays[0], inverse_root_density, unrelaxed: others.next(), strength: others.next() }
    }

    /// `ρ₀ / ρ` at a point.
    fn buoyancy(&self, point: Point) -> f64 {
        self.inverse_root_density.as_ref().map_or(1.0, |model| f64::from(model.nearest(point)).powi(2))
    }

    /// An upper bound of `V`, per square metre.
    fn potential_bound(&self, stencils: &[Stencil; 3]) -> f64 {
        let Some(model) = &self.inverse_root_density else { return 0.0 };
        let grid = model.grid();
        let values = Place::Host.array(model.values().to_vec());
        let along = |a: usize| {
            let axis = grid.axes()[a];
            let mirrored = a == 2 && self.free_surface;
            let column = |i: i64| (if mirrored { i.abs() } else { i.max(0) } as usize).min(axis.nodes - 1);
            let rows = || (0..axis.nodes).map(|node| stencils[a].row(1.0, node, column));
            let derivative = Separable::new(grid.shape(), |b| (b == a).then(|| Banded::from_rows(axis.nodes, rows())));
            let potential = derivative.apply(&values).weighted(&values.clone().powered(-1.0));
            potential.clamped(0.0, f64::MAX).norm_max() / axis.spacing.powi(2)
        };
        grid.spanned().map(along).sum()
    }
}

/// An array times another, if there is one.
fn times(array: Array, factor: Option<&Array>) -> Array {
    factor.into_iter().fold(array, Array::weighted)
}

/// The field `V = Δa / a`, with the stencil that steps the wavefield.
fn potential(aperture: &Aperture, padding: &Separable, inverse_root_density: &Array) -> Array {
    let Aperture { plan, layout, .. } = aperture;
    let mut laplacian = inverse_root_density.place().zeros(layout.size());
    for along in plan.grid.spanned() {
        let derivative = aperture.map(|a, node| match a == along {
            true => plan.stencils[a].row(plan.cell(a).powi(-2), node, |i| aperture.grid_node(a, i)),
            false => vec![(aperture.grid_node(a, node as i64), 1.0)],
        });
        laplacian.add_scaled(1.0, &derivative.apply(inverse_root_density));
    }
    let bias = POTENTIAL_BIAS * layout.weights.iter().map(|weights| f64::from(-weights.centre)).sum::<f64>();
    laplacian.weighted(&padding.apply(inverse_root_density).powered(-1.0)).affine(1.0, bias)
}

impl Equation for Acoustic {
    fn scheme(&self) -> Scheme {
        let variable_density = self.inverse_root_density.is_some();
        let relaxation = self.attenuation.as_ref().map(|attenuation| attenuation.relaxation).unwrap_or_default();
        let update = Update::Acoustic { variable_density, relaxation };
        Scheme {
            state_variables: 2 + relaxation.mechanisms().len(),
            coefficients: 1 + usize::from(variable_density) + usize::from(self.attenuation.is_some()),
            forward: update,
            adjoint: update,
        }
    }

    /// Leapfrog is stable while `c² dt² λ ≤ 4` for the greatest eigenvalue `λ` of `V − Δ`.
    fn stable_step(&self, grid: &Grid, stencils: &[Stencil; 3], fastest: f64) -> f64 {
        let of_laplacian: f64 =
            grid.spanned().map(|a| stencils[a].spectral_radius() / grid.axes()[a].spacing.powi(2)).sum();
        let eigenvalue = of_laplacian + self.potential_bound(stencils);
        CFL_SAFETY * 2.0 / (fastest * eigenvalue.sqrt())
    }

    /// The CPML does not stretch `V`, which reaches a stencil's radius beyond the model.
    fn margin(&self) -> usize {
        if self.inverse_root_density.is_some() { HALO } else { 0 }
    }

    fn coefficients(&self, plan: &Plan, model: &Blocks, place: &Place) -> Vec<Array> {
        let placed = |model: &Model| place.array(model.values().to_vec());
        let losses =
            self.attenuation.as_ref().map(|attenuation| [&attenuation.unrelaxed, &attenuation.strength].map(placed));
        let slowness = place.fetch(&model[Property::Velocity]).into_owned().affine(plan.unit(), 0.0);
        let courant = times(slowness, losses.as_ref().map(|[unrelaxed, _]| unrelaxed)).powered(-1.0);
        [courant]
            .into_iter()
            .chain(self.inverse_root_density.as_ref().map(placed))
            .chain(losses.into_iter().flatten())
            .collect()
    }

    fn coefficient_fields(&self, aperture: &Aperture, padding: &Separable, coefficients: &[Array]) -> Vec<Array> {
        let Coefficients { courant, inverse_root_density, strength, .. } = self.named(coefficients);
        // `1 / (1 + τ B)` is `1 − g B`.
        let instant = self.attenuation.as_ref().map_or(0.0, |attenuation| attenuation.relaxation.instant());
        let stiffening = strength.map(|strength| strength.clone().affine(-f64::from(instant), 1.0));
        let courant = padding.apply(&times(courant.clone(), stiffening.as_ref()));
        let potential = inverse_root_density.map(|density| potential(aperture, padding, density));
        [courant].into_iter().chain(potential).chain(strength.map(|strength| padding.apply(strength))).collect()
    }

    /// `−δm / m`, which multiplies the incident wavefield's acceleration.
    fn scatterer(&self, plan: &Plan, coefficients: &[Array], change: &Blocks, place: &Place) -> Array {
        let Coefficients { courant, unrelaxed, .. } = self.named(coefficients);
        times(
            place.fetch(&change[Property::Velocity]).into_owned().affine(-plan.unit(), 0.0).weighted(courant),
            unrelaxed,
        )
    }

    /// The adjoint wavefield is stepped in reversed time, so its time difference has the opposite sign.
    fn gradient(&self, coefficients: &[Array], correlation: Array, scale: f64) -> Blocks {
        Blocks::of(Property::Velocity, times(correlation.affine(-scale, 0.0), self.named(coefficients).unrelaxed))
    }

    fn source_strength(&self, point: Point) -> f64 {
        self.buoyancy(point)
    }

    /// A geophone records `−∫ ∇p / ρ dt`. The integral is taken of the wavelet.
    fn receiver_strength(&self, plan: &Plan, point: Point) -> f64 {
        plan.physics.component.axis().map_or(1.0, |axis| -self.buoyancy(point) / plan.cell(axis))
    }

    fn state_per_pressure(&self, aperture: &Aperture, node: [i64; 3]) -> f64 {
        self.inverse_root_density.as_ref().map_or(1.0, |model| {
            let [x, y, z] = [0, 1, 2].map(|a| aperture.grid_node(a, node[a]));
            let [nx, ny, _] = model.grid().shape();
            model.values()[(z * ny + y) * nx + x].into()
        })
    }

    fn amplitude(&self, plan: &Plan) -> f64 {
        let cell = plan.grid.x().spacing;
        let volume: f64 = plan.grid.spanned().map(|a| plan.grid.axes()[a].spacing).product();
        let receiver = if plan.physics.component == Component::Pressure { 1.0 } else { self.reference_density * cell };
        plan.sampling.wavelet_scale * cell * cell / volume / receiver
    }
}
