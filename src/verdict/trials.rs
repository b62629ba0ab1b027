//! Trying other set-ups: if one fits the data clearly better in the starting model, the problem is probably wrong.
//!
//! Each trial models a few shots in the first band. The problem itself is never changed.

use std::sync::Arc;

use serde::Serialize;

use crate::Result;
use crate::methods::{RunContext, can_be_modelled, fit_of_variant};
use crate::problem::{Problem, Spill};
use crate::signal::quantile;
use crate::study::{Estimate, Records, Spreading};
use crate::survey::{Gather, Model, Property};

/// A start that leaves less than this share of the signal unexplained needs no other explanation.
const SETTLED: f64 = 0.08;
/// A trial has to explain this share of what was left, kept between two shares of all signal. Wrong trials gain up to
/// 0.04 on our test surveys; right ones gain from 0.14 even where a smooth start leaves most unexplained.
const GAIN_OF_REST: f64 = 0.3;
const LEAST_GAIN_OF_ALL: f64 = 0.05;
const MOST_GAIN_OF_ALL: f64 = 0.12;
/// The nearest traces, which depend least on the unknown model, count as much as all together.
const NEAR_SHARE: f64 = 0.2;
/// Point sources give a decay of -½. Smooth starts alone give down to -0.2, as they lack the near reflections.
const POINT_DECAY: f64 = -0.35;
/// A simpler explanation is preferred if it gains this share of the best one's gain.
const PARSIMONY: f64 = 0.75;
/// The most faults that are named together.
const MOST_FINDINGS: usize = 3;

/// What may be wrong with a problem.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Suspect {
    /// The data have the opposite sign.
    Polarity,
    /// The data have ghosts and multiples that the problem lacks.
    MissingSurface,
    /// The problem has ghosts and multiples that the data lack.
    FalseSurface,
    /// The traces run the other way along the spread.
    ReceiverOrder,
    /// The starting model is too fast.
    FastStart,
    /// The starting model is too slow.
    SlowStart,
    /// Amplitudes fall off as from point sources.
    PointSources,
    /// Amplitudes fall off as from line sources, though the problem corrects them.
    LineSources,
    /// Reflections are stronger than velocity alone makes them.
    Density,
    /// The given wavelet is not the data's.
    Wavelet,
}

/// A trial that fitted clearly better.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Finding {
    /// What it changed.
    pub suspect: Suspect,
    /// The share of the signal that was explained without the change.
    pub before: f64,
    /// The share with it.
    pub after: f64,
    /// The power of the distance that observed over modelled amplitudes went with, if the distances differ enough.
    pub decay: Option<f64>,
}

/// Observed gathers, each after a change.
struct Changed(Arc<dyn Records>, fn(Gather) -> Result<Gather>);

impl Records for Changed {
    fn read(&self, shot: usize) -> Result<Gather> {
        let Self(records, change) = self;
        change(records.read(shot)?)
    }
}

fn reversed(gather: Gather) -> Result<Gather> {
    Gather::new(gather.samples(), gather.traces().rev().flatten().copied().collect())
}

fn negated(gather: Gather) -> Result<Gather> {
    Gather::new(gather.samples(), gather.values().iter().map(|v| -v).collect())
}

/// The starting model with its free nodes scaled.
fn scaled_start(problem: &Problem, factor: f32) -> Option<Model> {
    let start = problem.start.values();
    let values =
        problem.map_limits(Property::Velocity, |node, limits| start[node] * if limits.free { factor } else { 1.0 });
    Model::new(problem.grid(), values).ok()
}

impl Suspect {
    /// From the simplest explanation to the one with the most freedom.
    const ALL: [Self; 10] = [
        Self::Polarity,
        Self::MissingSurface,
        Self::FalseSurface,
        Self::ReceiverOrder,
        Self::FastStart,
        Self::SlowStart,
        Self::PointSources,
        Self::LineSources,
        Self::Density,
        Self::Wavelet,
    ];

