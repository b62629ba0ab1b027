//! Finds where on a horizontal grid each trace of a model belongs.
//!
//! The coordinates say whether the traces form a line or cover an area. An area is numbered by its coordinates if they
//! follow the map's axes, else by any two headers that count its lines, else by the order of its traces.

use std::path::Path;

use crate::Result;
use crate::io::notes::Notes;
use crate::io::segy::header::{Field, ILINE, XLINE};
use crate::io::{ensure, range, reject};
use crate::survey::frame::{MapVector, between, length};

/// The values of one header in all traces.
pub type Numbers = (Field, Vec<i32>);

/// The traces of a model on a grid.
pub struct Lattice {
    /// The nodes along x and y.
    pub nodes: [usize; 2],
    /// For each trace its column, counted with x fastest.
    pub places: Vec<usize>,
}

/// The rank of each value among the distinct ones, and their count.
fn ranks(values: impl Iterator<Item = f64> + Clone) -> (Vec<usize>, usize) {
    let mut levels: Vec<f64> = values.clone().collect();
    levels.sort_by(f64::total_cmp);
    levels.dedup();
    (values.map(|value| levels.partition_point(|&level| level < value)).collect(), levels.len())
}

impl Lattice {
    /// The places that two ranks give.
    fn ranked((along, nx): &(Vec<usize>, usize), (across, ny): &(Vec<usize>, usize)) -> Self {
        Self { nodes: [*nx, *ny], places: along.iter().zip(across).map(|(i, j)| j * nx + i).collect() }
    }

    /// Rows of `nx` traces in the file's order.
    fn in_order(traces: usize, nx: usize) -> Self {
        Self { nodes: [nx, traces / nx], places: (0..traces).collect() }
    }

    fn size(&self) -> usize {
        self.nodes[0].saturating_mul(self.nodes[1])
    }

    fn is_distinct(&self) -> bool {
        let mut sorted = self.places.clone();
        sorted.sort_unstable();
        sorted.windows(2).all(|pair| pair[0] != pair[1])
    }

    fn is_full(&self) -> bool {
        self.size() == self.places.len() && self.is_distinct()
    }

    fn is_area(&self) -> bool {
        !self.nodes.contains(&1) && self.is_full()
    }

    /// Whether this is a 3D grid with traces missing, as against a line that crosses both axes.
    fn has_holes(&self) -> bool {
        let traces = self.places.len();
        self.size() > traces && self.size() / 2 < traces && self.nodes.iter().all(|&n| n < traces) && self.is_distinct()
    }

    /// The same traces as one row, for a lattice with one node along x.
    fn into_line(self) -> Self {
        Self { nodes: [self.places.len(), 1], ..self }
    }
}

/// The traces in order along their line; `None` if they form none. A straight one may be shuffled.
fn line(positions: &[MapVector]) -> Option<Lattice> {
    let farthest = |from: MapVector| {
        positions.iter().copied().max_by(|a, b| length(between(from, *a)).total_cmp(&length(between(from, *b))))
    };
    let end = farthest(positions[0])?;
    let start = farthest(end)?;
    let chord = between(start, end);
    let span = length(between(start, end));
    let part = |p: &MapVector, [a, b]: MapVector| (between(start, *p)[0] * a + between(start, *p)[1] * b) / span;
    let [left, right] = range(positions.iter().map(|p| part(p, [-chord[1], chord[0]])));
    let along = ranks(positions.iter().map(|p| part(p, chord)));
    if right - left < span / positions.len() as f64 && along.1 == positions.len() {
        return Some(Lattice { nodes: [along.1, 1], places: along.0 });
    }
    let steps = || positions.windows(2).map(|pair| length(between(pair[0], pair[1])));
    let path: f64 = steps().sum();
    // The path through an area is many times as long as the area is wide, or it jumps back.
    let walks = path < 1.8 * span && steps().all(|step| step < 0.5 * span);
    walks.then(|| Lattice::in_order(positions.len(), positions.len()))
}

