//! Models, shots and tables meet in one frame, and results go back to the map.

use serde_json::json;

use crate::foreign::field::*;
use crate::foreign::*;
use crate::project::*;

fn placed(fields: [Field; 2], position: [f64; 2]) -> Vec<(Field, f64)> {
    fields.into_iter().zip(position.map(|metres| 100.0 * metres)).collect()
}

/// Writes the shots and vp.sgy along a line whose points are at `position` of their x.
fn store_along(survey: &Survey, position: impl Fn(f64) -> [f64; 2]) {
    survey.store(|sx, gx| [placed([SX, SY], position(sx)), placed([GX, GY], position(gx))].concat());
    let columns = model_traces(|x| [placed([CDPX, CDPY], position(x)), vec![(CDP, 501.0 + x / 20.0)]].concat());
    survey.project.write("vp.sgy", segy(&columns, &[]));
}

#[test]
fn a_line_may_run_in_any_direction() {
    let survey = Survey::new("");
    for azimuth in [0.0, 1.0, 60.0, 90.0, 91.0, 180.0, 240.0, 270.0] {
        store_along(&survey, |x| on_map(x, 0.0, azimuth));
        survey.fits("model.start=vp.sgy", &[]);
        survey.fits(&format!("grid.map={{x=431000,y=6478000,azimuth={azimuth}}}"), &[]);
    }
}

#[test]
fn a_model_that_varies_along_the_line_is_not_placed_by_a_guess() {
    let survey = Survey::new("");
    store_along(&survey, |x| on_map(x, 0.0, 240.0));
    survey.refuses("", &["grid.map", "azimuth"]);
    // Layers are the same wherever the line begins.
    survey.misfit("model.start={top=2000,bottom=2600} grid.shape={x=41,z=21}");
}

#[test]
fn tables_in_map_coordinates_replace_the_headers() {
    let survey = Survey::new("");
    store_along(&survey, |x| on_map(x, 0.0, 200.0));
    survey.store(|_, _| vec![(SX, 7.0), (GX, 1.0)]);
    let table = |xs: &[f64], z: f64| {
        let rows = xs.iter().map(|&x| on_map(x, 0.0, 200.0)).map(|[east, north]| format!("{east},{north},{z}\n"));
        "easting,northing,depth\n".to_string() + &String::from_iter(rows)
    };
    survey.project.write("s.csv", table(&SOURCES, SOURCE_DEPTH));
    survey.project.write("r.csv", table(&Vec::from_iter((0..RECEIVERS).map(receiver_x)), RECEIVER_DEPTH));
    survey.fits("model.start=vp.sgy sources.file=s.csv receivers.file=r.csv", &[]);
    survey.fits("model.start=vp.sgy sources.file=sources.csv receivers.file=r.csv", &[]);
}

#[test]
fn shots_beside_the_model_are_refused_with_both_extents() {
    let survey = Survey::new("");
    store_along(&survey, |x| on_map(x, 0.0, 60.0));
    survey.store(|sx, gx| {
        [placed([SX, SY], on_map(sx, 300.0, 60.0)), placed([GX, GY], on_map(gx, 300.0, 60.0))].concat()
    });
    survey.refuses("model.start=vp.sgy", &["do not lie over the model", "grid.map", "note: source depth is"]);
}

#[test]
fn a_small_or_constant_y_keeps_x() {
    let survey = Survey::new("");
    for (north, jitter) in [(0.0, 1.0), (6478e5, 0.0), (6478e5, 30.0)] {
        survey.store(|_, gx| vec![(SY, north), (GY, north + jitter * (gx / 80.0 % 2.0))]);
        survey.fits("", &[]);
    }
}

#[test]
fn y_that_may_hold_the_depth_has_to_be_named() {
    let survey = Survey::new("");
    let depths = |sign: f64| vec![(SY, sign * 100.0 * SOURCE_DEPTH), (GY, sign * 100.0 * RECEIVER_DEPTH)];
    survey.store(|_, _| depths(1.0));
    survey.fits("", &["repeat the depths"]);
    for (sign, name) in [(1.0, "depth"), (-1.0, "height")] {
        survey.store(|_, _| [depths(sign), vec![(SDEPTH, 0.0), (GELEV, 0.0)]].concat());
        survey.refuses("", &["data.headers.y"]);
        survey.fits(&format!("data.headers.y={name}"), &[]);
    }
}

