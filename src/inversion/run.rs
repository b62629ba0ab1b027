//! An inversion that advances one iteration at a time, band by band.

use std::marker::PhantomData;
use std::sync::Arc;
use std::time::Instant;

use super::appraisal::{self, Examiner};
use super::data::Gains;
use super::draw::{Batches, singly};
use super::judge::{self, Record, Setback};
use super::objective::{Constraints, Waveforms};
use super::parameter::Variable;
use super::precondition::{self, Preconditioner};
use super::propagation::Purpose;
use super::stage::{Setting, solves};
use super::{InversionMethod, Iteration, Progress, Stop, Study, Team, Tuned, band_grid};
use crate::device::{Array, Device};
use crate::optimize::{Forcing, Method, Settings, Solver, Step, StopReason, StopRules, Stopper};
use crate::survey::Model;
use crate::wave::{Allocation, Work};
use crate::{Error, Result};

/// A band's grid is made anew when the model falls below this share of the velocity that it was made for. The
/// points per wavelength have that much to spare.
const OUTGROWN: f64 = 0.93;

/// The judgement of a band that has ended. It is made anew after resuming, as the band may then go on.
struct Judgement {
    /// The model that is kept in place of the solver's.
    kept: Option<Array>,
    setback: Option<Setback>,
}

/// An inversion under way. The caller owns the loop.
///
/// ```no_run
/// # let study = wavefit::Study::load("run.toml")?;
/// let mut inversion = wavefit::Inversion::new(&study, &wavefit::Device::cpu())?;
/// while let Some(iteration) = inversion.step()? {
///     println!("{}: {}", iteration.iteration, iteration.misfit);
/// }
/// let velocity = inversion.model()?;
/// # Ok::<(), wavefit::Error>(())
/// ```
pub struct Inversion<'a> {
    /// The caller's study with its open settings filled in.
    study: Arc<Study>,
    method: InversionMethod,
    pub(super) objective: Waveforms,
    progress: Progress<Array>,
    /// The band whose engine is allocated, and its batches.
    open: Option<(usize, Batches)>,
    judgement: Option<Judgement>,
    /// For a comparison: the wave solves at which each band ends, in place of its count of iterations.
    pub(super) allowances: Option<Vec<u64>>,
    /// When the run would have begun, had it never paused.
    began: Instant,
    earlier_seconds: f64,
    /// The public type has a lifetime, though it shares nothing with the caller.
    lifetime: PhantomData<&'a Study>,
}

fn solver_settings(study: &Study, method: InversionMethod, variable: &Variable) -> Settings {
    let (settings, [lower, upper]) = (&study.inversion, study.bounds());
    let typical = f64::from(study.start.range().0);
    Settings {
        method: method.solver(),
        preconditioned: precondition::is_needed(study, method),
        history: settings.history,
        line_search: settings.line_search,
        forcing: settings.forcing.map(Forcing::Constant),
        inner_iterations: settings.inner_iterations,
        radius_rule: settings.radius_rule,
        first_step: Some(variable.step(settings.first_step.unwrap_or(typical / 30.0))),
        max_step: Some(variable.step(settings.max_step.unwrap_or((upper - lower).min(0.4 * typical)))),
        second_update: settings.second_update,
    }
}

/// What a band of a method is propagated for. `slowest` is the least velocity, if that is not the start's.
pub(super) fn purpose(study: &Study, method: InversionMethod, batches: &Batches, slowest: Option<f64>) -> Purpose {
    let (least, greatest) = study.start.range();
    let settings = solver_settings(study, method, &Variable::new(study, study.inversion.parameter));
    let newton = matches!(settings.method, Method::Newton | Method::TrustRegion);
    Purpose {
        work: if newton { study.inversion.hessian.work() } else { Work::Gradient },
        firings: batches.firings(),
        blended: batches.blended(),
        compared: true,
        on_user_grid: false,
        velocities: [slowest.unwrap_or(least.into()), study.bounds()[1].max(greatest.into())],
        // Besides the solver's: two bounds, the mask, the band's best model, and the model, its slope and the image
        // on their way through the engine.
        arrays: Solver::<Array>::vectors_held(&settings) + 7,
    }
}

impl<'a> Inversion<'a> {
    /// Checks the study, chooses its open settings from its data, and stands ready at its starting model.
    pub fn new(study: &'a Study, device: &Device) -> Result<Self> {
        Self::start(&Tuned::new(study)?, device, Team::SOLO, study.inversion.method, None)
    }

