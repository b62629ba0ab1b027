//! Models in SEG-Y and SU, with one trace for each column.

use std::path::Path;

use super::ModelOptions;
use super::axes::{Dimension, Stored};
use super::columns::{Columns, Pair, arrange};
use crate::Result;
use crate::error::refuse;
use crate::io::binary::Input;
use crate::io::segy::header::{
    CDP, CDPX, CDPY, COUNIT, FLDR, Field, GX, GY, Header, ILINE, OFFSET, SCALCO, SU_D1, SU_D2, SU_F1, SU_F2, SX, SY,
    TRACF, TRID, XLINE,
};
use crate::io::segy::{Content, Sampling, Scalar, TraceFile, TraceWriter};
use crate::io::{FOOT, Format};
use crate::survey::{AXIS_NAMES, Grid};

/// SU's trace identification for a section in depth.
const SU_DEPTH: i64 = 130;

pub fn read(path: &Path, options: &ModelOptions) -> Result<Stored> {
    let file = TraceFile::open(path, None)?;
    let (su, own) = (file.is_su(), file.content == Some(Content::Model));
    let unit = if file.feet { FOOT } else { 1.0 };
    let (mut candidates, mut lines, mut su_axes) = ([const { Vec::<Pair>::new() }; 3], Vec::new(), [None; 2]);
    file.scan(|trace, header| {
        for (positions, fields) in candidates.iter_mut().zip([[CDPX, CDPY], [SX, SY], [GX, GY]]) {
            positions.push(fields.map(|field| unit * header.scaled(field, SCALCO)));
        }
        let numbers = if su { [TRACF, FLDR] } else { [XLINE, ILINE] };
        lines.push(numbers.map(|field| if su && !own { 0.0 } else { header.signed(field) as f64 }));
        if su && trace == 0 {
            su_axes = [su_axis(header, SU_D1, SU_F1), su_axis(header, SU_D2, SU_F2)];
        }
        Ok(())
    })?;
    // SU has no midpoint coordinates.
    let candidates = &candidates[usize::from(su)..];
    let positions = candidates.iter().find(|all| all.iter().any(|p| *p != all[0])).unwrap_or(&candidates[0]);
    let Columns { mut x, mut y, places } = arrange(path, positions, &lines, options.shape.map(|shape| shape[1]))?;
    let mut z = Dimension::bare(file.samples);
    if let Some((spacing, origin)) = su_axes[0].or(stated_axis(&file, 'Z')) {
        (z.spacing, z.origin) = (Some(spacing), Some(origin));
    } else if let (Some(interval), Some(across)) = (file.microseconds, x.spacing) {
        // The interval may be in millimetres, in metres or a default. Only square cells show which.
        z.spacing = [interval / 1e3 * unit, interval * unit].into_iter().find(|dz| (dz - across).abs() < 1e-3 * across);
    }
    if let Some((spacing, origin)) = su_axes[1] {
        (x.spacing, x.origin) = (Some(spacing), x.origin.or(Some(origin)));
    }
    for (dimension, name) in [(&mut x, 'X'), (&mut y, 'Y')] {
        // The text has every digit, but it outlives cropping by other programs, so the traces have to agree with it.
        let agrees = |found: Option<f64>, stated: f64| found.is_none_or(|found| (found - stated).abs() < 0.02);
        let stated =
            stated_axis(&file, name).filter(|&(d, o)| agrees(dimension.spacing, d) && agrees(dimension.origin, o));
        if let Some((spacing, origin)) = stated.filter(|_| dimension.nodes > 1) {
            (dimension.spacing, dimension.origin) = (Some(spacing), Some(origin));
        }
    }
    let (dimensions, axes) = if y.nodes == 1 { (vec![x, z], "xz") } else { (vec![y, x, z], "yxz") };
    Ok(Stored { dimensions, axes, values: file.values(|trace| places[trace])? })
}

/// Spacing and origin from SU's own fields, which hold other things in files converted from SEG-Y.
fn su_axis(header: Header, spacing: Field, origin: Field) -> Option<(f64, f64)> {
    let (spacing, origin) = (header.float(spacing), header.float(origin));
    ((1e-12..=1e9).contains(&spacing) && origin.is_finite()).then_some((spacing, origin))
}