    /// The problem without this fault; `None` if it cannot have it.
    fn mended(self, problem: &Problem) -> Option<Problem> {
        let mut mended = problem.clone();
        let known = problem.estimate == Estimate::None;
        match self {
            // The amplitudes of early arrivals are not the acoustic equation's.
            Self::PointSources | Self::LineSources | Self::Density if problem.early_arrivals().is_some() => {
                return None;
            }
            Self::Polarity if known => mended.observed = Some(Arc::new(Changed(problem.observed.clone()?, negated))),
            Self::MissingSurface if !problem.has_free_surface() => mended.solver.free_surface = true,
            Self::FalseSurface if problem.physics().free_surface => mended.solver.free_surface = false,
            Self::ReceiverOrder if problem.processing.early_arrivals != Some(true) => {
                mended.observed = Some(Arc::new(Changed(problem.observed.clone()?, reversed)))
            }
            Self::FastStart => mended.start = scaled_start(problem, 0.85)?,
            Self::SlowStart => mended.start = scaled_start(problem, 1.15)?,
            Self::PointSources if !problem.grid().is_3d() && !problem.corrects_spreading() => {
                mended.spreading = Spreading::Point
            }
            Self::LineSources if problem.corrects_spreading() => mended.spreading = Spreading::Line,
            Self::Density if problem.density.is_none() => {
                mended.set_gardner(&problem.start, &problem.water(&problem.start))
            }
            Self::Wavelet if known => mended.estimate = Estimate::Survey,
            _ => return None,
        }
        mended.check_survey().is_ok().then_some(mended)
    }

    /// Whether its mend leaves the modelled traces as they are.
    fn lies_in_data(self) -> bool {
        matches!(self, Self::Polarity | Self::ReceiverOrder | Self::PointSources | Self::LineSources)
    }

    /// The fault that would undo this one's mend.
    fn opposite(self) -> Self {
        let pairs = [
            (Self::MissingSurface, Self::FalseSurface),
            (Self::FastStart, Self::SlowStart),
            (Self::PointSources, Self::LineSources),
        ];
        pairs.into_iter().flat_map(|(a, b)| [(a, b), (b, a)]).find(|pair| pair.0 == self).map_or(self, |pair| pair.1)
    }

    /// Whether it makes all traces several times as strong or as weak.
    pub fn changes_amplitudes(self) -> bool {
        matches!(self, Self::MissingSurface | Self::FalseSurface)
    }

    /// Whether an inversion cannot make up for it.
    pub fn is_lasting(self) -> bool {
        !matches!(self, Self::FastStart | Self::SlowStart | Self::Density)
    }

    /// The fault in a few words.
    pub fn name(self) -> &'static str {
        match self {
            Self::Polarity => "the polarity of the data is reversed",
            Self::MissingSurface => "the free surface is missing",
            Self::FalseSurface => "the data show no free surface",
            Self::ReceiverOrder => "the geometry is wrong",
            Self::FastStart => "the starting model is too fast",
            Self::SlowStart => "the starting model is too slow",
            Self::PointSources => "amplitudes fall with offset as from point sources",
            Self::LineSources => "amplitudes fall with offset as from line sources",
            Self::Density => "reflections are stronger than velocity alone makes them",
            Self::Wavelet => "the wavelet is not that of the data",
        }
    }

    /// What the trial changed, and what the user should do.
    fn trial_and_mend(self) -> (&'static str, &'static str) {
        match self {
            Self::Polarity => {
                ("with the opposite sign", "Flip the sign of the wavelet, or set wavelet.estimate = true")
            }
            Self::MissingSurface => ("with its ghosts and multiples", "Set solver.free_surface = true"),
            Self::FalseSurface => ("without ghosts and multiples", "Set solver.free_surface = false"),
            Self::ReceiverOrder => (
                "with each spread in reverse order",
                "Check the order of [receivers], or the coordinates in the headers",
            ),
            Self::FastStart => ("15 % slower", "Lower model.start, or check the unit of the coordinates"),
            Self::SlowStart => ("15 % faster", "Raise model.start, or check the unit of the coordinates"),
            Self::PointSources => ("corrected for that", "Set data.spreading = \"3d\""),
            Self::LineSources => ("without the correction", "Leave data.spreading out"),
            Self::Density => ("with Gardner's density", "Set model.density = \"gardner\", or give a density"),
            Self::Wavelet => ("with an estimated one", "Set wavelet.estimate = true"),
        }
    }
}

impl Finding {
    /// The fault, the evidence and the mend.
    pub fn describe(&self) -> String {
        let (trial, mend) = self.suspect.trial_and_mend();
        let evidence = match self.decay.filter(|&decay| self.suspect == Suspect::PointSources && decay < POINT_DECAY) {
            Some(decay) => format!("against the modelled ones they go as the offset to the power {decay:.1}"),
            None => format!(
                "{trial}, the start explains {:.0} % of the signal in place of {:.0} %",
                100.0 * self.after,
                100.0 * self.before
            ),
        };
        format!("{}: {evidence}. {mend}", self.suspect.name())
    }
}

