//! The files, the warnings and the verdict of an inversion.

use std::fs::File;
use std::io::Write;
use std::time::{Duration, Instant};

use serde_json::json;

use super::console::{Meter, duration};
use super::folder::{Folder, band_name};
use super::output::csv;
use super::signals::interrupted;
use super::timing::Stopwatch;
use super::{Reply, Session};
use crate::config::Loaded;
use crate::inversion::{
    self, Checkpoints, CostEstimate, Estimate, Evidence, Faults, Finding, Gains, Inversion, Iteration, PickFit, Stop,
    Study, Subject, Tuned, Verdict, Warning, Wavelets, band_warnings, check_amplitudes, few_shots, many_shots,
};
use crate::io::{self, ModelOptions, Notes};
use crate::report::{self, Page, Status};
use crate::survey::{Model, Property};
use crate::{Error, Result};

const HEADER: &str = "iteration,band,batch,misfit_before,misfit,gradient_norm,step_length,inner_iterations,rejected,wave_solves,seconds,model_error,withheld_misfit,forcing,radius,inner_stop,restart\n";

/// The least time between two reports of a run that is under way. Drawing one takes as long as a quick band does.
const REPORT_INTERVAL: Duration = Duration::from_secs(10);

/// Writes the results of a run as they come.
pub struct Results<'a> {
    session: &'a Session,
    tuned: &'a Tuned,
    study: &'a Study,
    folder: &'a Folder,
    meter: &'a Meter,
    history: File,
    page: Page,
    /// When it was last written, or when the run began.
    reported: Instant,
    warnings: Vec<Warning>,
    /// The other set-ups that fit the start better.
    findings: Vec<Finding>,
}

/// The gains of a run in words.
fn describe(gains: &Gains) -> String {
    let receivers = gains.receivers.iter().map(|entry| entry.1);
    let all = || gains.sources.iter().copied().filter(|&gain| gain != 1.0).chain(receivers.clone());
    let counts = [
        ("sources", all().count() - gains.receivers.len()),
        ("receiver stations", gains.receivers.len()),
        ("reversed polarities", all().filter(|&gain| gain < 0.0).count()),
    ];
    let parts: Vec<_> =
        counts.iter().filter(|part| part.1 > 0).map(|(name, count)| format!("{name}: {count}")).collect();
    parts.join(", ")
}

impl<'a> Results<'a> {
    /// The files that a run may write, but for its checkpoints and `resolved.toml`. That may be its own configuration.
    pub fn names(session: &Session, study: &Study) -> Vec<String> {
        let properties = study.inversion.variables();
        let optional = [
            (session.loaded.config.has_automatic_start(), Checkpoints::START),
            (properties.len() > 1, "properties.png"),
            (study.estimate != Estimate::None, "wavelet.csv"),
            (study.estimate == Estimate::Shot, "wavelets.npy"),
            (study.processing.gains == Some(true), "gains.csv"),
        ];
        let always = ["history.csv", "summary.json", "report.html", "models.png", "constraint.npy"];
        let wanted = optional.into_iter().filter_map(|(is_wanted, name)| is_wanted.then_some(name));
        let mut names: Vec<String> = always.into_iter().chain(wanted).map(String::from).collect();
        for property in properties {
            names.push(format!("{property}.npy"));
            names.extend(session.loaded.site.is_mapped().then(|| format!("{property}.segy")));
            names.extend((0..study.bands().len()).map(|band| band_name(property, band)));
        }
        names
    }

