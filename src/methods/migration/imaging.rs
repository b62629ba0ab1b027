//! Imaging: reverse-time migration, and least-squares migration on the Born operator.

use serde::{Deserialize, Serialize};

use super::born::Born;
use crate::device::{Array, Device, Separable};
use crate::error::require;
use crate::linalg::{Operator, Vector, chain, diagonal, power_iteration};
use crate::methods::fwi::damped_inverse;
use crate::optimize::{ConjugateGradient, Ista, Lasso, LeastSquares, Shrinkage};
use crate::problem::Problem;
use crate::study::{Band, Estimate};
use crate::survey::{Model, Property, limits};
use crate::{Error, Result};

/// How an image is made.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum MigrationMethod {
    /// The adjoint of the Born operator.
    #[default]
    Rtm,
    /// Conjugate gradients on the Born operator.
    LeastSquares,
    /// FISTA on the same, with a penalty on the sum of absolute values.
    Sparse,
}

/// The `[migration]` table.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct MigrationSettings {
    /// How the image is made.
    pub method: MigrationMethod,
    /// The iterations of the two iterative methods.
    pub iterations: usize,
    /// A low-pass or band-pass filter on the data.
    pub band: Option<Band>,
    /// Whether to divide by the illumination, or for the iterative methods to precondition with it.
    pub illumination: bool,
    /// Whether reverse-time migration removes long wavelengths from its image.
    pub filter: bool,
    /// The weight of the sparse penalty, as a share of the weight that would leave the image empty.
    pub sparsity: f64,
    /// Whether to subtract the traces of the starting model from the data. By default, if that lowers their energy.
    pub subtract_background: Option<bool>,
    /// Whether observed traces are muted until their direct wave has passed.
    pub mute_direct: bool,
}

impl Default for MigrationSettings {
    fn default() -> Self {
        Self {
            method: MigrationMethod::Rtm,
            iterations: 20,
            band: None,
            illumination: true,
            filter: true,
            sparsity: 0.01,
            subtract_background: None,
            mute_direct: true,
        }
    }
}

/// One iteration of a migration.
#[derive(Debug, Clone, Copy, Serialize)]
#[non_exhaustive]
pub struct MigrationStep {
    /// Counted from 1.
    pub iteration: usize,
    /// The objective over its starting value.
    pub objective: f64,
    /// The share of the true reflectivity that is recovered, if that is known.
    pub recovered: Option<f64>,
}

/// An image and how it came about.
pub struct Migration {
    /// The relative change of velocity; for reverse-time migration, up to a factor.
    pub image: Model,
    /// The true reflectivity, if the true model is known.
    pub truth: Option<Model>,
    pub history: Vec<MigrationStep>,
    /// Whether the traces of the starting model were subtracted from the data.
    pub subtracted: bool,
    /// The wave solves.
    pub wave_solves: u64,
}

impl MigrationSettings {
    pub(crate) fn check(&self, problem: &Problem) -> Result<()> {
        problem.check_misfit()?;
        require!(
            (1..=limits::ITERATIONS).contains(&self.iterations),
            "migration.iterations is {}; it must be 1 to {}",
            self.iterations,
            limits::ITERATIONS
        );
        require!(
            self.sparsity > 0.0 && self.sparsity < 1.0,
            "migration.sparsity is {}; it must lie between 0 and 1",
            self.sparsity
        );
        require!(
            problem.estimate == Estimate::None || problem.observed.is_some(),
            "wavelet.estimate needs data.observed; the Born data of model.true have the wavelet that is given"
        );
        if let Some(band) = &self.band {
            require!(
                band.frequencies().is_empty(),
                "migration.band must be a low-pass or a band-pass, not discrete frequencies"
            );
            problem.check_band(band).map_err(|cause| cause.at("migration.band"))?;
        }
        Ok(())
    }
}

/// The reflectivity whose Born data are what the true model scatters once in the starting one.
fn true_reflectivity(problem: &Problem, truth: &Model) -> Result<Model> {
    Model::new(
        problem.grid(),
        problem
            .start
            .values()
            .iter()
            .zip(truth.values())
            .enumerate()
            .map(
                |(node, (start, truth))| {
                    if problem.is_ground(node) { 0.5 * (1.0 - (start / truth).powi(2)) } else { 0.0 }
                },
            )
            .collect(),
    )
}

