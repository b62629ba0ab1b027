//! Data that the inversion did not make: shot on a finer grid, with noise, and inverted from facts alone.

use std::f64::consts::TAU;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

use crate::project::*;

const SHOTS: usize = 12;
const RECEIVERS: usize = 39;
const SAMPLES: usize = 251;
const INTERVAL: f64 = 0.004;

/// The line of [`true_model`] under a free surface. Lengths are in units of `metre` and times in units of `second`.
fn layout(metre: f64, second: f64) -> String {
    let line = |from: f64, to: f64, z: f64, count: usize| {
        let [from, to, z] = [from, to, z].map(|length| length * metre);
        format!("{{ from = {{ x = {from:e}, z = {z:e} }}, to = {{ x = {to:e}, z = {z:e} }}, count = {count} }}")
    };
    format!(
        "sources.line = {}\nreceivers.line = {}\ntime = {{ duration = {:e}, interval = {:e} }}\nsolver.free_surface = true\n",
        line(30.0, 770.0, 25.0, SHOTS),
        line(20.0, 780.0, 35.0, RECEIVERS),
        (SAMPLES - 1) as f64 * INTERVAL * second,
        INTERVAL * second
    )
}

/// A project with clean shots from a grid twice as fine in `clean.npy`, and the facts about them in `field.toml`.
fn survey(scale: f64, more: &str) -> Project {
    let (project, layout) = (Project::new(), layout(scale, scale));
    project.run(&format!("convert true.npy fine.npy --spacing {} --resample {}", 20.0 * scale, 10.0 * scale));
    let wavelet = format!("wavelet = {{ ricker = {:e}, delay = {:e} }}", 12.0 / scale, 0.21 * scale);
    project.write(
        "shoot.toml",
        format!("{layout}{wavelet}\ngrid.spacing = {:e}\nmodel.true = 'fine.npy'\n", 10.0 * scale),
    );
    project.run(&format!("simulate shoot.toml --out clean.npy {more}"));
    let models = "model = { true = 'true.npy', start = { top = 1800, bottom = 2400 } }";
    let facts =
        format!("grid.spacing = {:e}\n{models}\ndata.observed = 'shots.npy'\nwavelet.estimate = true\n", 20.0 * scale);
    project.write("field.toml", layout + &facts);
    project
}

/// What a crew adds to the traces, in amplitudes of the median trace.
#[derive(Default)]
struct Recording {
    white: f64,
    swell: f64,
    /// At 0.11 cycles a sample, within the signal's band.
    hum: f64,
    /// Whether each shot has a dead trace, a noisy one and a burst.
    bad_traces: bool,
    /// The gain of a shot's trace.
    gain: Option<fn(usize, usize) -> f32>,
}

const FIELD: Recording = Recording { white: 0.05, swell: 1.0, hum: 0.0, bad_traces: true, gain: None };

impl Recording {
    /// Writes `shots.npy`.
    fn record(&self, project: &Project, seed: u64) {
        let (mut values, mut random) = (project.array("clean.npy"), ChaCha8Rng::seed_from_u64(seed));
        let level = |trace: &[f32]| (trace.iter().map(|&v| f64::from(v).powi(2)).sum::<f64>() / SAMPLES as f64).sqrt();
        let mut levels: Vec<f64> = values.chunks(SAMPLES).map(level).collect();
        levels.sort_by(f64::total_cmp);
        let unit = levels[levels.len() / 2];
        for (index, trace) in values.chunks_mut(SAMPLES).enumerate() {
            let (shot, channel) = (index / RECEIVERS, index % RECEIVERS);
            let is = |bad: usize| self.bad_traces && channel == (3 * shot + 13 + bad) % RECEIVERS;
            let mut waves: Vec<(f64, f64, f64)> =
                (0..4).map(|_| (0.7 * self.swell, 0.008 * random.random::<f64>(), random.random())).collect();
            waves.push((self.hum * (0.5 + random.random::<f64>()), 0.11, random.random()));
            for (i, sample) in trace.iter_mut().enumerate() {
                let burst = is(12) && (100..110).contains(&i);
                let white = if burst {
                    100.0
                } else if is(6) {
                    10.0
                } else {
                    self.white
                };
                let tones: f64 =
                    waves.iter().map(|(size, turn, phase)| size * (TAU * (turn * i as f64 + phase)).cos()).sum();
                let noise = unit * (tones + white * 12f64.sqrt() * (random.random::<f64>() - 0.5));
                *sample = if is(0) {
                    0.0
                } else {
                    *sample * self.gain.map_or(1.0, |gain| gain(shot, channel)) + noise as f32
                };
            }
        }
        project.write_array("shots.npy", &[SHOTS, RECEIVERS, SAMPLES], &values);
    }
}

