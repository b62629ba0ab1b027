//! Modelling as a function of the models, with the product of its Jacobian's adjoint: what automatic differentiation needs.
//!
//! The forward call keeps the tapes of as many shots as fit. The backward call propagates the others forward again.
//!
//! Invariant: a plan is kept until a model outgrows it or is much slower, so nearby models meet the same discretisation.

use super::needs::SimulationNeeds;
use super::propagation::{HEADROOM, Propagation};
use super::refinement::Refinement;
use super::row_speeds::RowSpeeds;
use super::simulator::in_units;
use crate::device::{Blocks, Device};
use crate::error::require;
use crate::linalg::Vector;
use crate::problem::Problem;
use crate::signal::kaiser;
use crate::survey::{Gather, LEAST_Q, LEAST_THOMSEN, Medium, Model, Property, TimeAxis, Wavelet};
use crate::wave::{Calculation, Pass, PropagationTask, Supershot, Varied, highest_frequency};
use crate::{Error, Result};

/// The headroom of the first plan, which may be the only one. It holds the steps of a finite difference.
const FIRST_HEADROOM: f64 = 1.02;
/// How many times slower than its plan's model a model may be. The absorbing layers are made for the velocity.
const SLOWDOWN: f32 = 1.15;
/// The factors by which the density at a node, and the range of Q, may change within one plan; and the rise of ε.
const DENSITY_CHANGE: f32 = 1.2;
const Q_CHANGE: f64 = 1.4;
const EPSILON_RISE: f64 = 0.02;
/// The impulse is flat to 10⁻³ up to a frequency, and gone at 1.35 times that. These are its corner as a multiple of that
/// frequency, its half length in periods of it, and the shape of its Kaiser window.
const IMPULSE_CORNER: f64 = 1.175;
const IMPULSE_PERIODS: f64 = 5.5;
const IMPULSE_SHAPE: f64 = 6.0;

/// The arguments of one forward call.
#[derive(Clone, PartialEq)]
pub struct Call {
    /// The models that take the place of the problem's.
    pub models: Medium<Model>,
    /// The properties that a derivative may be wanted by.
    pub imaged: Vec<Property>,
    /// The shots, counted from zero.
    pub shots: Vec<usize>,
}

/// An engine, and what it was made for.
struct Planned {
    propagation: Propagation,
    needs: SimulationNeeds,
    models: Medium<Model>,
}

/// The traces of a problem's shots in any models.
pub struct Differentiable {
    problem: Problem,
    device: Device,
    /// Whether an impulse takes the place of the wavelet.
    pub is_impulsive: bool,
    planned: Option<Planned>,
    /// The call whose last shots lie on tapes.
    taped: Option<Call>,
}

/// The range that a plan allows a property.
fn allowance(property: Property, model: &Model) -> [f64; 2] {
    let [least, greatest] = <[f32; 2]>::from(model.range()).map(f64::from);
    match property {
        Property::Quality => [(least / Q_CHANGE).max(LEAST_Q.into()), greatest * Q_CHANGE],
        Property::Epsilon => [LEAST_THOMSEN.into(), greatest + EPSILON_RISE],
        _ => [least / f64::from(DENSITY_CHANGE), greatest * f64::from(DENSITY_CHANGE)],
    }
}

impl Planned {
    /// Whether it can propagate in the models of a problem, which differ from its own only in the `varied` properties.
    fn holds(&self, problem: &Problem, varied: &[Property]) -> bool {
        let models = problem.models();
        let suits = |(property, model): (Property, &Model)| {
            let Some(planned) = self.models.get(property) else { return false };
            let is_near = |(a, b): (&f32, &f32)| a.max(*b) <= DENSITY_CHANGE * a.min(*b);
            let (least, greatest) = model.range();
            match self.needs.varied.get(property) {
                _ if property == Property::Velocity => planned.range().1 <= SLOWDOWN * greatest,
                None => !varied.contains(&property) && model == planned,
                Some(_) if property == Property::Density => model.values().iter().zip(planned.values()).all(is_near),
                Some(Varied { bounds, .. }) => bounds[0] <= least.into() && f64::from(greatest) <= bounds[1],
            }
        };
        models.iter().count() == self.models.iter().count() && models.iter().all(suits)
    }
}

impl Differentiable {
    /// With `is_impulsive`, the traces are the response to an impulse, for the caller to convolve with any wavelet.
    pub fn new(problem: &Problem, device: &Device, is_impulsive: bool) -> Self {
        Self { problem: problem.clone(), device: device.clone(), is_impulsive, planned: None, taped: None }
    }

