//! `migrate`: an image of the reflectors.

use std::time::Instant;

use serde_json::{Value, json};

use crate::config::{Purpose, Task};
use crate::io::write_bytes;
use crate::methods::{MigrationStep, image_reflectors};
use crate::report::csv;
use crate::run::cost::CostEstimate;
use crate::run::job::{Job, Session};
use crate::run::observer::{Event, Meter, Stage, Step};
use crate::run::plan::Plan;
use crate::survey::Model;
use crate::{Result, io, report};

/// What [`Job::migrate`] has made.
#[non_exhaustive]
pub struct Migrated {
    /// The relative change of velocity; for reverse-time migration, up to a factor.
    pub image: Model,
    /// A row for each iteration.
    pub history: Vec<MigrationStep>,
    /// The wall time.
    pub seconds: f64,
    /// The image as PNG.
    pub picture: Vec<u8>,
    /// What `summary.json` holds.
    pub summary: Value,
}

impl Job {
    /// Images the reflectors as the configuration's `[migration]` says. `out` is the folder of the results.
    pub fn migrate(&self) -> Result<Migrated> {
        self.work(Purpose::Fitting, |session| {
            let Session { loaded, device, .. } = session;
            let (settings, observer) = (&loaded.config.migration, session.observer());
            let began = Instant::now();
            let problem = &session.for_derivatives()?;
            let cost = session.blame(CostEstimate::migration(problem, device, settings))?;
            let folder = session.lock_folder(&["image.npy", "image.segy", "image.png", "history.csv", "summary.json"])?;
            if let Some(folder) = &folder {
                folder.clear(self.force, "")?;
            }
            Plan::new(session, cost, None).announce(session, None, Task::Migration);

            let meter = Meter::new(observer, 0.0);
            observer.hear(Event::Stage(Stage::Migrating));
            let migration = session.blame(image_reflectors(problem, device, settings, |row| {
                let (done, iterations, objective) = (row.iteration, settings.iterations, row.objective);
                observer.hear(Event::Stoppable);
                meter.advance(done as f64 / iterations as f64, Step::Migration { done, iterations, objective });
            }))?;
            if migration.subtracted {
                observer.note(
                    "the traces of model.start were subtracted from the data; migration.subtract_background overrides that",
                );
            }
            let picture = report::migration(&session.problem, &migration).png()?;
            let (last, seconds) = (migration.history.last(), began.elapsed().as_secs_f64());
            let summary = json!({
                "version": 1,
                "method": settings.method,
                "device": device.to_string(),
                "iterations": migration.history.len(),
                "objective": last.map(|row| row.objective),
                "recovered": last.and_then(|row| row.recovered),
                "subtracted_background": migration.subtracted,
                "wave_solves": migration.wave_solves,
                "seconds": seconds,
            });
            if let Some(folder) = &folder {
                for name in ["image.npy", "image.segy"] {
                    folder.deliver(name, |path| io::write_model_at(path, &migration.image, &loaded.site))?;
                }
                folder.deliver("image.png", |path| write_bytes(path, &picture))?;
                let rows = csv(&migration.history, false)?;
                folder.write("history.csv", &format!("iteration,objective,recovered\n{rows}"))?;
                session.write_resolved(folder, &session.problem)?;
                folder.write_summary(&summary)?;
            }
            Ok(Migrated { image: migration.image, history: migration.history, seconds, picture, summary })
        })
    }
}