fn invert(project: &Project, overrides: &str) -> Value {
    project.run(&format!("invert field.toml --out run --force {overrides}"))
}

/// The model error over that of the start.
fn error_left(summary: &Value) -> f64 {
    summary["model_error"].as_f64().unwrap() / summary["start_error"].as_f64().unwrap()
}

fn choice(json: &Value, key: &str) -> Option<String> {
    let found = json["choices"].as_array().unwrap().iter().find(|choice| choice["key"] == key)?;
    Some(format!("{}: {}", found["value"].as_str().unwrap(), found["reason"].as_str().unwrap()))
}

const KNOWN: &str = "wavelet.estimate=false wavelet.ricker=12 wavelet.delay=0.21";
const SHORT: &str = "inversion.bands=[{low=4,high=9}] inversion.iterations=3";

#[test]
fn noisy_data_give_a_good_model_untuned_at_any_scale() {
    for (scale, seed) in [(1.0, 1), (1e-5, 2)] {
        let project = survey(scale, "");
        FIELD.record(&project, seed);
        let summary = invert(&project, "");
        // One withheld shot ends the bands, so the error scatters from 0.43 to 0.51 with the draws.
        assert!(error_left(&summary) < 0.55 && summary["verdict"] == "good", "{summary:#}");
        assert_eq!(summary["warnings"].to_string(), "[]");
        let evidence = &summary["evidence"];
        assert!(evidence["explained_withheld"].as_f64() > evidence["explained_withheld_by_start"].as_f64());
        assert!(summary["stop_reason"] == "withheld" && project.text("run/report.html").contains("Verdict: good"));

        project.run("invert run/resolved.toml --out again");
        assert_eq!(project.read("again/vp.npy"), project.read("run/vp.npy"));
    }
}

#[test]
fn check_measures_the_noise_and_gives_its_reasons() {
    let project = survey(1.0, "");
    Recording { hum: 0.5, ..FIELD }.record(&project, 3);
    let plan = project.run("check field.toml");
    let hum: f64 = choice(&plan, "processing.hum").unwrap().split(' ').next().unwrap().parse().unwrap();
    assert!((hum - 0.11 / INTERVAL).abs() < 0.1, "{hum}");
    // Each of the eight shots that are looked at has a noisy trace and a burst. One burst passes for a noisy trace.
    assert!(
        choice(&plan, "processing.edit").unwrap().contains("9 are noisy and 7 have bursts"),
        "{:#}",
        plan["choices"]
    );
    let low: f64 = plan["bands"][0]["band"].as_str().unwrap().split(' ').next().unwrap().parse().unwrap();
    assert!((2.0..5.0).contains(&low), "the swell ends at 2 Hz, and the low cut is at {low} Hz");
    assert!(plan["bands"].as_array().unwrap().iter().all(|band| band["points_per_wavelength"].as_f64() >= Some(3.39)));

    // White noise of a twentieth of the amplitude has 1/400 of the energy.
    Recording { white: 0.05, ..Recording::default() }.record(&project, 3);
    let plan = project.run("check field.toml");
    let energy = |part: &str| -> f64 {
        let powers = plan["spectra"].as_array().unwrap().iter();
        powers.map(|power| power[part].as_f64().unwrap() * power["frequency"].as_f64().unwrap()).sum()
    };
    let ratio = 400.0 * energy("noise") / energy("signal");
    assert!((0.4..2.0).contains(&ratio) && choice(&plan, "processing.hum").is_none(), "{ratio}");
}

