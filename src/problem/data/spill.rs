//! Gathers kept in a temporary file, so that memory does not grow with the survey.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use crate::Result;
use crate::scratch::ScratchFile;
use crate::survey::Gather;
use crate::sync::lock;

/// Where a gather is.
enum Kept {
    InMemory(Arc<Gather>),
    InFile { first: usize, traces: usize, samples: usize },
}

#[derive(Default)]
struct Contents {
    index: HashMap<usize, Kept>,
    /// The further samples that may stay in memory.
    room: usize,
    file: ScratchFile,
    /// The samples in the file.
    end: usize,
}

/// Gathers by number.
#[derive(Default)]
pub struct Spill(Mutex<Contents>);

impl Spill {
    /// One that holds the first gathers that it is to share in memory, up to so many bytes.
    pub fn holding(bytes: u64) -> Self {
        Self(Mutex::new(Contents { room: bytes as usize / size_of::<f32>(), ..Contents::default() }))
    }

    /// Whether a gather is there.
    pub fn holds(&self, key: usize) -> bool {
        lock(&self.0).index.contains_key(&key)
    }

    /// Stores a gather in the file.
    pub fn put(&self, key: usize, gather: &Gather) -> Result<()> {
        let Contents { index, file, end, .. } = &mut *lock(&self.0);
        file.write(*end, gather.values())?;
        index.insert(key, Kept::InFile { first: *end, traces: gather.traces().len(), samples: gather.samples() });
        *end += gather.values().len();
        Ok(())
    }

    /// Holds on to a gather if there is room in memory, and else stores it.
    fn share(&self, key: usize, gather: &Arc<Gather>) -> Result<()> {
        let mut contents = lock(&self.0);
        let Some(room) = contents.room.checked_sub(gather.values().len()) else {
            drop(contents);
            return self.put(key, gather);
        };
        contents.room = room;
        contents.index.insert(key, Kept::InMemory(gather.clone()));
        Ok(())
    }

    /// A gather, if it is there. One in memory is not copied.
    fn shared(&self, key: usize) -> Result<Option<Arc<Gather>>> {
        let Contents { index, file, .. } = &mut *lock(&self.0);
        Ok(match index.get(&key) {
            None => None,
            Some(Kept::InMemory(gather)) => Some(gather.clone()),
            Some(&Kept::InFile { first, traces, samples }) => {
                let mut gather = Gather::zeros(traces, samples);
                file.read(first, gather.values_mut())?;
                Some(Arc::new(gather))
            }
        })
    }

    /// A gather, which is made and kept unless it is there. Without room for it, it is simply made again next time.
    pub fn shared_or(&self, key: usize, make: impl FnOnce() -> Result<Gather>) -> Result<Arc<Gather>> {
        if let Some(gather) = self.shared(key)? {
            return Ok(gather);
        }
        let gather = Arc::new(make()?);
        self.share(key, &gather).unwrap_or(());
        Ok(gather)
    }

    /// A gather for the caller to change, if it is there.
    pub fn get(&self, key: usize) -> Result<Option<Gather>> {
        Ok(self.shared(key)?.map(Arc::unwrap_or_clone))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gathers_come_back_whole_from_memory_and_from_the_file() {
        let gather = |key: usize| Gather::new(3, (0..3 * (key + 1)).map(|i| (100 * key + i) as f32).collect()).unwrap();
        let spill = Spill::holding(40);
        (0..5).for_each(|key| spill.share(key, &Arc::new(gather(key))).unwrap());
        assert_eq!(lock(&spill.0).end, 9 + 12 + 15);
        assert!((0..6).all(|key| spill.get(key).unwrap() == (key < 5).then(|| gather(key))));
    }
}