    /// Starts a method as the leader of a team, or continues from earlier progress.
    pub(crate) fn start(
        tuned: &Tuned,
        device: &Device,
        team: Team,
        method: InversionMethod,
        earlier: Option<Progress<Array>>,
    ) -> Result<Self> {
        let study = &tuned.study;
        let mut objective = Waveforms::new(study, device, team, study.inversion.parameter);
        objective.crew.share(&tuned.recipe)?;
        objective.constraints = Some(Constraints::new(study, &objective.variable, device));
        objective.budget = study.inversion.stop.wave_solves.unwrap_or(u64::MAX);
        let progress = match earlier {
            Some(progress) => progress,
            None => {
                let x = objective.variable.of(study.start.values(), device);
                let settings = solver_settings(study, method, &objective.variable);
                Progress::new(Solver::new(settings, x).or_else(|cause| device.check().and(Err(cause)))?)
            }
        };
        let last = progress.history.last();
        objective.weights = progress.weights;
        objective.solves = last.map_or(0, |last| last.wave_solves);
        Ok(Self {
            study: study.clone(),
            method,
            objective,
            earlier_seconds: last.map_or(0.0, |last| last.seconds),
            progress,
            open: None,
            judgement: None,
            allowances: None,
            began: Instant::now(),
            lifetime: PhantomData,
        })
    }

    /// Breaks off a step, between two shots, as soon as `proceed` fails.
    pub(crate) fn break_off_unless(&mut self, proceed: impl Fn() -> Result<()> + Send + Sync + 'static) {
        self.objective.crew.setting.proceed = Arc::new(proceed);
    }

    pub(crate) fn setting(&self) -> &Setting {
        &self.objective.crew.setting
    }

    pub(crate) fn progress(&self) -> &Progress<Array> {
        &self.progress
    }

    pub(crate) fn seconds(&self) -> f64 {
        self.earlier_seconds + self.began.elapsed().as_secs_f64()
    }

    pub(crate) fn wave_solves(&self) -> u64 {
        self.objective.solves
    }

    /// The bands whose last model was given up, the one that has just been judged included.
    pub(crate) fn setbacks(&self) -> impl Iterator<Item = Setback> {
        self.progress.setbacks.iter().copied().chain(self.judgement.as_ref().and_then(|judgement| judgement.setback))
    }

    /// Why the band of the last iteration has ended, if it has.
    pub(crate) fn band_ended(&self) -> Option<Stop> {
        let Progress { band, done, ended, .. } = self.progress;
        match &self.allowances {
            Some(allowances) => {
                ended.or((done > 0 && self.objective.solves >= allowances[band]).then_some(Stop::WaveSolves))
            }
            None => {
                let rule = self.study.inversion.stop.withheld.zip(self.progress.record.as_ref());
                let stalled = rule.is_some_and(|(share, record)| record.has_stalled(share));
                let counted = done >= self.study.inversion.iterations_in(band);
                ended.or(stalled.then_some(Stop::Withheld)).or(counted.then_some(Stop::Iterations))
            }
        }
    }

    /// Why the run has ended, if it has.
    pub(crate) fn ended(&self) -> Option<Stop> {
        let settings = &self.study.inversion;
        let late =
            settings.stop.seconds.is_some_and(|limit| self.seconds() >= limit) && !self.progress.history.is_empty();
        (self.band_ended().filter(|_| self.progress.band + 1 >= settings.bands.len()))
            .or(self.objective.exhausted.then_some(Stop::WaveSolves))
            .or(late.then_some(Stop::Seconds))
    }

    /// The band of the next iteration, and the iterations that are done in it.
    pub(crate) fn next(&self) -> (usize, usize) {
        if self.band_ended().is_some() { (self.progress.band + 1, 0) } else { (self.progress.band, self.progress.done) }
    }

    /// Allocates a band's engine, unless it is there.
    pub(super) fn open(&mut self, band: usize, done: usize) -> Result<&Batches> {
        let known = self.open.take().filter(|open| open.0 == band);
        let batches = match known {
            Some((_, batches)) => batches,
            None => {
                let (study, stochastic) = (&*self.study, self.method.solver().is_stochastic());
                let batches = Batches::new(study, stochastic, band);
                let planned = (done..study.inversion.iterations_in(band)).take(if stochastic { usize::MAX } else { 1 });
                let examined = appraisal::few_shots(study).into_iter().map(|shot| singly([shot]));
                let needed = examined.chain([judge::shots(study)]).chain(planned.map(|i| batches.of(i)));
                let purpose = purpose(study, self.method, &batches, self.progress.slowest);
                let crew = &mut self.objective.crew;
                crew.open(Some(band), Purpose { on_user_grid: self.progress.on_user_grid, ..purpose }, needed)?;
                crew.balance(&self.progress.gains)?;
                let preconditioner = Preconditioner::new(study, self.method, &study.inversion.bands[band], band);
                self.objective.preconditioner = Some(preconditioner);
                batches
            }
        };
        Ok(&self.open.insert((band, batches)).1)
    }