#[test]
fn a_stated_regularisation_even_of_zero_gets_no_other() {
    let project = survey(1.0, "");
    FIELD.record(&project, 5);
    let chosen = |keys: &str| choice(&project.run(&format!("check field.toml {keys}")), "priors.total_variation");
    assert!(chosen("").is_some());
    for keys in ["priors.total_variation=0", "priors.smoothness=0", "priors.tikhonov=0", "priors.of_update=false"] {
        assert_eq!(chosen(keys), None, "{keys}");
    }
}

#[test]
fn clean_data_keep_least_squares_and_all_their_traces() {
    let project = survey(1.0, "");
    Recording::default().record(&project, 0);
    let plan = project.run("check field.toml");
    for key in ["inversion.misfit", "inversion.withheld", "processing.edit", "processing.hum"] {
        assert_eq!(choice(&plan, key), None);
    }
    assert!(plan["bands"][0]["band"].as_str().unwrap().starts_with("to "));
}

#[test]
fn hum_and_bad_traces_leave_the_misfit_when_they_are_removed() {
    let project = survey(1.0, "");
    let misfit = |overrides: &str| {
        let line = format!("gradient field.toml --out g.npy --force model.start=true.npy {KNOWN} {overrides}");
        project.run(&line)["misfit"].as_f64().unwrap()
    };
    Recording { hum: 2.0, ..Recording::default() }.record(&project, 4);
    assert!(misfit("processing.hum=[27.5]") < 0.02 * misfit(""));
    Recording { bad_traces: true, ..Recording::default() }.record(&project, 4);
    let (edited, raw) = (misfit("processing.edit=true"), misfit(""));
    assert!(edited < 0.02 * raw, "{edited} against {raw}");
}

#[test]
fn the_users_keys_win_and_a_band_over_swell_gets_its_mend() {
    let project = survey(1.0, "");
    FIELD.record(&project, 5);
    let given =
        "inversion.bands=[4] inversion.misfit=l2 inversion.iterations=20 inversion.batch=12 processing.edit=false";
    let summary = invert(&project, given);
    assert!(summary["iterations"] == 20 && summary["evidence"]["explained_withheld"].is_null());
    let resolved = project.text("run/resolved.toml");
    assert!(
        ["bands = [4.0]", "misfit = \"l2\"", "batch = 12", "edit = false"].iter().all(|key| resolved.contains(key))
    );
    let warnings = summary["warnings"].to_string();
    assert!(warnings.contains("low = ") && !warnings.contains("lower frequencies"), "{warnings}");
    // A list for each band still needs no list of bands.
    assert_eq!(invert(&project, "inversion.iterations=[1,1,1]")["bands"], 3);
}

#[test]
fn a_run_on_noisy_data_resumes_to_the_same_bits() {
    let project = survey(1.0, "");
    Recording { gain: Some(|_, channel| if channel % 5 == 0 { 1.5 } else { 1.0 }), ..FIELD }.record(&project, 6);
    invert(&project, "");
    let want = project.read("run/vp.npy");
    assert_eq!(invert(&project, "inversion.stop.wave_solves=120")["stop_reason"], "wave-solves");
    project.run("invert field.toml --out run --resume inversion.stop.wave_solves=500");
    project.run("invert field.toml --out run --resume");
    assert!(project.read("run/vp.npy") == want);
    project.refuses("invert field.toml --out run --resume processing.edit=false", &["processing.edit was true"]);
}

#[test]
fn gains_of_stations_and_sources_are_found() {
    let project = survey(1.0, "");
    let gain = |shot: usize, channel: usize| {
        let station =
            [(8, 1.6), (15, 0.6), (22, -1.0)].iter().find(|entry| entry.0 == channel).map_or(1.0, |entry| entry.1);
        station * if shot == 4 { 2.0 } else { 1.0 }
    };
    Recording { white: 0.02, gain: Some(gain), ..Recording::default() }.record(&project, 7);
    let settings = format!("{KNOWN} inversion.bands=[8,14] inversion.iterations=6");
    let explained = invert(&project, &settings)["evidence"]["explained"].as_f64().unwrap();
    let table = project.text("run/gains.csv");
    let gains: Vec<f64> = table.lines().skip(1).map(|row| row.rsplit(',').next().unwrap().parse().unwrap()).collect();
    assert_eq!(gains.len(), 4, "{table}");
    assert!(gains.iter().zip([2.0, 1.6, 0.6, -1.0]).all(|(got, want)| (got / want - 1.0).abs() < 0.05), "{table}");
    let without =
        invert(&project, &format!("{settings} processing.gains=false"))["evidence"]["explained"].as_f64().unwrap();
    assert!(1.0 - explained < 0.2 * (1.0 - without), "{explained} against {without}");
}