/// How a problem's start fits the first band.
#[derive(Clone, Copy)]
struct StartFit {
    /// The share of the signal whose shape it explains.
    explained: f64,
    /// See [`DataFit::decay`](super::DataFit::decay).
    decay: Option<f64>,
}

impl StartFit {
    fn of(problem: &Problem, run: &RunContext, modelled: &Arc<Spill>) -> Result<Self> {
        let fit = fit_of_variant(problem.clone(), run, 0, &problem.start, modelled.clone())?;
        let traces = || fit.shots.iter().flat_map(|shot| &shot.traces);
        let within = |share: f64| {
            let reach = quantile(traces().map(|trace| trace.distance), share).unwrap_or(0.0);
            fit.of_traces(traces().filter(|trace| trace.distance <= reach))
                .map_or(0.0, |figures| figures.explained_in_shape)
        };
        let explained = 0.5 * (within(NEAR_SHARE) + within(1.0)) / (1.0 - fit.noise).max(0.2);
        Ok(Self { explained: explained.min(1.0), decay: fit.decay() })
    }

    fn decays_too_fast(&self) -> bool {
        self.decay.is_some_and(|decay| decay < POINT_DECAY)
    }

    /// How much further amplitudes are from the modelled decay than in another outcome.
    fn decay_beyond(&self, other: &Self) -> f64 {
        self.decay.zip(other.decay).map_or(0.0, |(own, other)| own.abs() - other.abs())
    }
}

/// A problem with one fault mended, and how it fits.
struct Trial {
    suspect: Suspect,
    problem: Problem,
    modelled: Arc<Spill>,
    outcome: StartFit,
}

/// The trial that explains the data clearly better, if there is one.
fn most_likely(before: StartFit, mut trials: Vec<Trial>) -> Option<Trial> {
    // A gain that comes with a wrong decay is a gain by accident.
    trials.retain(|trial| trial.outcome.decay_beyond(&before) < -POINT_DECAY);
    let gain = |trial: &Trial| trial.outcome.explained - before.explained;
    let least = (GAIN_OF_REST * (1.0 - before.explained)).clamp(LEAST_GAIN_OF_ALL, MOST_GAIN_OF_ALL);
    let needed = least.max(PARSIMONY * trials.iter().map(gain).fold(0.0, f64::max));
    // Correcting point sources lifts the late arrivals that no start explains, so the decay has to speak for it.
    // Attenuation also steepens the decay, but there the correction costs over a third of the fit.
    let mends_decay = |trial: &Trial| {
        trial.suspect == Suspect::PointSources
            && before.decays_too_fast()
            && !trial.outcome.decays_too_fast()
            && trial.outcome.explained > 0.7 * before.explained
    };
    let found =
        trials.iter().position(|trial| gain(trial) >= needed).or_else(|| trials.iter().position(mends_decay))?;
    Some(trials.swap_remove(found))
}

/// The faults of a run's problem, the gravest first. Each is tried with the earlier ones mended.
pub fn findings(run: &RunContext) -> Result<Vec<Finding>> {
    let mut problem = Problem::clone(&run.problem);
    let mut findings = Vec::<Finding>::new();
    // Simulated data follow the problem's own set-up.
    if problem.observed.is_none() {
        return Ok(findings);
    }
    let mut modelled = Arc::default();
    let mut before = StartFit::of(&problem, run, &modelled)?;
    while (before.explained < 1.0 - SETTLED || before.decays_too_fast()) && findings.len() < MOST_FINDINGS {
        let mut trials = Vec::new();
        let is_new =
            |suspect: &Suspect| findings.iter().all(|found| ![*suspect, suspect.opposite()].contains(&found.suspect));
        for (suspect, problem) in
            Suspect::ALL.into_iter().filter(is_new).filter_map(|suspect| Some((suspect, suspect.mended(&problem)?)))
        {
            // A set-up that cannot run explains nothing.
            if can_be_modelled(&problem, &run.device) {
                let modelled = if suspect.lies_in_data() { modelled.clone() } else { Arc::default() };
                trials.push(Trial { outcome: StartFit::of(&problem, run, &modelled)?, suspect, problem, modelled });
            }
        }
        let Some(trial) = most_likely(before, trials) else { break };
        let StartFit { explained, decay } = before;
        findings.push(Finding { suspect: trial.suspect, before: explained, after: trial.outcome.explained, decay });
        (problem, modelled, before) = (trial.problem, trial.modelled, trial.outcome);
    }
    Ok(findings)
}
