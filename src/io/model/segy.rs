//! Models in SEG-Y and SU, with one trace for each column.

use std::path::Path;

use super::axes::{Statement, Stored};
use super::columns::{Numbers, arrange};
use super::dimension::Dimension;
use super::file::Site;
use super::footprint::Footprint;
use super::options::{ModelOptions, Vertical};
use crate::Result;
use crate::error::refuse;
use crate::io::binary::{ByteOrder, Input};
use crate::io::ensure;
use crate::io::format::Format;
use crate::io::notes::Notes;
use crate::io::segy::header::{
    CDP, CDPX, CDPY, COUNIT, FLDR, Field, GX, GY, Header, ILINE, OFFSET, SCALCO, SU_D1, SU_D2, SU_F1, SU_F2, SX, SY,
    TRACE_HEADER, TRACF, TRID, XLINE,
};
use crate::io::segy::{Content, HeaderOptions, SampleKind, Sampling, Scalar, TraceFile, TraceWriter};
use crate::io::units::FOOT;
use crate::survey::frame::MapVector;
use crate::survey::{AXIS_NAMES, Grid, Point};

/// SU's trace identification for a section in depth.
const SU_DEPTH: i64 = 130;
/// The greatest sample interval that all programs read: the field has 16 bits, and a sign in revision 1.
const LONGEST_INTERVAL: f64 = 32_767.0;

/// What the trace headers of a model say.
#[derive(Default)]
struct Headers {
    /// The map positions by midpoint, by source and by receiver.
    positions: [Vec<MapVector>; 3],
    /// Every field of four bytes that may number lines and is not zero throughout.
    numbers: Vec<Numbers>,
    /// The spacing and the origin along z and x, from SU's own fields.
    su_axes: [Option<(f64, f64)>; 2],
    /// The first trace's delay in milliseconds, which stand for the unit of length.
    delay: f64,
    /// Whether the delay of another trace differs.
    has_uneven_top: bool,
    /// Whether the coordinates are flagged as angles.
    has_angles: bool,
}

impl Headers {
    fn read(file: &TraceFile, unit: f64) -> Result<Self> {
        let (mut headers, su) = (Self::default(), file.is_su());
        let coordinates = [[CDPX, CDPY], [SX, SY], [GX, GY]];
        let fields = (1..if su { SU_D1.0 } else { TRACE_HEADER }).step_by(4).map(|byte| Field(byte, 4));
        let fields = fields.filter(|field| !coordinates.as_flattened().contains(field));
        let mut numbers: Vec<Numbers> = fields.map(|field| (field, Vec::new())).collect();
        file.scan(|trace, header| {
            for (positions, fields) in headers.positions.iter_mut().zip(coordinates) {
                positions.push(fields.map(|field| unit * header.scaled(field, SCALCO)));
            }
            for (field, values) in &mut numbers {
                let value = header.signed(*field) as i32;
                if value != 0 || !values.is_empty() {
                    values.resize(trace, 0);
                    values.push(value);
                }
            }
            if trace == 0 {
                headers.delay = 1e3 * file.delay(header);
                headers.su_axes = [(SU_D1, SU_F1), (SU_D2, SU_F2)].map(|(d, f)| su_axis(header, d, f).filter(|_| su));
            }
            headers.has_uneven_top |= 1e3 * file.delay(header) != headers.delay;
            headers.has_angles |= header.has_angles();
            Ok(())
        })?;
        headers.numbers = numbers.into_iter().filter(|(_, values)| !values.is_empty()).collect();
        Ok(headers)
    }
}

