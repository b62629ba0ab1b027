//! Works out from a file's first headers and its length where its traces lie.

use std::cmp::Reverse;
use std::path::Path;

use super::header::{DT, FILE_HEADER, FLDR, Header, NAME, NS, TEXT_HEADER, TRACE_HEADER, TRACF, TRACL, TRID, binary};
use super::{Content, TraceFile, text};
use crate::Result;
use crate::io::binary::{ByteOrder, Encoding, Input, is_garbled};
use crate::io::{Format, ensure, reject};
use crate::survey::limits;

impl TraceFile {
    /// Reads the file's headers and checks them against its length. The byte order is detected unless it is given.
    pub fn open(path: &Path, order: Option<ByteOrder>) -> Result<Self> {
        let mut input = Input::open(path)?;
        match Format::of(path) {
            Format::Su => open_su(&mut input, order),
            Format::Segy => open_segy(&mut input, order),
            _ => reject!(path, "its ending is not that of SEG-Y or SU; name it .segy, .sgy or .su"),
        }
    }

    /// Counts the traces, which stop at byte `end`.
    fn count(mut self, end: u64) -> Result<Self> {
        let (path, samples, most) = (self.path.clone(), self.samples, limits::SAMPLES);
        ensure!(
            (1..=most).contains(&samples),
            &path,
            "its headers give {samples} samples a trace; it needs 1 to {most}"
        );
        let (bytes, stride) = (end.saturating_sub(self.first), self.stride() as u64);
        self.traces = (bytes / stride) as usize;
        if !bytes.is_multiple_of(stride) {
            let (trace, rest) = (self.traces + 1, bytes % stride);
            // Traces of varying length look like a cut as well, and the scan tells them apart.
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

fn open_segy(input: &mut Input, given: Option<ByteOrder>) -> Result<TraceFile> {
    let (path, length) = (input.path, input.length);
    let bytes = &input.bytes(0, FILE_HEADER)?;
    ensure!(bytes.len() == FILE_HEADER, path, "its {length} bytes are too few for SEG-Y's headers; copy it again");
    // Every format code is below 256, so it is valid in one byte order only.
    let code = |order| Header { bytes, order }.unsigned(binary::FORMAT);
    let order =
        given.unwrap_or(if code(ByteOrder::Big).is_multiple_of(256) { ByteOrder::Little } else { ByteOrder::Big });
    let Some(encoding) = encoding(code(order)) else {
        reject!(
            path,
            "its sample format (bytes 3225-3226, {order}) is {}, which SEG-Y does not define; check byte_order in \
             [data.headers], or name the file .su if it is Seismic Unix",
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
        Some(first) => first,
        None => first_trace(input, header.signed(binary::TEXT_HEADERS), revision.0)?,
    };
    let trace = input.bytes(first, TRACE_HEADER)?;
    ensure!(
        first >= FILE_HEADER as u64 && trace.len() == TRACE_HEADER,
        path,
        "trace 1 should start at byte {first} of {length}, but no whole header is there; copy or export the file again"
    );
    let trace = Header { bytes: &trace, order };

    let mut notes = Vec::new();
    if given.is_none() && order == ByteOrder::Little {
        notes.push("the byte order is little-endian, judging by the sample format code".to_owned());
    }
    let trailers = recent(binary::TRAILERS).map_or(0, |_| header.signed(binary::TRAILERS));
    let mut end = length.saturating_sub(trailers.max(0) as u64 * TEXT_HEADER as u64);
    let stride = |samples: u64| header_bytes as u64 + samples * encoding.size() as u64;
    let fits = |samples: u64| samples > 0 && end.saturating_sub(first).is_multiple_of(stride(samples));
    let (stated, own) =
        (recent(binary::EXTENDED_SAMPLES).unwrap_or(header.unsigned(binary::SAMPLES)), trace.unsigned(NS));
    let samples = if stated == 0 || (!fits(stated) && fits(own)) { own } else { stated };
    if stated != own && stated != 0 && own != 0 {
        notes.push(format!(
            "the binary header gives {stated} samples and the trace headers {own}; {samples} fits the file's length"
        ));
    }
    let promised = recent(binary::TRACES);
    if let (..0, Some(traces)) = (trailers, promised) {
        end = end.min(traces.saturating_mul(stride(samples)).saturating_add(first));
    }

    let extended = recent(binary::EXTENDED_INTERVAL).map(|_| header.float(binary::EXTENDED_INTERVAL));
    if let Some(interval) = extended.filter(|interval| !(1e-9..=1e12).contains(interval)) {
        reject!(path, "its extended sample interval (bytes 3273-3280) is {interval:e}; export the file again");
    }
    let (stated, own) = (header.unsigned(binary::INTERVAL), trace.unsigned(DT));
    if extended.is_none() && stated != own && stated != 0 && own != 0 {
        notes.push(format!("the interval is the binary header's {stated} microseconds, not the trace headers' {own}"));
    }
    let text = text::decode(&bytes[..TEXT_HEADER]);
    let file = TraceFile {
        path: path.to_owned(),
        revision: Some(revision),
        order,
        encoding,
        samples: samples as usize,
        traces: 0,
        microseconds: extended.or([stated, own].into_iter().find(|&dt| dt != 0).map(|dt| dt as f64)),
        feet: header.signed(binary::UNIT) == 2,
        content: Content::ALL.into_iter().find(|content| text[4..].starts_with(content.title())),
        text,
        notes,
        first,
        header_bytes,
    }
    .count(end)?;
    if let Some(promised) = promised.filter(|&promised| promised > file.traces as u64) {
        reject!(path, "it ends after trace {} of {promised}; it is cut short, so copy it again", file.traces);
    }
    Ok(file)
}

/// The offset of the first byte after `count` extended text headers; -1 stands for a number not known.
fn first_trace(input: &mut Input, count: i64, revision: u64) -> Result<u64> {
    let after = |count: u64| FILE_HEADER as u64 + count * TEXT_HEADER as u64;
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

fn open_su(input: &mut Input, given: Option<ByteOrder>) -> Result<TraceFile> {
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
    let guess = format!("the byte order is {order}, judging by the length of the traces and their values");
    TraceFile {
        path: path.to_owned(),
        revision: None,
        order,
        encoding: Encoding::Single,
        samples: header.unsigned(NS) as usize,
        traces: 0,
        microseconds: Some(header.unsigned(DT) as f64).filter(|&dt| dt > 0.0),
        feet: false,
        content,
        text: String::new(),
        notes: (given.is_none() && content.is_none()).then_some(guess).into_iter().collect(),
        first: 0,
        header_bytes: TRACE_HEADER,
    }
    .count(length)
}

/// How well a byte order explains an SU file, which does not state one. The strongest evidence comes first.
fn su_evidence(input: &mut Input, bytes: &[u8], order: ByteOrder) -> Result<impl Ord + use<>> {
    let header = Header { bytes, order };
    let samples = header.unsigned(NS);
    let stride = TRACE_HEADER as u64 + 4 * samples;
    let next = input.bytes(stride, TRACE_HEADER)?;
    let repeats = input.length == stride || next.get(NS.bytes()) == Some(&bytes[NS.bytes()]);
    // The same bytes are judged in both orders.
    let shorter = samples.min(u64::from((samples as u16).swap_bytes())) as usize;
    let mut values = vec![0.0; shorter];
    Encoding::Single.decode(order, &input.bytes(TRACE_HEADER as u64, 4 * shorter)?, &mut values);
    let garbled = values.into_iter().filter(|&value| is_garbled(value)).count();
    let counters: u64 = [TRACL, FLDR, TRACF, TRID].map(|field| header.unsigned(field)).iter().sum();
    Ok((repeats, input.length.is_multiple_of(stride), Reverse(garbled), Reverse(counters), Reverse(samples)))
}
