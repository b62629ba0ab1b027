//! The tables of a configuration, as they are written. docs/configuration.md explains each key.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::de::IntoDeserializer;
use serde::{Deserialize, Deserializer, Serialize};
use serde_untagged::UntaggedEnumVisitor;

use super::either::Either;
use super::numbers::{KillList, Numbers};
use super::source::Source;
use crate::io::{HeaderOptions, SampleKind, Vertical};
use crate::methods::MigrationSettings;
use crate::study::{Estimate, InversionSettings, Processing, SolverSettings, Spreading, Weight};
use crate::survey::Shots;
use crate::wave::{Component, SourceKind};

/// Declares a table in which every key may be left out and no other may appear.
macro_rules! table {
    ($(#[$meta:meta])* $name:ident { $($(#[$key_meta:meta])* $key:ident: $kind:ty),* $(,)? }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Default, Serialize, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub struct $name { $($(#[$key_meta])* pub $key: $kind),* }
    };
}

table!(
    /// A whole configuration.
    Config {
        version: u32,
        grid: GridTable,
        model: ModelTable,
        time: TimeTable,
        wavelet: WaveletTable,
        sources: Option<Positions>,
        receivers: ReceiversTable,
        data: DataTable,
        processing: Processing,
        priors: PriorsTable,
        solver: SolverSettings,
        inversion: InversionSettings,
        migration: MigrationSettings,
        /// The keys of its tables that the user has written, such as `inversion.batch`.
        #[serde(skip)]
        stated: BTreeSet<String>,
        /// What was dropped from an earlier version.
        #[serde(skip)]
        warnings: Vec<String>,
    }
);
table!(GridTable { spacing: Option<Spacing>, shape: Option<Axes<usize>>, origin: Option<Axes<f64>>, map: Option<MapPlace> });
table!(ModelTable {
    r#true: Option<ModelSource>, start: Option<ModelSource>, density: Option<ModelSource>, q: Option<ModelSource>,
    q_frequency: Option<f64>, epsilon: Option<ModelSource>, delta: Option<ModelSource>, surface: Option<ModelSource>,
});
table!(TimeTable { duration: Option<f64>, interval: Option<f64> });
table!(WaveletTable {
    ricker: Option<f64>, delay: Option<f64>, file: Option<Source>, interval: Option<f64>, start: Option<f64>, estimate: Estimating,
    variable: Option<String>,
});
table!(Positions {
    line: Option<Line>, grid: Option<Patch>, points: Option<Vec<Place>>, file: Option<Source>, kind: Option<SourceKind>,
});
table!(ReceiversTable {
    line: Option<Line>, grid: Option<Patch>, points: Option<Vec<Place>>, file: Option<Source>, relative: bool, component: Component,
});
table!(DataTable {
    observed: Option<Patterns>, picks: Option<Source>, spreading: Spreading, shots: Option<Numbers>, records: Option<Numbers>, channels: Option<Numbers>,
    kill: Option<KillList>, headers: HeaderOptions,
});
table!(PriorsTable {
    mask: Option<ModelSource>, sea_floor: Option<ModelSource>, lower: Option<ModelSource>, upper: Option<ModelSource>, reference: Option<ModelSource>,
    tikhonov: Weight, smoothness: Weight, total_variation: Option<Weight>, of_update: bool,
    density: Option<PropertyPriors>, q: Option<PropertyPriors>, epsilon: Option<PropertyPriors>,
});
table!(PropertyPriors {
    mask: Option<ModelSource>, lower: Option<ModelSource>, upper: Option<ModelSource>, reference: Option<ModelSource>,
    tikhonov: Weight, smoothness: Weight, total_variation: Option<Weight>, of_update: bool,
});
table!(
    /// Where the values of a model come from.
    ModelSourceTable {
        file: Option<Source>, axes: Option<String>, value: Option<f64>, top: Option<f64>, bottom: Option<f64>, smooth: Option<f64>,
        unit: Option<String>, variable: Option<String>, spacing: Option<Spacing>, origin: Option<Axes<f64>>,
        sample_format: Option<SampleKind>, vertical: Option<Vertical>,
    }
);

/// A value for each named axis.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Axes<T> {
    /// Along x.
    pub x: Option<T>,
    /// Along y.
    pub y: Option<T>,
    /// Along z.
    pub z: Option<T>,
}