    /// The frequency in Hz up to which the impulse is flat. The problem's wavelet has nothing above it.
    pub fn flat_to(&self) -> f64 {
        highest_frequency(&self.problem.wavelet, None, 1e-3).min(0.36 / self.problem.time.interval)
    }

    /// The samples of the impulse before time zero.
    fn precursor(&self) -> usize {
        (IMPULSE_PERIODS / (self.flat_to() * self.problem.time.interval)).ceil() as usize
    }

    /// The sampling of the traces. Those of an impulse begin before it does.
    pub fn time(&self) -> TimeAxis {
        let time = self.problem.time;
        if !self.is_impulsive {
            return time;
        }
        let lead = (time.start / time.interval + self.precursor() as f64).ceil() as usize;
        TimeAxis { samples: time.samples + lead, start: time.start - lead as f64 * time.interval, ..time }
    }

    /// A low-pass filter's response, whose samples sum to one.
    fn impulse(&self) -> Result<Wavelet> {
        let (half, interval) = (self.precursor(), self.problem.time.interval);
        let turn = std::f64::consts::TAU * IMPULSE_CORNER * self.flat_to() * interval;
        let sample = |i: usize| {
            let lag = i as f64 - half as f64;
            let sinc = if i == half { turn } else { (turn * lag).sin() / lag } / std::f64::consts::PI;
            (sinc * kaiser(lag / half as f64, IMPULSE_SHAPE)) as f32
        };
        Wavelet::sampled(-(half as f64) * interval, interval, (0..=2 * half).map(sample).collect())
    }

    /// The checked problem of a call.
    fn problem_of(&self, call: &Call) -> Result<Problem> {
        let mut problem = self.problem.clone();
        for (property, model) in call.models.iter() {
            problem.set_property(property, model.clone());
        }
        let mut problem = problem.effective();
        problem.check_survey()?;
        call.imaged.iter().try_for_each(|&property| problem.check_invertible("the derivative", property))?;
        let count = problem.shots.len();
        require!(
            !call.shots.is_empty() && call.shots.iter().all(|&shot| shot < count),
            "the study has shots 0 to {}; choose at least one of those",
            count - 1
        );
        if self.is_impulsive {
            problem.q_frequency = problem.reference_frequency();
            problem.stated_wavelet = Some(problem.wavelet.clone());
            (problem.wavelet, problem.time) = (self.impulse()?, self.time());
        }
        Ok(problem)
    }

    /// The engine for a call, which is planned anew if need be, and the model as it takes it.
    fn prepare(&mut self, call: &Call, problem: &Problem, keeps: bool) -> Result<(&mut Propagation, Blocks)> {
        let modelled = |property: Property, model: &Model| {
            self.device.place().array(model.values().iter().map(|v| v.powi(property.modelled_exponent())).collect())
        };
        let slowness = modelled(Property::Velocity, &problem.start);
        let mut varied: Vec<Property> = call.imaged.iter().copied().filter(|&p| p != Property::Velocity).collect();
        let earlier = self.planned.take();
        let fitting = earlier
            .as_ref()
            .filter(|planned| planned.holds(problem, &varied) && !planned.propagation.strain(&slowness).is_outgrown());
        let has_room = |needs: &SimulationNeeds| !keeps || (needs.holds_tapes && call.shots.len() <= needs.supershots);
        let mut needs = match fitting {
            Some(planned) => planned.needs.clone(),
            None => {
                // What has varied before may do so again.
                varied.extend(
                    earlier.iter().flat_map(|planned| planned.needs.varied.iter().map(|(property, _)| property)),
                );
                let has_grown =
                    |planned: &Planned| planned.models[Property::Velocity].range().1 < problem.start.range().1;
                let headroom = if earlier.as_ref().is_some_and(has_grown) { HEADROOM } else { FIRST_HEADROOM };
                let imaged = |(property, model): (Property, Model)| {
                    varied
                        .contains(&property)
                        .then(|| (property, Varied { bounds: allowance(property, &model), is_imaged: true }))
                };
                let speeds = RowSpeeds::of(&problem.start).with_headroom(headroom, f64::MAX);
                SimulationNeeds {
                    // An impulse is propagated as the wavelet that it stands for would be.
                    refinement: Some(Refinement::of(&self.problem, None, speeds.slowest_from()[0])),
                    speeds,
                    varied: problem.models().into_iter().filter_map(imaged).collect(),
                    ..SimulationNeeds::in_model(&problem.start, Calculation::Modelling, call.shots.len())
                }
            }
        };
        let is_ready = fitting.is_some() && has_room(&needs);
        let planned = match earlier.filter(|_| is_ready) {
            Some(planned) => planned,
            None => {
                if keeps {
                    (needs.calculation, needs.holds_tapes) = (Calculation::Gradient, true);
                    (needs.supershots, needs.arrays) = (call.shots.len(), 2 * needs.arrays);
                }
                self.taped = None;
                Planned {
                    propagation: Propagation::new(problem, None, &self.device, &needs)?,
                    needs,
                    models: problem.models(),
                }
            }
        };
        let mut model = Blocks::of(Property::Velocity, slowness);
        let models = problem.models();
        planned
            .needs
            .varied
            .iter()
            .for_each(|(property, _)| model.set(property, modelled(property, &models[property])));
        Ok((&mut self.planned.insert(planned).propagation, model))
    }

