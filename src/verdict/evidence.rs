//! The verdict on a run, from evidence that needs no true model.
//!
//! The limits are shares of the *signal*: the data less their measured noise. They were set on noisy synthetic
//! surveys of five kinds, each inverted with its right set-up and with several wrong ones.

use std::collections::BTreeMap;

use serde::Serialize;

use super::trials::Finding;
use crate::Result;
use crate::error::require;
use crate::methods::{DataFit, Figures, PickMisfit, ShotFit, TraceFit};
use crate::problem::{Problem, Subject, Warning};
use crate::signal::median;
use crate::study::{Band, Estimate, Misfit};
use crate::survey::Model;
use crate::units::Seconds;

/// A good run explains this share of the signal, and a failed one less than that.
const GOOD: f64 = 0.7;
const FAILED: f64 = 0.4;
/// A fit this close outweighs what the trials found in the start.
const EXCELLENT: f64 = 0.97;
/// The share of traces more than half a cycle off that is worth a warning, and that a good run stays below.
const MANY_SKIPPED: f64 = 0.3;
const FEW_SKIPPED: f64 = 0.1;
/// The share of the free nodes on a bound that a good run stays below.
const MUCH_BOUNDED: f64 = 0.1;
/// The share of noise above which a band says little.
const MUCH_NOISE: f64 = 0.6;
/// How much less of the signal of withheld shots than of fitted ones a good run explains at most.
const OVERFITTED: f64 = 0.2;
/// The ratio of modelled to observed amplitudes that no starting model accounts for.
const OTHER_UNIT: f64 = 5.0;
/// The relative difference between a fixed top row and the rows beneath it that is worth a warning.
const TOP_ROW_STEP: f64 = 0.1;

/// How many times the start's error of the first arrivals a good run on land stays below.
const SPOILT_PICKS: f64 = 1.6;

/// How far a result can be trusted.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Grade {
    /// The model explains the data, also those that were withheld.
    Good,
    /// It may be better than the start, but something speaks against it.
    Doubtful,
    /// It does not explain the data.
    Failed,
}

impl std::fmt::Display for Grade {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(serde_json::json!(self).as_str().unwrap_or_default())
    }
}

/// The figures behind a verdict. Shares of the data are those of the last band's energy.
#[derive(Debug, Clone, Serialize)]
pub struct Evidence {
    /// The share of the fitted shots that the result explains.
    pub explained: f64,
    /// The share that the start explains.
    pub explained_by_start: f64,
    /// The share of the withheld shots that the result explains.
    pub explained_withheld: Option<f64>,
    /// The share of them that the start explains.
    pub explained_withheld_by_start: Option<f64>,
    /// The share that is noise, and that no model can explain.
    pub noise: f64,
    /// The share of the traces that are more than half a cycle off.
    pub cycle_skipped: f64,
    /// The share of the free nodes that lie on a bound.
    pub on_bounds: f64,
    /// The share of the free nodes that the data constrain.
    pub constrained: f64,
    /// The shots, counted from 1, that fit far worse than the others.
    pub outlying_shots: Vec<usize>,
    /// The same of the receivers, if waves were propagated from them.
    pub outlying_receivers: Vec<usize>,
    /// The other set-ups that fit the start better.
    pub findings: Vec<Finding>,
    /// The fit of the first arrivals, if the study has any.
    pub picks: Option<PickFit>,
}

/// How well first arrivals are fitted: root-mean-square residuals in seconds.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct PickFit {
    pub error: f64,
    pub error_of_start: f64,
    /// That of a typical pick.
    pub uncertainty: f64,
}

impl PickFit {
    /// The fit of a model; `None` if the problem has no first arrivals.
    pub fn of(problem: &Problem, model: &Model, threads: usize) -> Result<Option<Self>> {
        let Some(arrivals) = &problem.arrivals else { return Ok(None) };
        let misfit = PickMisfit::new(problem, arrivals, threads)?;
        let in_ground = problem.surface.as_ref().map_or_else(|| model.clone(), |surface| surface.filled(model));
        let uncertainty = misfit.uncertainty();
        Ok(Some(Self { error: misfit.error(&in_ground)?, error_of_start: misfit.error(&problem.start)?, uncertainty }))
    }

    fn describe(&self) -> String {
        let [now, before, own] = [self.error, self.error_of_start, self.uncertainty].map(Seconds);
        format!("it fits the first arrivals to {now:.2} (the start: {before:.2}); their uncertainty is {own:.2}")
    }
}

