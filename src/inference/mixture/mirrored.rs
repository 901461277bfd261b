//! A batch of points in mirrored pairs. A linear map of it costs half as much as of its points.

use itertools::izip;

use crate::inference::numerics::{Matrix, Vector, columns, columns_mut, dot};

/// The points `centre + h` and `centre - h`, in that order, for each of some halves `h`.
/// The matrix holds the centre, then the halves.
pub struct Mirrored(Matrix);

impl Mirrored {
    pub fn new(centre: Vector, halves: Matrix) -> Self {
        let values = [centre.as_slice(), halves.as_slice()].concat();
        Self(Matrix::from_vec(centre.len(), halves.ncols() + 1, values))
    }

    fn parts(&self) -> (&[f64], impl Iterator<Item = &[f64]>) {
        let centre = &self.0.as_slice()[..self.0.nrows()];
        (centre, columns(&self.0).skip(1))
    }

    pub fn points(&self) -> Matrix {
        let (centre, halves) = self.parts();
        let mut values = Vec::with_capacity(2 * self.0.len());
        for half in halves {
            values.extend(centre.iter().zip(half).map(|(c, h)| c + h));
            values.extend(centre.iter().zip(half).map(|(c, h)| c - h));
        }
        Matrix::from_vec(centre.len(), values.len() / centre.len(), values)
    }

    pub fn relative_to(&self, origin: &Vector) -> Self {
        let mut moved = self.0.clone();
        moved.column_mut(0).axpy(-1.0, origin, 1.0);
        Self(moved)
    }

    pub fn map(self, linear: impl FnOnce(Matrix) -> Matrix) -> Self {
        Self(linear(self.0))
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
        for (column, &weight, (sign, half)) in izip!(columns_mut(total), weights, signed) {
            if weight > 0.0 {
                izip!(column, centre, half).for_each(|(sum, c, h)| *sum += weight * (c + sign * h));
            }
        }
    }
}
