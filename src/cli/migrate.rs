//! `migrate`: an image of the reflectors.

use std::time::Instant;

use serde_json::json;

use super::args::Output;
use super::check::announce;
use super::console::{self, Meter};
use super::folder::Folder;
use super::output::csv;
use super::signals::{interrupted, stop_cleanly};
use super::{Reply, Session};
use crate::config::Task;
use crate::inversion::{self, CostEstimate};
use crate::{Result, io, report};

/// Migrates, and writes the image, its picture and the history.
pub fn migrate(session: &Session, output: &Output) -> Result<Reply> {
    let loaded = &session.loaded;
    let settings = &session.loaded.config.migration;
    let began = Instant::now();
    let study = &session.study_for_derivatives()?;
    let estimate = session.blame(CostEstimate::migration(study, &session.device, settings))?;
    let folder = Folder::lock(&output.out, &loaded.inputs)?;
    folder.claim(&["image.npy", "image.segy", "image.png", "history.csv", "summary.json"])?;
    folder.clear(output.force, "")?;
    announce(session, &estimate, None, Task::Migration);

    let (meter, mut done) = (Meter::new(0.0), 0);
    meter.status("migrating");
    let migration = session.blame(inversion::migrate(study, &session.device, settings, |objective| {
        // From here on there is an image that a signal should leave behind.
        stop_cleanly();
        done += 1;
        meter.advance(
            done as f64 / settings.iterations as f64,
            format_args!("iteration {done}/{}  objective {objective:.3e}", settings.iterations),
        );
        !interrupted()
    }))?;
    drop(meter);
    if migration.subtracted {
        console::note(
            "the traces of model.start were subtracted from the data; migration.subtract_background overrides that",
        );
    }

    for name in ["image.npy", "image.segy"] {
        folder.deliver(name, |path| io::write_model_at(path, &migration.image, &loaded.site))?;
    }
    folder.deliver("image.png", |path| report::migration(&loaded.study, &migration).save(path))?;
    let rows = migration
        .history
        .iter()
        .zip(1..)
        .map(|(&(objective, recovered), iteration): (_, usize)| (iteration, objective, recovered));
    folder.write("history.csv", &format!("iteration,objective,recovered\n{}", csv(rows, false)?))?;
    folder.write("resolved.toml", &loaded.resolved(&loaded.study)?)?;
    let last = migration.history.last();
    let seconds = began.elapsed().as_secs_f64();
    let summary = json!({
        "version": 1, "method": settings.method, "device": session.device.to_string(), "iterations": migration.history.len(),
        "objective": last.map(|row| row.0), "recovered": last.and_then(|row| row.1), "subtracted_background": migration.subtracted,
        "wave_solves": migration.wave_solves, "seconds": seconds,
    });
    folder.write_summary(&summary)?;
    let progress = last.map_or(String::new(), |(objective, recovered)| {
        let recovered =
            recovered.map_or(String::new(), |share| format!(", {:.0} % of the reflectivity recovered", 100.0 * share));
        format!("; the objective fell {:.1} times{recovered}", 1.0 / objective)
    });
    let text = format!(
        "migrated in {}{progress}\nthe image is {}; see {}",
        console::duration(seconds),
        folder.file("image.npy").display(),
        folder.file("image.png").display()
    );
    Ok(Reply { text, json: summary, complete: !interrupted() })
}
