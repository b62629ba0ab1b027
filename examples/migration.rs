//! Least-squares migration of a thin layer, in a study that is changed in Rust.

use wavefit::survey::Model;
use wavefit::{Configuration, Job, MigrationMethod, MigrationSettings, Result};

fn main() -> Result<()> {
    let mut study = Configuration::read(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/line.toml"))?.study()?;
    let grid = study.grid();
    study.start = Model::from_fn(grid, |_| 2000.0);
    study.truth = Some(Model::from_fn(grid, |point| if point.z == 250.0 { 2200.0 } else { 2000.0 }));

    let mut settings = MigrationSettings::default();
    (settings.method, settings.iterations) = (MigrationMethod::LeastSquares, 5);
    let migrated = Job::new(Configuration::from(study).with_migration(settings)).migrate()?;

    let sum_of_row = |row: &[f32]| row.iter().sum::<f32>();
    let rows = migrated.image.values().chunks(grid.x().nodes).map(sum_of_row).enumerate();
    if let Some((row, _)) = rows.max_by(|(_, a), (_, b)| a.total_cmp(b)) {
        println!("the layer at 250 m is imaged at {} m", grid.z().position(row));
    }
    Ok(())
}
