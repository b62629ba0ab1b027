//! Putting a study together from its configuration and the files of its data.

use std::path::Path;
use std::sync::Arc;

use super::loaded::Loaded;
use super::signature::{time, wavelet};
use super::source::Source;
use super::tables::{Config, GridTable};
use super::{geometry, horizon, models, picks, proposal};
use crate::io::{InputFiles, Notes, ShotFiles, Site};
use crate::study::{FromFiles, Study};
use crate::survey::{Model, Property, SeaFloor, TimeAxis, Wavelet};
use crate::{Result, io};

/// The files of data that a configuration names.
pub struct Inputs<'a> {
    pub path: &'a Path,
    pub files: Option<Arc<ShotFiles>>,
    pub picks: Option<io::PickFile>,
    /// Whether the sampling and the wavelet may be missing.
    pub is_lenient: bool,
}

impl Inputs<'_> {
    /// The survey and the data of a configuration without its models, on a grid that merely holds them.
    pub fn on_provisional_grid(&self, config: &Config) -> Result<Study> {
        let grid = proposal::provisional(&geometry::unplaced(config, self.files.as_deref())?)?;
        let mut bare = Config { model: Default::default(), priors: Default::default(), ..config.clone() };
        bare.model.start.clone_from(&config.model.start);
        bare.grid = proposal::completed(&GridTable { map: config.grid.map, ..GridTable::default() }, &grid);
        Ok(self.study(bare, &mut Notes::default())?.study)
    }

    /// The study of a configuration that has its grid.
    pub fn study(&self, mut config: Config, notes: &mut Notes) -> Result<Loaded> {
        let Self { path, files, is_lenient, .. } = self;
        let reader = models::Reader::new(&config, notes)?;
        let grid = reader.grid;
        let (frame, footprint) = reader.place_on_map(&config)?;
        let (survey, selection) = geometry::survey(&config, &grid, &frame, files.as_deref(), notes)?;
        let surface = config
            .model
            .surface
            .as_ref()
            .map(|source| horizon::surface(source, &grid, &survey, config.source_kind(), notes));
        let surface = surface.transpose().map_err(|cause| cause.at("model.surface"))?;
        let mut models = reader.read(&config, surface.clone(), notes)?;
        let along_x = |values: &[f32]| {
            values.chunks(grid.x().nodes).any(|row| row.iter().any(|value| value.to_bits() != row[0].to_bits()))
        };
        let of_priors = models.priors.each().flat_map(|(_, priors)| priors.models()).flatten();
        let mut all = models.start.iter().map(|(_, model)| model).chain(&models.truth).chain(of_priors);
        survey.placement.require_place("a model", || all.any(|model| along_x(model.values())), notes);
        drop(all);
        let depths = |source| horizon::depths(source, &grid, &survey.placement, horizon::Between::Steps, notes);
        let depths = config.priors.sea_floor.as_ref().map(depths).transpose();
        let sea_floor = depths.map_err(|cause| cause.at("priors.sea_floor"))?.map(|depths| SeaFloor::new(grid, depths));
        if let Some(floor) = &sea_floor {
            let priors = &mut models.priors.vp;
            let mask = priors.mask.take().unwrap_or_else(|| Model::from_fn(grid, |_| 1.0));
            priors.mask = Some(mask.map_nodes(|node, weight| if floor.is_water(node) { 0.0 } else { weight }));
        }
        let time =
            if *is_lenient && files.is_none() { TimeAxis::new(1.0, 0.001)? } else { time(&config, files.as_deref())? };
        let records = selection.record_numbers(files.as_deref());
        let observed = files.clone().map(|files| selection.records(files));
        let of_study = |(source, file): (&Source, _)| {
            picks::of_study(&source.path, file, &survey, notes).map_err(|cause| cause.at("data.picks"))
        };
        let picks = config.data.picks.as_ref().zip(self.picks.as_ref()).map(of_study).transpose()?;
        let guessed = config.wavelet.ricker.is_none() && config.wavelet.delay.is_none();
        // First breaks need a wavelet only for its onset, if the user has stated one.
        let is_stated = config.wavelet.ricker.is_some() || config.wavelet.file.is_some();
        let needs_no_wavelet = *is_lenient && (files.is_none() || !is_stated);
        let stand_in = 0.05 / time.interval;
        let wavelet = match needs_no_wavelet {
            true => Wavelet::ricker(stand_in, 1.5 / stand_in)?,
            false => {
                wavelet(&mut config, time, observed.as_deref().map(|records| (records, survey.shots.len() / 2)), notes)?
            }
        };
        let shots = match (survey.with_true_offsets, &surface) {
            (Some(moved), Some(surface)) => horizon::following(surface, &survey.shots, &moved),
            (moved, _) => moved.unwrap_or(survey.shots),
        };
        let guessed_peak = if needs_no_wavelet { Some(stand_in) } else { config.wavelet.ricker.filter(|_| guessed) };
        let mut study = Study {
            priors: models.priors,
            truth: models.truth,
            surface,
            sea_floor,
            q_frequency: config.model.q_frequency,
            component: config.receivers.component,
            estimate: config.wavelet.estimate.0,
            observed,
            picks: picks.map(Into::into),
            source_kind: config.source_kind(),
            processing: config.processing.clone(),
            solver: config.solver.clone(),
            inversion: config.inversion.clone(),
            spreading: config.data.spreading,
            from_files: FromFiles { numbering: survey.numbering, guessed_peak, ..FromFiles::default() },
            ..Study::new(models.start[Property::Velocity].clone(), shots, time, wavelet)
        };
        // Whoever states any regularisation, even none, gets no other.
        if ["tikhonov", "smoothness", "of_update"].iter().any(|key| config.stated.contains(&format!("priors.{key}"))) {
            study.priors.vp.total_variation.get_or_insert_default();
        }
        for (property, model) in models.start {
            study.set_property(property, model);
        }
        let site = Site { frame: survey.placement.frame, footprint };
        Ok(Loaded {
            path: Some(path.into()),
            has_start: config.model.start.is_some(),
            inputs: InputFiles::default(),
            config,
            study,
            notes: Notes::default(),
            site,
            shots_on_map: survey.on_map,
            records,
            family: files.as_deref().map(ShotFiles::family),
        })
    }
}
