//! The settings for records with ground roll.
//!
//! It has most of such a record's energy, and the acoustic equation lacks it. So only the early arrivals are fitted, by
//! their shape alone, and their picks hold the model where the waveforms say little.

use super::bands::{carried_corner, ladder};
use super::picks::{PickWorth, worth_of_picks};
use super::tuner::Tuner;
use crate::Result;
use crate::device::Device;
use crate::problem::{Problem, has_ground_roll, look_for_arrivals, with_arrivals};
use crate::signal::two_digits;
use crate::study::{Band, Misfit};
use crate::units::Hertz;
use crate::wave::Storage;

/// The upper corner of the band in cycles a period of the first arrivals, and the share of it that a list of bands begins at.
/// A window of little more than a period holds no lower frequencies, and a start that fits the picks needs none.
const CORNER: f64 = 3.5;
const FIRST_SHARE: f64 = 0.4;
/// The weight of the picks' mean misfit. Missing all by their uncertainty then counts like 3 % less correlation.
const PICKS_WEIGHT: f64 = 0.06;
/// That of the picks which the user gives, and has presumably checked.
const GIVEN_PICKS_WEIGHT: f64 = 0.12;
/// What the equation leaves out differs from shot to shot, so a batch is this many times as large as otherwise.
const BATCHES: usize = 2;
/// Further iterations fit what the equation leaves out.
const ITERATIONS: usize = 12;

/// The problem with its first arrivals, if it needs any; and cut to them, if geophones on land have recorded ground roll.
pub fn prepared(problem: &Problem) -> Result<Problem> {
    let asked = problem.processing.early_arrivals;
    let is_free = !problem.inversion.blends() && problem.solver.storage != Storage::Spectral;
    let may_have_ground_roll = asked.is_none() && problem.observed.is_some() && is_free && problem.is_on_land();
    // Data without first breaks are fitted whole.
    if may_have_ground_roll && let Some(arrivals) = look_for_arrivals(problem, Device::cpu().threads())? {
        let cuts = has_ground_roll(problem, &arrivals)?;
        if cuts || arrivals.mistimed().next().is_some() {
            return with_arrivals(&Problem { arrivals: Some(arrivals), ..problem.clone() }, cuts);
        }
    }
    with_arrivals(problem, asked == Some(true))
}

impl Tuner<'_> {
    /// Chooses the settings of a problem that is cut to its early arrivals, and returns whether it is.
    pub(super) fn choose_for_land(&mut self) -> Result<bool> {
        let problem = self.problem;
        let Some(arrivals) = problem.early_arrivals() else { return Ok(false) };
        let Some(period) = arrivals.period else { return Ok(false) };
        self.recipe.cuts_to_early_arrivals = true;
        self.explain(
            "processing.early_arrivals",
            true,
            "the acoustic equation explains only what precedes the shear waves and the ground roll",
        );
        let frequency = two_digits(1.0 / period);
        if problem.wavelet_is_open() {
            self.recipe.ricker = Some(two_digits(1.3 * frequency));
            self.explain(
                "wavelet.ricker",
                Hertz(two_digits(1.3 * frequency)),
                "the first guess at the wavelet spans the first arrivals' spectrum",
            );
        }
        if problem.inversion.bands.is_empty() {
            let last =
                carried_corner(&self.recipe.apply(problem)?, (CORNER * frequency).min(0.3 / problem.time.interval));
            let corners = problem
                .inversion
                .listed_bands()
                .filter(|&bands| bands > 1)
                .map_or(vec![last], |bands| ladder(FIRST_SHARE * last, last, bands));
            self.recipe.bands = corners.into_iter().map(Band::LowPass).collect();
            let names: Vec<_> = self.recipe.bands.iter().map(ToString::to_string).collect();
            self.explain(
                "inversion.bands",
                names.join(", "),
                format!("the first arrivals lie around {}", Hertz(frequency)),
            );
        }
        if problem.inversion.misfit.is_open() {
            self.recipe.misfit = Misfit::Correlation.into();
            self.explain(
                "inversion.misfit",
                "correlation",
                "coupling, attenuation and conversion to shear set the amplitudes",
            );
        }
        if problem.inversion.picks_weight.is_open()
            && worth_of_picks(problem, arrivals, Device::cpu().threads())? == PickWorth::Sound
        {
            let weight = if arrivals.are_given { GIVEN_PICKS_WEIGHT } else { PICKS_WEIGHT };
            self.recipe.picks_weight = weight.into();
            self.explain("inversion.picks_weight", weight, "the first arrivals hold what the waveforms leave open");
        }
        self.recipe.whitening = 1.0;
        Ok(true)
    }

    /// Chooses the batch and the iterations for early arrivals.
    pub(super) fn choose_effort_on_land(&mut self, ranks: usize) {
        let settings = &self.problem.inversion;
        if self.batch_is_open() {
            self.choose_batch(BATCHES, ranks, "what the equation leaves out differs from shot to shot".into());
        }
        if settings.iterations.is_open() {
            self.recipe.iterations = ITERATIONS.into();
            self.explain("inversion.iterations", ITERATIONS, "further ones would fit what the equation leaves out");
        }
        self.choose_withheld(true);
    }
}
