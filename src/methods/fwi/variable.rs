//! The optimiser's variables: a block for each property that changes, scaled so that like changes matter alike.
//!
//! ```text
//! x = ((v + offset) / unit)^exponent          and the equations take  v^modelled_exponent,  such as m = 1 / v²
//! ```

use crate::Result;
use crate::device::{Array, Blocks, Device};
use crate::problem::{NodeLimits, Problem};
use crate::study::Parameter;
use crate::survey::{Medium, Model, Property};

/// The changes of `1/Q` and of ε that count like a relative change of velocity of one. They were chosen with
/// `benches/crosstalk.py`. For the same effect on a wave they would be 2 and, along the horizontal, 1.
const LOSS_UNIT: f64 = 1.0;
const EPSILON_UNIT: f64 = 1.0;

/// The variable of one property.
#[derive(Debug, Clone, Copy)]
struct Variable {
    /// In the property's SI unit. By default it is a power of two, so that values survive the round trip to the bit.
    unit: f64,
    exponent: f64,
    /// What keeps `x` positive. A property that has one is taken by the equations as it is.
    offset: f64,
    /// The power of the property that the equations take.
    modelled_exponent: f64,
}

impl Variable {
    fn new(problem: &Problem, property: Property, parameter: Parameter) -> Self {
        let scale = problem.inversion.of(property).scale.unwrap_or(1.0);
        let typical = || {
            let (least, greatest) = problem.property(property).map_or((1.0, 1.0), Model::range);
            (0.5 * (f64::from(least) * f64::from(greatest)).log2()).round().exp2()
        };
        let (unit, exponent, offset) = match (property, parameter) {
            (Property::Velocity, Parameter::Velocity) => (typical(), 1.0, 0.0),
            (Property::Velocity, Parameter::Slowness) => (typical(), -1.0, 0.0),
            (Property::Velocity, Parameter::SquaredSlowness) => (typical(), -2.0, 0.0),
            (Property::Density, _) => (scale * typical(), 1.0, 0.0),
            (Property::Quality, _) => ((scale * LOSS_UNIT).recip(), -1.0, 0.0),
            (Property::Epsilon | Property::Delta, _) => (scale * EPSILON_UNIT, 1.0, 1.0),
        };
        Self { unit, exponent, offset, modelled_exponent: property.modelled_exponent().into() }
    }

    /// The power of `x` that the equations take.
    fn power(&self) -> f64 {
        self.modelled_exponent / self.exponent
    }

    /// What that power is multiplied by.
    fn modelled_unit(&self) -> f64 {
        self.unit.powf(self.modelled_exponent)
    }
}

/// The variables of all properties that change.
#[derive(Debug, Clone)]
pub struct Parametrisation(Medium<Variable>);

impl Parametrisation {
    /// The variables of some properties of a problem, scaled to its starting models.
    pub fn new(problem: &Problem, properties: &[Property], parameter: Parameter) -> Self {
        Self(properties.iter().map(|&property| (property, Variable::new(problem, property, parameter))).collect())
    }

    /// The variables of a problem's inversion.
    pub fn of_inversion(problem: &Problem) -> Self {
        Self::new(problem, &problem.inversion.variables(), problem.inversion.parameter)
    }

    /// The properties that have a variable.
    pub fn properties(&self) -> impl Iterator<Item = Property> {
        self.0.iter().map(|(property, _)| property)
    }

    /// The velocity in m/s where its variable is one.
    pub fn velocity_unit(&self) -> f64 {
        self.0[Property::Velocity].unit
    }

    /// A property's variable for values in its own unit.
    pub fn variable(&self, property: Property, values: Array) -> Array {
        let Variable { unit, exponent, offset, .. } = self.0[property];
        values.affine(1.0 / unit, offset / unit).powered(exponent)
    }

    /// The variables of a problem's starting models.
    pub fn start(&self, problem: &Problem, device: &Device) -> Blocks {
        let models = problem.models();
        self.0.map(|property, _| self.variable(property, device.place().of_model(&models[property])))
    }

    /// Whether a property's variable grows with it.
    pub fn ascends(&self, property: Property) -> bool {
        self.0[property].exponent > 0.0
    }

    /// About what a change of the velocity in m/s is in its variable.
    pub fn step(&self, change: f64) -> f64 {
        let Variable { unit, exponent, .. } = self.0[Property::Velocity];
        exponent.abs() * change / unit
    }

    /// A property in its own unit, on the device.
    pub fn values(&self, property: Property, x: &Blocks) -> Array {
        let Variable { unit, exponent, offset, .. } = self.0[property];
        x[property].clone().powered(1.0 / exponent).affine(unit, -offset)
    }

    /// The derivative of a property's variable by the property.
    pub fn slope(&self, property: Property, x: &Blocks) -> Array {
        let Variable { unit, exponent, .. } = self.0[property];
        x[property].clone().powered(1.0 - 1.0 / exponent).affine(exponent / unit, 0.0)
    }

    /// The model of a property. Rounding neither moves a fixed node nor crosses a bound.
    pub fn property(&self, property: Property, x: &Blocks, problem: &Problem) -> Result<Model> {
        let values = self.values(property, x).into_vec()?;
        let start = problem.property(property).map_or(&values[..], Model::values);
        let within = |node: usize, limits: NodeLimits| {
            if limits.free { values[node].max(limits.lower).min(limits.upper) } else { start[node] }
        };
        Model::new(problem.grid(), problem.map_limits(property, within))
    }

    /// The models of all its properties.
    pub fn models(&self, x: &Blocks, problem: &Problem) -> Result<Medium<Model>> {
        self.properties().map(|property| Ok((property, self.property(property, x, problem)?))).collect()
    }

    fn each(&self, x: &Blocks, convert: impl Fn(&Variable, Array) -> Array) -> Blocks {
        x.map(|property, block| convert(&self.0[property], block.clone()))
    }

    /// The model as the equations take it: for the velocity, the squared slowness `m`.
    pub fn model(&self, x: &Blocks) -> Blocks {
        self.each(x, |variable, x| x.powered(variable.power()).affine(variable.modelled_unit(), -variable.offset))
    }

    /// `∂m/∂x`, for the chain rule.
    pub fn first_derivative(&self, x: &Blocks) -> Blocks {
        self.each(x, |variable, x| {
            x.powered(variable.power() - 1.0).affine(variable.power() * variable.modelled_unit(), 0.0)
        })
    }

    /// How strongly each variable scatters, up to a factor: `∂m/∂x` for the velocity. The others change the same term of
    /// the equation in proportion to `m`.
    pub fn scattering(&self, x: &Blocks) -> Blocks {
        let power = self.0[Property::Velocity].power();
        let velocity = || x[Property::Velocity].clone();
        x.map(|property, _| match property {
            Property::Velocity => velocity().powered(power - 1.0).affine(power, 0.0),
            _ => velocity().powered(power),
        })
    }

    /// `∂²m/∂x²` over `∂m/∂x`.
    pub fn second_over_first(&self, x: &Blocks) -> Blocks {
        self.each(x, |variable, x| x.powered(-1.0).affine(variable.power() - 1.0, 0.0))
    }
}
