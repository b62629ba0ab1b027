use std::fs;
use std::path::{Path, PathBuf};

use proptest::prelude::*;
use proptest::sample::select;

use super::*;
use crate::Result;
use crate::io::array::write_npy;
use crate::io::notes::Notes;
use crate::io::segy::header::{DELRT, EP, FLDR, Field, GELEV, GX, SDEPTH, SELEV, SX, TRID};
use crate::io::segy::{Content, HeaderOptions, Sampling, TraceWriter};
use crate::io::testing::{Folder, assert_read_or_refused, assert_refused, damage, seeded};
use crate::survey::{Gather, Point, Shot, TimeAxis};

const TIME: TimeAxis = TimeAxis { samples: 2, interval: 0.002, start: 0.0 };

/// A file as another program might write it. Both samples of a trace are its number, counted from 1.
fn foreign<const N: usize>(folder: &Folder, fields: [Field; N], traces: &[[i64; N]]) -> PathBuf {
    let path = folder.path("foreign.sgy");
    let mut writer = TraceWriter::create(&path, Content::Traces, &Sampling::of(&path, TIME).unwrap(), 0, &[]).unwrap();
    for (number, values) in (1u8..).zip(traces) {
        writer.push(&fields.into_iter().zip(*values).collect::<Vec<_>>(), &[number.into(); 2]).unwrap();
    }
    writer.finish().unwrap();
    path
}

fn open(path: &Path, options: &str) -> Result<ShotFiles> {
    open_noting(path, options, &mut Notes::default())
}

fn open_noting(path: &Path, options: &str, notes: &mut Notes) -> Result<ShotFiles> {
    ShotFiles::open(&[path.to_owned()], &toml::from_str(options).unwrap(), notes)
}

/// The first sample of each trace of each shot.
fn numbers(files: &ShotFiles) -> Vec<Vec<f32>> {
    (0..files.count()).map(|shot| files.read(shot).unwrap().traces().map(|trace| trace[0]).collect()).collect()
}

fn write(path: &Path, shots: &[Shot], time: TimeAxis) -> Result<Vec<Gather>> {
    let (mut writer, mut gathers) = (ShotWriter::create(path, shots, time, Style::default())?, Vec::new());
    for shot in shots {
        let values = (0..shot.receivers().len() * time.samples).map(|i| (100 * gathers.len() + i) as f32 - 7.5);
        let gather = Gather::new(time.samples, values.collect())?;
        writer.push(&gather)?;
        gathers.push(gather);
    }
    writer.finish().map(|()| gathers)
}

#[test]
fn traces_are_grouped_in_any_order() {
    let folder = Folder::new();
    let by_receiver = foreign(&folder, [FLDR, SX, GX], &[[1, 10, 5], [1, 20, 5], [2, 10, 6], [2, 20, 6]]);
    let files = open(&by_receiver, "").unwrap();
    assert_eq!(numbers(&files), [[1.0, 3.0], [2.0, 4.0]]);
    assert_eq!(files.geometry().unwrap()[1], Shot::new(Point::xz(20.0, 0.0), [5.0, 6.0].map(|x| Point::xz(x, 0.0))));
    let repeated = foreign(&folder, [FLDR, SX, GX], &[[1, 10, 5], [2, 10, 5], [1, 10, 6], [2, 10, 7]]);
    assert_eq!(numbers(&open(&repeated, "").unwrap()), [[1.0, 3.0], [2.0, 4.0]]);
    let unplaced = foreign(&folder, [FLDR, EP], &[[1, 1], [2, 1], [1, 2]]);
    assert_eq!(open(&unplaced, "").unwrap().geometry(), None);
    assert_eq!(numbers(&open(&unplaced, "").unwrap()), [vec![1.0, 3.0], vec![2.0]]);
    assert_eq!(numbers(&open(&unplaced, "shot = 'ep'").unwrap()), [vec![1.0, 2.0], vec![3.0]]);
}

#[test]
fn dead_traces_are_zero_and_auxiliary_ones_are_left_out() {
    let folder = Folder::new();
    let path = foreign(&folder, [TRID, SX, GX], &[[1, 9, 5], [6, 9, 0], [2, 9, 6], [2, 0, 0], [1, 9, 7]]);
    assert_eq!(numbers(&open(&path, "").unwrap()), [[1.0, 0.0, 5.0]]);
}

