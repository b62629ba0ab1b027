//! Born modelling as a linear operator.

use std::sync::{Arc, Mutex};

use super::data::{BandData, Chain, Observations};
use super::draw::singly;
use super::propagation::{Propagation, Purpose, squared_slowness};
use super::{Band, Study};
use crate::device::{Array, Device, Place};
use crate::error::require;
use crate::linalg::{Operator, Vector, check_length};
use crate::survey::Gather;
use crate::sync::lock;
use crate::wave::{Firing, Image, Task, Work};
use crate::{Error, Result};

/// The map from a reflectivity to the traces that it scatters once in a study's starting model.
///
/// The domain is the relative change of velocity `δv / v` at each node, on the device. The range is all shots'
/// traces, one after the other and after the study's processing, in host memory.
///
/// ```
/// use wavefit::linalg::{Operator, dot_product_test};
/// use wavefit::survey::{Axis, Grid, Model, Point, Shot, TimeAxis, Wavelet};
/// use wavefit::{Born, Device, Study};
///
/// let grid = Grid::plane(Axis::new(41, 10.0), Axis::new(31, 10.0))?;
/// let shot = Shot::new(Point::xz(100.0, 20.0), [Point::xz(250.0, 20.0), Point::xz(330.0, 25.0)]);
/// let start = Model::from_fn(grid, |point| 2000.0 + point.z as f32);
/// let study = Study::new(start, vec![shot], TimeAxis::new(0.5, 0.004)?, Wavelet::ricker(15.0, 0.1)?);
///
/// let device = Device::cpu();
/// let born = Born::new(&study, &device)?;
/// let [image, traces] = [born.domain(), born.range()].map(|length| device.array(&vec![0.0; length]));
/// assert!(dot_product_test(&born, &image, &traces, 1)? < 1e-4);
/// # Ok::<(), wavefit::Error>(())
/// ```
pub struct Born {
    propagation: Mutex<Propagation>,
    firings: Vec<Firing>,
    /// Where each shot's samples start in the range, and the total at the end.
    starts: Vec<usize>,
    samples: usize,
    /// The weight of each sample of the range.
    weights: Vec<f32>,
    model: Array,
    /// What the engine's traces are multiplied by.
    amplitude: f64,
}

impl Born {
    /// The operator of a study, without a band filter.
    pub fn new(study: &Study, device: &Device) -> Result<Self> {
        Self::in_band(study, device, None)
    }

    /// What the operator is propagated for.
    pub(super) fn purpose(study: &Study) -> Purpose {
        Purpose { arrays: 12, ..Purpose::in_model(&study.start, Work::GaussNewton, study.shots.len()) }
    }

    pub(super) fn in_band(study: &Study, device: &Device, band: Option<&Band>) -> Result<Self> {
        study.check_survey()?;
        study.check_processing()?;
        let (time, mut starts) = (BandData::sampling(study, band).0, vec![0]);
        study
            .shots
            .iter()
            .for_each(|shot| starts.push(starts[starts.len() - 1] + shot.receivers().len() * time.samples));
        // A least-squares solver holds the weights, the data, the residual and two more.
        let (bytes, available) = (20 * starts[starts.len() - 1] as u64, Device::cpu().default_memory());
        require!(
            bytes <= available,
            "migration holds all traces in memory and needs {} of the {} available; set migration.band, which resamples them, or use fewer shots",
            crate::wave::Bytes(bytes),
            crate::wave::Bytes(available)
        );
        let propagation = Propagation::new(study, band, device, &Self::purpose(study))?;
        let (chain, firings) = (
            Chain::new(study, band, time, &propagation.plan.grid),
            study.shots.iter().map(Firing::from).collect::<Vec<_>>(),
        );
        let mut weights = Vec::with_capacity(starts[starts.len() - 1]);
        for (firing, receiver) in
            firings.iter().flat_map(|firing| firing.shot.receivers().map(move |receiver| (firing, receiver)))
        {
            let own = chain.trace(&firing.sources, receiver).map_or(vec![0.0; time.samples], |map| map.weights);
            weights.extend(own.iter().map(|&weight| weight as f32));
        }
        let (amplitude, model) = (propagation.plan.amplitude(), squared_slowness(&study.start, device));
        Ok(Self {
            propagation: Mutex::new(propagation),
            firings,
            starts,
            samples: time.samples,
            weights,
            model,
            amplitude,
        })
    }

