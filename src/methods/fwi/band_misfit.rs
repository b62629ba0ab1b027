//! One band of an inversion on one process: its engine, its data, and the misfit of a batch.

use std::sync::Arc;

use crate::Result;
use crate::device::Array;
use crate::error::refuse;
use crate::linalg::Vector;
use crate::methods::fit::{Comparison, ComparisonRules, Lags, Matching, Score};
use crate::methods::modelling::{Propagation, RunContext, SimulationNeeds, Straddle, supershot};
use crate::problem::{BandData, BatchData, Blend, Gains, Observed, Problem, Spill, TraceProcessing, singly};
use crate::ranks::Communicator;
use crate::signal::{Dual, Real};
use crate::study::{Band, Estimate, Misfit};
use crate::survey::Gather;
use crate::sync::{fork, own_threads};
use crate::wave::{Calculation, Image, PropagationTask, Supershot};

/// The misfit of a batch and what the adjoint made of it, both normalised.
pub struct Outcome {
    /// The misfit.
    pub value: f64,
    /// The gradient by the task's model, and the illumination, on the user's grid.
    pub image: Option<Image>,
}

/// The engine and the data of one band.
pub struct BandMisfit {
    /// The engine.
    pub propagation: Propagation,
    /// The observed data in the band.
    pub data: BandData,
    /// How they are compared.
    pub rules: ComparisonRules,
    batches: BatchData,
}

impl BandMisfit {
    /// Opens band `index` of the problem, or the unfiltered data with the first band's misfit.
    pub fn new(context: &RunContext, band: Option<&Band>, index: usize, needs: &SimulationNeeds) -> Result<Self> {
        Self::with_data(context, band, index, needs, BandData::new(&context.observations, band))
    }

    /// The same band for other needs. Its filtered data stay, without their gains.
    pub fn replanned(self, context: &RunContext, index: usize, needs: &SimulationNeeds) -> Result<Self> {
        let Self { mut data, propagation, .. } = self;
        drop(propagation);
        data.gains = Gains::default();
        Self::with_data(context, context.problem.inversion.bands.get(index), index, needs, data)
    }

    fn with_data(
        context: &RunContext,
        band: Option<&Band>,
        index: usize,
        needs: &SimulationNeeds,
        data: BandData,
    ) -> Result<Self> {
        let problem = &*context.problem;
        let mut rules = ComparisonRules {
            processing: TraceProcessing::new(problem, band, data.time, &needs.grid(problem, band)?.even),
            misfit: problem.inversion.misfit_in(index),
            own: problem.own_misfit.clone().filter(|_| problem.inversion.misfit_in(index) == Misfit::Own),
            huber: problem.inversion.huber,
            modelled_scale: 1.0,
            observed_scale: 1.0,
            lags: Lags::new(problem, band, data.time),
        };
        rules.observed_scale = 1.0 / Self::observed_amplitude(context, &data, &rules)?;
        let propagation = Propagation::new(problem, band, &context.device, needs)?;
        if problem.estimate == Estimate::None {
            rules.modelled_scale = propagation.simulation.amplitude() * rules.observed_scale;
        }
        Ok(Self { propagation, data, rules, batches: BatchData::default() })
    }

    /// The amplitude of the first gather, from the middle of the survey on, that processing leaves anything of.
    fn observed_amplitude(context: &RunContext, data: &BandData, rules: &ComparisonRules) -> Result<f64> {
        let shots = context.problem.shots.len();
        for blend in (0..shots).flat_map(|i| singly([(i + shots / 2) % shots])) {
            context.prepare(std::slice::from_ref(&blend))?;
            let amplitude =
                rules.amplitude(&supershot(&context.problem, &blend), &data.of(&context.observations, &blend)?);
            if amplitude > 0.0 && amplitude.is_finite() {
                return Ok(amplitude);
            }
        }
        refuse!(
            "no observed data are left to fit: the traces are zero, or [processing] removes them all, or every receiver is \
             within a cell of its source. Check data.observed, time.duration, and the offsets and times in [processing]"
        )
    }

    /// Divides the observed traces by these gains from now on.
    pub fn set_gains(&mut self, gains: Gains) {
        self.data.gains = gains;
        self.batches = BatchData::default();
    }

