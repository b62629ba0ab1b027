//! Works out from a file's first headers and its length where its traces lie.

use std::cmp::Reverse;
use std::path::Path;

use super::file::TraceFile;
use super::header::{
    DT, FILE_HEADER, FLDR, Field, Header, NAME, NS, TEXT_HEADER, TRACE_HEADER, TRACF, TRACL, TRID, binary,
};
use super::options::{HeaderOptions, SampleKind};
use super::text::{self, Content};
use crate::Result;
use crate::io::binary::{ByteOrder, Encoding, Input, is_garbled};
use crate::io::format::Format;
use crate::io::notes::Notes;
use crate::io::stamp::Stamp;
use crate::io::{ensure, reject};
use crate::survey::limits;

impl TraceFile {
    /// Reads the file's headers and checks them against its length. What `options` leave out is detected.
    pub fn open(path: &Path, format: Format, options: &HeaderOptions, notes: &mut Notes) -> Result<Self> {
        options.check()?;
        let stamp = Stamp::of(path);
        let mut input = Input::open(path)?;
        let mut file = match format {
            Format::Su => open_su(&mut input, options.byte_order, stamp, notes)?,
            Format::Segy => open_segy(&mut input, options, stamp, notes)?,
            _ => reject!(path, "it is neither SEG-Y nor SU"),
        };
        file.given_delay = options.delay;
        file.microseconds = options.interval.map(|interval| interval * 1e6).or(file.microseconds);
        match options.sample_format {
            Some(kind) => {
                ensure!(
                    file.encoding.size() == 4,
                    path,
                    "its samples are {}, so leave sample_format out",
                    file.encoding
                );
                file.encoding = if kind == SampleKind::Ibm { Encoding::Ibm } else { Encoding::Single };
            }
            None => {
                if let Some([label, other]) = file.mislabelled()? {
                    reject!(
                        path,
                        "its samples are labelled {label} floats, but look like {other} ones. Set sample_format = {:?} to read them \
                         so, or {:?} if the label is right",
                        other.to_lowercase(),
                        label.to_lowercase()
                    );
                }
            }
        }
        // Programs that turn weighted integers into floats leave the header as it was.
        let has_integers = matches!(file.encoding, Encoding::Signed(_) | Encoding::Unsigned(_));
        file.is_weighted = options.weights.unwrap_or(has_integers);
        Ok(file)
    }

    /// Whether a few traces have another length than the first, where a file of equal traces would have them.
    fn varies(&self, input: &mut Input) -> Result<bool> {
        let mut stated = |trace: usize| -> Result<u64> {
            let bytes = input.bytes(self.first + (trace * self.stride()) as u64, TRACE_HEADER)?;
            Ok(Header { bytes: &bytes, order: self.order }.unsigned(NS))
        };
        let Some(last) = self.traces.checked_sub(1) else { return Ok(false) };
        let first = stated(0)?;
        [1.min(last), last / 2, last].into_iter().try_fold(false, |varies, trace| Ok(varies || stated(trace)? != first))
    }

    /// The offset of each trace and of their end, if each trace's own number of samples leads exactly to `end`.
    fn walk(&self, input: &mut Input, end: u64) -> Result<Option<Vec<u64>>> {
        let mut starts = vec![self.first];
        while let Some(&start) = starts.last().filter(|&&start| start + TRACE_HEADER as u64 <= end) {
            let samples = Header { bytes: &input.bytes(start, TRACE_HEADER)?, order: self.order }.unsigned(NS);
            if samples == 0 {
                return Ok(None);
            }
            starts.push(start + self.header_bytes as u64 + samples * self.encoding.size() as u64);
        }
        Ok((starts.len() > 1 && starts.last() == Some(&end)).then_some(starts))
    }

    /// Counts the traces, which stop at byte `end`.
    fn count(mut self, input: &mut Input, end: u64) -> Result<Self> {
        let path = self.path.clone();
        let samples = self.samples;
        let most = limits::SAMPLES;
        ensure!(
            (1..=most).contains(&samples),
            &path,
            "its headers give {samples} samples a trace; it needs 1 to {most}"
        );
        let bytes = end.saturating_sub(self.first);
        let stride = self.stride() as u64;
        self.traces = (bytes / stride) as usize;
        if (!bytes.is_multiple_of(stride) || self.varies(input)?)
            && let Some(starts) = self.walk(input, end)?
        {
            (self.traces, self.starts) = (starts.len() - 1, starts);
            self.samples = (0..self.traces).map(|trace| self.length(trace)).max().unwrap_or(samples);
        } else if !bytes.is_multiple_of(stride) {
            let (trace, rest) = (self.traces + 1, bytes % stride);
            // Damaged headers look like a cut as well, and the scan tells them apart.
            self.traces = self.traces.min(1000);
            self.scan(|_, _| Ok(()))?;
            reject!(
                &path,
                "trace {trace} has only {rest} of its {stride} bytes ({samples} samples of {}); the file is cut short \
                 or its headers are wrong, so copy or export it again",
                self.encoding
            );
        }
        ensure!(self.traces > 0, &path, "it holds no traces; copy or export it again");
        Ok(self)
    }
}

