//! The files of an inversion, written as they come.

use std::fs::File;
use std::io::Write;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::appraisal::{BandEnd, Judged};
use super::outcome::Outcome;
use crate::choose::Tuned;
use crate::config::Loaded;
use crate::error::require;
use crate::io::{ModelOptions, Notes, Site, write_bytes};
use crate::methods::{Iteration, Wavelets};
use crate::problem::{Faults, Gains, Problem, Warning};
use crate::report::{Page, Status, csv, duration};
use crate::run::bands::{Descent, Setback};
use crate::run::checkpoint::Checkpoints;
use crate::run::folder::{Folder, band_name};
use crate::run::job::Session;
use crate::spelling::{option, switch};
use crate::study::Estimate;
use crate::survey::{Model, Property};
use crate::{Error, Result, io, report};

const HISTORY_HEADING: &str = "iteration,band,batch,misfit_before,misfit,gradient_norm,step_length,inner_iterations,rejected,wave_solves,seconds,model_error,withheld_misfit,forcing,radius,inner_stop,restart\n";

/// The least time between two reports of a run that is under way. Drawing one takes as long as a quick band does.
const REPORT_INTERVAL: Duration = Duration::from_secs(10);

/// The folder of an inversion.
pub struct Results {
    pub folder: Folder,
    problem: Arc<Problem>,
    page: Page,
    /// When that was last written, or when the run began.
    reported: Instant,
}

/// The gains of a run in words.
fn describe(gains: &Gains) -> String {
    let sources = Vec::from_iter(gains.sources.iter().copied().filter(|&gain| gain != 1.0));
    let receivers = gains.receivers.iter().map(|&(_, gain)| gain);
    let reversed = sources.iter().copied().chain(receivers).filter(|&gain| gain < 0.0).count();
    let counts =
        [("sources", sources.len()), ("receiver stations", gains.receivers.len()), ("reversed polarities", reversed)];
    let parts = counts.iter().filter(|&&(_, count)| count > 0).map(|(name, count)| format!("{name}: {count}"));
    Vec::from_iter(parts).join(", ")
}

/// The files that a run may write, but for `resolved.toml`. That may be its own configuration.
fn names(loaded: &Loaded, problem: &Problem) -> Vec<String> {
    let properties = problem.inversion.variables();
    let optional = [
        (loaded.config.has_automatic_start(), Checkpoints::START),
        (properties.len() > 1, "properties.png"),
        (problem.estimate != Estimate::None, "wavelet.csv"),
        (problem.estimate == Estimate::Shot, "wavelets.npy"),
        (problem.processing.gains == Some(true), "gains.csv"),
    ];
    let always = ["history.csv", "summary.json", "report.html", "models.png", "constraint.npy"];
    let wanted = optional.into_iter().filter_map(|(is_wanted, name)| is_wanted.then_some(name));
    let mut names: Vec<String> = always.into_iter().chain(wanted).map(String::from).collect();
    for property in properties {
        names.push(format!("{property}.npy"));
        names.extend(loaded.site.is_mapped().then(|| format!("{property}.segy")));
        names.extend((0..problem.bands().len()).map(|band| band_name(property, band)));
    }
    names.extend(Checkpoints::WRITTEN.map(String::from));
    names
}

impl Results {
    /// Takes the folder of a session, if it has one, and clears it unless the run is resumed.
    pub fn in_folder_of(session: &Session, tuned: &Tuned) -> Result<Option<Self>> {
        let Session { job, loaded, .. } = session;
        let Some(folder) = session.lock_folder(&names(loaded, &tuned.problem))? else { return Ok(None) };
        if !job.resume {
            folder.clear(job.force, &format!(", add {} to go on with them", switch("resume")))?;
        }
        for name in Checkpoints::WRITTEN {
            folder.reserve(name)?;
        }
        // A report is passed on, so it does not tell where the user keeps the files.
        let settings = loaded.inputs.without_folders(&loaded.resolved(&tuned.problem, None)?);
        let title = loaded
            .path
            .as_ref()
            .and_then(|path| path.file_name())
            .map_or("study".into(), |name| name.to_string_lossy());
        let page = Page::new(tuned, &title, &settings);
        Ok(Some(Self { folder, problem: tuned.problem.clone(), page, reported: Instant::now() }))
    }

