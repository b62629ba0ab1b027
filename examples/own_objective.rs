//! Your own objective, with bounds and your own loop: locating an earthquake from its arrival times.

use wavefit::Result;
use wavefit::linalg::Vector;
use wavefit::optimize::{Evaluation, Method, Objective, Settings, Solver, StopRules, Stopper};

/// In m/s.
const VELOCITY: f64 = 5000.0;
/// Positions along the surface, in metres.
const STATIONS: [f64; 5] = [0.0, 2000.0, 5000.0, 9000.0, 14000.0];

/// The unknowns are the position and depth in metres, and the origin time in seconds.
fn arrival(event: &[f64], station: f64) -> f64 {
    event[2] + (event[0] - station).hypot(event[1]) / VELOCITY
}

struct Location {
    picks: [f64; 5],
}

impl Objective<Vec<f64>> for Location {
    fn evaluate(&mut self, event: &Vec<f64>) -> Result<Evaluation<Vec<f64>>> {
        let (mut value, mut gradient) = (0.0, vec![0.0; 3]);
        for (station, pick) in STATIONS.into_iter().zip(self.picks) {
            let residual = arrival(event, station) - pick;
            let per_metre = 1.0 / (VELOCITY * (event[0] - station).hypot(event[1]));
            value += 0.5 * residual * residual;
            gradient.add_scaled(residual, &vec![(event[0] - station) * per_metre, event[1] * per_metre, 1.0]);
        }
        // The scaling makes metres and seconds comparable.
        Ok(Evaluation::new(value, gradient).with_scaling(vec![VELOCITY.powi(2), VELOCITY.powi(2), 1.0]))
    }

    /// The mirror image above the surface fits as well, so keep the event below it.
    fn project(&self, event: &mut Vec<f64>) {
        event[1] = event[1].max(100.0);
    }
}

fn main() -> Result<()> {
    let truth = [6200.0, 3500.0, 1.5];
    let mut location = Location { picks: STATIONS.map(|station| arrival(&truth, station)) };
    let mut solver = Solver::new(Settings::new(Method::Lbfgs), vec![1000.0, 8000.0, 0.0])?;
    let mut rules = StopRules::after(100);
    rules.relative_value = Some(1e-12);
    let mut stopper = Stopper::new(rules);
    let reason = loop {
        let step = solver.step(&mut location)?;
        println!("{:3}  misfit {:9.3e}  event {:.2?}", solver.iteration(), step.value, solver.x());
        if let Some(reason) = stopper.check(&step, solver.counts().gradients, 0.0) {
            break reason;
        }
    };
    println!("Stopped because {reason}. The true event is {truth:?}.");
    Ok(())
}
