//! The loop over bands and iterations, one iteration at a time.

#[cfg(test)]
mod tests;

use std::time::Instant;

use super::judge::{self, BandRecord, Setback};
use super::progress::Progress;
use crate::device::Blocks;
use crate::methods::{BandObjective, Iteration, Position, Prices, Restart, Stop};
use crate::optimize::{NOT_FINITE, Step, StopReason, StopRules, Stopper};
use crate::study::InversionSettings;
use crate::{Error, Result};

/// The judgement of a band that has ended. It is made anew after resuming, as the band may then go on.
struct Judgement {
    /// The model that is kept in place of the solver's.
    kept: Option<Blocks>,
    setback: Option<Setback>,
}

/// A minimisation under way.
pub struct Driver<O> {
    objective: O,
    /// With nothing left open.
    settings: InversionSettings,
    progress: Progress<Blocks>,
    judgement: Option<Judgement>,
    /// Whether the band has been planned anew since the last iteration.
    is_replanned: bool,
    /// For a comparison: the cost by which each band ends, in place of its count of iterations.
    allowances: Option<Vec<u64>>,
    /// When this process took the run up, and the seconds that it had taken until then.
    began: Instant,
    earlier_seconds: f64,
}

impl<O: BandObjective> Driver<O> {
    /// Stands ready to go on from some progress.
    pub fn new(
        objective: O,
        settings: InversionSettings,
        progress: Progress<Blocks>,
        allowances: Option<Vec<u64>>,
    ) -> Self {
        let earlier_seconds = progress.history.last().map_or(0.0, |last| last.seconds);
        Self {
            objective,
            settings,
            progress,
            judgement: None,
            is_replanned: false,
            allowances,
            began: Instant::now(),
            earlier_seconds,
        }
    }

    /// What is minimised.
    pub fn objective(&self) -> &O {
        &self.objective
    }

    /// The objective with the current band open, to look at models with.
    pub fn open_objective(&mut self) -> Result<&mut O> {
        self.objective.open(self.position())?;
        Ok(&mut self.objective)
    }

    /// The objective, once the run is over.
    pub fn into_objective(self) -> O {
        self.objective
    }

    /// What has been done so far.
    pub fn progress(&self) -> &Progress<Blocks> {
        &self.progress
    }

    /// The time that the run has taken.
    pub fn seconds(&self) -> f64 {
        self.earlier_seconds + self.began.elapsed().as_secs_f64()
    }

    /// The current model.
    pub fn x(&self) -> &Blocks {
        self.judgement.as_ref().and_then(|judgement| judgement.kept.as_ref()).unwrap_or(self.progress.solver.x())
    }

    /// The bands whose last model was given up, the one that has just been judged included.
    pub fn setbacks(&self) -> impl Iterator<Item = Setback> {
        self.progress.setbacks.iter().copied().chain(self.judgement.as_ref().and_then(|judgement| judgement.setback))
    }

    fn position(&self) -> Position {
        let Progress { band, done, ref solver, .. } = self.progress;
        Position { band, done, first_iteration: solver.iteration().saturating_sub(done as u64) }
    }

    /// What the gradients of the next iteration cost, if its first trial is kept.
    fn for_gradients(&self) -> u64 {
        self.objective.prices().gradient * (1 + u64::from(self.progress.solver.lacks_gradient()))
    }

    /// Keeps the Hessian products of the next iteration within the band's allowance.
    fn limit_products(&mut self) {
        let Prices { product, .. } = self.objective.prices();
        let Some(allowances) = self.allowances.as_ref().filter(|_| product > 0) else { return };
        let left = allowances[self.progress.band].saturating_sub(self.objective.expense().spent + self.for_gradients());
        self.progress.solver.limit_inner_iterations(self.settings.inner_iterations.min((left / product) as usize));
    }

