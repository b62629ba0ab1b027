//! Writes traces of IEEE floats, as big-endian SEG-Y or as SU.

use std::path::Path;

use super::header::{DELRT, DT, FILE_HEADER, Field, NAME, NS, TIME_SCALAR, TRACE_HEADER, TRACL, TRACR, TRID, binary};
use super::text::{self, Content};
use crate::Result;
use crate::error::{refuse, require};
use crate::io::atomic::AtomicFile;
use crate::io::binary::ByteOrder;
use crate::io::format::Format;
use crate::survey::TimeAxis;
use crate::units::Seconds;

/// The power of ten by which a header's integers are divided.
#[derive(Debug, Clone, Copy)]
pub struct Scalar(f64);

impl Scalar {
    /// The coarsest scalar that holds all values exactly in `size` bytes, or else the finest that holds them at all.
    pub fn choose(values: impl Iterator<Item = f64> + Clone, size: usize) -> Option<Self> {
        let limit = ((1u64 << (8 * size - 1)) - 1) as f64;
        let fits = |scalar: &Self| values.clone().all(|v| (v * scalar.0).abs() <= limit);
        let mut finest = None;
        for scalar in [1.0, 1e1, 1e2, 1e3, 1e4].map(Self).into_iter().take_while(fits) {
            finest = Some(scalar);
            if values.clone().all(|v| scalar.error(v) <= 1e-14 * v.abs()) {
                break;
            }
        }
        finest
    }

    /// The integer that stands for `value`.
    pub fn store(self, value: f64) -> i64 {
        (value * self.0).round() as i64
    }

    /// How far rounding moves `value`.
    pub fn error(self, value: f64) -> f64 {
        (self.store(value) as f64 / self.0 - value).abs()
    }

    /// What rounding takes off `value`, in 256ths of the unit.
    pub fn remainder(self, value: f64) -> i8 {
        (256.0 * (value * self.0 - self.store(value) as f64)).round() as i8
    }

    /// The scalar as its header holds it.
    pub fn code(self) -> i64 {
        if self.0 == 1.0 { 1 } else { -self.0 as i64 }
    }
}

/// The sampling of traces in the headers' units.
pub struct Sampling {
    pub samples: usize,
    pub microseconds: f64,
    /// The delay in milliseconds, as an integer and its scalar.
    pub delay: (i64, i64),
    /// The byte order if the file is SU, which has none of its own.
    pub su_order: ByteOrder,
}

impl Sampling {
    /// Refuses a time axis that the format of `path` cannot hold.
    pub fn of(path: &Path, time: TimeAxis) -> Result<Self> {
        let name = path.display();
        time.check().map_err(|error| error.at(&name))?;
        let microseconds = time.interval * 1e6;
        let delay = time.start * 1e3;
        let scalar = Scalar::choose([delay].into_iter(), DELRT.1).filter(|s| s.error(delay) <= 10.0 * time.interval);
        let Some(scalar) = scalar else {
            refuse!(
                "{name}: the headers cannot hold a delay of {:.6} to 1 % of a sample; write .npy",
                Seconds(time.start)
            )
        };
        require!(
            Format::of(path) != Format::Su || (whole(microseconds, u16::MAX).is_some() && scalar.code() == 1),
            "{name}: SU holds intervals of 1 to 65535 whole microseconds and delays of whole milliseconds, not {:.6} \
             and {:.6}; write .segy",
            Seconds(time.interval),
            Seconds(time.start)
        );
        Ok(Self {
            samples: time.samples,
            microseconds,
            delay: (scalar.store(delay), scalar.code()),
            su_order: ByteOrder::Little,
        })
    }
}

/// The warning for a SEG-Y file whose interval stands only in a field that many programs do not know.
pub fn interval_warning(path: &Path, time: TimeAxis) -> Option<String> {
    (Format::of(path) == Format::Segy && whole(time.interval * 1e6, u16::MAX).is_none()).then(|| {
        format!(
            "the interval of {:.9} is no whole number of microseconds, so only programs that know SEG-Y revision 2 read it \
             rightly from {}. Tell segyio 1 and ObsPy the interval",
            Seconds(time.interval),
            path.display()
        )
    })
}