pub fn read(path: &Path, options: &ModelOptions, notes: &mut Notes) -> Result<Stored> {
    // The doubts about a time axis do not hold for depths.
    let mut of_traces = Notes::default();
    let file = TraceFile::open(
        path,
        Format::detect(path)?,
        &HeaderOptions { sample_format: options.sample_format, ..Default::default() },
        &mut of_traces,
    )?;
    for text in &of_traces.readings {
        notes.tell(text);
    }
    let unit = if file.feet { FOOT } else { 1.0 };
    let Headers { mut positions, mut numbers, su_axes, delay, has_uneven_top, has_angles } =
        Headers::read(&file, unit)?;
    ensure!(!has_uneven_top, path, "its traces start at different depths (delrt); pad them to one top");
    if has_angles && positions.iter().any(|all| all.iter().any(|p| *p != all[0])) {
        ensure!(
            options.spacing[0].is_some(),
            path,
            "its coordinates are flagged as longitudes and latitudes (counit); project them, or give the model's `spacing` in metres"
        );
        positions.iter_mut().for_each(|all| all.fill([0.0; 2]));
    }
    // SU has no midpoint coordinates.
    let candidates = &positions[usize::from(file.is_su())..];
    let positions = candidates.iter().find(|all| all.iter().any(|p| *p != all[0])).unwrap_or(&candidates[0]);
    let (lattice, line_fields) = arrange(path, positions, &numbers, options.shape.map(|shape| shape[1]), notes)?;
    numbers.retain(|(field, _)| [CDP, ILINE, XLINE].contains(field) || line_fields.contains(field));
    let footprint = Footprint::new(lattice, positions, numbers);
    ensure!(
        !footprint.is_skewed(),
        path,
        "its inlines and crosslines are not at right angles; resample it to a grid whose are"
    );
    let [mut x, mut y] = footprint.dimensions();

    let z = match su_axes[0] {
        Some((spacing, origin)) => {
            Dimension { spacing: Some(spacing), origin: Some(origin), ..Dimension::bare(file.samples) }
        }
        None => depth_axis(&file, delay, unit, x.spacing),
    };
    // Other programs crop and thin the traces without changing d2, f2 or the text header. Those have every digit, so they
    // count wherever the coordinates agree with them.
    for (dimension, stated) in [(&mut x, su_axes[1].or(stated_axis(&file, 'X'))), (&mut y, stated_axis(&file, 'Y'))] {
        let Some((spacing, origin)) = stated.filter(|_| dimension.nodes > 1) else { continue };
        let agrees = |found: Option<f64>, stated: f64, times: usize| {
            found.is_none_or(|found| (found - stated).abs() * (times as f64) < 0.5 * spacing)
        };
        if agrees(dimension.spacing, spacing, dimension.nodes - 1) && agrees(dimension.origin, origin, 1) {
            (dimension.spacing, dimension.origin) = (Some(spacing), Some(origin));
        }
    }
    let (dimensions, axes) = if y.nodes == 1 { (vec![x, z], "xz") } else { (vec![y, x, z], "yxz") };
    let values = file.values(|trace| footprint.places[trace])?;
    let vertical = Statement::Stated(Vertical::Depth);
    Ok(Stored { footprint: Some(footprint), vertical, ..Stored::new(axes, dimensions, values) })
}

/// The depths from the interval and the delay in milliseconds. SEG-Y has no agreed unit for them.
fn depth_axis(file: &TraceFile, delay: f64, unit: f64, across: Option<f64>) -> Dimension {
    let interval = file.microseconds.filter(|_| !file.has_disputed_interval);
    let in_unit = |millimetres: f64| Dimension {
        spacing: interval.map(|interval| interval * millimetres / 1e3),
        origin: Some(delay * millimetres),
        ..Dimension::bare(file.samples)
    };
    let Some((spacing, origin)) = stated_axis(file, 'Z') else {
        // The interval may be in millimetres, in metres or a default. Only square cells show which.
        let square = |dz: &f64| across.is_some_and(|dx| (dz - dx).abs() < 1e-3 * dx);
        let spacing = interval.and_then(|interval| [interval / 1e3 * unit, interval * unit].into_iter().find(square));
        return Dimension { spacing, ..in_unit(unit) };
    };
    let millimetres = if file.text.contains("SAMPLE INTERVAL IN METRES") { 1e3 } else { 1.0 };
    let found = in_unit(millimetres);
    // The text has the digits that the headers lack, and the origin that a delay cannot hold.
    let is_step = found.spacing.is_some_and(|found| (found - spacing).abs() <= 0.5e-3 * millimetres);
    let held = delay_of(origin / millimetres);
    let is_top = (held.0 as f64 / held.1.unsigned_abs() as f64 - delay).abs() < 1e-9;
    Dimension {
        spacing: if is_step { Some(spacing) } else { found.spacing },
        origin: if is_top { Some(origin) } else { found.origin },
        ..found
    }
}

/// A delay in milliseconds as an integer and its scalar; zero if the header cannot hold it.
fn delay_of(milliseconds: f64) -> (i64, i64) {
    Scalar::choose([milliseconds].into_iter(), 2).map_or((0, 1), |scalar| (scalar.store(milliseconds), scalar.code()))
}

/// Spacing and origin from SU's own fields, which hold other things in files converted from SEG-Y.
fn su_axis(header: Header, spacing: Field, origin: Field) -> Option<(f64, f64)> {
    let spacing = header.float(spacing);
    let origin = header.float(origin);
    ((1e-12..=1e9).contains(&spacing) && origin.is_finite()).then_some((spacing, origin))
}

/// Spacing and origin from the text header that [`write()`] leaves.
fn stated_axis(file: &TraceFile, name: char) -> Option<(f64, f64)> {
    let (_, rest) =
        file.text.split_once(&format!(" {name} SPACING ")).filter(|_| file.content == Some(Content::Model))?;
    let mut numbers = rest.split_whitespace().step_by(2).map(|word| word.parse().ok().filter(|v: &f64| v.is_finite()));
    Some((numbers.next()??, numbers.next()??))
}

