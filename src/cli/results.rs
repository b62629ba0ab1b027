//! The files and warnings of an inversion.

use std::fs::File;
use std::io::Write;

use serde_json::json;

use super::console::{Meter, duration};
use super::output::{Folder, csv};
use super::{Reply, Session};
use crate::inversion::{Diagnosis, Estimate, Inversion, Iteration, Misfit, Outline, Stop, Study};
use crate::io::{self, ModelOptions};
use crate::report::{self, Page};
use crate::survey::Model;
use crate::{Error, Result};

const HEADER: &str = "iteration,band,batch,misfit_before,misfit,gradient_norm,step_length,inner_iterations,rejected,wave_solves,seconds,model_error\n";
/// The share of traces more than half a cycle off, and of free nodes on a bound, above which the user is warned.
const MANY_SKIPPED: f64 = 0.3;
const MUCH_BOUNDED: f64 = 0.1;

/// Writes the results of a run as they come.
pub struct Results<'a> {
    session: &'a Session,
    study: &'a Study,
    folder: &'a Folder,
    meter: &'a Meter,
    history: File,
    page: Page,
    warnings: Vec<String>,
}

/// The share of the free nodes that lie on a bound.
fn bounded_share(study: &Study, model: &Model) -> f64 {
    let free = study.limits().zip(model.values()).filter(|((free, _), _)| *free);
    let (bounded, all) = free.fold((0.0, 0.0f64), |(bounded, all), ((_, [low, high]), &v)| {
        (bounded + f64::from(v <= low * 1.0001 || v >= high * 0.9999), all + 1.0)
    });
    bounded / all.max(1.0)
}

impl<'a> Results<'a> {
    /// Writes the resolved configuration and the history so far.
    pub fn new(
        session: &'a Session,
        folder: &'a Folder,
        meter: &'a Meter,
        inversion: &Inversion,
        warnings: Vec<String>,
    ) -> Result<Self> {
        let (study, settings, path) = (&session.loaded.study, session.loaded.resolved()?, folder.file("history.csv"));
        folder.write("resolved.toml", &settings)?;
        folder.write("history.csv", &(HEADER.to_owned() + &csv(&inversion.progress().history, false)?))?;
        let history = File::options().append(true).open(&path).map_err(|cause| Error::writing(&path, cause))?;
        let mut page =
            Page::new(study, &session.loaded.path.file_name().unwrap_or_default().to_string_lossy(), &settings)?;
        let options = ModelOptions { shape: Some(study.grid().shape()), axes: None };
        for band in 0..inversion.progress().band {
            // The user may have moved a band's file away; its picture is not worth stopping for.
            if let Ok(file) = io::read_model(&folder.band_file(band), &options) {
                page.set_band(study, band, &Model::new(study.grid(), file.values)?)?;
            }
        }
        Ok(Self { session, study, folder, meter, history, page, warnings })
    }

    /// Adds a row to `history.csv`.
    pub fn append(&mut self, row: &Iteration) -> Result<()> {
        self.history
            .write_all(csv([row], false)?.as_bytes())
            .map_err(|cause| Error::writing(&self.folder.file("history.csv"), cause))
    }

    fn warn(&mut self, warning: String) {
        self.meter.say(format_args!("warning: {warning}"));
        self.warnings.push(warning);
    }

    fn check_cycles(&mut self, diagnosis: &Diagnosis, band: usize, when: &str) {
        if diagnosis.skipped > MANY_SKIPPED {
            self.warn(format!(
                "at the {when} of band {} ({}), {:.0} % of the traces are more than half a cycle off, so the model may converge to \
                 a wrong one. Start from lower frequencies or a better model, limit processing.offset, or use misfit = \"awi\" first",
                band + 1,
                self.study.bands()[band],
                100.0 * diagnosis.skipped
            ));
        }
    }

    /// Looks at the fit before a band's first iteration.
    pub fn begin_band(&mut self, inversion: &mut Inversion, band: usize) -> Result<()> {
        let (diagnosis, misfit) = (inversion.diagnose(band, false)?, self.study.inversion.misfit.of(band));
        if !matches!(misfit, Misfit::Envelope | Misfit::Adaptive) {
            self.check_cycles(&diagnosis, band, "start");
        }
        if band == 0 && self.study.estimate == Estimate::None && !(0.2..5.0).contains(&diagnosis.amplitude_ratio) {
            self.warn(format!(
                "the modelled traces are {:.1e} times as strong as the observed ones. If the wavelet is not in the data's unit, set \
                 wavelet.estimate = true",
                diagnosis.amplitude_ratio
            ));
        }
        Ok(())
    }

    /// Writes the model and the report after a band that is not the last.
    pub fn end_band(&mut self, inversion: &mut Inversion) -> Result<()> {
        let model = self.examine(inversion, false)?;
        self.write_report(inversion, &model, "running".into())
    }