    /// Makes all ready for the next iteration: its band, its grid, its gains and its record.
    pub(crate) fn prepare(&mut self) -> Result<()> {
        let (band, done) = self.next();
        if band != self.progress.band {
            self.leave_band()?;
        }
        self.judgement = None;
        self.open(band, done)?;
        self.follow_slowest()?;
        if self.progress.record.is_none() {
            self.follow_contrasts()?;
            self.fit_gains()?;
            self.progress.record = Some(Record { best: self.progress.solver.x().clone(), misfits: Vec::new() });
        }
        if self.progress.record.as_ref().is_some_and(|record| record.misfits.is_empty()) {
            self.follow_withheld()?;
        }
        Ok(())
    }

    /// Moves on to the next band, from the model that the judging shots prefer.
    fn leave_band(&mut self) -> Result<()> {
        self.judge_band()?;
        let (progress, settings) = (&mut self.progress, &self.study.inversion);
        if let Some(Judgement { kept: Some(model), setback }) = self.judgement.take() {
            progress.solver.return_to(model);
            progress.setbacks.extend(setback);
        }
        // The curvature of one misfit says nothing of another's.
        let same_misfit = settings.misfit_in(progress.band) == settings.misfit_in(progress.band + 1);
        progress.solver.restart(settings.keep_history && same_misfit);
        progress.band += 1;
        progress.done = 0;
        progress.ended = None;
        progress.record = None;
        progress.on_user_grid = false;
        progress.gains = Gains::default();
        progress.stopper = Stopper::new(StopRules::default());
        self.objective.weights = None;
        Ok(())
    }

    /// Refines the band's grid if the model has become too slow for it.
    fn follow_slowest(&mut self) -> Result<()> {
        let model = self.objective.variable.squared_slowness(self.progress.solver.x());
        let Some(maps) = &self.objective.crew.stage()?.0.propagation.maps else { return Ok(()) };
        let (reached, planned) =
            (maps.slowest(&model), self.progress.slowest.unwrap_or(self.study.start.range().0.into()));
        if reached < OUTGROWN * planned {
            self.progress.slowest = Some(reached);
            self.progress.solver.restart(true);
            self.open = None;
            self.open(self.progress.band, self.progress.done)?;
        }
        Ok(())
    }

    /// Moves the band to the user's grid if its own spoils the model's sharp contrasts, and if memory allows.
    fn follow_contrasts(&mut self) -> Result<()> {
        let (study, device) = (self.study.clone(), self.setting().device.clone());
        if self.objective.crew.stage()?.0.propagation.maps.is_none() || !band_grid::follows_contrasts(&study) {
            return Ok(());
        }
        let Progress { band: index, done, .. } = self.progress;
        let fine = Purpose { on_user_grid: true, ..purpose(&study, self.method, self.open(index, done)?, None) };
        let (band, model) = (study.inversion.bands.get(index), self.model()?);
        let fits = fine
            .plan(&study, band)
            .and_then(|plan| Allocation::new(&plan, &device, &fine.demand(&study, band, &device)));
        if fits.is_ok() && self.examiner()?.grid_spoils(&model)? {
            self.progress.on_user_grid = true;
            self.open = None;
            self.open(index, done)?;
        }
        Ok(())
    }

    /// Whether the budget allows modelling so many shots. If so, they are counted.
    fn spend_on_modelling(&mut self, shots: usize) -> bool {
        let total = self.objective.solves + shots as u64 * solves(&self.study, Work::Modelling);
        let affordable = total <= self.objective.budget;
        self.objective.solves = if affordable { total } else { self.objective.solves };
        affordable
    }

    /// Fits the gains of sources and receivers: first to a sample of the shots, and to all if that shows any.
    fn fit_gains(&mut self) -> Result<()> {
        if self.study.processing.gains != Some(true) {
            return Ok(());
        }
        let (all, mut gains) = (self.study.shots.len(), Gains::default());
        for shots in [appraisal::many_shots(&self.study), (0..all).collect()] {
            if !self.spend_on_modelling(shots.len()) {
                break;
            }
            gains = appraisal::gains(&self.study.clone(), &self.examiner()?.fit(&shots)?);
            if gains.is_empty() || shots.len() == all {
                break;
            }
        }
        self.objective.crew.balance(&gains)?;
        self.progress.gains = gains;
        Ok(())
    }

    /// Records the misfit of the judging shots, if a rule follows it.
    fn follow_withheld(&mut self) -> Result<Option<f64>> {
        if self.study.inversion.stop.withheld.is_none() {
            return Ok(None);
        }
        let shots = judge::shots(&self.study);
        if !self.spend_on_modelling(shots.len()) {
            return Ok(None);
        }
        let misfit = self.objective.judge(self.progress.solver.x(), &shots)?;
        self.progress.record.iter_mut().for_each(|record| record.add(misfit, self.progress.solver.x()));
        Ok(Some(misfit))
    }

