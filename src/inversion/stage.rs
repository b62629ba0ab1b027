//! One band of an inversion on one process: its engine, its data, and the misfit of a batch.

use std::sync::{Arc, OnceLock};

use super::data::{BandData, Chain, Gains, Observations, Observed, Spill};
use super::draw::{Blend, singly};
use super::fit::{Comparison, Dual, Lags, Matching, Real, Score, Terms};
use super::propagation::{Propagation, Purpose, firing};
use super::{Band, Estimate, Study, Team};
use crate::Result;
use crate::device::{Array, Device};
use crate::error::refuse;
use crate::linalg::Vector;
use crate::survey::Gather;
use crate::wave::{Firing, Image, Task, Work};

/// Fails when the run should be broken off.
pub type Proceed = Arc<dyn Fn() -> Result<()> + Send + Sync>;

/// What every stage of a run shares.
pub struct Setting {
    /// The study.
    pub study: Arc<Study>,
    /// Where the work runs.
    pub device: Device,
    /// The processes that share it.
    pub team: Team,
    /// The observed data.
    pub observations: Observations,
    /// Asked between shots.
    pub proceed: Proceed,
}

impl Setting {
    /// The setting of a run that is never broken off.
    pub fn new(study: Arc<Study>, device: &Device, team: Team) -> Self {
        let observations = Observations::new(&study);
        Self { study, device: device.clone(), team, observations, proceed: Arc::new(|| Ok(())) }
    }

    /// Makes the observed data of a batch, if they have to be simulated.
    pub fn prepare(&self, batch: &[Blend]) -> Result<()> {
        self.observations.prepare(&self.device, batch.iter().flatten().map(|shot| shot.0), &*self.proceed)
    }
}

/// The misfit of a batch and what the adjoint made of it, both normalised.
pub struct Outcome {
    /// The misfit.
    pub value: f64,
    /// The derivative by the squared slowness, and the illumination, on the user's grid.
    pub image: Option<Image>,
}

/// The engine and the data of one band.
pub struct Stage {
    /// The engine.
    pub propagation: Propagation,
    /// The observed data in the band.
    pub data: BandData,
    /// How they are compared.
    pub terms: Terms,
    /// The last batch of blends with its data, which take long to sum and are needed for every trial.
    blends: (Vec<Blend>, Vec<OnceLock<Observed>>),
}

impl Stage {
    /// Opens band `index` of the study, or the unfiltered data with the first band's misfit.
    pub fn new(setting: &Setting, band: Option<&Band>, index: usize, purpose: &Purpose) -> Result<Self> {
        let study = &*setting.study;
        let data = BandData::new(study, band);
        let mut terms = Terms {
            chain: Chain::new(study, band, data.time, &purpose.grid(study, band)?),
            misfit: study.inversion.misfit_in(index),
            huber: study.inversion.huber,
            modelled_scale: 1.0,
            observed_scale: 1.0,
            lags: Lags::new(study, band, data.time),
        };
        terms.observed_scale = 1.0 / Self::observed_amplitude(setting, &data, &terms)?;
        let propagation = Propagation::new(study, band, &setting.device, purpose)?;
        if study.estimate == Estimate::None {
            terms.modelled_scale = propagation.plan.amplitude() * terms.observed_scale;
        }
        Ok(Self { propagation, data, terms, blends: Default::default() })
    }