    /// Refuses to resume a folder without a checkpoint, if a run has ended in it.
    pub fn require_unfinished(&self) -> Result<()> {
        require!(
            !self.folder.has_finished_results(),
            "cannot resume: {} has results but no checkpoint; choose another {}",
            self.folder.path.display(),
            option("out")
        );
        Ok(())
    }

    /// Writes the resolved configuration, an automatic start, and the history so far.
    pub fn begin(&mut self, session: &Session, descent: &Descent) -> Result<()> {
        let (folder, problem) = (&self.folder, &*self.problem);
        let history = folder.reserve("history.csv")?;
        session.write_resolved(folder, problem)?;
        if session.loaded.config.has_automatic_start() {
            self.write_model(Checkpoints::START, &problem.with_stated_air(Property::Velocity, problem.start.clone()))?;
        }
        write_bytes(&history, (HISTORY_HEADING.to_owned() + &csv(&descent.progress().history, false)?).as_bytes())?;
        let options = ModelOptions::shaped(problem.grid().shape());
        for band in 0..descent.progress().band {
            // The user may have moved a band's file away; its picture is not worth stopping for.
            let path = folder.file(&band_name(Property::Velocity, band));
            if let Ok(file) = io::read_model(&path, &options, &mut Notes::default()) {
                self.page.set_band(problem, band, &Model::new(problem.grid(), file.values)?);
            }
        }
        self.reported = Instant::now();
        Ok(())
    }

    /// Adds a row to `history.csv`.
    pub fn append(&self, row: &Iteration) -> Result<()> {
        let (path, line) = (self.folder.file("history.csv"), csv([row], false)?);
        let appended = File::options().append(true).open(&path).and_then(|mut file| file.write_all(line.as_bytes()));
        appended.map_err(|cause| Error::writing(&path, cause))
    }

    fn write_model(&self, name: &str, model: &Model) -> Result<()> {
        self.folder.deliver(name, |path| io::write_model(path, model))
    }

    /// Writes the models that a band has left, and the mean of any estimated wavelets.
    fn keep_band(&mut self, band: usize, BandEnd { models, wavelets, .. }: &BandEnd) -> Result<()> {
        for (property, model) in models.iter() {
            self.write_model(&band_name(property, band), model)?;
        }
        self.page.set_properties(&self.problem, models);
        self.page.set_band(&self.problem, band, &models[Property::Velocity]);
        if wavelets.estimates.is_empty() {
            return Ok(());
        }
        let row = |(i, mean): (usize, f32)| format!("{:.9e},{mean:e}\n", wavelets.time.time(i));
        let rows: String = wavelets.mean().into_iter().enumerate().map(row).collect();
        self.folder.write("wavelet.csv", &format!("time,amplitude\n{rows}"))
    }

    /// The same after a band that is not the last, with the report if that is due.
    pub fn end_band(
        &mut self,
        session: &Session,
        descent: &Descent,
        end: &BandEnd,
        warnings: &[Warning],
    ) -> Result<()> {
        self.keep_band(descent.progress().band, end)?;
        if self.reported.elapsed() < REPORT_INTERVAL {
            return Ok(());
        }
        self.reported = Instant::now();
        self.page.set_fit(&self.problem, &end.fit, None, &end.wavelets);
        self.write_report(session, descent, &end.models[Property::Velocity], "running", warnings)
    }

