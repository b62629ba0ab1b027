//! Any objective, with the problem's bounds, mask and regularisation.

use super::band_objective::{BandObjective, Expense, Position, Prices};
use super::regularisation::{Regulariser, Terms};
use super::variable::Parametrisation;
use crate::Result;
use crate::device::{Blocks, Device};
use crate::linalg::Vector;
use crate::optimize::{Evaluation, Objective};
use crate::problem::{NodeLimits, Problem};
use crate::study::{HessianKind, InversionSettings};
use crate::survey::{Medium, Property};

/// Which nodes may change, and how far.
struct Constraints {
    lower: Blocks,
    upper: Blocks,
    /// Zero at fixed nodes, and the user's mask elsewhere.
    mask: Blocks,
    /// The least and the greatest velocity in m/s that they were made for, and what else they are made of.
    bounds: [f64; 2],
    problem: Problem,
    parametrisation: Parametrisation,
    device: Device,
}

impl Constraints {
    /// The bounds and the mask of a problem, in terms of the variables. A fixed node has its start as both bounds.
    fn new(problem: &Problem, bounds: [f64; 2], parametrisation: &Parametrisation, device: &Device) -> Self {
        let mut problem = problem.clone();
        problem.inversion.bounds = Some(bounds);
        let models = problem.models();
        let bound = |is_lower: bool| {
            let block = |property: Property| {
                let side = |limits: NodeLimits| {
                    if is_lower == parametrisation.ascends(property) { limits.lower } else { limits.upper }
                };
                let start = models[property].values();
                let values =
                    problem.map_limits(property, |node, limits| if limits.free { side(limits) } else { start[node] });
                (property, parametrisation.variable(property, device.place().array(values)))
            };
            parametrisation.properties().map(block).collect()
        };
        let mask = |property: Property| {
            (property, device.place().array(problem.map_limits(property, |_, limits| limits.weight)))
        };
        let (lower, upper, mask) = (bound(true), bound(false), parametrisation.properties().map(mask).collect());
        Self { lower, upper, mask, bounds, problem, parametrisation: parametrisation.clone(), device: device.clone() }
    }
}

/// The weights of each regularised property's terms.
pub type Weights = Medium<Terms<f64>>;

/// The misfit of some data plus the regularisation, on the nodes that may change.
pub struct WithPriors<O> {
    data: O,
    constraints: Option<Constraints>,
    regularisers: Medium<Regulariser>,
    /// The weights of the regularisation in the current band. Its first finite misfit sets them.
    weights: Option<Weights>,
    settings: InversionSettings,
    /// The properties that the open band holds fixed.
    held: Vec<Property>,
}

impl<O> WithPriors<O> {
    /// Adds all priors of a problem. `weights` are those of a band that is resumed.
    pub fn new(
        data: O,
        problem: &Problem,
        parametrisation: &Parametrisation,
        device: &Device,
        weights: Option<Weights>,
    ) -> Self {
        let constraints = Some(Constraints::new(problem, problem.first_bounds(), parametrisation, device));
        Self { constraints, weights, ..Self::unconstrained(data, problem, parametrisation, device) }
    }

