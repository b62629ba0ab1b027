//! `compare`: several methods at equal cost.

use serde_json::json;

use super::args::Output;
use super::check::announce;
use super::console::{self, Meter};
use super::folder::Folder;
use super::output::csv;
use super::{Reply, Session};
use crate::error::require;
use crate::inversion::{self, BandShare, Contender, CostEstimate, Entry, InversionMethod, InversionSettings, Study};
use crate::{Result, io, report};

/// A batch in words.
fn batch(propagations: usize, shots: usize) -> String {
    if shots > propagations { format!("{shots} in {propagations} blends") } else { shots.to_string() }
}

/// Each method's shots in a batch, and its wave solves, band by band.
fn plan(entries: &[Entry]) -> String {
    let row = |entry: &Entry| {
        let by_band = |cell: fn(&BandShare) -> String| Vec::from_iter(entry.bands.iter().map(cell)).join(", ");
        vec![
            entry.method().to_string(),
            by_band(|band| batch(band.batch, band.shots)),
            by_band(|band| band.wave_solves.to_string()),
        ]
    };
    let header = ["method", "batch, by band", "budget of wave solves, by band"].map(String::from).to_vec();
    console::table(&[header].into_iter().chain(entries.iter().map(row)).collect::<Vec<_>>())
}

fn table(contenders: &[Contender]) -> String {
    let row = |c: &Contender| {
        let counts = [c.budget, c.iterations as u64, c.wave_solves, c.inner_iterations as u64, c.rejected_steps as u64]
            .map(|count| count.to_string());
        let scores = [
            console::duration(c.seconds),
            format!("{:.3e}", c.misfit),
            c.model_error.map_or("-".into(), |error| format!("{error:.4}")),
        ];
        [c.method.to_string(), batch(c.batch, c.shots_in_batch)].into_iter().chain(counts).chain(scores).collect()
    };
    let header = [
        "method",
        "batch",
        "budget",
        "iterations",
        "wave solves",
        "inner",
        "rejected",
        "time",
        "misfit, all shots",
        "model error",
    ]
    .map(String::from)
    .to_vec();
    console::table(&[header].into_iter().chain(contenders.iter().map(row)).collect::<Vec<_>>())
}

/// The files of a method's model and of its history.
fn names_of(method: InversionMethod) -> [String; 2] {
    [format!("vp-{method}.npy"), format!("history-{method}.csv")]
}

/// Runs the methods, and writes their table, models, histories and pictures.
pub fn compare(session: &Session, output: &Output, methods: &[InversionMethod]) -> Result<Reply> {
    let Session { loaded, device, communicator } = session;
    session.require_start()?;
    require!((1..methods.len()).all(|i| !methods[..i].contains(&methods[i])), "--methods names a method twice");
    let entries = session.blame(Entry::of_methods(&loaded.study, methods, communicator.size))?;
    let outlines = entries
        .iter()
        .map(|entry| session.blame(CostEstimate::inversion(&entry.tuned.study, device)))
        .collect::<Result<Vec<_>>>()?;
    let folder = Folder::lock(&output.out, &loaded.inputs)?;
    folder.claim(&["compare.csv", "compare.png", "models.png", "summary.json"])?;
    methods.iter().try_for_each(|&method| folder.claim(&names_of(method)))?;
    folder.clear(output.force, "")?;
    let mut tuned = entries[0].tuned.clone();
    tuned.recipe.choices.retain(|choice| !["inversion.batch", "inversion.encode"].contains(&choice.key.as_str()));
    let mut outline = outlines[0].clone();
    outline.bands.iter_mut().zip(&entries[0].bands).for_each(|(cost, share)| cost.wave_solves = share.wave_solves);
    announce(session, &outline, Some(&tuned), crate::config::Task::Other);
    console::line(plan(&entries));

    let meter = Meter::new(0.0);
    let contenders = session.blame(inversion::compare(&entries, device, *communicator, |method, budget, row| {
        let before = methods.iter().position(|&other| other == method).unwrap_or(0);
        let done = (before as f64 + row.wave_solves.min(budget) as f64 / budget as f64) / methods.len() as f64;
        meter.advance(
            done,
            format_args!(
                "{method}  band {}  {}/{budget} wave solves  misfit {:.3e}",
                row.band, row.wave_solves, row.misfit
            ),
        );
        Ok(())
    }))?;
    drop(meter);

    for contender in &contenders {
        let [model, history] = names_of(contender.method);
        folder.deliver(&model, |path| io::write_model(path, &contender.model))?;
        folder.write(&history, &csv(&contender.history, true)?)?;
    }
    folder.write("compare.csv", &csv(&contenders, true)?)?;
    // What differs from method to method stays as the user left it.
    let mut resolved = Study::clone(&tuned.study);
    let InversionSettings { method, batch, encode, .. } = loaded.study.inversion.clone();
    resolved.inversion = InversionSettings { method, batch, encode, ..resolved.inversion };
    folder.write("resolved.toml", &loaded.resolved(&resolved)?)?;
    let [curves, models] = report::comparison(&loaded.study, &contenders);
    folder.deliver("compare.png", |path| curves.save(path))?;
    folder.deliver("models.png", |path| models.save(path))?;
    let summary = json!({ "version": 1, "device": device.to_string(), "methods": contenders });
    folder.write_summary(&summary)?;
    Ok(Reply::new(
        format!(
            "{}\nsee {} and {}",
            table(&contenders),
            folder.file("compare.png").display(),
            folder.file("models.png").display()
        ),
        summary,
    ))
}