impl<T: Copy> Axes<T> {
    /// The values along x, y and z.
    pub fn each(&self) -> [Option<T>; 3] {
        [self.x, self.y, self.z]
    }
}

/// One spacing for all axes, or one for each.
pub type Spacing = Either<f64, Axes<f64>>;

impl Spacing {
    /// The spacings along x, y and z.
    pub fn each(&self) -> [Option<f64>; 3] {
        match self {
            Self::Plain(spacing) => [Some(*spacing); 3],
            Self::Table(axes) => axes.each(),
        }
    }
}

/// The map position of the grid's first node, and the direction of its x in degrees clockwise from north.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "{ x = 450000, y = 6200000, azimuth = 60 }")]
pub struct MapPlace {
    pub x: f64,
    pub y: f64,
    pub azimuth: f64,
}

/// A position in metres.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a position such as { x = 100, z = 20 }")]
pub struct Place {
    pub x: f64,
    pub y: Option<f64>,
    pub z: f64,
}

/// Evenly spaced points, both ends included.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "{ from = { x = 0, z = 20 }, to = { x = 1000, z = 20 }, count = 11 }")]
pub struct Line {
    pub from: Place,
    pub to: Place,
    pub count: usize,
}

/// A horizontal grid of points between two corners.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "{ from = { x, y, z }, to = { x, y, z }, count = { x, y } }")]
pub struct Patch {
    pub from: Place,
    pub to: Place,
    pub count: Axes<usize>,
}

/// A model: a number, a file, `"gardner"`, `"stations"`, `"auto"`, or a table.
#[derive(Debug, Clone, Serialize)]
#[serde(untagged)]
pub enum ModelSource {
    /// The word `gardner`.
    Gardner(String),
    /// The word `stations`.
    Stations(String),
    /// The word `auto`.
    Auto(String),
    Table(Box<ModelSourceTable>),
}

impl ModelSource {
    /// Its table, unless it is a word.
    pub fn table(&self) -> Option<&ModelSourceTable> {
        if let Self::Table(table) = self { Some(table) } else { None }
    }
}

impl<'de> Deserialize<'de> for ModelSource {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let of_table = |table: ModelSourceTable| Self::Table(Box::new(table));
        let of_number = |value: f64| of_table(ModelSourceTable { value: Some(value), ..ModelSourceTable::default() });
        let of_word = |word: &str| match word.to_lowercase().as_str() {
            "gardner" => Self::Gardner(word.into()),
            "stations" => Self::Stations(word.into()),
            "auto" => Self::Auto(word.into()),
            _ => of_table(ModelSourceTable { file: Some(word.to_owned().into()), ..ModelSourceTable::default() }),
        };
        UntaggedEnumVisitor::new()
            .expecting("a file, a number, or { top = 1500, bottom = 4200 }")
            .string(|word| Ok(of_word(word)))
            .i64(|value| Ok(of_number(value as f64)))
            .f64(|value| Ok(of_number(value)))
            .map(|table| table.deserialize().map(of_table))
            .deserialize(deserializer)
    }
}

/// One path or pattern or a list of them, or the name of some shots in memory.
#[derive(Debug, Clone, Serialize)]
#[serde(transparent)]
pub struct Patterns {
    pub patterns: Vec<String>,
    #[serde(skip)]
    pub shots: Option<Arc<Shots>>,
}

