//! Checking spectral storage against an exact one.
//!
//! A running Fourier transform gives the gradient of an endless record. That is the gradient of the actual one only if
//! the waves have died away within it, at every node and not only at the receivers. The traces cannot show that, so
//! each band begins by comparing both gradients on a few shots.

use super::band_objective::Position;
use super::examine::few_shots;
use super::objective::FwiObjective;
use crate::Result;
use crate::device::{Array, Blocks};
use crate::error::{refuse, require};
use crate::linalg::Vector;
use crate::methods::modelling::SimulationNeeds;
use crate::problem::{Blend, singly};
use crate::wave::{Calculation, Image, PropagationTask, Storage};

/// The greatest error of the preconditioned gradient that is accepted. Where the waves die away it is below 0.5 %.
const GREATEST_ERROR: f64 = 0.05;

impl FwiObjective {
    /// Refuses spectral storage if it turns the gradient of the open band. Its wave solves are not counted.
    pub(super) fn check_spectral_storage(&mut self, x: &Blocks, at: Position) -> Result<()> {
        let problem = self.context().problem.clone();
        let Some(open) = self.band.as_ref().filter(|_| problem.solver.storage == Storage::Spectral) else {
            return Ok(());
        };
        let shots = singly(few_shots(&problem));
        let exact_needs = SimulationNeeds {
            has_exact_storage: true,
            calculation: Calculation::Gradient,
            ..self.needs(at.band, &open.batches)
        };
        let spectral = self.image_of(x, &shots)?;
        self.misfit
            .open(Some(at.band), exact_needs, std::iter::once(shots.clone()))
            .map_err(|cause| cause.at("checking solver.storage = \"spectral\" against an exact storage"))?;
        self.misfit.balance(&self.adaptation.gains)?;
        let exact = self.image_of(x, &shots)?;
        self.reopen(at)?;

        let Some(open) = &self.band else { return Ok(()) };
        let (slopes, scattering) = (self.parametrisation.first_derivative(x), self.parametrisation.scattering(x));
        for property in problem.inversion.properties_in(at.band) {
            let preconditioner = &open.preconditioners[property];
            let scaling = preconditioner.scaling(&exact.illumination, &x[property], &scattering[property]);
            let direction = |image: &Image| -> Array {
                preconditioner.apply(&scaling, &image.gradient[property].times(&slopes[property]))
            };
            let wanted = direction(&exact);
            let (error, size) = (direction(&spectral).plus(-1.0, &wanted).norm(), wanted.norm());
            let is_turned = error > GREATEST_ERROR * size;
            require!(
                !is_turned,
                "solver.storage = \"spectral\" changes the gradient by {property} in band {} by {:.0} %, because the waves have \
                 not died away by the end of the record. Leave solver.storage out; a stored run resumes with any storage",
                at.band + 1,
                100.0 * error / size
            );
        }
        Ok(())
    }

    fn image_of(&mut self, x: &Blocks, shots: &[Blend]) -> Result<Image> {
        let model = self.parametrisation.model(x);
        let task = PropagationTask { calculation: Calculation::Gradient, model: &model, change: None };
        match self.misfit.evaluate(task, shots)?.image {
            Some(image) => Ok(image),
            None => refuse!("the survey has no shots"),
        }
    }
}
