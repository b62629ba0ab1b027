//! Formats by their content, headers that lie, and the choice of traces.

use crate::foreign::field::*;
use crate::foreign::*;
use crate::project::*;

#[test]
fn segy_is_known_by_its_content() {
    let survey = Survey::new("");
    for name in ["line7.seg", "LINE7", "line7.su", "line7.npy"] {
        survey.project.write(name, segy(&survey.traces(|_, _| Vec::new()), &[]));
        survey.fits(&format!("data.observed={name}"), &[]);
    }
}

#[test]
fn a_format_that_is_not_read_is_named_with_the_way_to_one_that_is() {
    let project = Project::new();
    let mut sac = vec![0; 1032];
    (sac[304], sac[316]) = (6, 100);
    let miniseed = [&b"000001D "[..], &[0; 504]].concat();
    for (bytes, words) in [
        (sac, ["SAC", "ObsPy"]),
        (miniseed, ["miniSEED", "ObsPy"]),
        (b"\x1f\x8b\x08\0\0\0\0\0".into(), ["gzip", "unpack"]),
    ] {
        project.write("record.dat", bytes);
        project.refuses("info record.dat", &words);
    }
}

#[test]
fn seg2_is_read_in_every_sample_format_and_byte_order() {
    let project = Project::new();
    let values = [3i16, -2, 40, -640];
    for big_endian in [false, true] {
        let words = |words: Vec<Vec<u8>>| -> Vec<u8> {
            words
                .into_iter()
                .flat_map(|word| if big_endian { word } else { word.into_iter().rev().collect() })
                .collect()
        };
        let plain = |bytes: fn(i16) -> Vec<u8>| words(values.map(bytes).into());
        // Exponents 0, 0, 3 and 6, and then the mantissas in one's complement.
        let packed = words([0x6300, 3, !2, 5, !10].map(|word: i16| word.to_be_bytes().into()).into());
        let formats = [
            plain(|v| v.to_be_bytes().into()),
            plain(|v| i32::from(v).to_be_bytes().into()),
            packed,
            plain(|v| f32::from(v).to_be_bytes().into()),
            plain(|v| f64::from(v).to_be_bytes().into()),
        ];
        for (code, data) in (1..).zip(formats) {
            let keywords = ["SAMPLE_INTERVAL 0.0005", "DESCALING_FACTOR 0.25", "DELAY -0.01"].map(String::from);
            project.write("1001.dat", seg2(&[(keywords.into(), 4, data)], code, big_endian));
            project.run("convert 1001.dat out.npy --force");
            assert_eq!(project.array("out.npy"), [0.75, -0.5, 10.0, -160.0], "format {code}");
            let facts = project.run("info 1001.dat");
            assert!(facts["interval"] == 0.0005 && facts["delay"] == -0.01, "{facts}");
        }
    }
}

#[test]
fn the_samples_that_a_short_trace_lacks_are_not_fitted() {
    let survey = Survey::new("");
    let mut traces = survey.traces(|_, _| Vec::new());
    traces.iter_mut().skip(1).step_by(2).for_each(|trace| trace.samples.truncate(70));
    survey.project.write("shots.sgy", segy(&traces, &[]));
    survey.fits("", &["padded"]);
}

#[test]
fn ieee_under_the_label_of_ibm_is_refused_until_a_key_says_which() {
    let survey = Survey::new("");
    survey.project.write("shots.sgy", segy(&survey.traces(|_, _| Vec::new()), &[(3225, 1)]));
    survey.project.write("vp.sgy", segy(&model_traces(|x| vec![(CDPX, 100.0 * x)]), &[(3225, 1)]));
    survey.refuses("", &["shots.sgy", "look like IEEE", "sample_format"]);
    survey.refuses("model.start=vp.sgy data.headers.sample_format=ieee", &["vp.sgy", "look like IEEE"]);
    survey.fits("model.start={file='vp.sgy',sample_format='ieee'} data.headers.sample_format=ieee", &[]);
}

#[test]
fn degrees_that_cannot_be_degrees_need_a_unit() {
    let survey = Survey::new("");
    survey.store(|_, _| vec![(COUNIT, 3.0)]);
    survey.refuses("", &["unit"]);
    survey.fits("data.headers.unit=m", &[]);
    survey.store(|sx, gx| vec![(COUNIT, 3.0), (SCALCO, -1e4), (SX, 2e4 + sx), (GX, 2e4 + gx), (SY, 58e4), (GY, 58e4)]);
    survey.refuses("", &["[sources] is missing", "longitudes and latitudes"]);
}

