//! A batch of points in mirrored pairs. A linear map of it costs half as much as of its points.

use crate::inference::numerics::{Matrix, Vector, columns, columns_mut, dot};

/// The points `centre + h` and `centre - h`, in that order, for each of some halves `h`.
pub struct Mirrored {
    /// The centre, then the halves.
    packed: Matrix,
}

impl Mirrored {
    pub fn new(centre: Vector, halves: Matrix) -> Self {
        let values = [centre.as_slice(), halves.as_slice()].concat();
        Self {
            packed: Matrix::from_vec(centre.len(), halves.ncols() + 1, values),
        }
    }

    fn parts(&self) -> (&[f64], impl Iterator<Item = &[f64]>) {
        let centre = &self.packed.as_slice()[..self.packed.nrows()];
        (centre, columns(&self.packed).skip(1))
    }

    pub fn points(&self) -> Matrix {
        let (centre, halves) = self.parts();
        let mut values = Vec::with_capacity(2 * self.packed.len());
        for half in halves {
            values.extend(centre.iter().zip(half).map(|(c, h)| c + h));
            values.extend(centre.iter().zip(half).map(|(c, h)| c - h));
        }
        Matrix::from_vec(centre.len(), values.len() / centre.len(), values)
    }

    pub fn relative_to(&self, origin: &Vector) -> Self {
        let mut packed = self.packed.clone();
        packed.column_mut(0).axpy(-1.0, origin, 1.0);
        Self { packed }
    }

    pub fn map(self, linear: impl FnOnce(Matrix) -> Matrix) -> Self {
        Self {
            packed: linear(self.packed),
        }
    }

    pub fn squared_lengths(&self) -> Vec<f64> {
        let (centre, halves) = self.parts();
        let central = dot(centre, centre);
        let pair = |half: &[f64]| {
            let (even, odd) = (central + dot(half, half), 2.0 * dot(centre, half));
            [even + odd, even - odd]
        };
        halves.flat_map(pair).collect()
    }

    /// Adds each point, times its weight, to its column of `total`.
    pub fn add_weighted(&self, weights: &[f64], total: &mut Matrix) {
        let (centre, halves) = self.parts();
        let signed = halves.flat_map(|half| [(1.0, half), (-1.0, half)]);
        for ((column, &weight), (sign, half)) in columns_mut(total).zip(weights).zip(signed) {
            if weight > 0.0 {
                let point = centre.iter().zip(half).map(|(c, h)| c + sign * h);
                column
                    .iter_mut()
                    .zip(point)
                    .for_each(|(sum, x)| *sum += weight * x);
            }
        }
    }
}
