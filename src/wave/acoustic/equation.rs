//! The acoustic wave equation, and the gradient by each of its properties.
//!
//! ```text
//! 1/(ρ c²) ∂²p/∂t² − ∇·(∇p / ρ) = w(t) δ(x − xs) / ρ(xs)
//! ```
//!
//! The state variable `u` obeys `m ∂²u/∂t² = Δu − V u + source`, where `m = 1/c²` is the squared slowness. `density` and
//! `topography` make up the potential `V`. `attenuation` adds a constant Q, and `anisotropy` a second component.
//!
//! Invariants:
//! - The discrete operator `Δ − V` is symmetric, so the adjoint state obeys the same equation and has the same update.
//! - It has no positive eigenvalue, so every mode stays bounded under the CFL limit.
//!
//! The imaging condition is `∂X/∂m = Σ_t (∂u/∂t) (∂q/∂t)` for the adjoint wavefield `q` (Tarantola, 1984).

use std::sync::{Arc, Mutex, OnceLock};

use super::anisotropy::Anisotropy;
use super::attenuation::Attenuation;
use super::density::{self, Density};
use crate::Result;
use crate::device::{Array, Blocks, Place};
use crate::linalg::Vector;
use crate::survey::{Medium, Model, Point, Property};
use crate::sync::lock;
use crate::wave::equation::{Coefficients, Correlations, Earth, Equation, Product, Scheme, Sum, Update};
use crate::wave::grid::{Aperture, ApertureMaps, Component, HALO, Plan, PlanSpec, Stencil};

/// The density of particle-velocity receivers when none is given, in kg/m³.
const WATER_DENSITY: f64 = 1000.0;
/// The share of the CFL limit that is used. The rest covers the rounding of single precision.
const CFL_SAFETY: f64 = 0.99;
/// The potential that the time step allows a changing density to add, relative to the Laplacian's greatest eigenvalue.
/// It is that of a new step in density by about a half.
const POTENTIAL_ALLOWANCE: f64 = 0.05;

/// The equation in one earth.
#[derive(Clone)]
pub struct Acoustic {
    density: Option<Density>,
    /// `ρ₀`: the least density of the earth that it was made for, in kg/m³.
    reference_density: f64,
    attenuation: Option<Attenuation>,
    anisotropy: Option<Anisotropy>,
    has_topography: bool,
    /// The properties besides the velocity that the gradient is wanted by.
    imaged: Vec<Property>,
    /// Its arrays on each device that has asked for them.
    placed: Arc<Mutex<Vec<(Place, FixedArrays)>>>,
}

impl Acoustic {
    /// The equation in an earth, as yet without its attenuation.
    pub fn new(spec: &PlanSpec, earth: &Earth) -> Self {
        let buoyancy = earth.models.get(Property::Density);
        let reference_density = buoyancy.map_or(WATER_DENSITY, |buoyancy| buoyancy.range().1.recip().into());
        let varies =
            |buoyancy: &&Model| earth.varied.has(Property::Density) || buoyancy.range().0 != buoyancy.range().1;
        Self {
            density: buoyancy.filter(varies).map(|buoyancy| Density::new(buoyancy, reference_density)),
            reference_density,
            attenuation: None,
            anisotropy: Anisotropy::of(earth),
            has_topography: spec.surface.is_some(),
            imaged: Property::OTHERS.into_iter().filter(|&property| earth.images(property)).collect(),
            placed: Arc::default(),
        }
    }

    /// The same equation in a medium that absorbs, if there is an attenuation.
    pub fn with_attenuation(self, attenuation: Option<Attenuation>) -> Self {
        Self { attenuation, placed: Arc::default(), ..self }
    }

