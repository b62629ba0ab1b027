//! What the tests of the formats share.

use std::fmt::Debug;
use std::fs;
use std::path::{Path, PathBuf};

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

use super::segy::{Content, Sampling, TraceWriter};
use crate::survey::{Gather, TimeAxis};
use crate::{Error, Result};

/// A temporary folder.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn file(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }
}

#[track_caller]
pub fn assert_refused<T: Debug>(result: Result<T>, words: &str) {
    assert!(matches!(&result, Err(Error::Input(message)) if message.contains(words)), "no {words:?} in {result:?}");
}

/// A damaged file may still be read; if not, the error is about the input and names the file.
#[track_caller]
pub fn assert_read_or_refused<T: Debug>(result: Result<T>, name: &str) {
    if result.is_err() {
        assert_refused(result, name);
    }
}

pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() }
}

/// Bytes to overwrite, and perhaps a place to cut.
#[derive(Debug, Clone)]
pub struct Damage(Vec<(Index, u8)>, Option<Index>);

pub fn damage() -> impl Strategy<Value = Damage> {
    let byte = prop_oneof![any::<u8>(), Just(0), Just(2), Just(255), b' '..=b'9'];
    (prop::collection::vec((any::<Index>(), byte), 0..24), prop::option::weighted(0.2, any::<Index>()))
        .prop_map(|(bytes, cut)| Damage(bytes, cut))
}

impl Damage {
    pub fn apply(&self, path: &Path) {
        let mut bytes = fs::read(path).unwrap();
        // Most of a small SEG-Y file is its text header, where damage does nothing.
        let skip = if super::Format::of(path) == super::Format::Segy { 3200 } else { 0 };
        for (at, byte) in &self.0 {
            *at.get_mut(&mut bytes[skip..]) = *byte;
        }
        bytes.truncate(self.1.map_or(bytes.len(), |cut| cut.index(bytes.len())));
        fs::write(path, bytes).unwrap();
    }
}

/// Writes traces without geometry: SU if the name ends in .su, or else SEG-Y.
pub fn write_traces(path: &Path, gather: &Gather, time: TimeAxis) -> Result<()> {
    let mut writer =
        TraceWriter::create(path, Content::Traces, &Sampling::of(path, time)?, gather.traces().len(), &[])?;
    gather.traces().try_for_each(|trace| writer.push(&[], trace))?;
    writer.finish()
}
