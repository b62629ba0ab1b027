//! Checking a problem's models, their priors, and the choice of those that are inverted for.

use super::definition::Problem;
use super::limits::{DENSITY_RATIO, NodeLimits};
use crate::Result;
use crate::error::require;
use crate::signal::two_digits;
use crate::study::{Priors, Weight, within};
use crate::survey::{GREATEST_THOMSEN, LEAST_Q, LEAST_THOMSEN, Model, Property, check_q, check_thomsen};

/// The values that a property can have.
fn possible(property: Property) -> [f32; 2] {
    match property {
        Property::Velocity | Property::Density => [1e-3, 1e7],
        Property::Quality => [LEAST_Q, f32::MAX],
        Property::Epsilon | Property::Delta => [LEAST_THOMSEN, GREATEST_THOMSEN],
    }
}

/// The table of a property's settings under `inversion` or `priors`.
fn table(parent: &str, property: Property) -> String {
    if property == Property::Velocity { parent.into() } else { format!("{parent}.{property}") }
}

impl Problem {
    /// Checks the models and the surface.
    pub(super) fn check_earth(&self) -> Result<()> {
        if let Some(surface) = &self.surface {
            require!(
                *surface.grid() == self.grid(),
                "model.surface is for {}, but the study has {}",
                surface.grid(),
                self.grid()
            );
        }
        require!(
            self.sea_floor.iter().all(|floor| *floor.grid() == self.grid()),
            "priors.sea_floor was read for another grid than {}; load the study again",
            self.grid()
        );
        for (key, model) in [
            ("model.true", self.truth.as_ref()),
            ("model.start", Some(&self.start)),
            ("model.density", self.density.as_ref()),
        ] {
            model.map_or(Ok(()), |model| self.check_model(key, model, 1e-3, 1e7))?;
        }
        if let Some((least, greatest)) = self.density.as_ref().map(Model::range) {
            require!(
                f64::from(greatest) <= DENSITY_RATIO * f64::from(least),
                "model.density ranges from {least} to {greatest} kg/m^3; the greatest may be at most {DENSITY_RATIO} times the \
                 least. For air, use solver.free_surface or model.surface"
            );
        }
        self.check_attenuation()?;
        require!(
            self.epsilon.is_some() || self.delta.is_none(),
            "model.delta needs model.epsilon, which has to be at least as great; give that too"
        );
        for (key, model) in [("model.epsilon", &self.epsilon), ("model.delta", &self.delta)] {
            let Some(model) = model else { continue };
            check_thomsen(model).map_err(|cause| cause.at(key))?;
            self.check_model(key, model, LEAST_THOMSEN, GREATEST_THOMSEN)?;
        }
        self.check_excess_of_delta()
    }

    fn check_attenuation(&self) -> Result<()> {
        let Some(q) = &self.q else {
            require!(
                self.q_frequency.is_none(),
                "model.q_frequency has no effect without model.q; give that, or leave both out"
            );
            return Ok(());
        };
        check_q(q).map_err(|cause| cause.at("model.q"))?;
        self.check_model("model.q", q, 0.0, f32::MAX)?;
        let top = self.top_frequency(None);
        within(
            "model.q_frequency, in Hz,",
            self.q_frequency.unwrap_or(top),
            two_digits(1e-3 * top),
            two_digits(1e4 * top),
        )
    }

    fn check_model(&self, key: &str, model: &Model, low: f32, high: f32) -> Result<()> {
        require!(
            *model.grid() == self.grid(),
            "{key} has {} over {}, but the study has {} over {}",
            model.grid(),
            model.grid().extent(),
            self.grid(),
            self.grid().extent()
        );
        model.check_within(low, high).map_err(|cause| cause.at(key))
    }

    /// Checks the priors of every property.
    pub(super) fn check_priors(&self) -> Result<()> {
        for (property, priors) in self.priors.each() {
            let table = table("priors", property);
            for (key, model) in ["mask", "lower", "upper", "reference"].into_iter().zip(priors.models()) {
                let [low, high] = if key == "mask" { [0.0, 1.0] } else { possible(property) };
                model.as_ref().map_or(Ok(()), |model| self.check_model(&format!("{table}.{key}"), model, low, high))?;
            }
            let Priors { tikhonov, smoothness, total_variation, .. } = *priors;
            let total_variation = total_variation.unwrap_or_default();
            for (key, weight) in
                [("tikhonov", tikhonov), ("smoothness", smoothness), ("total_variation", total_variation)]
            {
                let (Weight::Absolute(weight) | Weight::Relative { relative: weight }) = weight;
                within(&format!("{table}.{key}"), weight, 0.0, 1e12)?;
            }
        }
        Ok(())
    }

