//! Shots and a model, written to SEG-Y and read again with their headers.

use wavefit::files::{self, Notes, ReadOptions};
use wavefit::{Configuration, Job, Noise};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let [shots_file, model_file] = ["shots.segy", "start.segy"].map(|name| folder.path().join(name));
    let configuration = Configuration::read(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/line.toml"))?;
    let simulated = Job::new(&configuration).simulate(false, Noise::default())?;
    files::write_shots(&shots_file, &simulated.shots, false)?;
    files::write_model(&model_file, &configuration.study()?.start, false)?;

    // The options would give what a file does not state. The notes say how it was read.
    let (options, mut notes) = (ReadOptions::default(), Notes::default());
    let shots = files::read_shots(&[shots_file], &options, &mut notes)?;
    println!("{} gathers, sampled as {:?}", shots.gathers.len(), shots.time);
    for shot in shots.geometry.iter().flatten() {
        println!("a source at x = {:.1} m, with {} receivers", shot.source().x, shot.receivers().len());
    }
    let found = files::read_model(&model_file, &options, &mut notes)?;
    println!("a model of {}", found.model.grid());
    for line in notes.lines() {
        println!("{line}");
    }
    Ok(())
}