    /// Why the band of the last iteration has ended, if it has.
    fn band_ended(&self) -> Option<Stop> {
        let Progress { band, done, ended, .. } = self.progress;
        if let Some(allowances) = &self.allowances {
            let least = self.for_gradients() + self.objective.prices().product;
            let spent = done > 0 && self.objective.expense().spent + least > allowances[band];
            return ended.or(spent.then_some(Stop::WaveSolves));
        }
        let rule = self.settings.stop.withheld.zip(self.progress.record.as_ref());
        let stalled = rule.is_some_and(|(share, record)| record.has_stalled(share));
        let counted = done >= self.settings.iterations_in(band);
        ended.or(stalled.then_some(Stop::Withheld)).or(counted.then_some(Stop::Iterations))
    }

    /// Why the run has ended, if it has.
    pub fn ended(&self) -> Option<Stop> {
        let in_last_band = self.progress.band + 1 >= self.settings.bands.len();
        let late = self.settings.stop.seconds.is_some_and(|limit| self.seconds() >= limit);
        (self.band_ended().filter(|_| in_last_band))
            .or(self.objective.expense().exhausted.then_some(Stop::WaveSolves))
            .or((late && !self.progress.history.is_empty()).then_some(Stop::Seconds))
    }

    /// The band of the next iteration, if that iteration is its first.
    pub fn beginning_band(&self) -> Option<usize> {
        match self.band_ended() {
            Some(_) => Some(self.progress.band + 1),
            None => (self.progress.done == 0).then_some(self.progress.band),
        }
    }

    /// Makes all ready for the next iteration: its band, its objective and its record.
    pub fn prepare(&mut self) -> Result<()> {
        if self.band_ended().is_some() {
            self.leave_band()?;
        }
        self.judgement = None;
        let at = self.position();
        let Progress { solver, record, .. } = &mut self.progress;
        self.objective.open(at)?;
        let mut has_changed = false;
        let adapted = self.objective.adapt(solver.x(), at, record.is_none(), &mut has_changed);
        if has_changed {
            solver.forget_values();
            self.is_replanned = true;
        }
        adapted?;
        let record = record.get_or_insert_with(|| BandRecord { best: solver.x().clone(), misfits: Vec::new() });
        if record.misfits.is_empty() {
            self.follow_withheld()?;
        }
        Ok(())
    }

    /// Moves on to the next band, from the model that the judging shots prefer.
    fn leave_band(&mut self) -> Result<()> {
        self.judge_band()?;
        let progress = &mut self.progress;
        if let Some(Judgement { kept: Some(model), setback }) = self.judgement.take() {
            progress.solver.return_to(model);
            progress.setbacks.extend(setback);
        }
        if let Some(model) = self.objective.next_start(progress.solver.x())? {
            progress.solver.return_to(model);
        }
        // The curvature of one misfit says nothing of another's, and its pairs would move a property that is now held.
        let problem = |band: usize| (self.settings.misfit_in(band), self.settings.properties_in(band));
        progress.solver.restart(self.settings.keep_history && problem(progress.band) == problem(progress.band + 1));
        progress.band += 1;
        progress.done = 0;
        progress.ended = None;
        progress.record = None;
        progress.stopper = Stopper::new(StopRules::default());
        self.objective.leave_band(progress.solver.x())
    }

    /// Records the misfit of the judging shots, if a rule follows it.
    fn follow_withheld(&mut self) -> Result<Option<f64>> {
        if self.settings.stop.withheld.is_none() || !self.objective.pay_for_judging() {
            return Ok(None);
        }
        let Progress { solver, record, .. } = &mut self.progress;
        let misfit = judged(&mut self.objective, solver.x())?;
        record.iter_mut().for_each(|record| record.add(misfit, solver.x()));
        Ok(Some(misfit))
    }

