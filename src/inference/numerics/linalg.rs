//! Matrix helpers. A batch of points is a matrix with one point in each column.
//!
//! nalgebra's `*` reaches matrixmultiply's kernels, chosen for the CPU at run time. Its `tr_mul`
//! and triangular solves do not, so hot code multiplies by stored transposes and inverses.

use nalgebra::{DMatrix, DVector};

pub type Matrix = DMatrix<f64>;
pub type Vector = DVector<f64>;

/// How many points to treat at once: enough for a matrix product, few enough for the cache.
/// Always even, and independent of the thread count so that results are too.
pub fn block_width(dimension: usize) -> usize {
    2 * (16_384 / dimension).clamp(4, 32)
}

pub fn columns(matrix: &Matrix) -> std::slice::ChunksExact<'_, f64> {
    matrix.as_slice().chunks_exact(matrix.nrows())
}

pub fn columns_mut(matrix: &mut Matrix) -> std::slice::ChunksExactMut<'_, f64> {
    let rows = matrix.nrows();
    matrix.as_mut_slice().chunks_exact_mut(rows)
}

/// In several running sums, so that it is vectorised.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        (0..8).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    if a.is_empty() {
        rest
    } else {
        rest + sums.iter().sum::<f64>()
    }
}

pub fn squared_lengths(matrix: &Matrix) -> Vec<f64> {
    columns(matrix).map(|column| dot(column, column)).collect()
}

/// Where the nonzero entries of a triangular matrix are.
#[derive(Clone, Copy)]
pub enum Triangle {
    Lower,
    Upper,
}

/// `triangular * batch`, in bands of rows that skip most of the zeros.
pub fn triangular_product(triangular: &Matrix, triangle: Triangle, batch: &Matrix) -> Matrix {
    let size = triangular.nrows();
    if size < 64 {
        return triangular * batch;
    }
    let band = size.div_ceil(size / 32).max(size / 6).next_multiple_of(8);
    let mut product = Matrix::zeros(size, batch.ncols());
    for start in (0..size).step_by(band) {
        let rows = start..size.min(start + band);
        let used = match triangle {
            Triangle::Lower => 0..rows.end,
            Triangle::Upper => start..size,
        };
        let left = triangular.view_range(rows.clone(), used.clone());
        product
            .rows_range_mut(rows)
            .gemm(1.0, &left, &batch.rows_range(used), 0.0);
    }
    product
}

/// Adds `factor * vector` to every column.
pub fn add_to_columns(mut matrix: Matrix, factor: f64, vector: &Vector) -> Matrix {
    for column in columns_mut(&mut matrix) {
        (column.iter_mut().zip(vector.as_slice())).for_each(|(x, v)| *x += factor * v);
    }
    matrix
}

/// `diag(scales) * matrix`.
pub fn scale_rows(mut matrix: Matrix, scales: &Vector) -> Matrix {
    for column in columns_mut(&mut matrix) {
        (column.iter_mut().zip(scales.as_slice())).for_each(|(x, scale)| *x *= scale);
    }
    matrix
}

/// `matrix * diag(scales)`.
pub fn scale_columns(mut matrix: Matrix, scales: &[f64]) -> Matrix {
    for (column, scale) in columns_mut(&mut matrix).zip(scales) {
        column.iter_mut().for_each(|x| *x *= scale);
    }
    matrix
}

pub fn symmetric_part(matrix: &Matrix) -> Matrix {
    (matrix + matrix.transpose()) * 0.5
}

/// The inverse of a lower triangular matrix, by halves, so that most of the work is in products.
pub fn lower_inverse(lower: &Matrix) -> Matrix {
    let size = lower.nrows();
    let mut inverse = Matrix::identity(size, size);
    if size <= 16 {
        lower.solve_lower_triangular_unchecked_mut(&mut inverse);
        return inverse;
    }
    let (top, bottom) = (size / 2, size - size / 2);
    let first = lower_inverse(&lower.view((0, 0), (top, top)).into_owned());
    let second = lower_inverse(&lower.view((top, top), (bottom, bottom)).into_owned());
    let corner = -(&second * lower.view((top, 0), (bottom, top)).into_owned() * &first);
    inverse.view_mut((0, 0), (top, top)).copy_from(&first);
    inverse.view_mut((top, 0), (bottom, top)).copy_from(&corner);
    inverse
        .view_mut((top, top), (bottom, bottom))
        .copy_from(&second);
    inverse
}

/// Eigenvalues and eigenvectors of a symmetric matrix; `None` if it is not finite.
pub fn eigen(matrix: Matrix) -> Option<(Vector, Matrix)> {
    if matrix.is_empty() {
        return Some((Vector::zeros(0), matrix));
    }
    if !matrix.norm_squared().is_finite() {
        return None;
    }
    let iterations = 100 * matrix.nrows();
    let found = matrix.try_symmetric_eigen(f64::EPSILON, iterations)?;
    Some((found.eigenvalues, found.eigenvectors))
}

/// `V diag(values) V'`.
pub fn from_eigen(values: &Vector, vectors: &Matrix) -> Matrix {
    scale_columns(vectors.clone(), values.as_slice()) * vectors.transpose()
}

/// Gram-Schmidt on the columns, through the Cholesky factor of their Gram matrix.
pub fn orthonormalise(columns: &Matrix) -> Option<Matrix> {
    let factor = (columns.transpose() * columns).cholesky()?.unpack();
    Some(columns * lower_inverse(&factor).transpose())
}

#[cfg(test)]
mod tests {
    use super::super::Rng;
    use super::*;

    #[test]
    fn the_inverse_by_halves_and_the_product_by_bands_are_right() {
        for size in [1, 16, 17, 75, 131] {
            let noise = Rng::new(1).normals(size, size).lower_triangle();
            let lower = noise * 0.1 + Matrix::identity(size, size);
            let inverse = lower_inverse(&lower);
            for product in [
                triangular_product(&lower, Triangle::Lower, &inverse),
                triangular_product(&lower.transpose(), Triangle::Upper, &inverse.transpose()),
            ] {
                assert!(
                    (product - Matrix::identity(size, size)).amax() < 1e-12,
                    "size {size}"
                );
            }
        }
    }
}
