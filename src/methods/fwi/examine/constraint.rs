//! Where the data constrain the model, and where it can only be the start.
//!
//! Back-propagating white noise `n`, divided by each trace's residual amplitude `σ`, gives `Jᵀ(n / σ)`. Its mean square
//! is the diagonal of `Jᵀ σ⁻² J`, from which an anomaly of half a wavelength changes the data by `χ²`. The constraint
//! is `χ² / (χ² + margin)`. Early arrivals follow the rays, so for them it is `n / (n + 1)` for `n` rays in a cell.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::examiner::Examiner;
use crate::Result;
use crate::device::Separable;
use crate::methods::fit::{Comparison, Matching, ProcessedPair};
use crate::methods::tomography::PickMisfit;
use crate::problem::{Batches, NodeLimits};
use crate::ranks::Communicator;
use crate::signal::{dot, median};
use crate::survey::{Model, Property};
use crate::wave::{Calculation, PropagationTask};

/// The anomaly's relative change of velocity.
const ANOMALY: f64 = 0.05;
/// Residuals are not white noise: they gather along events, and so do many unknowns at once. With this margin, the
/// constraint passes one half where inversions of noisy synthetic surveys stop lowering the model error.
const MARGIN: f64 = 500.0;

impl Examiner<'_> {
    /// From 0 where the model is fixed or unseen to 1 where the data determine it.
    pub fn constraint(&mut self) -> Result<Model> {
        let problem = self.context.problem.clone();
        let ratio = match problem.early_arrivals() {
            Some(arrivals) => {
                let picks = PickMisfit::new(&problem, arrivals, self.context.device.threads())?;
                picks.rays_in_cells(&problem, &picks.traced(&self.model[Property::Velocity])?)?
            }
            None => self.over_margin()?,
        };
        let share = |node: usize, limits: NodeLimits| {
            if limits.free && ratio[node] > 0.0 { ratio[node] / (1.0 + ratio[node]) } else { 0.0 }
        };
        Model::new(problem.grid(), problem.map_limits(Property::Velocity, share))
    }

    /// `χ² / margin` at each node. It costs one batch's gradient.
    fn over_margin(&mut self) -> Result<Vec<f32>> {
        let problem = &*self.context.problem;
        let grid = self.context.problem.grid();
        let batches = Batches::new(problem, true, self.band);
        let batch = batches.of(0);
        let probe = |index: usize, comparison: &Comparison, matching: Option<&Matching<f64>>| {
            let processing = &comparison.rules().processing;
            let power = |trace: &[f64]| dot(trace, trace) / trace.len() as f64;
            let residual = |pair: ProcessedPair| pair.modelled.iter().zip(&pair.observed).map(|(u, d)| u - d).collect();
            // No trace is trusted more than the typical one.
            let typical = median(comparison.processed(matching).map(|pair| power(&processing.observe(residual(pair)))));
            let mut random = ChaCha8Rng::seed_from_u64(index as u64);
            let noise = |residual: Vec<f64>| {
                // A blend's residual is the sum of its shots'.
                let size = (batch[index].len() as f64 / power(&residual).max(typical.unwrap_or(0.0)).max(1e-14)).sqrt();
                residual.iter().map(|_| if random.random() { size } else { -size }).collect()
            };
            Ok(((), comparison.probe(matching, noise)))
        };
        let task = PropagationTask { calculation: Calculation::Gradient, model: &self.model, change: None };
        let (_, image) = self.band_misfit.compare(self.context, Communicator::SOLO, task, &batch, probe)?;
        let Some(image) = image else { return Ok(vec![0.0; grid.nodes()]) };

        let wavelength = f64::from(problem.start.range().0) / self.band().passband().high;
        let nodes: f64 = grid.spanned().map(|a| 0.5 * wavelength / grid.axes()[a].spacing).product();
        let scale = 2.0
            * ANOMALY
            * nodes
            * self.band_misfit.propagation.simulation.image_scale()
            * (batches.in_survey() / MARGIN).sqrt();
        let change = image
            .gradient
            .weighted(&self.model)
            .into_value(Property::Velocity)
            .affine(scale.min(1e30), 0.0)
            .clamped(-1e9, 1e9);
        Separable::smoothing(&grid, [wavelength; 3]).apply(&change.clone().weighted(&change)).into_vec()
    }
}