/// Migrates the observed data, or else the Born data of the true model. `observe` hears of each iteration.
///
/// If the device is stopped after the first, the image is that of the last whole one.
pub fn image_reflectors(
    problem: &Problem,
    device: &Device,
    settings: &MigrationSettings,
    mut observe: impl FnMut(&MigrationStep),
) -> Result<Migration> {
    settings.check(problem)?;
    let problem = &problem.for_derivatives()?;
    let band = settings.band.as_ref();
    let shots = problem.shots.len() as u64;
    let mut born = Born::in_band(problem, device, band)?;
    let truth = problem.truth.as_ref().map(|truth| true_reflectivity(problem, truth)).transpose()?;
    let (mut subtracted, mut wave_solves) = (false, 2 * shots);
    let mut data = match (&problem.observed, &truth) {
        (None, Some(truth)) => born.forward(&device.array(truth.values()))?,
        _ => {
            let scattered = born.take_scattered(problem, band, settings.subtract_background, settings.mute_direct)?;
            subtracted = scattered.subtracted;
            wave_solves += shots;
            scattered.data
        }
    };
    let unit = data.norm();
    require!(
        unit > 0.0 && unit.is_finite(),
        "there is nothing to migrate: the data are zero after processing and after their direct wave, or equal those of model.start"
    );
    data.scale(1.0 / unit);
    born.measure_in(unit);

    let first = born.image(&data)?;
    let free = device.place().array(problem.limits().map(|limits| f32::from(limits.free)).collect());
    let scaling = if settings.illumination {
        damped_inverse(first.illumination, problem.inversion.damping).weighted(&free)
    } else {
        free.clone()
    };
    let to_model = |image: &Array| Model::new(problem.grid(), image.to_vec()?);
    if settings.method == MigrationMethod::Rtm {
        let mut image = first.gradient.into_value(Property::Velocity).weighted(&scaling);
        if settings.filter {
            // Waves that travel the same way correlate along their whole path, at wavelengths longer than their own.
            let wavelength = f64::from(problem.start.range().0) / (0.5 * problem.top_frequency(band));
            image = image
                .plus(-1.0, &Separable::smoothing(&problem.grid(), [0.25 * wavelength; 3]).apply(&image))
                .weighted(&free);
        }
        let image = to_model(&image.scaled(1.0 / image.norm_max().max(1e-30)))?;
        return Ok(Migration { image, truth, history: Vec::new(), subtracted, wave_solves });
    }

    let root = scaling.powered(0.5);
    let zeros = free.filled(0.0);
    let operator = chain(&born, diagonal(root.clone()))?;
    let mut step: Box<dyn FnMut() -> Result<(f64, Array)>> = if settings.method == MigrationMethod::Sparse {
        const POWER_ITERATIONS: usize = 6;
        // So few iterations fall short of the norm, and too long a step would diverge.
        let norm = 1.15 * power_iteration(&operator, &zeros, POWER_ITERATIONS, problem.inversion.seed)?;
        wave_solves += 4 * shots * POWER_ITERATIONS as u64;
        let mut solver = Ista::new(Lasso::new(&operator, data, settings.sparsity)?, zeros, Shrinkage::Fista, norm)?;
        Box::new(move || Ok((solver.step()?, solver.x().clone())))
    } else {
        let mut solver = ConjugateGradient::least_squares(LeastSquares::new(&operator, data)?, zeros)?;
        Box::new(move || Ok((solver.step()?, solver.x().clone())))
    };
    let (mut history, mut last) = (Vec::new(), None);
    for iteration in 1..=settings.iterations {
        let (value, x) = match device.proceed().and_then(|()| step()) {
            Err(Error::Interrupted) => break,
            outcome => outcome?,
        };
        let image = last.insert(to_model(&x.weighted(&root))?);
        let error = truth.as_ref().map(|truth| image.error(truth)).transpose()?.filter(|error| error.is_finite());
        // The data have a norm of one, so the objective starts at one half.
        let row = MigrationStep { iteration, objective: 2.0 * value, recovered: error.map(|error| 1.0 - error) };
        observe(&row);
        history.push(row);
        wave_solves += 4 * shots;
    }
    Ok(Migration { image: last.ok_or(Error::Interrupted)?, truth, history, subtracted, wave_solves })
}