    /// Refuses to differentiate by a property that cannot be, or that the problem lacks. `key` is what asks for it.
    pub(crate) fn check_invertible(&self, key: &str, property: Property) -> Result<()> {
        require!(
            Property::INVERTIBLE.contains(&property),
            "{key} names {property}, which is held fixed; the choices are vp, density, q and epsilon"
        );
        let example = match property {
            Property::Quality => "100",
            Property::Epsilon => "0",
            _ => "\"gardner\"",
        };
        require!(
            self.property(property).is_some(),
            "{key} names {property}, but there is no model to start from; give one, such as {} = {example}",
            property.key()
        );
        Ok(())
    }

    /// Checks what is inverted for in so many bands, with its settings and its bounds.
    pub(super) fn check_inverted(&self, bands: usize) -> Result<()> {
        let settings = &self.inversion;
        let lists = &settings.properties;
        require!(
            lists.len() <= 1 || lists.len() == bands,
            "inversion.properties has {} lists for {bands} bands; give one list, or one for each band",
            lists.len()
        );
        require!(
            !lists.iter().any(Vec::is_empty),
            "inversion.properties has an empty list; name at least one, such as \"vp\""
        );
        lists.iter().flatten().try_for_each(|&property| self.check_invertible("inversion.properties", property))?;
        if settings.follow_gardner {
            require!(
                self.density.is_some(),
                "inversion.follow_gardner needs a density to start from; set model.density = \"gardner\""
            );
            require!(
                !settings.inverts(Property::Density),
                "inversion.follow_gardner sets the density, so inversion.properties cannot name it too; leave one out"
            );
        }
        let variables = settings.variables();
        for property in Property::OTHERS {
            let own = settings.of(property);
            let has_priors = self.priors.of(property).is_some_and(|priors| *priors != Priors::default());
            require!(
                variables.contains(&property) || (own.is_default() && !has_priors),
                "[{}] has no effect, as inversion.properties does not name {property}; add it there, or leave the table out",
                table(if has_priors { "priors" } else { "inversion" }, property)
            );
            within(&format!("inversion.{property}.scale"), own.scale.unwrap_or(1.0), 0.01, 100.0)?;
            within(&format!("inversion.{property}.smoothing"), own.smoothing.unwrap_or(0.0), 0.0, 10.0)?;
        }
        variables.into_iter().try_for_each(|property| self.check_bounds(property))
    }

    fn check_bounds(&self, property: Property) -> Result<()> {
        let [lower, upper] = self.bounds_of(property);
        let [least, greatest] = possible(property).map(f64::from);
        let key = table("inversion", property) + ".bounds";
        let (_, unit) = property.name_and_unit();
        let rule = match property {
            Property::Velocity => "in m/s, both positive".into(),
            Property::Density => format!("in kg/m^3, with the greatest at most {DENSITY_RATIO} times the least"),
            Property::Quality => format!("both finite and at least {LEAST_Q}"),
            Property::Epsilon | Property::Delta => format!("between {} and {}", LEAST_THOMSEN, GREATEST_THOMSEN),
        };
        let is_stable = property != Property::Density || upper <= 1.0001 * DENSITY_RATIO * lower;
        let least = if property == Property::Velocity { f64::MIN_POSITIVE } else { least };
        require!(
            lower >= least && lower < upper && upper <= greatest && is_stable,
            "{key} is [{lower}, {upper}]; give [least, greatest] {rule}"
        );
        let mut free = 0;
        let values = self.property(property).map_or(&[][..], Model::values);
        for (i, (&value, NodeLimits { free: may_change, lower: low, upper: high, .. })) in
            values.iter().zip(self.limits_of(property)).enumerate()
        {
            free += usize::from(may_change);
            require!(
                !may_change || (low - 1e-5 * low.abs()..=high + 1e-5 * high.abs()).contains(&value),
                "{} is {value}{unit} at {}, outside the bounds of {low} to {high}{unit} there; widen {key}{}",
                property.key(),
                self.grid().points().nth(i).unwrap_or_default(),
                if unit.is_empty() { String::new() } else { format!(", which are in{unit}") }
            );
        }
        require!(
            free > 0,
            "inversion.fixed_above and {}.mask fix every node; the model spans {}",
            table("priors", property),
            self.grid().extent()
        );
        Ok(())
    }
}
