//! Born modelling as a linear operator, and its adjoint, which is reverse-time migration.
//!
//! ```text
//! m ∂²δu/∂t² − (Δ − V) δu = −δm ∂²u/∂t²          with δm = −2 m δv / v
//! ```
//!
//! Invariant: `forward` and `adjoint` pass the dot-product test to 10⁻⁴, for any vectors.

use std::sync::{Arc, Mutex};

use super::SimulationNeeds;
use super::propagation::{Propagation, squared_slowness};
use crate::device::{Array, Blocks, Device, Place};
use crate::error::require;
use crate::inversion::data::{BandData, Observations, TraceProcessing};
use crate::inversion::problem::{Band, Study};
use crate::inversion::sharing::singly;
use crate::linalg::{Operator, Vector, check_length};
use crate::survey::{Gather, Property};
use crate::sync::lock;
use crate::wave::{Calculation, Image, PropagationTask, Supershot};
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
    supershots: Vec<Supershot>,
    /// Where each shot's samples start in the range, and the total at the end.
    starts: Vec<usize>,
    samples: usize,
    /// The weight of each sample of the range.
    weights: Vec<f32>,
    model: Blocks,
    /// What the engine's traces are multiplied by.
    amplitude: f64,
}

impl Born {
    /// The operator of a study, without a band filter.
    pub fn new(study: &Study, device: &Device) -> Result<Self> {
        Self::in_band(study, device, None)
    }

    /// What the operator is propagated for.
    pub(crate) fn needs(study: &Study) -> SimulationNeeds {
        SimulationNeeds {
            arrays: 12,
            ..SimulationNeeds::in_model(&study.start, Calculation::GaussNewton, study.shots.len())
        }
    }

    pub(crate) fn in_band(study: &Study, device: &Device, band: Option<&Band>) -> Result<Self> {
        let study = &study.effective();
        study.check_survey()?;
        study.check_processing()?;
        let time = BandData::sampling(study, band).0;
        let mut starts = vec![0];
        study
            .shots
            .iter()
            .for_each(|shot| starts.push(starts[starts.len() - 1] + shot.receivers().len() * time.samples));
        // A least-squares solver holds the weights, the data, the residual and two more.
        let bytes = 20 * starts[starts.len() - 1] as u64;
        let available = Device::cpu().default_memory();
        require!(
            bytes <= available,
            "migration holds all traces in memory and needs {} of the {} available; set migration.band, which resamples them, or use fewer shots",
            crate::wave::Bytes(bytes),
            crate::wave::Bytes(available)
        );
        let propagation = Propagation::new(study, band, device, &Self::needs(study))?;
        let processing = TraceProcessing::new(study, band, time, &propagation.grid.even);
        let supershots = study.shots.iter().map(Supershot::from).collect::<Vec<_>>();
        let mut weights = Vec::with_capacity(starts[starts.len() - 1]);
        for (supershot, receiver) in supershots
            .iter()
            .flat_map(|supershot| supershot.shot.receivers().map(move |receiver| (supershot, receiver)))
        {
            let own = processing.trace(&supershot.sources, receiver).map_or(vec![0.0; time.samples], |map| map.weights);
            weights.extend(own.iter().map(|&weight| weight as f32));
        }
        let amplitude = propagation.simulation.amplitude();
        let model = squared_slowness(&study.start, device);
        Ok(Self {
            propagation: Mutex::new(propagation),
            supershots,
            starts,
            samples: time.samples,
            weights,
            model,
            amplitude,
        })
    }

    /// The study's observed data as a vector of the range. Their dead traces leave the operator too.
    pub(crate) fn take_observed(&mut self, study: &Study, band: Option<&Band>) -> Result<Array> {
        let mut of_one_band = study.clone();
        of_one_band.inversion.bands.clear();
        let observations = Observations::new(&Arc::new(of_one_band));
        let data = BandData::new(&observations, band);
        let mut values = Vec::with_capacity(self.weights.len());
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
    pub(crate) fn measure_in(&mut self, unit: f64) {
        self.amplitude /= unit;
    }

    /// The processed traces of the starting model, or those that a change of the squared slowness scatters.
    pub(crate) fn traces(&self, change: Option<&Blocks>, factor: f64) -> Result<Array> {
        let task = PropagationTask {
            calculation: if change.is_some() { Calculation::Born } else { Calculation::Modelling },
            model: &self.model,
            change,
        };
        let (shots, _) = lock(&self.propagation).run(task, &self.supershots, |i, gathers| {
            let samples = gathers[gathers.len() - 1].values().iter().zip(&self.weights[self.starts[i]..]);
            Ok((
                samples.map(|(&v, &w)| (f64::from(v * w) * self.amplitude * factor) as f32).collect::<Vec<f32>>(),
                Vec::new(),
            ))
        })?;
        Ok(Place::Host.array(shots.concat()))
    }

    /// The adjoint of the operator, with the illumination that goes with it.
    pub(crate) fn image(&self, traces: &Array) -> Result<Image> {
        check_length("the traces", traces, self.range())?;
        let values = traces.values()?;
        let mut propagation = lock(&self.propagation);
        let (_, image) = propagation.run(
            PropagationTask { calculation: Calculation::Gradient, model: &self.model, change: None },
            &self.supershots,
            |i, _| {
                let samples = (self.starts[i]..self.starts[i + 1]).map(|j| values[j] * self.weights[j]);
                Ok(((), vec![Gather::new(self.samples, samples.collect())?]))
            },
        )?;
        let Image { gradient, illumination } = image.ok_or_else(|| Error::Run("there are no shots".into()))?;
        let slope = self.model.scaled(-2.0 * propagation.simulation.image_scale());
        Ok(Image {
            gradient: gradient.weighted(&slope).scaled(self.amplitude),
            illumination: illumination.weighted(&slope[Property::Velocity]).weighted(&slope[Property::Velocity]),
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
        let reflectivity = Blocks::of(Property::Velocity, reflectivity.scaled(1.0 / size));
        self.traces(Some(&self.model.scaled(-2.0).weighted(&reflectivity)), size)
    }

    fn adjoint(&self, traces: &Array) -> Result<Array> {
        self.image(traces).map(|image| image.gradient.into_value(Property::Velocity))
    }
}
