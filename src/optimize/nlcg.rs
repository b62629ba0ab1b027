//! Nonlinear conjugate gradients after Dai and Yuan (2001), which descend under the plain Wolfe conditions.
//!
//! ```text
//! d ← −P g + β d          β = max(0, min(gᵀP g, yᵀP g) / dᵀy),  for the change y of the gradient g
//! ```

use super::objective::{Counted, Iterate};
use super::search::{Accepted, SearchDirection};
use crate::Result;
use crate::linalg::Vector;

/// What the next direction needs of the last one.
#[derive(Debug, Clone)]
pub(super) struct Conjugate<V> {
    pub direction: V,
    /// The change of the gradient along it.
    pub y: V,
}

impl<V> Conjugate<V> {
    pub fn try_map<W, E>(&self, f: &mut impl FnMut(&V) -> Result<W, E>) -> Result<Conjugate<W>, E> {
        Ok(Conjugate { direction: f(&self.direction)?, y: f(&self.y)? })
    }
}

impl<V: Vector> Conjugate<V> {
    pub fn new(start: &Iterate<V>, end: &Accepted<V>) -> Self {
        let mut direction = end.x.plus(-1.0, start.x);
        direction.scale(end.length.recip());
        Self { direction, y: end.at.gradient.plus(-1.0, &start.at.gradient) }
    }

    /// The next direction, unless the last step showed no positive curvature. `length` is that of the last step.
    pub fn direction(
        &self,
        counted: &mut Counted<V>,
        point: &Iterate<V>,
        length: f64,
    ) -> Result<Option<SearchDirection<V>>> {
        let curvature = self.direction.dot(&self.y);
        if curvature <= 0.0 {
            return Ok(None);
        }
        let mut vector = counted.downhill(point)?;
        let dai_yuan = -vector.dot(&point.at.gradient) / curvature;
        // Their hybrid of 2001: the factor of Hestenes and Stiefel fades after a poor step, where theirs would jam.
        let hestenes_stiefel = -vector.dot(&self.y) / curvature;
        vector.add_scaled(dai_yuan.min(hestenes_stiefel).max(0.0), &self.direction);
        Ok(Some(SearchDirection { vector: point.restrict(vector), length }))
    }
}
