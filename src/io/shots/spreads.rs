//! One allocation for all the shots that have the same receivers.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use crate::survey::Point;

/// The lists of receivers seen so far, by their hash.
#[derive(Default)]
pub struct Spreads(HashMap<u64, Arc<[Point]>>);

impl Spreads {
    /// The earlier list that equals `points`, or else a new one.
    pub fn share(&mut self, points: &[Point]) -> Arc<[Point]> {
        let mut hasher = DefaultHasher::new();
        for &point in points.iter() {
            key(point).hash(&mut hasher);
        }
        let known = self.0.entry(hasher.finish()).or_insert_with(|| points.into());
        if **known == *points { Arc::clone(known) } else { points.into() }
    }
}

/// A position that can be hashed. Adding zero turns -0 into 0.
pub fn key(point: Point) -> [u64; 3] {
    point.coordinates().map(|v| (v + 0.0).to_bits())
}
