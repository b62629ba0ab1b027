//! Choosing how many shots an iteration fits, and how many are withheld to judge it.

use super::sample::Sample;
use super::tuner::Tuner;
use crate::problem::{Problem, covering_batch, spreads_in_survey};
use crate::study::{Estimate, ITERATIONS, Misfit, PerBand};
use crate::wave::Storage;

/// At most one shot in this many is withheld.
const WITHHELD_ONE_IN: usize = 8;

/// Data without noise give up no shots unless they have this many, as each one still adds to the model.
const SHOTS_TO_SPARE: usize = 32;
/// A band ends when the misfit of the withheld shots gains less than this share; see `run::bands::judge`.
const LEAST_GAIN: f64 = 0.02;
/// The propagations in a batch of blends, and the most shots in each: in the first band, and in the others.
/// Far from the answer, crosstalk leads astray.
const BLENDS: usize = 4;
const MOST_BLENDED: [usize; 2] = [8, 40];

/// The shots to withhold. Modelling them after each iteration adds about an eighth to its cost.
fn withheld(problem: &Problem) -> usize {
    (problem.shots.len() / WITHHELD_ONE_IN).min((covering_batch(problem) / 2).max(3))
}

/// The problem as the gathers of its receiver stations, if there are fewer of those and no setting speaks of its shots.
pub fn by_stations(problem: &Problem) -> Option<Problem> {
    let settings = &problem.inversion;
    let counts_shots = settings.withheld.is_some_and(|count| count > 0) || settings.blends();
    (!counts_shots && problem.estimate != Estimate::Shot && problem.early_arrivals().is_none())
        .then(|| problem.exchanged())
        .flatten()
}

impl Tuner<'_> {
    /// Chooses the batch, the withheld shots and the end of a band.
    pub(super) fn choose_effort(&mut self, ranks: usize, sample: Option<&Sample>) {
        let (problem, settings) = (self.problem, &self.problem.inversion);
        if self.batch_is_open() && self.can_blend(sample) {
            self.choose_blends(ranks);
        } else if self.batch_is_open() {
            self.choose_batch(1, ranks, format!("the survey is {:.1} spreads wide", spreads_in_survey(problem)));
        }
        self.choose_withheld(
            self.noisy().is_some() || (settings.iterations.is_open() && problem.shots.len() >= SHOTS_TO_SPARE),
        );
        if settings.iterations.is_open() && self.recipe.withheld > 0 {
            self.recipe.least_gain = Some(LEAST_GAIN);
            let reason = "a band ends sooner when the withheld shots stop improving";
            self.explain("inversion.iterations", format!("up to {ITERATIONS}"), reason);
        }
    }

    /// Whether the data are clean and complete, and nothing in the settings needs the shots apart.
    fn can_blend(&self, sample: Option<&Sample>) -> bool {
        let Self { problem, recipe, .. } = self;
        let (settings, processing) = (&problem.inversion, &problem.processing);
        let is_clean = self.noisy().is_none()
            && sample.is_none_or(|sample| sample.is_complete)
            && !processing.edit.unwrap_or(recipe.edit)
            && !processing.gains.unwrap_or(recipe.gains);
        let misfits = if settings.misfit.is_open() { &recipe.misfit } else { &settings.misfit };
        settings.encode.is_open()
            && problem.shots.len() >= SHOTS_TO_SPARE
            && is_clean
            && misfits.values().iter().all(|&misfit| misfit == Misfit::L2)
            && problem.obstacle_to_blends().is_none()
            && problem.solver.storage != Storage::Spectral
            && !problem.corrects_spreading()
    }

    fn choose_blends(&mut self, ranks: usize) {
        let batch = BLENDS.max(ranks);
        let each = |band: usize| MOST_BLENDED[band.min(1)].min(self.problem.shots.len().div_ceil(batch));
        let encode: Vec<usize> = (0..self.recipe.bands.len()).map(each).collect();
        let counts: Vec<_> = encode.iter().map(usize::to_string).collect();
        (self.recipe.batch, self.recipe.encode) = (batch.into(), PerBand::Each(encode));
        self.explain(
            "inversion.encode",
            counts.join(", "),
            "the spread is fixed, the wavelet known, and the data clean",
        );
        self.explain("inversion.batch", batch, "each blend covers the survey");
    }

    /// Whether the method draws batches, and the user has left their size open.
    pub(super) fn batch_is_open(&self) -> bool {
        self.problem.inversion.batch.is_open() && self.problem.inversion.method.solver().is_stochastic()
    }

    /// Chooses a batch that covers the survey so many `times`, unless there are more ranks than that.
    pub(super) fn choose_batch(&mut self, times: usize, ranks: usize, reason: String) {
        let covering = times * covering_batch(self.problem);
        let reason = if ranks > covering { format!("each of the {ranks} ranks gets a shot") } else { reason };
        let batch = covering.max(ranks);
        self.recipe.batch = batch.into();
        self.explain("inversion.batch", batch.min(self.problem.shots.len()), reason);
    }

    /// Withholds shots if that is `wanted`, and the user's batch leaves enough.
    pub(super) fn choose_withheld(&mut self, wanted: bool) {
        let (problem, settings) = (self.problem, &self.problem.inversion);
        let count = settings.withheld.unwrap_or_else(|| withheld(problem));
        let greatest_batch = match settings.batch.is_open() {
            true => 0,
            false => (0..self.recipe.bands.len()).map(|band| settings.shots_in_batch(band)).max().unwrap_or(0),
        };
        let affordable = match settings.method.solver().is_stochastic() {
            true => greatest_batch.saturating_add(count) <= problem.shots.len(),
            false => settings.iterations.is_open(),
        };
        self.recipe.withheld = settings.withheld.unwrap_or(if wanted && affordable { count } else { 0 });
        if settings.withheld.is_none() && self.recipe.withheld > 0 {
            self.explain("inversion.withheld", count, "these shots are never fitted, so they can judge the model");
        }
    }
}
