//! The grid of a configuration, and the models on it.

use std::sync::Arc;

use super::model_files::{main_files, read_file, shape_over};
use super::placement::KnownFrame;
use super::quantity::{Quantity, unit_size};
use super::regrid::Route;
use super::tables::{Config, ModelSource, ModelSourceTable, PriorsTable, PropertyPriors};
use crate::device::Separable;
use crate::error::{refuse, require};
use crate::host_memory::require_memory;
use crate::io::{ModelFile, Notes, Site};
use crate::study::{EarthPriors, Priors};
use crate::survey::frame::Frame;
use crate::survey::{AXIS_NAMES, Axis, Grid, Medium, Model, Point, Property, Surface, WATER};
use crate::units::Metres;
use crate::{Result, io};

/// The arrays of the grid's size that the host holds in any run, before its plan is made.
const HELD_MODELS: usize = 6;

/// The models of a configuration.
pub struct Models {
    /// The starting velocity, or the true one if there is no other; and the other properties.
    pub start: Medium<Model>,
    pub truth: Option<Model>,
    /// Those of the velocity, and of the other properties that have any.
    pub priors: EarthPriors,
}

/// The spacing and the origin that a file states.
#[derive(Clone, Copy, Default, PartialEq)]
struct Statement {
    spacing: [Option<f64>; 3],
    origin: [Option<f64>; 3],
}

/// Reads the models onto one grid.
pub struct Reader {
    pub grid: Grid,
    /// Where it lies, as far as the models say.
    site: Option<Site>,
    /// What the first file states, if it has the grid's shape. A stored run goes on with `[grid]` in its place.
    overruled: Statement,
    /// Along which axes `grid.origin` is given.
    given_origin: [bool; 3],
    /// The files that have been read for the grid.
    files: Vec<(&'static str, ModelFile)>,
    surface: Option<Surface>,
}

impl Reader {
    /// Finds the grid, from `[grid]` and then from what the model files say.
    pub fn new(config: &Config, notes: &mut Notes) -> Result<Self> {
        let shape = match config.grid.shape.map(|shape| shape.each()) {
            Some([Some(x), y, Some(z)]) => Some([x, y.unwrap_or(1), z]),
            Some(_) => refuse!("grid.shape needs x and z, and y for 3D: {{ x = 461, z = 151 }}"),
            None => None,
        };
        if let Some(shape) = shape {
            Grid::from_axes(shape.map(|nodes| Axis::new(nodes, 1.0))).map_err(|cause| cause.at("grid.shape"))?;
        }
        let files = main_files(config, shape, notes)?;
        let Some(shape) = shape.or_else(|| files.first().map(|(key, file)| shape_over(file, key, config))) else {
            refuse!("grid.shape is missing and no model file gives it; write shape = {{ x = 461, z = 151 }}");
        };
        // A file of another shape speaks for the grid only if it is the first.
        let speaking =
            || files.iter().enumerate().filter(|(i, file)| *i == 0 || file.1.shape == shape).map(|(_, file)| &file.1);
        let spacing = config.grid.spacing.map_or([None; 3], |spacing| spacing.each());
        let origin = config.grid.origin.map_or([None; 3], |origin| origin.each());
        let mut axes = [Axis::new(1, 1.0); 3];
        for a in (0..3).filter(|&a| a != 1 || shape[1] > 1) {
            let Some(spacing) = spacing[a].or(speaking().find_map(|file| file.spacing[a])) else {
                refuse!("grid.spacing is missing along {}; give it in metres", AXIS_NAMES[a]);
            };
            let origin = origin[a].or(speaking().find_map(|file| file.origin[a]));
            axes[a] = Axis { nodes: shape[a], spacing, origin: origin.unwrap_or(0.0) };
        }
        let grid = Grid::from_axes(axes).map_err(|cause| cause.at("grid"))?;
        require_memory(
            HELD_MODELS * grid.nodes(),
            format_args!("models of {grid}"),
            "use a coarser grid.spacing, or a smaller grid.shape",
        )?;
        let first = files.first().map(|first| &first.1).filter(|file| file.shape == shape);
        let overruled =
            first.map_or(Statement::default(), |file| Statement { spacing: file.spacing, origin: file.origin });
        for a in grid.spanned() {
            let Axis { spacing, origin: first, .. } = axes[a];
            let clashes = [
                ("spacing", spacing, overruled.spacing[a].filter(|own| (own / spacing - 1.0).abs() > 1e-3)),
                (
                    "origin",
                    first,
                    overruled.origin[a].filter(|&own| own != 0.0 && (own - first).abs() > 1e-3 * spacing),
                ),
            ];
            for (name, given, own) in clashes {
                let Some(own) = own else { continue };
                notes.doubt(format!(
                    "grid.{name} is {:.9} along {}, but {} has {:.9}. If the model's is wrong, give it the right `{name}` in its \
                     table; if it is right, leave grid.{name} out, or give another grid.shape so that the model is resampled",
                    Metres(given),
                    AXIS_NAMES[a],
                    files[0].0,
                    Metres(own)
                ));
            }
        }
        let site = speaking().find_map(|file| Self::site_of(file, &grid));
        Ok(Self { grid, site, overruled, given_origin: origin.map(|origin| origin.is_some()), files, surface: None })
    }

