//! `compare`: several methods at equal cost.

use serde_json::json;

use super::entries::{Entry, run_entries};
use crate::config::{Purpose, Task};
use crate::error::require;
use crate::methods::{Contender, Iteration};
use crate::problem::Problem;
use crate::report::csv;
use crate::run::cost::CostEstimate;
use crate::run::folder::Folder;
use crate::run::job::{Job, Session};
use crate::run::observer::{Meter, Step};
use crate::run::plan::Plan;
use crate::spelling::option;
use crate::study::{InversionMethod, InversionSettings};
use crate::{Result, io, report};

/// The files of a method's model and of its history.
fn names_of(method: InversionMethod) -> [String; 2] {
    [format!("vp-{method}.npy"), format!("history-{method}.csv")]
}

/// Tells the plan of the first method, with the batch and the budget of each.
fn announce(session: &Session, entries: &[Entry], mut cost: CostEstimate) {
    let mut tuned = entries[0].tuned.clone();
    tuned.recipe.choices.retain(|choice| !["inversion.batch", "inversion.encode"].contains(&choice.key.as_str()));
    for (pass, share) in cost.bands.iter_mut().zip(&entries[0].bands) {
        pass.wave_solves = share.wave_solves;
    }
    let methods = entries.iter().map(|entry| (entry.method(), entry.bands.clone())).collect();
    Plan { methods, ..Plan::new(session, cost, Some(&tuned)) }.announce(session, Some(&tuned), Task::Other);
}

fn write_results(session: &Session, folder: &Folder, tuned: &Problem, contenders: &[Contender]) -> Result<()> {
    for contender in contenders {
        let [model, history] = names_of(contender.method);
        folder.deliver(&model, |path| io::write_model(path, &contender.model))?;
        folder.write(&history, &csv(&contender.history, true)?)?;
    }
    folder.write("compare.csv", &csv(contenders, true)?)?;
    // What differs from method to method stays as the user left it.
    let InversionSettings { method, batch, encode, .. } = session.problem.inversion.clone();
    let inversion = InversionSettings { method, batch, encode, ..tuned.inversion.clone() };
    session.write_resolved(folder, &Problem { inversion, ..tuned.clone() })?;
    let [curves, models] = report::comparison(&session.problem, contenders);
    folder.deliver("compare.png", |path| curves.save(path))?;
    folder.deliver("models.png", |path| models.save(path))?;
    folder.write_summary(&json!({ "version": 1, "device": session.device.to_string(), "methods": contenders }))
}

/// What [`Job::compare`] has found.
#[non_exhaustive]
pub struct Compared {
    /// What each method reached.
    pub contenders: Vec<Contender>,
    /// The device, as `summary.json` names it.
    pub device: String,
}

impl Job {
    /// Runs the study under several methods, each with the wave solves of `inversion.stop.wave_solves`, or else those that
    /// SL-BFGS would spend. `out` is the folder of the results.
    pub fn compare(&self, methods: &[InversionMethod]) -> Result<Compared> {
        let is_distinct = (1..methods.len()).all(|i| !methods[..i].contains(&methods[i]));
        require!(is_distinct, "{} names a method twice", option("methods"));
        require!(!methods.is_empty(), "{} names no method", option("methods"));
        self.work(Purpose::Fitting, |session| {
            let Session { loaded, problem, device, .. } = session;
            loaded.require_start()?;
            let entries = session.blame(Entry::of_methods(problem, methods, self.communicator.size))?;
            let costs = entries.iter().map(|entry| CostEstimate::inversion(&entry.tuned.problem, device));
            let mut costs = session.blame(costs.collect::<Result<Vec<_>>>())?;
            let shared = ["compare.csv", "compare.png", "models.png", "summary.json"].map(String::from);
            let names = Vec::from_iter(shared.into_iter().chain(methods.iter().copied().flat_map(names_of)));
            let folder = session.lock_folder(&names)?;
            if let Some(folder) = &folder {
                folder.clear(self.force, "")?;
            }
            announce(session, &entries, costs.swap_remove(0));

            let meter = Meter::new(session.observer(), 0.0);
            let advance = |method: InversionMethod, budget: u64, row: &Iteration| {
                let before = methods.iter().position(|&other| other == method).unwrap_or(0);
                let done = (before as f64 + row.wave_solves.min(budget) as f64 / budget as f64) / methods.len() as f64;
                meter.advance(done, Step::Comparison { row: *row, method, budget });
            };
            let contenders = session.blame(run_entries(&entries, device, self.communicator, advance))?;
            if let Some(folder) = &folder {
                write_results(session, folder, &entries[0].tuned.problem, &contenders)?;
            }
            Ok(Compared { contenders, device: device.to_string() })
        })
    }
}
