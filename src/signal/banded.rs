//! Matrices whose rows each hold one run of entries, applied along one axis of an array.

use bytemuck::{Pod, Zeroable};
use fearless_simd::{Level, dispatch};

use super::transpose::transpose_into;
use crate::sync::{PIECE, fork, in_pieces, own_threads};

/// Columns of the array that are summed at once, in registers.
const BLOCK: usize = 32;
/// The same for a wide array. More sums hide the time that each addition waits for the one before.
const WIDE_BLOCK: usize = 64;
/// The lines of that width that stay in the first-level cache.
const CACHED_LINES: usize = 64;

/// One sample of a strip of traces. No load of it straddles two lines of the cache.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Across([f32; WIDE_BLOCK]);

/// A matrix with one contiguous run of entries in each row.
#[derive(Debug, Clone, PartialEq)]
pub struct Banded {
    columns: usize,
    /// The column of each row's first entry.
    first: Vec<u32>,
    /// Where each row's entries start in `weights`, and the total at the end.
    bounds: Vec<u32>,
    weights: Vec<f32>,
}

impl Banded {
    /// Builds a matrix from each row's `(column, weight)` entries. Entries of one column add up.
    pub fn from_rows<R: IntoIterator<Item = (usize, f64)>>(columns: usize, rows: impl IntoIterator<Item = R>) -> Self {
        let mut matrix = Self { columns, first: Vec::new(), bounds: vec![0], weights: Vec::new() };
        let (mut entries, mut run) = (Vec::new(), Vec::new());
        for row in rows {
            entries.clear();
            entries.extend(row.into_iter().filter(|entry| entry.1 != 0.0));
            let first = entries.iter().map(|entry| entry.0).min().unwrap_or(0);
            let end = entries.iter().map(|entry| entry.0 + 1).max().unwrap_or(0);
            assert!(end <= columns, "an entry lies beyond the last column");
            run.clear();
            run.resize(end - first, 0.0);
            for &(column, weight) in entries.iter() {
                run[column - first] += weight;
            }
            matrix.first.push(first as u32);
            matrix.weights.extend(run.iter().map(|&weight| weight as f32));
            matrix.bounds.push(matrix.weights.len() as u32);
        }
        matrix
    }

    /// The length of an output.
    pub fn rows(&self) -> usize {
        self.first.len()
    }

    /// The length of an input.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// The first column of a row, and its entries.
    #[inline(always)]
    pub fn row(&self, row: usize) -> (usize, &[f32]) {
        (self.first[row] as usize, &self.weights[self.bounds[row] as usize..self.bounds[row + 1] as usize])
    }

    /// The adjoint.
    pub fn transposed(&self) -> Self {
        let mut columns = vec![Vec::new(); self.columns];
        for row in 0..self.rows() {
            let (first, weights) = self.row(row);
            columns[first..].iter_mut().zip(weights).for_each(|(column, &w)| column.push((row, f64::from(w))));
        }
        Self::from_rows(self.rows(), columns)
    }

    /// Maps an array of shape `(outer, columns, inner)` to one of shape `(outer, rows, inner)`.
    pub fn apply(&self, input: &[f32], inner: usize) -> Vec<f32> {
        if inner == 1 {
            return self.apply_to_traces(input);
        }
        self.by_lines(input, inner, |weights, input, output| {
            dispatch!(Level::new(), _ => {
                if inner < BLOCK {
                    for (weight, line) in weights.iter().zip(input.chunks_exact(inner)) {
                        output.iter_mut().zip(line).for_each(|(sum, v)| *sum += weight * v);
                    }
                } else if inner < WIDE_BLOCK {
                    sum_lines::<BLOCK>(weights, input, output);
                } else {
                    sum_lines::<WIDE_BLOCK>(weights, input, output);
                }
            })
        })
    }

    /// Has `combine` make each line of the output, which holds zeros, from its weights and the input from its first line on.
    fn by_lines(&self, input: &[f32], inner: usize, combine: impl Fn(&[f32], &[f32], &mut [f32]) + Sync) -> Vec<f32> {
        let mut output = vec![0.0; input.len() / self.columns * self.rows()];
        in_pieces(&mut output, inner, |first_line, piece| {
            let (mut sheet, mut row) = (first_line / self.rows(), first_line % self.rows());
            for line in piece.chunks_exact_mut(inner) {
                let (first, weights) = self.row(row);
                combine(weights, &input[(sheet * self.columns + first) * inner..], line);
                (sheet, row) = if row + 1 == self.rows() { (sheet + 1, 0) } else { (sheet, row + 1) };
            }
        });
        output
    }

