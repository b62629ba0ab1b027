//! Stochastic L-BFGS: Algorithm 3 of Fabien-Ouellet, Gloaguen and Giroux (2017).
//!
//! Without pairs the two-loop recursion is the preconditioned gradient, so the paper's stochastic gradient descent
//! is the same iteration with none recorded.

use super::lbfgs::CurvaturePairs;
use super::objective::{Counted, Iterate, Unverified};
use super::search::{SearchDirection, search};
use super::settings::Method;
use super::solver::{Solver, Standing, Step};
use crate::Result;
use crate::linalg::{Scalar, Vector};

/// How many times longer than the first update the second may be, as no search guards it.
const SECOND_UPDATE_LIMIT: f64 = 3.0;
/// The number of batches whose starting values tell what is normal.
const RECENT: usize = 5;
/// Failed searches in a row after which the fault is taken to lie with the pairs, not the batches.
const PATIENCE: u32 = 3;

impl<V: Vector> Solver<V> {
    /// One iteration; `None` if the objective is not finite at its start. The numbers are the lines of the paper's algorithm.
    pub(super) fn slbfgs(&mut self, counted: &mut Counted<V>) -> Result<Option<Step>> {
        // 3, 4: draw a batch, and compute its value, gradient and preconditioner.
        counted.objective.draw(self.iteration);
        let Some(Unverified { at, size }) = self.evaluate_batch(counted)? else { return Ok(None) };
        let start = counted.point(&self.x, &at);
        let before = Standing::at(&start);

        // 5, 6: the two-loop recursion, and a search along its direction on the same batch.
        let was_scaled = self.memory.history.is_scaled();
        let first = self.stochastic_direction(counted, &start)?;
        let Some(end) = search(counted, &start, &first)? else {
            self.note_failure(counted, first.length);
            return Ok(size.value().is_finite().then(|| before.stay()));
        };
        drop(first);
        self.memory.failures = 0;
        if self.memory.history.is_empty() {
            self.memory.length = Some(end.length);
        }

        // 7 to 9: both gradients come from one batch, so their difference holds no sampling noise.
        if self.settings.method == Method::Slbfgs {
            self.memory.history.record(counted, &start, &end)?;
        }
        let first_size = end.x.plus(-1.0, &self.x).norm_max_later();
        drop(start);
        drop(at);
        self.x = end.x;
        let middle = counted.point(&self.x, &end.at);
        let after = Standing::at(&middle);

        // 10, 11: a second update from the gradient that the search left, with the same length and no search.
        if self.settings.second_update {
            let second = self.stochastic_direction(counted, &middle)?;
            let length = if was_scaled { end.length.min(1.0) } else { second.length };
            let length = Scalar::from(length).min(first_size * SECOND_UPDATE_LIMIT / second.vector.norm_max_later());
            let length = length.min(counted.longest(&second.vector));
            let x = counted.along(&self.x, &length, &second.vector);
            let size = second.vector.norm_l1_later();
            counted.objective.foresee(&x);
            let slope = end.at.gradient.dot(&x.plus(-1.0, &self.x));
            if length.value().is_finite() && size.value().is_finite() && slope.is_finite() && slope < 0.0 {
                self.memory.before_second = Some(std::mem::replace(&mut self.x, x));
            }
        }
        Ok(Some(before.step_to(&after, end.length)))
    }

    fn stochastic_direction(&self, counted: &mut Counted<V>, point: &Iterate<V>) -> Result<SearchDirection<V>> {
        match self.memory.history.direction(counted, point)? {
            Some(direction) => Ok(direction),
            None => self.memory.steepest(counted, point),
        }
    }

    /// Evaluates the new batch, and undoes the last second update if the batch shows that it did harm.
    fn evaluate_batch(&mut self, counted: &mut Counted<V>) -> Result<Option<Unverified<V>>> {
        counted.objective.project(&mut self.x);
        let mut found = counted.evaluate_unverified(&self.x)?;
        let value = found.as_ref().map_or(f64::INFINITY, |found| found.at.value);
        if let Some(before) = &mut self.memory.before_second
            && is_suspect(value, &self.memory.recent)
        {
            counted.objective.project(before);
            let earlier = counted.evaluate_unverified(before)?;
            counted.counts.rejected += 1;
            if earlier.as_ref().is_some_and(|earlier| earlier.at.value < value) {
                std::mem::swap(&mut self.x, before);
                found = earlier;
            }
        }
        let Some(found) = found else { return Ok(None) };
        self.memory.before_second = None;
        if self.memory.recent.len() >= RECENT {
            self.memory.recent.remove(0);
        }
        self.memory.recent.push(found.at.value);
        Ok(Some(found))
    }

    /// Keeps a length or pairs that fail on every batch from being tried for ever.
    fn note_failure(&mut self, counted: &mut Counted<V>, length: f64) {
        let memory = &mut self.memory;
        memory.failures += 1;
        if memory.failures >= PATIENCE {
            memory.history = CurvaturePairs::new();
            memory.length = None;
            memory.failures = 0;
            counted.restarted = true;
        } else if memory.history.is_empty() {
            memory.length = Some(1e-3 * length).filter(|length| length.is_normal());
        }
    }
}

/// Whether `value` lies above the `recent` ones by more than their scatter explains. With none to go by, it may.
fn is_suspect(value: f64, recent: &[f64]) -> bool {
    let Some(most) = recent.iter().copied().reduce(f64::max) else { return true };
    let least = recent.iter().copied().fold(most, f64::min);
    value > most + 0.5 * (most - least).min(most.abs())
}
