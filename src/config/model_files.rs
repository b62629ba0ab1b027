//! The files of a configuration's models, with what their tables say of them.

use super::quantity::Quantity;
use super::source::Source;
use super::tables::{Config, ModelSource, ModelSourceTable};
use crate::Result;
use crate::io::{ModelFile, ModelOptions, Notes};

/// A model file, with the grid that its table gives it in place of its own.
pub fn read_file(
    table: &ModelSourceTable,
    quantity: Quantity,
    shape: Option<[usize; 3]>,
    notes: &mut Notes,
) -> Result<Option<ModelFile>> {
    let Some(source) = &table.file else { return Ok(None) };
    let options = ModelOptions {
        shape,
        axes: table.axes.clone(),
        may_differ: true,
        spacing: table.spacing.map_or([None; 3], |spacing| spacing.each()),
        vertical: table.vertical,
        has_unit: table.unit.is_some(),
        variable: table.variable.clone(),
        usual: quantity.usual_names(),
        is_strict: true,
        sample_format: table.sample_format,
    };
    let mut file = source.model(&options, notes)?;
    quantity.check_unit(file.unit.as_deref()).map_err(|cause| cause.at(source.path.display()))?;
    let origin = table.origin.map(|origin| origin.each());
    file.spacing = [0, 1, 2].map(|a| options.spacing[a].or(file.spacing[a]));
    file.origin = [0, 1, 2].map(|a| origin.and_then(|given| given[a]).or(file.origin[a]));
    if origin.is_some_and(|[x, y, _]| x.or(y).is_some()) {
        file.footprint = None;
    }
    Ok(Some(file))
}

/// The key, the table and the quantity of each of the study's own models.
fn sources(config: &Config) -> [(&'static str, Option<&ModelSourceTable>, Quantity); 6] {
    [
        ("model.start", &config.model.start, Quantity::Velocity),
        ("model.true", &config.model.r#true, Quantity::Velocity),
        ("model.density", &config.model.density, Quantity::Density),
        ("model.q", &config.model.q, Quantity::Quality),
        ("model.epsilon", &config.model.epsilon, Quantity::Epsilon),
        ("model.delta", &config.model.delta, Quantity::Delta),
    ]
    .map(|(key, source, quantity)| (key, source.as_ref().and_then(ModelSource::table), quantity))
}

/// The file of each of them, by its key. Raw files come last, and take the shape of the others.
pub fn main_files(
    config: &Config,
    mut shape: Option<[usize; 3]>,
    notes: &mut Notes,
) -> Result<Vec<(&'static str, ModelFile)>> {
    let mut sources = sources(config);
    let is_raw = |table: &ModelSourceTable| table.file.as_ref().is_some_and(Source::is_raw);
    sources.sort_by_key(|(_, table, _)| table.is_some_and(is_raw));
    let mut files = Vec::new();
    for (key, table, quantity) in sources.into_iter().filter_map(|(key, table, quantity)| Some((key, table?, quantity)))
    {
        if let Some(file) = read_file(table, quantity, shape, notes).map_err(|cause| cause.at(key))? {
            shape = shape.or(Some(file.shape));
            files.push((key, file));
        }
    }
    Ok(files)
}

/// The shape of a grid over the model of a key. If its table gives it a spacing, it keeps its extent at `grid.spacing`.
pub fn shape_over(file: &ModelFile, key: &str, config: &Config) -> [usize; 3] {
    let table = sources(config).into_iter().find(|source| source.0 == key).and_then(|source| source.1);
    let [own, wanted] = [table.and_then(|table| table.spacing), config.grid.spacing]
        .map(|spacing| spacing.map_or([None; 3], |spacing| spacing.each()));
    [0, 1, 2].map(|a| match own[a].zip(wanted[a]) {
        Some((own, wanted)) => (((file.shape[a] - 1) as f64 * own / wanted + 1e-6) as usize).saturating_add(1),
        None => file.shape[a],
    })
}