    /// Maps each of the traces that follow one another in `input`.
    fn apply_to_traces(&self, input: &[f32]) -> Vec<f32> {
        let (from, to) = (self.columns, self.rows());
        let mut output = vec![0.0; input.len() / from * to];
        let threads = own_threads().min(input.len() / PIECE).max(1);
        let traces = (input.len() / from).div_ceil(threads).max(1).next_multiple_of(WIDE_BLOCK);
        let pieces = input.chunks(traces * from).zip(output.chunks_mut(traces * to));
        fork(threads, pieces.collect(), |(input, output)| {
            // A strip of traces stays in the cache while it is turned, mapped and turned back.
            let [mut lines, mut sums] = [from, to].map(|samples| vec![Across::zeroed(); samples]);
            let lines = bytemuck::cast_slice_mut(&mut lines);
            for (input, output) in input.chunks(from * WIDE_BLOCK).zip(output.chunks_mut(to * WIDE_BLOCK)) {
                let traces = input.len() / from;
                transpose_into([traces, from], (input, from), (lines, WIDE_BLOCK));
                dispatch!(Level::new(), _ => self.apply_to_strip(lines, &mut sums));
                transpose_into([to, traces], (bytemuck::cast_slice(&sums), WIDE_BLOCK), (output, to));
            }
        });
        output
    }

    /// Filters of traces are long, so all rows take their share of a few lines before the next are fetched.
    #[inline(always)]
    fn apply_to_strip(&self, lines: &[f32], output: &mut [Across]) {
        output.fill(Across::zeroed());
        for start in (0..self.columns).step_by(CACHED_LINES) {
            for (row, Across(sums)) in output.iter_mut().enumerate() {
                let (first, weights) = self.row(row);
                let shared = first.max(start)..(first + weights.len()).min(start + CACHED_LINES);
                if !shared.is_empty() {
                    let weights = &weights[shared.start - first..shared.end - first];
                    *sums = add_lines(*sums, weights, &lines[shared.start * WIDE_BLOCK..], WIDE_BLOCK);
                }
            }
        }
    }

    /// Like [`Self::apply`], but takes the greatest of the inputs that each row covers, or zero if that is greater.
    pub fn greatest(&self, input: &[f32], inner: usize) -> Vec<f32> {
        self.by_lines(input, inner, |weights, input, output| {
            for line in input.chunks_exact(inner).take(weights.len()) {
                output.iter_mut().zip(line).for_each(|(most, &v)| *most = most.max(v));
            }
        })
    }
}

/// Sets `output` to the weighted sum of the first lines of `input`, which are as long as it is, `B` values at a time.
#[inline(always)]
fn sum_lines<const B: usize>(weights: &[f32], input: &[f32], output: &mut [f32]) {
    let inner = output.len();
    // The last block overlaps the one before it rather than leave a slow remainder.
    for start in (0..inner).step_by(B).map(|start| start.min(inner - B)) {
        let sums = add_lines([0.0; B], weights, &input[start..], inner);
        output[start..start + B].copy_from_slice(&sums);
    }
}

/// Adds the first values of lines that lie `pitch` apart to some sums, each line with its weight.
#[inline(always)]
fn add_lines<const B: usize>(mut sums: [f32; B], weights: &[f32], lines: &[f32], pitch: usize) -> [f32; B] {
    for (tap, weight) in weights.iter().enumerate() {
        let line = &lines[tap * pitch..][..B];
        (0..B).for_each(|i| sums[i] += weight * line[i]);
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::transpose;

    #[test]
    fn traces_in_strips_get_the_bits_of_traces_side_by_side() {
        let (samples, traces) = (3 * CACHED_LINES + 7, 2 * WIDE_BLOCK + 5);
        let row = |centre: usize| (centre.saturating_sub(70)..samples.min(centre + 50)).map(|i| (i, (i as f64).cos()));
        let matrix = Banded::from_rows(samples, (0..samples).step_by(9).map(row));
        let input: Vec<f32> = (0..samples * traces).map(|i| (i as f32 * 0.37).sin()).collect();
        let side_by_side = matrix.apply(&transpose(&input, samples), traces);
        assert_eq!(matrix.apply(&input, 1), transpose(&side_by_side, traces));
    }

    #[test]
    fn equals_the_dense_product_and_its_transpose_for_every_inner_length() {
        let entry = |r: usize, c: usize| if c.abs_diff(2 * r) <= 2 { (r * 7 + c) as f64 * 0.1 - 1.05 } else { 0.0 };
        let matrix = Banded::from_rows(9, (0..5).map(|r| (0..9).map(move |c| (c, entry(r, c)))));
        for inner in [1, 3, 32, 45, 70] {
            let input: Vec<f32> = (0..2 * 9 * inner).map(|i| (i as f32 * 0.37).sin()).collect();
            let output = matrix.apply(&input, inner);
            for (i, got) in output.iter().enumerate() {
                let (sheet, row, lane) = (i / (5 * inner), i / inner % 5, i % inner);
                let want: f64 = (0..9).map(|c| entry(row, c) * f64::from(input[(sheet * 9 + c) * inner + lane])).sum();
                assert!((f64::from(*got) - want).abs() < 1e-5);
            }
            let back = matrix.transposed().apply(&output, inner);
            let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
            assert!((dot(&back, &input) / dot(&output, &output) - 1.0).abs() < 1e-5);
        }
    }
}