/// The value as an integer from 1 to `most`, if it is one.
fn whole(value: f64, most: u16) -> Option<i64> {
    let rounded = value.round();
    ((value - rounded).abs() < 1e-12 * value && rounded <= f64::from(most)).then_some(rounded as i64)
}

/// A SEG-Y or SU file being written, trace by trace.
#[derive(Debug)]
pub struct TraceWriter {
    file: AtomicFile,
    order: ByteOrder,
    /// The header fields that all traces share.
    template: [u8; TRACE_HEADER],
    written: i64,
}

impl TraceWriter {
    /// Writes the file's headers. `ensemble` is the number of traces in a shot or line; `lines` go into the text.
    pub fn create(
        path: &Path,
        content: Content,
        sampling: &Sampling,
        ensemble: usize,
        lines: &[String],
    ) -> Result<Self> {
        let &Sampling { samples, microseconds, delay, su_order } = sampling;
        let su = Format::of(path) == Format::Su;
        require!(
            !su || samples <= 65535,
            "{}: SU holds 65535 samples a trace, not {samples}; write .segy",
            path.display()
        );
        let order = if su { su_order } else { ByteOrder::Big };
        // Zero sends a reader to the extended fields, where a clipped value would mislead it.
        let short = |value: f64| if value.round() <= 65535.0 { value.round() as i64 } else { 0 };
        let ns = short(samples as f64);
        let dt = short(microseconds);
        let mut template = [0; TRACE_HEADER];
        put(&mut template, order, &[(TRID, 1), (NS, ns), (DT, dt), (DELRT, delay.0)]);
        let mut file = AtomicFile::create(path)?;
        if su {
            template[NAME.bytes()].copy_from_slice(content.mark());
            return Ok(Self { file, order, template, written: 0 });
        }
        put(&mut template, order, &[(TIME_SCALAR, delay.1)]);
        // The 16-bit fields are signed in revision 1.
        let revision = if samples <= 32767 && whole(microseconds, 32767).is_some() { 1 } else { 2 };
        let mut header = text::encode(content, lines, revision);
        header.resize(FILE_HEADER, 0);
        let fields = [
            (binary::ENSEMBLE_TRACES, if ensemble <= 32767 { ensemble as i64 } else { 0 }),
            (binary::INTERVAL, dt),
            (binary::SAMPLES, ns),
            (binary::FORMAT, 5),
            (binary::UNIT, 1),
            (binary::MAJOR, revision.into()),
            (binary::FIXED_LENGTH, 1),
        ];
        put(&mut header, order, &fields);
        if revision == 2 {
            let fields = [
                (binary::EXTENDED_SAMPLES, samples as i64),
                (binary::EXTENDED_INTERVAL, microseconds.to_bits() as i64),
                (binary::BYTE_ORDER, 0x0102_0304),
            ];
            put(&mut header, order, &fields);
        }
        file.append(|out| out.write_all(&header))?;
        Ok(Self { file, order, template, written: 0 })
    }

    /// Sets header fields for all the traces to come.
    pub fn set(&mut self, fields: &[(Field, i64)]) {
        put(&mut self.template, self.order, fields);
    }

    /// Sets some bytes of the header likewise.
    pub fn set_bytes(&mut self, field: Field, bytes: &[u8]) {
        self.template[field.bytes()].copy_from_slice(bytes);
    }

    /// Appends a trace with header fields of its own.
    pub fn push(&mut self, fields: &[(Field, i64)], samples: &[f32]) -> Result<()> {
        self.written += 1;
        let (mut header, order) = (self.template, self.order);
        put(&mut header, order, &[(TRACL, self.written), (TRACR, self.written)]);
        put(&mut header, order, fields);
        self.file.append(|out| out.write_all(&header).and_then(|()| order.write(out, samples)))
    }

    pub fn finish(self) -> Result<()> {
        self.file.commit()
    }
}

fn put(header: &mut [u8], order: ByteOrder, fields: &[(Field, i64)]) {
    for &(field, value) in fields.iter() {
        order.put(&mut header[field.bytes()], value);
    }
}
