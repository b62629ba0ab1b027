//! The function that the optimiser minimises: the misfit of a batch plus the regularisation.

use std::sync::Arc;

use super::crew::Crew;
use super::draw::Blend;
use super::parameter::Variable;
use super::precondition::Preconditioner;
use super::priors::Regulariser;
use super::stage::solves;
use super::{HessianKind, Parameter, Study, Team};
use crate::device::{Array, Device};
use crate::linalg::Vector;
use crate::optimize::{Evaluation, Objective};
use crate::wave::{Image, Task, Work};
use crate::{Error, Result};

/// Which nodes may change, and how far.
pub struct Constraints {
    lower: Array,
    upper: Array,
    /// Zero at fixed nodes, and the user's mask elsewhere.
    mask: Array,
}

impl Constraints {
    /// The bounds and the mask of a study, in terms of the variable.
    pub fn new(study: &Study, variable: &Variable, device: &Device) -> Self {
        let side = |side: usize| {
            let limits = study.limits().zip(study.start.values());
            variable.of(
                &limits.map(|((free, bounds), &start)| if free { bounds[side] } else { start }).collect::<Vec<_>>(),
                device,
            )
        };
        let weight = |i: usize| study.priors.mask.as_ref().map_or(1.0, |mask| mask.values()[i]);
        let mask = study.limits().enumerate().map(|(i, (free, _))| if free { weight(i) } else { 0.0 }).collect();
        let low = usize::from(!variable.ascends());
        Self { lower: side(low), upper: side(1 - low), mask: device.place().array(mask) }
    }
}

/// The objective of the open band on the current batch.
pub struct Waveforms {
    /// The processes that evaluate it.
    pub crew: Crew,
    /// What it is a function of.
    pub variable: Variable,
    /// The shots that it is taken over.
    pub batch: Vec<Blend>,
    /// The Hessian that it multiplies by.
    pub hessian: HessianKind,
    /// Bounds and mask; none for a plain gradient.
    pub constraints: Option<Constraints>,
    /// The smoothing of the open band.
    pub preconditioner: Option<Preconditioner>,
    /// The weights of the regularisation. The first evaluation sets them, if they are not set.
    pub weights: Option<[f64; 3]>,
    /// The wave solves so far.
    pub solves: u64,
    /// The most wave solves allowed.
    pub budget: u64,
    /// Whether an evaluation was refused for exceeding the budget.
    pub exhausted: bool,
    regulariser: Option<Regulariser>,
}

impl Waveforms {
    /// An objective with no band open and no constraints.
    pub fn new(study: &Arc<Study>, device: &Device, team: Team, parameter: Parameter) -> Self {
        let variable = Variable::new(study, parameter);
        Self {
            crew: Crew::new(study.clone(), device, team),
            variable,
            batch: Vec::new(),
            hessian: study.inversion.hessian,
            constraints: None,
            preconditioner: None,
            weights: None,
            solves: 0,
            budget: u64::MAX,
            exhausted: false,
            regulariser: Regulariser::new(study, &variable, device),
        }
    }

    /// The misfit of the batch at `x`, and its image if the work has one.
    pub fn run(&mut self, work: Work, x: &Array, change: Option<&Array>) -> Result<(f64, Option<Image>)> {
        let cost = solves(&self.crew.setting.study, work) * self.batch.len() as u64;
        if self.solves + cost > self.budget {
            self.exhausted = true;
            return Err(Error::Run("the budget of wave solves is spent".into()));
        }
        let outcome =
            self.crew.evaluate(Task { work, model: &self.variable.squared_slowness(x), change }, &self.batch)?;
        self.solves += cost;
        Ok((outcome.value, outcome.image))
    }

    /// The objective of some shots at `x`, by modelling alone; the greatest number if it has none. The caller counts the cost.
    pub fn judge(&mut self, x: &Array, shots: &[Blend]) -> Result<f64> {
        let task = Task { work: Work::Modelling, model: &self.variable.squared_slowness(x), change: None };
        let misfit = self.crew.evaluate(task, shots)?.value;
        let priors = self.regulariser.as_ref().filter(|_| misfit.is_finite()).map_or(0.0, |regulariser| {
            regulariser.value(x, *self.weights.get_or_insert_with(|| regulariser.weights(x, misfit)))
        });
        Ok(if (misfit + priors).is_finite() { misfit + priors } else { f64::MAX })
    }

    fn imaged(&mut self, work: Work, x: &Array, change: Option<&Array>) -> Result<(f64, Image)> {
        let (value, image) = self.run(work, x, change)?;
        Ok((value, image.ok_or_else(|| Error::Run("the batch has no shots".into()))?))
    }

    fn without_fixed(&self, array: Array) -> Array {
        match &self.constraints {
            Some(constraints) => array.where_within(&constraints.mask, 1e-30, 1.0),
            None => array,
        }
    }
}

impl Objective<Array> for Waveforms {
    fn evaluate(&mut self, x: &Array) -> Result<Evaluation<Array>> {
        let (mut value, Image { derivative, illumination }) = self.imaged(Work::Gradient, x, None)?;
        let slope = self.variable.slope(x);
        let mut gradient = derivative.weighted(&slope);
        if let Some(regulariser) = self.regulariser.as_ref().filter(|_| value.is_finite()) {
            let weights = *self.weights.get_or_insert_with(|| regulariser.weights(x, value));
            value += regulariser.value(x, weights);
            gradient.add_scaled(1.0, &regulariser.gradient(x, weights));
        }
        let evaluation = Evaluation::new(value, self.without_fixed(gradient));
        let (Some(constraints), Some(preconditioner)) = (&self.constraints, &self.preconditioner) else {
            return Ok(evaluation);
        };
        let scaling = preconditioner.scaling(illumination, &slope.affine(self.variable.unit.powi(2), 0.0));
        Ok(evaluation.with_scaling(scaling.weighted(&constraints.mask)))
    }

    fn hessian(&mut self, x: &Array, at: &Evaluation<Array>, direction: &Array) -> Result<Array> {
        // A direction may be of any size, but single precision holds the scattered field only near order one.
        let size = direction.norm_max();
        if size == 0.0 {
            return Ok(direction.clone());
        }
        let (direction, slope) = (self.without_fixed(direction.scaled(1.0 / size)), self.variable.slope(x));
        let (_, image) = self.imaged(self.hessian.work(), x, Some(&direction.times(&slope)))?;
        let mut product = image.derivative.weighted(&slope);
        let regularised = self.regulariser.as_ref().zip(self.weights);
        if self.hessian == HessianKind::Exact {
            let of_data = regularised.map_or_else(
                || at.gradient.clone(),
                |(terms, weights)| at.gradient.plus(-1.0, &terms.gradient(x, weights)),
            );
            product.add_scaled(1.0, &of_data.weighted(&self.variable.bend(x)).weighted(&direction));
        }
        if let Some((terms, weights)) = regularised {
            product.add_scaled(1.0, &terms.curvature(x, &direction, weights));
        }
        Ok(self.without_fixed(product).affine(size, 0.0))
    }

    fn precondition(&mut self, at: &Evaluation<Array>, vector: &Array) -> Result<Array> {
        match (&self.preconditioner, &at.scaling) {
            (Some(preconditioner), Some(scaling)) => preconditioner.apply(scaling, vector),
            _ => Ok(vector.clone()),
        }
    }

    fn project(&self, x: &mut Array) {
        if let Some(Constraints { lower, upper, .. }) = &self.constraints {
            x.clamp_between(lower, upper);
        }
    }
}
