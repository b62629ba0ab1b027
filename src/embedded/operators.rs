//! The engines that a host keeps between calls: differentiable modelling, and the Born operator.

use serde::Deserialize;
use serde_json::json;

use super::parcel::{Parcel, of_time, split};
use crate::cli::host;
use crate::config::{Loaded, Quantity};
use crate::error::refuse;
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
    pub device: Device,
    /// The least velocity whose dispersion has been judged.
    slowest: f32,
    /// With whether it is impulsive.
    modelling: Option<(bool, Differentiable)>,
    born: Option<Born>,
}

/// A model that is slower than this share of the slowest so far has its dispersion judged.
const SLOWER: f32 = 0.9;

fn show(lines: impl IntoIterator<Item = String>) {
    if let Some(host) = host::current() {
        lines.into_iter().for_each(|line| host.line(line));
    }
}

/// Checks the modelling of a study, and shows its warnings.
fn judge(study: &Study, device: &Device) -> Result<()> {
    let estimate = CostEstimate::single(study, device, Calculation::Modelling, Property::Velocity)?;
    show(estimate.warnings(study).iter().map(|warning| format!("warning: {}", warning.text)));
    Ok(())
}

/// The model of some values, unless they look like another unit than the study's own.
fn in_units(study: &Study, property: Property, values: Vec<f32>) -> Result<Model> {
    let model = Model::new(study.grid(), values)?;
    let quantity = Quantity::of(property);
    let likely_unit = |model: &Model| {
        let (least, greatest) =
            study.surface.as_ref().map_or_else(|| model.range(), |surface| surface.filled(model).range());
        // A model that is all NaN has no range.
        quantity.likely_unit(least, greatest).filter(|_| least <= greatest)
    };
    match likely_unit(&model) {
        Some(unit) if study.property(property).and_then(likely_unit) != Some(unit) => {
            refuse!("the values look like {unit}; give them in m/s or kg/m3")
        }
        _ => Ok(model),
    }
}

impl Operators {
    /// Checks a study, and shows its warnings. It allocates nothing yet.
    pub fn new(loaded: &Loaded, device: Device) -> Result<Self> {
        let study = loaded.study.clone();
        show(loaded.notes.lines());
        judge(&study, &device).map_err(|cause| cause.at(loaded.path.display()))?;
        Ok(Self { slowest: study.effective().start.range().0, study, device, modelling: None, born: None })
    }

    fn call(&mut self, request: &Propagate, parcel: &mut Parcel) -> Result<(&mut Differentiable, Call, &Study)> {
        let Self { study, device, slowest, modelling, .. } = self;
        let mut models = Medium::default();
        for property in [Property::Velocity].into_iter().chain(Property::OTHERS) {
            let Some(values) = parcel.take(&property.to_string()) else { continue };
            models.set(property, in_units(study, property, values).map_err(|cause| cause.at(property))?);
        }
        if let Some(velocity) = models.get(Property::Velocity).filter(|model| model.range().0 < SLOWER * *slowest) {
            let slower = Study { start: velocity.clone(), truth: None, ..study.clone() }.effective();
            if slower.start.range().0 < SLOWER * *slowest {
                judge(&slower, device)?;
                *slowest = slower.start.range().0;
            }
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
