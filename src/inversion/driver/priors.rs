//! Any objective, with the study's bounds, mask and regularisation.

use super::regularisation::{Regulariser, Terms};
use super::{BandObjective, Expense, Parametrisation, Position};
use crate::Result;
use crate::device::{Blocks, Device};
use crate::inversion::problem::{HessianKind, NodeLimits, Study};
use crate::linalg::Vector;
use crate::optimize::{Evaluation, Objective};
use crate::survey::Property;

/// Which nodes may change, and how far.
struct Constraints {
    lower: Blocks,
    upper: Blocks,
    /// Zero at fixed nodes, and the user's mask elsewhere.
    mask: Blocks,
}

impl Constraints {
    /// The bounds and the mask of a study, in terms of the variable. A fixed node has its start as both bounds.
    fn new(study: &Study, parametrisation: &Parametrisation, device: &Device) -> Self {
        let bound = |side: fn(NodeLimits) -> f32| {
            let nodes = study.limits().zip(study.start.values());
            let velocities: Vec<_> =
                nodes.map(|(limits, &start)| if limits.free { side(limits) } else { start }).collect();
            parametrisation.of_velocity(&velocities, device)
        };
        let slowest = bound(|limits| limits.lower);
        let fastest = bound(|limits| limits.upper);
        let (lower, upper) = if parametrisation.ascends() { (slowest, fastest) } else { (fastest, slowest) };
        let weight = |i: usize| study.priors.mask.as_ref().map_or(1.0, |mask| mask.values()[i]);
        let mask = study.limits().enumerate().map(|(i, limits)| if limits.free { weight(i) } else { 0.0 }).collect();
        Self { lower, upper, mask: Blocks::of(Property::Velocity, device.place().array(mask)) }
    }
}

/// The misfit of some data plus the regularisation, on the nodes that may change.
pub struct WithPriors<O> {
    data: O,
    constraints: Option<Constraints>,
    regulariser: Option<Regulariser>,
    /// The weights of the regularisation in the current band. Its first finite misfit sets them.
    weights: Option<Terms<f64>>,
    hessian: HessianKind,
}

impl<O> WithPriors<O> {
    /// Adds all priors of a study. `weights` are those of a band that is resumed.
    pub fn new(
        data: O,
        study: &Study,
        parametrisation: &Parametrisation,
        device: &Device,
        weights: Option<Terms<f64>>,
    ) -> Self {
        let constraints = Some(Constraints::new(study, parametrisation, device));
        Self { constraints, weights, ..Self::unconstrained(data, study, parametrisation, device) }
    }

    /// Adds only its regularisation.
    pub fn unconstrained(data: O, study: &Study, parametrisation: &Parametrisation, device: &Device) -> Self {
        let regulariser = Regulariser::new(study, parametrisation, device);
        Self { data, constraints: None, regulariser, weights: None, hessian: study.inversion.hessian }
    }

    /// The objective without the priors.
    pub fn data(&self) -> &O {
        &self.data
    }

    /// Like [`Self::data`], to look at models with.
    pub fn data_mut(&mut self) -> &mut O {
        &mut self.data
    }

    /// The weights of the regularisation in the current band, once they are set.
    pub fn weights(&self) -> Option<Terms<f64>> {
        self.weights
    }

    /// The regulariser and its weights, if there is one and the misfit at `x` is finite.
    fn weighted(&mut self, x: &Blocks, misfit: f64) -> Option<(&Regulariser, Terms<f64>)> {
        let regulariser = self.regulariser.as_ref().filter(|_| misfit.is_finite())?;
        Some((regulariser, *self.weights.get_or_insert_with(|| regulariser.weights(x, misfit))))
    }

    fn without_fixed(&self, blocks: Blocks) -> Blocks {
        let Some(Constraints { mask, .. }) = &self.constraints else { return blocks };
        blocks.into_map(|property, block| block.where_within(&mask[property], 1e-30, 1.0))
    }
}

impl<O: Objective<Blocks>> Objective<Blocks> for WithPriors<O> {
    fn evaluate(&mut self, x: &Blocks) -> Result<Evaluation<Blocks>> {
        let mut at = self.data.evaluate(x)?;
        if let Some((regulariser, weights)) = self.weighted(x, at.value) {
            at.value += regulariser.value(x, weights);
            at.gradient.add_scaled(1.0, &regulariser.gradient(x, weights));
        }
        at.gradient = self.without_fixed(at.gradient);
        if let Some((scaling, constraints)) = at.scaling.as_mut().zip(self.constraints.as_ref()) {
            scaling.multiply(&constraints.mask);
        }
        Ok(at)
    }

    fn hessian(&mut self, x: &Blocks, at: &Evaluation<Blocks>, direction: &Blocks) -> Result<Blocks> {
        // A direction may be of any size, but single precision holds its products only if it is of order one.
        let size = direction.norm_max();
        if size == 0.0 {
            return Ok(direction.clone());
        }
        let direction = self.without_fixed(direction.scaled(1.0 / size));
        let regularised = self.regulariser.as_ref().zip(self.weights);
        // An exact Hessian has a term with the data's own gradient.
        let of_data = regularised.filter(|_| self.hessian == HessianKind::Exact).map(|(regulariser, weights)| {
            Evaluation::new(
                at.value - regulariser.value(x, weights),
                at.gradient.plus(-1.0, &regulariser.gradient(x, weights)),
            )
        });
        let mut product = self.data.hessian(x, of_data.as_ref().unwrap_or(at), &direction)?;
        if let Some((regulariser, weights)) = regularised {
            product.add_scaled(1.0, &regulariser.curvature(x, &direction, weights));
        }
        product.scale(size);
        Ok(self.without_fixed(product))
    }

    fn precondition(&mut self, at: &Evaluation<Blocks>, vector: &Blocks) -> Result<Blocks> {
        self.data.precondition(at, vector)
    }

    fn project(&self, x: &mut Blocks) {
        if let Some(Constraints { lower, upper, .. }) = &self.constraints {
            x.clamp_between(lower, upper);
        }
    }

    fn draw(&mut self, iteration: u64) {
        self.data.draw(iteration);
    }
}

impl<O: BandObjective> BandObjective for WithPriors<O> {
    const OVERFLOW_MEND: &'static str = O::OVERFLOW_MEND;

    fn open(&mut self, at: Position) -> Result<()> {
        self.data.open(at)
    }

    fn leave_band(&mut self) {
        self.weights = None;
        self.data.leave_band();
    }

    fn adapt(&mut self, x: &Blocks, at: Position, begins: bool, has_changed: &mut bool) -> Result<()> {
        self.data.adapt(x, at, begins, has_changed)
    }

    fn judge(&mut self, x: &Blocks) -> Result<f64> {
        let misfit = self.data.judge(x)?;
        Ok(misfit + self.weighted(x, misfit).map_or(0.0, |(regulariser, weights)| regulariser.value(x, weights)))
    }

    fn pay_for_judging(&mut self) -> bool {
        self.data.pay_for_judging()
    }

    fn expense(&self) -> Expense {
        self.data.expense()
    }

    fn batch_size(&self) -> usize {
        self.data.batch_size()
    }

    fn model_error(&mut self, x: &Blocks) -> Result<Option<f64>> {
        self.data.model_error(x)
    }

    fn check(&self) -> Result<()> {
        self.data.check()
    }
}