    /// Saves the current band's model, looks at its fit, and warns.
    fn examine(&mut self, inversion: &mut Inversion, last: bool) -> Result<Model> {
        let (band, model) = (inversion.progress().band, inversion.model()?);
        io::write_model(&self.folder.band_file(band), &model)?;
        self.page.set_band(self.study, band, &model)?;
        let diagnosis = inversion.diagnose(band, last)?;
        self.check_cycles(&diagnosis, band, "end");
        self.page.set_fit(&diagnosis)?;
        self.write_wavelets(&diagnosis, last)?;
        let bounded = bounded_share(self.study, &model);
        if bounded > MUCH_BOUNDED {
            self.warn(format!(
                "after band {}, {:.0} % of the model sits on a bound. Either inversion.bounds are too tight, or the inversion has gone astray",
                band + 1,
                100.0 * bounded
            ));
        }
        Ok(model)
    }

    fn write_wavelets(&self, diagnosis: &Diagnosis, all: bool) -> Result<()> {
        let Diagnosis { estimates, wavelet_time: time, .. } = diagnosis;
        if estimates.is_empty() {
            return Ok(());
        }
        let mean = |i: usize| {
            (estimates.iter().map(|estimate| f64::from(estimate[i])).sum::<f64>() / estimates.len() as f64) as f32
        };
        let rows: String = (0..time.samples).map(|i| format!("{:.9e},{:e}\n", time.time(i), mean(i))).collect();
        self.folder.write("wavelet.csv", &format!("time,amplitude\n{rows}"))?;
        if all && self.study.estimate == Estimate::Shot {
            io::write_npy(&self.folder.file("wavelets.npy"), &[estimates.len(), time.samples], &estimates.concat())?;
        }
        Ok(())
    }

    fn errors(&self, model: &Model) -> Result<Option<[f64; 2]>> {
        self.study.truth.as_ref().map(|truth| Ok([self.study.start.error(truth)?, model.error(truth)?])).transpose()
    }

    fn write_report(&self, inversion: &Inversion, model: &Model, state: String) -> Result<()> {
        let (progress, [dead, broken]) = (inversion.progress(), inversion.faulty_traces());
        let mut facts = vec![
            ("State", format!("{state}, after band {} of {}", progress.band + 1, self.study.bands().len())),
            ("Method", self.study.inversion.method.to_string()),
            (
                "Survey",
                format!("{} shots; {}; {}", self.study.shots.len(), self.study.grid(), self.study.grid().extent()),
            ),
            ("Device", self.session.device.to_string()),
            (
                "Cost",
                format!(
                    "{} iterations, {} wave solves, {}",
                    progress.history.len(),
                    inversion.wave_solves(),
                    duration(inversion.seconds())
                ),
            ),
            ("Traces left out", format!("{dead} dead, {broken} not finite")),
        ];
        facts.extend(self.errors(model)?.map(|[start, now]| ("Model error", format!("{now:.4}, from {start:.4}"))));
        facts.extend(self.session.loaded.notes.iter().map(|note| ("Note", note.clone())));
        self.page.write(&self.folder.file("report.html"), self.study, model, &progress.history, &facts, &self.warnings)
    }

    /// Writes the model, the pictures and the summary.
    pub fn finish(mut self, inversion: &mut Inversion, stop: Stop, outline: &Outline) -> Result<Reply> {
        let (model, mut complete) = (inversion.model()?, stop != Stop::Interrupted);
        // An interrupted run that has no checkpoint has no result either, and must not look as if it had.
        if complete || !inversion.progress().history.is_empty() {
            io::write_model(&self.folder.file("vp.npy"), &model)?;
        }
        match complete.then(|| self.examine(inversion, true)) {
            Some(Err(_)) if super::output::interrupted() => complete = false,
            Some(Err(cause)) => return Err(cause),
            Some(Ok(_)) => {}
            None => self.page.set_band(self.study, inversion.progress().band, &model)?,
        }
        let ([dead, broken], history, errors) =
            (inversion.faulty_traces(), &inversion.progress().history, self.errors(&model)?);
        if dead + broken > 0 {
            self.meter.say(format_args!(
                "note: {dead} dead traces and {broken} with samples that are not finite were left out"
            ));
        }
        report::models(self.study, &model, history).save(&self.folder.file("models.png"))?;
        self.write_report(inversion, &model, if complete { "finished" } else { "interrupted" }.into())?;
        let summary = json!({
            "version": 1, "method": self.study.inversion.method, "device": self.session.device.to_string(), "ranks": self.session.team.size,
            "stop_reason": if complete { stop } else { Stop::Interrupted }, "iterations": history.len(), "bands": inversion.progress().band + 1,
            "wave_solves": inversion.wave_solves(), "seconds": inversion.seconds(), "misfit": history.last().map(|row| row.misfit),
            "start_error": errors.map(|errors| errors[0]), "model_error": errors.map(|errors| errors[1]), "memory": outline.memory(),
            "dead_traces": dead, "non_finite_traces": broken, "warnings": self.warnings,
        });
        self.folder.write_summary(&summary)?;
        let text = format!(
            "{} {} iterations and {} wave solves in {}{}\nthe model is {}; see {} and {}",
            if complete { "finished" } else { "interrupted (go on with --resume) after" },
            history.len(),
            inversion.wave_solves(),
            duration(inversion.seconds()),
            errors.map_or(String::new(), |[start, now]| format!("; model error {now:.4}, from {start:.4}")),
            self.folder.file("vp.npy").display(),
            self.folder.file("models.png").display(),
            self.folder.file("report.html").display()
        );
        Ok(Reply { text, json: summary, complete })
    }
}