#[test]
fn a_wrong_setup_is_named_with_its_mend_and_is_not_called_good() {
    let project = survey(1.0, "");
    FIELD.record(&project, 8);
    let reversed = "receivers.line.from.x=780 receivers.line.to.x=20";
    for (mistake, mend) in [
        ("solver.free_surface=false", "solver.free_surface = true"),
        ("wavelet.estimate=false wavelet.ricker=12", "wavelet.estimate = true"),
        (reversed, "order of [receivers]"),
        ("model.start={top=2500,bottom=3300}", "Lower model.start"),
    ] {
        let summary = invert(&project, &format!("{SHORT} {mistake}"));
        let warnings = summary["warnings"].to_string();
        assert!(warnings.contains(mend) && summary["verdict"] != "good", "{mistake}: {summary:#}");
    }
    Recording { gain: Some(|_, _| -1.0), ..FIELD }.record(&project, 8);
    let summary = invert(&project, &format!("{SHORT} {KNOWN}"));
    assert!(summary["warnings"].to_string().contains("polarity") && summary["verdict"] == "failed", "{summary:#}");
}

#[test]
fn a_good_fit_is_called_good_though_the_record_ends_before_waves_reach_most_receivers() {
    let project = Project::new();
    project.write(
        "field.toml",
        "grid = { spacing = 20, shape = { x = 161, z = 21 } }
        model = { true = { top = 1800, bottom = 2400 }, start = { top = 1800, bottom = 2300 } }
        time = { duration = 0.6, interval = 0.004 }
        wavelet.ricker = 9
        sources.line = { from = { x = 100, z = 20 }, to = { x = 500, z = 20 }, count = 4 }
        receivers.line = { from = { x = 0, z = 30 }, to = { x = 3200, z = 30 }, count = 81 }
        inversion = { bands = [6, 12], iterations = 4, batch = 4 }",
    );
    for overrides in ["solver.skip_unreached=false", "wavelet.ricker=4 inversion.bands=[4] time.duration=0.8"] {
        let summary = invert(&project, overrides);
        assert!(summary["verdict"] == "good" && summary["warnings"] == Value::Array(Vec::new()), "{summary:#}");
    }
}

#[test]
fn point_sources_are_corrected_and_the_correction_is_suggested() {
    let project = Project::new();
    let common = "grid.spacing = 20\ntime = { duration = 0.7, interval = 0.004 }\nwavelet.ricker = 12\n";
    let place = |x: f64, y: &str| format!("{{ x = {x}, {y} z = 40 }}");
    let geometry = |y: &str| {
        let line = format!("{{ from = {}, to = {}, count = 24 }}", place(240.0, y), place(1160.0, y));
        format!("{common}sources.points = [{}]\nreceivers.line = {line}\n", place(40.0, y))
    };
    let earth = "{ top = 2000, bottom = 2600 }";
    project.write(
        "solid.toml",
        format!("{}grid.shape = {{ x = 61, y = 9, z = 21 }}\nmodel.true = {earth}", geometry("y = 80,")),
    );
    project.run("simulate solid.toml --out shots.npy");
    let facts = format!("grid.shape = {{ x = 61, z = 21 }}\nmodel.start = {earth}\ndata.observed = 'shots.npy'");
    project.write("field.toml", geometry("") + &facts);
    // The wavelet is known, so this holds the absolute amplitude and the phase.
    let misfit = project.run("gradient field.toml --out g.npy data.spreading=3d")["misfit"].as_f64().unwrap();
    assert!(misfit < 5e-3, "{misfit}");
    let warnings = |spreading: &str| {
        let settings = "wavelet.estimate=true inversion.bands=[12] inversion.iterations=1";
        invert(&project, &format!("{settings} data.spreading={spreading}"))["warnings"].to_string()
    };
    assert!(warnings("2d").contains("data.spreading") && !warnings("3d").contains("data.spreading"));
    project.refuses("check run.toml data.spreading=3d", &["data.spreading", "data.observed"]);
}

