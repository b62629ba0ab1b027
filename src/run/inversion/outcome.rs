//! What an inversion returns.

use std::sync::Arc;

use serde::Serialize;

use super::appraisal::Judged;
use crate::choose::Tuned;
use crate::device::Device;
use crate::error::require;
use crate::methods::{Gathers, Iteration, RunContext, Stop, Wavelets, compared_gathers};
use crate::problem::{Choice, Faults, Gains, Problem, singly};
use crate::ranks::Communicator;
use crate::run::bands::Descent;
use crate::run::job::Session;
use crate::run::timing::{GpuCounts, TimeSpent};
use crate::study::InversionMethod;
use crate::survey::{Gather, Model, Property, Shot, Shots};
use crate::verdict::{Evidence, Grade, Verdict};
use crate::{Result, report};

/// What `summary.json` holds. docs/commands.md explains its keys.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are the keys of that file")]
pub struct Summary {
    pub version: u32,
    pub verdict: Option<Grade>,
    pub reasons: Option<Vec<String>>,
    pub evidence: Option<Evidence>,
    pub method: InversionMethod,
    pub properties: Vec<Property>,
    pub device: String,
    pub ranks: usize,
    pub stop_reason: Stop,
    pub iterations: usize,
    pub bands: usize,
    pub wave_solves: u64,
    pub seconds: f64,
    pub time: TimeSpent,
    pub gpu: Option<GpuCounts>,
    pub misfit: Option<f64>,
    pub start_error: Option<f64>,
    pub model_error: Option<f64>,
    pub memory: u64,
    pub dead_traces: usize,
    pub non_finite_traces: usize,
    pub choices: Vec<Choice>,
    pub warnings: Vec<String>,
}

/// The result of an inversion. One that was stopped has no verdict, no constraint and no wavelets.
#[non_exhaustive]
pub struct Outcome {
    /// The velocity in m/s, and then each other property that has changed.
    pub models: Vec<(Property, Model)>,
    /// Whether the result can be trusted, and why.
    pub verdict: Option<Verdict>,
    /// From 0 where the model is still the start to 1 where the data determine it.
    pub constraint: Option<Model>,
    /// The wavelets in the last band.
    pub wavelets: Option<Wavelets>,
    /// A row for each iteration.
    pub history: Vec<Iteration>,
    /// Its figures, its choices and its warnings.
    pub summary: Summary,
    problem: Arc<Problem>,
    shots_on_map: Vec<Shot>,
    gains: Gains,
    device: Device,
}

impl Outcome {
    /// That of a run so far. The summary lacks the times and the warnings, which writing the results adds to.
    pub(super) fn new(
        session: &Session,
        tuned: &Tuned,
        descent: &Descent,
        judged: Option<&Judged>,
        memory: u64,
    ) -> Result<Self> {
        let (problem, progress) = (&tuned.problem, descent.progress());
        let models = descent.models()?;
        let verdict = judged.map(|judged| judged.verdict.clone());
        let Faults { dead, broken } = descent.context().observations.faults();
        if dead + broken > 0 {
            let text = format!("{dead} dead traces and {broken} with samples that are not finite were left out");
            session.observer().note(text);
        }
        let summary = Summary {
            version: 1,
            verdict: verdict.as_ref().map(|verdict| verdict.grade),
            reasons: verdict.as_ref().map(|verdict| verdict.reasons.clone()),
            evidence: verdict.as_ref().map(|verdict| verdict.evidence.clone()),
            method: problem.inversion.method,
            properties: problem.inversion.variables(),
            device: session.device.to_string(),
            ranks: session.job.communicator.size,
            stop_reason: judged.map_or(Stop::Interrupted, |judged| judged.stop),
            iterations: progress.history.len(),
            bands: progress.band + 1,
            wave_solves: descent.wave_solves(),
            seconds: descent.seconds(),
            time: TimeSpent::default(),
            gpu: None,
            misfit: progress.history.last().map(|row| row.misfit),
            start_error: problem.error_of(&problem.start)?,
            model_error: problem.error_of(&models[Property::Velocity])?,
            memory,
            dead_traces: dead,
            non_finite_traces: broken,
            choices: tuned.recipe.choices.clone(),
            warnings: Vec::new(),
        };
        Ok(Self {
            models: models.into_iter().collect(),
            verdict,
            constraint: judged.map(|judged| judged.constraint.clone()),
            wavelets: judged.map(|judged| judged.end.wavelets.clone()),
            history: progress.history.clone(),
            summary,
            problem: problem.clone(),
            shots_on_map: session.loaded.shots_on_map.clone(),
            gains: descent.gains().clone(),
            device: session.device.clone().stopped_by(Arc::default()),
        })
    }