    /// The CFL stability limit in each row: the most metres that a vertical wave may travel in a step.
    ///
    /// Leapfrog is stable while `c² dt² λ ≤ 4` for the greatest eigenvalue `λ` of `V − Δ`.
    pub fn stable_distances(&self, spec: &PlanSpec, earth: &Earth, stencils: &[Stencil; 3]) -> Vec<f64> {
        let allowance = if earth.varied.has(Property::Density) { POTENTIAL_ALLOWANCE } else { 0.0 };
        let along = |a: usize| {
            let of_laplacian = stencils[a].spectral_radius() / spec.grid.axes()[a].spacing.powi(2);
            let is_mirrored = a == 2 && spec.physics.free_surface;
            let of_density = self.density.as_ref().map_or(0.0, |own| own.potential_bound(a, &stencils[a], is_mirrored));
            of_laplacian * (1.0 + allowance) + of_density
        };
        let horizontal =
            Anisotropy::greatest_stiffening(earth) * spec.grid.spanned().filter(|&a| a < 2).map(along).sum::<f64>();
        let vertical = along(2);
        (0..spec.grid.z().nodes)
            .map(|row| CFL_SAFETY * 2.0 / (horizontal + vertical / spec.height(row).powi(2)).sqrt())
            .collect()
    }

    /// The nodes that it needs between the model and the CPML. That does not stretch `V`, which reaches a stencil's
    /// radius beyond the model.
    pub fn margin(&self) -> usize {
        if self.scheme().update.has_potential { HALO } else { 0 }
    }

    /// Its arrays on a device. They are copied there once.
    fn fixed_on(&self, place: &Place) -> FixedArrays {
        let mut known = lock(&self.placed);
        if let Some((_, arrays)) = known.iter().find(|(own, _)| own == place) {
            return arrays.clone();
        }
        let placed = |model: &Model| place.of_model(model);
        let attenuation = self.attenuation.as_ref();
        let arrays = FixedArrays {
            inverse_root_density: self.density.as_ref().map(|density| placed(&density.inverse_root)),
            unrelaxed: attenuation.map(|attenuation| placed(&attenuation.unrelaxed)),
            strength: attenuation.map(|attenuation| placed(&attenuation.strength)),
            loss_slopes: attenuation.and_then(|own| own.slopes.as_ref()).map(|slopes| slopes.each_ref().map(placed)),
            thomsen: self.anisotropy.as_ref().map(|own| [&own.ratio, &own.anellipticity].map(placed)),
        };
        known.push((place.clone(), arrays.clone()));
        arrays
    }

    /// `ρ₀ / ρ` at a point.
    fn buoyancy(&self, point: Point) -> f64 {
        self.density.as_ref().map_or(1.0, |density| f64::from(density.inverse_root.nearest(point)).powi(2))
    }
}

impl Equation for Acoustic {
    fn scheme(&self) -> Scheme {
        let update = Update {
            has_potential: self.density.is_some() || self.has_topography,
            relaxation: self.attenuation.as_ref().map(|attenuation| attenuation.relaxation).unwrap_or_default(),
            is_anisotropic: self.anisotropy.is_some(),
        };
        let images = |property| self.imaged.contains(&property);
        Scheme { update, images_losses: images(Property::Quality), images_density: images(Property::Density) }
    }

    fn in_medium(&self, models: &Medium<Model>) -> Arc<dyn Equation> {
        let mut equation = Self { placed: Arc::default(), ..self.clone() };
        if let Some(buoyancy) = models.get(Property::Density) {
            equation.density = Some(Density::new(buoyancy, self.reference_density));
        }
        if let Some((attenuation, loss)) = self.attenuation.as_ref().zip(models.get(Property::Quality)) {
            equation.attenuation = Some(attenuation.with_loss(loss));
        }
        if let Some((anisotropy, epsilon)) = self.anisotropy.as_ref().zip(models.get(Property::Epsilon)) {
            equation.anisotropy = Some(anisotropy.with_epsilon(epsilon));
        }
        Arc::new(equation)
    }

