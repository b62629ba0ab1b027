//! An inversion that advances one iteration at a time, band by band.

use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::diagnosis::{self, Diagnosis};
use super::draw::{Batches, singly};
use super::objective::{Constraints, Waveforms};
use super::parameter::Variable;
use super::precondition::Preconditioner;
use super::propagation::Purpose;
use super::{Band, InversionMethod, Study, Team};
use crate::device::{Array, Device};
use crate::optimize::{Forcing, Method, Settings, Solver, StopReason, StopRules, Stopper};
use crate::survey::Model;
use crate::wave::Work;
use crate::{Error, Result};

/// What one iteration did: a row of `history.csv`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Iteration {
    /// Its number in the run, from 1.
    pub iteration: usize,
    /// The number of its band, from 1.
    pub band: usize,
    /// The propagations in its batch.
    pub batch: usize,
    /// The misfit of that batch at the start of the iteration.
    pub misfit_before: f64,
    /// The misfit of the same batch after the line search.
    pub misfit: f64,
    /// The norm of the gradient there.
    pub gradient_norm: f64,
    /// The multiple of the search direction that was taken.
    pub step_length: f64,
    /// The Hessian products that it needed.
    pub inner_iterations: usize,
    /// The trial models that it did not keep.
    pub rejected: usize,
    /// The wave solves of the run so far.
    pub wave_solves: u64,
    /// The seconds of the run so far.
    pub seconds: f64,
    /// The relative error of the model, if the true one is known.
    pub model_error: Option<f64>,
}

/// Why a band or a run ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Stop {
    Iterations,
    Misfit,
    Gradient,
    Stall,
    WaveSolves,
    Seconds,
    /// No step lowers the misfit.
    Converged,
    Interrupted,
}

/// Everything that a run has to remember: the content of a checkpoint.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Progress<V> {
    /// The band of the last iteration.
    pub band: usize,
    /// The iterations done in it.
    pub done: usize,
    /// The rule other than the count of iterations that ended it.
    pub ended: Option<Stop>,
    pub(super) solver: Solver<V>,
    stopper: Stopper,
    weights: Option<[f64; 3]>,
    /// All iterations so far.
    pub history: Vec<Iteration>,
}

impl<V> Progress<V> {
    /// The same progress with each vector converted.
    pub(super) fn try_map<W>(&self, convert: impl FnMut(&V) -> Result<W>) -> Result<Progress<W>> {
        let Self { band, done, ended, weights, .. } = *self;
        Ok(Progress {
            band,
            done,
            ended,
            weights,
            solver: self.solver.try_map(convert)?,
            stopper: self.stopper.clone(),
            history: self.history.clone(),
        })
    }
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
    study: &'a Study,
    method: InversionMethod,
    bands: Vec<Band>,
    pub(super) objective: Waveforms<'a>,
    progress: Progress<Array>,
    /// The band whose engine is allocated, and its batches.
    open: Option<(usize, Batches)>,
    /// For a comparison: the wave solves at which each band ends, in place of its count of iterations.
    pub(super) allowances: Option<Vec<u64>>,
    /// When the run would have begun, had it never paused.
    began: Instant,
    earlier_seconds: f64,
}