    /// The site of a grid that a file has given its place.
    fn site_of(file: &ModelFile, grid: &Grid) -> Option<Site> {
        let footprint = file.footprint.as_ref()?;
        let same_shape = file.shape == grid.shape();
        let own = if same_shape { *grid } else { Self::grid_of(file, grid).ok()? };
        let frame = footprint.frame(&own).unwrap_or(Frame::MAP);
        let agrees =
            |stated: Option<f64>, own: f64, cell: f64| stated.is_none_or(|stated| (stated - own).abs() < 1e-3 * cell);
        let holds = |a: usize| {
            let Axis { spacing, origin, .. } = grid.axes()[a];
            agrees(file.spacing[a], spacing, spacing) && (frame.is_turned() || agrees(file.origin[a], origin, spacing))
        };
        Some(Site { footprint: (same_shape && holds(0) && holds(1)).then(|| footprint.clone()), frame })
    }

    /// A file's own grid. What it does not state is the study's, but a turned model starts at zero.
    fn grid_of(file: &ModelFile, study: &Grid) -> Result<Grid> {
        let is_turned =
            file.footprint.as_ref().and_then(|footprint| footprint.frame(study)).is_some_and(|frame| frame.is_turned());
        Grid::from_axes([0, 1, 2].map(|a| Axis {
            nodes: file.shape[a],
            spacing: file.spacing[a].unwrap_or(study.axes()[a].spacing),
            origin: file.origin[a].unwrap_or(if is_turned && a < 2 { 0.0 } else { study.axes()[a].origin }),
        }))
    }

    /// The values of a file on the study's grid.
    fn place(&mut self, key: &str, mut file: ModelFile, quantity: Quantity, notes: &mut Notes) -> Result<Model> {
        let grid = self.grid;
        require!(
            (file.shape[1] > 1) == grid.is_3d(),
            "it is {}, but the study has {grid}; give a model with the study's axes",
            if grid.is_3d() { "2D" } else { "3D" }
        );
        if file.shape == grid.shape() {
            for a in 0..3 {
                file.spacing[a] = file.spacing[a].filter(|&own| Some(own) != self.overruled.spacing[a]);
                // Many programs write an origin of zero for want of a better one.
                let stands =
                    |&own: &f64| Some(own) != self.overruled.origin[a] && (own != 0.0 || !self.given_origin[a]);
                file.origin[a] = file.origin[a].filter(stands);
            }
        }
        let own = Self::grid_of(&file, &grid)?;
        let frame = file.footprint.as_ref().and_then(|footprint| footprint.frame(&own));
        let route = match (&self.site, &frame) {
            (Some(site), _) if site.footprint.is_some() && site.footprint == file.footprint => Route::Direct,
            (Some(site), Some(frame)) if frame.is_turned() || (site.frame.is_turned() && own.x().origin != 0.0) => {
                Route::Map(&site.frame, frame)
            }
            (None, Some(frame)) if frame.is_turned() => Route::Map(&Frame::MAP, frame),
            _ => Route::Direct,
        };
        let is_site =
            self.site.as_ref().is_some_and(|site| site.footprint.is_some() && site.footprint == file.footprint);
        let same_depths =
            Route::Direct.is_identity(&grid, &Grid::from_axes([grid.axes()[0], grid.axes()[1], own.z()])?);
        if route.is_identity(&grid, &own) || (is_site && same_depths) {
            let model = Model::new(grid, file.values)?;
            return quantity.check(&self.filled(&model)).map(|()| model);
        }
        let model = self.filled_on_own_grid(Model::new(own, file.values)?, &route)?;
        quantity.check(&model)?;
        let resampled = route.resample(&model, &grid)?;
        notes.tell(format!("{key} has {own} over {}, and is resampled to the study's grid", own.extent()));
        Ok(resampled)
    }

