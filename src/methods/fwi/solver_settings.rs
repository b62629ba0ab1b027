//! The solver's settings for a method of inversion.

use super::variable::Parametrisation;
use crate::optimize::{Forcing, Settings};
use crate::problem::Problem;
use crate::study::InversionMethod;

/// The solver's settings for a method. Whether it is `preconditioned` depends on the objective.
pub fn solver_settings(problem: &Problem, method: InversionMethod, preconditioned: bool) -> Settings {
    let settings = &problem.inversion;
    let parametrisation = Parametrisation::of_inversion(problem);
    let [lower, upper] = problem.first_bounds();
    // Under early arrivals, each node changes in proportion to its velocity.
    let (least, greatest) = problem.start.range();
    let unit = f64::from(if problem.early_arrivals().is_some() { 0.5 * greatest } else { least });
    let first_step = settings.first_step.unwrap_or(FIRST_STEP * unit);
    let max_step = settings.max_step.unwrap_or((upper - lower).min(LONGEST_STEP * unit));
    Settings {
        method: method.solver(),
        preconditioned,
        history: settings.history,
        line_search: settings.line_search,
        forcing: settings.forcing.map(Forcing::Constant),
        inner_iterations: settings.inner_iterations,
        radius_rule: settings.radius_rule,
        first_step: Some(parametrisation.step(first_step)),
        max_step: Some(parametrisation.step(max_step)),
        second_update: settings.second_update,
    }
}

/// The default first trial of a band, as a share of the least velocity. It moves an arrival by a third of a cycle over
/// ten wavelengths.
pub const FIRST_STEP: f64 = 1.0 / 30.0;

/// The default limit of any update, as a share of the least velocity.
pub const LONGEST_STEP: f64 = 0.4;
