//! The grid of a configuration, and the models on it.

use super::Config;
use super::tables::{Either, Source, SourceTable};
use crate::Result;
use crate::device::Separable;
use crate::error::{refuse, require};
use crate::inversion::Priors;
use crate::io::{self, Format, ModelFile, ModelOptions};
use crate::survey::{AXIS_NAMES, Axis, Grid, Model, Point, gardner};

/// The models of a configuration.
pub struct Models {
    /// The starting velocity, or the true one if there is no other.
    pub start: Model,
    pub truth: Option<Model>,
    pub density: Option<Model>,
    pub priors: Priors,
}

#[derive(Clone, Copy, PartialEq)]
enum Quantity {
    Velocity,
    Density,
    Weight,
}

impl Quantity {
    /// The units that may be declared, each with its size in SI units.
    fn units(self) -> &'static [(&'static str, f32)] {
        match self {
            Self::Velocity => &[("m/s", 1.0), ("km/s", 1000.0), ("ft/s", 0.3048)],
            Self::Density => {
                &[("kg/m3", 1.0), ("kg/m^3", 1.0), ("g/cm3", 1000.0), ("g/cm^3", 1000.0), ("g/cc", 1000.0)]
            }
            Self::Weight => &[],
        }
    }

    /// The unit that values in this range are probably in, if that is not the SI one.
    fn likely_unit(self, least: f32, greatest: f32) -> Option<&'static str> {
        match self {
            _ if least <= 0.0 || greatest > 1e6 => None,
            Self::Velocity if greatest < 20.0 => Some("km/s"),
            Self::Velocity if greatest > 12_000.0 || (least > 4500.0 && greatest > 9000.0) => Some("ft/s"),
            Self::Density if greatest < 25.0 => Some("g/cm3"),
            _ => None,
        }
    }
}

fn table_of(source: &Option<Source>) -> Option<&SourceTable> {
    if let Some(Source::Table(table)) = source { Some(table) } else { None }
}

fn read_file(table: &SourceTable, shape: Option<[usize; 3]>) -> Result<Option<ModelFile>> {
    table.file.as_ref().map(|path| io::read_model(path, &ModelOptions { shape, axes: table.axes.clone() })).transpose()
}

