//! Sets of shots and channels, as a configuration writes them.

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_untagged::UntaggedEnumVisitor;

use super::either::Either;
use super::source::Source;
use crate::Result;
use crate::error::require;

/// Every `step`-th whole number from one to another.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Span {
    from: i64,
    to: i64,
    step: Option<i64>,
}

/// A set of whole numbers, written as a number, a range, or a list of both.
#[derive(Debug, Clone)]
pub struct Numbers(Vec<Span>);

impl Serialize for Numbers {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let short = |span: &Span| if span.from == span.to { Either::Plain(span.from) } else { Either::Table(*span) };
        serializer.collect_seq(self.0.iter().map(short))
    }
}

impl<'de> Deserialize<'de> for Numbers {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        const FORMS: &str = "whole numbers and rising ranges, such as [3, \"10-20\", { from = 30, to = 90, step = 2 }]";
        let of_range = |text: &str| {
            let (from, to) = text.split_once('-').unwrap_or((text, text));
            Some(Span { from: from.trim().parse().ok()?, to: to.trim().parse().ok()?, step: None })
        };
        let spans: Option<Vec<Span>> = UntaggedEnumVisitor::new()
            .expecting(FORMS)
            .i64(|number| Ok(Some(vec![Span { from: number, to: number, step: None }])))
            .string(|text| Ok(text.split(',').map(of_range).collect()))
            .map(|table| Ok(Some(vec![table.deserialize()?])))
            .seq(|list| Ok(Some(list.deserialize::<Vec<Self>>()?.into_iter().flat_map(|Self(spans)| spans).collect())))
            .deserialize(deserializer)?;
        let rises = |span: &Span| span.from <= span.to && span.step.is_none_or(|step| step > 0);
        spans.filter(|spans| spans.iter().all(rises)).map(Self).ok_or_else(|| D::Error::custom(format!("give {FORMS}")))
    }
}

impl Numbers {
    pub(super) fn contains(&self, number: i64) -> bool {
        let on_step = |span: &Span| number.abs_diff(span.from).is_multiple_of(span.step.unwrap_or(1).unsigned_abs());
        self.0.iter().any(|span| (span.from..=span.to).contains(&number) && on_step(span))
    }

    /// Refuses numbers that count from anything but 1, and ranges that lie wholly beyond the last.
    pub(super) fn check(&self, key: &str, count: usize) -> Result<()> {
        let stray = self.0.iter().find(|span| span.from < 1 || span.from as usize > count);
        require!(
            stray.is_none(),
            "{key} has {}, but they are counted from 1 to {count}",
            stray.map_or(0, |span| span.from)
        );
        Ok(())
    }
}

/// Whether a set that may be left out, and then holds all numbers, holds the one of an index.
pub fn picks(numbers: &Option<Numbers>, index: usize) -> bool {
    numbers.as_ref().is_none_or(|numbers| numbers.contains(index as i64 + 1))
}

/// Traces to leave out: some channels of some shots. What is not given stands for all.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { shots = 3, channels = [5, \"7-9\"] }")]
pub struct Kill {
    #[serde(alias = "shot")]
    pub(super) shots: Option<Numbers>,
    #[serde(alias = "channel")]
    pub(super) channels: Option<Numbers>,
}

/// A file of shots and channels, or a list of [`Kill`]s.
#[derive(Debug, Clone, Serialize)]
#[serde(untagged)]
pub enum KillList {
    File(Source),
    Listed(Vec<Kill>),
}

impl<'de> Deserialize<'de> for KillList {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        UntaggedEnumVisitor::new()
            .expecting("a file, or tables such as { shots = 3, channels = [5, \"7-9\"] }")
            .string(|path| Ok(Self::File(path.to_owned().into())))
            .seq(|list| list.deserialize().map(Self::Listed))
            .map(|table| Ok(Self::Listed(vec![table.deserialize()?])))
            .deserialize(deserializer)
    }
}
