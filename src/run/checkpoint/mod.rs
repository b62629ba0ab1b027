//! Checkpoints: the progress of a run on disk, and whether a problem may go on from it.

mod background;
mod file;
mod fingerprint;
mod stored;
mod stored_run;
mod upgrade;
mod vector_files;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use serde::de::DeserializeOwned;

use super::bands::{Progress, Snapshot};
use crate::choose::Tuned;
use crate::device::{Array, Blocks, Device};
use crate::error::{refuse, require};
use crate::io::rename;
use crate::problem::{Problem, Recipe};
use crate::spelling::switch;
use crate::study::Arrivals;
use crate::survey::Property;
use crate::{Error, Result};
use fingerprint::Fingerprint;
use stored::{Header, StoredArrivals, StoredProgress, StoredState};
use vector_files::VectorFiles;

pub use background::{Saver, SavingCost};
pub use fingerprint::Origins;
pub use stored_run::StoredRun;

/// The most nodes for which a checkpoint is one file. With ten pairs, that is 13 MB to write each time.
const SELF_CONTAINED_NODES: usize = 1 << 17;

/// The last two checkpoints of a run.
pub struct Checkpoints {
    newer: PathBuf,
    older: PathBuf,
    fingerprint: Fingerprint,
    recipe: Recipe,
    device: String,
    /// The first arrivals, until their file has been written.
    unsaved_arrivals: Option<Arc<Arrivals>>,
    nodes: usize,
    /// Those of the blocks in each vector.
    properties: Vec<Property>,
    vectors: VectorFiles,
    /// Whether the newer file is known to be whole, and so worth keeping as the older.
    sound: bool,
    /// The iterations in the last checkpoint that it has written.
    iterations: usize,
}

impl Checkpoints {
    /// The names of the files in a run's folder.
    pub const NEWER: &str = "checkpoint.bin";
    pub const OLDER: &str = "checkpoint.previous.bin";
    pub const FILES: [&str; 2] = [Self::NEWER, Self::OLDER];

    /// The file of the first arrivals, that of an automatic start, and the folder of large vectors.
    pub const ARRIVALS: &str = "checkpoint.arrivals.bin";
    pub const START: &str = "vp-start.npy";
    pub const VECTORS: &str = "checkpoint.vectors";

    /// All files that [`Self::save`] writes beside that folder.
    pub const WRITTEN: [&str; 3] = [Self::NEWER, Self::OLDER, Self::ARRIVALS];

    /// The least time between two checkpoints.
    pub const INTERVAL: Duration = Duration::from_secs(3);

    /// Removes what the checkpoints in a folder keep beside [`Self::FILES`].
    pub fn remove_vectors(folder: &Path) {
        VectorFiles::new(folder.join(Self::VECTORS)).keep_only(&[]);
    }

    /// Whether a file begins as those of [`Self::WRITTEN`] do.
    pub fn is_one(path: &Path) -> bool {
        file::has_magic(path)
    }

    /// The checkpoints of a problem in a folder.
    pub fn new(folder: &Path, stated: &Problem, origins: Origins, tuned: &Tuned, device: &Device) -> Result<Self> {
        let [newer, older] = Self::FILES.map(|name| folder.join(name));
        let fingerprint = Fingerprint::of(stated, &tuned.problem, origins)?;
        Ok(Self {
            newer,
            older,
            fingerprint,
            recipe: tuned.recipe.clone(),
            device: device.to_string(),
            unsaved_arrivals: tuned.problem.arrivals.clone(),
            nodes: tuned.problem.grid().nodes(),
            properties: tuned.problem.inversion.variables(),
            vectors: VectorFiles::new(folder.join(Self::VECTORS)),
            sound: false,
            iterations: 0,
        })
    }

