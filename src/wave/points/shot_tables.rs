//! What a shot needs that no model changes: the weights of its receivers, and the maps of its aperture.
//!
//! They are made when the shot is first drawn, and kept for the band as far as memory allows.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use super::weights::of_receivers;
use crate::survey::Shot;
use crate::sync::lock;
use crate::wave::equation::Equation;
use crate::wave::grid::{Aperture, ApertureMaps, PointWeights};

/// The bytes of a row of a point's weights on the host and on a GPU, at most.
const BYTES_PER_TAP: usize = 160;
/// The bytes of an aperture's maps for each node along its axes, at most.
const BYTES_PER_NODE: usize = 128;

/// The tables of one shot.
#[derive(Clone)]
pub struct ShotTables {
    shot: Shot,
    origin: [usize; 3],
    pub receivers: Arc<PointWeights>,
    pub maps: Arc<ApertureMaps>,
}

#[derive(Default)]
struct Kept {
    /// By the bits of the source's position.
    by_source: HashMap<[u64; 3], ShotTables>,
    bytes: usize,
    /// Those of the last shot, which the next shares if its spread and its aperture are the same.
    latest: Option<ShotTables>,
}

/// The tables of a simulation's shots.
pub struct KnownShots {
    kept: Mutex<Kept>,
    most_bytes: usize,
}

impl KnownShots {
    /// Keeps tables of up to so many bytes.
    pub fn new(most_bytes: usize) -> Self {
        Self { kept: Mutex::default(), most_bytes }
    }

    /// Forgets all tables, when the medium that they were made for has changed.
    pub fn clear(&mut self) {
        self.kept = Mutex::default();
    }

    /// The tables of a shot in an aperture.
    pub fn of(&self, shot: &Shot, aperture: &Aperture, equation: &dyn Equation) -> ShotTables {
        let key = shot.source().coordinates().map(f64::to_bits);
        let is_here = |tables: &ShotTables| tables.origin == aperture.origin;
        let fits = |tables: &ShotTables| is_here(tables) && tables.shot.has_receivers_of(shot);
        let (own, latest) = {
            let kept = lock(&self.kept);
            (kept.by_source.get(&key).cloned(), kept.latest.clone().filter(is_here))
        };
        if let Some(known) = own.into_iter().chain(latest.clone()).find(fits) {
            return known;
        }
        let maps = || Arc::new(ApertureMaps::new(aperture));
        let tables = ShotTables {
            shot: shot.clone(),
            origin: aperture.origin,
            receivers: Arc::new(of_receivers(aperture, equation, shot.receivers())),
            maps: latest.map_or_else(maps, |latest| latest.maps),
        };
        let nodes: usize = aperture.plan.grid.shape().iter().chain(&aperture.layout.shape).sum();
        let of_surface = tables.maps.surface.as_ref().map_or(0, |_| 3 * size_of::<f32>() * aperture.layout.size());
        let bytes = BYTES_PER_TAP * tables.receivers.tap_count() + BYTES_PER_NODE * nodes + of_surface;
        let mut kept = lock(&self.kept);
        // Shots are drawn at random, so none is worth more than those that are there.
        if kept.bytes + bytes <= self.most_bytes {
            kept.bytes += bytes;
            kept.by_source.insert(key, tables.clone());
        }
        kept.latest.insert(tables).clone()
    }
}
