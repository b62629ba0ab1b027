//! Checkpoints: the progress of a run on disk, and whether a study may go on from it.

mod file;
mod fingerprint;
mod stored;

use std::path::{Path, PathBuf};

use fingerprint::Fingerprint;
use stored::{Header, StoredProgress, StoredState};

use super::driver::{Progress, Terms};
use super::tuning::{Recipe, Tuned};
use crate::device::{Blocks, Device};
use crate::error::{refuse, require};
use crate::survey::Property;
use crate::{Error, Result};

/// All that a run has to remember.
pub struct Snapshot<P, O> {
    /// The driver's part.
    pub progress: P,
    /// The weights of the regularisation in the current band.
    pub weights: Option<Terms<f64>>,
    /// The objective's part.
    pub objective: O,
}

/// The last two checkpoints of a run.
pub struct Checkpoints {
    newer: PathBuf,
    older: PathBuf,
    fingerprint: Fingerprint,
    recipe: Recipe,
    nodes: usize,
    /// Whether the newer file is known to be whole, and so worth keeping as the older.
    sound: bool,
}

impl Checkpoints {
    /// The names of the files in a run's folder, the newer first.
    pub const FILES: [&str; 2] = ["checkpoint.bin", "checkpoint.previous.bin"];

    /// The recipe of the run in a folder, if that has a whole checkpoint.
    pub fn recipe(folder: &Path) -> Option<Recipe> {
        let header =
            Self::FILES.iter().find_map(|name| file::open::<serde_json::Value>(&folder.join(name)).ok())?.header;
        header.recipe.map(Recipe::from).or_else(|| fingerprint::recipe(&header.fingerprint))
    }

    /// The checkpoints of a study in a folder.
    pub fn new(folder: &Path, tuned: &Tuned) -> Result<Self> {
        let [newer, older] = Self::FILES.map(|name| folder.join(name));
        let fingerprint = Fingerprint::of(&tuned.study)?;
        Ok(Self {
            newer,
            older,
            fingerprint,
            recipe: tuned.recipe.clone(),
            nodes: tuned.study.grid().nodes(),
            sound: false,
        })
    }

    /// Writes a checkpoint. Whatever fails, a whole earlier one remains.
    pub fn save<O: StoredState>(&mut self, snapshot: Snapshot<&Progress<Blocks>, &O>) -> Result<()> {
        let mut vectors = 0;
        let numbered = snapshot.progress.try_map(|vector| {
            let first = vectors;
            vectors += vector.iter().count();
            Ok(first)
        })?;
        let header = Header {
            fingerprint: self.fingerprint.settings.clone(),
            recipe: Some(self.recipe.clone().into()),
            vectors,
            nodes: self.nodes,
            progress: StoredProgress::new(numbered, snapshot.weights, snapshot.objective.store()),
        };
        let mut writer = file::Writer::create(&self.newer, &header)?;
        snapshot.progress.try_map(|vector| vector.iter().try_for_each(|(_, block)| writer.push(block)))?;
        let whole = writer.finish()?;
        if std::mem::take(&mut self.sound) {
            std::fs::rename(&self.newer, &self.older).map_err(|cause| Error::writing(&self.older, cause))?;
        }
        whole.commit()?;
        self.sound = true;
        Ok(())
    }

    /// The newest whole checkpoint, if there are any files. `note` hears of a damaged one that is passed over.
    pub fn load<O: StoredState>(
        &mut self,
        device: &Device,
        note: impl Fn(String),
    ) -> Result<Option<Snapshot<Progress<Blocks>, O>>> {
        let mut damage = Vec::new();
        for path in [&self.newer, &self.older].into_iter().filter(|path| path.exists()) {
            let (header, mut vectors) = match file::open::<O::Stored>(path).and_then(|opened| opened.read(device)) {
                Ok(contents) => contents,
                Err(file::Unreadable::Version(version)) => {
                    refuse!("{} has format version {version}, which needs a newer wavefit", path.display())
                }
                Err(file::Unreadable::Damage(cause)) => {
                    damage.push(format!("{} is damaged ({cause})", path.display()));
                    continue;
                }
            };
            let Snapshot { progress, weights, objective } = header.progress.restore();
            self.fingerprint.compare(&header.fingerprint, progress.band)?;
            damage.iter().for_each(|damage| note(format!("{damage}; going on from {}", path.display())));
            self.sound = *path == self.newer;
            let mut progress = progress.try_map(|&first: &usize| {
                let block = vectors.get_mut(first).and_then(Option::take);
                Ok(Blocks::of(Property::Velocity, block.ok_or_else(|| Error::reading(path, "a vector is missing"))?))
            })?;
            if header.recipe.is_none() && fingerprint::was_corrected(&header.fingerprint) {
                progress.solver.forget_evaluation();
            }
            return Ok(Some(Snapshot { progress, weights, objective: O::restore(objective) }));
        }
        require!(
            damage.is_empty(),
            "cannot resume: {}. Start again with --force, or from vp.npy in another folder",
            damage.join(", and ")
        );
        Ok(None)
    }
}
