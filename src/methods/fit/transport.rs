//! Optimal transport between the graphs of two traces (Métivier et al., 2018).
//!
//! Each sample is a point of time and amplitude. The misfit is the cost of the cheapest way to move the modelled points
//! onto the observed ones, one onto each:
//!
//! ```text
//! X = min over permutations σ of  ½ Σ_i (u_i − d_σ(i))² + (κ (i − σ(i)))²
//! ```
//!
//! With the best `σ` held, the derivative by `u_i` is `u_i − d_σ(i)`. `κ` depends on the observed trace alone.

/// The periods over which moving a sample costs as much as changing it by the trace's greatest amplitude.
const REACH: f64 = 3.0;

/// For each modelled sample: the observed value that it goes to, and the square of what its move in time costs.
pub fn matched(modelled: &[f64], observed: &[f64]) -> Vec<(f64, f64)> {
    let energy: f64 = observed.iter().map(|v| v * v).sum();
    let roughness: f64 = observed.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum();
    let peak = observed.iter().fold(0.0f64, |most, v| most.max(v.abs()));
    if !(roughness > 0.0 && modelled.iter().all(|v| v.is_finite())) {
        return observed.iter().map(|&d| (d, 0.0)).collect();
    }
    let period = std::f64::consts::PI / (0.5 * (roughness / energy).sqrt()).min(1.0).asin();
    let reach = REACH * period;
    let moved = |i: usize, j: usize| (peak * i.abs_diff(j) as f64 / reach).powi(2);
    let targets = assignment(observed.len(), (2.0 * reach).ceil() as usize, |i, j| {
        (modelled[i] - observed[j]).powi(2) + moved(i, j)
    });
    targets.into_iter().enumerate().map(|(i, j)| (observed[j], moved(i, j))).collect()
}

/// The column of each row in the cheapest assignment, with none further than `band` from its row.
///
/// Each row in turn takes the shortest augmenting path (Jonker and Volgenant, 1987).
fn assignment(size: usize, band: usize, cost: impl Fn(usize, usize) -> f64) -> Vec<usize> {
    const NONE: usize = usize::MAX;
    let mut prices = vec![0.0; size];
    let mut columns = vec![NONE; size];
    let mut rows = vec![NONE; size];
    let mut distances = vec![f64::INFINITY; size];
    let mut reached_from = vec![NONE; size];
    let mut is_final = vec![false; size];
    for first in 0..size {
        let (mut row, mut offset) = (first, 0.0);
        let (mut low, mut high) = (first, first);
        let end = loop {
            let near = row.saturating_sub(band)..size.min(row + band + 1);
            (low, high) = (low.min(near.start), high.max(near.end));
            for column in near.filter(|&column| !is_final[column]) {
                let distance = offset + cost(row, column) - prices[column];
                if distance < distances[column] {
                    (distances[column], reached_from[column]) = (distance, row);
                }
            }
            let open = (low..high).filter(|&column| !is_final[column]);
            let Some(nearest) = open.min_by(|&a, &b| distances[a].total_cmp(&distances[b])) else {
                return (0..size).collect();
            };
            if rows[nearest] == NONE {
                break nearest;
            }
            is_final[nearest] = true;
            row = rows[nearest];
            offset = distances[nearest] - (cost(row, nearest) - prices[nearest]);
        };
        for column in (low..high).filter(|&column| is_final[column]) {
            prices[column] += distances[column] - distances[end];
        }
        let mut column = end;
        while column != NONE && reached_from[column] != NONE {
            rows[column] = reached_from[column];
            column = std::mem::replace(&mut columns[reached_from[column]], column);
        }
        distances[low..high].fill(f64::INFINITY);
        is_final[low..high].fill(false);
    }
    columns
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// The least cost over all permutations of the columns that are left.
    fn by_trial(costs: &[Vec<f64>], left: &[usize]) -> f64 {
        let Some(row) = costs.first() else { return 0.0 };
        let with = |&column: &usize| {
            row[column] + by_trial(&costs[1..], &Vec::from_iter(left.iter().copied().filter(|&own| own != column)))
        };
        left.iter().map(with).fold(f64::INFINITY, f64::min)
    }

    #[test]
    fn the_assignment_is_the_cheapest_within_its_band() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for band in (0..60).map(|case| 1 + case % 6) {
            let mut cost = |i: usize, j: usize| if i.abs_diff(j) > band { f64::INFINITY } else { random.random() };
            let costs: Vec<Vec<f64>> = (0..7).map(|i| (0..7).map(|j| cost(i, j)).collect()).collect();
            let total: f64 =
                assignment(7, band, |i, j| costs[i][j]).iter().enumerate().map(|(i, &j)| costs[i][j]).sum();
            assert!((total - by_trial(&costs, &[0, 1, 2, 3, 4, 5, 6])).abs() < 1e-12);
        }
    }
}
