//! The search of Moré and Thuente (1994) for the strong Wolfe conditions.

use super::line::{DECREASE, GROWTH, Line, Sample, cubic_minimum, retreat};
use crate::Result;
use crate::linalg::Vector;

/// The share of the interval of uncertainty that a trial may cross, and that two trials may leave.
const SHRINK: f64 = 0.66;

pub(super) fn search<V: Vector>(line: &mut Line<V>, mut length: f64) -> Result<()> {
    // The ends of the interval: the lowest sample, and the one beyond the minimum once there is one.
    let (mut low, mut far): (Option<Sample>, Option<Sample>) = (None, None);
    let mut widths = [f64::INFINITY; 2];
    while let Some(trial) = line.sample(length)? {
        let capped = line.is_capped(&trial) && trial.slope < 0.0;
        if trial.decreases_enough() && (capped || trial.slope.abs() <= -line.flatness * trial.first_slope) {
            break;
        }
        let best = low.unwrap_or(trial.origin());
        // The paper's auxiliary function: a decrease that is not sufficient counts as a rise.
        let tilt = if trial.decreases_enough() || trial.rise == 0.0 { 0.0 } else { DECREASE * trial.first_slope };
        if !trial.rise.is_finite() || trial.rise - tilt * trial.length > best.rise - tilt * best.length {
            length = retreat(&best, &trial);
            far = Some(trial);
        } else {
            length = advance(&best, &trial, far.as_ref());
            if trial.slope * best.slope < 0.0 {
                far = Some(best);
            }
            low = Some(trial);
        }
        if let Some(far) = &far {
            let near = low.map_or(0.0, |low| low.length);
            let width = (far.length - near).abs();
            if width >= SHRINK * widths[0] {
                length = 0.5 * (near + far.length);
            }
            widths = [widths[1], width];
        }
    }
    Ok(())
}

/// The next length after a `trial` no higher than `best`: cases 2 to 4 of the paper.
fn advance(best: &Sample, trial: &Sample, far: Option<&Sample>) -> f64 {
    let here = trial.length;
    let stride = trial.length - best.length;
    let secant = here + stride * trial.slope / (best.slope - trial.slope);
    let nearer_first = |a: f64, b: f64| if (a - here).abs() < (b - here).abs() { (a, b) } else { (b, a) };
    let cubic = cubic_minimum(best, trial);
    if trial.slope * best.slope < 0.0 {
        return nearer_first(cubic.unwrap_or(secant), secant).1;
    }
    let limit = far.map_or(GROWTH * here, |far| here + SHRINK * (far.length - here));
    if trial.slope.abs() < best.slope.abs() {
        let cubic = cubic.filter(|cubic| (cubic - here) * stride > 0.0).unwrap_or(limit);
        let (nearer, further) = nearer_first(cubic, secant);
        return nearer_first(if far.is_some() { nearer } else { further }, limit).0;
    }
    far.map_or(limit, |far| retreat(trial, far))
}
