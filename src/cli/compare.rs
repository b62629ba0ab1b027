//! `compare`: several methods at equal cost.

use serde_json::json;

use super::args::Output;
use super::check::announce;
use super::console::{self, Meter};
use super::folder::Folder;
use super::output::csv;
use super::{Reply, Session};
use crate::error::require;
use crate::inversion::{self, Contender, CostEstimate, InversionMethod, Tuned};
use crate::{Result, io, report};

fn table(contenders: &[Contender]) -> String {
    let row = |c: &Contender| {
        let counts = [c.iterations as u64, c.wave_solves, c.inner_iterations as u64, c.rejected_steps as u64]
            .map(|count| count.to_string());
        let scores = [
            console::duration(c.seconds),
            format!("{:.3e}", c.misfit),
            c.model_error.map_or("-".into(), |error| format!("{error:.4}")),
        ];
        [c.method.to_string()].into_iter().chain(counts).chain(scores).collect()
    };
    let header =
        ["method", "iterations", "wave solves", "inner", "rejected", "time", "misfit, all shots", "model error"]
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
    // The budget ends each band, and all methods fit the same shots.
    let mut study = loaded.study.clone();
    study.inversion.withheld.get_or_insert(0);
    let tuned = session.blame(Tuned::for_ranks(&study, session.communicator.size))?;
    let outlines = methods
        .iter()
        .map(|&method| session.blame(CostEstimate::inversion(&tuned.study, device, method)))
        .collect::<Result<Vec<_>>>()?;
    let folder = Folder::lock(&output.out, &loaded.inputs)?;
    folder.claim(&["compare.csv", "compare.png", "models.png", "summary.json"])?;
    methods.iter().try_for_each(|&method| folder.claim(&names_of(method)))?;
    folder.clear(output.force, "")?;
    announce(session, &outlines[0], Some(&tuned), Vec::new());

    let meter = Meter::new(0.0);
    let contenders =
        session.blame(inversion::compare(&tuned, device, *communicator, methods, |method, budget, row| {
            let before = methods.iter().position(|&other| other == method).unwrap_or(0);
            let done = (before as f64 + row.wave_solves as f64 / budget as f64) / methods.len() as f64;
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
    folder.write("resolved.toml", &loaded.resolved(&tuned.study)?)?;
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
