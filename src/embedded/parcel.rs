//! What passes between wavefit and a host, and the forms of a survey's parts in it.

use serde_json::{Value, json};

use crate::survey::{AXIS_NAMES, Gather, Grid, Medium, Model, Shot, TimeAxis};
use crate::{Error, Result};

/// Facts in JSON, and arrays by name. The facts give their shapes.
#[derive(Default)]
pub struct Parcel {
    /// JSON, or nothing.
    pub facts: String,
    /// The values in C order.
    pub arrays: Vec<(String, Vec<f32>)>,
}

impl Parcel {
    pub(super) fn of(facts: Value) -> Self {
        Self { facts: facts.to_string(), arrays: Vec::new() }
    }

    pub(super) fn with(mut self, name: impl ToString, values: Vec<f32>) -> Self {
        self.arrays.push((name.to_string(), values));
        self
    }

    /// With each model under its property's name.
    pub(super) fn with_models(self, models: Medium<Model>) -> Self {
        models.into_iter().fold(self, |parcel, (property, model)| parcel.with(property, model.into_values()))
    }

    /// With the gathers one after the other, as `traces`.
    pub(super) fn with_gathers(self, gathers: impl IntoIterator<Item = Result<Gather>>) -> Result<Self> {
        let (mut traces, gathers) = (Vec::new(), gathers.into_iter());
        let count = gathers.size_hint().0;
        for gather in gathers {
            let gather = gather?;
            if traces.is_empty() {
                // Growing step by step would copy them. Without the room, the error comes before the work.
                traces.try_reserve(count * gather.values().len()).map_err(|_| {
                    Error::Input("the shots do not fit in memory; leave them in their files, or choose fewer".into())
                })?;
            }
            traces.extend_from_slice(gather.values());
        }
        Ok(self.with("traces", traces))
    }

    /// Takes an array out, if it is there.
    pub(super) fn take(&mut self, name: &str) -> Option<Vec<f32>> {
        let place = self.arrays.iter().position(|(own, _)| own == name)?;
        Some(self.arrays.swap_remove(place).1)
    }
}

/// The axes that a grid spans, by name.
pub fn of_grid(grid: &Grid) -> Value {
    let axis = |a: usize| {
        let axis = grid.axes()[a];
        (AXIS_NAMES[a], json!({ "nodes": axis.nodes, "spacing": axis.spacing, "origin": axis.origin }))
    };
    grid.spanned().map(axis).collect()
}

pub fn of_time(time: TimeAxis) -> Value {
    json!({ "samples": time.samples, "interval": time.interval, "start": time.start })
}

/// Each shot's source and receivers as x, y and z. Receivers that repeat the last shot's are null.
pub fn of_shots(shots: &[Shot]) -> Value {
    let shot = |(index, shot): (usize, &Shot)| {
        let is_new = index == 0 || !shot.has_receivers_of(&shots[index - 1]);
        let receivers = is_new.then(|| Vec::from_iter(shot.receivers().map(|point| point.coordinates())));
        json!({ "source": shot.source().coordinates(), "receivers": receivers })
    };
    shots.iter().enumerate().map(shot).collect()
}

/// The gather of each of some shots, from their traces one after the other.
pub fn split<'a>(
    traces: &'a [f32],
    shots: impl Iterator<Item = &'a Shot>,
    samples: usize,
) -> Result<impl Fn(usize) -> Result<Gather> + Sync + 'a> {
    let mut starts = vec![0];
    shots.for_each(|shot| starts.push(starts[starts.len() - 1] + shot.receivers().len() * samples));
    let needed = starts[starts.len() - 1];
    crate::error::require!(traces.len() == needed, "there are {} samples, but the shots have {needed}", traces.len());
    Ok(move |index: usize| Gather::new(samples, traces[starts[index]..starts[index + 1]].to_vec()))
}