    /// Names the batch that follows the next one to be evaluated, so that its data are ready in time.
    pub fn expect(&mut self, communicator: Communicator, batch: &[Blend]) {
        self.batches.expect(own_share(communicator, batch));
    }

    /// Does a task for this process's share of a batch, and sums the outcome over all processes.
    pub fn evaluate(&mut self, context: &RunContext, task: PropagationTask, batch: &[Blend]) -> Result<Outcome> {
        let straddler = self.propagation.straddler.as_ref().filter(|_| task.calculation == Calculation::Hessian);
        if let Some((straddler, change)) = straddler.zip(task.change) {
            let Straddle { ahead, behind, factor } = straddler.around(task.model, change);
            let gradient = |model| PropagationTask { calculation: Calculation::Gradient, model, change: None };
            let mut outcome = self.evaluate(context, gradient(&ahead), batch)?;
            if let Some((image, behind)) =
                outcome.image.as_mut().zip(self.evaluate(context, gradient(&behind), batch)?.image)
            {
                image.gradient = image.gradient.plus(-1.0, &behind.gradient).scaled(factor);
            }
            return Ok(outcome);
        }
        let share = own_share(context.communicator, batch);
        let (score, mut image) = match task.calculation.forward_wavefields() {
            1 => self.score::<f64>(context, task, &share)?,
            _ => self.score::<Dual>(context, task, &share)?,
        };
        if context.communicator.size > 1 && task.calculation.adjoint_wavefields() > 0 {
            let zeros = || context.device.place().zeros(context.problem.grid().nodes());
            let own =
                image.unwrap_or_else(|| Image { gradient: task.model.map(|_, _| zeros()), illumination: zeros() });
            let sum = |array: Array| array.with_values(&context.communicator.sum(array.to_values()));
            image = Some(Image {
                gradient: own.gradient.into_map(|_, block| sum(block)),
                illumination: sum(own.illumination),
            });
        }
        let totals = context.communicator.sum(vec![score.value, score.norm]);
        let score = Score { value: totals[0], norm: totals[1] };
        // A batch of dead shots has a misfit of zero.
        let normaliser = if score.norm > 0.0 { 1.0 / score.norm } else { 0.0 };
        if let Some(image) = &mut image {
            image.gradient.scale(normaliser * self.propagation.simulation.image_scale());
        }
        context.device.check()?;
        Ok(Outcome { value: score.value * normaliser, image })
    }

    fn score<T: Real>(
        &mut self,
        context: &RunContext,
        task: PropagationTask,
        share: &[Blend],
    ) -> Result<(Score, Option<Image>)> {
        let adjoints = task.calculation.adjoint_wavefields();
        let (scores, image) =
            self.compare::<T, _>(context, context.communicator, task, share, |_, comparison, matching| {
                if adjoints == 0 {
                    return Ok((comparison.score(matching)?, Vec::new()));
                }
                let (score, mut sources) = comparison.sources(matching)?;
                sources.drain(..sources.len() - adjoints);
                Ok((score, sources))
            })?;
        Ok((scores.into_iter().fold(Score::default(), |sum, score| sum + score), image))
    }

    /// Propagates this process's `share` of the batch of a `communicator`.
    ///
    /// `respond` gets each supershot's index, its gathers and its estimated wavelet. It returns a result and the
    /// adjoint sources that the task needs.
    pub fn compare<T: Real, R: Send>(
        &mut self,
        context: &RunContext,
        communicator: Communicator,
        task: PropagationTask,
        share: &[Blend],
        respond: impl Fn(usize, &Comparison, Option<&Matching<T>>) -> Result<(R, Vec<Gather>)> + Sync,
    ) -> Result<(Vec<R>, Option<Image>)> {
        context.prepare(share)?;
        let supershots: Vec<Supershot> = share.iter().map(|blend| supershot(&context.problem, blend)).collect();
        let Self { propagation, data, rules, batches } = self;
        // One thread gives a GPU its orders. On the CPU each propagation takes one.
        let busy = if context.device.gpus().is_empty() { share.len() } else { 1 };
        let spare = context.device.threads().saturating_sub(busy);
        batches.beside(share, (data, &context.observations), spare, |observed| {
            let batch = ComparedBatch { rules, supershots: &supershots, observed, task };
            let of_survey = rules.lags.filter(|_| context.problem.estimate == Estimate::Survey);
            let shared = of_survey.map(|lags| batch.matching::<T>(propagation, communicator, lags)).transpose()?;
            propagation.run(task, &supershots, |i, modelled| {
                batch.with_comparison(i, &modelled, |comparison| {
                    let of_shot = |lags| {
                        let mut matching = Matching::new(lags, &comparison.normal_sums(lags));
                        if task.calculation.adjoint_wavefields() > 0 {
                            matching.feed_back(&comparison.filter_derivative(&matching)?);
                        }
                        Ok(matching)
                    };
                    let own = rules.lags.filter(|_| shared.is_none()).map(of_shot).transpose()?;
                    respond(i, comparison, own.as_ref().or(shared.as_ref()))
                })
            })
        })
    }
}

