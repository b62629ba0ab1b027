//! Which properties a study inverts for in each band, and how far each may change.

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::forms::Form;
use super::{InversionSettings, Priors, Study};
use crate::survey::{Model, Property};
use crate::sync::tabulate;

/// The default bounds of velocity and density, as shares of the start's least and greatest value.
pub(super) const BOUND_SHARES: [f64; 2] = [0.7, 1.4];
/// The greatest ratio of densities. Beyond it a thin layer can make the scheme unstable at any time step.
pub(super) const DENSITY_RATIO: f64 = 8.0;
/// The default bounds of Q, unless the start lies beyond them: from gas-charged sediments to water.
const Q_BOUNDS: [f64; 2] = [10.0, 1e4];
/// How far ε may rise above the start's greatest by default. Each 0.1 shortens the time step by about 4 %.
const EPSILON_RISE: f64 = 0.25;

/// How one property besides the velocity is updated: `[inversion.density]`, `[inversion.q]` or `[inversion.epsilon]`.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PropertySettings {
    /// How readily it changes beside the velocity, relative to the default. Its updates grow with the square of this.
    pub scale: Option<f64>,
    /// Its least and greatest value.
    pub bounds: Option<[f64; 2]>,
    /// The width of a Gaussian that smooths its gradient, in wavelengths of the band.
    pub smoothing: Option<f64>,
}

impl PropertySettings {
    pub(super) fn is_default(&self) -> bool {
        *self == Self::default()
    }
}

/// How far one property of one node may change.
#[derive(Debug, Clone, Copy)]
pub struct NodeLimits {
    /// The product of the masks: zero if it may not change at all.
    pub weight: f32,
    /// Whether it may change.
    pub free: bool,
    pub lower: f32,
    pub upper: f32,
}

/// Reads `inversion.properties`: one list of names, or a list of such lists.
pub(super) fn read_lists<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Vec<Property>>, D::Error> {
    let forms = || D::Error::custom("give a list such as [\"vp\", \"q\"], or one such list for each band");
    let Form::Compound(entries) = Form::<Vec<Form<Vec<Property>>>>::deserialize(deserializer)? else {
        return Err(forms());
    };
    let (mut names, mut lists) = (Vec::new(), Vec::new());
    for entry in entries {
        match entry {
            Form::Plain(name) => names.push(name.read()?),
            Form::Compound(list) => lists.push(list),
        }
    }
    match (names.is_empty(), lists.is_empty()) {
        (false, true) => Ok(vec![names]),
        (true, false) => Ok(lists),
        _ => Err(forms()),
    }
}

/// Writes it in the same forms.
pub(super) fn write_lists<S: Serializer>(lists: &[Vec<Property>], serializer: S) -> Result<S::Ok, S::Error> {
    if let [only] = lists { only.serialize(serializer) } else { lists.serialize(serializer) }
}

impl InversionSettings {
    /// The properties that a band updates, in the order of [`Property::INVERTIBLE`].
    pub(crate) fn properties_in(&self, band: usize) -> Vec<Property> {
        let Some(listed) = self.properties.get(band).or(self.properties.last()) else {
            return vec![Property::Velocity];
        };
        Property::INVERTIBLE.into_iter().filter(|property| listed.contains(property)).collect()
    }

    /// Whether any band updates a property.
    pub(crate) fn inverts(&self, property: Property) -> bool {
        (0..self.properties.len().max(1)).any(|band| self.properties_in(band).contains(&property))
    }

    /// The properties that the run holds as variables: the velocity, and all others that change.
    pub(crate) fn variables(&self) -> Vec<Property> {
        let follows = |property: Property| property == Property::Density && self.follow_gardner;
        let changes =
            |&property: &Property| property == Property::Velocity || self.inverts(property) || follows(property);
        Property::INVERTIBLE.into_iter().filter(changes).collect()
    }

    /// The table of a property besides the velocity.
    pub(crate) fn of(&self, property: Property) -> PropertySettings {
        match property {
            Property::Density => self.density,
            Property::Quality => self.q,
            Property::Epsilon => self.epsilon,
            Property::Velocity | Property::Delta => PropertySettings::default(),
        }
    }

    /// The smoothing of a property's gradient, in wavelengths. Q and ε act on transmitted waves, which resolve little detail.
    pub(crate) fn smoothing_of(&self, property: Property) -> f64 {
        let default = if property.is_weakly_held() { self.smoothing.max(0.2) } else { self.smoothing };
        self.of(property).smoothing.unwrap_or(default)
    }
}

