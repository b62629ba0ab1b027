//! The optimiser's variables: a block for each inverted property, scaled to be of order one.
//!
//! ```text
//! x = (v / unit)^exponent          m = 1 / v² = x^power / unit²,  with power = −2 / exponent
//! ```

use crate::Result;
use crate::device::{Array, Blocks, Device};
use crate::inversion::problem::{Parameter, Study};
use crate::survey::{Medium, Model, Property};

/// The variable of one property.
#[derive(Debug, Clone, Copy)]
struct Variable {
    /// In the property's SI unit. It is a power of two, so that values survive the round trip to the bit.
    unit: f64,
    exponent: f64,
    /// The power of the property that the equations take.
    modelled_exponent: f64,
}

impl Variable {
    /// The power of `x` that the equations take.
    fn power(&self) -> f64 {
        self.modelled_exponent / self.exponent
    }

    /// What the equations take where `x` is one.
    fn modelled_unit(&self) -> f64 {
        self.unit.powf(self.modelled_exponent)
    }
}

/// The variables of all inverted properties.
#[derive(Debug, Clone)]
pub struct Parametrisation(Medium<Variable>);

impl Parametrisation {
    /// The variables of a study, scaled to its starting model.
    pub fn new(study: &Study, parameter: Parameter) -> Self {
        let (least, greatest) = study.start.range();
        let unit = (0.5 * (f64::from(least) * f64::from(greatest)).log2()).round().exp2();
        let exponent = match parameter {
            Parameter::Velocity => 1.0,
            Parameter::Slowness => -1.0,
            Parameter::SquaredSlowness => -2.0,
        };
        Self(Medium::of(Property::Velocity, Variable { unit, exponent, modelled_exponent: -2.0 }))
    }

    /// The properties that are inverted for.
    pub fn properties(&self) -> impl Iterator<Item = Property> {
        self.0.iter().map(|(property, _)| property)
    }

    /// The velocity in m/s where its variable is one.
    pub fn velocity_unit(&self) -> f64 {
        self.0[Property::Velocity].unit
    }

    /// The variables for velocities in m/s.
    pub fn of_velocity(&self, velocities: &[f32], device: &Device) -> Blocks {
        let Variable { unit, exponent, .. } = self.0[Property::Velocity];
        Blocks::of(Property::Velocity, device.array(velocities).affine(1.0 / unit, 0.0).powered(exponent))
    }

    /// Whether the velocity's variable grows with it.
    pub fn ascends(&self) -> bool {
        self.0[Property::Velocity].exponent > 0.0
    }

    /// About what a change of the velocity in m/s is in its variable.
    pub fn step(&self, change: f64) -> f64 {
        let Variable { unit, exponent, .. } = self.0[Property::Velocity];
        exponent.abs() * change / unit
    }

    /// The velocity in m/s, on the device.
    pub fn velocity_array(&self, x: &Blocks) -> Array {
        let Variable { unit, exponent, .. } = self.0[Property::Velocity];
        x[Property::Velocity].clone().powered(1.0 / exponent).affine(unit, 0.0)
    }

    /// The velocity model. Rounding neither moves a fixed node nor crosses a bound.
    pub fn velocity(&self, x: &Blocks, study: &Study) -> Result<Model> {
        let mut values = self.velocity_array(x).to_vec()?;
        for ((value, start), limits) in values.iter_mut().zip(study.start.values()).zip(study.limits()) {
            *value = if limits.free { value.max(limits.lower).min(limits.upper) } else { *start };
        }
        Model::new(study.grid(), values)
    }

    fn each(&self, x: &Blocks, convert: impl Fn(&Variable, Array) -> Array) -> Blocks {
        x.map(|property, block| convert(&self.0[property], block.clone()))
    }

    /// The model as the equations take it: for the velocity, the squared slowness `m`.
    pub fn model(&self, x: &Blocks) -> Blocks {
        self.each(x, |variable, x| x.powered(variable.power()).affine(variable.modelled_unit(), 0.0))
    }

    /// `∂m/∂x`, for the chain rule.
    pub fn first_derivative(&self, x: &Blocks) -> Blocks {
        self.each(x, |variable, x| {
            x.powered(variable.power() - 1.0).affine(variable.power() * variable.modelled_unit(), 0.0)
        })
    }

    /// `∂m/∂x` in units that make it of order one.
    pub fn relative_derivative(&self, x: &Blocks) -> Blocks {
        self.each(x, |variable, x| x.powered(variable.power() - 1.0).affine(variable.power(), 0.0))
    }

    /// `∂²m/∂x²` over `∂m/∂x`.
    pub fn second_over_first(&self, x: &Blocks) -> Blocks {
        self.each(x, |variable, x| x.powered(-1.0).affine(variable.power() - 1.0, 0.0))
    }
}