#[test]
fn density_is_suggested_under_water() {
    let project = survey(1.0, "");
    let seabed: Vec<f32> = (0..SHAPE[0] * SHAPE[1]).map(|i| if i / SHAPE[1] < 6 { 1500.0 } else { 1650.0 }).collect();
    project.write_array("sea.npy", &SHAPE, &seabed);
    project.run("simulate shoot.toml --out shots.npy grid.spacing=20 model.true=sea.npy model.density=gardner");
    let summary = invert(&project, "model.start=sea.npy inversion.bands=[12] inversion.iterations=1");
    assert!(summary["warnings"].to_string().contains("gardner"), "{summary:#}");
}

#[test]
fn an_estimated_wavelet_fits_under_mutes_whatever_the_guess() {
    let project = Project::new();
    // The record ends in mid-arrival.
    project.run("simulate run.toml --out shots.npy time.duration=0.5");
    let odd: String = (0..60).map(|i| f64::from(i - 45) / 7.0).map(|t| format!("{}\n", t * (-t * t).exp())).collect();
    project.write("odd.csv", odd);
    project.write("file.toml", CONFIG.replace("ricker = 9.0", "file = 'odd.csv'"));
    let data = "time.duration=0.5 data.observed=shots.npy model.start=true.npy processing.mute_after={time=0.22,velocity=2000}";
    for guess in ["run.toml wavelet.delay=0", "run.toml wavelet.delay=0.4 wavelet.ricker=12", "file.toml"] {
        for estimate in ["shot", "survey"] {
            let line = format!("gradient {guess} --out g.npy --force {data} wavelet.estimate={estimate}");
            let misfit = project.run(&line)["misfit"].as_f64().unwrap();
            assert!(misfit < 2e-4, "{guess}, {estimate}: {misfit}");
        }
    }
}

#[test]
fn simulate_adds_the_noise_that_is_asked_for() {
    let project = survey(1.0, "");
    let clean = project.array("clean.npy");
    let added = |flags: &str| {
        project.run(&format!("simulate shoot.toml --out noisy.npy --force {flags}"));
        project.array("noisy.npy").iter().zip(&clean).map(|(noisy, clean)| noisy - clean).collect::<Vec<f32>>()
    };
    let roughness = |noise: &[f32]| difference(&noise[1..], &noise[..noise.len() - 1]);
    assert!(roughness(&added("--noise 0.1")) > 1.3 && roughness(&added("--swell 0.1")) < 0.2);
    assert_eq!(added("--bad-traces 2").chunks(SAMPLES).filter(|trace| trace[0] != 0.0).count(), 2 * SHOTS);
}

/// The fixture is never written again: every release must go on from it, with the settings that it chose.
#[test]
fn a_checkpoint_of_version_2_resumes() {
    let project = Project::new();
    std::fs::create_dir(project.path("run")).unwrap();
    project.write("old.toml", include_bytes!("../fixtures/version-2/run.toml"));
    project.write("shots.npy", include_bytes!("../fixtures/version-2/shots.npy"));
    project.write("run/checkpoint.bin", include_bytes!("../fixtures/version-2/checkpoint.bin"));
    let summary = project.run("invert old.toml --out run --resume");
    let (old, history) = (include_str!("../fixtures/version-2/history.csv"), project.text("run/history.csv"));
    assert!(history.lines().zip(old.lines()).all(|(now, then)| now.starts_with(then)));
    assert!(history.lines().count() > old.lines().count() && error_left(&summary) < 0.9, "{summary:#}");
    assert_eq!(choice(&summary, "inversion.misfit").unwrap().split(':').next(), Some("huber"));
}
