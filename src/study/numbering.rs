//! The numbers that the user knows a study's shots and receivers by: those in the whole survey, counted from 1.

use std::sync::Arc;

/// The way from a study's indices to those numbers. By default each is its index plus one.
#[derive(Debug, Clone, Default)]
pub struct Numbering {
    /// The index in the survey of each shot and of each channel that is chosen, in rising order.
    shots: Arc<[usize]>,
    channels: Arc<[usize]>,
    /// Under reciprocity: for each trace of each station's gather, its shot and its channel in the study.
    origins: Option<Arc<Vec<Vec<[u32; 2]>>>>,
}

impl Numbering {
    /// That of a choice of shots and channels.
    pub fn new(shots: Vec<usize>, channels: Vec<usize>) -> Self {
        Self { shots: shots.into(), channels: channels.into(), origins: None }
    }

    /// The same for gathers of receiver stations.
    pub fn by_station(&self, origins: Vec<Vec<[u32; 2]>>) -> Self {
        Self { origins: Some(origins.into()), ..self.clone() }
    }

    /// Under reciprocity: for each trace of each station's gather, its shot and its channel in the study.
    pub fn origins(&self) -> Option<&[Vec<[u32; 2]>]> {
        self.origins.as_deref().map(Vec::as_slice)
    }

    /// The number of a shot as it was fired.
    pub fn shot(&self, index: usize) -> usize {
        self.shots.get(index).unwrap_or(&index) + 1
    }

    /// The number of one of its receivers.
    pub fn receiver(&self, index: usize) -> usize {
        self.channels.get(index).unwrap_or(&index) + 1
    }

    /// The indices in the study of a shot and a receiver of the survey, if they are chosen.
    pub fn in_study(&self, shot: usize, receiver: usize) -> Option<(usize, usize)> {
        self.shots.binary_search(&shot).ok().zip(self.channels.binary_search(&receiver).ok())
    }

    /// What a gather belongs to: a shot, or under reciprocity a receiver.
    pub fn kind(&self) -> &'static str {
        if self.origins.is_some() { "receiver" } else { "shot" }
    }

    /// The number of a gather. A station has that of its receiver in the first shot that it recorded.
    pub fn gather(&self, index: usize) -> usize {
        self.origins.as_ref().map_or_else(|| self.shot(index), |origins| self.receiver(origins[index][0][1] as usize))
    }

    /// The numbers of the shot and of the receiver of a gather's trace.
    pub fn trace(&self, gather: usize, trace: usize) -> [usize; 2] {
        let origin = self.origins.as_ref().and_then(|origins| origins[gather].get(trace));
        let [shot, receiver] = origin.map_or([gather, trace], |origin| origin.map(|index| index as usize));
        [self.shot(shot), self.receiver(receiver)]
    }
}
