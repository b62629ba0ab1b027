//! A problem with all its settings chosen.

use std::sync::Arc;

use super::tuner::Tuner;
use super::{effort, land};
use crate::Result;
use crate::problem::{Problem, Recipe};

/// A problem with nothing left open.
#[derive(Clone)]
pub struct Tuned {
    /// The problem.
    pub problem: Arc<Problem>,
    /// Its settings, and why they were chosen.
    pub recipe: Recipe,
}

impl Tuned {
    /// Checks a problem, looks at its data and chooses what is open, for a job of so many ranks. Each gets a shot of a batch.
    pub fn for_ranks(problem: &Problem, ranks: usize) -> Result<Self> {
        problem.check()?;
        let stated = land::prepared(problem)?;
        let exchanged = effort::by_stations(&stated);
        let problem = exchanged.as_ref().unwrap_or(&stated);
        let mut tuner = Tuner::new(problem);
        if exchanged.is_some() {
            tuner.recipe.is_reciprocal = true;
            let reason = format!(
                "{} shots share {} receiver stations. From here on, a shot is the gather of one station",
                stated.shots.len(),
                problem.shots.len()
            );
            tuner.explain("solver.reciprocity", true, reason);
        }
        let mut arrivals = stated.arrivals.clone();
        if tuner.choose_for_land()? {
            tuner.choose_effort_on_land(ranks);
        } else {
            let sample = tuner.inspect()?;
            tuner.choose_wavelet();
            tuner.choose_bands()?;
            tuner.choose_misfit();
            tuner.choose_editing(sample.as_ref())?;
            arrivals = tuner.choose_reach(&stated)?.or(arrivals);
            tuner.choose_effort(ranks, sample.as_ref());
        }
        Self::following(&Problem { arrivals, ..stated.clone() }, tuner.recipe)
    }

    /// Fills what is open from an earlier run's recipe.
    pub fn following(problem: &Problem, recipe: Recipe) -> Result<Self> {
        let problem = recipe.apply(problem)?;
        problem.check()?;
        Ok(Self { recipe: recipe.with_values_of(&problem), problem: Arc::new(problem) })
    }
}