#[test]
fn a_crooked_line_keeps_its_offsets_or_states_their_error() {
    // The receivers swing aside around their source, so that each keeps its offset.
    let survey = Survey::new("");
    survey.store(|sx, gx| {
        let left = if gx > 400.0 { (0.25 * (gx - sx).abs()).min(75.0) } else { 0.0 };
        let along = sx + ((gx - sx).powi(2) - left * left).sqrt().copysign(gx - sx);
        [placed([SX, SY], on_map(sx, 0.0, 60.0)), placed([GX, GY], on_map(along, left, 60.0))].concat()
    });
    let line = "grid.map={x=431000,y=6478000,azimuth=60}";
    let (projected, said) = survey.misfit(&format!("{line} data.headers.offsets=projected"));
    assert!(projected > 1e-3 && said.contains("offsets are shorter by up to"), "{projected}: {said}");
    survey.fits(line, &["true offsets"]);
}

#[test]
fn a_model_starts_at_the_depth_of_its_delay() {
    let survey = Survey::new("grid.origin={x=0,z=-100}");
    survey.store(|_, _| Vec::new());
    survey.project.write("vp.sgy", segy(&model_traces(|x| vec![(CDPX, 100.0 * x), (DELRT, -100.0)]), &[]));
    survey.fits("model.start=vp.sgy", &[]);
}

#[test]
fn a_model_on_another_grid_is_resampled_or_refused() {
    let survey = Survey::new("");
    survey.store(|_, _| Vec::new());
    let rows =
        |last: i32| (0..12).flat_map(move |k| (-1..=last).map(move |i| (50.0 * f64::from(i), 40.0 * f64::from(k))));
    let table = |last: i32| String::from_iter(rows(last).map(|(x, z)| format!("{x} {z} {}\n", velocity(x, z))));
    survey.project.write("coarse.xyz", table(17));
    survey.fits("model.start=coarse.xyz grid.shape={x=41,z=21} grid.origin={x=0,z=0}", &["resampled"]);
    survey.project.write("short.xyz", table(12));
    survey.refuses("model.true=short.xyz", &["model.true", "does not cover"]);
    // The same shape, but 200 m further east.
    survey.project.write("vp.sgy", segy(&model_traces(|x| vec![(CDPX, 100.0 * x)]), &[]));
    survey.project.write("shifted.sgy", segy(&model_traces(|x| vec![(CDPX, 100.0 * (x + 200.0))]), &[]));
    survey.refuses("model.start=vp.sgy model.true=shifted.sgy", &["model.true", "does not cover"]);
}

#[test]
fn null_values_are_refused_before_they_are_smoothed_or_resampled() {
    let survey = Survey::new("");
    survey.store(|_, _| Vec::new());
    for null in [0.0, -999.25, f32::NAN] {
        let mut values = survey.project.array("vp.npy");
        values[5..9].fill(null);
        survey.project.write_array("holes.npy", &SHAPE, &values);
        for (change, columns) in [("smooth=100", 41), ("spacing=25", 45)] {
            survey.refuses(
                &format!("grid.shape={{x={columns},z=21}} model.start={{file='holes.npy',{change}}}"),
                &["holes.npy"],
            );
        }
    }
}

#[test]
fn a_result_goes_back_to_the_coordinates_and_numbers_of_its_start() {
    let survey = Survey::new("");
    for azimuth in [240.0, 270.0] {
        store_along(&survey, |x| on_map(x, 0.0, azimuth));
        let project = &survey.project;
        project
            .run("invert study.toml --out run --force model.start=vp.sgy inversion.bands=[8] inversion.iterations=1");
        let (start, result) = (project.read("vp.sgy"), project.read("run/vp.segy"));
        for (field, scalar) in [(CDPX, Some(SCALCO)), (CDPY, Some(SCALCO)), (CDP, None)] {
            let pairs = header_values(&start, field, scalar).into_iter().zip(header_values(&result, field, scalar));
            pairs
                .for_each(|(given, written)| assert!((given - written).abs() < 0.006, "{field:?}: {given}, {written}"));
        }
        // The first sample of the last trace lies at the fast end.
        let sample = f32::from_be_bytes(result[result.len() - 4 * SHAPE[0]..][..4].try_into().unwrap());
        assert!((sample - velocity(800.0, 0.0)).abs() < 100.0, "{sample}");
    }
}