/// A grade with its reasons.
#[derive(Debug, Clone)]
pub struct Verdict {
    /// The grade.
    pub grade: Grade,
    /// The evidence in sentences, each with its mend unless a warning has given it.
    pub reasons: Vec<String>,
    /// The evidence in figures.
    pub evidence: Evidence,
}

pub fn percent(share: f64) -> String {
    let digits = usize::from((5e-4..0.01).contains(&share.min(1.0 - share)));
    format!("{:.digits$} %", 100.0 * share.max(0.0))
}

/// The share of the free nodes for which a test of their value and their bounds holds.
fn share_of_free(problem: &Problem, model: &Model, test: impl Fn(f32, [f32; 2]) -> bool) -> f64 {
    let free = problem.limits().zip(model.values()).filter(|(limits, _)| limits.free);
    let (hits, all) = free.fold((0.0, 0.0f64), |sum, (limits, &v)| {
        (sum.0 + f64::from(test(v, [limits.lower, limits.upper])), sum.1 + 1.0)
    });
    hits / all.max(1.0)
}

fn on_bounds(problem: &Problem, model: &Model) -> f64 {
    share_of_free(problem, model, |v, [low, high]| v <= low * 1.0001 || v >= high * 0.9999)
}

/// How far the rows under a lone fixed top row have moved from the start, if an absorbing layer repeats that row.
fn top_row_step(problem: &Problem, model: &Model) -> f64 {
    let row = problem.grid().nodes() / problem.grid().z().nodes;
    let free: Vec<bool> = problem.limits().take(2 * row).map(|limits| limits.free).collect();
    if problem.has_free_surface() || free[..row].contains(&true) || free[row..].contains(&false) {
        return 0.0;
    }
    let changes = model.values().iter().zip(problem.start.values()).skip(row).take(2 * row);
    median(changes.map(|(&after, &before)| f64::from(after / before - 1.0))).map_or(0.0, f64::abs)
}

fn skipping_mend(problem: &Problem) -> &'static str {
    // Where noise has set the low cut, lower frequencies would only add noise.
    match problem.inversion.bands.first().is_some_and(|band| band.passband().low > 0.0) {
        true => "Give a better model.start, limit processing.offset, or use misfit = \"awi\" in the first band",
        false => {
            "Start from lower frequencies or a better model, limit processing.offset, or use misfit = \"awi\" first"
        }
    }
}

/// Refuses data in another unit than a known wavelet's, from the fit of the start. The model would have to make up for it.
///
/// A set-up that a trial has found wrong also changes the amplitudes, and has its own warning.
pub fn check_amplitudes(problem: &Problem, fit: &DataFit, findings: &[Finding]) -> Result<()> {
    let ignores_them = matches!(problem.inversion.misfit_in(0), Misfit::Correlation | Misfit::Adaptive | Misfit::Own);
    let is_explained = findings.iter().any(|finding| finding.suspect.changes_amplitudes());
    let Some(Figures { amplitude_ratio, .. }) = fit.overall() else { return Ok(()) };
    require!(
        problem.estimate != Estimate::None
            || problem.observed.is_none()
            || ignores_them
            || is_explained
            || fit.noise > MUCH_NOISE
            || (OTHER_UNIT.recip()..OTHER_UNIT).contains(&amplitude_ratio),
        "the modelled traces are {amplitude_ratio:.1e} times as strong as the observed ones, so the wavelet is not in the \
         data's unit. Scale it, or set wavelet.estimate = true"
    );
    Ok(())
}

