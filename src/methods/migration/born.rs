//! Born modelling as a linear operator, and its adjoint, which is reverse-time migration.
//!
//! ```text
//! m ∂²δu/∂t² − (Δ − V) δu = −δm ∂²u/∂t²          with δm = −2 m δv / v
//! ```
//!
//! Invariant: `forward` and `adjoint` pass the dot-product test to 10⁻⁴, for any vectors.

mod scattered;

use std::sync::Mutex;

use crate::device::{Array, Blocks, Device, Place};
use crate::error::require;
use crate::linalg::{Operator, Vector, check_length};
use crate::methods::fit::Lags;
use crate::methods::modelling::{Propagation, SimulationNeeds, squared_slowness};
use crate::problem::{BandData, Problem, TraceProcessing};
use crate::study::{Band, Estimate, Memory, Study};
use crate::survey::{Gather, Property};
use crate::sync::lock;
use crate::units::Bytes;
use crate::wave::{Calculation, Image, PropagationTask, Supershot};
use crate::{Error, Result};

/// The map from a reflectivity to the traces that it scatters once in a study's starting model.
///
/// The domain is the relative change of velocity `δv / v` at each node. The range is all shots'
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
    /// If the wavelet is estimated: the lags of the matching filters, and each shot's, once the data have been taken.
    lags: Option<Lags>,
    filters: Vec<Vec<f64>>,
}

impl Born {
    /// The operator of a study, without a band filter. It takes the study's wavelet as it is.
    pub fn new(study: &Study, device: &Device) -> Result<Self> {
        Self::of(&Problem::new(study), device)
    }

    pub(crate) fn of(problem: &Problem, device: &Device) -> Result<Self> {
        Self::in_band(&Problem { estimate: Estimate::None, ..problem.clone() }, device, None)
    }

    /// What the operator is propagated for.
    pub(crate) fn needs(problem: &Problem) -> SimulationNeeds {
        SimulationNeeds {
            arrays: 12,
            ..SimulationNeeds::in_model(&problem.start, Calculation::GaussNewton, problem.shots.len()).compared()
        }
    }

    /// The problem with the part of `solver.memory` that its traces leave. They are all held on the host.
    pub(crate) fn within_budget(problem: &Problem, device: &Device, band: Option<&Band>) -> Result<Problem> {
        let traces: usize = problem.shots.iter().map(|shot| shot.receivers().len()).sum();
        // A least-squares solver holds the weights, the data, the residual and two more.
        let bytes = 20 * (traces * BandData::sampling(problem, band).0.samples) as u64;
        let budget = problem.solver.memory.filter(|_| device.gpus().is_empty());
        let available = budget.map_or_else(|| Device::cpu().default_memory(), |memory| memory.0);
        require!(
            bytes < available,
            "migration holds all traces in memory, and needs {} of the {} that solver.memory or the machine allows; set \
             migration.band, which resamples them, or choose fewer with data.shots",
            Bytes(bytes),
            Bytes(available)
        );
        let mut problem = problem.clone();
        problem.solver.memory = budget.map(|_| Memory(available - bytes)).or(problem.solver.memory);
        Ok(problem)
    }

    pub(crate) fn in_band(problem: &Problem, device: &Device, band: Option<&Band>) -> Result<Self> {
        let problem = &problem.effective();
        problem.check_survey()?;
        problem.check_processing()?;
        let time = BandData::sampling(problem, band).0;
        let mut starts = vec![0];
        problem
            .shots
            .iter()
            .for_each(|shot| starts.push(starts[starts.len() - 1] + shot.receivers().len() * time.samples));
        let problem = &Self::within_budget(problem, device, band)?;
        let propagation = Propagation::new(problem, band, device, &Self::needs(problem))?;
        let processing = TraceProcessing::new(problem, band, time, &propagation.grid.even);
        let supershots = problem.shots.iter().map(Supershot::from).collect::<Vec<_>>();
        let mut weights = Vec::with_capacity(starts[starts.len() - 1]);
        for (supershot, receiver) in supershots
            .iter()
            .flat_map(|supershot| supershot.shot.receivers().map(move |receiver| (supershot, receiver)))
        {
            let own = processing.trace(&supershot.sources, receiver).map_or(vec![0.0; time.samples], |map| map.weights);
            weights.extend(own.iter().map(|&weight| weight as f32));
        }
        let amplitude = propagation.simulation.amplitude();
        let model = squared_slowness(&problem.start, device);
        Ok(Self {
            propagation: Mutex::new(propagation),
            supershots,
            starts,
            samples: time.samples,
            weights,
            model,
            amplitude,
            lags: Lags::new(problem, band, time),
            filters: Vec::new(),
        })
    }

    /// Divides the operator by `unit`.
    pub(crate) fn measure_in(&mut self, unit: f64) {
        self.amplitude /= unit;
    }

    /// A trace of a shot as the engine made it, over the record and with the shot's wavelet.
    fn with_wavelet(&self, shot: usize, trace: &[f32]) -> Vec<f64> {
        let trace = Vec::from_iter(trace.iter().map(|&v| f64::from(v)));
        self.lags.map_or_else(|| trace.clone(), |lags| lags.convolve(&self.filters[shot], &trace))
    }

    /// The processed traces that a change of the squared slowness scatters, times a factor.
    fn traces(&self, change: &Blocks, factor: f64) -> Result<Array> {
        let task = PropagationTask { calculation: Calculation::Born, model: &self.model, change: Some(change) };
        let (shots, _) = lock(&self.propagation).run(task, &self.supershots, |i, gathers| {
            let samples = gathers[1].traces().flat_map(|trace| self.with_wavelet(i, trace));
            let scaled = |(v, &w): (f64, &f32)| (v * f64::from(w) * self.amplitude * factor) as f32;
            Ok((samples.zip(&self.weights[self.starts[i]..]).map(scaled).collect::<Vec<f32>>(), Vec::new()))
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
            |i, modelled| {
                let source = |first: usize| {
                    let trace =
                        Vec::from_iter((first..first + self.samples).map(|j| f64::from(values[j] * self.weights[j])));
                    self.lags.map_or_else(|| trace.clone(), |lags| lags.correlate(&self.filters[i], &trace))
                };
                let samples = (self.starts[i]..self.starts[i + 1]).step_by(self.samples).flat_map(source);
                Ok(((), vec![Gather::new(modelled[0].samples(), samples.map(|v| v as f32).collect())?]))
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
        let reflectivity = self.model[Property::Velocity].place().fetch(reflectivity);
        // Single precision holds the scattered field only for a change near order one.
        let size = reflectivity.norm_max().max(1e-30);
        let reflectivity = Blocks::of(Property::Velocity, reflectivity.scaled(1.0 / size));
        self.traces(&self.model.scaled(-2.0).weighted(&reflectivity), size)
    }

    fn adjoint(&self, traces: &Array) -> Result<Array> {
        self.image(traces).map(|image| image.gradient.into_value(Property::Velocity))
    }
}
