//! Checking the survey and the settings against each other, before any work is done. Messages name the keys of the configuration.

use super::definition::Problem;
use crate::error::{refuse, require};
use crate::signal::median;
use crate::study::{Band, Estimate, Misfit, Study, per_band, positive, within};
use crate::survey::{Point, limits};
use crate::units::{Hertz, Metres, Seconds};
use crate::wave::{Component, SourceKind, Storage};
use crate::{Error, Result};

/// The cells by which a geophone may lie above a surface, and be set onto it. A grid does not hold finer relief.
const HIGHEST_STATION: f64 = 1.0;

impl Problem {
    /// Checks what a simulation needs: the models, the geometry and the solver's settings.
    pub(crate) fn check_survey(&self) -> Result<()> {
        self.check_earth()?;
        self.time.check().map_err(|cause| cause.at("time"))?;
        self.solver.check()?;
        require!(
            self.component != Component::Vy || self.grid().is_3d(),
            "receivers.component is \"vy\", but the grid is 2D; use \"vx\" or \"vz\""
        );
        // A survey is checked before its sources and receivers change places.
        if self.stated_shots.is_some() { Ok(()) } else { self.check_geometry() }
    }

    /// Refuses to model with a wavelet that the user has not given, and that is only a first guess at an estimated one.
    pub(crate) fn check_stated_wavelet(&self) -> Result<()> {
        require!(
            self.guessed_peak.is_none(),
            "the wavelet is to be estimated, so there is none to model with; give wavelet.ricker or wavelet.file. An \
             inversion writes its estimate as wavelet.csv"
        );
        Ok(())
    }

    /// Checks what tomography needs: stations in the model and under the surface, whatever their kind.
    pub(crate) fn check_for_rays(&self) -> Result<()> {
        let any_kind = Self { source_kind: SourceKind::ForceZ, component: Component::Vz, ..self.clone() };
        any_kind.check_geometry()?;
        let [lower, upper] = self.inversion.bounds.unwrap_or([1.0, 2.0]);
        require!(
            lower > 0.0 && lower < upper && upper <= 1e7,
            "inversion.bounds is [{lower}, {upper}]; give [least, greatest] in m/s, both positive"
        );
        self.check_priors()?;
        require!(
            self.limits().any(|limits| limits.free),
            "inversion.fixed_above and priors.mask fix every node; the model spans {}",
            self.grid().extent()
        );
        Ok(())
    }

    /// Checks that each pick belongs to a trace, and lies within the record.
    pub(crate) fn check_picks(&self) -> Result<()> {
        for pick in self.picks.as_deref().unwrap_or_default() {
            let (shot, receiver) = (pick.shot + 1, pick.receiver + 1);
            let exists = self.survey().get(pick.shot).is_some_and(|shot| pick.receiver < shot.receivers().len());
            require!(exists, "data.picks has receiver {receiver} of shot {shot}, which the survey does not have");
            let is_sound = pick.time.is_finite() && pick.uncertainty.is_none_or(|own| own > 0.0 && own.is_finite());
            require!(
                is_sound,
                "data.picks: receiver {receiver} of shot {shot} needs a finite time and a positive uncertainty"
            );
        }
        let typical = median(self.picks.iter().flat_map(|picks| picks.iter()).map(|pick| pick.time));
        require!(
            self.observed.is_none() || typical.is_none_or(|time| time < self.time.end()),
            "data.picks has times around {}, but the traces end at {}. Give seconds, or name the column \"time (ms)\"",
            typical.unwrap_or(0.0),
            Seconds(self.time.end())
        );
        Ok(())
    }

    /// The cells between a point and the free surface above it, if there is one.
    pub(super) fn cover(&self, point: Point) -> f64 {
        let z = self.grid().z();
        let flat = if self.solver.free_surface { z.origin } else { f64::NEG_INFINITY };
        (point.z - self.surface.as_ref().map_or(flat, |surface| surface.depth_at(point))) / z.spacing
    }