    fn in_model<'a>(&'a self, plan: &'a Plan, slowness: &Array, place: &Place) -> Box<dyn Coefficients + 'a> {
        let slowness = place.fetch(slowness).into_owned();
        let fixed = self.fixed_on(place);
        let courant = times(slowness.clone().affine(plan.unit(), 0.0), fixed.unrelaxed.as_ref()).powered(-1.0);
        Box::new(AcousticModel { equation: self, plan, slowness, courant, stepped_courant: OnceLock::new(), fixed })
    }

    /// A force `f` acts as `−∇·(f / ρ)`.
    fn source_strength(&self, plan: &Plan, point: Point) -> f64 {
        self.buoyancy(point) / plan.physics.source_kind.axis().map_or(1.0, |axis| plan.cell(axis))
    }

    /// A geophone records `−∫ ∇p / ρ dt`. The integral is taken of the wavelet.
    fn receiver_strength(&self, plan: &Plan, point: Point) -> f64 {
        plan.physics.component.axis().map_or(1.0, |axis| -self.buoyancy(point) / plan.cell(axis))
    }

    fn state_per_pressure(&self, node: usize) -> f64 {
        self.density.as_ref().map_or(1.0, |density| density.inverse_root.values()[node].into())
    }

    fn has_shear(&self, node: usize) -> bool {
        let is_anelliptic = |own: &Anisotropy| own.anellipticity.values()[node] > 0.0;
        self.imaged.contains(&Property::Epsilon) || self.anisotropy.as_ref().is_some_and(is_anelliptic)
    }

    fn stress_ratio(&self, node: usize) -> f64 {
        self.anisotropy.as_ref().map_or(1.0, |anisotropy| anisotropy.ratio.values()[node].into())
    }

    fn amplitude(&self, plan: &Plan) -> f64 {
        let cell = plan.grid.x().spacing;
        let volume: f64 = plan.grid.spanned().map(|a| plan.grid.axes()[a].spacing).product();
        let receiver = if plan.physics.component == Component::Pressure { 1.0 } else { self.reference_density * cell };
        let source = plan.physics.source_kind.axis().map_or(1.0, |_| cell);
        plan.sampling.wavelet_scale * cell * cell / volume / (source * receiver)
    }
}

/// The equation's coefficients in one model, on a device.
struct AcousticModel<'a> {
    equation: &'a Acoustic,
    plan: &'a Plan,
    /// `m`
    slowness: Array,
    /// The squared Courant number of the unrelaxed vertical speed.
    courant: Array,
    /// The same as a step takes it, in stretched rows and with the relaxation.
    stepped_courant: OnceLock<Array>,
    fixed: FixedArrays,
}

/// The coefficients that do not depend on the velocity, on a device.
#[derive(Clone)]
struct FixedArrays {
    /// `a` of `density`.
    inverse_root_density: Option<Array>,
    /// `S_U`, `g` and the slopes of `attenuation`.
    unrelaxed: Option<Array>,
    strength: Option<Array>,
    loss_slopes: Option<[Array; 2]>,
    /// `n` and `χ` of `anisotropy`.
    thomsen: Option<[Array; 2]>,
}

/// An array times another, if there is one.
fn times(array: Array, factor: Option<&Array>) -> Array {
    factor.into_iter().fold(array, Array::weighted)
}

impl AcousticModel<'_> {
    /// The axes that each component's stencil acts along.
    fn axes(&self) -> Vec<Vec<usize>> {
        let all = self.plan.grid.spanned();
        if self.fixed.thomsen.is_some() { vec![vec![2], all.filter(|&a| a < 2).collect()] } else { vec![all.collect()] }
    }

    /// The potential of the derivatives along some axes.
    fn potential(&self, aperture: &Aperture, maps: &ApertureMaps, axes: &[usize]) -> Array {
        let mut potential = match &self.fixed.inverse_root_density {
            Some(inverse_root) => density::potential(aperture, &maps.padding.forward, axes, inverse_root),
            None => self.courant.place().zeros(aperture.layout.size()),
        };
        for (of_surface, axis) in maps.surface.iter().flat_map(|surface| surface.potentials.iter().zip([2, 0])) {
            if axes.contains(&axis) {
                potential.add_scaled(1.0, of_surface);
            }
        }
        potential
    }
}

