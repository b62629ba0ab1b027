//! `simulate`: the shots over a model.

use std::time::Instant;

use serde_json::{Value, json};

use super::noise::Noise;
use crate::Result;
use crate::config::{Purpose, Task, sensor_of};
use crate::device::Device;
use crate::error::refuse;
use crate::host_memory::require_memory;
use crate::io::{ShotWriter, Style, interval_warning};
use crate::methods::Simulator;
use crate::problem::{Exchange, Problem};
use crate::run::cost::CostEstimate;
use crate::run::job::{Job, Session};
use crate::run::observer::{Meter, Step};
use crate::run::output::claim_shots;
use crate::run::plan::Plan;
use crate::spelling::option;
use crate::study::Study;
use crate::survey::{Gather, Property, Shots};
use crate::wave::Calculation;

/// What [`Job::simulate`] has made.
#[non_exhaustive]
pub struct Simulated {
    /// The shots, with their positions on the map. They have no gathers if those went to a file.
    pub shots: Shots,
    /// The wall time.
    pub seconds: f64,
    /// The JSON of the command.
    pub summary: Value,
}

/// The gathers of all shots over the true model, or else over the starting one.
pub fn simulate(study: &Study, device: &Device) -> Result<Vec<Gather>> {
    Ok(Job::new(study).on(device).simulate(false, Noise::default())?.shots.gathers)
}

/// Hands each gather of a problem to `sink`, in order.
fn simulate_each(
    problem: &Problem,
    device: &Device,
    born: bool,
    mut sink: impl FnMut(Gather) -> Result<()>,
) -> Result<()> {
    let problem = &problem.in_true_earth()?;
    let (model, target) = match (&problem.truth, born) {
        (Some(truth), true) => (&problem.start, Some(truth)),
        (None, true) => refuse!("Born data need both model.true and model.start"),
        (truth, false) => (truth.as_ref().unwrap_or(&problem.start), None),
    };
    let propagate = |problem: &Problem, sink: &mut dyn FnMut(usize, Gather) -> Result<()>| {
        let shots: Vec<usize> = (0..problem.shots.len()).collect();
        Simulator::new(problem, device, model, target, shots.len())?.run(&shots, sink)
    };
    match Exchange::of(problem) {
        Some(exchange) => exchange.shots_from_stations(|keep| propagate(&exchange.problem, keep), sink),
        None => propagate(problem, &mut |_, gather| sink(gather)),
    }
}

/// Opens the file of a session's shots, if it has one.
fn writer_of(session: &Session) -> Result<Option<ShotWriter>> {
    let Session { loaded, problem, .. } = session;
    let Some(path) = session.out() else {
        let traces: usize = problem.shots.iter().map(|shot| shot.receivers().len()).sum();
        let mend = format!("write them to a file with {}, or choose fewer with data.shots", option("out"));
        return require_memory(traces.saturating_mul(problem.time.samples), "the shots", &mend).map(|()| None);
    };
    claim_shots(path, session.job.force, &loaded.inputs)?;
    if let Some(warning) = interval_warning(path, problem.time) {
        session.observer().warn(warning);
    }
    let style = Style { records: loaded.records.clone(), sensor: sensor_of(problem.component), su_order: None };
    ShotWriter::create(path, &loaded.shots_on_map, problem.time, style).map(Some)
}

impl Job {
    /// Models all shots over the true model, or else over the starting one. With `born`, they hold only what the one
    /// scatters once in the other. `out` is the file that they go to, one by one.
    pub fn simulate(&self, born: bool, noise: Noise) -> Result<Simulated> {
        noise.check()?;
        self.work(Purpose::Simulating, |session| {
            let Session { loaded, problem, device, .. } = session;
            if born {
                loaded.require_start()?;
            }
            session.blame(problem.check_stated_wavelet())?;
            let calculation = if born { Calculation::Born } else { Calculation::Modelling };
            let cost = session.blame(CostEstimate::single(problem, device, calculation, Property::Velocity))?;
            let plan = Plan::new(session, cost, None);
            let mut writer = writer_of(session)?;
            plan.announce(session, None, Task::Other);

            let (began, meter) = (Instant::now(), Meter::new(session.observer(), 0.0));
            let (mut gathers, mut done, shots) = (Vec::new(), 0usize, problem.shots.len());
            session.blame(simulate_each(problem, device, born, |mut gather| {
                noise.add(problem, done, &mut gather);
                done += 1;
                if done.is_multiple_of(shots.div_ceil(20).max(8)) {
                    meter.advance(done as f64 / shots as f64, Step::Shots { done, shots });
                }
                match &mut writer {
                    Some(writer) => writer.push(&gather)?,
                    None => gathers.push(gather),
                }
                Ok(())
            }))?;
            if let Some(writer) = writer {
                writer.finish()?;
            }
            let seconds = began.elapsed().as_secs_f64();
            let summary = json!({
                "shots": shots,
                "samples": problem.time.samples,
                "device": plan.device,
                "wave_solves": plan.cost.bands[0].wave_solves,
                "seconds": seconds,
            });
            let shots = Shots { gathers, time: Some(problem.time), geometry: Some(loaded.shots_on_map.clone()) };
            Ok(Simulated { shots, seconds, summary })
        })
    }
}
