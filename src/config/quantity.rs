//! What the values of a model stand for: their units, their usual names and their limits.

use super::tables::ModelSourceTable;
use crate::Result;
use crate::error::refuse;
use crate::survey::{Model, Property, THOMSEN_RANGE, check_q, check_thomsen};

/// The kind of a model.
#[derive(Clone, Copy, PartialEq)]
pub enum Quantity {
    Velocity,
    Density,
    Quality,
    Epsilon,
    Delta,
    Weight,
}

impl Quantity {
    /// That of a property.
    pub fn of(property: Property) -> Self {
        match property {
            Property::Velocity => Self::Velocity,
            Property::Density => Self::Density,
            Property::Quality => Self::Quality,
            Property::Epsilon => Self::Epsilon,
            Property::Delta => Self::Delta,
        }
    }

    /// The names that its array usually has in a file of several.
    pub fn usual_names(self) -> &'static [&'static str] {
        match self {
            Self::Velocity => &["vp", "v", "vel", "velocity", "c"],
            Self::Density => &["rho", "density", "dens"],
            Self::Quality => &["q", "qp", "quality"],
            Self::Epsilon => &["epsilon", "eps"],
            Self::Delta => &["delta", "del"],
            Self::Weight => &["mask", "weights"],
        }
    }

    /// Refuses values that it cannot have, before smoothing or resampling can hide them.
    pub fn check(self, model: &Model) -> Result<()> {
        match self {
            Self::Velocity | Self::Density => model.check_within(1e-3, 1e7),
            Self::Quality => check_q(model),
            // A unit may still be declared.
            Self::Epsilon | Self::Delta => {
                model.check_within(100.0 * THOMSEN_RANGE[0], 100.0 * THOMSEN_RANGE[1]).or_else(|_| check_thomsen(model))
            }
            Self::Weight => model.check_within(0.0, 1.0),
        }
    }

    /// The units that may be declared, each with its size in SI units.
    fn units(self) -> &'static [(&'static str, f32)] {
        match self {
            Self::Velocity => &[("m/s", 1.0), ("km/s", 1000.0), ("ft/s", 0.3048)],
            Self::Density => {
                &[("kg/m3", 1.0), ("kg/m^3", 1.0), ("g/cm3", 1000.0), ("g/cm^3", 1000.0), ("g/cc", 1000.0)]
            }
            Self::Epsilon | Self::Delta => &[("1", 1.0), ("%", 0.01)],
            Self::Quality | Self::Weight => &[],
        }
    }

    /// The unit that values in this range are probably in, if that is not the SI one.
    pub fn likely_unit(self, least: f32, greatest: f32) -> Option<&'static str> {
        match self {
            _ if least <= 0.0 || greatest > 1e6 => None,
            Self::Velocity if greatest < 20.0 => Some("km/s"),
            Self::Velocity if greatest > 12_000.0 || (least > 4500.0 && greatest > 9000.0) => Some("ft/s"),
            Self::Density if greatest < 25.0 => Some("g/cm3"),
            _ => None,
        }
    }
}

/// The size of a model's unit in SI units. Values that look like another unit are refused unless the table declares one.
pub fn unit_size(model: &Model, table: &ModelSourceTable, quantity: Quantity) -> Result<f32> {
    let (units, (least, greatest)) = (quantity.units(), model.range());
    if let Some(unit) = &table.unit {
        let Some((_, size)) = units.iter().find(|known| known.0 == unit) else {
            refuse!("the unit {unit:?} is not one of {:?}", units.iter().map(|unit| unit.0).collect::<Vec<_>>());
        };
        return Ok(*size);
    }
    let derived = table.file.is_none() && table.value.is_none() && table.top.is_none();
    if let Some(likely) = quantity.likely_unit(least, greatest).filter(|_| !derived) {
        let form = match (&table.file, table.value) {
            (Some(path), _) => format!("file = {:?}", path.file_name().unwrap_or_default()),
            (_, Some(value)) => format!("value = {value}"),
            _ => "top = ..., bottom = ...".into(),
        };
        refuse!(
            "the values run from {least} to {greatest}, which looks like {likely} rather than {0}. Declare the unit: \
             {{ {form}, unit = \"{likely}\" }}, or \"{0}\" if they are right",
            units[0].0
        );
    }
    Ok(1.0)
}