fn encoding(code: u64) -> Option<Encoding> {
    Some(match code {
        1 => Encoding::Ibm,
        2 => Encoding::Signed(4),
        3 => Encoding::Signed(2),
        4 => Encoding::Gain,
        5 => Encoding::Single,
        6 => Encoding::Double,
        7 => Encoding::Signed(3),
        8 => Encoding::Signed(1),
        9 => Encoding::Signed(8),
        10 => Encoding::Unsigned(4),
        11 => Encoding::Unsigned(2),
        12 => Encoding::Unsigned(8),
        15 => Encoding::Unsigned(3),
        16 => Encoding::Unsigned(1),
        _ => return None,
    })
}

/// The bytes of the tape label that may precede the text header.
fn label_bytes(input: &mut Input) -> Result<u64> {
    let start = input.bytes(0, 15)?;
    let is_labelled = start.get(4..6) == Some(b"SY") && start.get(9..15) == Some(b"RECORD");
    Ok(if is_labelled { 128 } else { 0 })
}

/// Whether a file has a binary header of SEG-Y's, and after it text or whole traces.
pub fn looks_like_segy(input: &mut Input) -> Result<bool> {
    let label = label_bytes(input)?;
    let bytes = &input.bytes(label, FILE_HEADER + TRACE_HEADER)?;
    let fits = |order: ByteOrder| {
        let header = Header { bytes, order };
        let Some(encoding) = encoding(header.unsigned(binary::FORMAT)) else { return false };
        let own = Header { bytes: &bytes[FILE_HEADER..], order }.unsigned(NS);
        let whole = |samples: u64| {
            samples > 0
                && (input.length - label - FILE_HEADER as u64)
                    .is_multiple_of(TRACE_HEADER as u64 + samples * encoding.size() as u64)
        };
        // Spaces are 0x20 in ASCII and 0x40 in EBCDIC.
        let has_text =
            [0x20, 0x40].iter().any(|space| bytes[..TEXT_HEADER].iter().filter(|&byte| byte == space).count() > 1000);
        let mostly_zero = bytes[TEXT_HEADER..FILE_HEADER].iter().filter(|&&byte| byte == 0).count() > 250;
        (has_text && mostly_zero)
            || ((has_text || mostly_zero) && (whole(header.unsigned(binary::SAMPLES)) || whole(own)))
    };
    Ok(bytes.len() == FILE_HEADER + TRACE_HEADER && [ByteOrder::Big, ByteOrder::Little].into_iter().any(fits))
}

/// Whether a file starts with a trace header whose number of samples leads to another one, or to the file's end.
pub fn looks_like_su(input: &mut Input) -> Result<bool> {
    // Most fields of a header are zero, and few bytes of any samples but zeros themselves.
    let is_header = |bytes: &[u8]| {
        let zeros = |bytes: &[u8]| bytes.iter().filter(|&&byte| byte == 0).count();
        bytes.len() == TRACE_HEADER
            && zeros(bytes) > 130
            && zeros(&bytes[NS.bytes()]) < 2
            && zeros(&bytes[120..180]) > 40
    };
    let first = input.bytes(0, TRACE_HEADER)?;
    for order in [ByteOrder::Big, ByteOrder::Little].into_iter().filter(|_| is_header(&first)) {
        let stride = TRACE_HEADER as u64 + 4 * Header { bytes: &first, order }.unsigned(NS);
        let next = input.bytes(stride, TRACE_HEADER)?;
        if input.length == stride || (is_header(&next) && next[DT.bytes()] == first[DT.bytes()]) {
            return Ok(true);
        }
    }
    Ok(false)
}