/// Spacing and origin from the text header that [`write`] leaves.
fn stated_axis(file: &TraceFile, name: char) -> Option<(f64, f64)> {
    let (_, rest) =
        file.text.split_once(&format!(" {name} SPACING ")).filter(|_| file.content == Some(Content::Model))?;
    let mut numbers = rest.split_whitespace().step_by(2).map(|word| word.parse().ok().filter(|v: &f64| v.is_finite()));
    Some((numbers.next()??, numbers.next()??))
}

/// Writes `columns`, which has depth fastest.
pub fn write(path: &Path, grid: &Grid, columns: &[f32]) -> Result<()> {
    let ([x, y, z], su) = (grid.axes(), Format::of(path) == Format::Su);
    let positions = [x, y].into_iter().flat_map(|axis| (0..axis.nodes).map(move |i| axis.position(i)));
    let Some(scalar) = Scalar::choose(positions, SX.1) else {
        refuse!("{}: the grid's coordinates are too large for the headers; write .rsf or .npy", path.display())
    };
    let mut lines = vec!["ONE TRACE FOR EACH COLUMN. LENGTHS IN METRES, SAMPLE INTERVAL IN MILLIMETRES".to_owned()];
    lines.extend(grid.spanned().map(|a| {
        let (name, axis) = (AXIS_NAMES[a].to_ascii_uppercase(), grid.axes()[a]);
        format!("{name} SPACING {:?} ORIGIN {:?}", axis.spacing, axis.origin)
    }));
    // Programs that know only time then show metres as milliseconds. SU takes d1 when dt is zero.
    let microseconds = if su { 0.0 } else { z.spacing * 1e3 };
    let delay =
        Scalar::choose([z.origin].into_iter(), 2).filter(|_| !su).map_or((0, 1), |s| (s.store(z.origin), s.code()));
    let sampling = Sampling { samples: z.nodes, microseconds, delay };
    let mut writer = TraceWriter::create(path, Content::Model, &sampling, x.nodes, &lines)?;
    writer.set(&[(SCALCO, scalar.code()), (COUNIT, 1)]);
    if su {
        let axes = [(SU_D1, z.spacing), (SU_F1, z.origin), (SU_D2, x.spacing), (SU_F2, x.origin)];
        writer.set(&axes.map(|(field, value)| (field, (value as f32).to_bits().into())));
        writer.set(&[(TRID, SU_DEPTH)]);
    }
    for (column, trace) in columns.chunks_exact(z.nodes).enumerate() {
        let (i, j) = (column % x.nodes, column / x.nodes);
        let (east, north) = (scalar.store(x.position(i)), scalar.store(y.position(j)));
        let (crossline, inline) = (i as i64 + 1, j as i64 + 1);
        if !su {
            writer.set(&[(CDPX, east), (CDPY, north), (XLINE, crossline), (ILINE, inline)]);
        }
        writer.set(&[(CDP, column as i64 + 1), (TRACF, crossline), (FLDR, inline)]);
        writer.push(&[(SX, east), (SY, north), (GX, east), (GY, north)], trace)?;
    }
    writer.finish()
}

/// Whether a SEG-Y or SU file holds a model or an image rather than shots, judging by up to 64 of its traces.
pub fn holds_model(path: &Path) -> Result<bool> {
    let file = TraceFile::open(path, None)?;
    if let Some(content) = file.content {
        return Ok(content == Content::Model);
    }
    let (mut input, mut values) = (Input::open(path)?, vec![0.0; file.samples]);
    let (mut in_depth, mut spread, mut offsets, mut filled, mut least) = (false, false, false, false, f32::INFINITY);
    for trace in (0..file.traces).step_by(file.traces.div_ceil(64)) {
        file.read(&mut input, trace..trace + 1, |_, header, bytes| {
            let [source, receiver] = [[SX, SY], [GX, GY]].map(|fields| fields.map(|field| header.signed(field)));
            in_depth |= file.is_su() && header.signed(TRID) == SU_DEPTH;
            spread |= source != receiver && source != [0; 2] && receiver != [0; 2];
            offsets |= header.signed(OFFSET) != 0;
            file.encoding.decode(file.order, bytes, &mut values);
            least = values.iter().copied().filter(|&value| value != 0.0).fold(least, f32::min);
            filled |= values.iter().filter(|&&value| value > 0.0).count() > values.len() / 2;
            Ok(())
        })?;
    }
    // Waves swing both ways, whereas velocities and densities do not. Some writers give a model an offset, but then
    // only values of the size of m/s or kg/m³ are convincing.
    let plausible = filled && least > if offsets { 100.0 } else { 0.0 };
    Ok(in_depth || (file.traces > 1 && !spread && plausible))
}
