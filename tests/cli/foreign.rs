//! Files as other programs write them, and a small survey to put in them.
//!
//! The survey is modelled from plain tables. A study of the same traces in another file has no misfit only if every
//! position, time and sample was understood.

use serde_json::Value;

use crate::project::*;

/// Fields of a trace header: the first byte, counted from 1, and the size.
pub mod field {
    pub type Field = (usize, usize);
    pub const FLDR: Field = (9, 4);
    pub const CDP: Field = (21, 4);
    pub const TRID: Field = (29, 2);
    pub const OFFSET: Field = (37, 4);
    pub const GELEV: Field = (41, 4);
    pub const SELEV: Field = (45, 4);
    pub const SDEPTH: Field = (49, 4);
    pub const SCALEL: Field = (69, 2);
    pub const SCALCO: Field = (71, 2);
    pub const SX: Field = (73, 4);
    pub const SY: Field = (77, 4);
    pub const GX: Field = (81, 4);
    pub const GY: Field = (85, 4);
    pub const COUNIT: Field = (89, 2);
    pub const DELRT: Field = (109, 2);
    pub const NS: Field = (115, 2);
    pub const DT: Field = (117, 2);
    pub const TRWF: Field = (169, 2);
    pub const CDPX: Field = (181, 4);
    pub const CDPY: Field = (185, 4);
    pub const ILINE: Field = (189, 4);
    pub const XLINE: Field = (193, 4);
}
use field::*;

/// A trace of SEG-Y. A later value of a field replaces an earlier one.
#[derive(Clone)]
pub struct Trace {
    pub header: Vec<(Field, f64)>,
    pub samples: Vec<f32>,
}

/// Big-endian SEG-Y with IEEE samples. `binary` replaces fields of the binary header, by their first byte.
pub fn segy(traces: &[Trace], binary: &[(usize, u16)]) -> Vec<u8> {
    let mut bytes = [vec![0x40; 3200], vec![0; 400]].concat();
    let interval = traces[0].header.iter().rfind(|(field, _)| *field == DT).unwrap().1 as u16;
    for (byte, value) in [&[(3217, interval), (3221, traces[0].samples.len() as u16), (3225, 5)], binary].concat() {
        bytes[byte - 1..][..2].copy_from_slice(&value.to_be_bytes());
    }
    for trace in traces {
        let mut header = [0; 240];
        for &((byte, size), value) in trace.header.iter().chain(&[(NS, trace.samples.len() as f64)]) {
            header[byte - 1..][..size].copy_from_slice(&(value.round() as i64).to_be_bytes()[8 - size..]);
        }
        bytes.extend(header.into_iter().chain(trace.samples.iter().flat_map(|sample| sample.to_be_bytes())));
    }
    bytes
}

/// The value of a field in each trace of big-endian SEG-Y, times its scalar if it has one.
pub fn header_values(bytes: &[u8], field: Field, scalar: Option<Field>) -> Vec<f64> {
    let number = |bytes: &[u8], (byte, size): Field| {
        bytes[byte..][..size - 1]
            .iter()
            .fold(f64::from(bytes[byte - 1] as i8), |sum, &low| 256.0 * sum + f64::from(low))
    };
    let scale = |code: f64| if code < 0.0 { -1.0 / code } else { code.max(1.0) };
    let traces = bytes[3600..].chunks(240 + 4 * number(bytes, (3221, 2)) as usize);
    traces.map(|trace| number(trace, field) * scalar.map_or(1.0, |scalar| scale(number(trace, scalar)))).collect()
}

/// A record of SEG-2. Each trace has its keywords, its number of samples and their bytes, in the format of `code`.
pub fn seg2(traces: &[(Vec<String>, usize, Vec<u8>)], code: u8, big_endian: bool) -> Vec<u8> {
    let number = |value: usize, size: usize| {
        let bytes = value.to_le_bytes().into_iter().take(size);
        if big_endian { bytes.rev().collect() } else { bytes.collect::<Vec<u8>>() }
    };
    let padded = |mut bytes: Vec<u8>, length: usize| {
        bytes.resize(length, 0);
        bytes
    };
    let fixed = [0x3a55, 1, 4 * traces.len(), traces.len()].map(|value| number(value, 2)).concat();
    let (mut start, mut blocks) = (padded([fixed, vec![1, 0, 0, 1, b'\n']].concat(), 32), Vec::new());
    for (keywords, samples, data) in traces {
        start.extend(number(32 + 4 * traces.len() + blocks.len(), 4));
        let strings: Vec<u8> =
            keywords.iter().flat_map(|text| [&number(text.len() + 3, 2), text.as_bytes(), &[0]].concat()).collect();
        let size = (34 + strings.len()).next_multiple_of(4);
        let fixed = [number(0x4422, 2), number(size, 2), number(data.len(), 4), number(*samples, 4), vec![code]];
        blocks.extend([padded([padded(fixed.concat(), 32), strings].concat(), size), data.clone()].concat());
    }
    [start, blocks].concat()
}

/// Easting and northing, in metres, of a point along and to the left of a line.
pub fn on_map(along: f64, left: f64, azimuth: f64) -> [f64; 2] {
    let (east, north) = azimuth.to_radians().sin_cos();
    [431_000.0 + along * east - left * north, 6_478_000.0 + along * north + left * east]
}

pub const SOURCES: [f64; 3] = [150.0, 400.0, 690.0];
pub const RECEIVERS: usize = 9;
pub const SAMPLES: usize = 151;
pub const SOURCE_DEPTH: f64 = 20.0;
pub const RECEIVER_DEPTH: f64 = 30.0;