impl Coefficients for AcousticModel<'_> {
    fn fastest(&self) -> Array {
        let stiffening =
            |[ratio, anellipticity]: &[Array; 2]| ratio.times(ratio).plus(1.0, anellipticity).clamped(1.0, f64::MAX);
        times(self.courant.clone(), self.fixed.thomsen.as_ref().map(stiffening).as_ref())
    }

    fn fields(&self, aperture: &Aperture, maps: &ApertureMaps) -> Vec<Array> {
        let padding = &maps.padding.forward;
        let update = self.equation.scheme().update;
        let courant = padding.apply(self.stepped_courant.get_or_init(|| {
            // `1 / (1 + τ B)` is `1 − g B`.
            let stiffening = self
                .fixed
                .strength
                .clone()
                .map(|strength| strength.affine(-f64::from(update.relaxation.instant()), 1.0));
            maps.over_row_mass(times(self.courant.clone(), stiffening.as_ref()))
        }));
        let mut fields = vec![times(courant, maps.surface.as_ref().map(|surface| &surface.inverse_mass))];
        if update.has_potential {
            fields.extend(self.axes().iter().map(|axes| self.potential(aperture, maps, axes)));
        }
        fields.extend(
            self.fixed.strength.iter().chain(self.fixed.thomsen.iter().flatten()).map(|array| padding.apply(array)),
        );
        fields
    }

    /// `−δm / m`, which multiplies the incident wavefield's acceleration.
    fn scatterer(&self, change: &Array) -> Array {
        let change = self.courant.place().fetch(change).into_owned();
        times(change.affine(-self.plan.unit(), 0.0).weighted(&self.courant), self.fixed.unrelaxed.as_ref())
    }

    fn gradients_of_shot(&self, mut of: Correlations) -> Result<Medium<Array>> {
        let density = self.equation.density.as_ref().zip(self.fixed.inverse_root_density.as_ref());
        let imaged = density.filter(|_| self.equation.imaged.contains(&Property::Density));
        let by_density = imaged.map(|(density, inverse_root)| density.gradient(inverse_root, &self.axes(), &mut of));
        Ok(by_density.transpose()?.map(|gradient| (Property::Density, gradient)).into_iter().collect())
    }

    fn gradients(&self, total: &dyn Fn(Sum) -> Array) -> Blocks {
        // The derivative by a component's mass. The adjoint wavefield is stepped in reversed time, so its time
        // difference has the opposite sign.
        let by_mass = |product: Product, component: usize| total(Sum::Of(product, component)).affine(-1.0, 0.0);
        // A product summed over the components, and that of the second alone.
        let over_components = |product: Product| {
            let mut sum = by_mass(product, 0);
            let second = self.fixed.thomsen.as_ref().map(|[_, anellipticity]| {
                let second = by_mass(product, 1);
                sum.add_scaled(1.0, &second.times(anellipticity));
                second
            });
            (sum, second)
        };
        let (of_mass, of_second) = over_components(Product::Mass);
        let by_loss = self.fixed.loss_slopes.as_ref().map(|[of_unrelaxed, of_strength]| {
            let relaxed = over_components(Product::Losses).0.weighted(of_strength);
            of_mass.times(of_unrelaxed).plus(1.0, &relaxed).weighted(&self.slowness)
        });
        let mut gradient = Blocks::of(Property::Velocity, times(of_mass, self.fixed.unrelaxed.as_ref()));
        if let Some(by_loss) = by_loss {
            gradient.set(Property::Quality, by_loss);
        }

        let imaged = &self.equation.imaged;
        if let Some(second) = of_second.filter(|_| imaged.contains(&Property::Epsilon)) {
            let by_epsilon = times(second, self.fixed.unrelaxed.as_ref()).weighted(&self.slowness).affine(-2.0, 0.0);
            gradient.set(Property::Epsilon, by_epsilon);
        }
        gradient
    }
}
