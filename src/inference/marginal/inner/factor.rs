//! The sparse Cholesky factor of the locals' precision, `Q = U S^-2 U'`, with `U` unit lower
//! triangular and `S` diagonal. A Gaussian of that precision is `x = m + U^-T S z`.

use std::f64::consts::TAU;
use std::ops::Range;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::SymbolicSupernodalParams;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Par, Side};

use crate::inference::marginal::structure::Structure;
use crate::inference::numerics::{dot, log_product};

/// Interpolation holds dozens of factors, so a larger one would take gigabytes.
const MAX_ENTRIES: usize = 5_000_000;

/// A pivot below this share of its diagonal entry is what rounding left of a difference.
const LEAST_PIVOT: f64 = 1e-10;

/// The symbolic factorisation.
pub struct Analysis {
    pub pattern: Pattern,
    matrix: SymbolicSparseColMat<usize>,
    symbolic: SymbolicCholesky<usize>,
    /// Where faer puts each column's pivot. The entries below it follow.
    pivots: Vec<usize>,
}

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

impl Analysis {
    pub fn new(structure: &Structure) -> Option<Self> {
        let size = structure.locals.len();
        let (starts, rows) = (structure.starts.clone(), structure.rows.clone());
        let matrix = SymbolicSparseColMat::new_checked(size, size, starts, None, rows);
        let params = CholeskySymbolicParams {
            // Relaxed supernodes would add zeros to the pattern, and height to the tree.
            supernodal_params: SymbolicSupernodalParams { relax: None },
            ..Default::default()
        };
        let order = SymmetricOrdering::Identity;
        // Without a permutation, faer analyses the upper triangle whichever side it is told.
        let upper = matrix.as_ref().transpose().to_col_major().ok()?;
        let symbolic =
            factorize_symbolic_cholesky(upper.as_ref(), Side::Upper, order, params).ok()?;
        if symbolic.len_val() > 2 * MAX_ENTRIES {
            return None;
        }

        let (mut starts, mut rows, mut pivots) = (vec![0], Vec::new(), Vec::new());
        match symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(columns) => {
                for ends in columns.col_ptr().windows(2) {
                    rows.extend(
                        columns.row_idx()[ends[0] + 1..ends[1]]
                            .iter()
                            .map(|&i| i as u32),
                    );
                    starts.push(rows.len());
                    pivots.push(ends[0]);
                }
            }
            SymbolicCholeskyRaw::Supernodal(blocks) => {
                for block in 0..blocks.n_supernodes() {
                    let columns = blocks.supernode_begin()[block]..blocks.supernode_end()[block];
                    let below = blocks.supernode(block).pattern();
                    let height = columns.len() + below.len();
                    for (at, j) in columns.clone().enumerate() {
                        let column = (j + 1..columns.end).chain(below.iter().copied());
                        rows.extend(column.map(|i| i as u32));
                        starts.push(rows.len());
                        pivots.push(blocks.col_ptr_for_val()[block] + at * (height + 1));
                    }
                }
            }
        }
        (rows.len() <= MAX_ENTRIES).then_some(Self {
            pattern: Pattern { starts, rows },
            matrix,
            symbolic,
            pivots,
        })
    }

    /// The values of faer's `L D L'`, which exists unless a pivot is exactly zero.
    fn decompose(&self, entries: &[f64]) -> Option<Vec<f64>> {
        let matrix = SparseColMatRef::new(self.matrix.as_ref(), entries);
        let needed = self
            .symbolic
            .factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        let mut memory = MemBuffer::try_new(needed).ok()?;
        let mut values = vec![0.0; self.symbolic.len_val()];
        let (no_regularisation, stack) = (Default::default(), MemStack::new(&mut memory));
        (self.symbolic)
            .factorize_numeric_ldlt(
                &mut values,
                matrix,
                Side::Lower,
                no_regularisation,
                Par::Seq,
                stack,
                Default::default(),
            )
            .ok()?;
        Some(values)
    }

    pub fn pivots(&self, entries: &[f64]) -> Option<Vec<f64>> {
        let values = self.decompose(entries)?;
        Some(self.pivots.iter().map(|&at| values[at]).collect())
    }

    /// `None` unless the matrix with these entries is clearly positive definite.
    pub fn factor(&self, entries: &[f64]) -> Option<Factor> {
        let values = self.decompose(entries)?;
        let mut factor = Factor {
            scales: Vec::with_capacity(self.pivots.len()),
            lower: Vec::with_capacity(self.pattern.rows.len()),
        };
        for (j, &at) in self.pivots.iter().enumerate() {
            let least = LEAST_PIVOT * entries[self.matrix.col_ptr()[j]].abs();
            if !(values[at] > least && values[at].is_finite()) {
                return None;
            }
            factor.scales.push(values[at].sqrt().recip());
            factor
                .lower
                .extend_from_slice(&values[at + 1..][..self.pattern.entries(j).len()]);
        }
        Some(factor)
    }
}

impl Pattern {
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
        let span =
            (rows.len() >= 8).then(|| rows[0] as usize..rows[rows.len() - 1] as usize + 1)?;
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
