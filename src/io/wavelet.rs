//! Source wavelets from files.

use std::path::Path;

use super::array::{ArrayFile, Wanted};
use super::binary::{ByteOrder, Encoding, Input};
use super::format::Format;
use super::notes::Notes;
use super::segy::HeaderOptions;
use super::text::{WaveletFile, read_series};
use super::traces::read_traces;
use super::{ensure, reject};
use crate::Result;
use crate::survey::limits;

/// Reads one trace from an array, SEG-Y, SU, SEG-2, raw float32 or a table.
pub fn read_wavelet(path: &Path, variable: Option<&str>, notes: &mut Notes) -> Result<WaveletFile> {
    let untimed = |samples| WaveletFile { samples, interval: None, start: None };
    let wavelet = match Format::detect(path)? {
        Format::Npy | Format::Container(_) => {
            let wanted =
                Wanted { variable, usual: &["wavelet", "source", "stf", "w"], is_strict: true, is_trace: true };
            let file = ArrayFile::open(path, wanted, notes)?;
            let one_trace = file.shape.iter().filter(|&&n| n != 1).count() <= 1;
            ensure!(one_trace, path, "its shape is {:?}; a wavelet is one row of samples", file.shape);
            check_length(path, file.count() as u64)?;
            let time = file.labels.iter().find(|label| label.coordinates.len() > 1).map(|label| label.time(path));
            let time = time.transpose()?.flatten();
            WaveletFile { samples: file.read()?, interval: time.map(|t| t.interval), start: time.map(|t| t.start) }
        }
        _ if variable.is_some() => reject!(path, "it has no named arrays, so leave `variable` out"),
        Format::Segy | Format::Su | Format::Seg2 => {
            let (gather, time) = read_traces(path, &HeaderOptions::default(), notes)?;
            ensure!(
                gather.traces().len() == 1,
                path,
                "it holds {} traces; a wavelet is one trace",
                gather.traces().len()
            );
            let samples = gather.values().to_vec();
            WaveletFile { samples, interval: time.map(|t| t.interval), start: time.map(|t| t.start) }
        }
        Format::Rsf => reject!(path, "a wavelet is not read from RSF; save it as .npy, SEG-Y, SU or text"),
        Format::Text => read_series(path)?,
        Format::Raw => {
            let mut input = Input::open(path)?;
            let length = input.length;
            ensure!(length.is_multiple_of(4), path, "its {length} bytes are not whole float32 samples");
            check_length(path, length / 4)?;
            untimed(input.values(0, length as usize / 4, Encoding::Single, ByteOrder::Little)?)
        }
    };
    check_length(path, wavelet.samples.len() as u64)?;
    if let Some(i) = wavelet.samples.iter().position(|v| !v.is_finite()) {
        reject!(path, "sample {} is {}; a wavelet needs finite samples", i + 1, wavelet.samples[i]);
    }
    Ok(wavelet)
}

fn check_length(path: &Path, samples: u64) -> Result<()> {
    let most = limits::SAMPLES as u64;
    ensure!((2..=most).contains(&samples), path, "it holds {samples} samples; a wavelet needs 2 to {most}");
    Ok(())
}
