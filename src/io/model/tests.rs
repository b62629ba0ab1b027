use proptest::prelude::*;
use proptest::sample::select;

use super::*;
use crate::io::segy::header::{CDPX, CDPY, Field, ILINE, XLINE};
use crate::io::segy::{Content, Sampling, TraceWriter};
use crate::io::testing::{Folder, assert_read_or_refused, assert_refused, damage, seeded};
use crate::survey::{Axis, Grid};

const NAMES: &[&str] = &["m.npy", "m.f32", "m.segy", "m.su", "m.rsf"];

fn counting(axes: [Axis; 3]) -> Model {
    let grid = Grid::from_axes(axes).unwrap();
    Model::new(grid, (0..grid.nodes()).map(|i| i as f32 - 3.0).collect()).unwrap()
}

fn read(path: &Path, options: &ModelOptions) -> Result<ModelFile> {
    read_model(path, options, &mut Notes::default())
}

fn shaped(shape: [usize; 3]) -> ModelOptions {
    ModelOptions { shape: Some(shape), ..Default::default() }
}

/// Reads a file as another program might write it. Each trace's samples are its number, counted from 1.
fn foreign(fields: [Field; 2], traces: &[[i64; 2]], options: &ModelOptions) -> Result<ModelFile> {
    let folder = Folder::new();
    let (path, sampling) = (
        folder.path("m.sgy"),
        Sampling { samples: 2, microseconds: 20_000.0, delay: (0, 1), su_order: ByteOrder::Little },
    );
    let mut writer = TraceWriter::create(&path, Content::Traces, &sampling, 0, &[])?;
    for (number, values) in (1u8..).zip(traces) {
        writer.push(&[(fields[0], values[0]), (fields[1], values[1])], &[number.into(); 2])?;
    }
    writer.finish()?;
    read(&path, options)
}

#[test]
fn columns_are_placed_by_their_headers_in_any_order() {
    let (shuffled, free) = ([[120, 80], [100, 50], [100, 80], [120, 50]], ModelOptions::default());
    let mapped = foreign([CDPX, CDPY], &shuffled, &free).unwrap();
    assert_eq!((mapped.shape, &mapped.values[..4]), ([2, 2, 2], &[2.0, 4.0, 3.0, 1.0][..]));
    assert_eq!(mapped.spacing, [Some(20.0), Some(30.0), Some(20.0)]);
    assert_eq!(mapped.origin, [Some(100.0), Some(50.0), Some(0.0)]);
    assert_eq!(foreign([XLINE, ILINE], &shuffled, &free).unwrap().values, mapped.values);
    assert_refused(foreign([XLINE, ILINE], &shuffled[..3], &free), "do not fill");
    assert_eq!(foreign([CDPX, CDPY], &[[0; 2]; 6], &shaped([3, 2, 2])).unwrap().values[..6], [1., 2., 3., 4., 5., 6.]);
    let oblique = foreign([CDPX, CDPY], &[[0, 0], [3, 4], [6, 8]], &free).unwrap();
    assert_eq!(
        (oblique.shape, oblique.spacing, oblique.origin),
        ([3, 1, 2], [Some(5.0), None, None], [None, None, Some(0.0)])
    );
}

#[test]
fn a_transposed_array_suggests_its_axes() {
    let folder = Folder::new();
    let path = folder.path("m.npy");
    write_npy(&path, &[3, 2], &[0.0, 3.0, 1.0, 4.0, 2.0, 5.0]).unwrap();
    assert_refused(read(&path, &shaped([3, 1, 2])), "axes = \"xz\"");
    let named = |axes: &str| read(&path, &ModelOptions { axes: Some(axes.into()), ..Default::default() });
    assert_eq!(named("xz").unwrap().values, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0]);
    assert_refused(named("xx"), "once each");
    assert_refused(named("xyz"), "name each axis");
}

#[test]
fn raw_files_have_depth_fastest_and_their_slips_are_named() {
    let folder = Folder::new();
    let raw = |bytes: &[u8], shape| read(&folder.file("m.bin", bytes), &shaped(shape));
    let bytes = [0f32, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0].map(f32::to_le_bytes).concat();
    assert_eq!(raw(&bytes, [2, 2, 2]).unwrap().values, [0.0, 2.0, 4.0, 6.0, 1.0, 3.0, 5.0, 7.0]);
    assert_refused(raw(&bytes, [3, 1, 2]), "32 bytes, but 3 x 2 nodes (x, z) of float32 need 24");
    assert_refused(raw(&bytes, [2, 1, 2]), "float64");
    assert_refused(raw(&1500f32.to_be_bytes().repeat(4), [2, 1, 2]), "big-endian");
    assert_refused(raw(&bytes, [usize::MAX, 2, 2]), "cannot have");
}

