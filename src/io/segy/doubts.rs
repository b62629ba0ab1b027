//! Telling IEEE samples under the label of IBM floats from real IBM floats, and the other way round.
//!
//! A normalised IBM float never has a zero as the first hexadecimal digit of its fraction, and about one IEEE float
//! in sixteen does. Some recorders write IBM floats that are not normalised, so the waveforms have the last word:
//! the wrong reading makes them rougher.

use std::collections::HashSet;

use super::file::TraceFile;
use crate::Result;
use crate::io::binary::{Encoding, Input};

/// The most traces that are looked at.
const TRACES: usize = 32;
/// So many different IEEE floats of both signs are all but sure to have one that would be no normalised IBM float.
const ENOUGH_VALUES: usize = 500;

/// The mean second difference over the mean magnitude.
fn roughness(values: &[f32]) -> f64 {
    let bends: f64 = values.windows(3).map(|w| (f64::from(w[0]) - 2.0 * f64::from(w[1]) + f64::from(w[2])).abs()).sum();
    let roughness = bends / values.iter().map(|&v| f64::from(v).abs()).sum::<f64>();
    // White noise has about 2.4, and nothing more than 4.
    if roughness.is_finite() { roughness } else { 4.0 * f64::from(values.iter().any(|&v| v != 0.0)) }
}

impl TraceFile {
    /// The kind of float that the samples are labelled, and the other kind, if they look like that.
    pub(super) fn mislabelled(&self) -> Result<Option<[&'static str; 2]>> {
        if self.is_su() || !matches!(self.encoding, Encoding::Ibm | Encoding::Single) {
            return Ok(None);
        }
        let mut negative = HashSet::new();
        let mut input = Input::open(&self.path)?;
        let mut unnormalised = false;
        let mut as_ibm = 0.0;
        let mut as_ieee = 0.0;
        let mut only_ieee_is_rock = true;
        for trace in (0..self.traces).step_by(self.traces.div_ceil(TRACES)) {
            self.read(&mut input, trace..trace + 1, |_, _, bytes| {
                let mut words = bytes.chunks_exact(4).map(|word| self.order.unsigned(word));
                unnormalised |= words.any(|word| word & 0xff_ffff != 0 && word & 0xf0_0000 == 0);
                let [ibm, ieee] = [Encoding::Ibm, Encoding::Single].map(|encoding| {
                    let mut values = vec![0.0; bytes.len() / 4];
                    encoding.decode(self.order, bytes, &mut values);
                    values
                });
                negative.extend(
                    ieee.iter().filter(|&&v| v < 0.0).take(ENOUGH_VALUES - negative.len()).map(|v| v.to_bits()),
                );
                as_ibm += roughness(&ibm);
                as_ieee += roughness(&ieee);
                // A model of a few velocities has no waveform, but its values tell.
                only_ieee_is_rock &=
                    ieee.iter().all(|v| (300.0..9000.0).contains(v)) && ibm.iter().any(|&v| v > 30_000.0);
                Ok(())
            })?;
        }
        Ok(match self.encoding {
            Encoding::Ibm => ((unnormalised && as_ieee < as_ibm) || only_ieee_is_rock).then_some(["IBM", "IEEE"]),
            _ => (!unnormalised && negative.len() == ENOUGH_VALUES && as_ibm < as_ieee).then_some(["IEEE", "IBM"]),
        })
    }
}
