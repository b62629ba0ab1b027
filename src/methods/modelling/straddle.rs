//! Two models close to each side of one, for derivatives by central differences.
//!
//! The kernels scatter by the velocity only. Hessian products that involve other properties take the difference of two
//! simulations instead, or of two gradients.

use crate::device::{Array, Blocks, Device};
use crate::linalg::Vector;
use crate::problem::Problem;
use crate::survey::Property;

/// The greatest relative change of the equation's terms. Over twenty wavelengths it shifts a phase by 0.06, which errs
/// by 6·10⁻⁴; rounding errs by about as much.
const STEP: f64 = 1e-3;

/// What straddling needs of a problem.
pub struct Straddler {
    delta: Option<Array>,
}

/// The two models.
pub struct Straddle {
    pub ahead: Blocks,
    pub behind: Blocks,
    /// What the difference of their results is multiplied by.
    pub factor: f64,
}

impl Straddler {
    pub fn new(problem: &Problem, device: &Device) -> Self {
        Self { delta: problem.delta.as_ref().map(|delta| device.array(delta.values())) }
    }

    /// The models that lie a small multiple of a change from a model.
    pub fn around(&self, model: &Blocks, change: &Blocks) -> Straddle {
        let size = |(property, change): (Property, &Array)| match property {
            Property::Velocity | Property::Density => change.times(&model[property].clone().powered(-1.0)).norm_max(),
            Property::Quality => change.norm_max(),
            Property::Epsilon | Property::Delta => 2.0 * change.norm_max(),
        };
        let step = STEP / change.iter().map(size).fold(1e-30, f64::max);
        let mut centre = model.clone();
        // Where ε lies on δ, both move up, as ε counts as no less.
        if let Some(change) = change.get(Property::Epsilon).map(|change| change.scaled(step)) {
            let mut least = change.times(&change).powered(0.5);
            if let Some(delta) = &self.delta {
                least.add_scaled(1.0, delta);
            }
            centre[Property::Epsilon].clamp_between(&least, &least.filled(f64::MAX));
        }
        Straddle { ahead: centre.plus(step, change), behind: centre.plus(-step, change), factor: 0.5 / step }
    }
}