fn solver_settings(study: &Study, method: InversionMethod, variable: &Variable) -> Settings {
    let (settings, [lower, upper]) = (&study.inversion, study.bounds());
    let typical = f64::from(study.start.range().0);
    Settings {
        method: method.solver(),
        preconditioned: method == InversionMethod::Plbfgs
            || (settings.precondition && method != InversionMethod::Lbfgs),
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

/// What a band of a method is propagated for.
pub(super) fn purpose(study: &Study, method: InversionMethod, batches: &Batches) -> Purpose {
    let (least, greatest) = study.start.range();
    let settings = solver_settings(study, method, &Variable::new(study, study.inversion.parameter));
    let newton = matches!(settings.method, Method::Newton | Method::TrustRegion);
    Purpose {
        work: if newton { study.inversion.hessian.work() } else { Work::Gradient },
        firings: batches.firings(),
        blended: batches.blended(),
        velocities: [least.into(), study.bounds()[1].max(greatest.into())],
        // Besides the solver's: bounds, mask, and the model, its slope and the image on their way through the engine.
        arrays: Solver::<Array>::vectors_held(&settings) + 6,
    }
}

impl<'a> Inversion<'a> {
    /// Checks the study, and stands ready at its starting model.
    pub fn new(study: &'a Study, device: &Device) -> Result<Self> {
        Self::start(study, device, Team::SOLO, study.inversion.method, None)
    }

    /// Starts a method as the leader of a team, or continues from earlier progress.
    pub(crate) fn start(
        study: &'a Study,
        device: &Device,
        team: Team,
        method: InversionMethod,
        earlier: Option<Progress<Array>>,
    ) -> Result<Self> {
        study.check()?;
        let mut objective = Waveforms::new(study, device, team, study.inversion.parameter);
        objective.constraints = Some(Constraints::new(study, &objective.variable, device));
        objective.budget = study.inversion.stop.wave_solves.unwrap_or(u64::MAX);
        let progress = match earlier {
            Some(progress) => progress,
            None => {
                let (x, settings) = (
                    objective.variable.of(study.start.values(), device),
                    solver_settings(study, method, &objective.variable),
                );
                let solver = Solver::new(settings, x).or_else(|cause| device.check().and(Err(cause)))?;
                Progress {
                    band: 0,
                    done: 0,
                    ended: None,
                    solver,
                    stopper: Stopper::new(StopRules::default()),
                    weights: None,
                    history: Vec::new(),
                }
            }
        };
        let last = progress.history.last();
        (objective.weights, objective.solves) = (progress.weights, last.map_or(0, |last| last.wave_solves));
        let earlier_seconds = last.map_or(0.0, |last| last.seconds);
        Ok(Self {
            study,
            method,
            bands: study.bands(),
            objective,
            progress,
            open: None,
            allowances: None,
            began: Instant::now(),
            earlier_seconds,
        })
    }

    /// Breaks off a step, between two shots, as soon as `proceed` fails.
    pub(crate) fn break_off_unless(&mut self, proceed: impl Fn() -> Result<()> + Send + Sync + 'a) {
        self.objective.crew.setting.proceed = Box::new(proceed);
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

    /// The dead and the non-finite traces that this process has met.
    pub(crate) fn faulty_traces(&self) -> [usize; 2] {
        self.objective.crew.setting.observations.faults()
    }

    /// Why the band of the last iteration has ended, if it has.
    pub(crate) fn band_ended(&self) -> Option<Stop> {
        let Progress { band, done, ended, .. } = self.progress;
        ended.or(match &self.allowances {
            Some(allowances) => (done > 0 && self.objective.solves >= allowances[band]).then_some(Stop::WaveSolves),
            None => (done >= self.study.inversion.iterations.of(band)).then_some(Stop::Iterations),
        })
    }

    /// Why the run has ended, if it has.
    pub(crate) fn ended(&self) -> Option<Stop> {
        let late = self.study.inversion.stop.seconds.is_some_and(|limit| self.seconds() >= limit)
            && !self.progress.history.is_empty();
        (self.band_ended().filter(|_| self.progress.band + 1 >= self.bands.len()))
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
                let (study, stochastic) = (self.study, self.method.solver().is_stochastic());
                let batches = Batches::new(study, stochastic, band);
                let planned = (done..study.inversion.iterations.of(band)).take(if stochastic { usize::MAX } else { 1 });
                let examined = diagnosis::shots(study).into_iter().map(|shot| singly([shot]));
                self.objective.crew.open(
                    Some(band),
                    purpose(study, self.method, &batches),
                    examined.chain(planned.map(|i| batches.of(i))),
                )?;
                self.objective.preconditioner = Some(Preconditioner::new(study, &self.bands[band], band));
                batches
            }
        };
        Ok(&self.open.insert((band, batches)).1)
    }

    /// Makes one iteration; `None` once the run has ended. After an error, [`Self::model`] is the last accepted one.
    pub fn step(&mut self) -> Result<Option<Iteration>> {
        if self.ended().is_some() {
            return Ok(None);
        }
        let (band, done) = self.next();
        self.objective.batch = self.open(band, done)?.of(done);
        let (progress, settings) = (&mut self.progress, &self.study.inversion);
        if band != progress.band {
            progress.solver.restart(settings.keep_history);
            (progress.band, progress.done, progress.ended, self.objective.weights) = (band, 0, None, None);
            progress.stopper = Stopper::new(StopRules::default());
        }
        let outcome = progress.solver.step(&mut self.objective);
        // A failed GPU shows in the solver only as numbers that are not finite.
        self.objective.crew.setting.device.check()?;
        let step = match outcome {
            Err(_) if self.objective.exhausted => return Ok(None),
            Err(Error::Run(cause)) if cause.contains("not finite") => {
                return Err(Error::Run(format!(
                    "{cause}. If the wavelet and the data are in different units, set wavelet.estimate = true"
                )));
            }
            outcome => outcome?,
        };

        let stop = settings.stop;
        progress.stopper.set_rules(StopRules {
            relative_value: stop.misfit,
            gradient_norm: stop.gradient,
            stall: stop.stall,
            ..StopRules::default()
        });
        progress.ended = progress.stopper.check(&step, 0, 0.0).map(|reason| match reason {
            StopReason::RelativeValue => Stop::Misfit,
            StopReason::GradientNorm => Stop::Gradient,
            StopReason::Stall => Stop::Stall,
            _ => Stop::Converged,
        });
        (progress.done, progress.weights) = (done + 1, self.objective.weights);
        let iteration = Iteration {
            iteration: progress.history.len() + 1,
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
        };
        self.progress.history.push(iteration);
        Ok(Some(iteration))
    }

    /// The current velocity in m/s.
    pub fn model(&self) -> Result<Model> {
        self.objective.variable.model(self.progress.solver.x(), self.study)
    }

    /// Compares a few modelled gathers with the observed ones in a band. Its wave solves are not counted.
    pub(crate) fn diagnose(&mut self, band: usize, all_wavelets: bool) -> Result<Diagnosis> {
        let done = if band == self.progress.band { self.progress.done } else { 0 };
        self.open(band, done)?;
        let model = self.objective.variable.squared_slowness(self.progress.solver.x());
        let (stage, setting) = self.objective.crew.stage()?;
        Diagnosis::new(stage, setting, &self.bands[band], &model, all_wavelets)
    }
}
