//! Random numbers. A generator belongs to a piece of work, never to a thread.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::{Matrix, Vector};

/// A seeded generator.
#[derive(Clone)]
pub struct Rng(Xoshiro256PlusPlus);

impl Rng {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    /// Stream `index` of `seed`, for work that is done out of order or more than once.
    pub fn stream(seed: u64, index: usize) -> Self {
        Self::new(Self::new(seed).seed().wrapping_add(index as u64))
    }

    pub fn seed(&mut self) -> u64 {
        self.0.random()
    }

    /// Uniform on `[0, 1)`.
    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    pub fn below(&mut self, end: usize) -> usize {
        self.0.random_range(0..end as u64) as usize
    }

    /// An index with probability in proportion to its weight.
    pub fn pick(&mut self, weights: &[f64]) -> usize {
        let mut left = self.uniform() * weights.iter().sum::<f64>();
        let chosen = weights.iter().position(|weight| {
            left -= weight;
            left < 0.0
        });
        chosen.unwrap_or(weights.len() - 1)
    }

    /// 1 or -1.
    pub fn sign(&mut self) -> f64 {
        if self.0.random() { 1.0 } else { -1.0 }
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        (1..items.len()).for_each(|at| items.swap(at, self.below(at + 1)));
    }

    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    pub fn normals(&mut self, rows: usize, columns: usize) -> Matrix {
        let values = (0..rows * columns).map(|_| self.normal()).collect();
        Matrix::from_vec(rows, columns, values)
    }

    pub fn normal_vector(&mut self, dimension: usize) -> Vector {
        Vector::from_fn(dimension, |_, _| self.normal())
    }

    /// Each coordinate uniform within `radius` of zero.
    pub fn in_cube(&mut self, dimension: usize, radius: f64) -> Vector {
        Vector::from_fn(dimension, |_, _| radius * (2.0 * self.uniform() - 1.0))
    }
}