/// Writes `columns`, which has depth fastest.
pub fn write(path: &Path, grid: &Grid, site: &Site, columns: &[f32]) -> Result<()> {
    let [x, y, z] = grid.axes();
    let su = Format::of(path) == Format::Su;
    let footprint = site.footprint.as_deref().filter(|footprint| footprint.nodes == [x.nodes, y.nodes]);
    let located = footprint.filter(|footprint| footprint.frame(grid).is_some());
    let position = |column: usize| {
        let Point { x, y, .. } =
            site.frame.to_map(Point::new(x.position(column % x.nodes), y.position(column / x.nodes), 0.0));
        located.map_or([x, y], |footprint| footprint.positions[column])
    };
    let Some(scalar) = Scalar::choose((0..x.nodes * y.nodes).flat_map(position), SX.1) else {
        refuse!("{}: the grid's coordinates are too large for the headers; write .rsf or .npy", path.display())
    };
    // With the interval in millimetres, programs that know only time show metres as milliseconds.
    let (per_metre, unit) = if z.spacing * 1e3 <= LONGEST_INTERVAL { (1e3, "MILLIMETRES") } else { (1.0, "METRES") };
    let mut lines = vec![format!("ONE TRACE FOR EACH COLUMN. LENGTHS IN METRES, SAMPLE INTERVAL IN {unit}")];
    lines.extend(grid.spanned().map(|a| {
        let name = AXIS_NAMES[a].to_ascii_uppercase();
        let axis = grid.axes()[a];
        format!("{name} SPACING {:?} ORIGIN {:?}", axis.spacing, axis.origin)
    }));
    // SU takes d1 when dt is zero.
    let microseconds = if su { 0.0 } else { z.spacing * per_metre };
    let delay = if su { (0, 1) } else { delay_of(z.origin * per_metre / 1e3) };
    let sampling = Sampling { samples: z.nodes, microseconds, delay, su_order: ByteOrder::Little };
    let mut writer = TraceWriter::create(path, Content::Model, &sampling, x.nodes, &lines)?;
    writer.set(&[(SCALCO, scalar.code()), (COUNIT, 1)]);
    if su {
        let axes = [(SU_D1, z.spacing), (SU_F1, z.origin), (SU_D2, x.spacing), (SU_F2, x.origin)];
        writer.set(&axes.map(|(field, value)| (field, (value as f32).to_bits().into())));
        writer.set(&[(TRID, SU_DEPTH)]);
    }
    for trace in 0..x.nodes * y.nodes {
        let column = footprint.map_or(trace, |footprint| footprint.places[trace]);
        let [east, north] = position(column).map(|metres| scalar.store(metres));
        let crossline = (column % x.nodes) as i64 + 1;
        let inline = (column / x.nodes) as i64 + 1;
        if !su {
            writer.set(&[(CDPX, east), (CDPY, north), (XLINE, crossline), (ILINE, inline)]);
        }
        let mut fields = vec![(CDP, column as i64 + 1), (TRACF, crossline), (FLDR, inline)];
        let numbers =
            footprint.iter().flat_map(|footprint| &footprint.numbers).filter(|(field, _)| !su || field.0 < SU_D1.0);
        fields.extend(numbers.map(|(field, values)| (*field, i64::from(values[trace]))));
        fields.extend([(SX, east), (SY, north), (GX, east), (GY, north)]);
        writer.push(&fields, &columns[column * z.nodes..][..z.nodes])?;
    }
    writer.finish()
}

/// Whether a SEG-Y or SU file is a model that wavefit wrote.
pub fn is_own_model(path: &Path) -> bool {
    Format::detect(path)
        .and_then(|format| TraceFile::open(path, format, &HeaderOptions::default(), &mut Notes::default()))
        .is_ok_and(|file| file.content == Some(Content::Model))
}

/// Whether a SEG-Y or SU file holds a model or an image rather than shots, judging by up to 64 of its traces.
pub fn holds_model(path: &Path, sample_format: Option<SampleKind>) -> Result<bool> {
    let file = TraceFile::open(
        path,
        Format::detect(path)?,
        &HeaderOptions { sample_format, ..Default::default() },
        &mut Notes::default(),
    )?;
    if let Some(content) = file.content {
        return Ok(content == Content::Model);
    }
    let mut input = Input::open(path)?;
    let mut values = vec![0.0; file.samples];
    let mut in_depth = false;
    let mut spread = false;
    let mut offsets = false;
    let mut filled = false;
    let mut least = f32::INFINITY;
    for trace in (0..file.traces).step_by(file.traces.div_ceil(64)) {
        file.read(&mut input, trace..trace + 1, |_, header, bytes| {
            let [source, receiver] = [[SX, SY], [GX, GY]].map(|fields| fields.map(|field| header.signed(field)));
            in_depth |= file.is_su() && header.signed(TRID) == SU_DEPTH;
            spread |= source != receiver && source != [0; 2] && receiver != [0; 2];
            offsets |= header.signed(OFFSET) != 0;
            file.decode(header, bytes, &mut values);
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