    /// The amplitude of the first gather, from the middle of the survey on, that processing leaves anything of.
    fn observed_amplitude(setting: &Setting, data: &BandData, terms: &Terms) -> Result<f64> {
        let shots = setting.study.shots.len();
        for blend in (0..shots).flat_map(|i| singly([(i + shots / 2) % shots])) {
            setting.prepare(std::slice::from_ref(&blend))?;
            let amplitude = terms.amplitude(&firing(&setting.study, &blend), &data.of(&setting.observations, &blend)?);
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
        self.blends = Default::default();
    }

    /// Does a task for this process's share of a batch, and sums the outcome over the team.
    pub fn evaluate(&mut self, setting: &Setting, task: Task, batch: &[Blend]) -> Result<Outcome> {
        let Team { rank, size, .. } = setting.team;
        let share: Vec<Blend> = batch.iter().skip(rank).step_by(size).cloned().collect();
        let (score, mut image) = match task.work.forward_fields() {
            1 => self.score::<f64>(setting, task, &share)?,
            _ => self.score::<Dual>(setting, task, &share)?,
        };
        if size > 1 && task.work.adjoint_fields() > 0 {
            let zeros = || setting.device.place().zeros(task.model.dimension());
            let own = image.unwrap_or_else(|| Image { derivative: zeros(), illumination: zeros() });
            let sum = |array: Array| array.with_values(&setting.team.sum(array.to_values()));
            image = Some(Image { derivative: sum(own.derivative), illumination: sum(own.illumination) });
        }
        let totals = setting.team.sum(vec![score.value, score.norm]);
        // A batch of dead shots has nothing to say.
        let normaliser = if totals[1] > 0.0 { 1.0 / totals[1] } else { 0.0 };
        if let Some(image) = &mut image {
            image.derivative.scale(normaliser * self.propagation.image_scale());
        }
        setting.device.check()?;
        Ok(Outcome { value: totals[0] * normaliser, image })
    }

    fn score<T: Real>(&mut self, setting: &Setting, task: Task, share: &[Blend]) -> Result<(Score, Option<Image>)> {
        let adjoints = task.work.adjoint_fields();
        let (scores, image) = self.compare::<T, _>(setting, setting.team, task, share, |_, comparison, matching| {
            if adjoints == 0 {
                return (comparison.score(matching), Vec::new());
            }
            let (score, mut sources) = comparison.sources(matching);
            sources.drain(..sources.len() - adjoints);
            (score, sources)
        })?;
        Ok((scores.into_iter().fold(Score::default(), |sum, score| sum + score), image))
    }

    /// Propagates this process's `share` of a `team`'s batch.
    ///
    /// `respond` gets each firing's index, its gathers and its estimated wavelet. It returns a result and the
    /// adjoint sources that the task needs.
    pub fn compare<T: Real, R: Send>(
        &mut self,
        setting: &Setting,
        team: Team,
        task: Task,
        share: &[Blend],
        respond: impl Fn(usize, &Comparison, Option<&Matching<T>>) -> (R, Vec<Gather>) + Sync,
    ) -> Result<(Vec<R>, Option<Image>)> {
        setting.prepare(share)?;
        let firings: Vec<Firing> = share.iter().map(|blend| firing(&setting.study, blend)).collect();
        let shared = match self.terms.lags.filter(|_| setting.study.estimate == Estimate::Survey) {
            Some(lags) => Some(self.survey_matching::<T>(setting, team, task, share, lags)?),
            None => None,
        };
        if self.blends.0 != share {
            self.blends = (share.to_vec(), share.iter().map(|_| Default::default()).collect());
        }
        let Self { propagation, data, terms, blends } = self;
        propagation.run(task, &firings, |i, modelled| {
            (setting.proceed)()?;
            let fresh = blends.1[i].get().is_none().then(|| data.of(&setting.observations, &share[i])).transpose()?;
            let single;
            let observed = match fresh {
                Some(fresh) if share[i].len() == 1 => {
                    single = fresh;
                    &single
                }
                fresh => blends.1[i].get_or_init(|| fresh.expect("it was read because it was missing")),
            };
            let comparison = Comparison::new(terms, &firings[i], &modelled, observed, task.work == Work::GaussNewton);
            let own = terms.lags.filter(|_| shared.is_none()).map(|lags| {
                let mut matching = Matching::new(lags, &comparison.normal_sums(lags));
                if task.work.adjoint_fields() > 0 {
                    matching.feed_back(&comparison.filter_derivative(&matching));
                }
                matching
            });
            Ok(respond(i, &comparison, own.as_ref().or(shared.as_ref())))
        })
    }

    /// The matching filter that a whole batch shares. It needs all modelled traces before any adjoint.
    fn survey_matching<T: Real>(
        &mut self,
        setting: &Setting,
        team: Team,
        task: Task,
        share: &[Blend],
        lags: Lags,
    ) -> Result<Matching<T>> {
        let firings: Vec<Firing> = share.iter().map(|blend| firing(&setting.study, blend)).collect();
        let (spill, work) = (Spill::default(), if T::PARTS == 1 { Work::Modelling } else { Work::Born });
        self.propagation.run(Task { work, ..task }, &firings, |i, gathers| {
            (setting.proceed)()?;
            gathers.iter().enumerate().try_for_each(|(part, gather)| spill.put(2 * i + part, gather))?;
            Ok(((), Vec::new()))
        })?;
        let over_batch = |length: usize, of_firing: &dyn Fn(&Comparison) -> Vec<T>| -> Result<Vec<T>> {
            let mut totals = vec![0.0; length * T::PARTS];
            for (i, blend) in share.iter().enumerate() {
                let modelled: Vec<Gather> =
                    (0..T::PARTS).filter_map(|part| spill.get(2 * i + part).transpose()).collect::<Result<_>>()?;
                let observed = self.data.of(&setting.observations, blend)?;
                let gauss_newton = task.work == Work::GaussNewton;
                let own = of_firing(&Comparison::new(&self.terms, &firings[i], &modelled, &observed, gauss_newton));
                totals.iter_mut().enumerate().for_each(|(j, total)| *total += own[j / T::PARTS].part(j % T::PARTS));
            }
            Ok(team.sum(totals).chunks_exact(T::PARTS).map(|parts| T::from_parts(|p| parts[p])).collect())
        };
        let mut matching = Matching::new(lags, &over_batch(lags.sums(), &|firing| firing.normal_sums(lags))?);
        matching.feed_back(&over_batch(lags.count, &|firing| firing.filter_derivative(&matching))?);
        Ok(matching)
    }
}

/// The wave solves of one firing of a kind of work.
pub fn solves(study: &Study, work: Work) -> u64 {
    work.solves() + if study.estimate == Estimate::Survey { work.forward_fields() as u64 } else { 0 }
}