    /// Writes what only a run that has been judged has.
    fn keep_verdict(&mut self, session: &Session, descent: &Descent, judged: &Judged) -> Result<()> {
        let Judged { end, fit_of_start, constraint, verdict, .. } = judged;
        self.keep_band(descent.progress().band, end)?;
        self.page.set_fit(&self.problem, &end.fit, Some(fit_of_start), &end.wavelets);
        self.page.set_verdict(verdict, &self.problem.blanked(constraint));
        self.write_model("constraint.npy", constraint)?;
        if self.problem.estimate == Estimate::Shot {
            let Wavelets { time, estimates, .. } = &end.wavelets;
            let (shape, values) = ([estimates.len(), time.samples], estimates.concat());
            self.folder.deliver("wavelets.npy", |path| io::write_npy(path, &shape, &values))?;
        }
        let gains = descent.gains();
        if !gains.is_empty() {
            session.observer().note(format!("gains were fitted ({}); see gains.csv", describe(gains)));
            self.folder.write("gains.csv", &csv(gains.rows(&self.problem), true)?)?;
        }
        Ok(())
    }

    /// Writes the model of each property that has changed, and a picture of those besides the velocity.
    fn write_models(&self, site: &Site, models: &[(Property, Model)]) -> Result<()> {
        for (property, model) in models {
            self.write_model(&format!("{property}.npy"), model)?;
            if site.is_mapped() {
                self.folder.deliver(&format!("{property}.segy"), |path| io::write_model_at(path, model, site))?;
            }
        }
        let picture = report::properties(&self.problem, &models.iter().cloned().collect());
        picture.map_or(Ok(()), |picture| self.folder.deliver("properties.png", |path| picture.save(path)))
    }

    /// Writes the models, the pictures and the report of a run that has ended or has been stopped.
    pub fn finish(
        &mut self,
        session: &Session,
        descent: &Descent,
        outcome: &Outcome,
        judged: Option<&Judged>,
        warnings: &[Warning],
    ) -> Result<()> {
        match judged {
            Some(judged) => self.keep_verdict(session, descent, judged)?,
            None => self.page.set_band(&self.problem, descent.progress().band, outcome.model()),
        }
        // A run that was stopped before its first checkpoint has no result, and must not look as if it had.
        if judged.is_some() || !outcome.history.is_empty() {
            self.write_models(&session.loaded.site, &outcome.models)?;
        }
        let picture = outcome.picture()?;
        self.folder.deliver("models.png", |path| write_bytes(path, &picture))?;
        let state = if judged.is_some() { "finished" } else { "interrupted" };
        self.write_report(session, descent, outcome.model(), state, warnings)
    }

    fn write_report(
        &mut self,
        session: &Session,
        descent: &Descent,
        model: &Model,
        state: &str,
        warnings: &[Warning],
    ) -> Result<()> {
        let (problem, progress, inputs) = (&*self.problem, descent.progress(), &session.loaded.inputs);
        let Faults { dead, broken } = descent.context().observations.faults();
        let (iterations, time) = (progress.history.len(), duration(descent.seconds()));
        let mut facts = vec![
            ("State", format!("{state}, after band {} of {}", progress.band + 1, problem.bands().len())),
            ("Method", problem.inversion.method.to_string()),
            ("Survey", format!("{} shots; {}; {}", problem.shots.len(), problem.grid(), problem.grid().extent())),
            ("Device", session.device.to_string()),
            ("Cost", format!("{iterations} iterations, {} wave solves, {time}", descent.wave_solves())),
            ("Traces left out", format!("{dead} dead, {broken} not finite")),
        ];
        if !descent.gains().is_empty() {
            facts.push(("Gains", describe(descent.gains())));
        }
        for Setback { kept_after, band, .. } in descent.setbacks() {
            facts.push(("Kept", format!("the model after {kept_after} iterations of band {}", band + 1)));
        }
        if let Some((start, now)) = problem.error_of(&problem.start)?.zip(problem.error_of(model)?) {
            facts.push(("Model error", format!("{now:.4}, from {start:.4}")));
        }
        facts.extend(session.notes.iter().map(|note| ("Note", inputs.without_folders(note))));
        let warnings = warnings.iter().map(|warning| inputs.without_folders(&warning.text)).collect();
        let status = Status { model, history: &progress.history, facts, warnings };
        self.folder.deliver("report.html", |path| self.page.write(path, problem, &status))
    }
}