/// The grid, from `[grid]` and what the first model file says. That file comes back with its key, to be read once.
fn grid(config: &Config) -> Result<(Grid, Option<(&'static str, ModelFile)>)> {
    let shape = match config.grid.shape.map(|shape| shape.each()) {
        Some([Some(x), y, Some(z)]) => Some([x, y.unwrap_or(1), z]),
        Some(_) => refuse!("grid.shape needs x and z, and y for 3D: {{ x = 461, z = 151 }}"),
        None => None,
    };
    if let Some(shape) = shape {
        Grid::from_axes(shape.map(|nodes| Axis::new(nodes, 1.0))).map_err(|cause| cause.at("grid.shape"))?;
    }
    let models = [
        ("model.true", &config.model.r#true),
        ("model.start", &config.model.start),
        ("model.density", &config.model.density),
    ];
    let mut files: Vec<_> = models
        .into_iter()
        .filter_map(|(key, source)| Some((key, table_of(source)?)))
        .filter(|file| file.1.file.is_some())
        .collect();
    files.sort_by_key(|(_, table)| table.file.as_deref().map(Format::of) == Some(Format::Raw));
    let first = match files.first() {
        Some(&(key, table)) => read_file(table, shape).map_err(|cause| cause.at(key))?.map(|file| (key, file)),
        None => None,
    };
    let file = first.as_ref().map(|first| &first.1);
    let Some(shape) = shape.or(file.map(|file| file.shape)) else {
        refuse!("grid.shape is missing and no model file gives it; write shape = {{ x = 461, z = 151 }}");
    };
    let spacing = match config.grid.spacing {
        Some(Either::Plain(spacing)) => [Some(spacing); 3],
        Some(Either::Table(axes)) => axes.each(),
        None => [None; 3],
    };
    let mut axes = [Axis::new(1, 1.0); 3];
    for a in (0..3).filter(|&a| a != 1 || shape[1] > 1) {
        let Some(spacing) = spacing[a].or(file.and_then(|file| file.spacing[a])) else {
            refuse!("grid.spacing is missing along {}; give it in metres", AXIS_NAMES[a]);
        };
        let origin = config.grid.origin.and_then(|origin| origin.each()[a]).or(file.and_then(|file| file.origin[a]));
        axes[a] = Axis { nodes: shape[a], spacing, origin: origin.unwrap_or(0.0) };
    }
    Ok((Grid::from_axes(axes).map_err(|cause| cause.at("grid"))?, first))
}

struct Reader {
    grid: Grid,
    first: Option<(&'static str, ModelFile)>,
}

impl Reader {
    fn model(
        &mut self,
        key: &str,
        source: &Option<Source>,
        quantity: Quantity,
        truth: Option<&Model>,
    ) -> Result<Option<Model>> {
        match source {
            None => Ok(None),
            Some(Source::Gardner(_)) => refuse!("{key} cannot be \"gardner\"; only model.density can"),
            Some(Source::Table(table)) => self
                .values(key, table, truth)
                .and_then(|model| in_si_units(model, table, quantity))
                .map(Some)
                .map_err(|cause| cause.at(key)),
        }
    }

    fn values(&mut self, key: &str, table: &SourceTable, truth: Option<&Model>) -> Result<Model> {
        let (grid, z) = (self.grid, self.grid.z());
        require!(table.axes.is_none() || table.file.is_some(), "axes belongs to a file");
        let model = match (&table.file, table.value, table.top, table.bottom, table.smooth) {
            (Some(_), None, None, None, _) => {
                let known = self.first.take_if(|first| first.0 == key).map(|first| first.1);
                let file = if known.is_some() { known } else { read_file(table, Some(grid.shape()))? };
                Model::new(grid, file.map_or(Vec::new(), |file| file.values))?
            }
            (None, Some(value), None, None, _) => Model::from_fn(grid, |_| value as f32),
            (None, None, Some(top), Some(bottom), _) => {
                Model::from_fn(grid, |p| (top + (bottom - top) * (p.z - z.origin) / (z.end() - z.origin)) as f32)
            }
            (None, None, None, None, Some(_)) => match truth {
                Some(truth) if table.unit.is_none() => truth.clone(),
                _ => {
                    refuse!("{{ smooth = ... }} on its own smooths model.true, which must be given, and takes no unit")
                }
            },
            _ => refuse!("give one of: a file, a number, {{ top = 1500, bottom = 4200 }} or {{ smooth = 500 }}"),
        };
        let Some(sigma) = table.smooth else { return Ok(model) };
        require!(sigma >= 0.0 && sigma.is_finite(), "smooth is {sigma}; give a width in metres");
        Separable::smoothing(&grid, [sigma; 3]).apply_to_model(&model, grid)
    }
}

fn in_si_units(model: Model, table: &SourceTable, quantity: Quantity) -> Result<Model> {
    let (units, (least, greatest)) = (quantity.units(), model.range());
    if let Some(unit) = &table.unit {
        let Some((_, size)) = units.iter().find(|known| known.0 == unit) else {
            refuse!("the unit {unit:?} is not one of {:?}", units.iter().map(|unit| unit.0).collect::<Vec<_>>());
        };
        return Ok(model.map(|value| value * size));
    }
    let derived = table.file.is_none() && table.value.is_none() && table.top.is_none();
    if let Some(likely) = quantity.likely_unit(least, greatest).filter(|_| !derived) {
        let form = match (&table.file, table.value) {
            (Some(path), _) => format!("file = {:?}", path.file_name().unwrap_or_default()),
            (_, Some(value)) => format!("value = {value}"),
            _ => "top = ..., bottom = ...".into(),
        };
        refuse!(
            "the values run from {least} to {greatest}, which looks like {likely} rather than {0}. Declare the unit: \
             {{ {form}, unit = \"{likely}\" }}, or \"{0}\" if they are right",
            units[0].0
        );
    }
    Ok(model)
}

/// The depth of the sea floor under each column of the grid.
fn sea_floor(source: &Source, grid: &Grid) -> Result<Vec<f64>> {
    let columns = grid.points().take(grid.nodes() / grid.z().nodes);
    let depths = match source {
        Source::Table(SourceTable { value: Some(depth), file: None, unit: None, .. }) => {
            columns.map(|_| *depth).collect()
        }
        Source::Table(SourceTable { file: Some(path), unit: None, .. }) if Format::of(path) == Format::Npy => {
            let (_, depths) = io::read_npy(path)?;
            require!(
                depths.len() == grid.nodes() / grid.z().nodes,
                "{} has {} depths; give one for each column of {grid}",
                path.display(),
                depths.len()
            );
            depths.into_iter().map(f64::from).collect()
        }
        Source::Table(SourceTable { file: Some(path), unit: None, .. }) => {
            let mut picks = io::read_points(path, grid.is_3d())?;
            picks.sort_by(|a, b| a.x.total_cmp(&b.x));
            columns.map(|column| interpolate(&picks, column, grid.is_3d())).collect::<Vec<f64>>()
        }
        _ => refuse!("give a depth in metres, or a file: a table of x, (y,) z or a .npy with a depth for each column"),
    };
    require!(depths.iter().all(|depth| depth.is_finite()), "a depth is not finite");
    Ok(depths)
}

/// The depth at a column: linear between picks along a line, and the nearest pick's in 3D.
fn interpolate(picks: &[Point], column: Point, solid: bool) -> f64 {
    let next = picks.partition_point(|pick| pick.x < column.x);
    match (next.checked_sub(1).map(|before| picks[before]), picks.get(next)) {
        (Some(a), Some(b)) if !solid => a.z + (b.z - a.z) * (column.x - a.x) / (b.x - a.x),
        _ => picks.iter().min_by(|a, b| a.offset(column).total_cmp(&b.offset(column))).map_or(f64::NAN, |pick| pick.z),
    }
}

/// Reads every model of a configuration.
pub fn read(config: &Config) -> Result<Models> {
    let (grid, first) = grid(config)?;
    let (mut reader, table) = (Reader { grid, first }, &config.priors);
    let truth = reader.model("model.true", &config.model.r#true, Quantity::Velocity, None)?;
    let mut velocity = |key: &str, source| reader.model(key, source, Quantity::Velocity, truth.as_ref());
    let Some(start) = velocity("model.start", &config.model.start)?.or_else(|| truth.clone()) else {
        refuse!("[model] needs start or true: a file, a number, or {{ top = 1500, bottom = 4200 }}");
    };
    let mut priors = Priors {
        lower: velocity("priors.lower", &table.lower)?,
        upper: velocity("priors.upper", &table.upper)?,
        reference: velocity("priors.reference", &table.reference)?,
        mask: reader.model("priors.mask", &table.mask, Quantity::Weight, None)?,
        tikhonov: table.tikhonov,
        smoothness: table.smoothness,
        total_variation: table.total_variation,
    };
    if let Some(source) = &table.sea_floor {
        let depths = sea_floor(source, &grid).map_err(|cause| cause.at("priors.sea_floor"))?;
        let mut mask = priors.mask.map_or(vec![1.0; grid.nodes()], Model::into_values);
        let water =
            mask.iter_mut().zip(grid.points().zip(depths.iter().cycle())).filter(|(_, (node, floor))| node.z < **floor);
        water.for_each(|(weight, _)| *weight = 0.0);
        priors.mask = Some(Model::new(grid, mask)?);
    }
    let density = match &config.model.density {
        // A synthetic study knows its density; with observed data, the true model only scores the result.
        Some(Source::Gardner(_)) => {
            Some(truth.as_ref().filter(|_| config.data.observed.is_none()).unwrap_or(&start).map(gardner))
        }
        source => reader.model("model.density", source, Quantity::Density, None)?,
    };
    Ok(Models { start, truth, density, priors })
}
