//! The plan of a job that has been opened, and the warnings about it.

use super::cost::CostEstimate;
use super::job::Session;
use super::observer::Event;
use super::plan::Plan;
use crate::choose::Tuned;
use crate::config::Task;
use crate::problem::{Subject, Warning};

impl Plan {
    pub(super) fn new(session: &Session, cost: CostEstimate, tuned: Option<&Tuned>) -> Self {
        let problem = &session.problem;
        Self {
            shots: problem.shots.len(),
            traces: problem.shots.iter().map(|shot| shot.receivers().len()).max().unwrap_or(0),
            samples: problem.time.samples,
            grid: problem.grid(),
            device: session.device.to_string(),
            ranks: session.job.communicator.size,
            choices: tuned.map_or(Vec::new(), |tuned| tuned.recipe.choices.clone()),
            cost,
            methods: Vec::new(),
        }
    }

    /// The warnings about it, and about the settings of its task.
    pub(super) fn warnings(&self, session: &Session, tuned: Option<&Tuned>, task: Task) -> Vec<Warning> {
        let mut warnings = self.cost.warnings(&session.problem);
        if let Some(tuned) = tuned {
            warnings.extend(tuned.warnings());
            warnings.extend(idle_ranks(tuned, self.ranks));
        }
        warnings.extend(session.loaded.idle_keys(task).into_iter().map(|text| Subject::Other.warning(text)));
        warnings
    }

    /// Tells the observer of it and of its warnings. Returns those, after the ones about the files.
    pub(super) fn announce(&self, session: &Session, tuned: Option<&Tuned>, task: Task) -> Vec<Warning> {
        session.observer().hear(Event::Plan(Box::new(self.clone())));
        let warnings = self.warnings(session, tuned, task);
        for warning in &warnings {
            session.observer().warn(&warning.text);
        }
        let of_files = session.loaded.notes.warnings.iter().map(|text| Subject::Other.warning(text));
        of_files.chain(warnings).collect()
    }
}

/// The warning that some ranks get no shot of a batch.
fn idle_ranks(tuned: &Tuned, ranks: usize) -> Option<Warning> {
    let settings = &tuned.problem.inversion;
    let least = (0..settings.bands.len()).map(|band| settings.batch_in(band)).min()?;
    let text = format!("inversion.batch is {least}, which leaves ranks idle; raise it to a multiple of {ranks}");
    (settings.method.solver().is_stochastic() && least < ranks).then(|| Subject::Other.warning(text))
}
