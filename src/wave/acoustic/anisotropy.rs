//! Vertical transverse isotropy (VTI) without shear stiffness (Alkhalifah, 2000), in a form that conserves energy.
//!
//! The vertical stress `q` and the horizontal stress `p` obey the equations of Duveneck et al. (2008). With the
//! horizontal second derivatives `H`, the vertical one `Z`, and the vertical squared slowness `m`:
//!
//! ```text
//! m ∂²q/∂t² = n H p + Z q          n = (1 + 2δ)^½
//! m ∂²w/∂t² = H p                  χ = 2 (ε − δ)
//! p = n q + χ w
//! ```
//!
//! Invariants:
//! - For `χ ≥ 0` the energy `m (q̇² + χ ẇ²) + |∇ₕp|² + |∂q/∂z|²` is positive and conserved, however sharply ε and δ vary.
//!   So the operator is symmetric, and the adjoint state has the same update.
//! - Where `χ = 0`, `w` has no effect, and rounding cannot part `p` from `n q`.
//!
//! The gradient by `m` takes the usual imaging condition of `q`, and `χ` times that of `w`. The gradient by `χ` is
//! `−m` times that of `w`. Where `χ > 0` the equations also carry a slow, false shear wave; `stress_mix` keeps sources
//! and receivers deaf to it.

use crate::survey::{Model, Property};
use crate::wave::equation::Earth;

/// Thomsen's parameters as the update takes them.
#[derive(Clone)]
pub struct Anisotropy {
    /// `n`
    pub ratio: Model,
    /// `χ`
    pub anellipticity: Model,
    delta: Model,
}

impl Anisotropy {
    /// That of an earth, unless it is and stays isotropic.
    pub fn of(earth: &Earth) -> Option<Self> {
        let epsilon = earth.models.get(Property::Epsilon)?;
        let delta = earth.models.get(Property::Delta).cloned().unwrap_or_else(|| epsilon.map(|_| 0.0));
        let has_effect = earth.varied.has(Property::Epsilon) || [epsilon, &delta].map(Model::range) != [(0.0, 0.0); 2];
        let ratio = delta.map(|delta| (1.0 + 2.0 * delta).sqrt());
        has_effect.then(|| Self { anellipticity: ratio.clone(), ratio, delta }.with_epsilon(epsilon))
    }

    /// The same δ with another ε, which counts as no less than δ.
    pub fn with_epsilon(&self, epsilon: &Model) -> Self {
        let anellipticity = epsilon.map_nodes(|node, epsilon| 2.0 * (epsilon - self.delta.values()[node]).max(0.0));
        Self { anellipticity, ..self.clone() }
    }

    /// The most that the squared speed along the horizontal is of that along the vertical, and at least one.
    pub fn greatest_stiffening(earth: &Earth) -> f64 {
        let of_model = earth.models.get(Property::Epsilon).map_or(0.0, |epsilon| epsilon.range().1.into());
        let of_bounds = earth.varied.get(Property::Epsilon).map_or(0.0, |varied| varied.bounds[1]);
        1.0 + 2.0 * f64::max(of_model, of_bounds).max(0.0)
    }
}
