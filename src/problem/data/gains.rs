//! The gains of sources and receiver stations. The observed traces are divided by them.

use serde::{Deserialize, Serialize};

use crate::problem::definition::Problem;
use crate::survey::{Gather, Point, Shot};

/// What makes the traces of different shots share a gain.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Stations {
    /// Their place in the gather, as along a streamer.
    #[default]
    Channels,
    /// The position of their receiver, rounded to this many metres.
    Positions(f64),
}

/// The name of one receiver station.
pub type Station = [i64; 3];

impl Stations {
    /// The station of a gather's trace.
    pub fn of(self, channel: usize, receiver: Point) -> Station {
        match self {
            Self::Channels => [channel as i64, 0, 0],
            Self::Positions(unit) => receiver.coordinates().map(|metres| (metres / unit).round() as i64),
        }
    }
}

/// Gains relative to the typical source and station. One that is not listed is 1; a negative one is reversed.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
pub struct Gains {
    /// The gain of each shot, or of none.
    pub sources: Vec<f64>,
    /// How receivers are told apart.
    pub stations: Stations,
    /// The gains of stations, in the order of their names.
    pub receivers: Vec<(Station, f64)>,
}

/// One gain, as a row of `gains.csv`.
#[derive(Serialize)]
pub struct GainRow {
    kind: &'static str,
    /// The shot or the channel, counted from 1.
    number: Option<usize>,
    x: Option<f64>,
    y: Option<f64>,
    z: Option<f64>,
    gain: f64,
}

impl Gains {
    /// The gains that are not one.
    pub fn rows(&self, problem: &Problem) -> Vec<GainRow> {
        let shots = &problem.shots;
        let [source, channel, receiver] = if problem.stated_shots.is_some() {
            ["receiver", "source", "source"]
        } else {
            ["source", "channel", "receiver"]
        };
        let row = |kind, number, place: Option<[f64; 3]>, gain| {
            let [x, y, z] = [0, 1, 2].map(|axis| place.map(|place| place[axis]));
            GainRow { kind, number, x, y, z, gain }
        };
        let sources = self.sources.iter().zip(shots).zip(0..).filter(|((gain, _), _)| **gain != 1.0);
        let sources = sources.map(|((&gain, shot), index)| {
            row(source, Some(problem.numbering.gather(index)), Some(shot.source().coordinates()), gain)
        });
        let receivers = self.receivers.iter().map(|&(station, gain)| match self.stations {
            Stations::Channels => {
                let [shot, receiver] = problem.numbering.trace(0, station[0] as usize);
                row(channel, Some(if problem.stated_shots.is_some() { shot } else { receiver }), None, gain)
            }
            Stations::Positions(unit) => row(receiver, None, Some(station.map(|steps| steps as f64 * unit)), gain),
        });
        sources.chain(receivers).collect()
    }

    /// Whether all are one.
    pub fn is_empty(&self) -> bool {
        self.sources.is_empty() && self.receivers.is_empty()
    }

    /// The gain of the receiver of a gather's trace.
    pub fn receiver(&self, channel: usize, receiver: Point) -> f64 {
        let station = self.stations.of(channel, receiver);
        self.receivers.binary_search_by_key(&station, |entry| entry.0).map_or(1.0, |found| self.receivers[found].1)
    }

    /// Divides the gather of shot `index` by its gains.
    pub fn remove(&self, index: usize, shot: &Shot, gather: &mut Gather) {
        if self.is_empty() {
            return;
        }
        let source = self.sources.get(index).unwrap_or(&1.0);
        for (channel, (receiver, trace)) in shot.receivers().zip(gather.traces_mut()).enumerate() {
            let factor = (1.0 / (source * self.receiver(channel, receiver))) as f32;
            trace.iter_mut().for_each(|v| *v *= factor);
        }
    }
}
