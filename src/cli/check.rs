//! `check`, and the plan that every run prints first.

use std::path::PathBuf;

use serde_json::json;

use super::output::{claim_picture, place_for_picture};
use super::{Reply, Session, console};
use crate::config::Task;
use crate::inversion::{BandCost, CostEstimate, Subject, Tuned, Warning};
use crate::survey::Property;
use crate::units::{Bytes, Metres, Seconds};
use crate::wave::{Calculation, Earth, grid_of, throughput_in};
use crate::{Device, Result, Study, report};

/// The plan in words and a table.
fn describe(session: &Session, estimate: &CostEstimate, tuned: Option<&Tuned>) -> String {
    let study = &session.loaded.study;
    let ranks = session.communicator.size;
    let row = |name: &str, pass: &BandCost| {
        let nodes: Vec<_> = pass.nodes.iter().map(usize::to_string).collect();
        vec![
            name.into(),
            nodes.join(" x "),
            Metres(pass.spacing).to_string(),
            format!("{:.1}", pass.points_per_wavelength),
            Seconds(pass.time_step).to_string(),
            pass.steps.to_string(),
            pass.storage.into(),
            pass.shots_at_once.to_string(),
            Bytes(pass.memory).to_string(),
            pass.wave_solves.to_string(),
        ]
    };
    let mut rows = vec![
        ["band", "nodes", "cell", "pts/wave", "step", "steps", "storage", "at once", "memory", "solves"]
            .map(String::from)
            .to_vec(),
    ];
    rows.extend(
        estimate
            .synthetic
            .iter()
            .map(|pass| row("synthetic data", pass))
            .chain(estimate.bands.iter().map(|pass| row(&pass.band, pass))),
    );
    let choices = tuned.iter().flat_map(|tuned| &tuned.recipe.choices);
    let choices: String =
        choices.map(|choice| format!("chose {} = {}: {}\n", choice.key, choice.value, choice.reason)).collect();
    let finest = estimate.passes().filter(|pass| pass.is_refined).map(|pass| pass.spacing).reduce(f64::min);
    let refined = finest.map_or(String::new(), |spacing| {
        let own = Metres(study.grid().coarsest_spacing());
        format!("cells of {own} cannot carry the wavelet, so a finer grid is stepped: of {:.2}\n", Metres(spacing))
    });
    format!(
        "{} of up to {} traces of {} samples; {}; {}{}\n{choices}{refined}{}",
        console::shots(study.shots.len()),
        study.shots.iter().map(|shot| shot.receivers().len()).max().unwrap_or(0),
        study.time.samples,
        study.grid(),
        session.device,
        if ranks > 1 { format!(" on each of {ranks} ranks") } else { String::new() },
        console::table(&rows)
    )
}

/// The warnings about a plan, and about the settings of an inversion.
fn warnings(session: &Session, estimate: &CostEstimate, tuned: Option<&Tuned>, task: Task) -> Vec<Warning> {
    let idle_keys = session.loaded.idle_keys(task).into_iter().map(|text| Subject::Other.warning(text)).collect();
    let idle = tuned.and_then(|tuned| idle_ranks(tuned, session.communicator.size));
    [
        estimate.warnings(&session.loaded.study),
        tuned.map_or(Vec::new(), Tuned::warnings),
        Vec::from_iter(idle),
        idle_keys,
    ]
    .concat()
}

/// The warning that some ranks get no shot of a batch.
fn idle_ranks(tuned: &Tuned, ranks: usize) -> Option<Warning> {
    let settings = &tuned.study.inversion;
    let least = (0..settings.bands.len()).map(|band| settings.batch_in(band)).min()?;
    let text = format!("inversion.batch is {least}, which leaves ranks idle; raise it to a multiple of {ranks}");
    (settings.method.solver().is_stochastic() && least < ranks).then(|| Subject::Other.warning(text))
}

/// Prints the plan of a run that is about to start, and returns its warnings.
pub fn announce(session: &Session, estimate: &CostEstimate, tuned: Option<&Tuned>, task: Task) -> Vec<Warning> {
    console::line(describe(session, estimate, tuned));
    let warnings = warnings(session, estimate, tuned, task);
    warnings.iter().for_each(|warning| console::line(format!("warning: {}", warning.text)));
    [of_files(session), warnings].concat()
}