    /// Adds only its regularisation.
    pub fn unconstrained(data: O, problem: &Problem, parametrisation: &Parametrisation, device: &Device) -> Self {
        let regulariser = |property| Some((property, Regulariser::new(problem, property, parametrisation, device)?));
        let regularisers = parametrisation.properties().filter_map(regulariser).collect();
        Self {
            data,
            constraints: None,
            regularisers,
            weights: None,
            settings: problem.inversion.clone(),
            held: Vec::new(),
        }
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
    pub fn weights(&self) -> Option<Weights> {
        self.weights.clone()
    }

    /// Sets the weights, unless they are set or the misfit at `x` is not finite.
    fn weigh(&mut self, x: &Blocks, misfit: f64) {
        if self.weights.is_none() && misfit.is_finite() && self.regularisers.iter().next().is_some() {
            self.weights =
                Some(self.regularisers.map(|property, regulariser| regulariser.weights(&x[property], misfit)));
        }
    }

    /// The regularisers with their weights, once those are set.
    fn terms(&self) -> impl Iterator<Item = (Property, &Regulariser, Terms<f64>)> {
        let weights = |property| self.weights.as_ref()?.get(property).copied();
        self.regularisers
            .iter()
            .filter_map(move |(property, regulariser)| Some((property, regulariser, weights(property)?)))
    }

    /// Adds `sign` times the regularisation to an evaluation at `x`.
    fn regularise(&self, x: &Blocks, at: &mut Evaluation<Blocks>, sign: f64) {
        for (property, regulariser, weights) in self.terms() {
            at.value += sign * regulariser.value(&x[property], weights);
            at.gradient[property].add_scaled(sign, &regulariser.gradient(&x[property], weights));
        }
    }

    fn without_fixed(&self, blocks: Blocks) -> Blocks {
        let Some(Constraints { mask, .. }) = &self.constraints else { return blocks };
        blocks.into_map(|property, block| match self.held.contains(&property) {
            true => block.filled(0.0),
            false => block.where_within(&mask[property], 1e-30, 1.0),
        })
    }
}

impl<O: Objective<Blocks>> Objective<Blocks> for WithPriors<O> {
    fn evaluate(&mut self, x: &Blocks) -> Result<Evaluation<Blocks>> {
        let mut at = self.data.evaluate(x)?;
        self.weigh(x, at.value);
        self.regularise(x, &mut at, 1.0);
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
        // An exact Hessian has a term with the data's own gradient.
        let mut of_data = at.clone();
        if self.settings.hessian == HessianKind::Exact {
            self.regularise(x, &mut of_data, -1.0);
        }
        let mut product = self.data.hessian(x, &of_data, &direction)?;
        for (property, regulariser, weights) in self.terms() {
            product[property].add_scaled(1.0, &regulariser.curvature(&x[property], &direction[property], weights));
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

    fn foresee(&mut self, x: &Blocks) {
        self.data.foresee(x);
    }
}

impl<O: BandObjective> WithPriors<O> {
    /// Takes the bounds that the data's objective has widened.
    fn follow_bounds(&mut self) {
        let Some((bounds, own)) = self.data.widened_bounds().zip(self.constraints.as_mut()) else { return };
        if bounds != own.bounds {
            *own = Constraints::new(&own.problem, bounds, &own.parametrisation, &own.device);
        }
    }
}

impl<O: BandObjective> BandObjective for WithPriors<O> {
    const OVERFLOW_MEND: &'static str = O::OVERFLOW_MEND;

    fn open(&mut self, at: Position) -> Result<()> {
        let updated = self.settings.properties_in(at.band);
        self.held = self.settings.variables().into_iter().filter(|property| !updated.contains(property)).collect();
        self.follow_bounds();
        self.data.open(at)
    }

    fn next_start(&self, x: &Blocks) -> Result<Option<Blocks>> {
        let mut start = self.data.next_start(x)?;
        start.iter_mut().for_each(|start| self.project(start));
        Ok(start)
    }

    fn leave_band(&mut self, x: &Blocks) -> Result<()> {
        self.weights = None;
        self.data.leave_band(x)
    }

    fn adapt(&mut self, x: &Blocks, at: Position, begins: bool, has_changed: &mut bool) -> Result<()> {
        self.data.adapt(x, at, begins, has_changed)?;
        self.follow_bounds();
        Ok(())
    }

    fn judge(&mut self, x: &Blocks) -> Result<f64> {
        let misfit = self.data.judge(x)?;
        self.weigh(x, misfit);
        Ok(misfit
            + self
                .terms()
                .map(|(property, regulariser, weights)| regulariser.value(&x[property], weights))
                .sum::<f64>())
    }

    fn pay_for_judging(&mut self) -> bool {
        self.data.pay_for_judging()
    }

    fn expense(&self) -> Expense {
        self.data.expense()
    }

    fn prices(&self) -> Prices {
        self.data.prices()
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
