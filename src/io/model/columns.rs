//! Finds where on a horizontal grid each trace of a model belongs.

use std::path::Path;

use super::axes::Dimension;
use crate::Result;
use crate::io::ensure;

/// Two numbers that place a trace: x and y, or crossline and inline.
pub type Pair = [f64; 2];

/// The horizontal grid of a model.
pub struct Columns {
    pub x: Dimension,
    pub y: Dimension,
    /// For each trace its column, counted with x fastest.
    pub places: Vec<usize>,
}

/// The ranks of the traces along both coordinates.
struct Lattice {
    nodes: [usize; 2],
    places: Vec<usize>,
    /// Whether no two traces share a place.
    distinct: bool,
}

impl Lattice {
    fn new(pairs: &[Pair]) -> Self {
        let levels = [0, 1].map(|a| {
            let mut levels: Vec<f64> = pairs.iter().map(|pair| pair[a]).collect();
            levels.sort_by(f64::total_cmp);
            levels.dedup();
            levels
        });
        let rank = |pair: &Pair, a: usize| levels[a].partition_point(|&level| level < pair[a]);
        let places: Vec<usize> = pairs.iter().map(|pair| rank(pair, 1) * levels[0].len() + rank(pair, 0)).collect();
        let mut sorted = places.clone();
        sorted.sort_unstable();
        Self { nodes: levels.each_ref().map(Vec::len), places, distinct: sorted.windows(2).all(|w| w[0] != w[1]) }
    }

    fn size(&self) -> usize {
        self.nodes[0].saturating_mul(self.nodes[1])
    }

    fn is_full(&self) -> bool {
        self.distinct && self.size() == self.places.len()
    }

    /// Whether this is a 3D grid with traces missing, as against a line that crosses both axes.
    fn has_holes(&self) -> bool {
        let traces = self.places.len();
        self.distinct && self.size() > traces && self.size() / 2 < traces && self.nodes.iter().all(|&n| n < traces)
    }
}

/// Places the traces by their coordinates, else by their line numbers, else in file order with `ny` rows.
pub fn arrange(path: &Path, positions: &[Pair], lines: &[Pair], ny: Option<usize>) -> Result<Columns> {
    let (mapped, numbered, traces) = (Lattice::new(positions), Lattice::new(lines), positions.len());
    let ny = ny.filter(|&ny| ny > 1 && traces.is_multiple_of(ny));
    // A counter that runs through the whole file says nothing against a 3D shape that was given.
    let usable = |lattice: &Lattice| lattice.is_full() && (ny.is_none() || !lattice.nodes.contains(&1));
    let is_area = |lattice: &Lattice| lattice.is_full() && !lattice.nodes.contains(&1);
    let (nodes, places) = if usable(&mapped) && (is_area(&mapped) || !is_area(&numbered)) {
        (mapped.nodes, mapped.places)
    } else if usable(&numbered) {
        (numbered.nodes, numbered.places)
    } else {
        for lattice in [&numbered, &mapped] {
            let [nx, ny] = lattice.nodes;
            ensure!(
                !lattice.has_holes(),
                path,
                "its {traces} traces do not fill their {nx} x {ny} grid; pad it to a box"
            );
        }
        ([traces / ny.unwrap_or(1), ny.unwrap_or(1)], (0..traces).collect())
    };
    // A line that runs north is a 2D model all the same.
    let nx = if nodes[0] == 1 { nodes[1] } else { nodes[0] };
    let mut sorted = vec![[0.0; 2]; traces];
    places.iter().zip(positions).for_each(|(&place, &position)| sorted[place] = position);
    let column: Vec<Pair> = sorted.iter().step_by(nx).copied().collect();
    Ok(Columns { x: measure(&sorted[..nx], 0), y: measure(&column, 1), places })
}

/// The spacing of a row of positions if it is even, and its origin if it also runs along map axis `a`.
fn measure(row: &[Pair], a: usize) -> Dimension {
    let (first, last, nodes) = (row[0], row[row.len() - 1], row.len());
    let step = [0, 1].map(|b| (last[b] - first[b]) / (nodes - 1).max(1) as f64);
    let spacing = step[0].hypot(step[1]);
    // Coordinates are often rounded to whole metres.
    let near = |(i, p): (usize, &Pair)| (0..2).all(|b| (p[b] - first[b] - i as f64 * step[b]).abs() < 0.25 * spacing);
    if !row.iter().enumerate().all(near) {
        return Dimension::bare(nodes);
    }
    Dimension { nodes, spacing: Some(spacing), origin: (step[a] == spacing).then_some(first[a]) }
}