#[test]
fn depths_follow_the_standard_unless_that_is_impossible_or_overridden() {
    let folder = Folder::new();
    for ([sdepth, selev, gelev], options, expected) in [
        ([30, 0, -50], "", [30.0, 50.0]),
        ([30, -30, -50], "", [30.0, 50.0]),
        ([30, 100, 90], "", [-70.0, -90.0]),
        ([0, 20, 20], "", [-20.0, -20.0]),
        ([0, 20, 50], "", [20.0, 50.0]),
        ([0, 20, 50], "depths = 'standard'", [-20.0, -50.0]),
        ([0, 20, 20], "depths = 'positive-elevations'", [20.0, 20.0]),
        ([7, -20, 50], "source_depth = '-selev'\nreceiver_depth = { byte = 41 }", [20.0, 50.0]),
        ([100, 0, -50], "unit = 'ft'", [30.48, 15.24]),
    ] {
        let path = foreign(&folder, [GX, SDEPTH, SELEV, GELEV], &[[5, sdepth, selev, gelev]]);
        let mut notes = Notes::default();
        let files = open_noting(&path, options, &mut notes).unwrap();
        let shot = &files.geometry().unwrap()[0];
        assert_eq!([shot.source().z, shot.receivers().next().unwrap().z], expected, "{options}");
        assert!(notes.readings.iter().any(|note| note.starts_with("source depth is")));
    }
}

#[test]
fn delays_are_shifted_onto_one_axis() {
    let folder = Folder::new();
    let files = open(&foreign(&folder, [DELRT], &[[6], [4]]), "").unwrap();
    assert_eq!(files.time(), Some(TimeAxis { samples: 3, interval: 0.002, start: 0.004 }));
    assert_eq!(files.read(0).unwrap().values(), [0.0, 1.0, 1.0, 2.0, 2.0, 0.0]);
}

#[test]
fn many_files_are_read_in_natural_order() {
    let folder = Folder::new();
    let base = folder.path("line [1]");
    fs::create_dir(&base).unwrap();
    write_npy(&base.join("shot10.npy"), &[1, 2], &[3.0; 2]).unwrap();
    write_npy(&base.join("shot2.npy"), &[2, 1, 2], &[1.0, 1.0, 2.0, 2.0]).unwrap();
    fs::write(base.join("._shot2.npy"), "").unwrap();
    let files =
        ShotFiles::open(&expand(&base, &["*.npy".into()]).unwrap(), &HeaderOptions::default(), &mut Notes::default())
            .unwrap();
    assert_eq!(numbers(&files), [[1.0], [2.0], [3.0]]);
    assert_eq!(files.describe()["shots"], 3);
    assert_refused(expand(&base, &["*.su".into()]), "no file matches");
    assert_refused(expand(&base, &["*.npy".into(), "shot2.npy".into()]), "twice");
}

#[test]
fn a_writer_refuses_what_does_not_fit_and_leaves_no_file() {
    let folder = Folder::new();
    let shots = [1, 2].map(|n| Shot::new(Point::default(), vec![Point::xz(1.0, 1.0); n]));
    assert_refused(ShotWriter::create(&folder.path("a.npy"), &shots, TIME, Style::default()), "1 to 2 receivers");
    let mut writer = ShotWriter::create(&folder.path("a.sgy"), &shots, TIME, Style::default()).unwrap();
    assert_refused(writer.push(&Gather::zeros(2, 2)), "shot 1");
    assert_refused(writer.finish(), "0 of 2");
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 0);
}

fn survey() -> impl Strategy<Value = Vec<Shot>> {
    let point =
        || (0..4, 0..2, -9..900).prop_map(|(x, y, z)| Point::new(x as f64 * 12.5, y as f64 * 6478e3, z as f64 / 10.0));
    let shot = (point(), prop::collection::vec(point(), 1..5)).prop_map(|(source, spread)| Shot::new(source, spread));
    prop::collection::vec(shot, 1..5)
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn written_shots_are_read_back(
        shots in survey(),
        name in select(&["a.segy", "a.SU"]),
        (samples, microseconds, delay) in (2..1200usize, 1..65535, -50..50),
    ) {
        let time = TimeAxis { samples, interval: f64::from(microseconds) / 1e6, start: f64::from(delay) / 1e3 };
        let folder = Folder::new();
        let gathers = write(&folder.path(name), &shots, time).unwrap();
        let files = open(&folder.path(name), "").unwrap();
        prop_assert_eq!((files.geometry(), files.time()), (Some(&shots[..]), Some(time)));
        prop_assert_eq!((0..files.count()).map(|shot| files.read(shot).unwrap()).collect::<Vec<_>>(), gathers);
    }

    #[test]
    fn damaged_shots_are_read_or_refused(name in select(&["a.segy", "a.su", "a.npy"]), damage in damage()) {
        let folder = Folder::new();
        let shots = [1.0, 2.0].map(|x| Shot::new(Point::xz(x, 1.0), [Point::xz(3.0, 1.0), Point::xz(4.0, 1.0)]));
        write(&folder.path(name), &shots, TIME).unwrap();
        damage.apply(&folder.path(name));
        let read = open(&folder.path(name), "").and_then(|files| {
            files.describe();
            (0..files.count()).try_for_each(|shot| files.read(shot).map(drop))
        });
        assert_read_or_refused(read, name);
    }
}
