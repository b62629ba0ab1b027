//! Choosing shots and channels: `data.shots`, `data.records`, `data.channels` and `data.kill`.

use std::collections::HashSet;
use std::sync::Arc;

use super::numbers::{Kill, KillList, Numbers, picks};
use super::tables::DataTable;
use crate::Result;
use crate::error::require;
use crate::io::{Notes, ShotFiles, Spreads};
use crate::study::{Numbering, Records};
use crate::survey::{Gather, Shot};

/// The shots and the channels that a study uses, by their indices in the whole survey.
pub struct TraceChoice {
    shots: Vec<usize>,
    channels: Option<Numbers>,
    kills: Vec<Kill>,
    killed: HashSet<(usize, usize)>,
}

impl TraceChoice {
    /// How it numbers the traces of a survey.
    pub fn numbering(&self, all: &[Shot]) -> Numbering {
        let widest = all.iter().map(|shot| shot.receivers().len()).max().unwrap_or(0);
        Numbering::new(self.shots.clone(), (0..widest).filter(|&channel| picks(&self.channels, channel)).collect())
    }

    /// The field record number of each chosen shot; else its number in the survey.
    pub fn record_numbers(&self, files: Option<&ShotFiles>) -> Vec<i64> {
        let number = |&shot: &usize| files.and_then(|files| files.record(shot)).unwrap_or(shot as i64 + 1);
        self.shots.iter().map(number).collect()
    }

    /// The selection out of a survey's shots.
    pub fn new(data: &DataTable, all: &[Shot], files: Option<&ShotFiles>, notes: &mut Notes) -> Result<Self> {
        let widest = all.iter().map(|shot| shot.receivers().len()).max().unwrap_or(0);
        let (kills, killed) = match &data.kill {
            Some(KillList::Listed(kills)) => (kills.clone(), Vec::new()),
            Some(KillList::File(source)) => (Vec::new(), source.kill_list().map_err(|cause| cause.at("data.kill"))?),
            None => Default::default(),
        };
        let of_kills = kills.iter().flat_map(|kill| {
            [("data.kill: shots", &kill.shots, all.len()), ("data.kill: channels", &kill.channels, widest)]
        });
        for (key, numbers, count) in [("data.shots", &data.shots, all.len()), ("data.channels", &data.channels, widest)]
            .into_iter()
            .chain(of_kills)
        {
            numbers.as_ref().map_or(Ok(()), |numbers| numbers.check(key, count))?;
        }
        if let Some((shot, channel)) =
            killed.iter().find(|(shot, channel)| all.get(shot - 1).is_none_or(|shot| *channel > shot.receivers().len()))
        {
            crate::error::refuse!("data.kill lists channel {channel} of shot {shot}, which the survey does not have");
        }
        require!(
            data.kill.is_none() || data.observed.is_some(),
            "data.kill leaves out traces of data.observed, which is missing"
        );
        let record = |shot: usize| files.and_then(|files| files.record(shot));
        require!(
            data.records.is_none() || record(0).is_some(),
            "data.records needs files with field record numbers; data.shots counts the shots from 1"
        );
        let is_chosen = |&shot: &usize| {
            let recorded =
                data.records.as_ref().zip(record(shot)).is_none_or(|(records, number)| records.contains(number));
            picks(&data.shots, shot)
                && recorded
                && (0..all[shot].receivers().len()).any(|channel| picks(&data.channels, channel))
        };
        let shots: Vec<usize> = (0..all.len()).filter(is_chosen).collect();
        require!(
            !shots.is_empty(),
            "data.shots, data.records and data.channels leave no trace; `wavefit info` lists the records"
        );
        if shots.len() < all.len() {
            notes.tell(format!("{} of the {} shots are used", shots.len(), all.len()));
        }
        Ok(Self { shots, channels: data.channels.clone(), kills, killed: killed.into_iter().collect() })
    }

    /// The chosen shots, each with its chosen receivers.
    pub fn of(&self, all: &[Shot]) -> Vec<Shot> {
        let mut spreads = Spreads::default();
        let chosen = |&index: &usize| {
            let shot = &all[index];
            let receivers =
                || shot.receivers().enumerate().filter(|(i, _)| picks(&self.channels, *i)).map(|(_, point)| point);
            match self.channels {
                Some(_) => Shot::new(shot.source(), spreads.share(&receivers().collect::<Vec<_>>())),
                None => shot.clone(),
            }
        };
        self.shots.iter().map(chosen).collect()
    }

    /// The chosen traces of some files.
    pub fn records(self, files: Arc<ShotFiles>) -> Arc<dyn Records> {
        let whole =
            self.shots.len() == files.count() && self.channels.is_none() && self.kills.len() + self.killed.len() == 0;
        if whole { files } else { Arc::new(Selected { files, selection: self }) }
    }

    fn is_killed(&self, shot: usize, channel: usize) -> bool {
        self.killed.contains(&(shot + 1, channel + 1))
            || self.kills.iter().any(|kill| picks(&kill.shots, shot) && picks(&kill.channels, channel))
    }
}

/// Files as a selection shows them. A killed trace reads as a dead one, so a fixed spread stays fixed.
struct Selected {
    files: Arc<ShotFiles>,
    selection: TraceChoice,
}

impl Records for Selected {
    fn read(&self, shot: usize) -> Result<Gather> {
        let Self { files, selection } = self;
        let shot = selection.shots.get(shot).copied().unwrap_or(files.count());
        let mut gather = files.read(shot)?;
        gather
            .traces_mut()
            .enumerate()
            .filter(|(channel, _)| selection.is_killed(shot, *channel))
            .for_each(|(_, trace)| trace.fill(0.0));
        let picked = gather.traces().enumerate().filter(|(channel, _)| picks(&selection.channels, *channel));
        let picked: Vec<&[f32]> = picked.map(|(_, trace)| trace).collect();
        if picked.len() == gather.traces().len() { Ok(gather) } else { Gather::new(gather.samples(), picked.concat()) }
    }
}