/// The warnings about the files, which were printed as they were read.
fn of_files(session: &Session) -> Vec<Warning> {
    session.loaded.notes.warnings.iter().map(|text| Subject::Other.warning(text)).collect()
}

/// Cell updates a second, on grids that grow until a timing takes a fifth of a second.
fn measured_speed(device: &Device, study: &Study) -> Result<f64> {
    let is_3d = study.grid().is_3d();
    let mut nodes = 1 << 13;
    let shots = if device.gpus().is_empty() { device.threads() } else { 4 };
    loop {
        let grid = grid_of(nodes, is_3d)?;
        let losses = study.q.as_ref().map(|q| (Property::Quality, q.range().0));
        let anisotropy = study.epsilon.as_ref().map(|epsilon| (Property::Epsilon, epsilon.range().1.max(0.0)));
        let speed = throughput_in(
            &Earth::uniform(grid, losses.into_iter().chain(anisotropy)),
            device,
            grid,
            Calculation::Gradient,
            shots,
            1.0,
            0.0,
        )?;
        if speed.seconds > 0.2 || grid.nodes() > 400_000 {
            return Ok(speed.cells_per_second);
        }
        nodes *= if is_3d { 8 } else { 4 };
    }
}

/// Validates a configuration, looks at its data, prints its plan and draws its survey.
pub fn check(session: &Session, out: Option<PathBuf>, force: bool) -> Result<Reply> {
    let loaded = &session.loaded;
    let study = &session.loaded.study;
    let invertible = loaded.config.model.start.is_some() && (study.observed.is_some() || study.truth.is_some());
    let tuned = invertible.then(|| session.blame(Tuned::new(study))).transpose()?;
    let study = tuned.as_ref().map_or(study, |tuned| &tuned.study);
    let estimate = match invertible {
        true => session.blame(CostEstimate::inversion(study, &session.device))?,
        false => {
            session.blame(CostEstimate::single(study, &session.device, Calculation::Modelling, Property::Velocity))?
        }
    };
    // The default picture is derived from the configuration alone, so an older one is no result to protect.
    let replace = force || out.is_none();
    let picture = out.map_or_else(|| place_for_picture(loaded.path.with_extension("setup.png"), &loaded.inputs), Ok)?;
    claim_picture(&picture, replace, &loaded.inputs)?;
    report::setup(study).save(&picture)?;

    let (solves, updates) = estimate
        .passes()
        .fold((0u64, 0.0), |sum, pass| (sum.0.saturating_add(pass.wave_solves), sum.1 + pass.cell_updates));
    let seconds = updates / measured_speed(&session.device, study)?;
    let warnings =
        warnings(session, &estimate, tuned.as_ref(), if invertible { Task::Inversion(study) } else { Task::Other });
    let text = format!(
        "{}\n{}: {solves} wave solves, {} of memory, roughly {}\n{}the survey{} drawn in {}",
        describe(session, &estimate, tuned.as_ref()),
        if invertible {
            format!("inversion by {}", study.inversion.method)
        } else {
            "simulation only (an inversion needs model.start, and data.observed or model.true)".into()
        },
        Bytes(estimate.memory()),
        console::duration(seconds),
        warnings.iter().map(|warning| format!("warning: {}\n", warning.text)).collect::<String>(),
        if study.spectra.is_some() { " and the spectra are" } else { " is" },
        picture.display()
    );
    let json = json!({
        "device": session.device.to_string(), "shots": study.shots.len(), "bands": estimate.bands, "synthetic": estimate.synthetic,
        "memory": estimate.memory(), "wave_solves": solves, "estimated_seconds": seconds, "warnings": ([of_files(session), warnings].concat()), "picture": picture.to_string_lossy(),
        "choices": tuned.as_ref().map(|tuned| &tuned.recipe.choices), "spectra": study.spectra.as_deref(),
    });
    Ok(Reply::new(text, json))
}
