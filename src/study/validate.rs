//! Checking the settings that can be judged without the survey. Messages name the keys of the configuration.

use super::per_band::PerBand;
use super::settings::{InversionSettings, SolverSettings};
use crate::Result;
use crate::error::{refuse, require};
use crate::survey::limits;

pub fn within(key: &str, value: f64, low: f64, high: f64) -> Result<()> {
    require!((low..=high).contains(&value), "{key} is {value}; it must lie between {low} and {high}");
    Ok(())
}

pub fn positive(key: &str, value: Option<f64>) -> Result<()> {
    match value {
        Some(value) if !(value > 0.0 && value.is_finite()) => {
            refuse!("{key} is {value}; it must be positive and finite")
        }
        _ => Ok(()),
    }
}

pub fn per_band<T>(key: &str, setting: &PerBand<T>, bands: usize) -> Result<()> {
    match setting {
        PerBand::Each(list) if list.len() != bands => {
            refuse!("{key} lists {} values for {bands} bands; give one value, or one for each band", list.len())
        }
        _ => Ok(()),
    }
}

impl SolverSettings {
    pub(crate) fn check(&self) -> Result<()> {
        require!([2, 4, 6, 8].contains(&self.order), "solver.order is {}; it must be 2, 4, 6 or 8", self.order);
        within("solver.absorbing_cells", self.absorbing_cells as f64, 6.0, 100.0)?;
        positive("solver.aperture", self.aperture)?;
        within("solver.points_per_wavelength", self.points_per_wavelength.unwrap_or(4.0), 2.2, 100.0)?;
        Ok(())
    }
}

impl InversionSettings {
    /// Checks the settings of an inversion in so many bands.
    pub(crate) fn check(&self, bands: usize) -> Result<()> {
        for (key, counts, most) in [
            ("inversion.iterations", &self.iterations, limits::ITERATIONS),
            ("inversion.batch", &self.batch, limits::SHOTS),
            ("inversion.encode", &self.encode, limits::SHOTS),
        ] {
            per_band(key, counts, bands)?;
            counts.values().iter().try_for_each(|&count| within(key, count as f64, 1.0, most as f64))?;
        }
        per_band("inversion.smoothing_length", &self.smoothing_length, bands)?;
        within("inversion.history", self.history as f64, 1.0, 1000.0)?;
        within("inversion.inner_iterations", self.inner_iterations as f64, 1.0, 10_000.0)?;
        within("inversion.damping", self.damping, 1e-9, 1e3)?;
        within("inversion.whitening", self.whitening(), 1.0, 100.0)?;
        within("inversion.edge_boost", self.edge_boost, 0.0, 100.0)?;
        within("inversion.smoothing", self.smoothing, 0.0, 10.0)?;
        within("inversion.forcing", self.forcing.unwrap_or(0.5), 1e-12, 0.999)?;
        require!(self.fixed_above.is_none_or(f64::is_finite), "inversion.fixed_above must be a depth in metres");
        let stop = &self.stop;
        for (key, value) in [
            ("first_step", self.first_step),
            ("max_step", self.max_step),
            ("stop.misfit", stop.misfit),
            ("stop.gradient", stop.gradient),
            ("stop.stall", stop.stall),
            ("stop.withheld", stop.withheld),
            ("stop.seconds", stop.seconds),
        ] {
            positive(&format!("inversion.{key}"), value)?;
        }
        per_band("inversion.picks_weight", &self.picks_weight, bands)?;
        self.picks_weight.values().iter().try_for_each(|&weight| within("inversion.picks_weight", weight, 0.0, 1e6))?;
        Ok(())
    }
}