impl Study {
    /// What is known of a property beforehand, in its own unit. The velocity's are [`Study::priors`].
    pub fn priors_mut(&mut self, property: Property) -> &mut Priors {
        if property == Property::Velocity { &mut self.priors } else { self.other_priors.entry(property) }
    }

    /// The priors of a property, if it has any.
    pub(crate) fn priors_of(&self, property: Property) -> Option<&Priors> {
        if property == Property::Velocity { Some(&self.priors) } else { self.other_priors.get(property) }
    }

    /// The least and greatest value that the inversion may give a property anywhere.
    pub(crate) fn bounds_of(&self, property: Property) -> [f64; 2] {
        if property == Property::Velocity {
            return self.bounds();
        }
        let (least, greatest) = self.property(property).map_or((0.0, 0.0), Model::range);
        let [least, greatest] = [least, greatest].map(f64::from);
        let [lower, upper] = match property {
            Property::Quality => [least.min(Q_BOUNDS[0]), greatest.max(Q_BOUNDS[1])],
            Property::Epsilon => [
                least.min(self.delta.as_ref().map_or(0.0, |delta| delta.range().0.into())),
                (greatest + EPSILON_RISE).min(1.0),
            ],
            _ => {
                let upper = (BOUND_SHARES[1] * greatest).min(DENSITY_RATIO * least);
                [(BOUND_SHARES[0] * least).max(upper / DENSITY_RATIO), upper]
            }
        };
        let priors = self.priors_of(property);
        self.inversion.of(property).bounds.unwrap_or([
            priors.and_then(|priors| priors.lower.as_ref()).map_or(lower, |model| model.range().0.into()),
            priors.and_then(|priors| priors.upper.as_ref()).map_or(upper, |model| model.range().1.into()),
        ])
    }

    /// The limits of each node's velocity.
    pub(crate) fn limits(&self) -> impl Iterator<Item = NodeLimits> + '_ {
        self.limits_of(Property::Velocity)
    }

    /// The limits of a property at each node.
    pub(crate) fn limits_of(&self, property: Property) -> impl Iterator<Item = NodeLimits> + '_ {
        (0..self.grid().nodes()).map(self.limits_by_node(property))
    }

    /// A value for each node, from its number and its limits for a property.
    pub(crate) fn map_limits(&self, property: Property, value: impl Fn(usize, NodeLimits) -> f32 + Sync) -> Vec<f32> {
        let limits = self.limits_by_node(property);
        tabulate(self.grid().nodes(), |node| value(node, limits(node)))
    }

    /// What gives the limits of a node. ε stays at or above δ, and Gardner's rule leaves water alone.
    fn limits_by_node(&self, property: Property) -> impl Fn(usize) -> NodeLimits + Sync + '_ {
        let [lower, upper] = self.bounds_of(property).map(|bound| bound as f32);
        let z = self.grid().z();
        let top = self.inversion.fixed_above.map_or(0.0, |depth| (z.index(depth) - 1e-6).ceil()) as usize;
        let first_free = top.saturating_mul(self.grid().nodes() / z.nodes);
        let priors = self.priors_of(property);
        let own_mask = priors.filter(|_| property != Property::Velocity).and_then(|priors| priors.mask.as_ref());
        let spares_water = property == Property::Density && self.inversion.follow_gardner;
        let water = spares_water.then(|| self.water(&self.start).floor);
        #[inline(always)]
        move |i| {
            let at = |model: Option<&Model>| model.map(|model| model.values()[i]);
            let is_held = i < first_free || !self.is_ground(i) || water.as_ref().is_some_and(|floor| floor.is_water(i));
            let weight =
                if is_held { 0.0 } else { at(self.priors.mask.as_ref()).unwrap_or(1.0) * at(own_mask).unwrap_or(1.0) };
            let floor =
                if property == Property::Epsilon { lower.max(at(self.delta.as_ref()).unwrap_or(0.0)) } else { lower };
            NodeLimits {
                weight,
                free: weight != 0.0,
                lower: at(priors.and_then(|priors| priors.lower.as_ref())).map_or(floor, |v| v.max(floor)),
                upper: at(priors.and_then(|priors| priors.upper.as_ref())).map_or(upper, |v| v.min(upper)),
            }
        }
    }
}