    /// A model on the grid, with the top of the ground in place of the air.
    fn filled(&self, model: &Model) -> Model {
        self.surface.as_ref().map_or_else(|| model.clone(), |surface| surface.filled(model))
    }

    /// The same for a model on a grid of its own.
    fn filled_on_own_grid(&self, model: Model, route: &Route) -> Result<Model> {
        let Some(surface) = &self.surface else { return Ok(model) };
        let z = model.grid().z();
        let lowest = z.position(z.nodes - 2) - 0.5 * z.spacing;
        // Half a cell more keeps the air out where the surface is rougher than the study's grid.
        let depth = |point: Point| (surface.depth_at(route.back(point)) + 0.5 * z.spacing).min(lowest).max(z.origin);
        Ok(Surface::from_fn(*model.grid(), depth)?.filled(&model))
    }

    fn model(
        &mut self,
        key: &str,
        source: &Option<ModelSource>,
        quantity: Quantity,
        truth: Option<&Model>,
        notes: &mut Notes,
    ) -> Result<Option<Model>> {
        let table = match source {
            None => return Ok(None),
            Some(ModelSource::Gardner(_)) => refuse!("{key} cannot be \"gardner\"; only model.density can"),
            Some(ModelSource::Stations(_)) => refuse!("{key} cannot be \"stations\"; only model.surface can"),
            // Tomography replaces this, once the study has its data.
            Some(ModelSource::Auto(_)) if key == "model.start" => {
                return Ok(Some(Model::from_fn(self.grid, |_| WATER)));
            }
            Some(ModelSource::Auto(_)) => refuse!("{key} cannot be \"auto\"; only model.start can"),
            Some(ModelSource::Table(table)) => table,
        };
        let model = self.values(key, table, quantity, truth, notes).map_err(|cause| cause.at(key))?;
        let size = unit_size(&self.filled(&model), table, quantity).map_err(|cause| cause.at(key))?;
        Ok(Some(if size == 1.0 { model } else { model.map(|value| value * size) }))
    }