    /// Decides which model of a band that has ended is kept. The wave solves are not counted.
    pub(crate) fn judge_band(&mut self) -> Result<()> {
        // A full-batch method that withholds nothing only ever lowers the misfit of all shots.
        let fallible = self.method.solver().is_stochastic() || self.study.inversion.withheld > Some(0);
        if self.judgement.is_some() || self.progress.done == 0 || !fallible {
            return Ok(());
        }
        self.open(self.progress.band, self.progress.done)?;
        let (shots, last) = (judge::shots(&self.study), self.ended().is_some());
        let Progress { solver, record, band, .. } = &self.progress;
        let (mut kept, mut misfit) = (None, self.objective.judge(solver.x(), &shots)?);
        // Within a run, the next batch judges the second update.
        if let Some(before) = solver.before_second_update().filter(|_| last) {
            let earlier = self.objective.judge(before, &shots)?;
            if judge::is_harm(misfit, earlier) {
                (kept, misfit) = (Some(before), earlier);
            }
        }
        let mut setback = None;
        if let Some(record) = record {
            let best = record.best_misfit().map_or_else(|| self.objective.judge(&record.best, &shots), Ok)?;
            setback = record.setback(*band, misfit, best);
            kept = setback.map(|_| &record.best).or(kept);
        }
        self.judgement = Some(Judgement { kept: kept.cloned(), setback });
        Ok(())
    }

    /// Makes one iteration; `None` once the run has ended. After an error, [`Self::model`] is the last accepted one.
    ///
    /// The call that returns `None` judges the last updates, and takes them back if they did harm.
    pub fn step(&mut self) -> Result<Option<Iteration>> {
        if self.ended().is_some() {
            return self.judge_band().map(|()| None);
        }
        self.prepare()?;
        let Progress { band, done, .. } = self.progress;
        self.objective.batch = self.open(band, done)?.of(done);
        let outcome = self.progress.solver.step(&mut self.objective);
        // A failed GPU shows in the solver only as numbers that are not finite.
        self.setting().device.check()?;
        let step = match outcome {
            Err(_) if self.objective.exhausted => return self.judge_band().map(|()| None),
            Err(Error::Run(cause)) if cause.contains("not finite") => {
                return Err(Error::Run(format!(
                    "{cause}. If the wavelet and the data are in different units, set wavelet.estimate = true"
                )));
            }
            outcome => outcome?,
        };
        let withheld_misfit = self.follow_withheld()?;
        self.progress.ended = self.check_rules(&step);
        self.progress.done += 1;
        self.progress.weights = self.objective.weights;
        let iteration = Iteration {
            iteration: self.progress.history.len() + 1,
            band: band + 1,
            batch: self.objective.batch.len(),
            misfit_before: step.value_before,
            misfit: step.value,
            gradient_norm: step.gradient_norm,
            step_length: step.step_length,
            inner_iterations: step.inner_iterations,
            rejected: step.rejected,
            wave_solves: self.objective.solves,
            model_error: self.study.truth.as_ref().map(|truth| self.model()?.error(truth)).transpose()?,
            seconds: self.seconds(),
            withheld_misfit,
        };
        self.progress.history.push(iteration);
        Ok(Some(iteration))
    }

    /// The rule on the batches' misfits and gradients that ends the band after a step, if any does.
    fn check_rules(&mut self, step: &Step) -> Option<Stop> {
        let (stop, stopper) = (self.study.inversion.stop, &mut self.progress.stopper);
        let rules = StopRules::default();
        stopper.set_rules(StopRules {
            relative_value: stop.misfit,
            gradient_norm: stop.gradient,
            stall: stop.stall,
            ..rules
        });
        stopper.check(step, 0, 0.0).map(|reason| match reason {
            StopReason::RelativeValue => Stop::Misfit,
            StopReason::GradientNorm => Stop::Gradient,
            StopReason::Stall => Stop::Stall,
            _ => Stop::Converged,
        })
    }

    /// The variable of the current model.
    fn x(&self) -> &Array {
        self.judgement.as_ref().and_then(|judgement| judgement.kept.as_ref()).unwrap_or(self.progress.solver.x())
    }

    /// The current velocity in m/s.
    pub fn model(&self) -> Result<Model> {
        self.objective.variable.model(self.x(), &self.study)
    }

    /// The means to look at the current model's fit in the current band. Its wave solves are not counted.
    pub(crate) fn examiner(&mut self) -> Result<Examiner<'_>> {
        let band = self.progress.band;
        self.open(band, self.progress.done)?;
        let model = self.objective.variable.squared_slowness(self.x());
        let (stage, setting) = self.objective.crew.stage()?;
        Ok(Examiner { stage, setting, band, model })
    }
}
