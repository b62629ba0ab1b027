//! Beginning with a misfit that sees beyond half a cycle, if the first band is out of the start's reach.

use std::sync::Arc;

use super::picks::{PickWorth, worth_of_picks};
use super::tuner::Tuner;
use crate::Result;
use crate::device::Device;
use crate::methods::skipped_at_start;
use crate::problem::{Problem, look_for_arrivals};
use crate::study::{Arrivals, Misfit, PerBand};

/// The share of the traces more than half a cycle off, from which least squares is likely to match the wrong cycles.
const OUT_OF_REACH: f64 = 0.35;
/// The weight of the picks in that band. They lead until they are fitted: transport is nearly flat cycles away.
const PICKS_WEIGHT: f64 = 0.1;

impl Tuner<'_> {
    /// Puts a band with optimal transport in front, if neither bands nor misfit are the user's. Returns the first arrivals of
    /// the `stated` shots, if they count in it.
    pub(super) fn choose_reach(&mut self, stated: &Problem) -> Result<Option<Arc<Arrivals>>> {
        let settings = &self.problem.inversion;
        let is_open = settings.bands.is_empty() && settings.listed_bands().is_none() && settings.misfit.is_open();
        if !is_open || self.problem.observed.is_none() {
            return Ok(None);
        }
        let Some(skipped) =
            skipped_at_start(self.recipe.apply(self.problem)?)?.filter(|&skipped| skipped > OUT_OF_REACH)
        else {
            return Ok(None);
        };
        let threads = Device::cpu().threads();
        let arrivals = look_for_arrivals(stated, threads)?;
        let worth = arrivals.as_deref().map(|arrivals| worth_of_picks(stated, arrivals, threads)).transpose()?;
        // Where first breaks cannot be followed, neither can the shifts of the traces, and transport would match the wrong events.
        if worth == Some(PickWorth::Poor) {
            return Ok(None);
        }
        let later = vec![self.recipe.misfit.of(0, Misfit::L2); self.recipe.bands.len()];
        // Transport tells cycles apart by their amplitudes, so it needs a shorter pulse than the first band's.
        self.recipe.bands.insert(0, self.recipe.bands[1.min(later.len() - 1)].clone());
        self.recipe.misfit = PerBand::Each([vec![Misfit::Transport], later].concat());
        let reason = format!(
            "{:.0} % of the start's traces are more than half a cycle off, so a band for the smooth part goes first",
            100.0 * skipped
        );
        self.explain("inversion.misfit", "transport, in the first band", reason);
        if worth != Some(PickWorth::Sound) || !stated.inversion.picks_weight.is_open() {
            return Ok(None);
        }
        let weights = (0..self.recipe.bands.len()).map(|band| if band == 0 { PICKS_WEIGHT } else { 0.0 });
        self.recipe.picks_weight = PerBand::Each(weights.collect());
        self.explain(
            "inversion.picks_weight",
            format!("{PICKS_WEIGHT}, in the first band"),
            "first arrivals skip no cycles",
        );
        Ok(arrivals)
    }
}
