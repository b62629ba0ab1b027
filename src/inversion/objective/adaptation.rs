//! How the objective follows the model: with the grid of its band, and with the gains of sources and receivers.

use super::FwiObjective;
use crate::Result;
use crate::device::Blocks;
use crate::inversion::appraisal;
use crate::inversion::data::Gains;
use crate::inversion::driver::Position;
use crate::inversion::modelling::{BandMaps, SimulationNeeds, follows_contrasts};
use crate::linalg::Scalar;
use crate::survey::Property;
use crate::wave::{Calculation, MemoryRequest, allocate};

/// A band's grid is made anew when the model falls below this share of the velocity that it was made for. The
/// points per wavelength have that much to spare.
const OUTGROWN: f64 = 0.93;

/// The greatest squared slowness that the open band's waves meet in a model.
pub(super) struct GreatestSlowness {
    /// The stamp of that model.
    of: u64,
    value: Scalar,
}

impl FwiObjective {
    /// The greatest squared slowness on the band's grid; `None` on the user's grid, which is never made anew.
    pub(super) fn measure_slowness(&mut self, x: &Blocks) -> Result<Option<Scalar>> {
        let of = x[Property::Velocity].stamp();
        if self.greatest_slowness.as_ref().is_none_or(|known| known.of != of) {
            let maps = &self.misfit.band_misfit()?.0.propagation.maps;
            let measure = |maps: &BandMaps| maps.greatest_slowness(&self.parametrisation.model(x));
            self.greatest_slowness = maps.as_ref().map(|maps| GreatestSlowness { of, value: measure(maps) });
        }
        Ok(self.greatest_slowness.as_ref().map(|known| known.value.clone()))
    }

    /// Notes the least velocity if the model has become too slow for the band's grid, and returns whether it has.
    pub(super) fn follow_slowest(&mut self, x: &Blocks) -> Result<bool> {
        let Some(reached) = self.measure_slowness(x)?.map(|slowness| slowness.value().powf(-0.5)) else {
            return Ok(false);
        };
        let planned = self.adaptation.slowest.unwrap_or(self.context().study.start.range().0.into());
        let is_outgrown = reached < OUTGROWN * planned;
        if is_outgrown {
            self.adaptation.slowest = Some(reached);
        }
        Ok(is_outgrown)
    }

    /// Moves the band to the user's grid if its own spoils the model's sharp contrasts, and if memory allows.
    pub(super) fn follow_contrasts(&mut self, x: &Blocks, at: Position) -> Result<()> {
        let (band_misfit, context) = self.misfit.band_misfit()?;
        if band_misfit.propagation.maps.is_none() || !follows_contrasts(&context.study) {
            return Ok(());
        }
        let Some(open) = &self.band else { return Ok(()) };
        let study = &*self.context().study;
        let device = &self.context().device;
        let band = study.inversion.bands.get(at.band);
        let fine = SimulationNeeds { on_user_grid: true, ..self.needs(open.at.band, &open.batches) };
        // The budget that the run began with decides, so that the memory that is free now changes no result.
        let request = fine.request(study, band, device);
        let request = MemoryRequest { budget: request.first_budget.unwrap_or(request.budget), ..request };
        let fits = fine.simulation(study, band).and_then(|simulation| allocate(&simulation, device, &request));
        let models = self.parametrisation.models(x, study)?;
        if fits.is_ok() && self.examiner(x)?.grid_spoils(models)? {
            self.adaptation.on_user_grid = true;
            self.reopen(at)?;
        }
        Ok(())
    }

    /// Fits the gains of sources and receivers: first to a sample of the shots, and to all if that shows any.
    pub(super) fn fit_gains(&mut self, x: &Blocks) -> Result<()> {
        let study = self.context().study.clone();
        if study.processing.gains != Some(true) {
            return Ok(());
        }
        let all = study.shots.len();
        let mut gains = Gains::default();
        for shots in [appraisal::many_shots(&study), (0..all).collect()] {
            if !self.pay(Calculation::Modelling, shots.len()) {
                break;
            }
            gains = appraisal::gains(&study, &self.examiner(x)?.fit(&shots)?);
            if gains.is_empty() || shots.len() == all {
                break;
            }
        }
        self.misfit.balance(&gains)?;
        self.adaptation.gains = gains;
        Ok(())
    }
}