pub fn receiver_x(channel: usize) -> f64 {
    80.0 * (channel + 1) as f64
}

/// Velocities that no mirroring or shift leaves alone.
pub fn velocity(x: f64, z: f64) -> f32 {
    (1800.0 + 0.7 * x + 1.5 * z) as f32
}

/// The columns of the survey's model, as traces with these header fields for each x.
pub fn model_traces(fields: impl Fn(f64) -> Vec<(Field, f64)>) -> Vec<Trace> {
    let column = |x: f64| Trace {
        header: [vec![(DT, 20_000.0), (SCALCO, -100.0)], fields(x)].concat(),
        samples: (0..SHAPE[0]).map(|k| velocity(x, 20.0 * k as f64)).collect(),
    };
    (0..SHAPE[1]).map(|i| column(20.0 * i as f64)).collect()
}

pub struct Survey {
    pub project: Project,
    /// Shot after shot.
    pub samples: Vec<Vec<f32>>,
}

impl Survey {
    /// Models the shots, with some overrides.
    pub fn new(overrides: &str) -> Self {
        let project = Project::new();
        let values =
            (0..SHAPE[0] * SHAPE[1]).map(|i| velocity(20.0 * (i % SHAPE[1]) as f64, 20.0 * (i / SHAPE[1]) as f64));
        project.write_array("vp.npy", &SHAPE, &values.collect::<Vec<_>>());
        project.write("sources.csv", SOURCES.map(|x| format!("{x},{SOURCE_DEPTH}\n")).concat());
        project.write(
            "receivers.csv",
            String::from_iter((0..RECEIVERS).map(|i| format!("{},{RECEIVER_DEPTH}\n", receiver_x(i)))),
        );
        project.write(
            "study.toml",
            "grid.spacing = 20\nmodel.start = 'vp.npy'\nwavelet.ricker = 9\ndata.observed = 'shots.sgy'\n",
        );
        project.write("made.toml", "grid.spacing = 20\nmodel.start = 'vp.npy'\nwavelet.ricker = 9\ntime = { duration = 0.6, interval = 0.004 }\n");
        project.run(&format!(
            "simulate made.toml --out made.npy sources.file=sources.csv receivers.file=receivers.csv {overrides}"
        ));
        let samples = project.array("made.npy").chunks(SAMPLES).map(<[f32]>::to_vec).collect();
        Self { project, samples }
    }

    /// The traces with the standard's headers in centimetres, and then the fields for a source's and a receiver's x.
    pub fn traces(&self, fields: impl Fn(f64, f64) -> Vec<(Field, f64)>) -> Vec<Trace> {
        let trace = |(i, samples): (usize, &Vec<f32>)| {
            let (sx, gx) = (SOURCES[i / RECEIVERS], receiver_x(i % RECEIVERS));
            let lengths = [(SX, sx), (GX, gx), (SDEPTH, SOURCE_DEPTH), (GELEV, -RECEIVER_DEPTH)];
            let others =
                [(FLDR, (101 + i / RECEIVERS) as f64), (TRID, 1.0), (DT, 4000.0), (SCALCO, -100.0), (SCALEL, -100.0)];
            let header =
                [&lengths.map(|(field, metres)| (field, 100.0 * metres))[..], &others, &fields(sx, gx)].concat();
            Trace { header, samples: samples.clone() }
        };
        self.samples.iter().enumerate().map(trace).collect()
    }

    /// Writes shots.sgy.
    pub fn store(&self, fields: impl Fn(f64, f64) -> Vec<(Field, f64)>) {
        self.project.write("shots.sgy", segy(&self.traces(fields), &[]));
    }

    /// The shots as records of SEG-2, named 1.dat and so on.
    pub fn store_as_records(&self, keywords: impl Fn(f64, f64) -> Vec<String>) {
        for (shot, traces) in self.samples.chunks(RECEIVERS).enumerate() {
            let trace = |(i, samples): (usize, &Vec<f32>)| {
                let bytes = samples.iter().flat_map(|sample| sample.to_le_bytes()).collect();
                (
                    [keywords(SOURCES[shot], receiver_x(i)), vec!["SAMPLE_INTERVAL 0.004".into()]].concat(),
                    SAMPLES,
                    bytes,
                )
            };
            let traces: Vec<_> = traces.iter().enumerate().map(trace).collect();
            self.project.write(&format!("{}.dat", shot + 1), seg2(&traces, 4, false));
        }
    }

    /// The misfit of the study in the survey's model, and what the program said of it.
    #[track_caller]
    pub fn misfit(&self, overrides: &str) -> (f64, String) {
        let line = format!("gradient study.toml --out g.npy --force --json {overrides}");
        let output = self.project.command(&[], &line).output().unwrap();
        assert!(output.status.success(), "{line}: {}", stderr(&output));
        let facts: Value = serde_json::from_slice(&output.stdout).unwrap();
        (facts["misfit"].as_f64().unwrap(), stderr(&output))
    }

    /// Checks that the study has no misfit, and that the program says all of `words`.
    #[track_caller]
    pub fn fits(&self, overrides: &str, words: &[&str]) {
        let (misfit, said) = self.misfit(overrides);
        assert!(misfit < 1e-5, "{overrides}: the misfit is {misfit}; {said}");
        words.iter().for_each(|word| assert!(said.contains(word), "{overrides}: no {word:?} in {said}"));
    }

    #[track_caller]
    pub fn refuses(&self, overrides: &str, words: &[&str]) {
        self.project.refuses(&format!("gradient study.toml --out g.npy --force {overrides}"), words);
    }
}
