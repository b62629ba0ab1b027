//! What the values of a model stand for: their units, their usual names and their limits.

use super::source::Source;
use super::tables::ModelSourceTable;
use crate::Result;
use crate::error::refuse;
use crate::io::in_si;
use crate::survey::{GREATEST_THOMSEN, LEAST_THOMSEN, Model, Property, check_q, check_thomsen};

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
                model.check_within(100.0 * LEAST_THOMSEN, 100.0 * GREATEST_THOMSEN).or_else(|_| check_thomsen(model))
            }
            Self::Weight => model.check_within(0.0, 1.0),
        }
    }

    /// Its SI unit.
    fn unit(self) -> &'static str {
        match self {
            Self::Velocity => "m/s",
            Self::Density => "kg/m3",
            Self::Epsilon | Self::Delta | Self::Quality | Self::Weight => "1",
        }
    }

    /// Some of the units that may be declared, for messages.
    fn units(self) -> &'static str {
        match self {
            Self::Velocity => "m/s, km/s and ft/s",
            Self::Density => "kg/m3 and g/cm3",
            Self::Epsilon | Self::Delta | Self::Quality | Self::Weight => "1 and %",
        }
    }

    /// Refuses a file whose own unit is not one of this quantity.
    pub fn check_unit(self, stated: Option<&str>) -> Result<()> {
        let Some(stated) = stated.filter(|&stated| stated != self.unit() && !["-", "unitless"].contains(&stated))
        else {
            return Ok(());
        };
        refuse!(
            "its values are in {stated:?}, which is not one of {}; if that is wrong, give the right one as `unit`",
            self.units()
        )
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
    let (least, greatest) = model.range();
    if let Some(unit) = &table.unit {
        let Some((_, size)) = in_si(unit).filter(|&(si, _)| si == quantity.unit()) else {
            refuse!("the unit {unit:?} is not one of {}", quantity.units());
        };
        return Ok(size as f32);
    }
    let derived = table.file.is_none() && table.value.is_none() && table.top.is_none();
    if let Some(likely) = quantity.likely_unit(least, greatest).filter(|_| !derived) {
        let form = match (&table.file, table.value) {
            (Some(Source { values: Some(_), .. }), _) => "file = array".into(),
            (Some(Source { path, .. }), _) => format!("file = {:?}", path.file_name().unwrap_or_default()),
            (_, Some(value)) => format!("value = {value}"),
            _ => "top = ..., bottom = ...".into(),
        };
        refuse!(
            "the values run from {least} to {greatest}, which looks like {likely} rather than {0}. Declare the unit: \
             {{ {form}, unit = \"{likely}\" }}, or \"{0}\" if they are right",
            quantity.unit()
        );
    }
    Ok(1.0)
}