/// The area that two of the headers number, with the crossline's field and the inline's.
fn numbered_anywhere(headers: &[Numbers]) -> Option<(Lattice, [Field; 2])> {
    let counts = |(field, values): &Numbers| {
        let ranks = ranks(values.iter().map(|&value| f64::from(value)));
        (ranks.1 > 1 && ranks.1 < values.len() && values.len().is_multiple_of(ranks.1)).then_some((*field, ranks))
    };
    let counters: Vec<_> = headers.iter().filter_map(counts).collect();
    let changes = |ranks: &[usize]| ranks.windows(2).filter(|pair| pair[0] != pair[1]).count();
    let pairs = counters.iter().flat_map(|fast| counters.iter().map(move |slow| (fast, slow)));
    let mut pairs =
        pairs.filter(|((_, fast), (_, slow))| fast.1 * slow.1 == fast.0.len() && changes(&fast.0) >= changes(&slow.0));
    pairs.find_map(|(fast, slow)| {
        Some((Lattice::ranked(&fast.1, &slow.1), [fast.0, slow.0])).filter(|found| found.0.is_area())
    })
}

/// The area whose rows follow each other in the file: a row ends where the step between traces first changes.
fn rastered(positions: &[MapVector]) -> Option<Lattice> {
    let step = between(positions[0], *positions.get(1)?);
    let turns = |pair: &[MapVector]| length(between(step, between(pair[0], pair[1]))) > 0.5 * length(step);
    let nx = positions.windows(2).position(turns)? + 1;
    let mut lattice = Lattice::in_order(positions.len(), nx);
    // Some files run back along every second row.
    for (row, places) in positions.chunks(nx).zip(lattice.places.chunks_mut(nx)) {
        let own = between(row[0], row[row.len() - 1]);
        if own[0] * step[0] + own[1] * step[1] < 0.0 {
            places.reverse();
        }
    }
    positions.len().is_multiple_of(nx).then_some(lattice)
}

/// Places the traces, and returns the fields that number the lines if they are not the standard's.
///
/// `headers` are those that vary. `ny` is the number of rows that the user gave.
pub fn arrange(
    path: &Path,
    positions: &[MapVector],
    headers: &[Numbers],
    ny: Option<usize>,
    notes: &mut Notes,
) -> Result<(Lattice, Vec<Field>)> {
    let traces = positions.len();
    let header = |field: Field| {
        let values = headers.iter().find(|numbers| numbers.0 == field).map(|numbers| &numbers.1);
        ranks((0..traces).map(move |trace| values.map_or(0.0, |values| values[trace].into())))
    };
    let [eastings, northings] = [0, 1].map(|c| ranks(positions.iter().map(move |position| position[c])));
    let mapped = Lattice::ranked(&eastings, &northings);
    let numbered = Lattice::ranked(&header(XLINE), &header(ILINE));
    if mapped.is_area() || numbered.is_area() {
        return Ok((if mapped.is_area() { mapped } else { numbered }, Vec::new()));
    }
    for lattice in [&numbered, &mapped] {
        let [nx, ny] = lattice.nodes;
        ensure!(!lattice.has_holes(), path, "its {traces} traces do not fill their {nx} x {ny} grid; pad it to a box");
    }
    let located = mapped.size() > 1;
    let rows = ny.filter(|&ny| ny > 1 && traces.is_multiple_of(ny));
    // A counter that runs through the whole file says nothing against a 3D shape that was given.
    if located && rows.is_none() {
        let along = if mapped.is_full() { Some(mapped.into_line()) } else { line(positions) };
        if let Some(line) = along {
            return Ok((line, Vec::new()));
        }
    }
    if let Some((lattice, fields)) =
        numbered_anywhere(headers).filter(|found| ny.is_none_or(|ny| ny == found.0.nodes[1] || located))
    {
        notes.tell(format!(
            "{} is a 3D model with its crosslines (x) numbered at byte {} and its inlines (y) at byte {}",
            path.display(),
            fields[0].0,
            fields[1].0
        ));
        return Ok((lattice, fields.into()));
    }
    let lattice = match (rows, located) {
        (Some(rows), _) => Lattice::in_order(traces, traces / rows),
        (None, false) if numbered.is_full() => numbered.into_line(),
        (None, false) => Lattice::in_order(traces, traces),
        (None, true) => match rastered(positions) {
            Some(lattice) if lattice.nodes[1] > 1 && lattice.nodes[0] > 1 => lattice,
            // Coordinates that are rounded more coarsely than the spacing repeat, but still form a line.
            _ if eastings.1.min(northings.1) == 1 => Lattice::in_order(traces, traces),
            _ => reject!(
                path,
                "its {traces} traces cover an area, but neither their headers nor their order make a 3D grid of it; pad it \
                 to a box, with line numbers at bytes 189 and 193"
            ),
        },
    };
    Ok((lattice, Vec::new()))
}