    /// The velocity in m/s.
    pub fn model(&self) -> &Model {
        let (_, velocity) = &self.models[0];
        velocity
    }

    /// The number of shots that [`Self::gathers`] chooses from.
    pub fn shots(&self) -> usize {
        self.shots_on_map.len()
    }

    /// The start, the result, any true model and the convergence, as PNG.
    pub fn picture(&self) -> Result<Vec<u8>> {
        report::models(&self.problem, self.model(), &self.history).png()
    }

    /// The modelled and the observed gathers of some shots, counted from zero, as the last band compared them.
    ///
    /// Both are in the data's unit, and have passed that band's filter and the processing. The modelled ones have any
    /// estimated wavelet. Traces that were left out are zero in both.
    pub fn gathers(&self, shots: &[usize]) -> Result<[Shots; 2]> {
        let count = self.shots();
        require!(
            !shots.is_empty() && shots.iter().all(|&shot| shot < count),
            "the study has shots 0 to {}; choose at least one of those",
            count - 1
        );
        let mut problem = Problem::clone(&self.problem);
        for (property, model) in &self.models {
            problem.set_property(*property, model.clone());
        }
        // Synthetic data are made in the earth that the run began with.
        let original = RunContext::new(self.problem.clone(), &self.device, Communicator::SOLO);
        let origins = self.problem.numbering.origins();
        let propagated = origins.map_or_else(|| shots.to_vec(), |stations| (0..stations.len()).collect());
        let compared = self.device.at_work(|| {
            original.prepare(&singly(propagated.iter().copied()))?;
            let context = RunContext { problem: Arc::new(problem.effective()), ..original };
            compared_gathers(&context, self.summary.bands - 1, &self.gains, &propagated)
        })?;
        let time = compared[0].time;
        let geometry = Vec::from_iter(shots.iter().map(|&shot| self.shots_on_map[shot].clone()));
        let side = |part: fn(&Gathers) -> &Gather| {
            let gathers = match origins {
                None => compared.iter().map(|pair| part(pair).clone()).collect(),
                Some(origins) => {
                    let stations = Vec::from_iter(compared.iter().map(part));
                    shots
                        .iter()
                        .zip(&geometry)
                        .map(|(&index, shot)| of_stations(&stations, origins, index, shot))
                        .collect()
                }
            };
            Shots { gathers, time: Some(time), geometry: Some(geometry.clone()) }
        };
        Ok([side(|pair| &pair.modelled), side(|pair| &pair.observed)])
    }
}

/// The gather of one shot, from those of the receiver stations. `origins` has the shot and the channel of their traces.
fn of_stations(stations: &[&Gather], origins: &[Vec<[u32; 2]>], index: usize, shot: &Shot) -> Gather {
    let samples = stations[0].samples();
    let mut gather = Gather::zeros(shot.receivers().len(), samples);
    let traces = stations.iter().zip(origins).flat_map(|(station, origins)| station.traces().zip(origins));
    for (trace, &[_, channel]) in traces.filter(|(_, [own, _])| *own as usize == index) {
        gather.values_mut()[channel as usize * samples..][..samples].copy_from_slice(trace);
    }
    gather
}