    fn check_geometry(&self) -> Result<()> {
        require!(
            (1..=limits::SHOTS).contains(&self.shots.len()),
            "there are {} sources; give 1 to {}",
            self.shots.len(),
            limits::SHOTS
        );
        let grid = self.grid();
        let outside = |kind: &str, what: String, point: Point, all: &mut dyn Iterator<Item = Point>| {
            let extent = all.fold([[f64::MAX, f64::MIN]; 3], |extent, p| {
                [0, 1, 2].map(|a| [extent[a][0].min(p.coordinates()[a]), extent[a][1].max(p.coordinates()[a])])
            });
            let spans: Vec<_> = grid
                .spanned()
                .map(|a| format!("{} = {}", crate::survey::AXIS_NAMES[a], Metres::span(extent[a][0], extent[a][1])))
                .collect();
            Error::Input(format!(
                "{kind}: {what} at {point} lies outside the model. The model spans {}; the {kind} span {}. Positions are in \
                 metres with depth positive; check grid.origin and grid.spacing",
                grid.extent(),
                spans.join(", ")
            ))
        };
        let on_surface = |point: Point| self.cover(point) < 1e-3;
        let in_air = |kind: &str, what: String, point: Point| {
            let height = Metres(-self.cover(point) * grid.z().spacing);
            require!(
                self.cover(point) > -HIGHEST_STATION,
                "{kind}: {what} at {point} lies {height} above model.surface. Both count depth downwards from one datum; \
                 correct either, or set model.surface = \"stations\""
            );
            Ok(())
        };
        for (i, shot) in self.shots.iter().enumerate() {
            let (number, count) = (self.numbering.shot(i), shot.receivers().len());
            if !grid.contains(shot.source()) {
                return Err(outside(
                    "sources",
                    format!("source {number}"),
                    shot.source(),
                    &mut self.shots.iter().map(|shot| shot.source()),
                ));
            }
            in_air("sources", format!("source {number}"), shot.source())?;
            require!(
                !on_surface(shot.source()) || self.source_kind == SourceKind::ForceZ,
                "sources: source {number} lies on the free surface, where it radiates nothing; put it at its real depth below, \
                 or set sources.kind = \"force-z\" for a hammer or a vibrator"
            );
            if i > 0 && shot.has_receivers_of(&self.shots[i - 1]) {
                continue;
            }
            require!(
                (1..=limits::RECEIVERS).contains(&count),
                "receivers: shot {number} has {count}; give 1 to {}",
                limits::RECEIVERS
            );
            require!(
                count.saturating_mul(self.time.samples) <= limits::GATHER_SAMPLES,
                "receivers: the gather of shot {number} would have more than {} samples",
                limits::GATHER_SAMPLES
            );
            for (j, receiver) in shot.receivers().enumerate() {
                if !grid.contains(receiver) {
                    let mut all = self.shots.iter().flat_map(|shot| shot.receivers());
                    return Err(outside(
                        "receivers",
                        format!("receiver {} of shot {number}", self.numbering.receiver(j)),
                        receiver,
                        &mut all,
                    ));
                }
                if !on_surface(receiver) {
                    continue;
                }
                in_air("receivers", format!("receiver {} of shot {number}", self.numbering.receiver(j)), receiver)?;
                require!(
                    self.component == Component::Vz
                        || (self.component != Component::Pressure && self.surface.is_some()),
                    "receivers: receiver {} of shot {number} lies on the free surface, where it records nothing; put it at its real \
                     depth below, or set receivers.component = \"vz\"",
                    self.numbering.receiver(j)
                );
            }
        }
        Ok(())
    }

    /// Checks what a misfit needs besides: data, processing and priors.
    pub(crate) fn check_misfit(&self) -> Result<()> {
        self.check_survey()?;
        require!(
            self.observed.is_some() || self.truth.is_some(),
            "there are no data to fit; give data.observed, or model.true to make them from"
        );
        require!(
            self.observed.is_some()
                || (self.processing.early_arrivals != Some(true)
                    && (self.picks.is_some() || !self.inversion.weighs_picks())),
            "processing.early_arrivals and inversion.picks_weight need first arrivals; give data.observed to pick them in"
        );
        self.check_picks()?;
        self.check_processing()?;
        let bands = self.band_count();
        per_band("inversion.misfit", &self.inversion.misfit, bands)?;
        require!(
            self.own_misfit.is_some() || !self.inversion.misfit.values().contains(&Misfit::Own),
            "inversion.misfit, or the run that is resumed, has \"own\", which needs a function from Python or Rust; pass \
             one, or name another misfit"
        );
        positive("inversion.huber", Some(self.inversion.huber))?;
        self.check_priors()
    }

    /// The number of bands: those given, or as many as the settings have lists for.
    fn band_count(&self) -> usize {
        let open = self.inversion.listed_bands().filter(|_| self.inversion.bands.is_empty());
        open.unwrap_or_else(|| self.bands().len())
    }

    /// Checks `[processing]` and `data.spreading` against the survey.
    pub(crate) fn check_processing(&self) -> Result<()> {
        self.processing.check()?;
        let traces = || self.shots.iter().flat_map(|shot| shot.receivers().map(|receiver| (shot.source(), receiver)));
        if !traces().any(|(source, receiver)| self.processing.keeps(source, receiver)) {
            let described = self.processing.ranges().map(|range| {
                let values = || traces().map(|(source, receiver)| (range.measure)(source, receiver));
                let least = values().fold(f64::MAX, f64::min);
                let greatest = values().fold(0.0, f64::max);
                format!(
                    "processing.{} is {:?}, and the survey's run from {least:.4} to {greatest:.4}",
                    range.key, range.limits
                )
            });
            refuse!(
                "{}. That removes every trace; widen it, or leave it out",
                described.collect::<Vec<_>>().join("; ")
            );
        }
        let hum = self.processing.hum.as_deref().unwrap_or_default();
        let nyquist = 0.5 / self.time.interval;
        require!(
            hum.len() <= 100 && hum.iter().all(|&frequency| frequency > 0.0 && frequency < 100.0 * nyquist),
            "processing.hum is {hum:?}; give up to 100 positive frequencies in Hz, such as [50], or [] for none"
        );
        if self.corrects_spreading() {
            require!(
                self.observed.is_some(),
                "data.spreading = \"3d\" corrects data.observed, but the data are simulated in 2D; leave it out"
            );
        }
        Ok(())
    }

