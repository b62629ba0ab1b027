//! The preconditioner: the inverse of the pseudo-Hessian (Shin et al., 2001), with optional smoothing.

use super::priors::Differences;
use super::{Band, Study};
use crate::Result;
use crate::device::{Array, Separable};
use crate::linalg::{Vector, from_fn};
use crate::optimize::{ConjugateGradient, Symmetric};

/// `floor / (diagonal + floor)`, where the floor is `damping` times the mean of the diagonal: between 0 and 1.
pub fn damped_inverse(diagonal: Array, damping: f64) -> Array {
    let floor = damping * diagonal.norm_l1() / diagonal.dimension() as f64;
    diagonal.affine(if floor > 0.0 { 1.0 / floor } else { 0.0 }, 1.0).powered(-1.0)
}

/// The smoothing of one band.
pub struct Preconditioner {
    /// A Gaussian and its adjoint.
    gaussian: Option<[Separable; 2]>,
    /// Differences per `length / 2π`, and the iterations that solving with them takes.
    sobolev: Option<(Differences, usize)>,
}

impl Preconditioner {
    /// The preconditioner of band `index`.
    pub fn new(study: &Study, band: &Band, index: usize) -> Self {
        let (settings, grid) = (&study.inversion, study.grid());
        let wavelength = f64::from(study.start.range().0) / band.passband().high;
        // The Gaussian is applied twice, which keeps the preconditioner symmetric at the edges.
        let gaussian = (settings.smoothing > 0.0)
            .then(|| Separable::smoothing(&grid, [settings.smoothing * wavelength / 2f64.sqrt(); 3]));
        let length = settings.smoothing_length.of(index) / std::f64::consts::TAU;
        let condition: f64 = 1.0 + grid.spanned().map(|a| (2.0 * length / grid.axes()[a].spacing).powi(2)).sum::<f64>();
        Self {
            gaussian: gaussian.map(|gaussian| [gaussian.transposed(), gaussian]),
            sobolev: (length > 0.0)
                .then(|| (Differences::new(&grid, length), ((4.0 * condition.sqrt()) as usize).min(2000))),
        }
    }

    /// Applies the preconditioner whose diagonal part is `scaling`.
    pub fn apply(&self, scaling: &Array, vector: &Array) -> Result<Array> {
        if self.gaussian.is_none() && self.sobolev.is_none() {
            return Ok(vector.times(scaling));
        }
        let root = scaling.clone().powered(0.5);
        let smoothed =
            |which: usize, array: Array| self.gaussian.as_ref().map(|maps| maps[which].apply(&array)).unwrap_or(array);
        let mut middle = smoothed(0, vector.times(&root));
        if let Some((differences, iterations)) = &self.sobolev {
            // Equation 6 of Adriaens et al., `1 / scaling - (length / 2π)² Δ`, scaled symmetrically to a unit diagonal term.
            let metric = |z: &Array| {
                let mut rough = z.filled(0.0);
                differences.add_adjoint(&mut rough, 1.0, differences.of(&z.times(&root)));
                Ok(z.plus(1.0, &rough.weighted(&root)))
            };
            let (size, start) = (middle.dimension(), middle.filled(0.0));
            let mut solver =
                ConjugateGradient::symmetric(Symmetric::new(from_fn(size, size, metric, metric), middle)?, start)?;
            (0..*iterations).try_for_each(|_| solver.step().map(drop))?;
            middle = solver.into_x();
        }
        Ok(smoothed(1, middle).weighted(&root))
    }
}