/// What a band's fit calls for: before its first iteration, or with the `result` after its last.
///
/// A fault that a trial has found, and noise, both look like cycle skipping, so they take its place.
pub fn band_warnings(
    problem: &Problem,
    index: usize,
    fit: &DataFit,
    result: Option<&Model>,
    findings: &[Finding],
) -> Vec<Warning> {
    let (band, mut warnings): (&Band, _) = (&problem.inversion.bands[index], Vec::new());
    let Some(Figures { skipped, .. }) = fit.overall() else { return warnings };
    let far_sighted = result.is_none()
        && matches!(problem.inversion.misfit_in(index), Misfit::Envelope | Misfit::Adaptive | Misfit::Transport);
    let explained_otherwise = fit.noise > MUCH_NOISE || findings.iter().any(|finding| finding.suspect.is_lasting());
    if skipped > MANY_SKIPPED && !far_sighted && !explained_otherwise {
        warnings.push(Subject::CycleSkipping.warning(format!(
            "at the {} of band {} ({band}), {} of the traces are more than half a cycle off, so the model may converge to a \
             wrong one. {}",
            if result.is_some() { "end" } else { "start" },
            index + 1,
            percent(skipped),
            skipping_mend(problem)
        )));
    }
    if let Some(share) = result.map(|model| on_bounds(problem, model)).filter(|&share| share > MUCH_BOUNDED) {
        warnings.push(Subject::Bounds.warning(format!(
            "after band {}, {} of the model sits on a bound. Either inversion.bounds are too tight, or the inversion has \
             gone astray",
            index + 1,
            percent(share)
        )));
    }
    if let Some(step) = result.map(|model| top_row_step(problem, model)).filter(|&step| step > TOP_ROW_STEP) {
        warnings.push(Subject::TopRow.warning(format!(
            "the rows under the fixed top row have changed by {}, and that row fills the absorbing layer above it. Correct \
             its velocity in model.start, or leave it free",
            percent(step)
        )));
    }
    warnings
}

/// The numbers of the groups of traces that fit far worse than the typical one, if that fits well.
fn outlying<'a>(fit: &DataFit, groups: impl Iterator<Item = (usize, Vec<&'a TraceFit>)>) -> Vec<usize> {
    let explained =
        |(number, traces): (usize, Vec<_>)| Some((number, fit.of_traces(traces.iter().copied())?.explained));
    let groups = Vec::from_iter(groups.filter_map(explained));
    let typical =
        median(groups.iter().map(|&(_, explained)| explained)).filter(|&typical| typical > GOOD * (1.0 - fit.noise));
    let is_outlying = |explained: f64| typical.is_some_and(|typical| explained < 0.5 * typical);
    groups.into_iter().filter_map(|(number, explained)| is_outlying(explained).then_some(number)).collect()
}

impl Evidence {
    /// The evidence from the fits of the result and of the start to the same shots.
    pub fn new(
        problem: &Problem,
        fit: &DataFit,
        start: &DataFit,
        model: &Model,
        constraint: &Model,
        findings: &[Finding],
        picks: Option<PickFit>,
    ) -> Self {
        let explained =
            |fit: &DataFit, withheld: bool| fit.figures(|shot| shot.withheld == withheld).map(|f| f.explained);
        let mut by_shot: BTreeMap<usize, Vec<&TraceFit>> = BTreeMap::new();
        for ShotFit { shot, traces, .. } in &fit.shots {
            for trace in traces {
                by_shot.entry(problem.numbering.trace(*shot, trace.channel)[0]).or_default().push(trace);
            }
        }
        let by_station = fit.shots.iter().filter(|_| problem.stated_shots.is_some());
        let by_station =
            by_station.map(|station| (problem.numbering.gather(station.shot), station.traces.iter().collect()));
        Self {
            explained: explained(fit, false).unwrap_or(0.0),
            explained_by_start: explained(start, false).unwrap_or(0.0),
            explained_withheld: explained(fit, true),
            explained_withheld_by_start: explained(start, true),
            // Noise cannot be explained, so a close fit shows that there is less than was measured.
            noise: fit.noise.min(1.0 - fit.overall().map_or(0.0, |figures| figures.explained)),
            cycle_skipped: fit.overall().map_or(0.0, |figures| figures.skipped),
            on_bounds: on_bounds(problem, model),
            constrained: share_of_free(problem, constraint, |constraint, _| constraint > 0.5),
            outlying_shots: outlying(fit, by_shot.into_iter()),
            outlying_receivers: outlying(fit, by_station),
            findings: findings.to_vec(),
            picks,
        }
    }

    /// A share of the data as a share of the signal.
    fn of_signal(&self, share: f64) -> f64 {
        share / (1.0 - self.noise).max(1.0 - MUCH_NOISE)
    }

    fn summary(&self) -> String {
        let withheld = self
            .explained_withheld
            .zip(self.explained_withheld_by_start)
            .map_or("; no shots were withheld".into(), |(now, before)| {
                format!(", and {} of the withheld shots (the start: {})", percent(now), percent(before))
            });
        format!(
            "the model explains {} of the last band's data (the start: {}){withheld}; noise is {} of them",
            percent(self.explained),
            percent(self.explained_by_start),
            percent(self.noise)
        )
    }