    /// The gathers of a call. If it `keeps` its tapes, the next backward call has half the work.
    pub fn forward(&mut self, call: &Call, keeps: bool) -> Result<Vec<Gather>> {
        self.taped = None;
        let problem = self.problem_of(call)?;
        let supershots: Vec<Supershot> = call.shots.iter().map(|&shot| Supershot::from(&problem.shots[shot])).collect();
        let (propagation, model) = self.prepare(call, &problem, keeps)?;
        let amplitude = propagation.simulation.amplitude();
        let untaped = supershots.len().saturating_sub(if keeps { propagation.capacity() } else { 0 });
        let (first, last) = supershots.split_at(untaped);
        let mut all = Vec::new();
        for (pass, calculation, part) in
            [(Pass::Whole, Calculation::Modelling, first), (Pass::Forward, Calculation::Gradient, last)]
        {
            let task = PropagationTask { calculation, model: &model, change: None };
            let respond = |_, mut gathers: Vec<Gather>| Ok((in_units(gathers.swap_remove(0), amplitude)?, Vec::new()));
            if !part.is_empty() {
                all.extend(propagation.run_pass(pass, task, part, respond)?.0);
            }
        }
        self.taped = keeps.then(|| call.clone());
        Ok(all)
    }

    /// The derivative of a loss by each imaged property. `source` gives its derivative by a gather of the call.
    pub fn backward(&mut self, call: &Call, source: impl Fn(usize) -> Result<Gather> + Sync) -> Result<Medium<Model>> {
        let problem = self.problem_of(call)?;
        let supershots: Vec<Supershot> = call.shots.iter().map(|&shot| Supershot::from(&problem.shots[shot])).collect();
        let is_taped = self.taped.take().is_some_and(|taped| taped == *call);
        let (propagation, model) = self.prepare(call, &problem, true)?;
        let untaped = supershots.len().saturating_sub(if is_taped { propagation.capacity() } else { 0 });
        let task = PropagationTask { calculation: Calculation::Gradient, model: &model, change: None };
        let mut sum: Option<Blocks> = None;
        for (pass, range) in [(Pass::Backward, untaped..supershots.len()), (Pass::Whole, 0..untaped)] {
            let respond = |index: usize, _| Ok(((), vec![source(range.start + index)?]));
            if !range.is_empty() {
                let image = propagation.run_pass(pass, task, &supershots[range.clone()], respond)?.1;
                sum = sum.into_iter().chain(image.map(|image| image.gradient)).reduce(|a, b| a.plus(1.0, &b));
            }
        }
        let sum = sum.ok_or_else(|| Error::Run("there are no shots".into()))?;
        let scale = propagation.simulation.amplitude() * propagation.simulation.image_scale();
        let models = problem.models();
        let by_property = |&property: &Property| {
            let (by_modelled, exponent) = (sum[property].values()?, property.modelled_exponent());
            let slope = |value: f32| f64::from(exponent) * f64::from(value).powi(exponent - 1);
            let gradient =
                models[property].map_nodes(|node, value| (scale * slope(value) * f64::from(by_modelled[node])) as f32);
            require!(
                gradient.values().iter().all(|v| v.is_finite()),
                "the derivative by {property} is not finite; the loss has no finite derivative by the traces, or overflows"
            );
            Ok((property, gradient))
        };
        call.imaged.iter().map(by_property).collect()
    }
}