    /// Checks everything that an inversion needs.
    pub fn check(&self) -> Result<()> {
        self.check_misfit()?;
        let (settings, bands) = (&self.inversion, self.bands());
        require!(bands.len() <= 1000, "inversion.bands lists {} bands; the limit is 1000", bands.len());
        settings.check(self.band_count())?;
        require!(
            settings.withheld.is_none_or(|withheld| withheld < self.shots.len()),
            "inversion.withheld is {}, which leaves none of the {} shots to fit; give a smaller number",
            settings.withheld.unwrap_or(0),
            self.shots.len()
        );
        let longest = self.grid().axes().iter().fold(0.0f64, |most, axis| most.max(axis.end() - axis.origin));
        settings
            .smoothing_length
            .values()
            .iter()
            .try_for_each(|&length| within("inversion.smoothing_length", length, 0.0, 10.0 * longest))?;
        settings
            .bands
            .iter()
            .try_for_each(|band| self.check_band(band).map_err(|cause| cause.at("inversion.bands")))?;
        for (index, band) in bands.iter().enumerate() {
            let discrete = !band.frequencies().is_empty();
            let misfit = settings.misfit_in(index);
            require!(
                !discrete || !matches!(misfit, Misfit::Envelope | Misfit::Adaptive | Misfit::Transport),
                "inversion.misfit: the band {band} has no waveform to take an envelope or a matching filter of; use a low-pass band"
            );
            require!(
                !discrete || misfit != Misfit::Own,
                "inversion.bands: the band {band} has no traces to hand to an own misfit; use a low-pass band"
            );
        }
        if let Some(key) = self.unsteady_key().filter(|_| self.solver.storage == Storage::Spectral) {
            refuse!("solver.storage = \"spectral\" cannot be combined with {key}; leave one of them out");
        }
        self.check_encoding()?;
        self.check_inverted(self.band_count())
    }

    /// Whether the adjoint sources of a band of discrete frequencies are plain sinusoids.
    pub(crate) fn steady_sources(&self) -> bool {
        self.unsteady_key().is_none()
    }

    /// A key that makes them anything else.
    fn unsteady_key(&self) -> Option<&'static str> {
        let processing = &self.processing;
        let keys = [
            ("processing.time", processing.time.is_some()),
            ("processing.mute_before", processing.mute_before.is_some()),
            ("processing.mute_after", processing.mute_after.is_some()),
            ("processing.time_gain", processing.time_gain != 0.0),
            ("processing.early_arrivals", processing.early_arrivals == Some(true)),
            ("processing.edit", processing.edit == Some(true)),
            ("wavelet.estimate", self.estimate != Estimate::None),
            ("inversion.encode", self.inversion.blends()),
        ];
        keys.into_iter().find_map(|(key, is_set)| is_set.then_some(key))
    }

    pub(crate) fn check_band(&self, band: &Band) -> Result<()> {
        let passband = band.passband();
        let nyquist = 0.5 / self.time.interval;
        let duration = self.time.end() - self.time.start;
        let mut corners = band.frequencies().to_vec();
        corners.extend([passband.high].into_iter().chain((passband.low != 0.0).then_some(passband.low)));
        for corner in corners {
            require!(
                corner * duration >= 0.5 && corner <= nyquist,
                "{:.6} is not within what traces of {} at {} hold: {} to {}",
                Hertz(corner),
                Seconds(duration),
                Seconds(self.time.interval),
                Hertz(0.5 / duration),
                Hertz(nyquist)
            );
        }
        require!(passband.low < passband.high, "the band {band} must have its lower corner first");
        require!(band.frequencies().len() <= 100, "a band may have at most 100 discrete frequencies");
        Ok(())
    }

    /// Why the shots cannot be fired at once, if they cannot.
    pub(crate) fn obstacle_to_blends(&self) -> Option<&'static str> {
        if !self.shots.iter().all(|shot| shot.has_receivers_of(&self.shots[0])) {
            Some("the shots have different receivers")
        } else if self.processing.depends_on_offset() {
            Some(
                "processing.offset, distance, angle, offset_gain, early_arrivals and the mutes differ from shot to shot",
            )
        } else {
            (self.estimate != Estimate::None).then_some("wavelet.estimate is set")
        }
    }

    fn check_encoding(&self) -> Result<()> {
        let Some(obstacle) = self.inversion.blends().then(|| self.obstacle_to_blends()).flatten() else {
            return Ok(());
        };
        refuse!("inversion.encode fires shots at once, which cannot work because {obstacle}; set it to 1")
    }
}

impl Study {
    /// Checks everything that an inversion needs, without doing any of its work.
    pub fn check(&self) -> Result<()> {
        Problem::new(self).check()
    }
}
