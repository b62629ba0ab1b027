//! What an inversion records of each iteration, and why it ends.

use serde::{Deserialize, Serialize};

use crate::optimize::InnerStop;
use crate::study::InversionMethod;
use crate::survey::Model;

/// What one iteration did: a row of `history.csv`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Iteration {
    /// Its number in the run, from 1.
    pub iteration: usize,
    /// The number of its band, from 1.
    pub band: usize,
    /// The propagations in its batch.
    pub batch: usize,
    /// The misfit of that batch at the start of the iteration.
    pub misfit_before: f64,
    /// The misfit of the same batch after the line search.
    pub misfit: f64,
    /// The norm of the gradient there.
    pub gradient_norm: f64,
    /// The multiple of the search direction that was taken.
    pub step_length: f64,
    /// The Hessian products that it needed.
    pub inner_iterations: usize,
    /// The trial models that it did not keep.
    pub rejected: usize,
    /// The wave solves of the run so far.
    pub wave_solves: u64,
    /// The seconds of the run so far.
    pub seconds: f64,
    /// The relative error of the model, if the true one is known.
    pub model_error: Option<f64>,
    /// The misfit of the withheld shots, if `inversion.stop.withheld` follows it.
    pub withheld_misfit: Option<f64>,
    /// The forcing term of a Newton method.
    pub forcing: Option<f64>,
    /// The radius of a trust region.
    pub radius: Option<f64>,
    /// Why a Newton method's inner iterations ended.
    pub inner_stop: Option<InnerStop>,
    /// What the solver had to do again.
    pub restart: Option<Restart>,
}

/// Why an iteration did not simply go on from the one before it. Checkpoints store these names.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Restart {
    /// The model had outgrown the band's grid or time step. The gradient was computed again, and all that was learnt stayed.
    Replanned,
    /// The method's own direction failed. It dropped what it had learnt, and went on by steepest descent.
    Descent,
}

/// Why a band or a run ended. Checkpoints and summaries store these names.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Stop {
    /// It has made all of its iterations.
    Iterations,
    /// The misfit has fallen far enough.
    Misfit,
    /// The gradient has fallen far enough.
    Gradient,
    /// The misfit has stopped falling.
    Stall,
    /// The withheld shots have stopped improving.
    Withheld,
    /// The budget of wave solves is spent.
    WaveSolves,
    /// The time is up.
    Seconds,
    /// No step lowers the misfit.
    Converged,
    /// The caller has stopped it.
    Interrupted,
}

/// What one method reached.
#[derive(Debug, Clone, Serialize)]
pub struct Contender {
    /// The method.
    pub method: InversionMethod,
    /// The propagations in its batch, in the last band.
    pub batch: usize,
    /// The shots that they fire.
    pub shots_in_batch: usize,
    /// The wave solves that it was given.
    pub budget: u64,
    /// Its iterations.
    pub iterations: usize,
    /// Its wave solves. The further trials of its last line search may take it past the budget.
    pub wave_solves: u64,
    /// Its Hessian products.
    pub inner_iterations: usize,
    /// The trial models that it did not keep.
    pub rejected_steps: usize,
    /// Its wall time, without making synthetic data.
    pub seconds: f64,
    /// The misfit of its model over all shots, in the last band.
    pub misfit: f64,
    /// The relative error of its model, if the true one is known.
    pub model_error: Option<f64>,
    /// Why it ended.
    pub stop_reason: Option<Stop>,
    /// Its model.
    #[serde(skip)]
    pub model: Model,
    /// Its iterations.
    #[serde(skip)]
    pub history: Vec<Iteration>,
    /// Wave solves, and the misfit in the last band of a set of shots that is the same for every method.
    #[serde(skip)]
    pub curve: Vec<(u64, f64)>,
}
