//! A δ above ε. The acoustic VTI equation is unstable there, so δ is lowered to ε, or the problem is refused if that
//! would show in the traces.
//!
//! Lowering δ by `Δ` slows a P wave at the angle θ from the vertical by the share `Δ sin²θ cos²θ` (Thomsen, 1986).
//! That is greatest at 45°, so the delay is summed along such rays, down through the model and up again.

use super::definition::Problem;
use crate::Result;
use crate::error::require;
use crate::signal::two_digits;
use crate::survey::Model;

/// The greatest delay that is accepted, in dominant periods. It changes a trace by 6 %, about as much as the false
/// shear wave does in anelliptic rock.
const UNSEEN_DELAY: f64 = 0.01;
/// `sin²θ cos²θ` at 45°.
const SLOWING: f64 = 0.25;

impl Problem {
    /// δ lowered to ε, if it exceeds that anywhere, and too little to show.
    pub(super) fn lowered_delta(&self) -> Option<Model> {
        self.excess_of_delta().filter(|excess| self.delay_by(excess) <= UNSEEN_DELAY)?;
        self.delta_within_epsilon()
    }

    /// δ lowered to ε however much that shows, as runs that have been stored may have had it; `None` if it is within.
    pub(crate) fn delta_of_stored_run(&self) -> Option<Model> {
        self.excess_of_delta().and_then(|_| self.delta_within_epsilon())
    }

    fn delta_within_epsilon(&self) -> Option<Model> {
        Some(self.epsilon.as_ref()?.map_nodes(|node, epsilon| epsilon.min(self.delta_at(node))))
    }

    /// Refuses a δ that exceeds ε by enough to show.
    pub(super) fn check_excess_of_delta(&self) -> Result<()> {
        let Some(excess) = self.excess_of_delta() else { return Ok(()) };
        let delay = self.delay_by(&excess);
        let nodes = excess.values().iter().filter(|&&excess| excess > 0.0).count();
        require!(
            delay <= UNSEEN_DELAY,
            "model.delta{} exceeds model.epsilon at {} % of the nodes, by up to {}. The acoustic VTI equation is unstable \
             there, and lowering delta to epsilon would delay waves at 45° by up to {} periods. Give a delta that is nowhere \
             above epsilon",
            if self.delta.is_some() { "" } else { ", which is 0 by default," },
            two_digits(100.0 * nodes as f64 / excess.values().len() as f64),
            two_digits(excess.range().1.into()),
            two_digits(delay)
        );
        Ok(())
    }

    fn delta_at(&self, node: usize) -> f32 {
        self.delta.as_ref().map_or(0.0, |delta| delta.values()[node])
    }

    /// How far δ lies above ε at each node of the ground; `None` if it does nowhere, or if the models' grids differ.
    fn excess_of_delta(&self) -> Option<Model> {
        let epsilon = self.epsilon.as_ref()?;
        let mut grids = [&self.epsilon, &self.delta, &self.truth].into_iter().flatten().map(Model::grid);
        if !grids.all(|grid| *grid == self.grid()) || self.surface.iter().any(|surface| *surface.grid() != self.grid())
        {
            return None;
        }
        let excess = |node: usize, epsilon: f32| {
            if self.is_ground(node) { (self.delta_at(node) - epsilon).max(0.0) } else { 0.0 }
        };
        Some(epsilon.map_nodes(excess)).filter(|excess| excess.range().1 > 0.0)
    }

    /// The most that lowering δ by an excess delays a wave within the record, in dominant periods.
    fn delay_by(&self, excess: &Model) -> f64 {
        let grid = self.grid();
        let shape = grid.shape();
        let velocity = self.truth.as_ref().unwrap_or(&self.start).values();
        let path_in_row = std::f64::consts::SQRT_2 * grid.z().spacing;
        let mut one_way: f64 = 0.0;
        for (along, side) in grid.spanned().filter(|&a| a < 2).flat_map(|a| [(a, 1.0), (a, -1.0)]) {
            // The delay of the ray through each node of the top row. One that leaves a side returns at the other.
            let mut delays = vec![0.0; shape[0] * shape[1]];
            for (node, &excess) in excess.values().iter().enumerate().filter(|(_, excess)| **excess > 0.0) {
                let mut column = [node % shape[0], node / shape[0] % shape[1]];
                let depth = (node / delays.len()) as f64 * grid.z().spacing;
                let shift = (side * depth / grid.axes()[along].spacing).round() as i64;
                column[along] = (column[along] as i64 - shift).rem_euclid(shape[along] as i64) as usize;
                delays[column[1] * shape[0] + column[0]] += SLOWING * path_in_row * f64::from(excess / velocity[node]);
            }
            one_way = delays.into_iter().fold(one_way, f64::max);
        }
        let within_record = SLOWING * f64::from(excess.range().1) * self.time.end();
        (2.0 * one_way).min(within_record) / self.dominant_period()
    }
}