/// A cube of 12 x 8 x 10 nodes, turned to an azimuth of 60°, with its line numbers in two fields.
fn cube(numbers: Option<[Field; 2]>) -> Vec<Trace> {
    let trace = |i: f64, j: f64| {
        let lines =
            numbers.map_or(Vec::new(), |[crossline, inline]| vec![(crossline, 300.0 + 2.0 * i), (inline, 70.0 + j)]);
        Trace {
            header: [placed([CDPX, CDPY], on_map(25.0 * i, 25.0 * j, 60.0)), lines, vec![(DT, 25e3), (SCALCO, -100.0)]]
                .concat(),
            samples: (0..10).map(|k| (2000.0 + 20.0 * i + 50.0 * j) as f32 + 10.0 * k as f32).collect(),
        }
    };
    (0..96).map(|n| trace(f64::from(n % 12), f64::from(n / 12))).collect()
}

#[test]
fn a_turned_cube_stays_a_cube_wherever_its_line_numbers_are() {
    let project = Project::new();
    for numbers in [Some([XLINE, ILINE]), Some([(225, 4), (221, 4)]), Some([CDP, FLDR]), None] {
        project.write("cube.sgy", segy(&cube(numbers), &[]));
        assert_eq!(project.run("info cube.sgy")["shape"], json!({ "x": 12, "y": 8, "z": 10 }), "{numbers:?}");
        project.run("convert cube.sgy copy.segy --force");
        for field in numbers.into_iter().flatten() {
            let [given, written] =
                ["cube.sgy", "copy.segy"].map(|name| header_values(&project.read(name), field, None));
            assert_eq!(given, written);
        }
    }
}

#[test]
fn shots_on_the_map_are_turned_with_their_cube() {
    let project = Project::new();
    project.write("cube.sgy", segy(&cube(Some([XLINE, ILINE])), &[]));
    project.run("convert cube.sgy cube.npy --model");
    project.write("cube.toml", "grid.spacing = 25\nwavelet.ricker = 9\ntime = { duration = 0.3, interval = 0.004 }\nsolver.absorbing_cells = 6\n");
    let table = |points: &[[f64; 2]]| {
        "x,y,z\n".to_string() + &String::from_iter(points.iter().map(|[x, y]| format!("{x},{y},40\n")))
    };
    // No point lies on a node, where a millimetre decides how wide a margin its weights get.
    let (source, receivers) = ([[53.0, 30.0]], [[247.0, 146.0], [204.0, 10.0]]);
    let turned = |[x, y]: [f64; 2]| on_map(x, y, 60.0);
    for (model, sources, receivers) in
        [("cube.npy", source, receivers), ("cube.sgy", source.map(turned), receivers.map(turned))]
    {
        project.write("s.csv", table(&sources));
        project.write("r.csv", table(&receivers));
        project.run(&format!(
            "simulate cube.toml --out {model}.npy model.start={model} sources.file=s.csv receivers.file=r.csv"
        ));
    }
    assert!(difference(&project.array("cube.sgy.npy"), &project.array("cube.npy.npy")) < 1e-3);
}

#[test]
fn a_coarse_depth_step_fits_a_signed_header() {
    let project = Project::new();
    for (spacing, interval) in [(32.0, 32_000.0), (50.0, 50.0), (62.5, 63.0)] {
        project.run(&format!("convert true.npy m.segy --spacing {spacing} --force"));
        assert_eq!(header_values(&project.read("m.segy"), DT, None)[0], interval);
        assert_eq!(project.run("info m.segy")["spacing"]["z"], spacing);
    }
}
