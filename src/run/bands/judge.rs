//! Judging a band by a fixed set of shots: when it ends, and which of its models is kept.
//!
//! The misfits of different batches cannot be compared, and a batch's own misfit always falls. The judging shots are
//! those withheld from the fit, or else a few from all over the survey.

use crate::Result;
use crate::problem::{Problem, Subject, Warning};
use crate::verdict::percent;

/// The iterations over which the misfit has to gain. Fewer end a band on one unlucky batch.
const PATIENCE: usize = 5;
/// How many times the best misfit the last model's has to be before an earlier model replaces it.
const HARM: f64 = 1.03;

/// What has been seen of the current band.
#[derive(Debug, Clone)]
pub struct BandRecord<V> {
    /// The model with the least of `misfits`, or the band's first.
    pub best: V,
    /// The misfit of the judging shots at the start of the band and after each iteration, if they are followed.
    pub misfits: Vec<f64>,
}

/// An earlier model that replaces the last one of a band.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Setback {
    /// The band, counted from zero.
    pub band: usize,
    /// The iterations of the band that the model had been through.
    pub kept_after: usize,
    /// The misfit of the last model over that of the kept one.
    pub ratio: f64,
}

/// Whether a model's misfit is clearly worse than an earlier model's.
pub fn is_harm(misfit: f64, earlier: f64) -> bool {
    misfit > HARM * earlier
}

fn least(misfits: &[f64]) -> f64 {
    misfits.iter().copied().fold(f64::MAX, f64::min)
}

impl<V> BandRecord<V> {
    /// The same record with its model converted.
    pub fn try_map<W>(&self, mut convert: impl FnMut(&V) -> Result<W>) -> Result<BandRecord<W>> {
        Ok(BandRecord { best: convert(&self.best)?, misfits: self.misfits.clone() })
    }

    /// Adds the misfit of a model.
    pub fn add(&mut self, misfit: f64, model: &V)
    where
        V: Clone,
    {
        if misfit < least(&self.misfits) {
            self.best = model.clone();
        }
        self.misfits.push(misfit);
    }

    /// Whether the latest iterations have lowered the least misfit by less than a share of it.
    pub fn has_stalled(&self, share: f64) -> bool {
        let earlier = &self.misfits[..self.misfits.len().saturating_sub(PATIENCE)];
        !earlier.is_empty() && least(&self.misfits) > (1.0 - share) * least(earlier)
    }

    /// The setback, if the band's last model with the misfit `last` is clearly worse than its best with `best`.
    pub fn setback(&self, band: usize, last: f64, best: f64) -> Option<Setback> {
        let kept_after = self.misfits.iter().position(|&misfit| misfit == best).unwrap_or(0);
        is_harm(last, best).then(|| Setback { band, kept_after, ratio: (last / best).min(f64::MAX) })
    }

    /// The misfit of the best model, if it is known.
    pub fn best_misfit(&self) -> Option<f64> {
        self.misfits.iter().copied().reduce(f64::min)
    }
}

impl Setback {
    /// The warning about a band that only did harm. Going back a few iterations needs none.
    pub fn warning(&self, problem: &Problem) -> Option<Warning> {
        (self.kept_after == 0).then(|| {
            Subject::Setback.warning(format!(
                "band {} ({}) raised the misfit of the shots that judge it by {}, so the model from before it was kept. A \
                 larger inversion.batch may help",
                self.band + 1,
                problem.inversion.bands[self.band],
                percent(self.ratio - 1.0)
            ))
        })
    }
}
