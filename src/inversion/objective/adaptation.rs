//! How the objective follows the model: with the grid of its band, and with the gains of sources and receivers.

use super::FwiObjective;
use crate::Result;
use crate::device::Blocks;
use crate::inversion::appraisal;
use crate::inversion::data::Gains;
use crate::inversion::driver::Position;
use crate::inversion::modelling::{SimulationNeeds, follows_contrasts};
use crate::wave::{Calculation, allocate};

/// A band's grid is made anew when the model falls below this share of the velocity that it was made for. The
/// points per wavelength have that much to spare.
const OUTGROWN: f64 = 0.93;

impl FwiObjective {
    /// Refines the band's grid if the model has become too slow for it, and returns whether it has.
    pub(super) fn follow_slowest(&mut self, x: &Blocks, at: Position) -> Result<bool> {
        let planned = self.adaptation.slowest.unwrap_or(self.context().study.start.range().0.into());
        let (band_misfit, _) = self.misfit.band_misfit()?;
        let Some(maps) = &band_misfit.propagation.maps else { return Ok(false) };
        let reached = maps.slowest(&self.parametrisation.model(x));
        let is_outgrown = reached < OUTGROWN * planned;
        if is_outgrown {
            self.adaptation.slowest = Some(reached);
            self.reopen(at)?;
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
        let fine = SimulationNeeds { on_user_grid: true, ..self.needs(&open.batches) };
        let fits = fine
            .simulation(study, band)
            .and_then(|simulation| allocate(&simulation, device, &fine.request(study, band, device)));
        let velocity = self.parametrisation.velocity(x, study)?;
        if fits.is_ok() && self.examiner(x)?.grid_spoils(&velocity)? {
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
