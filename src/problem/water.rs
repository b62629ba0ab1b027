//! Where a problem has water, and the density that Gardner's rule gives it.

use super::definition::Problem;
use crate::Result;
use crate::error::require;
use crate::survey::{Model, SeaFloor};
use crate::units::Metres;
use crate::wave::{Component, SourceKind};

/// The share of a model's columns in which the base of the water may be unclear, as it is on a steep slope.
const TOLERATED_DOUBT: f64 = 0.2;

/// The water of one model.
pub struct Water {
    pub floor: SeaFloor,
    /// Whether the user stated it.
    is_stated: bool,
    is_in_doubt: bool,
}

impl Water {
    /// Refuses water that is in doubt. `key` names the model that it was looked for in.
    pub fn check(&self, key: &str) -> Result<()> {
        require!(
            !self.is_in_doubt,
            "Gardner's rule holds only in rock, and {key} does not show where the water ends. Give its depth as \
             priors.sea_floor, or 0 if there is none"
        );
        Ok(())
    }

    /// What was found, in words; `None` if there is no water, or if the user stated it.
    pub fn describe(&self, key: &str) -> Option<String> {
        let [least, greatest] = crate::io::range(self.floor.depths().iter().copied());
        let depths = match least == greatest {
            true => Metres(greatest).to_string(),
            false => format!("between {} and {}", Metres(least), Metres(greatest)),
        };
        (!self.is_stated && greatest > self.floor.grid().z().origin)
            .then(|| format!("{key} has water down to {depths}; priors.sea_floor overrules that"))
    }
}

impl Problem {
    /// The water in a velocity model: above the stated sea floor, none on land, or else the layer at the model's top.
    pub(crate) fn water(&self, velocity: &Model) -> Water {
        if let Some(floor) = &self.sea_floor {
            return Water { floor: floor.clone(), is_stated: true, is_in_doubt: false };
        }
        let has_geophones = self.component != Component::Pressure;
        if self.source_kind == SourceKind::ForceZ || (has_geophones && (self.surface.is_some() || self.is_on_land())) {
            return Water { floor: SeaFloor::dry(*velocity.grid()), is_stated: false, is_in_doubt: false };
        }
        let is_at_sea = self.has_free_surface() && !has_geophones;
        let (floor, doubt) = SeaFloor::found(velocity, self.surface.as_ref(), is_at_sea);
        Water { floor, is_stated: false, is_in_doubt: doubt > TOLERATED_DOUBT }
    }

    /// The water of the start, with the key of the model that shows it. A smoothed start may leave that to the true model.
    pub(crate) fn water_of_start(&self) -> (&'static str, Water) {
        let own = self.water(&self.start);
        let of_truth = self.truth.as_ref().filter(|_| own.is_in_doubt).map(|truth| self.water(truth));
        of_truth.filter(|water| !water.is_in_doubt).map_or(("model.start", own), |water| ("model.true", water))
    }

    /// Gives the problem Gardner's density of a velocity model, with some water.
    pub(crate) fn set_gardner(&mut self, velocity: &Model, water: &Water) {
        self.density = Some(water.floor.gardner(velocity));
        self.has_gardner_density = true;
    }

    /// The problem that makes the shots of the true model. If its density is Gardner's, it is that of the true model.
    pub(crate) fn in_true_earth(&self) -> Result<Self> {
        let mut problem = self.clone();
        if let Some(truth) = self.truth.as_ref().filter(|_| self.has_gardner_density) {
            let water = self.water(truth);
            water.check("model.true")?;
            problem.set_gardner(truth, &water);
        }
        Ok(problem)
    }
}
