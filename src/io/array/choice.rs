//! Which array of a file of several is read. None is ever read in place of one that cannot be.

use std::path::Path;

use crate::Result;
use crate::io::notes::Notes;
use crate::io::{ensure, reject};

/// Words that say what an array holds.
const QUANTITIES: [&str; 17] = [
    "vp", "vel", "velocity", "vs", "vsh", "vsv", "slowness", "rho", "density", "dens", "qp", "qs", "q", "epsilon",
    "eps", "delta", "mask",
];
/// The most arrays that a message lists.
const LISTED: usize = 30;

/// Which array, or which column of a table, is wanted.
#[derive(Debug, Clone, Copy, Default)]
pub struct Wanted<'a> {
    /// The name that the user gave.
    pub variable: Option<&'a str>,
    /// The names that such an array usually has, in lower case.
    pub usual: &'a [&'a str],
    /// Whether only that quantity will do, as in a study. `info` takes any.
    pub is_strict: bool,
    /// Whether it has one axis, as a wavelet has.
    pub is_trace: bool,
}

/// Something in a file that may be the wanted array.
pub struct Entry {
    /// With the groups or the structs that it lies in.
    pub name: String,
    /// `None` if that cannot be found out.
    pub shape: Option<Vec<usize>>,
    /// Why it cannot be read, with the mend.
    pub obstacle: Option<String>,
}

impl Entry {
    fn own_name(&self) -> String {
        self.name.rsplit(['/', '.']).next().unwrap_or_default().to_lowercase()
    }

    fn describe(&self) -> String {
        self.shape.as_ref().map_or_else(|| self.name.clone(), |shape| format!("{} {shape:?}", self.name))
    }
}

impl Wanted<'_> {
    /// Whether a name says that its array holds another quantity.
    fn contradicts(&self, name: &str) -> bool {
        let words = name.split(|c: char| !c.is_alphabetic());
        self.is_strict && words.filter(|word| QUANTITIES.contains(word)).any(|word| !self.usual.contains(&word))
    }

    /// The index of the entry that is named; else of the only one of the right kind; else of the one with a usual name.
    pub fn pick(&self, path: &Path, entries: &[Entry], notes: &mut Notes) -> Result<usize> {
        ensure!(!entries.is_empty(), path, "it holds no array of numbers; save one with numpy.save");
        let listed = || entries.iter().take(LISTED).map(Entry::describe).collect::<Vec<_>>().join(", ");
        let index = match self.variable {
            Some(name) => {
                let plain = |name: &str| name.trim_start_matches('/').replace('/', ".");
                let exact = entries.iter().position(|entry| plain(&entry.name) == plain(name));
                let found = exact.or_else(|| entries.iter().position(|entry| entry.name.eq_ignore_ascii_case(name)));
                let Some(index) = found else { reject!(path, "it has no array {name:?}, but {}", listed()) };
                index
            }
            None => {
                let [only] = self.candidates(entries)[..] else {
                    reject!(path, "it holds {}; name one as `variable`", listed())
                };
                let name = &entries[only].name;
                ensure!(
                    !self.contradicts(&entries[only].own_name()),
                    path,
                    "it holds {}, and {name:?} is no name for {}; if it is the right one, name it as `variable`",
                    listed(),
                    self.usual.first().unwrap_or(&"it")
                );
                if entries.len() > 1 {
                    notes.tell(format!("of what {} holds, {name:?} is read; `variable` names another", path.display()));
                }
                only
            }
        };
        match &entries[index].obstacle {
            Some(obstacle) => reject!(path, "its array {:?} {obstacle}", entries[index].name),
            None => Ok(index),
        }
    }

    fn candidates(&self, entries: &[Entry]) -> Vec<usize> {
        let fitness = |entry: &Entry| {
            let long_axes = entry.shape.as_ref()?.iter().filter(|&&n| n > 1).count();
            Some(if self.is_trace { usize::from(long_axes == 1) } else { long_axes.min(2) })
        };
        let is_usual = |entry: &Entry| self.usual.contains(&entry.own_name().as_str());
        let best = entries.iter().filter_map(fitness).max();
        let may_be_it = |entry: &Entry| {
            fitness(entry).is_none_or(|own| Some(own) == best) || (entry.obstacle.is_some() && is_usual(entry))
        };
        let mut candidates: Vec<usize> = (0..entries.len()).filter(|&i| may_be_it(&entries[i])).collect();
        if candidates.len() > 1 {
            candidates.retain(|&i| is_usual(&entries[i]));
        }
        candidates
    }
}
