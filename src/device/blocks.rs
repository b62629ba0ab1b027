//! The arrays of several properties as one vector: what the optimiser works on.

use std::ops::Add;

use super::array::Array;
use crate::linalg::{Scalar, Vector};
use crate::survey::Medium;

/// A block vector, with a block for each property.
pub type Blocks = Medium<Array>;

impl Blocks {
    /// `self * other`, reusing the storage.
    pub fn weighted(mut self, other: &Self) -> Self {
        self.multiply(other);
        self
    }
}

impl Vector for Blocks {
    fn dimension(&self) -> usize {
        self.iter().map(|(_, block)| block.dimension()).sum()
    }

    fn with_values(&self, mut values: &[f64]) -> Self {
        self.map(|_, block| block.with_values(values.split_off(..block.dimension()).unwrap_or_default()))
    }

    fn to_values(&self) -> Vec<f64> {
        self.iter().flat_map(|(_, block)| block.to_values()).collect()
    }

    fn fill(&mut self, value: f64) {
        self.iter_mut().for_each(|(_, block)| block.fill(value));
    }

    fn scale(&mut self, factor: f64) {
        self.iter_mut().for_each(|(_, block)| block.scale(factor));
    }

    fn add_scaled(&mut self, factor: f64, other: &Self) {
        self.iter_mut().for_each(|(property, block)| block.add_scaled(factor, &other[property]));
    }

    fn multiply(&mut self, other: &Self) {
        self.iter_mut().for_each(|(property, block)| block.multiply(&other[property]));
    }

    fn clamp_between(&mut self, lower: &Self, upper: &Self) {
        self.iter_mut().for_each(|(property, block)| block.clamp_between(&lower[property], &upper[property]));
    }

    fn dot(&self, other: &Self) -> f64 {
        self.dot_later(other).value()
    }

    fn norm_l1(&self) -> f64 {
        self.norm_l1_later().value()
    }

    fn norm_max(&self) -> f64 {
        self.norm_max_later().value()
    }

    fn clamp_to(&mut self, low: f64, high: f64) {
        self.iter_mut().for_each(|(_, block)| block.clamp_to(low, high));
    }

    fn scale_and_shift(&mut self, factor: f64, offset: f64) {
        self.iter_mut().for_each(|(_, block)| block.scale_and_shift(factor, offset));
    }

    fn dot_later(&self, other: &Self) -> Scalar {
        self.iter().map(|(property, block)| block.dot_later(&other[property])).fold(0.0.into(), Scalar::add)
    }

    fn norm_later(&self) -> Scalar {
        self.dot_later(self).sqrt()
    }

    fn norm_l1_later(&self) -> Scalar {
        self.iter().map(|(_, block)| block.norm_l1_later()).fold(0.0.into(), Scalar::add)
    }

    fn norm_max_later(&self) -> Scalar {
        self.iter().map(|(_, block)| block.norm_max_later()).fold(0.0.into(), Scalar::max)
    }

    fn scale_by(&mut self, factor: &Scalar) {
        self.iter_mut().for_each(|(_, block)| block.scale_by(factor));
    }

    fn add_scaled_by(&mut self, factor: &Scalar, other: &Self) {
        self.iter_mut().for_each(|(property, block)| block.add_scaled_by(factor, &other[property]));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::Place;
    use crate::survey::Property;

    #[test]
    fn blocks_act_as_their_concatenation() {
        let [a, b] = [vec![1.0f32, -2.0, 3.0, 0.5, -7.0], vec![4.0, 0.25, -1.0, 2.0, 3.0]];
        let split = |values: &[f32]| -> Blocks {
            let parts = [(Property::Velocity, &values[..3]), (Property::Density, &values[3..])];
            parts.into_iter().map(|(property, part)| (property, Place::Host.array(part.into()))).collect()
        };
        let (x, y) = (split(&a), split(&b));
        assert_eq!((x.dimension(), x.dot(&y), x.norm_l1(), x.norm_max()), (5, a.dot(&b), a.norm_l1(), a.norm_max()));
        assert_eq!(
            x.plus(2.0, &y).times(&y).scaled(3.0).to_values(),
            a.plus(2.0, &b).times(&b).scaled(3.0).to_values()
        );
        assert_eq!(x.with_values(&b.to_values()).to_values(), b.to_values());
        let mut clamped = x.clone();
        clamped.clamp_between(&x.filled(-1.0), &x.filled(2.0));
        assert_eq!(clamped.to_values(), [1.0, -1.0, 2.0, 0.5, -1.0]);
    }
}