    /// What speaks against the result, each with the grade that it allows at best.
    fn objections(&self, problem: &Problem, warned: &[Warning]) -> Vec<(Grade, String)> {
        let judged = self.of_signal(self.explained_withheld.unwrap_or(self.explained));
        // A few withheld shots may happen to be the easy ones.
        let signal = judged.min(self.of_signal(self.explained));
        let by_start = self.of_signal(self.explained_withheld_by_start.unwrap_or(self.explained_by_start));
        let mend = |subject: Subject, mend: &str| match warned.iter().any(|warning| warning.subject == subject) {
            true => "; see the warning".to_owned(),
            false => format!(". {mend}"),
        };
        let mut objections = Vec::new();
        let mut object =
            |holds: bool, grade: Grade, reason: String| objections.extend(holds.then_some((grade, reason)));
        let poor = if signal < FAILED { Grade::Failed } else { Grade::Doubtful };
        for Finding { suspect, .. } in &self.findings {
            let matters = if suspect.is_lasting() { self.explained < EXCELLENT } else { signal < GOOD };
            object(matters, poor, format!("{}; see the warning", suspect.name()));
        }
        let named = self.findings.iter().any(|finding| finding.suspect.is_lasting());
        let noisy = self.noise > MUCH_NOISE;
        let skipped = self.cycle_skipped > FEW_SKIPPED;
        let less_noise = mend(Subject::Noise, "End inversion.bands where the signal is stronger");
        object(noisy, poor, format!("the last band is mostly noise{less_noise}"));
        object(
            skipped && !named && !noisy,
            poor,
            format!(
                "{} of the traces are still cycle-skipped{}",
                percent(self.cycle_skipped),
                mend(Subject::CycleSkipping, skipping_mend(problem))
            ),
        );
        object(
            signal < GOOD && !(named || noisy || skipped),
            poor,
            format!(
                "{} of the signal is left, with no cycle skipping to account for it. Allow more iterations, and check the \
                 free surface, the depths of sources and receivers, the density and the wavelet",
                percent(1.0 - signal)
            ),
        );
        object(
            judged < EXCELLENT && 1.0 - judged > 0.9 * (1.0 - by_start),
            poor,
            "the result fits hardly better than the start".into(),
        );
        object(
            self.of_signal(self.explained) - signal > OVERFITTED,
            poor,
            "the withheld shots fit much worse than the others. Raise inversion.smoothing, or add priors.smoothness"
                .into(),
        );
        object(
            self.on_bounds > MUCH_BOUNDED,
            poor,
            format!("the bounds hold {} of the model{}", percent(self.on_bounds), mend(Subject::Bounds, "Widen them")),
        );
        // A sharp model has fast paths that no wave of the band follows, so only on land must the picks hold.
        let spoilt = |picks: PickFit| picks.error > SPOILT_PICKS * picks.error_of_start.max(picks.uncertainty);
        object(
            problem.early_arrivals().is_some() && self.picks.is_some_and(spoilt),
            poor,
            "the waveforms have pulled the model away from the first arrivals. Raise inversion.picks_weight".into(),
        );
        let top_row = warned.iter().any(|warning| warning.subject == Subject::TopRow);
        object(top_row && signal < EXCELLENT, poor, "the fixed top row looks wrong; see the warning".into());
        let outliers = [
            ("shots", &self.outlying_shots, problem.survey().len()),
            ("receivers", &self.outlying_receivers, problem.shots.len()),
        ];
        for (kind, numbers, count) in outliers {
            let named = Vec::from_iter(numbers.iter().take(10).map(usize::to_string)).join(", ");
            object(
                !numbers.is_empty(),
                if 10 * numbers.len() > count { poor } else { Grade::Good },
                format!("these {kind} fit far worse than the others: {named}. Check their positions and traces"),
            );
        }
        objections
    }

    /// The verdict. `warned` are the warnings that the user has had, whose mends are not given again.
    pub fn verdict(self, problem: &Problem, warned: &[Warning]) -> Verdict {
        let objections = self.objections(problem, warned);
        let grade = objections.iter().map(|objection| objection.0).max().unwrap_or(Grade::Good);
        let constrained =
            format!("the data constrain {} of the free model; the rest follows the start", percent(self.constrained));
        let reasons = [self.summary()]
            .into_iter()
            .chain(self.picks.map(|picks| picks.describe()))
            .chain(objections.into_iter().map(|objection| objection.1));
        Verdict { grade, reasons: reasons.chain([constrained]).collect(), evidence: self }
    }
}