#[test]
fn headers_that_disagree_are_named_and_can_be_overruled() {
    let survey = Survey::new("");
    survey.project.write("shots.sgy", segy(&survey.traces(|_, _| Vec::new()), &[(3217, 2000)]));
    survey.fits("time.interval=0.004", &["binary header"]);
    survey.store(|_, _| vec![(DELRT, 100.0), (SDEPTH, 0.0), (GELEV, -1.0)]);
    survey.fits("data.headers.delay=0 data.headers.source_depth=20 data.headers.receiver_depth=30", &[]);
}

#[test]
fn one_component_is_taken_from_a_file_of_three() {
    let [vertical, inline] = ["vz", "vx"].map(|component| Survey::new(&format!("receivers.component={component}")));
    let mixed = |field: Field, codes: [f64; 2]| {
        let [z, x] = [(&vertical, codes[0]), (&inline, codes[1])]
            .map(|(survey, code)| survey.traces(|_, _| vec![(field, code)]));
        segy(&Vec::from_iter(x.into_iter().zip(z).flat_map(<[Trace; 2]>::from)), &[])
    };
    vertical.project.write("shots.sgy", mixed(TRID, [12.0, 14.0]));
    vertical.fits("receivers.component=vz", &["used: vz (trid 12)"]);
    vertical.fits("receivers.component=vx", &["used: vx (trid 14)"]);
    vertical.refuses("", &["mix vz", "data.headers.component"]);
    vertical.project.write("shots.sgy", mixed((233, 4), [1.0, 2.0]));
    vertical.fits("receivers.component=vx data.headers.component={header={byte=233},value=2}", &[]);
}

#[test]
fn traces_that_are_not_chosen_do_not_count() {
    let survey = Survey::new("");
    // The second shot's first and third channels are spoilt. They lie 320 and 160 m from it.
    let mut traces = survey.traces(|_, _| Vec::new());
    [RECEIVERS, RECEIVERS + 2].into_iter().for_each(|trace| traces[trace].samples.reverse());
    survey.project.write("shots.sgy", segy(&traces, &[]));
    survey.project.write("kill.csv", "channel;shot\n1;2\n3;2\n");
    for (leaves_both_out, leaves_one_in) in [
        ("data.shots=[1,3]", "data.shots='1-2'"),
        ("data.records={from=101,to=103,step=2}", "data.records=102"),
        ("data.channels=[2,'4-9']", "data.channels='2-9'"),
        ("data.kill=kill.csv", "data.kill={shot=2,channel=1}"),
        ("data.kill=[{shots=2,channels='1-3'}]", "data.kill={shots=1}"),
        ("processing.distance=[0,160]", "processing.offset=[0,160]"),
        ("processing.angle=[3.7,90]", "processing.angle=[3.5,90]"),
    ] {
        survey.fits(leaves_both_out, &[]);
        assert!(survey.misfit(leaves_one_in).0 > 1e-3, "{leaves_one_in}");
    }
    survey.refuses("data.shots=0", &["data.shots", "from 1 to 3"]);
    survey.refuses("data.channels='9-2'", &["data.channels", "rising"]);
}

#[test]
fn nothing_is_written_under_the_ending_of_another_format() {
    let project = Project::new();
    for line in ["convert true.npy out.nc", "simulate run.toml --out out.seg", "simulate run.toml --out out.npz"] {
        project.refuses(line, &[".npy"]);
    }
    project.run("convert true.npy out.BIN");
    assert_eq!(project.read("out.BIN").len(), 4 * SHAPE[0] * SHAPE[1]);
}

#[cfg(unix)]
#[test]
fn a_replaced_file_keeps_its_permissions() {
    use std::os::unix::fs::PermissionsExt;
    let project = Project::new();
    project.run("convert true.npy out.segy --spacing 20");
    std::fs::set_permissions(project.path("out.segy"), PermissionsExt::from_mode(0o640)).unwrap();
    project.run("convert true.npy out.segy --spacing 10 --force");
    assert_eq!(project.path("out.segy").metadata().unwrap().permissions().mode() & 0o777, 0o640);
}
