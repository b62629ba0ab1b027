//! Which properties a problem inverts for in each band, and how far each may change.

use super::definition::{LOWER_BOUND_SHARE, Problem, UPPER_BOUND_SHARE};
use crate::survey::{Model, Property};
use crate::sync::tabulate;

/// The greatest ratio of densities. Beyond it a thin layer can make the scheme unstable at any time step.
pub(super) const DENSITY_RATIO: f64 = 8.0;
/// The default bounds of Q, unless the start lies beyond them: from gas-charged sediments to water.
const LEAST_Q: f64 = 10.0;
const GREATEST_Q: f64 = 1e4;
/// How far ε may rise above the start's greatest by default. Each 0.1 shortens the time step by about 4 %.
const EPSILON_RISE: f64 = 0.25;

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

impl Problem {
    /// The least and greatest value that the inversion may give a property anywhere.
    pub(crate) fn bounds_of(&self, property: Property) -> [f64; 2] {
        if property == Property::Velocity {
            return self.bounds();
        }
        let (least, greatest) = self.property(property).map_or((0.0, 0.0), Model::range);
        let [least, greatest] = [least, greatest].map(f64::from);
        let [lower, upper] = match property {
            Property::Quality => [least.min(LEAST_Q), greatest.max(GREATEST_Q)],
            Property::Epsilon => [
                least.min(self.delta.as_ref().map_or(0.0, |delta| delta.range().0.into())),
                (greatest + EPSILON_RISE).min(1.0),
            ],
            _ => {
                let upper = (UPPER_BOUND_SHARE * greatest).min(DENSITY_RATIO * least);
                [(LOWER_BOUND_SHARE * least).max(upper / DENSITY_RATIO), upper]
            }
        };
        let priors = self.priors.of(property);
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
        let priors = self.priors.of(property);
        let own_mask = priors.filter(|_| property != Property::Velocity).and_then(|priors| priors.mask.as_ref());
        let spares_water = property == Property::Density && self.inversion.follow_gardner;
        let water = spares_water.then(|| self.water_of_start()).map(|(_, water)| water.floor);
        #[inline(always)]
        move |i| {
            let at = |model: Option<&Model>| model.map(|model| model.values()[i]);
            let is_held = i < first_free || !self.is_ground(i) || water.as_ref().is_some_and(|floor| floor.is_water(i));
            let weight = if is_held {
                0.0
            } else {
                at(self.priors.vp.mask.as_ref()).unwrap_or(1.0) * at(own_mask).unwrap_or(1.0)
            };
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
