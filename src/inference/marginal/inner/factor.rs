//! The sparse Cholesky factor of the locals' precision, `Q = U S^-2 U'`, with `U` unit lower
//! triangular and `S` diagonal. A Gaussian of that precision is `x = m + U^-T S z`.

use std::f64::consts::TAU;
use std::ops::Range;

use crate::inference::numerics::{dot, log_product};

/// Where `U` has entries below its diagonal, by columns.
pub struct Pattern {
    starts: Vec<usize>,
    rows: Vec<u32>,
}

#[derive(Clone)]
pub struct Factor {
    /// The diagonal of `S`: each local's standard deviation given the later ones.
    pub scales: Vec<f64>,
    /// The entries of `U`.
    pub lower: Vec<f64>,
}

impl Default for Pattern {
    fn default() -> Self {
        Self {
            starts: vec![0],
            rows: Vec::new(),
        }
    }
}

impl Pattern {
    /// Adds a column.
    pub fn push(&mut self, rows: &[u32]) {
        self.rows.extend(rows);
        self.starts.push(self.rows.len());
    }

    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn entries(&self, j: usize) -> Range<usize> {
        self.starts[j]..self.starts[j + 1]
    }

    pub fn rows(&self, j: usize) -> &[u32] {
        &self.rows[self.entries(j)]
    }

    /// The rows of column `j` if they are many and consecutive, as in a crossed design's last block.
    fn consecutive_rows(&self, j: usize) -> Option<Range<usize>> {
        let rows = self.rows(j);
        if rows.len() < 8 {
            return None;
        }
        let span = rows[0] as usize..rows[rows.len() - 1] as usize + 1;
        (span.len() == rows.len()).then_some(span)
    }

    /// `U^-1 v`, in place.
    pub fn solve_lower(&self, lower: &[f64], vector: &mut [f64]) {
        for j in 0..self.size() {
            let (entries, known) = (&lower[self.entries(j)], vector[j]);
            match self.consecutive_rows(j) {
                Some(rows) => {
                    (vector[rows].iter_mut().zip(entries)).for_each(|(v, u)| *v -= u * known)
                }
                None => (self.rows(j).iter().zip(entries))
                    .for_each(|(&i, u)| vector[i as usize] -= u * known),
            }
        }
    }

    /// `U^-T v`, in place.
    pub fn solve_upper(&self, lower: &[f64], vector: &mut [f64]) {
        for j in (0..self.size()).rev() {
            vector[j] -= self.column_product(lower, j, vector);
        }
    }

    /// The product of `vector` with column `j` of `U`, below its diagonal.
    pub fn column_product(&self, lower: &[f64], j: usize, vector: &[f64]) -> f64 {
        let entries = &lower[self.entries(j)];
        match self.consecutive_rows(j) {
            Some(rows) => dot(entries, &vector[rows]),
            None => (self.rows(j).iter().zip(entries))
                .map(|(&i, u)| u * vector[i as usize])
                .sum(),
        }
    }
}

impl Factor {
    /// `S U^-1 g`: a gradient by `z`, from one by `x`.
    pub fn whiten_gradient(&self, pattern: &Pattern, gradient: &[f64]) -> Vec<f64> {
        let mut whitened = gradient.to_vec();
        pattern.solve_lower(&self.lower, &mut whitened);
        (whitened.iter_mut().zip(&self.scales)).for_each(|(slope, scale)| *slope *= scale);
        whitened
    }

    /// `log det(Q / 2 pi)^(-1/2)`: the integral of a Gaussian whose peak is 1.
    pub fn log_volume(&self) -> f64 {
        log_product(&self.scales) + 0.5 * self.scales.len() as f64 * TAU.ln()
    }

    /// `U^-T S z`.
    pub fn unwhiten(&self, pattern: &Pattern, mut noise: Vec<f64>) -> Vec<f64> {
        (noise.iter_mut().zip(&self.scales)).for_each(|(z, scale)| *z *= scale);
        pattern.solve_upper(&self.lower, &mut noise);
        noise
    }
}