    fn values(
        &mut self,
        key: &str,
        table: &ModelSourceTable,
        quantity: Quantity,
        truth: Option<&Model>,
        notes: &mut Notes,
    ) -> Result<Model> {
        let (grid, z) = (self.grid, self.grid.z());
        let of_file = [
            table.axes.is_some(),
            table.variable.is_some(),
            table.spacing.is_some(),
            table.origin.is_some(),
            table.sample_format.is_some(),
            table.vertical.is_some(),
        ];
        require!(
            table.file.is_some() || !of_file.contains(&true),
            "axes, variable, spacing, origin, vertical and sample_format belong to a file"
        );
        let model = match (&table.file, table.value, table.top, table.bottom, table.smooth) {
            (Some(source), None, None, None, _) => {
                let file = match self.files.iter().position(|file| file.0 == key) {
                    Some(index) => Some(self.files.remove(index).1),
                    None => read_file(table, quantity, Some(grid.shape()), notes)?,
                };
                let Some(file) = file else { refuse!("give a file") };
                self.place(key, file, quantity, notes).map_err(|cause| cause.at(source.path.display()))?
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
        let ground = self.filled(&model);
        quantity.check(&ground)?;
        Separable::smoothing(&grid, [sigma; 3]).apply_to_model(&ground, grid)
    }
}

/// Whether neither `[grid]` nor a model file can give the grid's size.
pub fn lacks_grid(config: &Config) -> bool {
    let has_file = config.model.tables().any(|table| table.file.is_some());
    !has_file && (config.grid.shape.is_none() || config.grid.spacing.is_none())
}

/// The frame that `grid.map` gives.
fn given_frame(config: &Config, grid: &Grid) -> Result<Option<Frame>> {
    let Some(map) = config.grid.map else { return Ok(None) };
    require!(
        [map.x, map.y, map.azimuth].iter().all(|v| v.abs() < 1e12),
        "grid.map needs x and y in metres, and an azimuth in degrees"
    );
    let (east, north) = map.azimuth.to_radians().sin_cos();
    let first_node = [grid.x().origin, grid.y().map_or(0.0, |y| y.origin)];
    Ok(Some(Frame::through([map.x, map.y], first_node, Frame::axes_along([east, north]))))
}

impl Reader {
    /// What the grid table and the model files say of the grid's place on the map, and the trace headers of a model on it.
    pub fn place_on_map(&self, config: &Config) -> Result<(KnownFrame, Option<Arc<io::Footprint>>)> {
        Ok(match (given_frame(config, &self.grid)?, &self.site) {
            (Some(frame), _) => (KnownFrame::Given(frame), None),
            (None, Some(Site { frame, footprint })) => (KnownFrame::OfModel(frame.clone()), footprint.clone()),
            (None, None) => (KnownFrame::Unknown, None),
        })
    }

    /// The priors of one property, from the table `name`.
    fn priors(
        &mut self,
        name: &str,
        table: &PropertyPriors,
        property: Property,
        truth: Option<&Model>,
        notes: &mut Notes,
    ) -> Result<Priors> {
        let mut model =
            |key: &str, source, quantity, truth| self.model(&format!("{name}.{key}"), source, quantity, truth, notes);
        Ok(Priors {
            lower: model("lower", &table.lower, Quantity::of(property), truth)?,
            upper: model("upper", &table.upper, Quantity::of(property), truth)?,
            reference: model("reference", &table.reference, Quantity::of(property), truth)?,
            mask: model("mask", &table.mask, Quantity::Weight, None)?,
            tikhonov: table.tikhonov,
            smoothness: table.smoothness,
            total_variation: table.total_variation,
            of_update: table.of_update,
        })
    }

    /// Reads every model of a configuration. Their values above a surface are not looked at.
    pub fn read(mut self, config: &Config, surface: Option<Surface>, notes: &mut Notes) -> Result<Models> {
        self.surface = surface;
        let table = &config.model;
        let truth = self.model("model.true", &table.r#true, Quantity::Velocity, None, notes)?;
        let filled_truth = truth.as_ref().map(|truth| self.filled(truth));
        let Some(velocity) = self
            .model("model.start", &table.start, Quantity::Velocity, filled_truth.as_ref(), notes)?
            .or_else(|| truth.clone())
        else {
            refuse!("[model] needs start or true: a file, a number, {{ top = 1500, bottom = 4200 }}, or \"auto\"");
        };
        let mut start = Medium::of(Property::Velocity, velocity);
        for (property, source) in
            Property::OTHERS.into_iter().zip([&table.density, &table.q, &table.epsilon, &table.delta])
        {
            let model = match (property, source) {
                // Gardner's density needs the whole study.
                (Property::Density, Some(ModelSource::Gardner(_))) => None,
                _ => self.model(&property.key(), source, Quantity::of(property), None, notes)?,
            };
            if let Some(model) = model {
                start.set(property, model);
            }
        }

        let PriorsTable {
            mask,
            lower,
            upper,
            reference,
            tikhonov,
            smoothness,
            total_variation,
            of_update,
            density,
            q,
            epsilon,
            sea_floor: _,
        } = config.priors.clone();
        let own = PropertyPriors { mask, lower, upper, reference, tikhonov, smoothness, total_variation, of_update };
        let vp = self.priors("priors", &own, Property::Velocity, filled_truth.as_ref(), notes)?;
        let mut of_other = |property: Property, table: Option<PropertyPriors>| {
            self.priors(&format!("priors.{property}"), &table.unwrap_or_default(), property, None, notes)
        };
        let priors = EarthPriors {
            vp,
            density: of_other(Property::Density, density)?,
            q: of_other(Property::Quality, q)?,
            epsilon: of_other(Property::Epsilon, epsilon)?,
        };
        Ok(Models { start, truth, priors })
    }
}
