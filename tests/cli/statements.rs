//! What the headers of shots state is obeyed, refused with the key that settles it, and written back.

use crate::foreign::field::*;
use crate::foreign::*;
use crate::project::*;

fn located(sx: f64, gx: f64) -> Vec<String> {
    vec![format!("SOURCE_LOCATION {sx} 0 -20"), format!("RECEIVER_LOCATION {gx} 0 -30")]
}

fn channel(gx: f64) -> usize {
    (gx / 80.0) as usize - 1
}

#[test]
fn stack_and_polarity_are_undone() {
    let mut survey = Survey::new("");
    let factor = |channel: usize| [1.0, -1.0, 4.0][channel % 3];
    for (index, trace) in survey.samples.iter_mut().enumerate() {
        trace.iter_mut().for_each(|sample| *sample *= factor(index % RECEIVERS));
    }
    survey.store_as_records(|sx, gx| {
        let factor: f32 = factor(channel(gx));
        [located(sx, gx), vec![format!("STACK {}", factor.abs()), format!("POLARITY {}", factor.signum())]].concat()
    });
    survey.fits("data.observed=*.dat", &[]);
}

#[test]
fn a_skew_of_half_a_sample_is_interpolated() {
    let mut survey = Survey::new("wavelet.delay=0.2");
    let later = Survey::new("wavelet.delay=0.198");
    for index in (0..survey.samples.len()).filter(|index| index % RECEIVERS % 2 == 1) {
        survey.samples[index] = later.samples[index].clone();
    }
    survey.store_as_records(located);
    assert!(survey.misfit("data.observed=*.dat wavelet.delay=0.2").0 > 1e-3);
    let skew = |gx: f64| format!("SKEW {}", 0.002 * (channel(gx) % 2) as f64);
    survey.store_as_records(|sx, gx| [located(sx, gx), vec![skew(gx)]].concat());
    survey.fits("data.observed=*.dat wavelet.delay=0.2 processing.time=[0,0.55]", &[]);
}

#[test]
fn a_positive_delay_of_seg2_may_be_a_pretrigger() {
    for (start, is_pretrigger) in [(-0.04f64, true), (0.04, false)] {
        let survey = Survey::new(&format!("wavelet.delay={}", 0.2 - start));
        survey.store_as_records(|sx, gx| [located(sx, gx), vec!["DELAY 0.04".into()]].concat());
        survey.refuses("data.observed=*.dat", &["DELAY", "pretrigger"]);
        survey.fits(&format!("data.observed=*.dat wavelet.delay=0.2 data.headers.pretrigger={is_pretrigger}"), &[]);
    }
}

#[test]
fn station_numbers_are_not_taken_for_metres() {
    let survey = Survey::new("");
    survey.store_as_records(|sx, gx| located(sx / 80.0, gx / 80.0));
    survey.refuses("data.observed=*.dat", &["station numbers", "unit"]);
    survey.fits("data.observed=*.dat sources.file=sources.csv receivers.file=receivers.csv", &[]);
}

#[test]
fn geophones_are_not_taken_for_hydrophones() {
    let survey = Survey::new("receivers.component=vz");
    survey.store(|_, _| vec![(TRID, 12.0)]);
    survey.store_as_records(|sx, gx| [located(sx, gx), vec!["RECEIVER VERTICAL_GEOPHONE".into()]].concat());
    survey.project.run("convert shots.sgy copy.segy");
    for files in ["shots.sgy", "*.dat", "copy.segy"] {
        survey.fits(&format!("data.observed={files}"), &[]);
        survey.refuses(&format!("data.observed={files} receivers.component=pressure"), &["receivers.component"]);
    }
}