#[test]
fn rsf_finds_moved_data_and_converts_kilometres() {
    let folder = Folder::new();
    let header = "sfspike rsf/: a@b\n n1=9 n2=2 d1=0.02 unit1=km d2=5 o2=-10\n\
                  n1=2 in=\"/gone/my m.rsf@\"\n data_format=xdr_float";
    let path = folder.file("m.rsf", header);
    assert_refused(read(&path, &ModelOptions::default()), "missing");
    folder.file("my m.rsf@", [1f32, 2.0, 3.0, 4.0].map(f32::to_be_bytes).concat());
    let model = read(&path, &ModelOptions::default()).unwrap();
    assert_eq!(model.values, [1.0, 3.0, 2.0, 4.0]);
    assert_eq!((model.spacing, model.origin), ([Some(5.0), None, Some(20.0)], [Some(-10.0), None, None]));
}

#[test]
fn every_form_of_a_text_grid_gives_the_same_model() {
    let folder = Folder::new();
    for (text, states_grid) in [
        ("1 2 3\n4 5 6\n", false),
        ("1,0;2,0;3,0\r\n4,0;5,0;6,0\r\n", false),
        ("1\n4\n2\n5\n3\n6\n", false),
        ("0 5 1\n0 10 4\n20 5 2\n20 10 5\n40 5 3\n40 10 6\n", true),
        ("vp,depth,x (km)\n6,10,0.04\n1,5,0\n2,5,0.02\n3,5,0.04\n4,10,0\n5,10,0.02\n", true),
    ] {
        let model = read(&folder.file("m.xyz", text), &shaped([3, 1, 2])).unwrap();
        assert_eq!(model.values, [1.0, 2.0, 3.0, 4.0, 5.0, 6.0], "{text}");
        let grid = ([Some(20.0), None, Some(5.0)], [Some(0.0), None, Some(5.0)]);
        assert_eq!((model.spacing, model.origin) == grid, states_grid, "{text}");
    }
    let holed = folder.file("m.csv", "x,z,vp\n0,0,1\n1,0,1\n0,1,1\n");
    assert_refused(read(&holed, &ModelOptions::default()), "do not fill");
}

#[test]
fn other_programs_models_are_told_from_shots_by_their_values() {
    let folder = Folder::new();
    for (values, model) in [([1500f32, 2000.0], true), ([1.0, -1.0], false), ([0.0, 0.0], false)] {
        let mut trace = vec![0; 240];
        trace[114] = 2;
        trace.extend(values.map(f32::to_le_bytes).concat());
        assert_eq!(holds_model(&folder.file("a.su", trace.repeat(3)), None), Ok(model));
    }
}

fn axis(fewest: usize) -> impl Strategy<Value = Axis> {
    (fewest..6, select(&[0.125, 12.5, 20.0, 100.0]), select(&[0.0, -37.5, 431_000.0]))
        .prop_map(|(nodes, spacing, origin)| Axis { nodes, spacing, origin })
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn written_models_are_read_back(axes in [axis(2), axis(1), axis(2)], name in select(NAMES)) {
        let (folder, model) = (Folder::new(), counting(axes));
        let (path, grid) = (folder.path(name), model.grid());
        write_model(&path, &model).unwrap();
        let options = if name == "m.f32" { shaped(grid.shape()) } else { ModelOptions::default() };
        let read = read(&path, &options).unwrap();
        prop_assert_eq!((read.shape, &read.values[..]), (grid.shape(), model.values()));
        for a in grid.spanned().filter(|_| !matches!(name, "m.npy" | "m.f32")) {
            prop_assert_eq!((read.spacing[a], read.origin[a]), (Some(axes[a].spacing), Some(axes[a].origin)));
        }
        prop_assert_eq!(holds_model(&path, None) == Ok(true), matches!(name, "m.segy" | "m.su"));
    }

    #[test]
    fn damaged_models_are_read_or_refused(name in select(NAMES), damage in damage()) {
        let folder = Folder::new();
        let path = folder.path(name);
        write_model(&path, &counting([Axis::new(2, 10.0); 3])).unwrap();
        damage.apply(&path);
        assert_read_or_refused(read(&path, &ModelOptions::default()), name);
        assert_read_or_refused(read(&path, &shaped([2; 3])), name);
        assert_read_or_refused(holds_model(&path, None), name);
    }
}