    /// Decides which model of a band that has ended is kept. The cost is not counted.
    pub fn judge_band(&mut self) -> Result<()> {
        // A full-batch method that withholds nothing only ever lowers the misfit of all shots.
        let fallible = self.settings.method.solver().is_stochastic() || self.settings.withheld > Some(0);
        if self.judgement.is_some() || self.progress.done == 0 || !fallible {
            return Ok(());
        }
        self.objective.open(self.position())?;
        let is_last = self.ended().is_some();
        let Progress { solver, record, band, .. } = &self.progress;
        let mut kept = None;
        let mut misfit = judged(&mut self.objective, solver.x())?;
        // Within a run, the next batch judges the second update.
        if let Some(before) = solver.before_second_update().filter(|_| is_last) {
            let earlier = judged(&mut self.objective, before)?;
            if judge::is_harm(misfit, earlier) {
                kept = Some(before);
                misfit = earlier;
            }
        }
        let mut setback = None;
        if let Some(record) = record {
            let best = record.best_misfit().map_or_else(|| judged(&mut self.objective, &record.best), Ok)?;
            setback = record.setback(*band, misfit, best);
            kept = setback.map(|_| &record.best).or(kept);
        }
        self.judgement = Some(Judgement { kept: kept.cloned(), setback });
        Ok(())
    }

    /// Makes one iteration; `None` once the run has ended, when its last updates are judged.
    pub fn step(&mut self) -> Result<Option<Iteration>> {
        if self.ended().is_some() {
            return self.judge_band().map(|()| None);
        }
        self.prepare()?;
        self.limit_products();
        let outcome = self.progress.solver.try_step(&mut self.objective, self.progress.stopper.goal());
        self.objective.check()?;
        let step = match outcome {
            Err(_) if self.objective.expense().exhausted => return self.judge_band().map(|()| None),
            outcome => outcome?.ok_or_else(|| Error::Run(format!("{NOT_FINITE}. {}", O::OVERFLOW_MEND)))?,
        };
        let withheld_misfit = self.follow_withheld()?;
        self.progress.ended = self.check_rules(&step);
        self.progress.done += 1;
        let replanned = std::mem::take(&mut self.is_replanned).then_some(Restart::Replanned);
        let iteration = Iteration {
            iteration: self.progress.history.len() + 1,
            band: self.progress.band + 1,
            batch: self.objective.batch_size(),
            misfit_before: step.value_before,
            misfit: step.value,
            gradient_norm: step.gradient_norm,
            step_length: step.step_length,
            inner_iterations: step.inner_iterations,
            rejected: step.rejected,
            wave_solves: self.objective.expense().spent,
            model_error: self.objective.model_error(self.progress.solver.x())?,
            seconds: self.seconds(),
            withheld_misfit,
            forcing: step.inner_solve.map(|solve| solve.forcing),
            radius: step.inner_solve.and_then(|solve| solve.radius),
            inner_stop: step.inner_solve.map(|solve| solve.stop),
            restart: step.restarted.then_some(Restart::Descent).or(replanned),
        };
        self.progress.history.push(iteration);
        Ok(Some(iteration))
    }

    /// The rule on the batches' misfits and gradients that ends the band after a step, if any does.
    fn check_rules(&mut self, step: &Step) -> Option<Stop> {
        let stop = self.settings.stop;
        let rules = StopRules {
            relative_value: stop.misfit,
            gradient_norm: stop.gradient,
            stall: stop.stall,
            ..StopRules::default()
        };
        self.progress.stopper.set_rules(rules);
        self.progress.stopper.check(step, 0, 0.0).map(|reason| match reason {
            StopReason::RelativeValue => Stop::Misfit,
            StopReason::GradientNorm => Stop::Gradient,
            StopReason::Stall => Stop::Stall,
            _ => Stop::Converged,
        })
    }
}

/// The value on the judging data, or the greatest number if it is not finite: a checkpoint holds only finite ones.
fn judged(objective: &mut impl BandObjective, x: &Blocks) -> Result<f64> {
    objective.judge(x).map(|value| if value.is_finite() { value } else { f64::MAX })
}