    /// The study's observed data as a vector of the range. Their dead traces leave the operator too.
    pub(super) fn take_observed(&mut self, study: &Study, band: Option<&Band>) -> Result<Array> {
        let (data, observations, mut values) = (
            BandData::new(study, band),
            Observations::new(&Arc::new(study.clone())),
            Vec::with_capacity(self.weights.len()),
        );
        for (blend, start) in singly(0..study.shots.len()).iter().zip(&self.starts) {
            let observed = data.of(&observations, blend)?;
            let traces = self.weights[*start..].chunks_exact_mut(self.samples).zip(&observed.live);
            for (index, (weights, &live)) in traces.enumerate() {
                let mut edits = vec![f64::from(live); self.samples];
                observed.edits.weigh(index, &mut edits);
                weights.iter_mut().zip(edits).for_each(|(weight, edit)| *weight *= edit as f32);
            }
            values.extend(observed.gather.values().iter().zip(&self.weights[*start..]).map(|(v, w)| v * w));
        }
        Ok(Place::Host.array(values))
    }

    /// Divides the operator by `unit`.
    pub(super) fn measure_in(&mut self, unit: f64) {
        self.amplitude /= unit;
    }

    /// The processed traces of the starting model, or those that a change of the squared slowness scatters.
    pub(super) fn traces(&self, change: Option<&Array>, factor: f64) -> Result<Array> {
        let task =
            Task { work: if change.is_some() { Work::Born } else { Work::Modelling }, model: &self.model, change };
        let (shots, _) = lock(&self.propagation).run(task, &self.firings, |i, gathers| {
            let samples = gathers[gathers.len() - 1].values().iter().zip(&self.weights[self.starts[i]..]);
            Ok((
                samples.map(|(&v, &w)| (f64::from(v * w) * self.amplitude * factor) as f32).collect::<Vec<f32>>(),
                Vec::new(),
            ))
        })?;
        Ok(Place::Host.array(shots.concat()))
    }

    /// The adjoint of the operator, with the illumination that goes with it.
    pub(super) fn image(&self, traces: &Array) -> Result<Image> {
        check_length("the traces", traces, self.range())?;
        let (values, mut propagation) = (traces.values()?, lock(&self.propagation));
        let (_, image) = propagation.run(
            Task { work: Work::Gradient, model: &self.model, change: None },
            &self.firings,
            |i, _| {
                let samples = (self.starts[i]..self.starts[i + 1]).map(|j| values[j] * self.weights[j]);
                Ok(((), vec![Gather::new(self.samples, samples.collect())?]))
            },
        )?;
        let Image { derivative, illumination } = image.ok_or_else(|| Error::Run("there are no shots".into()))?;
        let slope = self.model.scaled(-2.0 * propagation.image_scale());
        Ok(Image {
            derivative: derivative.weighted(&slope).affine(self.amplitude, 0.0),
            illumination: illumination.weighted(&slope).weighted(&slope),
        })
    }
}

impl Operator<Array> for Born {
    fn domain(&self) -> usize {
        self.model.dimension()
    }

    fn range(&self) -> usize {
        self.weights.len()
    }

    fn forward(&self, reflectivity: &Array) -> Result<Array> {
        check_length("the reflectivity", reflectivity, self.domain())?;
        // Single precision holds the scattered field only for a change near order one.
        let size = reflectivity.norm_max().max(1e-30);
        self.traces(Some(&self.model.scaled(-2.0).weighted(&reflectivity.scaled(1.0 / size))), size)
    }

    fn adjoint(&self, traces: &Array) -> Result<Array> {
        self.image(traces).map(|image| image.derivative)
    }
}
