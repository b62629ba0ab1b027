//! The library does what the program does: it resumes, judges, and reads what it wrote.

use std::sync::{Arc, Mutex};

use wavefit::files::{Notes, ReadOptions};
use wavefit::survey::Model;
use wavefit::{Band, Configuration, Device, Error, Event, Grade, Job, Noise, Result, Stop, Study, files};

use crate::Suite;
use crate::studies::{assert_below, lens, observed};

pub fn register(suite: &mut Suite) {
    suite.on_cpu("a_stopped_job_resumes_to_the_same_bits_and_a_verdict", resumed);
    suite.on_cpu("an_outcome_has_the_gathers_of_its_model", gathers);
    suite.on_cpu("a_loaded_study_spares_its_files_and_picks_its_own_data", loaded);
    suite.on_cpu("simulated_shots_return_from_their_file", written);
}

fn short_study() -> Result<Study> {
    let mut study = observed(lens(false, 4)?)?;
    study.inversion.bands = vec![Band::LowPass(12.0), Band::LowPass(24.0)];
    (study.inversion.iterations, study.inversion.batch) = (4.into(), 2.into());
    Ok(study)
}

fn resumed(device: &Device) -> Result<()> {
    let (study, folder) = (short_study()?, tempfile::tempdir().unwrap());
    let whole = Job::new(&study).on(device).invert()?;
    assert_ne!(whole.verdict.as_ref().unwrap().grade, Grade::Failed);

    let steps = Arc::new(Mutex::new(0));
    let counted = steps.clone();
    let count = move |event| *counted.lock().unwrap() += usize::from(matches!(event, Event::Advance(_)));
    let job = Job::new(&study).on(device).out(folder.path()).observed_by(count);
    let mut inversion = job.inversion()?;
    for _ in 0..3 {
        inversion.step()?;
    }
    let part = inversion.stop()?;
    assert_eq!((part.history.len(), part.summary.stop_reason), (3, Stop::Interrupted));
    assert!(part.verdict.is_none());
    assert!(matches!(job.invert(), Err(Error::Input(_))), "earlier results are refused");

    let rest = job.resume(true).invert()?;
    assert!(rest.model().values() == whole.model().values());
    assert_eq!(*steps.lock().unwrap(), whole.history.len());
    assert_eq!(rest.summary.verdict, whole.summary.verdict);
    assert!(folder.path().join("report.html").is_file());
    Ok(())
}

fn gathers(device: &Device) -> Result<()> {
    let study = short_study()?;
    let unexplained = |outcome: wavefit::Outcome| {
        let [modelled, observed] = outcome.gathers(&[2]).unwrap().map(|shots| shots.gathers[0].values().to_vec());
        let residual: f32 = modelled.iter().zip(&observed).map(|(u, d)| (u - d).powi(2)).sum();
        f64::from(residual) / observed.iter().map(|&d| f64::from(d).powi(2)).sum::<f64>()
    };
    let at_start = unexplained(Job::new(&study).on(device).inversion()?.stop()?);
    assert_below("the residual of the result", unexplained(Job::new(&study).on(device).invert()?), 0.5 * at_start);
    let mut exact = study;
    exact.start = exact.truth.clone().unwrap();
    assert_below("the residual of the true model", unexplained(Job::new(exact).on(device).inversion()?.stop()?), 1e-3);
    Ok(())
}

fn written(device: &Device) -> Result<()> {
    let (folder, configuration) = (tempfile::tempdir().unwrap(), Configuration::read("examples/line.toml")?);
    let path = folder.path().join("shots.segy");
    let job = Job::new(configuration).on(device);
    let in_memory = job.simulate(false, Noise::default())?.shots;
    job.out(&path).simulate(false, Noise::default())?;
    assert!(matches!(files::write_shots(&path, &in_memory, false), Err(Error::Input(_))));
    let read = files::read_shots(&[path], &ReadOptions::default(), &mut Notes::default())?;
    assert!(read.gathers == in_memory.gathers);
    assert_eq!(read.time, in_memory.time);
    Ok(())
}

fn loaded(device: &Device) -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("shots.segy");
    Job::new(Configuration::read("examples/line.toml")?).on(device).out(&path).simulate(false, Noise::default())?;
    let keys = [format!("data.observed={}", path.display()), "model.start=auto".into()];
    let mut study = Configuration::read_with("examples/line.toml", &keys)?.study()?;
    let replacing = Job::new(&study).on(device).out(&path).force(true).simulate(false, Noise::default());
    assert!(matches!(replacing, Err(Error::Input(_))), "the observed data are an input");

    let latest = |study: &Study| {
        Job::new(study).on(device).pick().unwrap().picks.iter().map(|pick| f64::from(pick.time)).fold(0.0, f64::max)
    };
    let before = latest(&study);
    study.truth = Some(Model::from_fn(study.grid(), |_| 3000.0));
    study.observed = Some(Arc::new(wavefit::simulate(&study, device)?));
    assert_below("the latest pick in faster rock", latest(&study), 0.8 * before);
    Ok(())
}
