//! `check`: what an inversion would choose and cost.

use serde_json::{Value, json};

use crate::choose::Tuned;
use crate::config::{Purpose, Task};
use crate::device::Device;
use crate::io::{InputFiles, write_bytes};
use crate::problem::Problem;
use crate::run::cost::CostEstimate;
use crate::run::job::{Job, Session};
use crate::run::output::claim_picture;
use crate::run::plan::Plan;
use crate::study::InversionMethod;
use crate::survey::Property;
use crate::wave::{Calculation, Earth, grid_of, throughput_in};
use crate::{Result, report};

/// What [`Job::check`] has found.
#[non_exhaustive]
pub struct Checked {
    /// That of the inversion, or of a simulation if the study cannot be inverted.
    pub plan: Plan,
    /// The method of that inversion.
    pub method: Option<InversionMethod>,
    /// The wave solves of the plan.
    pub wave_solves: u64,
    /// About how long they take on this device.
    pub seconds: f64,
    /// The warnings about the plan and the settings.
    pub warnings: Vec<String>,
    /// The survey and any spectra, as PNG.
    pub picture: Vec<u8>,
    /// The JSON of the command.
    pub summary: Value,
    pub(crate) inputs: InputFiles,
}

/// Cell updates a second, on grids that grow until a timing takes a fifth of a second.
fn measured_speed(device: &Device, problem: &Problem) -> Result<f64> {
    let is_3d = problem.grid().is_3d();
    let mut nodes = 1 << 13;
    let shots = if device.gpus().is_empty() { device.threads() } else { 4 };
    loop {
        let grid = grid_of(nodes, is_3d)?;
        let losses = problem.q.as_ref().map(|q| (Property::Quality, q.range().0));
        let anisotropy = problem.epsilon.as_ref().map(|epsilon| (Property::Epsilon, epsilon.range().1.max(0.0)));
        let earth = Earth::uniform(grid, losses.into_iter().chain(anisotropy));
        let speed = throughput_in(&earth, device, grid, Calculation::Gradient, shots, 1.0, 0.0)?;
        if speed.seconds > 0.2 || grid.nodes() > 400_000 {
            return Ok(speed.cells_per_second);
        }
        nodes *= if is_3d { 8 } else { 4 };
    }
}

impl Job {
    /// Validates the study, looks at its data, and plans its inversion. `out` is the file of the picture.
    pub fn check(&self) -> Result<Checked> {
        self.work(Purpose::Fitting, |session| {
            let Session { loaded, problem, device, .. } = session;
            let is_invertible = loaded.has_start && (problem.observed.is_some() || problem.truth.is_some());
            let tuned = session.blame(is_invertible.then(|| Tuned::for_ranks(problem, 1)).transpose())?;
            let problem = tuned.as_ref().map_or(problem, |tuned| &tuned.problem);
            let (cost, task) = match is_invertible {
                true => (CostEstimate::inversion(problem, device), Task::Inversion(problem)),
                false => {
                    (CostEstimate::single(problem, device, Calculation::Modelling, Property::Velocity), Task::Other)
                }
            };
            let plan = Plan::new(session, session.blame(cost)?, tuned.as_ref());
            let picture = report::setup(problem).png()?;
            if let Some(path) = session.out() {
                claim_picture(path, self.force, &loaded.inputs)?;
                write_bytes(path, &picture)?;
            }
            let wave_solves = plan.cost.passes().map(|pass| pass.wave_solves).fold(0, u64::saturating_add);
            let updates: f64 = plan.cost.passes().map(|pass| pass.cell_updates).sum();
            let seconds = updates / measured_speed(device, problem)?;
            let warnings = Vec::from_iter(plan.warnings(session, tuned.as_ref(), task).into_iter().map(|own| own.text));
            let summary = json!({
                "device": plan.device,
                "shots": problem.shots.len(),
                "bands": plan.cost.bands,
                "synthetic": plan.cost.synthetic,
                "memory": plan.cost.memory(),
                "wave_solves": wave_solves,
                "estimated_seconds": seconds,
                "warnings": ([&loaded.notes.warnings[..], &warnings].concat()),
                "choices": is_invertible.then_some(&plan.choices),
                "spectra": problem.spectra.as_deref(),
            });
            let method = is_invertible.then_some(problem.inversion.method);
            Ok(Checked {
                plan,
                method,
                wave_solves,
                seconds,
                warnings,
                picture,
                summary,
                inputs: loaded.inputs.clone(),
            })
        })
    }
}