    /// Writes the resolved configuration and the history so far.
    pub fn new(
        session: &'a Session,
        tuned: &'a Tuned,
        folder: &'a Folder,
        meter: &'a Meter,
        inversion: &Inversion,
        warnings: Vec<Warning>,
    ) -> Result<Self> {
        let study = &*tuned.study;
        let path = folder.reserve("history.csv")?;
        let settings = session.loaded.resolved(study)?;
        folder.write("resolved.toml", &settings)?;
        if session.loaded.config.has_automatic_start() {
            let start = study.with_stated_air(Property::Velocity, study.start.clone());
            folder.deliver(Checkpoints::START, |path| io::write_model(path, &start))?;
        }
        let rows = HEADER.to_owned() + &csv(&inversion.progress().history, false)?;
        io::write_atomic(&path, |file| file.write_all(rows.as_bytes()))?;
        let history = File::options().append(true).open(&path).map_err(|cause| Error::writing(&path, cause))?;
        let title = session.loaded.path.file_name().unwrap_or_default().to_string_lossy();
        let mut page = Page::new(tuned, &title, &session.loaded.inputs.without_folders(&settings));
        let options = ModelOptions::shaped(study.grid().shape());
        for band in 0..inversion.progress().band {
            // The user may have moved a band's file away; its picture is not worth stopping for.
            if let Ok(file) =
                io::read_model(&folder.file(&band_name(Property::Velocity, band)), &options, &mut Notes::default())
            {
                page.set_band(study, band, &Model::new(study.grid(), file.values)?);
            }
        }
        Ok(Self {
            session,
            tuned,
            study,
            folder,
            meter,
            history,
            page,
            reported: Instant::now(),
            warnings,
            findings: Vec::new(),
        })
    }

    /// Adds a row to `history.csv`.
    pub fn append(&mut self, row: &Iteration) -> Result<()> {
        self.history
            .write_all(csv([row], false)?.as_bytes())
            .map_err(|cause| Error::writing(&self.folder.file("history.csv"), cause))
    }

    fn warn(&mut self, warnings: impl IntoIterator<Item = Warning>) {
        for warning in warnings {
            if !self.warnings.iter().any(|earlier| warning.repeats(earlier)) {
                self.meter.say(format_args!("warning: {}", warning.text));
                self.warnings.push(warning);
            }
        }
    }

    /// Tries other set-ups in the starting model, and warns of those that fit better.
    pub fn try_other_setups(&mut self, inversion: &Inversion) -> Result<()> {
        self.findings = inversion::findings(inversion.context())?;
        self.warn(self.findings.clone().iter().map(|finding| Subject::Other.warning(finding.describe())));
        Ok(())
    }

    /// Looks at the fit before a band's first iteration.
    pub fn begin_band(&mut self, inversion: &mut Inversion) -> Result<()> {
        inversion.prepare()?;
        let fit = inversion.examiner()?.fit(&few_shots(self.study))?;
        if inversion.progress().history.is_empty() {
            check_amplitudes(self.study, &fit, &self.findings)?;
        }
        self.warn(band_warnings(self.study, inversion.progress().band, &fit, None, &self.findings));
        Ok(())
    }

    /// Judges the band that has ended, and saves the model that is kept.
    fn keep_band(&mut self, inversion: &mut Inversion) -> Result<Model> {
        inversion.judge_band()?;
        let study = self.study;
        self.warn(inversion.setbacks().filter_map(|setback| setback.warning(study)));
        let band = inversion.progress().band;
        let models = inversion.models()?;
        models.iter().try_for_each(|(property, model)| self.write_model(&band_name(property, band), model))?;
        self.page.set_properties(study, &models);
        let model = models.into_value(Property::Velocity);
        self.page.set_band(study, band, &model);
        Ok(model)
    }

    /// Writes the model after a band that is not the last, and the report if it is due.
    pub fn end_band(&mut self, inversion: &mut Inversion) -> Result<()> {
        let model = self.keep_band(inversion)?;
        let band = inversion.progress().band;
        let mut examiner = inversion.examiner()?;
        let fit = examiner.fit(&few_shots(self.study))?;
        let wavelets = examiner.wavelets(&fit)?;
        self.warn(band_warnings(self.study, band, &fit, Some(&model), &self.findings));
        self.write_mean_wavelet(&wavelets)?;
        if self.reported.elapsed() < REPORT_INTERVAL {
            return Ok(());
        }
        self.reported = Instant::now();
        self.page.set_fit(self.study, &fit, None, &wavelets);
        self.write_report(inversion, &model, "running")
    }

