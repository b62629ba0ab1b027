//! Modelling as a differentiable function of the earth, and as a linear operator.

use crate::Result;
use crate::config::Quantity;
use crate::error::{refuse, require};
use crate::methods::{Born, Call, Differentiable};
use crate::problem::Problem;
use crate::run::cost::CostEstimate;
use crate::run::job::{Job, Session};
use crate::survey::{Gather, Medium, Model, Property, TimeAxis};
use crate::wave::Calculation;

/// A model that is slower than this share of the slowest so far has its dispersion judged.
const SLOWER: f32 = 0.9;

/// The arguments of one call of a [`Propagator`].
#[derive(Debug, Clone, Default)]
pub struct Propagation {
    /// The models that take the place of the study's.
    pub models: Vec<(Property, Model)>,
    /// The properties that a derivative is wanted by. With any, the forward fields are kept as far as memory allows.
    pub imaged: Vec<Property>,
    /// The shots, counted from zero.
    pub shots: Vec<usize>,
    /// Whether the traces are the response to an impulse, for the caller to convolve with any wavelet.
    pub is_impulsive: bool,
}

/// The traces of a study's shots in any models, and the derivatives of a loss by those: what automatic differentiation needs.
pub struct Propagator {
    session: Session,
    /// The least velocity whose dispersion has been judged.
    slowest: f32,
    /// With the study's wavelet, or with an impulse.
    modelling: Differentiable,
}

/// Checks the modelling of a problem, and tells its warnings.
fn judge(session: &Session, problem: &Problem) -> Result<()> {
    let cost = CostEstimate::single(problem, &session.device, Calculation::Modelling, Property::Velocity)?;
    for warning in cost.warnings(problem) {
        session.observer().warn(warning.text);
    }
    Ok(())
}

/// Refuses a model on another grid, an impossible velocity, and what looks like another unit than the problem's own.
fn check_model(problem: &Problem, property: Property, model: &Model) -> Result<()> {
    let likely_unit = |model: &Model| {
        let (least, greatest) =
            problem.surface.as_ref().map_or_else(|| model.range(), |surface| surface.filled(model).range());
        // A model that is all NaN has no range.
        Quantity::of(property).likely_unit(least, greatest).filter(|_| least <= greatest)
    };
    require!(*model.grid() == problem.grid(), "it has {}, but the study has {}", model.grid(), problem.grid());
    if property == Property::Velocity && problem.surface.is_none() {
        require!(
            model.values().iter().all(|v| v.is_finite() && *v > 0.0),
            "not all of its values are positive and finite"
        );
    }
    match likely_unit(model) {
        Some(unit) if problem.property(property).and_then(likely_unit) != Some(unit) => {
            refuse!("the values look like {unit}; give them in m/s or kg/m3")
        }
        _ => Ok(()),
    }
}

impl Job {
    fn open_for_modelling(&self) -> Result<Session> {
        let session = self.open(self.modelling())?;
        session.blame(judge(&session, &session.problem))?;
        Ok(session)
    }

    /// The study's shots as a function of its models. It allocates nothing yet.
    pub fn propagator(&self) -> Result<Propagator> {
        let session = self.open_for_modelling()?;
        let modelling = Differentiable::new(&session.problem, &session.device, false);
        Ok(Propagator { slowest: session.problem.start.range().0, modelling, session })
    }

    /// The Born operator of the study, as [`Born::new`] makes it.
    pub fn born(&self) -> Result<Born> {
        let Session { problem, device, .. } = self.open_for_modelling()?;
        device.at_work(|| Born::of(&problem, &device))
    }
}

impl Propagator {
    fn prepare(&mut self, propagation: &Propagation) -> Result<Call> {
        let Session { problem, device, .. } = &self.session;
        if !propagation.is_impulsive {
            problem.check_stated_wavelet()?;
        }
        for (property, model) in &propagation.models {
            check_model(problem, *property, model).map_err(|cause| cause.at(property))?;
        }
        let models: Medium<Model> = propagation.models.iter().cloned().collect();
        if let Some(velocity) = models.get(Property::Velocity).filter(|model| model.range().0 < SLOWER * self.slowest) {
            let slower = Problem { start: velocity.clone(), truth: None, ..problem.clone() }.effective();
            if slower.start.range().0 < SLOWER * self.slowest {
                judge(&self.session, &slower)?;
                self.slowest = slower.start.range().0;
            }
        }
        if self.modelling.is_impulsive != propagation.is_impulsive {
            self.modelling = Differentiable::new(problem, device, propagation.is_impulsive);
        }
        Ok(Call { models, imaged: propagation.imaged.clone(), shots: propagation.shots.clone() })
    }

    /// The gathers of the shots, with their sampling. Those of an impulse begin before it does.
    pub fn forward(&mut self, propagation: &Propagation) -> Result<(Vec<Gather>, TimeAxis)> {
        self.session.device.clone().at_work(|| {
            let call = self.prepare(propagation)?;
            Ok((self.modelling.forward(&call, !call.imaged.is_empty())?, self.modelling.time()))
        })
    }

    /// The derivatives of a loss by the imaged properties, from its derivatives by those gathers.
    pub fn backward(&mut self, propagation: &Propagation, by_gathers: &[Gather]) -> Result<Vec<(Property, Model)>> {
        self.session.device.clone().at_work(|| {
            let call = self.prepare(propagation)?;
            let samples = self.modelling.time().samples;
            let shots = call.shots.iter().filter_map(|&shot| self.session.problem.shots.get(shot));
            let wanted = shots.map(|shot| (shot.receivers().len(), samples));
            require!(
                by_gathers.iter().map(|gather| (gather.traces().len(), gather.samples())).eq(wanted),
                "the derivatives by the gathers have other shapes than the gathers"
            );
            Ok(self.modelling.backward(&call, |index| Ok(by_gathers[index].clone()))?.into_iter().collect())
        })
    }

    /// The frequency in Hz up to which the impulse is flat. The study's wavelet has nothing above it.
    pub fn flat_to(&self) -> f64 {
        self.modelling.flat_to()
    }
}
