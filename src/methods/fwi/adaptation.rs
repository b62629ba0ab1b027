//! How the objective follows the model: with the grid and the time step of its band, with its bounds, and with the gains of sources and receivers.

use super::band_objective::Position;
use super::examine::{fitted_gains, many_shots};
use super::objective::{FwiObjective, Measures};
use crate::Result;
use crate::device::{Blocks, Separable};
use crate::linalg::Vector;
use crate::methods::modelling::{OUTGROWN, RowSpeeds, SimulationNeeds, follows_contrasts, is_anelliptic};
use crate::problem::Gains;
use crate::survey::Property;
use crate::wave::{Calculation, MemoryRequest, allocate};

/// The factor by which a bound moves at a time.
const WIDENING: f64 = 1.25;
/// A node within this share of a bound lies on it. The second update of an iteration moves some a little off it.
const NEAR_BOUND: f64 = 0.01;
/// Nodes on a bound form a body where they are the most under a Gaussian of so many cells. A lone node, as at a source, is none.
const BODY_CELLS: f64 = 1.0;
/// The error of traces that is no sign of the false shear wave. Any band's grid changes them by up to 2 %.
const ORDINARY_GRID_ERROR: f64 = 0.03;

impl FwiObjective {
    /// The measures of a model. They are asked of the device once.
    pub(super) fn measures(&mut self, x: &Blocks) -> Result<Measures> {
        let of = x[Property::Velocity].stamp();
        if let Some(known) = self.measures.as_ref().filter(|known| known.of == of) {
            return Ok(known.clone());
        }
        let slowness = self.parametrisation.model(x).into_value(Property::Velocity);
        let strain = self.misfit.band_misfit()?.0.propagation.strain(&slowness);
        let may_widen = self.context().problem.inversion.bounds.is_none();
        let extremes = may_widen.then(|| [slowness.norm_max_later(), slowness.powered(-1.0).norm_max_later()]);
        let error = self.truth.as_ref().map(|truth| {
            let difference = self.parametrisation.values(Property::Velocity, x).plus(-1.0, truth);
            difference.where_within(truth, 1e-30, f64::MAX).norm_later() / truth.norm_later()
        });
        Ok(self.measures.insert(Measures { of, strain, extremes, error }).clone())
    }

    /// Notes the velocities of a model for the next plan. That also has to hold the start, which judges the result.
    pub(super) fn note_speeds(&mut self, x: &Blocks) -> Result<()> {
        let problem = &self.context().problem;
        let velocity = self.parametrisation.property(Property::Velocity, x, problem)?;
        let in_ground = problem.surface.iter().fold(velocity, |model, surface| surface.filled(&model));
        let speeds = RowSpeeds::of(&in_ground).with(&RowSpeeds::of(&problem.start));
        let planned = self.adaptation.slowest.unwrap_or(problem.start.range().0.into());
        let reached = speeds.slowest_from()[0];
        if reached < OUTGROWN * planned {
            self.adaptation.slowest = Some(reached);
        }
        self.adaptation.speeds = Some(speeds);
        Ok(())
    }

    /// Notes the velocities if the model has outgrown the band's grid or its time step, and returns whether it has.
    pub(super) fn follow_speeds(&mut self, x: &Blocks) -> Result<bool> {
        let is_outgrown = self.measures(x)?.strain.is_outgrown();
        if is_outgrown {
            self.note_speeds(x)?;
        }
        Ok(is_outgrown)
    }

    /// Widens a bound that the user did not set, if a body of the model lies on it.
    pub(super) fn follow_bounds(&mut self, x: &Blocks) -> Result<()> {
        let Some([slowest, fastest]) = self.measures(x)?.extremes else { return Ok(()) };
        let problem = &self.context().problem;
        let [lower, upper] = self.adaptation.bounds.unwrap_or_else(|| problem.first_bounds());
        let [least, greatest] = problem.bounds();
        let has_body = |low: f64, high: f64| {
            let velocity = self.parametrisation.values(Property::Velocity, x);
            let on_bound = velocity.filled(1.0).where_within(&velocity, low, high);
            let cells = problem.grid().axes().map(|axis| BODY_CELLS * axis.spacing);
            Separable::smoothing(&problem.grid(), cells).apply(&on_bound).norm_max() > 0.5
        };
        let [low, high] = [lower * (1.0 + NEAR_BOUND), upper * (1.0 - NEAR_BOUND)];
        let lowers = least < lower && slowest.value().powf(-0.5) <= low && has_body(0.0, low);
        let raises = upper < greatest && fastest.value().sqrt() >= high && has_body(high, f64::MAX);
        if lowers || raises {
            let lower = if lowers { least.max(lower / WIDENING) } else { lower };
            let upper = if raises { greatest.min(upper * WIDENING) } else { upper };
            self.adaptation.bounds = Some([lower, upper]);
        }
        Ok(())
    }

    /// Moves the band to the user's grid if its own spoils the model's sharp contrasts or its anelliptic rock, and if
    /// memory allows.
    pub(super) fn follow_contrasts(&mut self, x: &Blocks, at: Position) -> Result<()> {
        let (band_misfit, context) = self.misfit.band_misfit()?;
        let has_contrasts = follows_contrasts(&context.problem);
        let follows_shear = context.problem.solver.points_per_wavelength.is_none() && is_anelliptic(&context.problem);
        if !band_misfit.propagation.is_coarse(&context.problem) || !(has_contrasts || follows_shear) {
            return Ok(());
        }
        let tolerated = if has_contrasts { 0.0 } else { ORDINARY_GRID_ERROR.powi(2) };
        let Some(open) = &self.band else { return Ok(()) };
        let problem = &*self.context().problem;
        let device = &self.context().device;
        let band = problem.inversion.bands.get(at.band);
        let fine = SimulationNeeds { on_user_grid: true, ..self.needs(open.at.band, &open.batches) };
        // The budget that the run began with decides, so that the memory that is free now changes no result.
        let request = fine.request(problem, band, device);
        let request = MemoryRequest { budget: request.first_budget.unwrap_or(request.budget), ..request };
        let fits = fine
            .grid(problem, band)
            .and_then(|grid| fine.simulation(problem, band, &grid))
            .and_then(|simulation| allocate(&simulation, device, &request));
        let models = self.parametrisation.models(x, problem)?;
        if fits.is_ok() && self.examiner(x)?.grid_spoils(models, tolerated)? {
            self.adaptation.on_user_grid = true;
            self.replan()?;
        }
        Ok(())
    }

    /// Fits the gains of sources and receivers: first to a sample of the shots, and to all if that shows any.
    pub(super) fn fit_gains(&mut self, x: &Blocks) -> Result<()> {
        let problem = self.context().problem.clone();
        if problem.processing.gains != Some(true) {
            return Ok(());
        }
        let all = problem.shots.len();
        let mut gains = Gains::default();
        for shots in [many_shots(&problem), (0..all).collect()] {
            if !self.pay(Calculation::Modelling, shots.len()) {
                break;
            }
            gains = fitted_gains(&problem, &self.examiner(x)?.fit(&shots)?);
            if gains.is_empty() || shots.len() == all {
                break;
            }
        }
        self.misfit.balance(&gains)?;
        self.adaptation.gains = gains;
        Ok(())
    }
}