    /// Saves the last band's model, and weighs the evidence for it.
    fn appraise(&mut self, inversion: &mut Inversion) -> Result<Verdict> {
        let study = self.study;
        let model = self.keep_band(inversion)?;
        let band = inversion.progress().band;
        let sample = many_shots(study);
        let mut examiner = inversion.examiner()?;
        let fit = examiner.fit(&sample)?;
        let wavelets = match study.estimate == Estimate::Shot && sample.len() < study.shots.len() {
            true => examiner.fit(&Vec::from_iter(0..study.shots.len())).and_then(|all| examiner.wavelets(&all))?,
            false => examiner.wavelets(&fit)?,
        };
        let constraint = examiner.constraint()?;
        let start = examiner.at_start().fit(&sample)?;
        self.warn(band_warnings(study, band, &fit, Some(&model), &self.findings));
        let evidence = Evidence::new(
            study,
            &fit,
            &start,
            &model,
            &constraint,
            &self.findings,
            PickFit::of(study, &model, self.session.device.threads())?,
        );
        let verdict = evidence.verdict(study, &self.warnings);

        self.page.set_fit(study, &fit, Some(&start), &wavelets);
        self.page.set_verdict(&verdict, &study.blanked(&constraint));
        self.write_model("constraint.npy", &constraint)?;
        self.write_mean_wavelet(&wavelets)?;
        if study.estimate == Estimate::Shot {
            let shape = [wavelets.estimates.len(), wavelets.time.samples];
            let values = wavelets.estimates.concat();
            self.folder.deliver("wavelets.npy", |path| io::write_npy(path, &shape, &values))?;
        }
        self.write_gains(inversion.gains())?;
        Ok(verdict)
    }

    fn write_model(&self, name: &str, model: &Model) -> Result<()> {
        self.folder.deliver(name, |path| io::write_model(path, model))
    }

    /// Writes the model of each property that has changed, and a picture of those besides the velocity.
    fn write_models(&self, inversion: &Inversion) -> Result<()> {
        let site = &self.session.loaded.site;
        let models = inversion.models()?;
        for (property, model) in models.iter() {
            self.write_model(&format!("{property}.npy"), model)?;
            if site.is_mapped() {
                self.folder.deliver(&format!("{property}.segy"), |path| io::write_model_at(path, model, site))?;
            }
        }
        let picture = report::properties(self.study, &models);
        picture.map_or(Ok(()), |picture| self.folder.deliver("properties.png", |path| picture.save(path)))
    }

    fn write_mean_wavelet(&self, wavelets: &Wavelets) -> Result<()> {
        if wavelets.estimates.is_empty() {
            return Ok(());
        }
        let row = |(i, mean): (usize, f32)| format!("{:.9e},{mean:e}\n", wavelets.time.time(i));
        let rows: String = wavelets.mean().into_iter().enumerate().map(row).collect();
        self.folder.write("wavelet.csv", &format!("time,amplitude\n{rows}"))
    }

    fn write_gains(&self, gains: &Gains) -> Result<()> {
        if gains.is_empty() {
            return Ok(());
        }
        self.meter.say(format_args!("note: gains were fitted ({}); see gains.csv", describe(gains)));
        self.folder.write("gains.csv", &csv(gains.rows(self.study), true)?)
    }

    fn errors(&self, model: &Model) -> Result<Option<[f64; 2]>> {
        Ok(self.study.error_of(&self.study.start)?.zip(self.study.error_of(model)?).map(Into::into))
    }

    fn write_report(&mut self, inversion: &Inversion, model: &Model, state: &str) -> Result<()> {
        let study = self.study;
        let progress = inversion.progress();
        let Faults { dead, broken } = inversion.context().observations.faults();
        let cost = format!(
            "{} iterations, {} wave solves, {}",
            progress.history.len(),
            inversion.wave_solves(),
            duration(inversion.seconds())
        );
        let mut facts = vec![
            ("State", format!("{state}, after band {} of {}", progress.band + 1, study.bands().len())),
            ("Method", study.inversion.method.to_string()),
            ("Survey", format!("{} shots; {}; {}", study.shots.len(), study.grid(), study.grid().extent())),
            ("Device", self.session.device.to_string()),
            ("Cost", cost),
            ("Traces left out", format!("{dead} dead, {broken} not finite")),
        ];
        facts.extend((!inversion.gains().is_empty()).then(|| ("Gains", describe(inversion.gains()))));
        facts.extend(inversion.setbacks().map(|setback| {
            ("Kept", format!("the model after {} iterations of band {}", setback.kept_after, setback.band + 1))
        }));
        facts.extend(self.errors(model)?.map(|[start, now]| ("Model error", format!("{now:.4}, from {start:.4}"))));
        // A report is passed on, so it does not tell where the user keeps the files.
        let Loaded { notes, inputs, .. } = &self.session.loaded;
        facts.extend(notes.readings.iter().map(|note| ("Note", inputs.without_folders(note))));
        let warnings = self.warnings.iter().map(|warning| inputs.without_folders(&warning.text)).collect();
        let status = Status { model, history: &progress.history, facts, warnings };
        self.folder.deliver("report.html", |path| self.page.write(path, study, &status))
    }

