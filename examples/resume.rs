//! A configuration, inverted into a folder: stopped after four iterations, resumed, and judged.
//!
//! `cargo run --example resume` keeps nothing. Give it a folder to keep the results.

use std::path::PathBuf;

use wavefit::{Configuration, Event, Job};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let temporary = tempfile::tempdir()?;
    let folder = std::env::args_os().nth(1).map_or_else(|| temporary.path().into(), PathBuf::from);
    let configuration = Configuration::read(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/line.toml"))?;
    let job = Job::new(configuration).out(folder).observed_by(|event: Event| match event {
        Event::Note(text) => println!("note: {text}"),
        Event::Warning(text) => println!("warning: {text}"),
        Event::Advance(advance) => println!("{advance}"),
        _ => {}
    });

    let mut inversion = job.inversion()?;
    for _ in 0..4 {
        inversion.step()?;
    }
    inversion.stop()?;

    // Another process could do this as well.
    let outcome = job.resume(true).invert()?;
    if let Some(verdict) = &outcome.verdict {
        println!("verdict: {}\n{}", verdict.grade, verdict.reasons.join("\n"));
    }
    Ok(())
}
