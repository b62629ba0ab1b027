//! Beginning with a misfit that sees beyond half a cycle, if the first band is out of the start's reach.

use super::Tuner;
use crate::Result;
use crate::inversion::appraisal::skipped_at_start;
use crate::inversion::problem::{Misfit, PerBand};

/// The share of the traces more than half a cycle off, from which least squares is likely to match the wrong cycles.
const OUT_OF_REACH: f64 = 0.3;

impl Tuner<'_> {
    /// Repeats the first band with optimal transport in front, if neither bands nor misfit are the user's.
    pub(super) fn choose_reach(&mut self) -> Result<()> {
        let settings = &self.study.inversion;
        let is_open = settings.bands.is_empty() && settings.listed_bands().is_none() && settings.misfit.is_open();
        if !is_open || self.study.observed.is_none() {
            return Ok(());
        }
        let Some(skipped) = skipped_at_start(self.recipe.apply(self.study)?)?.filter(|&skipped| skipped > OUT_OF_REACH)
        else {
            return Ok(());
        };
        let later = vec![self.recipe.misfit.of(0, Misfit::L2); self.recipe.bands.len()];
        self.recipe.bands.insert(0, self.recipe.bands[0].clone());
        self.recipe.misfit = PerBand::Each([vec![Misfit::Transport], later].concat());
        let reason = format!(
            "{:.0} % of the start's traces are more than half a cycle off, so that band runs twice",
            100.0 * skipped
        );
        self.explain("inversion.misfit", "transport, in the first band", reason);
        Ok(())
    }
}
