//! Looking at the fit before and after each band, and gathering the evidence for the verdict. `crate::verdict` weighs it.

use std::sync::Arc;

use crate::Result;
use crate::methods::{DataFit, RunContext, Stop, Wavelets, few_shots, many_shots};
use crate::problem::{Subject, Warning};
use crate::run::bands::Descent;
use crate::run::observer::{Event, Observer, Stage};
use crate::study::Estimate;
use crate::survey::{Medium, Model, Property};
use crate::verdict::{Evidence, Finding, PickFit, Verdict, band_warnings, check_amplitudes, findings};

/// The warnings and the findings of a run so far.
pub struct Appraisal {
    observer: Arc<dyn Observer>,
    warnings: Vec<Warning>,
    /// The other set-ups that fit the start better, once they have been tried.
    findings: Option<Vec<Finding>>,
}

/// The models that a band has left, with their fit.
pub struct BandEnd {
    pub models: Medium<Model>,
    pub fit: DataFit,
    pub wavelets: Wavelets,
}

/// The end of the last band, with the verdict on it.
pub struct Judged {
    pub end: BandEnd,
    pub stop: Stop,
    /// The fit of the same shots in the starting model.
    pub fit_of_start: DataFit,
    pub constraint: Model,
    pub verdict: Verdict,
}

impl Appraisal {
    /// Begins with some warnings that the observer has heard.
    pub fn new(observer: &Arc<dyn Observer>, warnings: Vec<Warning>) -> Self {
        Self { observer: observer.clone(), warnings, findings: None }
    }

    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Adds a warning that the observer has heard.
    pub fn remember(&mut self, text: String) {
        self.warnings.push(Subject::Other.warning(text));
    }

    fn findings(&self) -> &[Finding] {
        self.findings.as_deref().unwrap_or_default()
    }

    /// Raises the warnings that are new.
    fn warn(&mut self, warnings: impl IntoIterator<Item = Warning>) {
        for warning in warnings {
            if !self.warnings.iter().any(|earlier| warning.repeats(earlier)) {
                self.observer.warn(&warning.text);
                self.warnings.push(warning);
            }
        }
    }

    /// Tries other set-ups in the starting model, unless that is done, and warns of those that fit better.
    pub fn try_other_set_ups(&mut self, descent: &Descent) -> Result<()> {
        if self.findings.is_none() {
            self.observer.hear(Event::Stage(Stage::TryingSetUps));
            let found = findings(descent.context())?;
            self.warn(found.iter().map(|finding| Subject::Other.warning(finding.describe())));
            self.findings = Some(found);
        }
        Ok(())
    }

    /// Opens a band, and looks at the fit before its first iteration.
    pub fn begin_band(&mut self, descent: &mut Descent) -> Result<()> {
        let problem = descent.context().problem.clone();
        descent.prepare()?;
        let fit = descent.examiner()?.fit(&few_shots(&problem))?;
        if descent.progress().history.is_empty() {
            check_amplitudes(&problem, &fit, self.findings())?;
        }
        self.warn(band_warnings(&problem, descent.progress().band, &fit, None, self.findings()));
        Ok(())
    }

    /// Judges the band that has ended, and looks at the fit of some shots in the models that are kept.
    fn examine_band(&mut self, descent: &mut Descent, shots: &[usize]) -> Result<BandEnd> {
        let problem = descent.context().problem.clone();
        descent.judge_band()?;
        self.warn(descent.setbacks().filter_map(|setback| setback.warning(&problem)));
        let (models, band) = (descent.models()?, descent.progress().band);
        let mut examiner = descent.examiner()?;
        let fit = examiner.fit(shots)?;
        let wavelets = examiner.wavelets(&fit)?;
        self.warn(band_warnings(&problem, band, &fit, Some(&models[Property::Velocity]), self.findings()));
        Ok(BandEnd { models, fit, wavelets })
    }

    /// The same with a few shots, after a band that is not the last.
    pub fn end_band(&mut self, descent: &mut Descent) -> Result<BandEnd> {
        let shots = few_shots(&descent.context().problem);
        self.examine_band(descent, &shots)
    }

    /// Gathers the evidence for the result of a run that has ended, and gives the verdict.
    pub fn judge(&mut self, descent: &mut Descent, stop: Stop) -> Result<Judged> {
        let RunContext { problem, device, .. } = descent.context().clone();
        if descent.progress().history.is_empty() {
            self.warn([without_iterations(stop)]);
        }
        self.observer.hear(Event::Stage(Stage::Appraising));
        let shots = many_shots(&problem);
        let mut end = self.examine_band(descent, &shots)?;
        let mut examiner = descent.examiner()?;
        if problem.estimate == Estimate::Shot && shots.len() < problem.shots.len() {
            let of_all = examiner.fit(&Vec::from_iter(0..problem.shots.len()))?;
            end.wavelets = examiner.wavelets(&of_all)?;
        }
        let constraint = examiner.constraint()?;
        let fit_of_start = examiner.at_start().fit(&shots)?;
        let model = &end.models[Property::Velocity];
        let picks = PickFit::of(&problem, model, device.threads())?;
        let evidence = Evidence::new(&problem, &end.fit, &fit_of_start, model, &constraint, self.findings(), picks);
        let verdict = evidence.verdict(&problem, &self.warnings);
        Ok(Judged { end, stop, fit_of_start, constraint, verdict })
    }
}

/// The warning for a run that ended before its first iteration.
fn without_iterations(stop: Stop) -> Warning {
    let cause = match stop {
        Stop::WaveSolves => "Raise inversion.stop.wave_solves",
        Stop::Seconds => "Raise inversion.stop.seconds",
        _ => "No step lowers its misfit",
    };
    Subject::Other.warning(format!("no iteration was made, so the result is the start. {cause}"))
}
