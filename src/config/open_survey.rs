//! The index of the observed data, which configurations with the same files share.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use crate::Result;
use crate::io::{HeaderOptions, Notes, ShotFiles, Stamp};
use crate::sync::lock;

/// The files as they were, and how they were asked to be read.
type Request = (Vec<(PathBuf, Stamp)>, HeaderOptions);

/// The files of shots that were last opened.
#[derive(Default)]
pub struct OpenSurvey(Mutex<Option<(Request, Arc<ShotFiles>, Notes)>>);

impl OpenSurvey {
    /// The index of some files. Their headers are read unless that has been done in the same way, and they are unchanged.
    pub fn open(&self, paths: &[PathBuf], options: &HeaderOptions, notes: &mut Notes) -> Result<Arc<ShotFiles>> {
        let request = (paths.iter().map(|path| (path.clone(), Stamp::of(path))).collect(), options.clone());
        if let Some((_, files, own)) = lock(&self.0).as_ref().filter(|(last, ..)| *last == request) {
            notes.merge(own);
            return Ok(files.clone());
        }
        let mut own = Notes::default();
        let opened = ShotFiles::open(paths, options, &mut own);
        notes.merge(&own);
        let files = Arc::new(opened?);
        *lock(&self.0) = Some((request, files.clone(), own));
        Ok(files)
    }
}
