//! Both ends of the spectrum of a symmetric operator, from its products with vectors.

use super::{Matrix, ROUNDING, Vector, eigen};

/// Ritz values and vectors after at most `steps` products (Lanczos, 1950, with full
/// reorthogonalisation). `product` may give up by returning `None`.
pub fn lanczos(
    mut product: impl FnMut(&Vector) -> Option<Vector>,
    mut random_vector: impl FnMut() -> Vector,
    steps: usize,
) -> Option<(Vector, Matrix)> {
    let mut basis: Vec<Vector> = Vec::with_capacity(steps);
    let mut projected = Matrix::zeros(steps, steps);
    let mut next = random_vector();
    for step in 0..steps {
        basis.push(next.normalize());
        next = product(&basis[step])?;
        let length = next.norm();
        for (row, overlap) in project_out(&mut next, &basis).into_iter().enumerate() {
            projected[(row, step)] = overlap;
            projected[(step, row)] = overlap;
        }
        // The space is invariant. A fresh start finds further copies of repeated eigenvalues.
        if next.norm() <= ROUNDING * length {
            next = random_vector();
            project_out(&mut next, &basis);
        }
        project_out(&mut next, &basis);
    }
    let (values, vectors) = eigen(projected)?;
    Some((values, Matrix::from_columns(&basis) * vectors))
}

/// Makes `vector` orthogonal to `basis` and returns the overlaps that it had.
fn project_out(vector: &mut Vector, basis: &[Vector]) -> Vec<f64> {
    let remove = |direction: &Vector| {
        let overlap = direction.dot(vector);
        vector.axpy(-overlap, direction, 1.0);
        overlap
    };
    basis.iter().map(remove).collect()
}

#[cfg(test)]
mod tests {
    use super::super::Rng;
    use super::*;

    #[test]
    fn outlying_eigenvalues_are_found_at_both_ends() {
        let mut rng = Rng::new(1);
        let mut diagonal = rng.in_cube(500, 0.2).add_scalar(1.0);
        (diagonal[3], diagonal[7]) = (1e-4, 50.0);
        let product = |vector: &Vector| Some(vector.component_mul(&diagonal));
        let (values, vectors) = lanczos(product, || rng.normal_vector(500), 20).unwrap();
        assert!((values.min() - 1e-4).abs() < 1e-10 && (values.max() - 50.0).abs() < 1e-10);
        assert!((vectors[(3, values.imin())].abs() - 1.0).abs() < 1e-10);
    }
}