impl<'de> Deserialize<'de> for Patterns {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let patterns = UntaggedEnumVisitor::new()
            .expecting("a path or a pattern, or a list of them")
            .string(|pattern| Ok(vec![pattern.into()]))
            .seq(|list| list.deserialize())
            .deserialize(deserializer)?;
        Ok(Self { patterns, shots: None })
    }
}

/// An [`Estimate`], for which `true` and `false` may stand.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Estimating(pub Estimate);

impl<'de> Deserialize<'de> for Estimating {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        UntaggedEnumVisitor::new()
            .expecting("true, false, \"shot\" or \"survey\"")
            .bool(|estimates| Ok(if estimates { Estimate::Shot } else { Estimate::None }))
            .string(|word| Estimate::deserialize(word.into_deserializer()))
            .deserialize(deserializer)
            .map(Self)
    }
}

impl ModelTable {
    /// The tables of the models that have one.
    pub fn tables(&self) -> impl Iterator<Item = &ModelSourceTable> {
        let sources = [&self.start, &self.r#true, &self.density, &self.q, &self.epsilon, &self.delta];
        sources.into_iter().flatten().filter_map(ModelSource::table)
    }
}

impl ReceiversTable {
    /// The keys that give positions.
    pub fn positions(&self) -> Positions {
        Positions { line: self.line, grid: self.grid, points: self.points.clone(), file: self.file.clone(), kind: None }
    }

    /// Whether any of them is there.
    pub fn is_given(&self) -> bool {
        self.line.is_some() || self.grid.is_some() || self.points.is_some() || self.file.is_some()
    }
}

impl Config {
    /// Whether the starting model comes from the first arrivals.
    pub fn has_automatic_start(&self) -> bool {
        matches!(self.model.start, Some(ModelSource::Auto(_)))
    }

    /// The keys of the models that follow from others by a rule.
    pub fn derived_models(&self) -> Vec<String> {
        let models = [("model.density", &self.model.density), ("model.surface", &self.model.surface)];
        let by_rule =
            models.into_iter().filter(|(_, source)| source.as_ref().is_some_and(|source| source.table().is_none()));
        by_rule.map(|(key, _)| key.into()).collect()
    }

    /// `[sources]`, unless it gives only their kind.
    pub(super) fn source_positions(&self) -> Option<&Positions> {
        let is_kind_alone = |table: &Positions| {
            matches!(table, Positions { line: None, grid: None, points: None, file: None, kind: Some(_) })
        };
        self.sources.as_ref().filter(|table| !is_kind_alone(table))
    }

    /// What the sources do.
    pub(super) fn source_kind(&self) -> SourceKind {
        self.sources.as_ref().and_then(|table| table.kind).unwrap_or_default()
    }

    /// All files that it names, but for those of the observed data.
    pub(super) fn files_mut(&mut self) -> impl Iterator<Item = &mut Source> {
        let (model, priors) = (&mut self.model, &mut self.priors);
        let sources = [
            &mut model.r#true,
            &mut model.start,
            &mut model.density,
            &mut model.q,
            &mut model.epsilon,
            &mut model.delta,
            &mut model.surface,
            &mut priors.mask,
            &mut priors.sea_floor,
            &mut priors.lower,
            &mut priors.upper,
            &mut priors.reference,
        ];
        let of_others = [&mut priors.density, &mut priors.q, &mut priors.epsilon].into_iter().flatten();
        let of_others = of_others.flat_map(|own| [&mut own.mask, &mut own.lower, &mut own.upper, &mut own.reference]);
        let of_models = sources.into_iter().chain(of_others).filter_map(|source| match source {
            Some(ModelSource::Table(table)) => table.file.as_mut(),
            _ => None,
        });
        let others = [
            self.wavelet.file.as_mut(),
            self.data.picks.as_mut(),
            if let Some(KillList::File(path)) = &mut self.data.kill { Some(path) } else { None },
            self.receivers.file.as_mut(),
            self.sources.as_mut().and_then(|sources| sources.file.as_mut()),
        ];
        of_models.chain(others.into_iter().flatten())
    }
}
