//! The engines that a host keeps between calls: differentiable modelling, and the Born operator.

use serde::Deserialize;
use serde_json::json;

use super::parcel::{Parcel, of_time, split};
use crate::cli::host;
use crate::config::Loaded;
use crate::inversion::{Born, Call, CostEstimate, Differentiable};
use crate::linalg::Operator;
use crate::survey::{Medium, Model, Property};
use crate::wave::Calculation;
use crate::{Device, Result, Study};

/// A forward or a backward call. Its models come as arrays, under the names of their properties.
#[derive(Deserialize)]
pub struct Propagate {
    shots: Vec<usize>,
    imaged: Vec<Property>,
    /// Whether the traces are the response to an impulse.
    is_impulsive: bool,
    /// Whether a backward call may follow.
    keeps: bool,
}

pub struct Operators {
    study: Study,
    device: Device,
    /// With whether it is impulsive.
    modelling: Option<(bool, Differentiable)>,
    born: Option<Born>,
}

impl Operators {
    /// Checks a study, and shows its warnings. It allocates nothing yet.
    pub fn new(loaded: &Loaded, device: Device) -> Result<Self> {
        let study = loaded.study.clone();
        let estimate = CostEstimate::single(&study, &device, Calculation::Modelling, Property::Velocity);
        let warnings = estimate.map_err(|cause| cause.at(loaded.path.display()))?.warnings(&study);
        let lines = loaded.notes.lines().chain(warnings.iter().map(|warning| format!("warning: {}", warning.text)));
        if let Some(host) = host::current() {
            lines.for_each(|line| host.line(line));
        }
        Ok(Self { study, device, modelling: None, born: None })
    }

    fn call(&mut self, request: &Propagate, parcel: &mut Parcel) -> Result<(&mut Differentiable, Call, &Study)> {
        let Self { study, device, modelling, .. } = self;
        let mut models = Medium::default();
        for property in [Property::Velocity].into_iter().chain(Property::OTHERS) {
            let Some(values) = parcel.take(&property.to_string()) else { continue };
            models.set(property, Model::new(study.grid(), values).map_err(|cause| cause.at(property))?);
        }
        modelling.take_if(|(is_impulsive, _)| *is_impulsive != request.is_impulsive);
        let fresh = || (request.is_impulsive, Differentiable::new(study, device, request.is_impulsive));
        let call = Call { models, imaged: request.imaged.clone(), shots: request.shots.clone() };
        Ok((&mut modelling.get_or_insert_with(fresh).1, call, study))
    }

    /// The `traces` of a call.
    pub fn forward(&mut self, request: Propagate, mut parcel: Parcel) -> Result<Parcel> {
        let (modelling, call, _) = self.call(&request, &mut parcel)?;
        let gathers = modelling.forward(&call, request.keeps)?;
        let facts = json!({ "time": of_time(modelling.time()), "flat_to": modelling.flat_to() });
        Parcel::of(facts).with_gathers(gathers.into_iter().map(Ok))
    }

    /// The derivatives of a loss by the imaged properties, from that by the `traces`.
    pub fn backward(&mut self, request: Propagate, mut parcel: Parcel) -> Result<Parcel> {
        let (modelling, call, study) = self.call(&request, &mut parcel)?;
        let traces = parcel.take("traces").unwrap_or_default();
        let shots = call.shots.iter().filter_map(|&shot| study.shots.get(shot));
        let source = split(&traces, shots, modelling.time().samples)?;
        Ok(Parcel::default().with_models(modelling.backward(&call, source)?))
    }

    /// See `Request::Born`.
    pub fn born(&mut self, mut parcel: Parcel) -> Result<Parcel> {
        let born = match &mut self.born {
            Some(born) => born,
            none => none.insert(Born::new(&self.study, &self.device)?),
        };
        let mut answer = Parcel::default();
        if let Some(reflectivity) = parcel.take("reflectivity") {
            answer = answer.with("traces", born.forward(&self.device.place().array(reflectivity))?.to_vec()?);
        }
        if let Some(traces) = parcel.take("traces") {
            answer = answer.with("reflectivity", born.adjoint(&Device::cpu().place().array(traces))?.to_vec()?);
        }
        Ok(answer)
    }
}
