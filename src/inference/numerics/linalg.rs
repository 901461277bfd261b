//! Matrix helpers. A batch of points is a matrix with one point in each column.

use std::iter::zip;

use faer::linalg::matmul::triangular::BlockStructure::{self, *};
use faer::linalg::matmul::triangular::matmul;
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Accum::Replace, MatMut, MatRef, Par};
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

/// In several running sums, so that it is vectorised. nalgebra's is slower on short vectors.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    const LANES: usize = 8;
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let rest: f64 = zip(a_rest, b_rest).map(|(a, b)| a * b).sum();
    if a.is_empty() {
        return rest;
    }
    let mut sums = [0.0; LANES];
    for (a, b) in zip(a, b) {
        (0..LANES).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    rest + sums.iter().sum::<f64>()
}

/// `sums += factor * terms`.
pub fn add_scaled(sums: &mut [f64], factor: f64, terms: &[f64]) {
    zip(sums, terms).for_each(|(sum, term)| *sum += factor * term);
}

pub fn squared_lengths(matrix: &Matrix) -> Vec<f64> {
    columns(matrix).map(|column| dot(column, column)).collect()
}

/// The root mean square of each row.
pub fn row_sizes(matrix: &Matrix) -> Vector {
    matrix.map(|x| x * x).column_mean().map(f64::sqrt)
}

fn view(matrix: &Matrix) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(matrix.as_slice(), matrix.nrows(), matrix.ncols())
}

fn view_mut(matrix: &mut Matrix) -> MatMut<'_, f64> {
    let (rows, columns) = matrix.shape();
    MatMut::from_column_major_slice_mut(matrix.as_mut_slice(), rows, columns)
}

/// `L batch`, for a lower triangular `L`.
pub fn lower_product(lower: &Matrix, batch: &Matrix) -> Matrix {
    // For one point, faer would spend longer on copying the triangle.
    if batch.ncols() == 1 && !batch.is_empty() {
        let mut product = Matrix::zeros(batch.nrows(), 1);
        for (j, (column, &x)) in columns(lower).zip(batch).enumerate() {
            add_scaled(&mut product.as_mut_slice()[j..], x, &column[j..]);
        }
        return product;
    }
    triangular_product(view(lower), TriangularLower, batch)
}

/// `L' batch`, for a lower triangular `L`.
pub fn lower_transposed_product(lower: &Matrix, batch: &Matrix) -> Matrix {
    if batch.ncols() == 1 && !batch.is_empty() {
        let entry = |(j, column): (usize, &[f64])| dot(&column[j..], &batch.as_slice()[j..]);
        return Matrix::from_iterator(batch.nrows(), 1, columns(lower).enumerate().map(entry));
    }
    triangular_product(view(lower).transpose(), TriangularUpper, batch)
}

fn triangular_product(left: MatRef<f64>, part: BlockStructure, batch: &Matrix) -> Matrix {
    let mut product = Matrix::zeros(left.nrows(), batch.ncols());
    let (out, right, whole) = (view_mut(&mut product), view(batch), Rectangular);
    matmul(out, whole, Replace, left, part, right, whole, 1.0, Par::Seq);
    product
}

/// Adds `factor * vector` to every column.
pub fn add_to_columns(mut matrix: Matrix, factor: f64, vector: &Vector) -> Matrix {
    columns_mut(&mut matrix).for_each(|column| add_scaled(column, factor, vector.as_slice()));
    matrix
}

/// `diag(scales) * matrix`.
pub fn scale_rows(mut matrix: Matrix, scales: &Vector) -> Matrix {
    for column in columns_mut(&mut matrix) {
        zip(column, scales.as_slice()).for_each(|(x, scale)| *x *= scale);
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

/// The inverse of a lower triangular matrix.
pub fn lower_inverse(lower: &Matrix) -> Matrix {
    let mut inverse = Matrix::zeros(lower.nrows(), lower.ncols());
    invert_lower_triangular(view_mut(&mut inverse), view(lower), Par::Seq);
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
    fn a_triangle_times_its_inverse_is_the_identity() {
        for size in [0, 1, 16, 17, 75, 131] {
            let noise = Rng::new(1).normals(size, size).lower_triangle();
            let lower = noise * 0.1 + Matrix::identity(size, size);
            let inverse = lower_inverse(&lower);
            let identity = Matrix::identity(size, size);
            let transposed = lower_transposed_product(&lower, &inverse.transpose());
            for product in [lower_product(&lower, &inverse), transposed] {
                assert!((product - &identity).norm() < 1e-11, "size {size}");
            }
        }
    }
}