    /// Writes a checkpoint. Whatever fails, a whole earlier one remains.
    pub fn save<O: StoredState>(&mut self, snapshot: &Snapshot<Progress<Blocks>, O>) -> Result<()> {
        if let Some(arrivals) = &self.unsaved_arrivals {
            let path = self.newer.with_file_name(Self::ARRIVALS);
            file::Writer::create(&path, &StoredArrivals::from(&**arrivals))?.finish()?.commit()?;
            self.unsaved_arrivals = None;
        }
        let mut arrays = Vec::new();
        let numbered = snapshot.progress.try_map(|vector| {
            let first = arrays.len();
            arrays.extend(vector.iter().map(|(_, block)| block.clone()));
            Ok(first)
        })?;
        let is_self_contained = self.nodes <= SELF_CONTAINED_NODES;
        let inline = if is_self_contained { &arrays[..] } else { &[] };
        let header = Header {
            fingerprint: self.fingerprint.settings.clone(),
            derived: self.fingerprint.derived.clone(),
            describes_fitted_data: false,
            is_outdated: false,
            device: Some(self.device.clone()),
            recipe: self.recipe.clone().into(),
            vectors: inline.len(),
            files: if is_self_contained { Vec::new() } else { self.vectors.write(&arrays)? },
            nodes: self.nodes,
            progress: StoredProgress::new(numbered, snapshot.weights.as_ref(), snapshot.objective.store()),
        };
        let mut writer = file::Writer::create(&self.newer, &header)?;
        Array::read_idly(&Vec::from_iter(inline), |_, values| writer.push(values))?;
        let whole = writer.finish()?;
        if std::mem::take(&mut self.sound) {
            rename(&self.newer, &self.older).map_err(|cause| Error::writing(&self.older, cause))?;
        }
        whole.commit()?;
        self.sound = true;
        self.iterations = snapshot.progress.history.len();
        self.vectors.keep_only(&header.files);
        self.vectors.adopt(&arrays, &header.files);
        Ok(())
    }

    /// The iterations in the last checkpoint that it has written.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// The header of a checkpoint, and all its vectors on a device.
    fn read<S: DeserializeOwned>(
        &self,
        path: &Path,
        device: &Device,
    ) -> Result<(Header<S>, Vec<Array>), file::Unreadable> {
        let (header, mut vectors) = file::open(path)?.read(device)?;
        for &stored in &header.files {
            vectors.push(self.vectors.read(stored, header.nodes, device)?);
        }
        Ok((header, vectors))
    }

    /// The newest whole checkpoint, if there are any files. `note` hears of all that is not taken as it was.
    pub fn load<O: StoredState>(
        &mut self,
        device: &Device,
        note: impl Fn(String),
    ) -> Result<Option<Snapshot<Progress<Blocks>, O>>> {
        let mut damage = Vec::new();
        for path in [&self.newer, &self.older].into_iter().filter(|path| path.exists()) {
            let (header, vectors) = match self.read::<O::Stored>(path, device) {
                Ok(contents) => contents,
                Err(file::Unreadable::Version(version)) => {
                    refuse!("{} has format version {version}, which needs a newer wavefit", path.display())
                }
                Err(file::Unreadable::Damage(cause)) => {
                    damage.push(format!("{} is damaged ({cause})", path.display()));
                    continue;
                }
            };
            let remade = self.fingerprint.compare(&header, header.progress.band)?;
            let Snapshot { progress, weights, objective } = header.progress.restore();
            for damage in &damage {
                note(format!("{damage}; going on from {}", path.display()));
            }
            self.sound = *path == self.newer;
            self.vectors.adopt(&vectors[header.vectors..], &header.files);
            let mut progress = progress.try_map(|&first: &usize| {
                let blocks = vectors.get(first..).and_then(|rest| rest.get(..self.properties.len()));
                let blocks = blocks.ok_or_else(|| Error::reading(path, "a vector is missing"))?;
                Ok(self.properties.iter().copied().zip(blocks.iter().cloned()).collect())
            })?;
            if header.is_outdated || !remade.is_empty() {
                let changed = if remade.is_empty() { "the misfit".into() } else { remade.join(", ") };
                note(format!(
                    "this wavefit does not give what the stored run had for {changed}. The run goes on from its model, \
                     without its stored misfit and curvature"
                ));
                progress.forget_misfits();
            }
            return Ok(Some(Snapshot { progress, weights, objective: O::restore(objective) }));
        }
        require!(
            damage.is_empty(),
            "cannot resume: {}. Start again with {}, or from vp.npy in another folder",
            damage.join(", and "),
            switch("force")
        );
        Ok(None)
    }
}
