//! The quantity that the optimiser works on.

use serde::{Deserialize, Serialize};

use super::Study;
use crate::Result;
use crate::device::{Array, Device};
use crate::survey::Model;

/// The quantity that is inverted for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Parameter {
    /// `v`
    #[default]
    Velocity,
    /// `1 / v`
    Slowness,
    /// `1 / v²`
    SquaredSlowness,
}

/// The variable `x = (v / unit)^exponent`, which is of order one at any scale.
#[derive(Debug, Clone, Copy)]
pub struct Variable {
    /// In m/s. A power of two, so that velocities survive the round trip to the bit.
    pub unit: f64,
    exponent: f64,
}

impl Variable {
    /// The variable for a parameter, scaled to the study's starting model.
    pub fn new(study: &Study, parameter: Parameter) -> Self {
        let (least, greatest) = study.start.range();
        let unit = (0.5 * (f64::from(least) * f64::from(greatest)).log2()).round().exp2();
        let exponent = match parameter {
            Parameter::Velocity => 1.0,
            Parameter::Slowness => -1.0,
            Parameter::SquaredSlowness => -2.0,
        };
        Self { unit, exponent }
    }

    /// The variable for velocities in m/s.
    pub fn of(&self, velocities: &[f32], device: &Device) -> Array {
        device.array(velocities).affine(1.0 / self.unit, 0.0).powered(self.exponent)
    }

    /// Whether the variable grows with the velocity.
    pub fn ascends(&self) -> bool {
        self.exponent > 0.0
    }

    /// About what a change in m/s is in the variable.
    pub fn step(&self, change: f64) -> f64 {
        self.exponent.abs() * change / self.unit
    }

    /// The velocity model, with rounding kept from moving fixed nodes or crossing bounds.
    pub fn model(&self, x: &Array, study: &Study) -> Result<Model> {
        let mut values = x.clone().powered(1.0 / self.exponent).affine(self.unit, 0.0).to_vec()?;
        for ((value, start), (free, [low, high])) in values.iter_mut().zip(study.start.values()).zip(study.limits()) {
            *value = if free { value.max(low).min(high) } else { *start };
        }
        Model::new(study.grid(), values)
    }

    /// The squared slowness is `x` to this power, over the square of the unit.
    fn power(&self) -> f64 {
        -2.0 / self.exponent
    }

    /// The squared slowness.
    pub fn squared_slowness(&self, x: &Array) -> Array {
        x.clone().powered(self.power()).affine(self.unit.powi(-2), 0.0)
    }

    /// Its derivative by `x`.
    pub fn slope(&self, x: &Array) -> Array {
        x.clone().powered(self.power() - 1.0).affine(self.power() * self.unit.powi(-2), 0.0)
    }

    /// Its second derivative over its first.
    pub fn bend(&self, x: &Array) -> Array {
        x.clone().powered(-1.0).affine(self.power() - 1.0, 0.0)
    }
}
