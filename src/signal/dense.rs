//! Small dense linear systems.

/// Solves `matrix * x = right` by elimination with pivoting. `None` if the matrix is singular.
pub fn solve_dense(mut matrix: Vec<Vec<f64>>, mut right: Vec<f64>) -> Option<Vec<f64>> {
    let n = right.len();
    for column in 0..n {
        let pivot = (column..n).max_by(|&a, &b| matrix[a][column].abs().total_cmp(&matrix[b][column].abs()))?;
        matrix.swap(column, pivot);
        right.swap(column, pivot);
        let pivot_row = matrix[column].clone();
        for row in (0..n).filter(|&row| row != column) {
            let factor = matrix[row][column] / pivot_row[column];
            matrix[row].iter_mut().zip(&pivot_row).for_each(|(v, p)| *v -= factor * p);
            right[row] -= factor * right[column];
        }
    }
    (0..n).map(|i| Some(right[i] / matrix[i][i]).filter(|x| x.is_finite())).collect()
}