fn open_segy(input: &mut Input, options: &HeaderOptions, stamp: Stamp, notes: &mut Notes) -> Result<TraceFile> {
    let path = input.path;
    let length = input.length;
    let given = options.byte_order;
    let label = label_bytes(input)?;
    let bytes = &input.bytes(label, FILE_HEADER)?;
    ensure!(bytes.len() == FILE_HEADER, path, "its {length} bytes are too few for SEG-Y's headers; copy it again");
    // Every format code is below 256, so it is valid in one byte order only.
    let code = |order| Header { bytes, order }.unsigned(binary::FORMAT);
    let order =
        given.unwrap_or(if code(ByteOrder::Big).is_multiple_of(256) { ByteOrder::Little } else { ByteOrder::Big });
    let Some(encoding) = encoding(code(order)) else {
        reject!(
            path,
            "its sample format (bytes 3225-3226, {order}) is {}, which SEG-Y does not define; check byte_order in \
             [data.headers], or export the file again",
            code(order)
        )
    };
    let header = Header { bytes, order };
    let revision = match (header.unsigned(binary::MAJOR), header.unsigned(binary::MINOR)) {
        // Many writers store the revision as one 16-bit number.
        (0, major @ 1..=2) => (major, 0),
        (major @ 1..=2, minor) => (major, minor),
        _ => (0, 0),
    };
    // Older files may hold anything in the bytes that revision 2 assigns.
    let recent = |field| Some(header.unsigned(field)).filter(|&value| revision.0 == 2 && value != 0);
    let extensions = recent(binary::EXTENSIONS_2_1).or(recent(binary::EXTENSIONS_2_0).filter(|_| revision.1 == 0));
    let header_bytes = TRACE_HEADER * (1 + extensions.unwrap_or(0) as usize);
    let first = match recent(binary::FIRST_TRACE) {
        Some(first) => first.saturating_add(label),
        None => first_trace(input, label, header.signed(binary::TEXT_HEADERS), revision.0)?,
    };
    let trace = input.bytes(first, header_bytes.min(2 * TRACE_HEADER))?;
    ensure!(
        first >= FILE_HEADER as u64 && trace.len() >= TRACE_HEADER,
        path,
        "trace 1 should start at byte {first} of {length}, but no whole header is there; copy or export the file again"
    );
    let trace = Header { bytes: &trace, order };

    if given.is_none() && order == ByteOrder::Little {
        notes.tell("the byte order is little-endian, judging by the sample format code");
    }
    let trailers = recent(binary::TRAILERS).map_or(0, |_| header.signed(binary::TRAILERS));
    let mut end = length.saturating_sub(trailers.max(0) as u64 * TEXT_HEADER as u64);
    let stride = |samples: u64| header_bytes as u64 + samples * encoding.size() as u64;
    let fits = |samples: u64| samples > 0 && end.saturating_sub(first).is_multiple_of(stride(samples));
    let stated = recent(binary::EXTENDED_SAMPLES).unwrap_or(header.unsigned(binary::SAMPLES));
    let own = trace.unsigned(NS);
    let samples = if stated == 0 || (!fits(stated) && fits(own)) { own } else { stated };
    if stated != own && stated != 0 && own != 0 && fits(samples) {
        notes.tell(format!(
            "the binary header gives {stated} samples and the trace headers {own}; {samples} fits the file's length"
        ));
    }
    let promised = recent(binary::TRACES);
    if let (..0, Some(traces)) = (trailers, promised) {
        end = end.min(traces.saturating_mul(stride(samples)).saturating_add(first));
    }

    let extended = recent(binary::EXTENDED_INTERVAL).map(|_| header.float(binary::EXTENDED_INTERVAL));
    let extended = extended.or(trace.extended_interval());
    if let Some(interval) = extended.filter(|interval| !(1e-9..=1e12).contains(interval)) {
        reject!(path, "its extended sample interval (bytes 3273-3280) is {interval:e}; export the file again");
    }
    let stated = header.unsigned(binary::INTERVAL);
    let own = trace.unsigned(DT);
    let disputed = extended.is_none() && options.interval.is_none() && stated != own && stated != 0 && own != 0;
    let dispute = format!("the binary header gives an interval of {stated} microseconds and the trace headers {own}");
    let sides_with =
        |interval: f64| [stated, own].map(|dt| dt as f64).into_iter().find(|dt| (dt - 1e6 * interval).abs() < 0.5);
    let decided = options
        .study_interval
        .filter(|&interval| disputed && sides_with(interval).is_some())
        .map(|interval| interval * 1e6);
    match decided {
        Some(_) => notes.tell(format!("{dispute}; time.interval decides")),
        None if disputed => notes
            .doubt(format!("{dispute}; give the right one in seconds, as `interval` in [time] or in [data.headers]")),
        None => {}
    }
    let text = text::decode(&bytes[..TEXT_HEADER]);
    let file = TraceFile {
        path: path.to_owned(),
        revision: Some(revision),
        order,
        encoding,
        samples: samples as usize,
        traces: 0,
        microseconds: decided.or(extended).or([stated, own].into_iter().find(|&dt| dt != 0).map(|dt| dt as f64)),
        has_disputed_interval: disputed && decided.is_none(),
        feet: header.signed(binary::UNIT) == 2,
        is_weighted: false,
        stamp,
        content: Content::ALL.into_iter().find(|content| text[4..].starts_with(content.title())),
        text,
        given_delay: None,
        starts: Vec::new(),
        first,
        header_bytes,
    }
    .count(input, end)?;
    if let Some(promised) = promised.filter(|&promised| promised > file.traces as u64) {
        reject!(path, "it ends after trace {} of {promised}; it is cut short, so copy it again", file.traces);
    }
    Ok(file)
}

