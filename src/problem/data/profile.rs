//! A velocity that depends on depth alone, for quick estimates of traveltime and spreading.

use crate::survey::{Model, Point};

/// The most layers. Estimates cost their number squared, and need no finer detail.
const LAYERS: usize = 48;

/// Flat layers of equal thickness over the depths of a model.
pub struct Profile {
    top: f64,
    thickness: f64,
    /// The velocity of each layer in m/s.
    velocities: Vec<f64>,
}

impl Profile {
    /// The layers whose velocities `reduce` makes of the nodes in them and on their boundaries.
    fn new(model: &Model, reduce: impl Fn(&[f32]) -> f64) -> Self {
        let z = model.grid().z();
        let cells = z.nodes - 1;
        let row = model.grid().nodes() / z.nodes;
        let layers = cells.min(LAYERS);
        let nodes = |layer: usize| layer * cells / layers * row..(((layer + 1) * cells).div_ceil(layers) + 1) * row;
        Self {
            top: z.origin,
            thickness: (z.end() - z.origin) / layers as f64,
            velocities: (0..layers).map(|layer| reduce(&model.values()[nodes(layer)])).collect(),
        }
    }

    /// At each depth, the greatest velocity there or above. No wave in the model outruns those in this profile.
    pub fn fastest(model: &Model) -> Self {
        let mut profile = Self::new(model, |values| values.iter().copied().fold(0.0, f32::max).into());
        for layer in 1..profile.velocities.len() {
            profile.velocities[layer] = profile.velocities[layer].max(profile.velocities[layer - 1]);
        }
        profile
    }

    /// At each depth, the velocity of the mean slowness.
    pub fn mean(model: &Model) -> Self {
        Self::new(model, |values| values.len() as f64 / values.iter().map(|&v| 1.0 / f64::from(v)).sum::<f64>())
    }

    /// The layer that a depth lies in.
    fn layer(&self, depth: f64) -> usize {
        (((depth - self.top) / self.thickness) as usize).min(self.velocities.len() - 1)
    }

    /// The velocity at a depth.
    pub fn velocity(&self, depth: f64) -> f64 {
        self.velocities[self.layer(depth)]
    }

    /// The depths of the layers' bases from `depth` down, after `depth` itself.
    pub fn depths_from(&self, depth: f64) -> impl Iterator<Item = f64> {
        let bases = (self.layer(depth) + 1..=self.velocities.len()).map(|base| self.top + base as f64 * self.thickness);
        std::iter::once(depth).chain(bases)
    }

    /// `∫ f(v) dz` along a path from the source down to `depth` and up to the receiver.
    pub fn integral(&self, source: Point, receiver: Point, depth: f64, f: impl Fn(f64) -> f64) -> f64 {
        let in_layer = |(layer, &velocity): (usize, &f64)| {
            let top = self.top + layer as f64 * self.thickness;
            let leg = |from: f64| (depth.min(top + self.thickness) - from.max(top)).max(0.0);
            (leg(source.z) + leg(receiver.z)) * f(velocity)
        };
        self.velocities[..=self.layer(depth)].iter().enumerate().map(in_layer).sum()
    }

    /// A lower bound of the traveltime, if velocity does not fall with depth: the earliest head wave, `p x + τ(p)`.
    pub fn earliest_arrival(&self, source: Point, receiver: Point) -> f64 {
        let along = |depth: f64| {
            let slowness = 1.0 / self.velocity(depth + 1e-6 * self.thickness);
            let intercept =
                self.integral(source, receiver, depth, |v| (v.powi(-2) - slowness * slowness).max(0.0).sqrt());
            (slowness * source.offset(receiver) + intercept).max(slowness * source.distance(receiver))
        };
        self.depths_from(source.z.max(receiver.z)).map(along).fold(f64::MAX, f64::min)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::survey::{Axis, Grid};

    #[test]
    fn the_earliest_arrival_is_just_before_the_diving_wave_of_a_linear_gradient() {
        let grid = Grid::plane(Axis::new(3, 4000.0), Axis::new(301, 10.0)).unwrap();
        let profile = Profile::fastest(&Model::from_fn(grid, |p| (1500.0 + 0.9 * p.z) as f32));
        for offset in [300.0, 2000.0, 6000.0] {
            let exact = 2.0 / 0.9 * (0.9 * offset / 3000.0f64).asinh();
            let bound = profile.earliest_arrival(Point::xz(0.0, 0.0), Point::xz(offset, 0.0));
            assert!((0.95..=1.0).contains(&(bound / exact)), "{offset} m: {bound} s against {exact} s");
        }
    }
}
