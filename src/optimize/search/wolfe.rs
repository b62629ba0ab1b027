//! A bracketing search for the Wolfe conditions, with cubic interpolation (Nocedal and Wright, 2006).
//!
//! ```text
//! f(α) ≤ f(0) + c₁ α f′(0)          f′(α) ≥ c₂ f′(0)
//! ```

use super::line::{GROWTH, Line, Sample, cubic_minimum, retreat};
use crate::Result;
use crate::linalg::Vector;

pub(super) fn search<V: Vector>(line: &mut Line<V>, mut length: f64) -> Result<()> {
    let (mut short, mut long): (Option<Sample>, Option<Sample>) = (None, None);
    while let Some(trial) = line.sample(length)? {
        let previous = short.unwrap_or(trial.origin());
        let steep = trial.slope < line.flatness * trial.first_slope;
        // A step too short to change the rounded value must grow, not shrink.
        let unresolved = trial.rise == 0.0 && steep && long.is_none();
        if !unresolved && (!trial.decreases_enough() || trial.rise > previous.rise) {
            long = Some(trial);
        } else if steep {
            short = Some(trial);
        } else {
            break;
        }
        length = match &long {
            Some(long) => retreat(&short.unwrap_or(long.origin()), long),
            None if line.is_capped(&trial) => break,
            None => cubic_minimum(&previous, &trial)
                .filter(|&minimum| minimum > trial.length && !unresolved)
                .map_or(GROWTH * trial.length, |minimum| minimum.clamp(1.5 * trial.length, GROWTH * trial.length)),
        };
    }
    Ok(())
}