/// The offset of the first byte after `count` extended text headers; -1 stands for a number not known.
fn first_trace(input: &mut Input, label: u64, count: i64, revision: u64) -> Result<u64> {
    let after = |count: u64| label + FILE_HEADER as u64 + count * TEXT_HEADER as u64;
    if revision == 0 && count != 0 {
        // The count is unassigned in revision 0, yet some writers use it. Text, unlike a trace, has no zeros.
        let next = input.bytes(after(0), 16)?;
        if next.contains(&0) && next.iter().any(|&byte| byte != 0) {
            return Ok(after(0));
        }
    }
    if count >= 0 {
        return Ok(after(count as u64));
    }
    for read in 0..i16::MAX as u64 {
        match input.bytes(after(read), TEXT_HEADER)? {
            block if block.is_empty() => break,
            block if text::is_last(&block) => return Ok(after(read + 1)),
            _ => {}
        }
    }
    reject!(input.path, "its extended text headers have no ((SEG: EndText)); put their number in bytes 3505-3506")
}

fn open_su(input: &mut Input, given: Option<ByteOrder>, stamp: Stamp, notes: &mut Notes) -> Result<TraceFile> {
    let (path, length) = (input.path, input.length);
    let bytes = &input.bytes(0, TRACE_HEADER)?;
    ensure!(
        bytes.len() == TRACE_HEADER,
        path,
        "trace 1 has only {length} bytes; the file is cut short, so copy it again"
    );
    let order = match given {
        Some(order) => order,
        None if su_evidence(input, bytes, ByteOrder::Big)? > su_evidence(input, bytes, ByteOrder::Little)? => {
            ByteOrder::Big
        }
        None => ByteOrder::Little,
    };
    let header = Header { bytes, order };
    let content = Content::ALL.into_iter().find(|content| content.mark() == &bytes[NAME.bytes()]);
    if given.is_none() && content.is_none() {
        notes.tell(format!("the byte order is {order}, judging by the length of the traces and their values"));
    }
    TraceFile {
        path: path.to_owned(),
        revision: None,
        order,
        encoding: Encoding::Single,
        samples: header.unsigned(NS) as usize,
        traces: 0,
        microseconds: Some(header.unsigned(DT) as f64).filter(|&dt| dt > 0.0),
        has_disputed_interval: false,
        feet: false,
        is_weighted: false,
        stamp,
        content,
        text: String::new(),
        given_delay: None,
        starts: Vec::new(),
        first: 0,
        header_bytes: TRACE_HEADER,
    }
    .count(input, length)
}

/// How well a byte order explains an SU file, which does not state one. The strongest evidence comes first.
fn su_evidence(input: &mut Input, bytes: &[u8], order: ByteOrder) -> Result<impl Ord + use<>> {
    let header = Header { bytes, order };
    let samples = header.unsigned(NS);
    let stride = TRACE_HEADER as u64 + 4 * samples;
    let next = input.bytes(stride, TRACE_HEADER)?;
    let same = |field: Field| next.get(field.bytes()) == Some(&bytes[field.bytes()]);
    let repeats = input.length == stride || same(NS) || (same(DT) && header.unsigned(DT) > 0);
    // The same bytes are judged in both orders.
    let shorter = samples.min(u64::from((samples as u16).swap_bytes())) as usize;
    let mut values = vec![0.0; shorter];
    Encoding::Single.decode(order, &input.bytes(TRACE_HEADER as u64, 4 * shorter)?, &mut values);
    let garbled = values.into_iter().filter(|&value| is_garbled(value)).count();
    let counters: u64 = [TRACL, FLDR, TRACF, TRID].map(|field| header.unsigned(field)).iter().sum();
    Ok((repeats, input.length.is_multiple_of(stride), Reverse(garbled), Reverse(counters), Reverse(samples)))
}