/// One process's share of a batch, with its observed data.
struct ComparedBatch<'a> {
    rules: &'a ComparisonRules,
    supershots: &'a [Supershot],
    observed: &'a (dyn Fn(usize) -> Result<Arc<Observed>> + Sync),
    task: PropagationTask<'a>,
}

impl ComparedBatch<'_> {
    /// Does a job with the comparison of one supershot's gathers.
    fn with_comparison<R>(
        &self,
        index: usize,
        modelled: &[Gather],
        job: impl FnOnce(&Comparison) -> Result<R>,
    ) -> Result<R> {
        let gauss_newton = self.task.calculation == Calculation::GaussNewton;
        job(&Comparison::new(self.rules, &self.supershots[index], modelled, &*(self.observed)(index)?, gauss_newton))
    }

    /// The matching filter that the whole batch shares. It needs all modelled traces before any adjoint.
    fn matching<T: Real>(
        &self,
        propagation: &mut Propagation,
        communicator: Communicator,
        lags: Lags,
    ) -> Result<Matching<T>> {
        let spill = Spill::default();
        let calculation = if T::PARTS == 1 { Calculation::Modelling } else { Calculation::Born };
        let modelling = PropagationTask { calculation, ..self.task };
        let (normal_sums, _) = propagation.run(modelling, self.supershots, |i, gathers| {
            gathers.iter().enumerate().try_for_each(|(part, gather)| spill.put(2 * i + part, gather))?;
            Ok((self.with_comparison(i, &gathers, |comparison| Ok(comparison.normal_sums(lags)))?, Vec::new()))
        })?;
        let total = |length: usize, terms: Vec<Vec<T>>| -> Vec<T> {
            let of_process = |j: usize| terms.iter().fold(0.0, |sum, own| sum + own[j / T::PARTS].part(j % T::PARTS));
            let totals = communicator.sum((0..length * T::PARTS).map(of_process).collect());
            totals.chunks_exact(T::PARTS).map(|parts| T::from_parts(|p| parts[p])).collect()
        };
        let mut matching = Matching::new(lags, &total(lags.sums(), normal_sums));
        let derivative = |i: usize| {
            let modelled = (0..T::PARTS).filter_map(|part| spill.get(2 * i + part).transpose());
            let modelled: Vec<Gather> = modelled.collect::<Result<_>>()?;
            self.with_comparison(i, &modelled, |comparison| comparison.filter_derivative(&matching))
        };
        // The memory is planned for the gathers of the shots in flight.
        let mut derivatives = Vec::new();
        for indices in Vec::from_iter(0..self.supershots.len()).chunks(propagation.capacity()) {
            derivatives.extend(fork(own_threads(), indices.to_vec(), derivative));
        }
        matching.feed_back(&total(lags.count, derivatives.into_iter().collect::<Result<_>>()?));
        Ok(matching)
    }
}

/// The blends of a batch that this process propagates.
fn own_share(communicator: Communicator, batch: &[Blend]) -> Vec<Blend> {
    batch.iter().skip(communicator.rank).step_by(communicator.size).cloned().collect()
}

/// The wave solves of one supershot for a calculation.
pub fn solves(problem: &Problem, calculation: Calculation) -> u64 {
    calculation.solves()
        + if problem.estimate == Estimate::Survey { calculation.forward_wavefields() as u64 } else { 0 }
}
