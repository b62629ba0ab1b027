//! Swapping the axes of a matrix: from traces to time slices and back.

use fearless_simd::{Level, Simd, dispatch, f32x4, prelude::*};

/// The edge of a square that is turned in registers, which is twice as fast as moving single values.
const SQUARE: usize = 4;
/// The rows that are read side by side. They fill whole cache lines of the output.
const BAND: usize = 16;

/// Swaps the axes of a matrix stored in rows of `columns` values.
pub fn transpose(values: &[f32], columns: usize) -> Vec<f32> {
    let rows = values.len() / columns;
    let mut output = vec![0.0; values.len()];
    transpose_into([rows, columns], (values, columns), (&mut output, rows));
    output
}

/// Copies so many rows and columns from one matrix to the columns and rows of another. Each comes with its rows' pitch.
pub fn transpose_into(
    [rows, columns]: [usize; 2],
    (from, from_pitch): (&[f32], usize),
    (to, to_pitch): (&mut [f32], usize),
) {
    if rows == 0 || columns == 0 {
        return;
    }
    assert!((rows - 1) * from_pitch + columns <= from.len() && (columns - 1) * to_pitch + rows <= to.len());
    let [whole_rows, whole_columns] = [rows, columns].map(|count| count / SQUARE * SQUARE);
    let (source, target) = (from.as_ptr(), to.as_mut_ptr());
    dispatch!(Level::new(), simd => {
        let (source, from_pitch, target, to_pitch) = (source, from_pitch, target, to_pitch);
        for band in (0..whole_rows).step_by(BAND) {
            for column in (0..whole_columns).step_by(SQUARE) {
                for row in (band..whole_rows.min(band + BAND)).step_by(SQUARE) {
                    // SAFETY: the square lies within the rows and columns, which the assertion puts in bounds.
                    unsafe {
                        let (from, to) = (source.add(row * from_pitch + column), target.add(column * to_pitch + row));
                        turn_square(simd, (from, from_pitch), (to, to_pitch));
                    }
                }
            }
        }
    });
    for row in 0..rows {
        for column in if row < whole_rows { whole_columns } else { 0 }..columns {
            to[column * to_pitch + row] = from[row * from_pitch + column];
        }
    }
}

/// # Safety
/// Both squares must be in bounds. Checking that for each would take longer than turning it.
#[inline(always)]
unsafe fn turn_square<S: Simd>(simd: S, (from, from_pitch): (*const f32, usize), (to, to_pitch): (*mut f32, usize)) {
    // SAFETY: the caller's promise.
    unsafe {
        let row = |row: usize| f32x4::from_slice(simd, &*from.add(row * from_pitch).cast::<[f32; SQUARE]>());
        let (even, odd) = (row(0).interleave(row(2)), row(1).interleave(row(3)));
        let (left, right) = (even.0.interleave(odd.0), even.1.interleave(odd.1));
        let put = |column: usize, values: f32x4<S>| {
            values.store_slice(&mut *to.add(column * to_pitch).cast::<[f32; SQUARE]>());
        };
        put(0, left.0);
        put(1, left.1);
        put(2, right.0);
        put(3, right.1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_value_changes_places_whatever_the_shape() {
        for (rows, columns) in (0..2 * BAND + 6).flat_map(|rows| (1..11).map(move |columns| (rows, columns))) {
            let values: Vec<f32> = (0..rows * columns).map(|i| i as f32).collect();
            let expected: Vec<f32> = (0..rows * columns).map(|i| (i % rows * columns + i / rows) as f32).collect();
            assert_eq!(transpose(&values, columns), expected, "{rows} x {columns}");
        }
    }
}