#[test]
fn integer_samples_carry_their_trace_weights() {
    let survey = Survey::new("");
    let mut traces = survey.traces(|_, _| Vec::new());
    for trace in &mut traces {
        let greatest = trace.samples.iter().fold(0.0f32, |most, sample| most.max(sample.abs()));
        let power = 24 - greatest.log2().ceil() as i32;
        trace.header.push((TRWF, power.into()));
        trace
            .samples
            .iter_mut()
            .for_each(|sample| *sample = f32::from_bits((*sample * 2f32.powi(power)) as i32 as u32));
    }
    survey.project.write("shots.sgy", segy(&traces, &[(3225, 2)]));
    survey.fits("", &[]);
    assert!(survey.misfit("data.headers.weights=false").0 > 1e-3);
}

#[test]
fn a_disputed_interval_and_a_disputed_unit_are_refused() {
    let survey = Survey::new("");
    survey.project.write("shots.sgy", segy(&survey.traces(|_, _| Vec::new()), &[(3217, 2000)]));
    survey.refuses("", &["binary header", "interval"]);
    survey.store(|sx, gx| vec![(OFFSET, (gx - sx) / 0.3048)]);
    survey.refuses("", &["offset", "unit"]);
    survey.fits("data.headers.unit=m", &[]);
}

#[test]
fn record_numbers_and_elevations_come_back() {
    let survey = Survey::new("");
    survey.store(|_, _| vec![(SELEV, -500.0), (SDEPTH, 1500.0)]);
    survey.fits("", &[]);
    let project = &survey.project;
    project.run("convert shots.sgy copy.su");
    project.run("convert copy.su copy.segy");
    for (field, scalar) in [(FLDR, None), (SELEV, Some(SCALEL)), (SDEPTH, Some(SCALEL)), (GELEV, Some(SCALEL))] {
        let [given, written] = ["shots.sgy", "copy.segy"].map(|name| header_values(&project.read(name), field, scalar));
        assert!(given.iter().zip(&written).all(|(a, b)| (a - b).abs() < 1e-9), "{field:?}: {given:?}, {written:?}");
    }
}

#[test]
fn an_ultrasound_array_keeps_its_positions_and_its_units_in_messages() {
    let project = Project::new();
    project.write(
        "ring.toml",
        "grid = { spacing = 1e-4, shape = { x = 41, z = 41 } }\nmodel.start = 1500\nwavelet.ricker = 1e6\n\
         time = { duration = 4e-6, interval = 5e-8 }\n",
    );
    project.write("s.csv", "x (mm),z (mm)\n0.5123,2.0371\n");
    project.write("r.csv", "x (mm),z (mm)\n3.4567,1.2345\n2.7182,3.1415\n");
    project.run("simulate ring.toml --out ring.segy sources.file=s.csv receivers.file=r.csv");
    let facts = project.run("gradient ring.toml --out g.npy data.observed=ring.segy");
    assert!(facts["misfit"].as_f64().unwrap() < 1e-5, "{facts}");
    let said = stderr(
        &project
            .command(&[], "invert ring.toml --out run data.observed=ring.segy inversion.iterations=1")
            .output()
            .unwrap(),
    );
    assert!(said.contains("MHz") && said.contains(" mm") && !said.contains("0.000 m"), "{said}");
}

#[test]
fn every_key_without_effect_is_named() {
    let survey = Survey::new("");
    survey.store(|_, _| Vec::new());
    let keys = ["data.headers.variable=d", "data.headers.pretrigger=true", "processing.taper=0.013"];
    let (_, said) = survey.misfit(&keys.join(" "));
    for (key, _) in keys.map(|setting| setting.split_once('=').unwrap()) {
        assert!(said.contains(&format!("{key} has no effect")), "{key}: {said}");
    }
    assert!(!survey.misfit("").1.contains("no effect"));
}

#[test]
fn shots_keep_their_numbers_when_some_are_chosen() {
    let survey = Survey::new("");
    survey.store(|sx, _| if sx == SOURCES[2] { vec![(SDEPTH, 9e4)] } else { Vec::new() });
    survey.refuses("data.shots=[2,3]", &["source 3", "outside"]);
}