    /// Writes the model, the pictures and the summary. An interrupted run gets no verdict.
    pub fn finish(
        mut self,
        inversion: &mut Inversion,
        stop: Stop,
        estimate: &CostEstimate,
        stopwatch: &Stopwatch,
    ) -> Result<Reply> {
        if inversion.progress().history.is_empty() {
            self.warn(without_iterations(stop));
        }
        self.meter.status("appraising the result");
        let verdict = match (stop != Stop::Interrupted).then(|| self.appraise(inversion)).transpose() {
            Err(_) if interrupted() => None,
            outcome => outcome?,
        };
        let model = inversion.model()?;
        let progress = inversion.progress();
        let complete = verdict.is_some();
        // An interrupted run that has no checkpoint has no result either, and must not look as if it had.
        let has_model = complete || !progress.history.is_empty();
        if has_model {
            self.write_models(inversion)?;
        }
        if !complete {
            self.page.set_band(self.study, progress.band, &model);
        }
        let Faults { dead, broken } = inversion.context().observations.faults();
        let errors = self.errors(&model)?;
        if dead + broken > 0 {
            self.meter.say(format_args!(
                "note: {dead} dead traces and {broken} with samples that are not finite were left out"
            ));
        }
        let picture = report::models(self.study, &model, &progress.history);
        self.folder.deliver("models.png", |path| picture.save(path))?;
        self.write_report(inversion, &model, if complete { "finished" } else { "interrupted" })?;
        self.warnings.extend(self.folder.displaced().into_iter().map(|text| Subject::Other.warning(text)));
        let time = stopwatch.time();
        let summary = json!({
            "version": 1,
            "verdict": verdict.as_ref().map(|verdict| verdict.grade),
            "reasons": verdict.as_ref().map(|verdict| &verdict.reasons),
            "evidence": verdict.as_ref().map(|verdict| &verdict.evidence),
            "method": self.study.inversion.method,
            "properties": self.study.inversion.variables(),
            "device": self.session.device.to_string(),
            "ranks": self.session.communicator.size,
            "stop_reason": if complete { stop } else { Stop::Interrupted },
            "iterations": progress.history.len(),
            "bands": progress.band + 1,
            "wave_solves": inversion.wave_solves(),
            "seconds": inversion.seconds(),
            "time": time,
            "gpu": stopwatch.counts(),
            "misfit": progress.history.last().map(|row| row.misfit),
            "start_error": errors.map(|errors| errors[0]),
            "model_error": errors.map(|errors| errors[1]),
            "memory": estimate.memory(),
            "dead_traces": dead,
            "non_finite_traces": broken,
            "choices": self.tuned.recipe.choices,
            "warnings": self.warnings,
        });
        self.folder.write_summary(&summary)?;
        let judged = verdict.map_or(String::new(), |verdict| {
            format!("\nverdict: {}\n  {}", verdict.grade, verdict.reasons.join("\n  "))
        });
        let text = format!(
            "{} {} iterations and {} wave solves in {}{}\ntime: {time}\n{}see {} and {}{judged}",
            if complete { "finished" } else { "interrupted (go on with --resume) after" },
            progress.history.len(),
            inversion.wave_solves(),
            duration(inversion.seconds()),
            errors.map_or(String::new(), |[start, now]| format!("; model error {now:.4}, from {start:.4}")),
            if has_model { format!("the model is {}; ", self.folder.file("vp.npy").display()) } else { String::new() },
            self.folder.file("models.png").display(),
            self.folder.file("report.html").display()
        );
        Ok(Reply { text, json: summary, complete })
    }
}

/// The warning for a run that ended before its first iteration.
fn without_iterations(stop: Stop) -> Option<Warning> {
    let cause = match stop {
        Stop::Interrupted => return None,
        Stop::WaveSolves => "Raise inversion.stop.wave_solves",
        Stop::Seconds => "Raise inversion.stop.seconds",
        _ => "No step lowers its misfit",
    };
    Some(Subject::Other.warning(format!("no iteration was made, so the result is the start. {cause}")))
}
