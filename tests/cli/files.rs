//! Formats by their content, headers that lie, and the choice of traces.

use crate::foreign::field::*;
use crate::foreign::*;
use crate::project::*;

/// Files that NumPy, SciPy and h5py wrote, with the name of the velocity in each.
///
/// Each holds vp = 1500 + 10 i + 100 k and rho = 1000 + i + 4 k on 4 x 3 nodes, and a vector x.
pub const CONTAINERS: [(&[u8], &str); 5] = [
    (include_bytes!("../fixtures/containers/model.npz"), "vp"),
    (include_bytes!("../fixtures/containers/model-5.mat"), "vp"),
    (include_bytes!("../fixtures/containers/model-7.mat"), "vp"),
    (include_bytes!("../fixtures/containers/model-7.3.mat"), "vp"),
    (include_bytes!("../fixtures/containers/model.h5"), "earth/vp"),
];

#[test]
fn an_array_is_found_in_every_container_whatever_its_name() {
    let project = Project::new();
    let vp: Vec<f32> = (0..12u16).map(|n| f32::from(1500 + 10 * (n % 4) + 100 * (n / 4))).collect();
    for (bytes, name) in CONTAINERS {
        project.write("model.dat", bytes);
        for (flag, values) in [
            ("", &vp),
            (&format!("--variable {name}"), &vp),
            ("--variable rho", &(1000..1012u16).map(f32::from).collect()),
        ] {
            project.run(&format!("convert model.dat out.npy --force {flag}"));
            assert_eq!(&project.array("out.npy"), values, "{flag}");
        }
        project.refuses("info model.dat --variable vs", &["model.dat", name, "rho"]);
    }
}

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
fn seg2_gives_positions_or_warns_of_station_numbers() {
    let survey = Survey::new("");
    let located =
        |sx: f64, gx: f64| vec![format!("SOURCE_LOCATION {sx} 0 -20"), format!("RECEIVER_LOCATION {gx} 0 -30")];
    survey.store_as_records(located);
    survey.fits("data.observed=*.dat", &[]);
    survey.store_as_records(|sx, gx| [located(sx / 80.0, gx / 80.0), vec!["DELAY 0.2".into()]].concat());
    assert!(survey.project.run("info *.dat").to_string().contains("station numbers"));
    survey.fits("data.observed=*.dat sources.file=sources.csv receivers.file=receivers.csv data.headers.delay=0", &[]);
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
fn ieee_under_the_label_of_ibm_gets_a_warning_and_an_override() {
    let survey = Survey::new("");
    survey.project.write("shots.sgy", segy(&survey.traces(|_, _| Vec::new()), &[(3225, 1)]));
    survey.project.write("vp.sgy", segy(&model_traces(|x| vec![(CDPX, 100.0 * x)]), &[(3225, 1)]));
    assert!(survey.misfit("").1.contains("look like IEEE"));
    survey.refuses("model.start=vp.sgy data.headers.sample_format=ieee", &["vp.sgy", "look like IEEE"]);
    survey.fits("model.start={file='vp.sgy',sample_format='ieee'} data.headers.sample_format=ieee", &[]);
}

#[test]
fn degrees_that_cannot_be_degrees_are_lengths() {
    let survey = Survey::new("");
    survey.store(|_, _| vec![(COUNIT, 3.0)]);
    survey.fits("", &["taken for lengths"]);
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
    vertical.fits("receivers.component=vz", &["12 is used"]);
    vertical.fits("receivers.component=vx", &["14 is used"]);
    vertical.refuses("", &["mix sensor types", "data.headers.component"]);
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
fn raw_values_under_another_ending_get_a_warning() {
    let project = Project::new();
    for (line, is_warned) in [
        ("convert true.npy out.nc", true),
        ("convert true.npy out.BIN", false),
        ("simulate run.toml --out shots.seg", true),
        ("simulate run.toml --out shots.f32", false),
    ] {
        let output = project.command(&[], line).output().unwrap();
        assert!(output.status.success(), "{line}");
        assert_eq!(stderr(&output).contains("raw float32"), is_warned, "{line}");
    }
    assert_eq!(project.read("out.nc"), project.read("out.BIN"));
    project.refuses("simulate run.toml --out shots.npz", &["shots are written as .segy"]);
}
